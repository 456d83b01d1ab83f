"""All that a table has besides the columns of its layout, and what the words in it mean."""

import re

from cegh.errors import printable
from cegh.reading.archives import base_name
from cegh.reading.cells.typed import Cells
from cegh.reading.delivery import MADE_UP_MARK
from cegh.reading.spellings import is_blank
from cegh.reading.words.headers import is_listed
from cegh.reading.words.remarks import Place, Remark
from cegh.reading.words.vocabulary import OTHER_MARKET, Meaning, Meanings, Vocabulary

_MARKET_FIELDS = ("hub", "area", "contract")
_WORDS_RUN_TOGETHER = re.compile(r"(?<=[a-z])(?=[A-Z])")
# A word or a product code stands on its own. This passes over most ids and times without looking them up.
_HAS_A_WORD = r"(?s:(.*[^A-Za-z0-9])?([A-Za-z]{2,}|[A-Za-z][0-9][A-Za-z]{2})([^A-Za-z0-9].*)?)"
_FLAG = r"\s*[-01A-Za-z]?\s*|\\N"
_LONGEST_LABEL = 80


class UnreadText:
    def __init__(self, cells: Cells, fields: list[str], vocabulary: Vocabulary, *, is_ours_by_code: bool) -> None:
        """`fields` are the columns that the layout does not read."""
        self._cells, self._vocabulary, self._is_ours_by_code = cells, vocabulary, is_ours_by_code
        self._meanings: dict[tuple[str, int], dict[str, Meanings]] = {}
        self.fields = fields
        self.market_fields = [name for name in (*_MARKET_FIELDS, *fields) if self._may_name_a_market(name)]
        file_name = Remark(Place.FILE_NAME, re.split(r", (?:sheet|table) ", base_name(cells.name))[0])
        remarks = [remark for remark in cells.remarks if not remark.text.startswith(MADE_UP_MARK)]
        self.remarks = {remark: vocabulary.meanings(remark.text) for remark in (*remarks, file_name)}
        self.file_name_names_another_market = bool(self.remarks[file_name] & OTHER_MARKET)

    def meanings_in(self, field: str) -> dict[str, Meanings]:
        """Gives the column's distinct texts that have words, each with what they mean."""
        key = field, len(self._cells)  # Rows may have been skipped since the column was last looked up.
        if key not in self._meanings:
            texts = self._cells.distinct_like(field, _HAS_A_WORD)
            self._meanings[key] = {text: self._vocabulary.meanings(text) for text in texts if not is_blank(text)}
        return self._meanings[key]

    def meanings_of_heading(self, field: str) -> Meanings:
        return self._vocabulary.meanings(_WORDS_RUN_TOGETHER.sub(" ", self._cells.heading(field)))

    def is_headed_as_a_market(self, field: str) -> bool:
        return field in _MARKET_FIELDS or self._is_headed("market_headings", field)

    def markets_ruled_out(self, *statements: Meanings) -> set[Meaning]:
        """A hub is ruled out where these statements, or all rows, name ours; a commodity where they name gas."""
        said = {Meaning.OUR_AREA, Meaning.GAS} if self._is_ours_by_code else set[Meaning]().union(*statements)
        for name in filter(self.is_headed_as_a_market, self.market_fields):
            meanings = list(self.meanings_in(name).values())
            if meanings:
                said |= frozenset.intersection(*meanings)
        opposites = {Meaning.OUR_AREA: Meaning.OTHER_HUB, Meaning.GAS: Meaning.OTHER_COMMODITY}
        return {other for ours, other in opposites.items() if ours in said}

    def not_understood(self) -> list[str]:
        """Names each column and remark that has a word or a figure of which we can make nothing."""
        labels = [self.column_label(name) for name in self.fields if not self._is_understood(name)]
        for remark, meant in self.remarks.items():
            if Meaning.UNKNOWN in meant and remark.place != Place.FILE_NAME:
                labels.append(f"{remark.place} {quoted(remark.text)}")
        return labels

    def column_label(self, field: str) -> str:
        heading = self._cells.heading(field)
        return f"the column {quoted(heading)}" if heading else f"the unheaded {field}"

    def _is_understood(self, field: str) -> bool:
        cells = self._cells
        if cells.is_all_like(field, r"\s*(-|\\N|NULL|NA|NaN)?\s*"):
            return True
        if not cells.heading(field) or self._is_headed("row_number_headings", field):
            return cells.is_all_like(field, r"\s*\d+\s*")
        if Meaning.UNKNOWN in self.meanings_of_heading(field):
            return False
        # No figure is understood, but for the 0 and 1 of a flag.
        has_only_words = cells.is_all_like(field, f"{_FLAG}|{_HAS_A_WORD}")
        return has_only_words and all(Meaning.UNKNOWN not in meant for meant in self.meanings_in(field).values())

    def _may_name_a_market(self, field: str) -> bool:
        return self._cells.has(field) and not self._is_headed("party_headings", field)

    def _is_headed(self, list_name: str, field: str) -> bool:
        return is_listed(self._cells.heading(field), list_name, self._cells.version)


def quoted(text: str) -> str:
    shown = " ".join(text.split())
    return f"'{printable(shown[:_LONGEST_LABEL])}'"
