"""A finding as a record. Approvals, alerts, buttons and tests go by its code and rows, and never by its wording."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any, NamedTuple, Self

from cegh.findings.codes import Code
from cegh.market.clock import clock_text
from cegh.market.data import NamedDelivery
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Indication, Order, Quote, Row, Trade


class Effect(StrEnum):
    WAIT = "wait"
    """Data is due."""
    HOLD = "hold"
    """A person must decide."""
    WARN = "warn"
    """The value goes out, and someone is told once."""
    NOTE = "note"
    """Only the derivation says it."""


class NamedRow(NamedTuple):
    """A row as a person would point to it. With only a table, contract and day, it stands for all such rows."""

    table: str
    contract: str
    day: str
    name: str = ""
    """This is the id of a trade or order, or the source of an indication."""
    time: str = ""
    price: str = ""


def whole_day(table: str, contract: str, day: date) -> NamedRow:
    return NamedRow(table, contract, str(day))


def settlement_row(contract: str, day: date, price: Fixed | None = None) -> NamedRow:
    return NamedRow("settlements", contract, str(day), price=_price_text(price))


def named_row(row: Row, day: date) -> NamedRow:
    if isinstance(row, Trade):
        price = _price_text(row.price_eur_mwh)
        return NamedRow("trades", row.contract, str(day), row.trade_id, clock_text(row.time_ns), price)
    if isinstance(row, Quote):
        prices = f"{_price_text(row.bid_eur_mwh) or '-'} / {_price_text(row.ask_eur_mwh) or '-'}"
        return NamedRow("quotes", row.contract, str(day), "", clock_text(row.time_ns), prices)
    if isinstance(row, Order):
        price = _price_text(row.price_eur_mwh)
        return NamedRow("orders", row.contract, str(day), row.order_id, clock_text(row.valid_from_ns), price)
    if isinstance(row, Indication):
        return NamedRow("indications", row.contract, str(day), row.source, "", _price_text(row.price_eur_mwh))
    return settlement_row(row.contract, day, row.price_eur_mwh)


def _price_text(price: Fixed | None) -> str:
    return "" if price is None else fixed_text(price)


@dataclass(frozen=True)
class Finding:
    code: str
    """This is a `Code`. The store may also hold codes that only an earlier release raised."""
    effect: Effect
    rows: tuple[NamedRow, ...] = ()
    deliveries: tuple[NamedDelivery, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    recorded_message: str | None = None
    """This is what people were shown, once it is on record."""

    @property
    def is_problem(self) -> bool:
        return self.effect in (Effect.WAIT, Effect.HOLD)

    @property
    def key(self) -> str:
        """Two findings with the same key are the same doubt, so whoever has answered one has answered the other."""
        if self.code == Code.FROM_EARLIER_RELEASE:
            return self.recorded_message or ""
        return repr((str(self.code), sorted(map(tuple, self.rows))))

    def as_stored(self, message: str) -> dict[str, Any]:
        return {
            "code": str(self.code),
            "effect": str(self.effect),
            "rows": list(map(list, self.rows)),
            "deliveries": list(map(list, self.deliveries)),
            "facts": dict(self.facts),
            "message": message,
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        rows = tuple(NamedRow(*row) for row in stored["rows"])
        deliveries = tuple(NamedDelivery(*delivery) for delivery in stored["deliveries"])
        return cls(stored["code"], Effect(stored["effect"]), rows, deliveries, stored["facts"], stored["message"])

    @classmethod
    def from_sentence(cls, effect: Effect, sentence: str) -> Self:
        """Releases before 1.2.0 kept nothing but the sentence."""
        return cls(Code.FROM_EARLIER_RELEASE, effect, recorded_message=sentence)


Rows = Iterable[NamedRow]
Deliveries = Iterable[NamedDelivery]


def finding(effect: Effect, code: Code, rows: Rows = (), deliveries: Deliveries = (), **facts: object) -> Finding:
    return Finding(code, effect, tuple(rows), tuple(deliveries), {name: str(fact) for name, fact in facts.items()})


def wait(code: Code, rows: Rows = (), deliveries: Deliveries = (), **facts: object) -> Finding:
    return finding(Effect.WAIT, code, rows, deliveries, **facts)


def hold(code: Code, rows: Rows = (), deliveries: Deliveries = (), **facts: object) -> Finding:
    return finding(Effect.HOLD, code, rows, deliveries, **facts)


def warn(code: Code, rows: Rows = (), deliveries: Deliveries = (), **facts: object) -> Finding:
    return finding(Effect.WARN, code, rows, deliveries, **facts)


def note(code: Code, rows: Rows = (), deliveries: Deliveries = (), **facts: object) -> Finding:
    return finding(Effect.NOTE, code, rows, deliveries, **facts)


def having(effect: Effect, findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(found for found in findings if found.effect == effect)


def keys_of(findings: Iterable[Finding]) -> set[str]:
    return {found.key for found in findings}
