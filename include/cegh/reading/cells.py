"""A table's columns as typed arrays. Number and date conventions are decided once per table."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, tzinfo
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import UnreadableError, printable
from cegh.market.clock import SECOND_NS, VIENNA
from cegh.market.numbers import Fixed
from cegh.reading import spellings
from cegh.reading.formats.grids import RECORD, SHEET_ROW, Grid, Wanted
from cegh.reading.headers import Header
from cegh.reading.spellings import UNCALCULATED, is_blank, tidy
from cegh.reading.words import zones
from cegh.reading.words.remarks import Place, Remark
from cegh.reading.words.vocabulary import whole_cells

Array = Any
BELOW_THE_TABLE = "comments, prose or totals"
IN_ANOTHER_ZONE = " in another zone"
"""After the name of a field of times, this names a second column that gives the same times."""

_PRICES = ("price", "settlement_price", "bid", "ask", "value", "CEGHEDI", "Px", "BidPx", "AskPx", "settlPx")
_AMOUNTS = ("quantity_mw", "bid_mw", "ask_mw", "volume_mwh", "Sz", "BidSz", "AskSz")
_DATED = ("trading_day", "contract", "time", "valid_from", "valid_to", "TrdDate", "delivery_start", "delivery_end")
_UTC_IN_NAME = re.compile(r"(?i)(?<![a-z\d])(utc|gmt)(?![a-z])[^/]*$")
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_UNTIDY = re.compile(r"[^!-~]")
_INSTANT = pa.timestamp("ns", "UTC")
_FEW_TEXTS = pa.dictionary(pa.int32(), pa.string())
_EMPTY = pa.scalar("")
_CENTURY_NS = (946_684_800 * SECOND_NS, 4_102_444_800 * SECOND_NS)
_MOST_REMARKS_IN_ROWS = 100


class Proof(NamedTuple):
    """A cell that shows which way its table writes dates or numbers."""

    convention: Any
    field: str
    text: str


class Cells:
    stated_zone: tzinfo | None = None
    """The zone of times without an offset, where a feed declares it."""
    zone_taken: tzinfo | None = None
    """The zone that times without an offset were read in, where neither their heading nor their row names one."""

    def __init__(
        self,
        grid: Grid,
        header: Header,
        first_row: int,
        positions: dict[str, int],
        *,
        short_rows: bool = False,
        other_positions: Sequence[int] = (),
    ) -> None:
        """`positions` are the layout's fields. The columns at `other_positions` become fields like "column 7"."""
        others = {f"column {position + 1}": position for position in other_positions}
        self.name, self.sheet, self.version = grid.name, grid.sheet, header.version
        self.other_fields = list(others)
        self._grid, self._header, self._positions = grid, header, positions | others
        width, own_positions = len(header.headings), sorted(set(positions.values()))
        body = grid.body(Wanted(first_row, width, own_positions, self.version, short_rows, False, other_positions))
        self._line_of = body.line_of
        self._columns = {field: body.columns[position] for field, position in self._positions.items()}
        self._above, self._below = grid.head[:first_row], body.remarks
        self._rows: Array | None = None
        self._encoded: dict[str, tuple[list[str], Array]] = {}
        self._instants: dict[str, Array | None] = {}
        self.rows_in_file = None if grid.is_rearranged else len(self)
        # It counts the rows by the reason for which they were skipped.
        self.skipped = Counter({BELOW_THE_TABLE: len(body.remarks)} if body.remarks else {})
        self._drop_rows_without_data(positions)
        self._refuse_uncalculated_formulas(positions)
        self._join_days_and_clocks()

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    # What the table has.

    def has(self, field: str) -> bool:
        return field in self._columns

    def heading(self, field: str) -> str:
        return self._header.headings[self._positions[field]].strip() if self.has(field) else ""

    def unit(self, field: str) -> str:
        """Gives what the heading has in brackets."""
        return self._header.units[self._positions[field]] if self.has(field) else ""

    def is_in_another_unit(self, field: str) -> bool:
        """Says whether an amount is headed with another unit than the one in its name."""
        return field in _AMOUNTS and self.unit(field) not in ("", field.rpartition("_")[2], "lots")

    @cached_property
    def prose(self) -> str:
        """All that is written above and below this table, as one text."""
        texts = [cell for row in self._above for cell in row if cell not in self._header.headings]
        if self.version.reads_remarks_and_sheet_names_as_prose:
            texts += [*self._below, self.sheet]
        return " ".join(texts)

    @cached_property
    def remarks(self) -> list[Remark]:
        """Each line that is written around this table, or elsewhere in its file."""
        own = [Remark(Place.TITLE, " ".join(row)) for row in self._above if not self._is_of_the_header(row)]
        own += [Remark(Place.FOOTER, line) for line in self._below]
        own.append(Remark(Place.SHEET_NAME, self.sheet))
        by_words: dict[str, Remark] = {}
        for place, text in (*own, *self._grid.elsewhere):
            by_words.setdefault(re.sub(r"\W", "", text), Remark(place, tidy(text).strip(",;| ")))
        return [remark for words, remark in by_words.items() if words]

    def _is_of_the_header(self, row: list[str]) -> bool:
        """The headings take in a row of units below them."""
        headings = self._header.headings
        pairs = zip(row, headings, strict=False)
        return len(row) == len(headings) and all(cell.strip(" []()") in heading for cell, heading in pairs)

    def distinct(self, field: str) -> list[str]:
        return self._encode(field)[0]

    def distinct_like(self, field: str, pattern: str) -> list[str]:
        """Arrow does the matching, since a column of ids or times has as many distinct texts as rows."""
        texts = self._columns[field].unique()
        return list(map(self._tidy, texts.filter(pc.match_substring_regex(texts, f"^({pattern})$")).to_pylist()))

    def is_all_like(self, field: str, pattern: str) -> bool:
        return not pc.match_substring_regex(self._columns[field].unique(), f"^({pattern})$").false_count

    # Leaving rows out, and changing them.

    def keep(self, mask: Array, otherwise: str) -> None:
        """`otherwise` says what the other rows are. Without it they are not counted."""
        if not mask.false_count:
            return
        if otherwise:
            self.skipped[otherwise] += mask.false_count
        self._rows = pc.indices_nonzero(mask) if self._rows is None else self._rows.filter(mask)
        self._columns = {field: column.filter(mask) for field, column in self._columns.items()}
        self._encoded.clear()
        self._instants.clear()

    def rewrite(self, field: str, texts: Array) -> None:
        """Puts other texts in the place of a column's."""
        self._columns[field] = texts
        self._encoded.pop(field, None)
        self._instants.pop(field, None)

    def _drop_rows_without_data(self, fields: Iterable[str]) -> None:
        has_data = self._has_text(fields)
        if has_data.false_count:
            # Text that stands alone in a column that we do not read is a remark.
            for field in self.other_fields:
                alone = self._columns[field].filter(pc.invert(has_data)).unique()[:_MOST_REMARKS_IN_ROWS]
                self._below = self._below + [text for text in alone.to_pylist() if text.strip()]
        self.keep(has_data, "")
        if self.version.skips_rows_with_only_a_date and self.has("trading_day") and self._grid.row_word != RECORD:
            self.keep(self._has_text(set(fields) - {"trading_day"}), "rows with only a date")

    def _has_text(self, fields: Iterable[str]) -> Array:
        """Says for each row whether any of these fields is filled in."""
        in_any = None
        for field in fields:
            column = self._columns[field]
            in_this = pc.and_not(pc.not_equal(column, _EMPTY), pc.utf8_is_space(column))
            in_any = in_this if in_any is None else pc.or_(in_any, in_this)
            if not in_any.false_count:
                break
        return in_any

    def _refuse_uncalculated_formulas(self, fields: Iterable[str]) -> None:
        if self._grid.row_word != SHEET_ROW or not self.version.refuses_formulas_without_a_result:
            return
        complaint = "is a formula without a stored result; open the workbook in a spreadsheet and save it"
        for field in fields:
            self.require(field, pc.not_equal(self._columns[field], UNCALCULATED), complaint)

    def _join_days_and_clocks(self) -> None:
        """Trades and quotes may have their date in one column and their time of day in another."""
        if not self.has("trading_day") or not len(self):
            return
        for field in filter(self.has, ("time", "time" + IN_ANOTHER_ZONE)):
            if re.match(r"\d\d?:", self._columns[field][0].as_py().strip()):
                days = self.read("trading_day", self.without_midnight, pa.string())
                self.rewrite(
                    field, pc.binary_join_element_wise(days, pc.utf8_trim_whitespace(self._columns[field]), " ")
                )

    # Refusing.

    def place(self, row: int) -> str:
        row_in_body = row if self._rows is None else self._rows[row].as_py()
        return f"{self.name}, {self._grid.row_word} {self._line_of(row_in_body)}"

    def fault(self, field: str, row: int, what: str) -> UnreadableError:
        if not self.has(field):
            return UnreadableError(f"{self.place(row)}: {field} is missing.")
        text = self._columns[field][row].as_py().strip()
        cell = f"'{printable(text[:60])}'" if text else "the empty cell"
        column = f", column {self._positions[field] + 1} ({printable(self.heading(field)[:60])})"
        return UnreadableError(f"{self.place(row)}{'' if self._grid.is_rearranged else column}: {cell} {what}.")

    def require(self, field: str, holds: Array, what: str) -> None:
        if holds.false_count:
            raise self.fault(field, pc.index(holds, False).as_py(), what)

    # Reading a column.

    def read(self, field: str, parse: Callable[[str], object], kind: Any) -> Array:
        """Parses each distinct text once. A column that is not there reads as blank."""
        texts, indices = self._encode(field)
        values = []
        try:
            for text in texts:
                values.append(parse(text))
        except ValueError as error:
            raise self.fault(field, pc.index(indices, len(values)).as_py(), str(error)) from None
        return pa.array(values, kind).take(indices)

    def read_together(self, fields: Sequence[str], parse: Callable[..., object], kind: Any) -> Array:
        """Like `read`, but from several cells of a row. A fault is laid on the first of them that is there."""
        present = [field for field in fields if self.has(field)]
        joined = pc.binary_join_element_wise(*(self._columns[field] for field in present), "\0").dictionary_encode()
        values = []
        try:
            for text in joined.dictionary.to_pylist():
                given = dict(zip(present, map(self._tidy, text.split("\0")), strict=True))
                values.append(parse(*(given.get(field, "") for field in fields)))
        except ValueError as error:
            raise self.fault(present[0], pc.index(joined.indices, len(values)).as_py(), str(error)) from None
        return pa.array(values, kind).take(joined.indices)

    def identifier(self, field: str) -> Array:
        column = pc.utf8_trim_whitespace(self._columns[field])
        if pc.ascii_is_alnum(column).false_count or pc.starts_with(column, "0").true_count:
            column = self.read(field, _identifier, pa.string())
        return column

    def choice(self, field: str, meanings: Mapping[str, bool]) -> Array:
        def parse(text: str) -> bool:
            word = text.lower().rstrip(".")
            if word not in meanings:
                raise ValueError(f"is not {' or '.join(list(meanings)[:2])}")
            return meanings[word]

        return self.read(field, parse, pa.bool_())

    def without_midnight(self, text: str) -> str:
        return spellings.without_midnight(text) if self.version.reads_a_day_with_any_midnight else text

    def parse_day(self, text: str) -> date:
        return spellings.parse_day(self.without_midnight(text), self.day_first)

    def day(self, field: str) -> Array:
        return self.read(field, self.parse_day, pa.date32())

    def contract(self, parse: Callable[[str, bool | None], str | None]) -> Array:
        """Drops the rows of contracts that no index uses, so call it first."""
        contracts = self.read("contract", lambda text: parse(self.without_midnight(text), self.day_first), _FEW_TEXTS)
        self.keep(contracts.is_valid(), "contracts of other markets, or that no index uses")
        return contracts.drop_null()

    def number(self, field: str, *, optional: bool = False, times: int = 1) -> Array:
        mark = self._decimal_mark
        if self.is_in_another_unit(field) and len(self):
            raise self.fault(field, 0, f"is in {printable(self.unit(field))}; give quantities in MW")
        if field.endswith("_mw") and "mw" not in self.heading(field).lower():
            is_power = self.read("unit", lambda text: text.lower() != "mwh", pa.bool_())
            self.require(field, is_power, "has the unit MWh; give quantities in MW, and say so in the heading")
        parse = _number_parser(field, mark, optional, times, self.version.reads_single_precision_floats)
        return self.read(field, parse, pa.int64())

    def time(self, field: str, *, optional: bool = False, utc: bool = False) -> Array:
        """Gives nanoseconds since 1970. With `utc`, times without an offset are in UTC whatever the table says."""
        instants = self._iso(field) if self.has(field) else None
        if instants is None:
            instants = self._parsed_times(field, optional=optional, utc=utc)
        if self.has(field + IN_ANOTHER_ZONE):
            self._require_the_same_times(field + IN_ANOTHER_ZONE, instants)
        return instants

    # Times and their zones.

    def _parsed_times(self, field: str, *, optional: bool, utc: bool) -> Array:
        # A workbook hands over midnight as a bare date. A whole column of those has lost its times.
        has_bare_midnights = self._grid.row_word == SHEET_ROW and any(":" in text for text in self.distinct(field))

        def parse(text: str, zone: tzinfo) -> int | None:
            if optional and self._is_no_time(text):
                return None
            is_bare_midnight = has_bare_midnights and ":" not in text
            return spellings.parse_time(f"{text} 00:00" if is_bare_midnight else text, self.day_first, zone)

        def parse_in_the_zone_of_its_row(text: str, zone_name: str) -> int | None:
            zone = zones.zone_of_a_row(zone_name, self.version)
            if zone is None and _lacks_an_offset(text):
                raise ValueError(_in_an_unknown_zone(zone_name))
            return parse(text, zone or VIENNA)

        zone = UTC if utc else self.stated_zone or self._zone_of(field)
        if zone is None:
            return self.read_together((field, "time_zone"), parse_in_the_zone_of_its_row, pa.int64())
        return self.read(field, lambda text: parse(text, zone), pa.int64())

    def _is_no_time(self, text: str) -> bool:
        return is_blank(text) or (self.version.takes_the_year_9999_as_no_end and spellings.is_in_the_year_9999(text))

    def _zone_of(self, field: str) -> tzinfo | None:
        """Asks the heading, then a column of zones, then the remarks. It gives None if each row has its own."""
        in_column = " and ".join(sorted({text.lower() for text in self.distinct("time_zone")}))
        name = self.unit(field) or in_column or self._zone_in_remarks()
        zone = zones.zone_called(name, self.version)
        if not self._needs_a_zone(field):
            return zone or VIENNA
        if not name and self.version.refuses_utc_that_only_the_file_name_gives and _UTC_IN_NAME.search(self.name):
            advice = "add (UTC) or (Vienna) to the heading of each column of times"
            raise self.fault(field, 0, f"has no offset, and only the file's name speaks of UTC; {advice}")
        if zone is None and not (name == in_column and self.version.applies_other_zones_and_offsets):
            raise self.fault(field, 0, _in_an_unknown_zone(name))
        if not self.unit(field):
            self.zone_taken = zone
        return zone

    def _needs_a_zone(self, field: str) -> bool:
        if not self.version.needs_no_zone_if_every_time_has_an_offset:
            return len(self) > 0
        return any(_lacks_an_offset(text) and not self._is_no_time(text) for text in self.distinct(field))

    def _zone_in_remarks(self) -> str:
        if not self.version.takes_the_zone_from_prose:
            return ""
        names = zones.zones_named(self.unit("trading_day"))
        if not names and self.version.applies_other_zones_and_offsets:
            for remark in self.remarks:
                names |= zones.zones_stated(remark.text, self.version)
        elif not names:
            names = zones.zones_named(self.prose)
        return " and ".join(sorted({"utc" if name in ("gmt", "zulu") else name for name in names}))

    def _require_the_same_times(self, field: str, instants: Array) -> None:
        zone = zones.zone_called(self.unit(field), self.version)

        def parse(text: str) -> int | None:
            try:
                return spellings.parse_time(text, self.day_first, zone) if zone else None
            except ValueError:
                return None  # In the night when the clocks go back, only the other column can tell the hour.

        apart_ns = pc.abs(pc.subtract(self.read(field, parse, pa.int64()), instants))
        self.require(
            field, pc.less(apart_ns, SECOND_NS).fill_null(True), "is not the time that its row has in another zone"
        )

    # The conventions of the whole table.

    @cached_property
    def day_first(self) -> bool | None:
        """It says whether 03/04/2024 is in April, or is None if no date of the table shows it."""
        proven: bool | None = self._one_convention(
            self._proofs_of_day_first(), "has day and month the other way round than"
        )
        return proven

    def _proofs_of_day_first(self) -> Iterator[Proof]:
        for field in filter(self.has, _DATED):
            if self._iso(field) is not None:
                continue
            for text in self.distinct(field):
                found = spellings.SLASHED_DATE.search(text)
                if found and max(int(found[1]), int(found[2])) > 12:
                    yield Proof(int(found[1]) > 12, field, text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        mark: str | None = self._one_convention(self._proofs_of_a_decimal_mark(), "has another decimal mark than")
        return mark or ("." if self._grid.row_word == RECORD else None)

    def _proofs_of_a_decimal_mark(self) -> Iterator[Proof]:
        """Once a mark is proven, only the cells that have the other one need a closer look."""
        unproven = {".", ","}
        for field in filter(self.has, _PRICES + _AMOUNTS):
            all_texts = "".join(self.distinct(field))
            if not any(mark in all_texts for mark in unproven):
                continue
            for text in self.distinct(field):
                if unproven.isdisjoint(text) or (
                    self.version.takes_no_decimal_mark_from_blank_words and is_blank(text)
                ):
                    continue
                mark = spellings.decimal_mark(text, is_price=field in _PRICES)
                if mark:
                    unproven.discard(mark)
                    yield Proof(mark, field, text)

    def _one_convention(self, proofs: Iterator[Proof], differs: str) -> Any:
        first = next(proofs, None)
        if first is None:
            return None
        for proof in proofs:
            if proof.convention != first.convention:
                texts, indices = self._encode(proof.field)
                row = pc.index(indices, texts.index(proof.text)).as_py()
                complaint = f"{differs} '{printable(first.text[:60])}' in the same file; use one way"
                raise self.fault(proof.field, row, complaint)
        return first.convention

    # What is worked out once per column.

    def _iso(self, field: str) -> Array | None:
        if field not in self._instants:
            self._instants[field] = _iso_instants(self._columns[field])
        return self._instants[field]

    def _encode(self, field: str) -> tuple[list[str], Array]:
        """Gives the column's distinct texts, and for each row the index of its own."""
        if field not in self._encoded:
            encoded = (self._columns[field] if self.has(field) else pa.repeat("", len(self))).dictionary_encode()
            texts = encoded.dictionary.to_pylist()
            is_tidy = not _UNTIDY.search("".join(texts)) and self._nothing.isdisjoint(map(str.lower, texts))
            self._encoded[field] = texts if is_tidy else list(map(self._tidy, texts)), encoded.indices
        return self._encoded[field]

    def _tidy(self, cell: str) -> str:
        text = tidy(cell)
        return "" if text.lower() in self._nothing else text

    @cached_property
    def _nothing(self) -> frozenset[str]:
        return whole_cells("nothing", self.version.number)


@cache
def _number_parser(
    field: str, mark: str | None, optional: bool, times: int, may_be_single_precision: bool
) -> Callable[[str], Fixed | None]:
    """The parser is kept from file to file, since daily files have mostly the same prices."""

    @lru_cache(maxsize=20_000)
    def parse(text: str) -> Fixed | None:
        if optional and (is_blank(text) or (field == "volume_mwh" and text.lower() == "#n/a")):
            return None
        if field.endswith("_mw") and text.lower().endswith("mwh"):
            raise ValueError("is in MWh; give quantities in MW")
        figure = text.rstrip(" %") if field == "value" else text
        number = spellings.parse_number(figure, mark, may_be_single_precision=may_be_single_precision) * times
        if number < 0 and field in _AMOUNTS:
            raise ValueError("is negative")
        return number

    return parse


def _in_an_unknown_zone(name: str) -> str:
    return f"is in the zone '{printable(name[:60])}'; add an offset, or use UTC or Vienna time"


def _lacks_an_offset(time: str) -> bool:
    return bool(re.search(r"(?i):\d\d([.,]\d+)?( ?[ap]m)?$", time)) and not re.search(r":.*[+-]\d\d:\d\d$", time)


def _identifier(text: str) -> str:
    if not text:
        raise ValueError("must name something")
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text):
        raise ValueError("is an id that a spreadsheet has cut short; export the column as text")
    return printable(spellings.plain_id(text))


def _iso_instants(column: Array) -> Array | None:
    """This is the fast way. It gives None unless every time is ISO 8601 with an offset."""
    if len(column) and not _ISO_START.match(column[0].as_py()):
        return None
    try:
        column.slice(0, 1).cast(_INSTANT)  # A cast that fails is slow, so one cell is tried first.
        instants = column.cast(_INSTANT).view(pa.int64())
    except pa.ArrowInvalid:
        return None
    ends = pc.min_max(instants).as_py()
    return instants if not len(column) or _CENTURY_NS[0] <= ends["min"] <= ends["max"] < _CENTURY_NS[1] else None
