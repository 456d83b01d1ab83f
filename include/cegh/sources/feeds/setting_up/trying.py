"""Reading a delivery by a feed's declaration only to show how it is understood."""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any, NamedTuple

from cegh.market.clock import clock_text, from_ns, spoken, utc_now
from cegh.market.numbers import fixed_text
from cegh.market.tables import Slice
from cegh.reading.delivery import INBOX_ORIGIN, Delivery, Reading
from cegh.settings import Settings
from cegh.settings.feeds import MEANINGS, Feed
from cegh.sources.feeds.matching import Feeds, path_within_the_inbox
from cegh.sources.preparing import Preparer
from cegh.store.packing import ArchivedDelivery

_ALL_TIME = (0, 2**62)
_FLAGS = {"cancelled": "status", "otc": "trade_type", "external": "kind"}
"""This has a row's flags, and the fields whose second meaning each stands for."""
_RENAMED = {"index_name": "index", "foreign": "not_ours"}
_NOT_SHOWN = ("stamp_ns", "version", "unknown_action")


class Trial(NamedTuple):
    rows: list[dict[str, Any]]
    """The fields have the names that a declaration uses."""
    columns: list[str]
    remarks: list[str]


def trial_of(delivery: Delivery, feed: str, settings: Settings, most_rows: int) -> Trial:
    entry, reading = Preparer(settings, utc_now, "", feed).read(delivery, lambda _: _ALL_TIME)
    slices = [piece for piece in reading.slices if piece.kind == settings.feeds[feed].table]
    rows = list(islice((_shown(row, piece.day) for piece in slices for row in piece.rows), most_rows))
    remarks = [*_what_was_read(reading, slices, feed), _what_it_covers(entry, slices, settings.feeds[feed])]
    remarks += _about_its_path(delivery, feed, settings)
    return Trial(rows, list(rows[0]) if rows else [], remarks)


def _about_its_path(delivery: Delivery, feed: str, settings: Settings) -> Iterator[str]:
    pattern = settings.feeds[feed].files
    in_the_inbox = path_within_the_inbox(delivery.name, settings) if pattern else None
    if in_the_inbox:
        matching = Feeds(settings).matching(in_the_inbox, INBOX_ORIGIN)
    else:
        matching = Feeds(settings).matching(delivery.name, delivery.origin)
    if pattern and feed not in matching:
        yield f"Its path does not match {pattern}, so where it is now it would not be read as this feed."
    elif len(matching) > 1:
        yield f"The feeds {' and '.join(matching)} match its name, so it would be refused."


def _shown(row: Any, day: date) -> dict[str, Any]:
    is_timed = any(field in row._fields for field in ("time_ns", "valid_from_ns", "index_name"))
    shown: dict[str, Any] = {} if is_timed else {"trading_day": str(day)}
    for field, cell in row._asdict().items():
        if field in _NOT_SHOWN:
            continue
        if field in _FLAGS:
            shown[_FLAGS[field]] = MEANINGS[_FLAGS[field]][cell]
        elif field == "buy":
            shown["side"] = "buy" if cell else "sell"
        elif field.endswith("_ns"):
            shown[field.removesuffix("_ns")] = cell and f"{from_ns(cell).date()} {clock_text(cell)}"
        elif isinstance(cell, int):
            shown[field.removesuffix("_eur_mwh")] = fixed_text(cell)
        else:
            shown[_RENAMED.get(field, field.removesuffix("_eur_mwh"))] = cell
    return shown


def _what_was_read(reading: Reading, slices: list[Slice], feed: str) -> Iterator[str]:
    rows = [row for piece in slices for row in piece.rows]
    has_times = any(piece.last_stamp_ns for piece in slices)
    yield f"Rows read: {reading.rows_read}." + (" Times are shown in Vienna time." if has_times else "")
    for why, count in sorted(reading.skipped.items()):
        yield f"Skipped: {why} ({count})."
    for what in sorted({getattr(row, "foreign", "") for row in rows} - {""}):
        yield f"Some rows have {what}, which is not ours. Leave them out with only, or explain it with words."
    new = reading.observed.new_columns
    if new:
        yield f"Not declared, and so warned of: {', '.join(new)}. Name each in columns, only or ignore of feeds.{feed}."


def _what_it_covers(entry: ArchivedDelivery, slices: list[Slice], feed: Feed) -> str:
    days = [piece.day for piece in slices if piece.covers_day]
    saved = (
        f"up to {spoken(entry.saved_at)}" if entry.saved_at else "up to its arrival, as its saved time cannot be true"
    )
    if not feed.is_snapshot:
        return f"As an increment, it is what is new or changed {saved}."
    if not days:
        return "As a snapshot it covers no day, since it has no rows and no day in its name."
    stretch = str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"
    return f"As a snapshot, it is all there is for {stretch}, {saved}."
