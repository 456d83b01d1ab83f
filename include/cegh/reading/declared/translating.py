"""Rewriting a declared table's cells in our own words and formats, so that the usual layouts can read them."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import printable
from cegh.market.calendars import Calendar
from cegh.market.clock import SECOND_NS, VIENNA
from cegh.market.tables import id_and_time
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.declared import contracts
from cegh.reading.declared.columns import filter_field, layout_field
from cegh.reading.layouts.base import Table
from cegh.reading.spellings import tidy
from cegh.reading.words.vocabulary import whole_cells
from cegh.settings.feeds import EPOCH_UNITS_NS, MEANINGS, TIMED_TABLES, Declaration, folded

# These two columns are ours, and go along with the file's when rows are skipped.
_DAY_OF_ROW, _CONTRACT_AS_WRITTEN = "day of the row", "contract as written"
_DAY_FIELDS = ("trading_day", "delivery_start", "delivery_end")
TIME_FIELDS = ("time", "valid_from", "valid_to")
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d|$)")
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE][+-]?\d\d?)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CENTURY_SECONDS = range(946_684_800, 4_102_444_800)


def keep_only(cells: Cells, declaration: Declaration) -> int:
    """Skips the rows that `only` leaves out, and says how many they are."""
    before = len(cells)
    for heading, words in declaration.only.items():
        if cells.has(filter_field(heading)):
            keys = {_loosely(_key_of(word, cells)) for word in words}
            is_wanted = cells.read(filter_field(heading), partial(_is_among, keys), pa.bool_())
            cells.keep(is_wanted, printable(f"rows whose {heading} is not {' or '.join(words)}"))
    return before - len(cells)


def named_trades(cells: Cells, declaration: Declaration) -> set[tuple[date, str]]:
    """Gives the day of each trade whose id and time can be read, and its `id_and_time`."""
    days, ids = days_of_rows(cells, declaration).to_pylist(), cells.identifier("trade_id").to_pylist()
    times_ns = cells.time("time").to_pylist()
    trades = zip(days, ids, times_ns, strict=True)
    return {(day, id_and_time(trade_id, time_ns)) for day, trade_id, time_ns in trades if day and trade_id}


def _key_of(word: str, cells: Cells) -> str:
    """A cell like NULL reaches us as an empty one."""
    key = folded(tidy(word))
    return "" if key in whole_cells("nothing", cells.version.number) else key


def _is_among(keys: set[str], text: str) -> bool:
    return _loosely(folded(text)) in keys


def _loosely(key: str) -> str:
    """A row must not be lost because it has CEGH-VTP for CEGH VTP. Beside a digit, as in M-1, such a mark counts."""
    return re.sub(r"(?<=[^\W\d])[ _.-]+(?=[^\W\d])", "", key)


def translate_words(cells: Cells, declaration: Declaration, feed: str) -> None:
    """Applies `words` and `defaults`. A default stands in for an empty cell, and for a column that is not there."""
    for field in dict.fromkeys([*declaration.words, *declaration.defaults]):
        own_field = layout_field(field, declaration)
        if cells.has(own_field):
            meanings = {_key_of(word, cells): meaning for word, meaning in declaration.words.get(field, {}).items()}
            if field in declaration.defaults:
                meanings.setdefault("", _without_a_decimal_mark(declaration.defaults[field]))
            complaint = None
            if field in MEANINGS and field in declaration.words:
                known = printable(", ".join(f"'{word}'" for word in declaration.words[field])[:200])
                complaint = f"is none of the words of feeds.{feed}.words.{field} ({known}); add it there if it is right"
            cells.rewrite(own_field, cells.read(own_field, partial(_meaning, meanings, complaint), pa.string()))


def _meaning(meanings: Mapping[str, str], complaint: str | None, text: str) -> str:
    """Without a complaint, other words stay as they are, for the layout to read or refuse."""
    if folded(text) in meanings:
        return meanings[folded(text)]
    if complaint:
        raise ValueError(complaint)
    return text


def _without_a_decimal_mark(default: str) -> str:
    """A number from the settings must not pass for a sign of how the file writes its own."""
    found = re.fullmatch(r"(-?\d{1,3})\.(\d+)", default)
    return f"{found[1]}{found[2]}e-{len(found[2])}" if found else default


def translate_formats(cells: Cells, declaration: Declaration) -> None:
    """Rewrites dates and times of a stated format in ISO 8601."""
    if declaration.date_format:
        for field in filter(cells.has, _DAY_FIELDS):
            cells.rewrite(field, cells.read(field, partial(_iso_day, declaration.date_format), pa.string()))
    for field in filter(cells.has, TIME_FIELDS):
        if declaration.time_format in EPOCH_UNITS_NS:
            translate = partial(_iso_of_epoch, declaration.time_format)
        elif declaration.time_format:
            translate = partial(_iso_time, declaration.time_format)
        elif declaration.date_format:
            translate = partial(_with_an_iso_day, declaration.date_format)
        else:
            continue
        cells.rewrite(field, cells.read(field, translate, pa.string()))


def _parsed(pattern: str, text: str) -> datetime | None:
    """Gives None for a cell that is left to the usual reading: one without a digit, or a workbook's own date."""
    try:
        return datetime.strptime(text, pattern)  # noqa: DTZ007  (the feed's zone is applied later)
    except ValueError:
        if _ISO_START.match(text) or not re.search(r"\d", text):
            return None
        raise ValueError(f"does not have the feed's format, {printable(pattern)}") from None


