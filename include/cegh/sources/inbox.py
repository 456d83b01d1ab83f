"""The inbox: a folder into which files are delivered."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cegh.errors import ImpossibleRowError, NothingOfOursError, UnreadableError
from cegh.indices.schedule import Job
from cegh.market.clock import spoken
from cegh.market.contracts import SPOT_PRODUCTS
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery
from cegh.sources import files
from cegh.sources.base import Source
from cegh.store import faults, housekeeping
from cegh.store.faults import Failing, FaultKind

log = logging.getLogger(__name__)
_OWN_FAULTS = FaultKind.UNREADABLE, FaultKind.UNFINISHED, FaultKind.IMPOSSIBLE
_PASSED_OVER = "At release, a file in the inbox was unfinished or unreadable, and its data was not used."


class Inbox(Source):
    is_watched = True

    def load(self, job: Job, periods: Sequence[str]) -> None:
        """An unreadable file stays where it is, is reported, and stops nothing."""
        listed = files.files_in(self.installation.settings.inbox, uploads_too=True)
        with self.installation.store.read() as db:
            known = housekeeping.known_files(db)
            earlier = {fault.failing for fault in faults.listed(db, *_OWN_FAULTS)}
        ready, unfinished = files.finished([file for file in listed if not file.is_upload], known)
        failing: dict[Failing, str] = {}
        lacks_data = False
        for file in ready:
            try:
                unfinished += [] if self._take(file) else [file]
            except UnreadableError as error:
                log.warning("%s", error)
                failing[Failing(FaultKind.UNREADABLE, file.name)] = str(error)
                lacks_data |= not isinstance(error, NothingOfOursError)
                for contract, day in error.concerns if isinstance(error, ImpossibleRowError) else ():
                    market = "spot" if contract.startswith(SPOT_PRODUCTS) else "futures"
                    failing |= {
                        Failing(FaultKind.IMPOSSIBLE, what): str(error) for what in (contract, f"{market} {day}")
                    }
        for file in unfinished:
            log.warning("%s, or a file before it, is still being written; it is left for the next look.", file.name)
            failing[Failing(FaultKind.UNFINISHED, file.name)] = "It is open for writing, or keeps changing."
        self.warning = _PASSED_OVER if lacks_data or unfinished else None
        for what, detail in failing.items():
            self.intake.note(what, detail)
        uploads = {Failing(FaultKind.UNFINISHED, file.name): file.saved_at for file in listed if file.is_upload}
        for what, since in uploads.items():
            self.intake.note(what, f"It has had this temporary name since {spoken(since)} Vienna time.", since)
        for mended in earlier - {*failing, *uploads}:
            self.intake.clear(mended)

    def _take(self, file: files.File) -> bool:
        delivery = Delivery(file.name, "inbox", read_file(Path(file.path)), saved_at=file.saved_at)
        # Reading takes time, and what was overwritten meanwhile must not come in after its successor.
        if not (loaded := self.intake.take([delivery], partial(files.is_unchanged, file))):
            return False
        log.info("%s: %s", file.name, loaded[0])
        if not self.intake.dry_run:
            with self.installation.store.write() as db:
                housekeeping.remember_file(db, file.name, file.version)
        return True


SOURCE = Inbox
