"""A table's columns as typed arrays. Number and date conventions are decided once per table."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, tzinfo
from functools import cache, cached_property, lru_cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import UnreadableError, printable
from cegh.market.clock import SECOND_NS, VIENNA
from cegh.market.numbers import Fixed
from cegh.reading import spellings
from cegh.reading.formats.grids import RECORD, SHEET_ROW, Grid, Wanted
from cegh.reading.headers import Header
from cegh.reading.layouts.remarks import zones_named
from cegh.reading.spellings import BLANKS, tidy

Array = Any
_PRICES = ("price", "settlement_price", "bid", "ask", "value", "CEGHEDI", "Px", "BidPx", "AskPx")
_AMOUNTS = ("quantity_mw", "bid_mw", "ask_mw", "volume_mwh", "Sz", "BidSz", "AskSz")
_DATED = ("trading_day", "contract", "time", "valid_from", "valid_to", "TrdDate", "delivery_start", "delivery_end")
_VIENNA_ZONE = re.compile(r"((europe/)?vienna|wien(er)?|local|lokal|orts|europe/berlin|[cm]e\(?s?\)?[tz]|/| and )*")
_UTC_IN_NAME = re.compile(r"(?i)(?<![a-z\d])(utc|gmt)(?![a-z])[^/]*$")
_NO_VALUE = ("n/a", "n.a.", "na", "k.a.", "nan", "nat", "<na>", "null", "none")
BELOW_THE_TABLE = "comments, prose or totals"
_INSTANT, _ISO_START = pa.timestamp("ns", "UTC"), re.compile(r"\d{4}-\d\d-\d\d[T ]")
_FEW_TEXTS = pa.dictionary(pa.int32(), pa.string())
_EMPTY = pa.scalar("")
_UNTIDY = re.compile(r"[^!-~]")
_CENTURY_NS = (946_684_800 * SECOND_NS, 4_102_444_800 * SECOND_NS)


class Cells:
    stated_zone: tzinfo | None = None
    """The zone of times without an offset, where a feed declares it."""

    def __init__(
        self, grid: Grid, header: Header, first_row: int, positions: dict[str, int], *, short_rows: bool = False
    ) -> None:
        self.name, self._row_word, self._header, self._positions = grid.name, grid.row_word, header, positions
        self.version, self.sheet = header.version, grid.sheet
        wanted = Wanted(
            first_row,
            len(header.headings),
            sorted({*positions.values()}),
            may_be_short=short_rows,
            may_have_remarks=self.version.allows_remarks_below_a_table,
        )
        columns, self._line_of, below = grid.body(wanted)
        self._columns = {field: columns[position] for field, position in positions.items()}
        above = [cell for row in grid.head[:first_row] for cell in row if cell not in header.headings]
        around = [*above, *below, grid.sheet] if self.version.reads_remarks_and_sheet_names_as_prose else above
        self.prose = " ".join(around)
        """What is said around the table."""
        self.skipped = Counter({BELOW_THE_TABLE: len(below)} if below else {})
        """Rows, by the reason."""
        self._rows: Array | None = None
        self._encoded: dict[str, tuple[list[str], Array]] = {}
        self._instants: dict[str, Array | None] = {}
        self.keep(self._filled(self._columns), "")
        if self.version.skips_rows_with_only_a_date and self.has("trading_day") and self._row_word != RECORD:
            self.keep(self._filled(set(self._columns) - {"trading_day"}), "rows with only a date")
        if self.has("trading_day") and self.has("time") and len(self):
            days, clocks = (pc.utf8_trim_whitespace(self._columns[field]) for field in ("trading_day", "time"))
            if re.match(r"\d\d?:", clocks[0].as_py()):
                self._columns["time"] = pc.binary_join_element_wise(days, clocks, " ")

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def _filled(self, fields: Iterable[str]) -> Array:
        filled = None
        for field in fields:
            has_text = pc.and_not(pc.not_equal(column := self._columns[field], _EMPTY), pc.utf8_is_space(column))
            filled = has_text if filled is None else pc.or_(filled, has_text)
            if not filled.false_count:
                break
        return filled

    def heading(self, field: str) -> str:
        return self._header.headings[self._positions[field]].strip() if self.has(field) else ""

    def place(self, row: int) -> str:
        return f"{self.name}, {self._row_word} {self._line_of(row if self._rows is None else self._rows[row].as_py())}"

    def has(self, field: str) -> bool:
        return field in self._columns

    def unit(self, field: str) -> str:
        """What the heading gives in brackets."""
        return self._header.units[self._positions[field]] if self.has(field) else ""

    def is_in_another_unit(self, field: str) -> bool:
        """Whether an amount is headed with another unit than the one in its name."""
        return field in _AMOUNTS and self.unit(field) not in ("", field.rpartition("_")[2], "lots")

    def keep(self, mask: Array, otherwise: str) -> None:
        """`otherwise` says what the other rows are."""
        if mask.false_count:
            self.skipped.update({otherwise: mask.false_count} if otherwise else {})
            self._rows = pc.indices_nonzero(mask) if self._rows is None else self._rows.filter(mask)
            self._columns = {field: column.filter(mask) for field, column in self._columns.items()}
            self._encoded.clear()
            self._instants.clear()

    def rewrite(self, field: str, texts: Array) -> None:
        """Puts other texts in the place of a column's, as a feed's declaration asks."""
        self._columns[field] = texts
        self._encoded.pop(field, None)
        self._instants.pop(field, None)

    def distinct(self, field: str) -> list[str]:
        return self._encode(field)[0]

    def read(self, field: str, parse: Callable[[str], object], kind: Any) -> Array:
        """Each distinct text is parsed once. A column that is not there reads as blank."""
        texts, indices = self._encode(field)
        values = []
        try:
            for text in texts:
                values.append(parse(text))
        except ValueError as error:
            raise self.fault(field, pc.index(indices, len(values)).as_py(), str(error)) from None
        return pa.array(values, kind).take(indices)

    def read_together(self, fields: Sequence[str], parse: Callable[..., object], kind: Any) -> Array:
        """As `read`, from several cells of a row. A fault is laid on the first of them that is there."""
        present = [field for field in fields if self.has(field)]
        joined = pc.binary_join_element_wise(*(self._columns[field] for field in present), "\0").dictionary_encode()
        values = []
        try:
            for text in joined.dictionary.to_pylist():
                given = dict(zip(present, map(tidy, text.split("\0")), strict=True))
                values.append(parse(*(given.get(field, "") for field in fields)))
        except ValueError as error:
            raise self.fault(present[0], pc.index(joined.indices, len(values)).as_py(), str(error)) from None
        return pa.array(values, kind).take(joined.indices)

    def fault(self, field: str, row: int, what: str) -> UnreadableError:
        if not self.has(field):
            return UnreadableError(f"{self.place(row)}: {field} is missing.")
        position, text = self._positions[field], self._columns[field][row].as_py().strip()
        cell = f"'{printable(text[:60])}'" if text else "the empty cell"
        heading = printable(self._header.headings[position].strip()[:60])
        return UnreadableError(f"{self.place(row)}, column {position + 1} ({heading}): {cell} {what}.")

    def require(self, field: str, holds: Array, what: str) -> None:
        if holds.false_count:
            raise self.fault(field, pc.index(holds, False).as_py(), what)

    def identifier(self, field: str) -> Array:
        column = pc.utf8_trim_whitespace(self._columns[field])
        if pc.ascii_is_alnum(column).false_count or pc.starts_with(column, "0").true_count:
            column = self.read(field, _identifier, pa.string())
        return column

    def choice(self, field: str, meanings: Mapping[str, bool]) -> Array:
        def parse(text: str) -> bool:
            if (word := text.lower().rstrip(".")) not in meanings:
                raise ValueError(f"is not {' or '.join(list(meanings)[:2])}")
            return meanings[word]

        return self.read(field, parse, pa.bool_())

    def day(self, field: str) -> Array:
        return self.read(field, lambda text: spellings.parse_day(text, self.day_first), pa.date32())

    def contract(self, parse: Callable[[str, bool | None], str | None]) -> Array:
        """Drops the rows of contracts that no index uses, so call it first."""
        contracts = self.read("contract", lambda text: parse(text, self.day_first), _FEW_TEXTS)
        self.keep(contracts.is_valid(), "contracts of other markets, or that no index uses")
        return contracts.drop_null()

    def number(self, field: str, *, optional: bool = False, times: int = 1) -> Array:
        mark = self._decimal_mark
        if self.is_in_another_unit(field) and len(self):
            raise self.fault(field, 0, f"is in {printable(self.unit(field))}; give quantities in MW")
        if field.endswith("_mw") and "mw" not in self._header.headings[self._positions[field]].lower():
            is_power = self.read("unit", lambda text: text.lower() != "mwh", pa.bool_())
            self.require(field, is_power, "has the unit MWh; give quantities in MW, and say so in the heading")

        return self.read(field, _number_parser(field, mark, optional, times), pa.int64())

    def time(self, field: str, *, optional: bool = False, utc: bool = False) -> Array:
        if self.has(field) and (instants := self._iso(field)) is not None:
            return instants
        zone = self.stated_zone if self.stated_zone and not utc else self._zone_of(field, utc=utc)
        # A workbook hands over midnight as a bare date; a whole column of those has lost its times.
        midnight = " 00:00" if self._row_word == SHEET_ROW and any(":" in text for text in self.distinct(field)) else ""

        def parse(text: str) -> int | None:
            if optional and _is_blank(text):
                return None
            return spellings.parse_time(text if ":" in text else text + midnight, self.day_first, zone)

        return self.read(field, parse, pa.int64())

    def _zone_of(self, field: str, *, utc: bool) -> tzinfo:
        unit = self.unit(field) or " and ".join(sorted({text.lower() for text in self.distinct("time_zone")}))
        if self.version.takes_the_zone_from_prose and not unit:
            named = zones_named(self.unit("trading_day")) or zones_named(self.prose)
            unit = " and ".join(sorted({"utc" if name in ("gmt", "zulu") else name for name in named}))
        zone = UTC if utc or unit in ("utc", "gmt") else VIENNA
        needs_a_zone = True
        if self.version.needs_no_zone_if_every_time_has_an_offset:
            needs_a_zone = any(map(_lacks_an_offset, self.distinct(field)))
        if (
            self.version.refuses_utc_that_only_the_file_name_gives
            and zone is VIENNA
            and not unit
            and needs_a_zone
            and len(self)
            and _UTC_IN_NAME.search(self.name)
        ):
            advice = "add (UTC) or (Vienna) to the heading of each column of times"
            raise self.fault(field, 0, f"has no offset, and only the file's name speaks of UTC; {advice}")
        if zone is VIENNA and not _VIENNA_ZONE.fullmatch(unit) and len(self) and needs_a_zone:
            raise self.fault(field, 0, f"is in the zone '{printable(unit)}'; add an offset, or use UTC or Vienna time")
        return zone

    @cached_property
    def day_first(self) -> bool | None:
        def proofs() -> Iterator[tuple[bool, str, str]]:
            for field in filter(self.has, _DATED):
                if self._iso(field) is None:
                    for text in self.distinct(field):
                        if (found := spellings.SLASHED_DATE.search(text)) and max(int(found[1]), int(found[2])) > 12:
                            yield int(found[1]) > 12, field, text

        proven: bool | None = self._one_convention(proofs(), "has day and month the other way round than")
        return proven

    @cached_property
    def _decimal_mark(self) -> str | None:
        def proofs() -> Iterator[tuple[str, str, str]]:
            proven: set[str] = set()
            for field in filter(self.has, _PRICES + _AMOUNTS):
                texts = self.distinct(field)
                if not any(mark in "".join(texts) for mark in {".", ","} - proven):
                    continue
                for text in texts:
                    if self.version.takes_no_decimal_mark_from_blank_words and _is_blank(text):
                        continue
                    unproven = ("." in text and "." not in proven) or ("," in text and "," not in proven)
                    if unproven and (mark := spellings.decimal_mark(text, is_price=field in _PRICES)):
                        proven.add(mark)
                        yield mark, field, text

        mark: str | None = self._one_convention(proofs(), "has another decimal mark than")
        return mark or ("." if self._row_word == RECORD else None)

    def _one_convention(self, proofs: Iterator[tuple[Any, str, str]], differs: str) -> Any:
        first = next(proofs, None)
        for convention, field, text in proofs:
            if first and convention != first[0]:
                texts, indices = self._encode(field)
                row = pc.index(indices, texts.index(text)).as_py()
                raise self.fault(field, row, f"{differs} '{printable(first[2][:60])}' in the same file; use one way")
        return first[0] if first else None

    def _iso(self, field: str) -> Array | None:
        if field not in self._instants:
            self._instants[field] = _iso_instants(self._columns[field])
        return self._instants[field]

    def _encode(self, field: str) -> tuple[list[str], Array]:
        if field not in self._encoded:
            encoded = (self._columns[field] if self.has(field) else pa.repeat("", len(self))).dictionary_encode()
            texts = encoded.dictionary.to_pylist()
            is_tidy = not _UNTIDY.search("".join(texts))
            self._encoded[field] = texts if is_tidy else list(map(tidy, texts)), encoded.indices
        return self._encoded[field]


def _is_blank(text: str) -> bool:
    return text in BLANKS or text.lower() in _NO_VALUE


@cache
def _number_parser(field: str, mark: str | None, optional: bool, times: int) -> Callable[[str], Fixed | None]:
    @lru_cache(maxsize=20_000)
    def parse(text: str) -> Fixed | None:
        if optional and (_is_blank(text) or (field == "volume_mwh" and text.lower() == "#n/a")):
            return None
        if field.endswith("_mw") and text.lower().endswith("mwh"):
            raise ValueError("is in MWh; give quantities in MW")
        number = spellings.parse_number(text.rstrip(" %") if field == "value" else text, mark) * times
        if number < 0 and field in _AMOUNTS:
            raise ValueError("is negative")
        return number

    return parse


def _lacks_an_offset(time: str) -> bool:
    return bool(re.search(r"(?i):\d\d([.,]\d+)?( ?[ap]m)?$", time)) and not re.search(r":.*[+-]\d\d:\d\d$", time)


def _identifier(text: str) -> str:
    if not text:
        raise ValueError("must name something")
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text):
        raise ValueError("is an id that a spreadsheet has cut short; export the column as text")
    return printable(spellings.plain_id(text))


def _iso_instants(column: Array) -> Array | None:
    """The fast way, for columns in which every time is ISO 8601 with an offset."""
    if len(column) and not _ISO_START.match(column[0].as_py()):
        return None
    try:
        column.slice(0, 1).cast(_INSTANT)
        instants = column.cast(_INSTANT).view(pa.int64())
    except pa.ArrowInvalid:
        return None
    ends = pc.min_max(instants).as_py()
    return instants if not len(column) or _CENTURY_NS[0] <= ends["min"] <= ends["max"] < _CENTURY_NS[1] else None
