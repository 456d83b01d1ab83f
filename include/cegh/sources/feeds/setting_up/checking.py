"""The doctor's look at the feeds of files: does each match something, and can its newest file be read?"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cegh.errors import CeghError, FolderError, printable
from cegh.folders.base import File
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.reading.archives import MOST_FILE_BYTES, too_large
from cegh.reading.delivery import INBOX_ORIGIN, Delivery
from cegh.sources import files
from cegh.sources.feeds.matching import Feeds
from cegh.sources.preparing import Preparer
from cegh.store import deliveries


class Check(NamedTuple):
    part: str
    ok: bool | None
    """It is None if there was nothing to try."""
    detail: str
    remedy: str = ""


def file_feed_checks(installation: Installation) -> Iterator[Check]:
    settings = installation.settings
    names = [name for name, feed in settings.feeds.items() if feed.files]
    if not names:
        return
    if "inbox" not in settings.source:
        for name in names:
            detail = "The inbox is no source, so it applies only to files that are loaded by hand."
            yield Check(f"feed {name}", None, detail, 'To have the inbox read too, add "inbox" to source.')
        return
    try:
        listed = files.files_in(installation.inbox)
    except FolderError:
        return  # The check of the inbox itself says why.
    feeds = Feeds(settings)
    by_feeds: dict[tuple[str, ...], list[File]] = defaultdict(list)
    for file in listed:
        by_feeds[tuple(feeds.matching(file.name, INBOX_ORIGIN))].append(file)
    for name in names:
        yield _check_of(name, installation, by_feeds)
    undeclared = by_feeds.get(())
    if undeclared:
        yield Check("files of no feed", True, f"{_counted(undeclared)}. They are read as undeclared files.")


def _check_of(name: str, installation: Installation, by_feeds: dict[tuple[str, ...], list[File]]) -> Check:
    part, key = f"feed {name}", f"feeds.{name}.files"
    for matched, shared in by_feeds.items():
        if name in matched and len(matched) > 1:
            detail = f"The feeds {' and '.join(matched)} match the same files, which are refused. {_counted(shared)}."
            return Check(part, False, detail, f"Change {key}, or the other feed's.")
    own = by_feeds.get((name,))
    if not own:
        with installation.store.read() as db:
            last = deliveries.last_of_feed(db, name)
        if last and last.origin != INBOX_ORIGIN:
            return Check(part, True, f"It is loaded without the inbox, most recently at {spoken(last.arrived_at)}.")
        detail = f"No file in the inbox matches {printable(installation.settings.feeds[name].files or '')}."
        return Check(part, False, detail, f"Check {key}. It must match the whole path within the inbox.")
    try:
        rows = _rows_in(own[-1], installation)
    except CeghError as error:
        return Check(part, False, str(error), f"See how it is read with cegh feed try {name} FILE.")
    return Check(part, True, f"{_counted(own)}, which has {rows} rows of ours.")


def _rows_in(file: File, installation: Installation) -> int:
    if file.size > MOST_FILE_BYTES:
        raise too_large(file.name)
    delivery = Delivery(printable(file.name), INBOX_ORIGIN, installation.inbox.read(file.name) or b"")
    _, reading = Preparer(installation.settings, installation.now, "").read(delivery)
    return reading.rows_read


def _counted(oldest_first: list[File]) -> str:
    return f"Files: {len(oldest_first)}; the newest is {printable(oldest_first[-1].name)}"
