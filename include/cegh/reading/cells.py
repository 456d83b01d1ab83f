"""A table's columns as typed arrays. Number and date conventions are decided once per table."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, date, tzinfo
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import printable
from cegh.market.clock import SECOND_NS, VIENNA
from cegh.market.numbers import Fixed
from cegh.reading import spellings
from cegh.reading.formats.grids import RECORD, SHEET_ROW
from cegh.reading.spellings import is_blank
from cegh.reading.text_columns import IN_ANOTHER_ZONE, TextColumns
from cegh.reading.words import zones

Array = Any
_PRICES = ("price", "settlement_price", "bid", "ask", "value", "CEGHEDI", "Px", "BidPx", "AskPx", "settlPx")
_AMOUNTS = ("quantity_mw", "bid_mw", "ask_mw", "volume_mwh", "Sz", "BidSz", "AskSz")
_DATED = ("trading_day", "contract", "time", "valid_from", "valid_to", "TrdDate", "delivery_start", "delivery_end")
_UTC_IN_NAME = re.compile(r"(?i)(?<![a-z\d])(utc|gmt)(?![a-z])[^/]*$")
_FEW_TEXTS = pa.dictionary(pa.int32(), pa.string())


class Proof(NamedTuple):
    """A cell that shows which way its table writes dates or numbers."""

    convention: Any
    field: str
    text: str


class Cells(TextColumns):
    stated_zone: tzinfo | None = None
    """The zone of times without an offset, where a feed declares it."""
    zone_taken: tzinfo | None = None
    """The zone that times without an offset were read in, where neither their heading nor their row names one."""

    def is_in_another_unit(self, field: str) -> bool:
        """Says whether an amount is headed with another unit than the one in its name."""
        return field in _AMOUNTS and self.unit(field) not in ("", field.rpartition("_")[2], "lots")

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
