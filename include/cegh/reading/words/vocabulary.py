"""The lists of words.toml, as one version of the reader knows them, and looking up a text in them."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import StrEnum, auto
from functools import cache
from importlib.resources import files
from typing import Any

from cegh.reading.spellings import MONTHS
from cegh.settings import Codes

_WORD = re.compile(r"[^\W_]+")
_LETTERS = re.compile(r"[^\W\d_]+")
_PRODUCT_CODE = re.compile(r"g[\da-z][bf][mqsy]|(at|de|f[\dx])[bp][mqy]")
# Trading Hub Europe goes by THE, which is otherwise the commonest word there is.
_THE_HUB = re.compile(r"^(?i:the)$|\bTHE\b(?! [A-Z]{2})|\bTHE(?= (VTP|DA|WE|NAT|GAS))")
_LONGEST_PHRASE = 4


class Meaning(StrEnum):
    """Each is the name of a list in words.toml, but for the last."""

    OUR_AREA = auto()
    GAS = auto()
    OTHER_HUB = auto()
    OTHER_COMMODITY = auto()
    OTHER_UNIT = auto()
    STANDS = auto()
    CANCELLED = auto()
    DOES_NOT_STAND = auto()
    ESTIMATED = auto()
    NOT_WHOLE = auto()
    NEGATION = auto()
    ORDINARY = auto()
    UNKNOWN = auto()


Meanings = frozenset[Meaning]
OTHER_MARKET = frozenset({Meaning.OTHER_HUB, Meaning.OTHER_COMMODITY})
AGAINST_A_ROW = frozenset({Meaning.CANCELLED, Meaning.DOES_NOT_STAND, Meaning.ESTIMATED, Meaning.NOT_WHOLE})
_UNKNOWN, _ORDINARY = frozenset({Meaning.UNKNOWN}), frozenset({Meaning.ORDINARY})


@cache
def _file() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))


@cache
def lists(section: str, version_number: int) -> dict[str, list[str]]:
    """Gives the section's lists in lower case, each with what all versions up to this one have added."""
    found: dict[str, list[str]] = defaultdict(list)
    for since, sections in _file().items():
        if int(since) <= version_number:
            for name, text in sections.get(section, {}).items():
                entries = text.split() if section == "headings" else text.split(",")
                found[name] += [entry.strip().lower() for entry in entries]
    return dict(found)


@cache
def whole_cells(name: str, version_number: int) -> frozenset[str]:
    return frozenset(lists("whole", version_number).get(name, ()))


@cache
def _phrases(version_number: int) -> dict[tuple[str, ...], Meanings]:
    phrases: dict[tuple[str, ...], Meanings] = {(month,): _ORDINARY for month in MONTHS}
    for name, entries in lists("words", version_number).items():
        for entry in entries:
            words = tuple(entry.split())
            phrases[words] = phrases.get(words, frozenset()) | {Meaning(name)}
    return phrases


class Vocabulary:
    def __init__(self, version_number: int, codes: Codes) -> None:
        ours = frozenset({Meaning.OUR_AREA, Meaning.GAS})
        own_codes = {(code.lower(),): ours for code in (codes.area, codes.month, codes.quarter)}
        self._phrases = _phrases(version_number) | own_codes
        self._starts_of_phrases = {words[0] for words in self._phrases if len(words) > 1}

    def meanings(self, text: str) -> Meanings:
        """Gives all that the text's words mean. It has UNKNOWN if any of them is in no list."""
        if "THE" in text or len(text) == len("the"):
            text = _THE_HUB.sub("trading hub europe", text)
        words = [word for word in _WORD.findall(text.lower()) if not word.isdigit()]
        found = _together(self._meanings_of_phrases(words))
        if Meaning.GAS in found:
            # "Gas and power" names the business, and not the table's commodity.
            return found - {Meaning.OTHER_COMMODITY}
        return found

    def _meanings_of_phrases(self, words: list[str]) -> Iterator[Meanings]:
        at, is_negated = 0, False
        while at < len(words):
            length = self._length_of_phrase(words, at)
            phrase = tuple(words[at : at + length])
            meanings = self._phrases.get(phrase) or self._meanings_of_a_code(words[at])
            yield _negated(meanings) if is_negated else meanings
            at += length
            # In "without cancelled or deleted trades", the negation reaches the second word too.
            is_in_a_list = bool({"and", "or"} & {*words[at - 1 : at + 1]})
            is_negated = Meaning.NEGATION in meanings or (is_negated and is_in_a_list)

    def _length_of_phrase(self, words: list[str], at: int) -> int:
        if words[at] in self._starts_of_phrases:
            for length in range(min(_LONGEST_PHRASE, len(words) - at), 1, -1):
                if tuple(words[at : at + length]) in self._phrases:
                    return length
        return 1

    def _meanings_of_a_code(self, word: str) -> Meanings:
        """Letters inside an id mean nothing, but Sheet1 and Q2 are as ordinary as their letters."""
        if _PRODUCT_CODE.fullmatch(word):
            return frozenset({Meaning.OTHER_HUB if word.startswith("g") else Meaning.OTHER_COMMODITY})
        is_ordinary = all(self._phrases.get((letters,)) == _ORDINARY for letters in _LETTERS.findall(word))
        return _ORDINARY if is_ordinary else _UNKNOWN


def _together(several: Iterable[Meanings]) -> Meanings:
    return frozenset[Meaning]().union(*several)


def _negated(meanings: Meanings) -> Meanings:
    if Meaning.STANDS in meanings:
        return frozenset({Meaning.DOES_NOT_STAND})
    if meanings & AGAINST_A_ROW:
        return frozenset({Meaning.STANDS})
    return _UNKNOWN
