"""A table's columns as typed arrays. Number and date conventions are decided once per table."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, date, tzinfo
from functools import cache, cached_property, lru_cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import printable
from cegh.market.clock import SECOND_NS, VIENNA
from cegh.market.numbers import Fixed
from cegh.reading import spellings
from cegh.reading.cells import Array
from cegh.reading.cells.conventions import AMOUNT_FIELDS, Proof, proofs_of_a_decimal_mark, proofs_of_day_first
from cegh.reading.cells.text import IN_ANOTHER_ZONE, TextColumns
from cegh.reading.formats.grids import RECORD, SHEET_ROW
from cegh.reading.spellings import is_blank
from cegh.reading.words import zones

_UTC_IN_NAME = re.compile(r"(?i)(?<![a-z\d])(utc|gmt)(?![a-z])[^/]*$")
_TEXT_AS_DICTIONARY = pa.dictionary(pa.int32(), pa.string())


class Cells(TextColumns):
    """What a layout reads its columns with. Each method refuses the first cell that it cannot read."""

    stated_zone: tzinfo | None = None
    """This is the zone of times without an offset, where a feed declares it."""
    zone_taken: tzinfo | None = None
    """Times without an offset were read in this zone, where neither their heading nor their row names one."""

    def is_in_another_unit(self, field: str) -> bool:
        """Says whether an amount is headed with another unit than the one in its name."""
        own_unit = field.rpartition("_")[2]
        return field in AMOUNT_FIELDS and self.unit(field) not in ("", own_unit, "lots")

    def identifier(self, field: str) -> Array:
        column = pc.utf8_trim_whitespace(self._columns[field])
        # Ids are all different, so parsing each is slow. Those of only letters and digits need none.
        are_all_plain = not pc.ascii_is_alnum(column).false_count and not pc.starts_with(column, "0").true_count
        if are_all_plain:
            return column
        return self.read(field, _identifier, pa.string())

    def choice(self, field: str, meanings: Mapping[str, bool]) -> Array:
        """Reads a column of words that each mean yes or no. An error offers the first two of them."""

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
        """Reads the contracts, and drops the rows of those that no index uses. So call it before reading any other."""

        def parse_cell(text: str) -> str | None:
            return parse(self.without_midnight(text), self.day_first)

        contracts = self.read("contract", parse_cell, _TEXT_AS_DICTIONARY)
        self.keep(contracts.is_valid(), "contracts of other markets, or that no index uses")
        return contracts.drop_null()

    def number(self, field: str, *, optional: bool = False, times: int = 1) -> Array:
        """Gives exact numbers, each multiplied by `times`. With `optional`, a blank cell gives null."""
        mark = self._decimal_mark
        if self.is_in_another_unit(field) and len(self):
            raise self.error_at(field, 0, f"is in {printable(self.unit(field))}; give quantities in MW")
        if field.endswith("_mw") and "mw" not in self.heading(field).lower():
            is_power = self.read("unit", lambda text: text.lower() != "mwh", pa.bool_())
            self.require(field, is_power, "has the unit MWh; give quantities in MW, and say so in the heading")
        parse = _number_parser(field, mark, optional, times, self.version.reads_single_precision_floats)
        return self.read(field, parse, pa.int64())

    def time(self, field: str, *, optional: bool = False, utc: bool = False) -> Array:
        """Gives nanoseconds since 1970. With `utc`, times without an offset are in UTC whatever the table says."""
        instants = self.iso_instants(field) if self.has(field) else None
        if instants is None:
            instants = self._parsed_times(field, optional=optional, utc=utc)
        if self.has(field + IN_ANOTHER_ZONE):
            self._require_the_same_times(field + IN_ANOTHER_ZONE, instants)
        return instants

    # Times and their zones.

    def _parsed_times(self, field: str, *, optional: bool, utc: bool) -> Array:
        parse = self._time_parser(field, optional=optional)

        def parse_in_the_zone_of_its_row(text: str, zone_name: str) -> int | None:
            zone = zones.zone_of_a_row(zone_name, self.version)
            if zone is None and _lacks_an_offset(text):
                raise ValueError(_in_an_unknown_zone(zone_name))
            return parse(text, zone or VIENNA)

        if utc:
            return self.read(field, lambda text: parse(text, UTC), pa.int64())
        zone = self.stated_zone or self._zone_of(field)
        if zone is None:
            return self.read_together((field, "time_zone"), parse_in_the_zone_of_its_row, pa.int64())
        return self.read(field, lambda text: parse(text, zone), pa.int64())

    def _time_parser(self, field: str, *, optional: bool) -> Callable[[str, tzinfo], int | None]:
        # A workbook hands over midnight as a bare date. But a whole column of bare dates has lost its times.
        has_bare_midnights = self._grid.row_word == SHEET_ROW and any(":" in text for text in self.distinct(field))

        def parse(text: str, zone: tzinfo) -> int | None:
            if optional and self._is_no_time(text):
                return None
            if has_bare_midnights and ":" not in text:
                text = f"{text} 00:00"
            return spellings.parse_time(text, self.day_first, zone)

        return parse

    def _is_no_time(self, text: str) -> bool:
        return is_blank(text) or (self.version.takes_the_year_9999_as_no_end and spellings.is_in_the_year_9999(text))

    def _zone_of(self, field: str) -> tzinfo | None:
        """Gives the zone of the column's times without an offset, or None if each row names its own.

        The heading decides first, then a column of zones, then the remarks. If none of them names one, it is Vienna.
        """
        name_in_column = self._zone_in_column()
        name = self.unit(field) or name_in_column or self._zone_in_remarks()
        zone = zones.zone_called(name, self.version)
        if not self._needs_a_zone(field):
            return zone or VIENNA
        if not name:
            self._refuse_utc_in_the_file_name(field)
        may_go_row_by_row = name == name_in_column and self.version.applies_other_zones_and_offsets
        if zone is None and not may_go_row_by_row:
            raise self.error_at(field, 0, _in_an_unknown_zone(name))
        if not self.unit(field):
            self.zone_taken = zone
        return zone

    def _refuse_utc_in_the_file_name(self, field: str) -> None:
        if self.version.refuses_utc_that_only_the_file_name_gives and _UTC_IN_NAME.search(self.name):
            advice = "add (UTC) or (Vienna) to the heading of each column of times"
            raise self.error_at(field, 0, f"has no offset, and only the file's name speaks of UTC; {advice}")

    def _needs_a_zone(self, field: str) -> bool:
        if not self.version.needs_no_zone_if_every_time_has_an_offset:
            return len(self) > 0
        return any(_lacks_an_offset(text) and not self._is_no_time(text) for text in self.distinct(field))

    def _zone_in_column(self) -> str:
        return zones.as_one_name({text.lower() for text in self.distinct("time_zone")})

    def _zone_in_remarks(self) -> str:
        if not self.version.takes_the_zone_from_prose:
            return ""
        names = zones.zones_named(self.unit("trading_day")) or self._zones_around_the_table()
        return zones.as_one_name({"utc" if name in ("gmt", "zulu") else name for name in names})

    def _zones_around_the_table(self) -> set[str]:
        if not self.version.applies_other_zones_and_offsets:
            return zones.zones_named(self.text_around)
        names = set()
        for remark in self.remarks:
            names |= zones.zones_stated(remark.text, self.version)
        return names

    def _require_the_same_times(self, field: str, instants: Array) -> None:
        zone = zones.zone_called(self.unit(field), self.version)

        def parse(text: str) -> int | None:
            try:
                return spellings.parse_time(text, self.day_first, zone) if zone else None
            except ValueError:
                return None  # In the night when the clocks go back, only the other column can tell the hour.

        apart_ns = pc.abs(pc.subtract(self.read(field, parse, pa.int64()), instants))
        is_the_same = pc.less(apart_ns, SECOND_NS).fill_null(True)
        self.require(field, is_the_same, "is not the time that its row has in another zone")

    # The conventions of the whole table.

    @cached_property
    def day_first(self) -> bool | None:
        """Says whether 03/04/2024 is in April, or gives None if no date of the table shows it."""
        proven: bool | None = self._one_convention(
            proofs_of_day_first(self), "has day and month the other way round than"
        )
        return proven

    @cached_property
    def _decimal_mark(self) -> str | None:
        mark: str | None = self._one_convention(proofs_of_a_decimal_mark(self), "has another decimal mark than")
        if mark is None and self._grid.row_word == RECORD:
            return "."  # JSON and Parquet write their numbers with a point.
        return mark

    def _one_convention(self, proofs: Iterator[Proof], complaint: str) -> Any:
        """Gives the convention that all proofs share, or None without any. It refuses a cell that breaks with it."""
        first = next(proofs, None)
        if first is None:
            return None
        for proof in proofs:
            if proof.convention != first.convention:
                row = self.first_row_with(proof.field, proof.text)
                shown = printable(first.text[:60])
                raise self.error_at(proof.field, row, f"{complaint} '{shown}' in the same file; use one way")
        return first.convention


@cache
def _number_parser(
    field: str, mark: str | None, optional: bool, times: int, may_be_single_precision: bool
) -> Callable[[str], Fixed | None]:
    """Gives a parser that is kept from file to file, since daily files have mostly the same prices."""

    @lru_cache(maxsize=20_000)
    def parse(text: str) -> Fixed | None:
        if optional and (is_blank(text) or (field == "volume_mwh" and text.lower() == "#n/a")):
            return None
        if field.endswith("_mw") and text.lower().endswith("mwh"):
            raise ValueError("is in MWh; give quantities in MW")
        figure = text.rstrip(" %") if field == "value" else text
        number = spellings.parse_number(figure, mark, may_be_single_precision=may_be_single_precision) * times
        if number < 0 and field in AMOUNT_FIELDS:
            raise ValueError("is negative")
        return number

    return parse


def _in_an_unknown_zone(name: str) -> str:
    return f"is in the zone '{printable(name[:60])}'; add an offset, or use UTC or Vienna time"


def _lacks_an_offset(time: str) -> bool:
    ends_like_a_clock = re.search(r"(?i):\d\d([.,]\d+)?( ?[ap]m)?$", time)
    # An offset such as +01:00 ends like a clock too.
    return bool(ends_like_a_clock) and not re.search(r":.*[+-]\d\d:\d\d$", time)


def _identifier(text: str) -> str:
    if not text:
        raise ValueError("must name something")
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text):
        raise ValueError("is an id that a spreadsheet has cut short; export the column as text")
    return printable(spellings.plain_id(text))
