"""Which feed a file belongs to."""

import fnmatch
import os
import re
from dataclasses import replace
from pathlib import Path

from cegh.errors import UnreadableError, UsageError, printable
from cegh.reading.declared.record import DeclaredAs
from cegh.reading.delivery import API_ORIGIN, FRAME_ORIGIN, INBOX_ORIGIN, QUERY_ORIGIN, UPLOAD_ORIGIN, Delivery
from cegh.settings import Settings
from cegh.store.packing import ArchivedDelivery

_WILDCARDS = {"**/": "(?:[^/]+/)*", "**": ".*", "*": "[^/]*", "?": "[^/]"}
_WILDCARD = re.compile(r"(\*\*/|\*\*|\*|\?|\[!?[^\]/\[\\]+\])")


class Feeds:
    """The feeds that the settings declare."""

    def __init__(self, settings: Settings) -> None:
        self._feeds = settings.feeds
        self._rules = settings.rules
        self._patterns = {name: _pattern_of(feed.files) for name, feed in self._feeds.items() if feed.files}

    def named(self, name: str) -> DeclaredAs:
        if name not in self._feeds:
            known = f"There are: {', '.join(self._feeds)}." if self._feeds else "The settings declare none."
            raise UsageError(f"No feed is named '{printable(name)}'. {known}")
        feed = self._feeds[name]
        return DeclaredAs(name, feed, self._rules.futures if feed.table == "settlements" else self._rules.spot)

    def matching(self, name: str, origin: str, *, is_in_working_folder: bool = True) -> list[str]:
        """A pattern must fit the whole of a path in the inbox, and the end of any other."""
        if origin.startswith((API_ORIGIN, FRAME_ORIGIN, QUERY_ORIGIN)) or not self._patterns:
            return []
        paths = [name]
        if origin not in (INBOX_ORIGIN, UPLOAD_ORIGIN):
            # Resolving the path would follow links, and so match other names than the operator sees.
            parts = (os.path.abspath(name) if is_in_working_folder else name).split("/")  # noqa: PTH100
            paths = ["/".join(parts[start:]) for start in range(len(parts))]
        return [feed for feed, pattern in self._patterns.items() if any(map(pattern.fullmatch, paths))]

    def for_archived(self, entry: ArchivedDelivery, recorded: DeclaredAs | None) -> DeclaredAs | None:
        """Gives today's declaration for a stored delivery. One that was of a feed never falls back to none."""
        # The folder in which a file was once loaded is not known, so only its path as it was typed can match.
        names = self.matching(entry.name, entry.origin, is_in_working_folder=False)
        was_chosen = entry.origin != INBOX_ORIGIN or len(names) != 1
        if recorded and was_chosen and recorded.feed in self._feeds:
            return replace(self.named(recorded.feed), asked=recorded.asked)
        return self.named(names[0]) if len(names) == 1 else recorded

    def declare(self, delivery: Delivery, feed: str | None = None) -> Delivery:
        """Gives the delivery with the declaration of the named feed, or else of the one that its name matches."""
        if delivery.declared:
            return delivery
        names = [feed] if feed else self.matching(delivery.name, delivery.origin)
        if len(names) > 1:
            raise UnreadableError(
                f"{printable(delivery.name)} matches the feeds {' and '.join(names)}. Change their files so that only "
                "one does."
            )
        return replace(delivery, declared=self.named(names[0])) if names else delivery


def path_within_the_inbox(path: str, settings: Settings) -> str | None:
    """Gives None for a file elsewhere, and whenever the inbox is remote."""
    place = settings.inbox.get_secret_value().strip().removeprefix("file://") if settings.inbox else "inbox"
    inbox, file = (settings.home / Path(place).expanduser()).resolve(), Path(path).resolve()
    return file.relative_to(inbox).as_posix() if file.is_relative_to(inbox) else None


def _pattern_of(glob: str) -> re.Pattern[str]:
    """Case is passed over: a file that came as DEALS.CSV must not drop out of its feed."""
    parts = []
    for place, part in enumerate(_WILDCARD.split(glob)):
        if place % 2 == 0:
            parts.append(re.escape(part))
        elif part in _WILDCARDS:
            parts.append(_WILDCARDS[part])
        else:
            parts.append(fnmatch.translate(part).removesuffix(r"\Z"))
    return re.compile("".join(parts), re.IGNORECASE)
