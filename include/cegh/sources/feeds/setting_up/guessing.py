"""Guessing which table a sample is, and which column is which. It only fills in a suggestion that a person checks."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from cegh.reading.versions import READER_VERSION, VERSIONS
from cegh.reading.words.headers import Header
from cegh.sources.feeds.setting_up.sampling import Sample

REQUIRED = {
    "trades": ("time", "trade_id", "contract", "quantity_mw", "price", "status", "trade_type"),
    "quotes": ("time", "contract", "bid_mw", "ask_mw", "bid", "ask"),
    "orders": ("valid_from", "valid_to", "order_id", "contract", "side", "quantity_mw", "price"),
    "indications": ("trading_day", "contract", "source", "kind", "price"),
    "settlements": ("trading_day", "contract", "price"),
    "official": ("index", "contract", "value"),
}
"""They are looked for in this order: "Bid Size" must be taken before it can pass for the bid."""
_OPTIONAL = {
    "settlements": ("volume_mwh", "delivery_start", "delivery_end"),
    "trades": ("trading_day",),
    "quotes": ("trading_day",),
}
_SIZE = "(size|qty|quantity|vol|mw|menge|amount)"


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,' ]*\d(e[-+]?\d+)?", text))


def is_epoch(text: str) -> bool:
    return bool(re.fullmatch(r"1\d{9}(\d{3}){0,3}([.,]\d+)?", text))


def _is_time(text: str) -> bool:
    return bool(re.search(r"\d:\d\d", text)) or is_epoch(text)


def _is_day(text: str) -> bool:
    return bool(re.match(r"\d{1,4}[-./ ]\w+[-./ ]\d{2,4}|20\d{6}$", text))


def _is_word(text: str) -> bool:
    return len(text) < 30 and not _is_time(text)


_HINTS: dict[str, tuple[str, Callable[[str], bool]]] = {
    "time": ("exec done time stamp zeit .", _is_time),
    "valid_from": ("from start enter creat von", _is_time),
    "valid_to": ("to$ until end remov bis", _is_time),
    "trading_day": ("trad as.?of business date day dt datum tag", _is_day),
    "trade_id": ("(deal|trade|ticket|transaction|exec).*(no|nr|id|num|ref|#) ref id$", _is_word),
    "order_id": ("order ref id$", _is_word),
    "contract": ("contract instrument product tenor period deliver maturity strip symbol", _is_word),
    "quantity_mw": (_SIZE, is_number),
    "bid_mw": (f"(bid|buy).*{_SIZE}", is_number),
    "ask_mw": (f"(ask|offer|sell).*{_SIZE}", is_number),
    "bid": ("bid buy", is_number),
    "ask": ("ask offer sell", is_number),
    "price": ("settle price px rate close preis value", is_number),
    "status": ("status state delet cancel void active valid storn", _is_word),
    "trade_type": ("otc venue type", _is_word),
    "side": ("side buy b/s direction", _is_word),
}
"""Each field has patterns for its heading, set apart by spaces and the best first; and what its cells look like."""


@dataclass
class Guess:
    table: str
    usual: dict[str, str] = field(default_factory=dict)
    """This has, by field, the headings that are understood without being declared."""
    guessed: dict[str, str] = field(default_factory=dict)

    @property
    def headings(self) -> dict[str, str]:
        return self.usual | self.guessed

    @property
    def unfound(self) -> list[str]:
        return [name for name in REQUIRED[self.table] if name not in self.headings]


def best_guess(sample: Sample) -> Guess:
    """Gives the table that accounts for the most columns and lacks the fewest."""

    def fit(guess: Guess) -> int:
        required = len(REQUIRED[guess.table])
        return required - 2 * len(guess.unfound)

    return max((_guess(table, sample) for table in REQUIRED), key=fit)


def _guess(table: str, sample: Sample) -> Guess:
    guess, headings = Guess(table), list(sample.columns)
    header = Header(headings, VERSIONS[READER_VERSION])
    for name in (*REQUIRED[table], *_OPTIONAL.get(table, ()), "currency", "unit"):
        positions = header.positions("settlement_price" if (table, name) == ("settlements", "price") else name)
        if positions and headings[positions[0]] not in guess.usual.values():
            guess.usual[name] = headings[positions[0]]
    for name in guess.unfound:
        free = {heading: texts for heading, texts in sample.columns.items() if heading not in guess.headings.values()}
        if name in _HINTS and (heading := _hinted(name, free)):
            guess.guessed[name] = heading
    return guess


def _hinted(name: str, columns: dict[str, list[str]]) -> str | None:
    patterns, looks_right = _HINTS[name]
    fitting = [heading for heading, texts in columns.items() if all(map(looks_right, filter(None, texts)))]
    for pattern in patterns.split():
        for heading in fitting:
            # The dot fits any heading, so there the cells alone must show it.
            if re.search(pattern, heading, re.IGNORECASE) and (pattern != "." or any(columns[heading])):
                return heading
    return None
