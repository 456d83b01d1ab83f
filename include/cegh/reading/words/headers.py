"""Which field a column's heading names, and in which unit. The names are in words/words.toml."""

import re
from functools import cache, lru_cache

from cegh.reading.spellings import tidy
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.vocabulary import lists, whole_cells

_LONGEST_HEADING = 200
_UNIT = re.compile(r"[(\[](.*)[)\]]$|[ _](?:in )?((?:€|eur)[/_]mwh|[^\s(\[_]+/\S+|€|euro?|utc)$")
_ZONE = r"utc|gmt|ces?t|mes?z|bst|local"
_FURTHER_UNIT = re.compile(rf"[ _](?:in )?(mwh|{_ZONE})$|^({_ZONE})[ _]")
_SIDES = ("bid", "ask", "geld", "brief")


class Header:
    """A row read as column names."""

    def __init__(self, headings: list[str], version: ReaderVersion) -> None:
        self.headings, self.version = headings, version
        self.units: list[str] = []
        self._positions: dict[str, list[int]] = {}
        for position, heading in enumerate(headings):
            name, unit = _name_and_unit(heading[:_LONGEST_HEADING], version)
            self.units.append(unit)
            keys = {name, name + _squeezed(unit)}
            if unit == "mw" and name in _SIDES:
                keys.remove(name)  # "Bid (MW)" is the size of the bid, and not the bid.
            for key in keys:
                self._positions.setdefault(key, []).append(position)

    def positions(self, field: str) -> list[int]:
        """Gives the columns that carry the field's best-ranked name. More than one is an ambiguity."""
        for name in _names(field, self.version.number):
            if name in self._positions:
                return self._positions[name]
        return []


def is_listed(heading: str, list_name: str, version: ReaderVersion) -> bool:
    """Says whether the heading, without its unit, is in that list of words.toml."""
    name, _ = _name_and_unit(heading[:_LONGEST_HEADING], version)
    return name in _listed(list_name, version.number)


def several_word_names(version: ReaderVersion) -> list[str]:
    """Gives the headings that have a space in them, longest first."""
    names = set()
    # Version 1 has always kept the headings of version 2 together too.
    for field, others in lists("headings", max(version.number, 2)).items():
        names |= {name.replace("_", " ") for name in (field, *others) if "_" in name}
    return sorted(names, key=lambda name: (-len(name), name))


@cache
def _names(field: str, version_number: int) -> list[str]:
    return [_squeezed(name) for name in (field.lower(), *lists("headings", version_number).get(field, ()))]


@cache
def _listed(list_name: str, version_number: int) -> set[str]:
    return set(map(_squeezed, whole_cells(list_name, version_number)))


@lru_cache(maxsize=4096)
def _name_and_unit(heading: str, version: ReaderVersion) -> tuple[str, str]:
    text = tidy(heading).lower()
    found = _UNIT.search(text)
    if found:
        return _squeezed(text[: found.start()]), (found[1] or found[2]).removeprefix("in ")
    found = _FURTHER_UNIT.search(text)
    if found and version.knows_further_units_in_headings:
        return _squeezed(text[: found.start()] + text[found.end() :]), found[1] or found[2]
    return _squeezed(text), ""


def _squeezed(text: str) -> str:
    for umlaut, spelt in (("ä", "ae"), ("ö", "oe"), ("ü", "ue")):
        text = text.replace(umlaut, spelt)
    return re.sub(r"[\W_]", "", text)