def _iso_day(pattern: str, text: str) -> str:
    parsed = _parsed(pattern, text)
    return parsed.date().isoformat() if parsed else text


def _iso_time(pattern: str, text: str) -> str:
    parsed = _parsed(pattern, text)
    return parsed.isoformat() if parsed else text


def _with_an_iso_day(pattern: str, text: str) -> str:
    found = re.fullmatch(r"(.+?),? (\d\d?:\d\d.*)", text)
    return f"{_iso_day(pattern, found[1])} {found[2]}" if found else text


def _iso_of_epoch(unit: str, text: str) -> str:
    if not re.search(r"\d", text):
        return text
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"is not a number, though the feed's time_format is {unit}")
    if re.search(r"[eE]\+?\d", text):
        raise ValueError("is a time that a spreadsheet has cut short; export the column as text")
    seconds, rest_ns = divmod(int(Decimal(text.replace(",", ".")) * EPOCH_UNITS_NS[unit]), SECOND_NS)
    if seconds not in _CENTURY_SECONDS:
        raise ValueError(f"is not in this century if it counts {unit.removeprefix('epoch_')}; check time_format")
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{rest_ns:09}Z"


def days_of_rows(cells: Cells, declaration: Declaration) -> Array:
    """Gives each row's day in Vienna."""
    if declaration.table not in TIMED_TABLES:
        return cells.day("trading_day")
    instants = cells.time("valid_from" if declaration.table == "orders" else "time")
    return instants.cast(pa.timestamp("ns", VIENNA.key)).cast(pa.date32())


def name_contracts_in_full(cells: Cells, declaration: Declaration, calendar: Calendar) -> bool:
    """Rewrites contracts like `DA` and `M+1`, and says whether there were any."""
    if declaration.table == "official" or not cells.has("contract"):
        return False
    if not any(contracts.depends_on_the_day(text, calendar) for text in cells.distinct("contract")):
        return False

    def in_full(text: str, day: str) -> str:
        if not contracts.depends_on_the_day(text, calendar):
            return text
        return contracts.contract_on(date.fromisoformat(day), text, calendar)

    days = pc.fill_null(days_of_rows(cells, declaration).cast(pa.string()), "")
    cells.rewrite(_DAY_OF_ROW, days)
    cells.rewrite(_CONTRACT_AS_WRITTEN, cells.read("contract", str, pa.string()))
    cells.rewrite("contract", cells.read_together(("contract", _DAY_OF_ROW), in_full, pa.string()))
    return True


def with_bare_cancellations_unnamed(trades: Table, cells: Cells, calendar: Calendar) -> Table:
    """An increment may cancel a trade on a later day, which fixes another `DA`. Such a row goes by its id alone."""
    if not cells.has(_CONTRACT_AS_WRITTEN):
        return trades
    is_bare = cells.read(_CONTRACT_AS_WRITTEN, lambda text: contracts.depends_on_the_day(text, calendar), pa.bool_())
    named = trades["contract"].cast(pa.string())
    return trades | {"contract": pc.if_else(pc.and_(is_bare, trades["cancelled"]), "", named)}
