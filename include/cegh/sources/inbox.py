"""The inbox: a folder into which files are delivered."""

import logging
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TypeVar

from cegh.encodings import sha256
from cegh.errors import (
    FolderError,
    ImpossibleRowError,
    NotFetchedError,
    NothingOfOursError,
    SourceError,
    UnreadableError,
    printable,
)
from cegh.findings.codes import Code
from cegh.findings.record import warn
from cegh.folders.base import File, Folder
from cegh.indices.schedule import Job
from cegh.installation import DEFAULT_INBOX_IN_USE
from cegh.market.clock import spoken
from cegh.market.contracts import market_of
from cegh.market.data import Mention, Refusal
from cegh.market.tables import KINDS_OF_MARKET
from cegh.reading import mentions
from cegh.reading.archives import MOST_FILE_BYTES, too_large
from cegh.reading.delivery import INBOX_ORIGIN, Delivery
from cegh.reading.file_names import day_of_file
from cegh.settings import Settings
from cegh.sources import files, unfetched
from cegh.sources.base import Loaded, Source
from cegh.sources.feeds.matching import Feeds
from cegh.sources.feeds.moved import MovedFiles
from cegh.sources.feeds.saved_again import SavedAgain
from cegh.store import faults, housekeeping
from cegh.store.faults import Failing, FaultKind

log = logging.getLogger(__name__)
_OWN_FAULTS = FaultKind.UNREADABLE, FaultKind.UNFINISHED, FaultKind.UNFETCHED
_MOST_GONE_FILES_REMEMBERED = 1000
_PASSED_OVER = warn(Code.FILE_PASSED_OVER)

T = TypeVar("T")
_Outcome = Loaded | UnreadableError | NotFetchedError | None


class Inbox(Source):
    name = "inbox"
    is_watched = True
    _refusals: list[Refusal]
    _outstanding: set[File]
    """These are the files that were listed as new, and have not been looked into yet."""

    def failing(self, job: Job) -> Failing:
        return Failing(FaultKind.INBOX, self.name)

    def diagnose(self) -> str:
        folder = self.installation.inbox
        found = files.files_in(folder)
        if found:
            self._content(min(found, key=lambda file: file.size))
        return f"Files in {folder.address}: {len(found)}."

    def load(self, job: Job, periods: Sequence[str]) -> None:
        self._outstanding = set()
        try:
            self._load(self.installation.inbox)
        except FolderError as error:
            for file in self._outstanding:
                unfetched.note_unfetched(self.installation, self.intake, file, str(error))
            raise SourceError(str(error)) from None

    def _load(self, folder: Folder) -> None:
        """An unreadable file stays where it is, is reported, and stops no other."""
        listed = files.files_in(folder, uploads_too=True)
        with self.installation.store.read() as db:
            known = housekeeping.known_files(db)
            failing_before = {fault.failing for fault in faults.listed(db, *_OWN_FAULTS)}
            refused_before = faults.refusals(db)
        failing = self._load_new_files([file for file in listed if not files.is_upload(file)], known)
        self._keep_refusals(refused_before, failing)
        for what, detail in failing.items():
            self.intake.note(what, detail)
        uploading = self._note_uploads([file for file in listed if files.is_upload(file)])
        for mended in failing_before - {*failing, *uploading}:
            self.intake.clear(mended)
        if not (self.intake.dry_run or failing):
            self._forget_those_gone(known, listed)

    def _load_new_files(self, delivered: list[File], known: dict[str, str]) -> dict[Failing, str]:
        """Gives the files that could not be loaded, each with the reason."""
        self._outstanding = {file for file in delivered if known.get(printable(file.name)) != file.version}
        self._refusals, self.warning = [], None
        ready, unfinished = files.finished(self.installation.inbox, delivered, known)
        failing: dict[Failing, str] = {}
        moved = MovedFiles(self.installation, known)
        saved_again = SavedAgain(self.installation, delivered)
        for batch in files.in_batches(ready, attrgetter("size")):
            for file, outcome in self._take(batch, moved, saved_again).items():
                self._outstanding.discard(file)
                failing |= self._report(file, outcome)
        for file in unfinished:
            failing |= self._report(file, None)
        return failing

    def _report(self, file: File, outcome: _Outcome) -> dict[Failing, str]:
        """Logs what became of a file, and gives its fault if it has one."""
        name = printable(file.name)
        if isinstance(outcome, Loaded):
            log.info("%s: %s", name, outcome)
            return {}
        if not isinstance(outcome, NothingOfOursError):
            self.warning = _PASSED_OVER
        if outcome is None:
            log.warning("%s, or a file before it, is still being written; it is left for the next look.", name)
            return {Failing(FaultKind.UNFINISHED, name): "It is open for writing, or keeps changing."}
        if isinstance(outcome, NotFetchedError):
            log.warning("%s: %s", name, outcome)
            unfetched.note_unfetched(self.installation, self.intake, file, str(outcome))
            return {unfetched.failing_of(file): str(outcome)}
        log.warning("%s", outcome)
        return {Failing(FaultKind.UNREADABLE, name): str(outcome)}

    def _keep_refusals(self, refused_before: list[Refusal], failing: Iterable[Failing]) -> None:
        """Stores what the unreadable files speak of, since that holds values."""
        first_refused = {(old.name, old.sha256): old.since for old in refused_before}
        refusals = [
            new._replace(since=first_refused.get((new.name, new.sha256)) or self.installation.now())
            for new in self._refusals
        ]
        # While such a file is being mended, its correction is still missing.
        not_read = {what.subject for what in failing if what.kind != FaultKind.UNREADABLE}
        refusals += [old for old in refused_before if old.name in not_read]
        if refusals != refused_before and not self.intake.dry_run:
            faults.keep_refusals(self.installation.store, refusals)

    def _note_uploads(self, uploads: list[File]) -> list[Failing]:
        """An upload that keeps its temporary name for long becomes an incident."""
        noted = []
        for file in uploads:
            what, since = Failing(FaultKind.UNFINISHED, printable(file.name)), file.modified_at
            self.intake.note(what, f"It has had this temporary name since {spoken(since)} Vienna time.", since)
            noted.append(what)
        return noted

    def _forget_those_gone(self, known: dict[str, str], listed: list[File]) -> None:
        """Each look reads the names of all known files, so those that were moved away must not pile up."""
        # An inbox that looks empty may be a disk that is not mounted.
        if listed and len(known) >= len(listed) + _MOST_GONE_FILES_REMEMBERED:
            with self.installation.store.write() as db:
                housekeeping.forget_files(db, known.keys() - {printable(file.name) for file in listed})

    def _content(self, file: File) -> bytes | None:
        if file.size > MOST_FILE_BYTES:
            raise too_large(file.name)
        return self.installation.inbox.fetch(file)

    def _fetch(self, file: File) -> Delivery | UnreadableError | NotFetchedError | None:
        try:
            content = self._content(file)
        except UnreadableError as error:
            return error
        except NotFetchedError as error:
            # If this fails too, the whole folder is down, and the other files need not be tried.
            self.installation.inbox.stat(file.name)
            return error
        saved_at = self.installation.inbox.saved_at(file)
        return None if content is None else Delivery(printable(file.name), INBOX_ORIGIN, content, saved_at=saved_at)

    def _take(self, batch: list[File], moved: MovedFiles, saved_again: SavedAgain) -> dict[File, _Outcome]:
        """Gives None for a file that has changed meanwhile. What was overwritten must not come after its successor."""
        folder = self.installation.inbox
        outcomes: dict[File, _Outcome] = dict.fromkeys(batch)
        to_load: dict[File, Delivery] = {}
        for file, fetched in zip(batch, _at_once(folder, self._fetch, batch), strict=True):
            if not isinstance(fetched, Delivery):
                outcomes[file] = fetched
            elif loaded := moved.loaded_before(fetched):
                outcomes[file] = loaded
            else:
                to_load[file] = fetched
        are_intact = partial(_at_once, folder, partial(files.is_unchanged, folder), to_load)
        for file, taken in zip(to_load, self.intake.take_each([*to_load.values()], are_intact), strict=True):
            outcome = taken
            if isinstance(taken, Loaded) and not taken.is_new:
                outcome = saved_again.refusal(to_load[file], taken.number) or taken
            outcomes[file] = outcome
            if isinstance(outcome, UnreadableError) and not isinstance(outcome, NothingOfOursError):
                self._refusals += _refusals_of(to_load[file], outcome, self.installation.settings)
        if not self.intake.dry_run:
            self._remember(file for file, outcome in outcomes.items() if isinstance(outcome, Loaded))
        return outcomes

    def _remember(self, loaded: Iterable[File]) -> None:
        with self.installation.store.write() as db:
            housekeeping.remember_files(db, {printable(file.name): file.version for file in loaded})
            if not self.installation.settings.inbox:
                housekeeping.set_fact(db, DEFAULT_INBOX_IN_USE, self.installation.inbox.address)


def _refusals_of(delivery: Delivery, error: UnreadableError, settings: Settings) -> list[Refusal]:
    # Of an impossible row, either the contract or the day is right.
    mistyped = frozenset(
        Mention(kind, *half)
        for contract, day in (error.concerns if isinstance(error, ImpossibleRowError) else ())
        for kind in KINDS_OF_MARKET[market_of(contract)]
        for half in ((contract, None), ("", day))
    )
    legible = frozenset(_spoken_of(delivery, settings))
    return [
        Refusal(delivery.name, str(error), saved_at, found, sha256(delivery.content))
        for saved_at, found in ((None, mistyped), (delivery.saved_at, legible))
        if found
    ]


def _spoken_of(delivery: Delivery, settings: Settings) -> set[Mention]:
    feeds = Feeds(settings)
    names = feeds.matching(delivery.name, delivery.origin)
    if not names:
        return mentions(delivery, settings.eex_codes)
    found: set[Mention] = set()
    for declared in map(feeds.named, names):
        legible = mentions(replace(delivery, declared=declared), settings.eex_codes)
        # However little can be read of a feed's file, its table is known, and its name or time gives a day.
        found |= legible or {Mention(declared.declaration.table, "", day_of_file(delivery))}
    return found


def _at_once(folder: Folder, ask: Callable[[File], T], about: Iterable[File]) -> list[T]:
    with ThreadPoolExecutor(folder.most_readers) as pool:
        return list((pool.map if folder.most_readers > 1 else map)(ask, about))
