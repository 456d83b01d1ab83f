"""A calculated value with its derivation."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from cegh.evidence.objections import Input
from cegh.findings.collected import Findings
from cegh.findings.record import NamedRow
from cegh.market.data import RULES_VERSION
from cegh.market.numbers import fraction_text

FALLBACK_METHODS = ("chief-trader", "other-source")

Inputs = dict[str, list[dict[str, str]]]
"""These are the rows that a value was made from, by table, as its derivation lists them."""


@dataclass(frozen=True)
class Drawing:
    """The whole book of the window, used or not."""

    valid_seconds: str
    stretches: list[dict[str, str]]
    orders: list[dict[str, str]]
    """These stood in the window, if the data is order-level."""


@dataclass
class Result(Findings):
    """Filled in step by step as an index is calculated."""

    contract: str
    window: tuple[str, str]
    value: Decimal | None = None
    """It is set whenever the formula could be applied, even if a check then holds the value."""
    method: str | None = None
    inputs: Inputs = field(default_factory=dict)
    drawing: Callable[[], Drawing] | None = None
    """This is for a chart. It is not stored: the archive gives it again."""
    steps: list[dict[str, str]] = field(default_factory=list)

    def step(self, what: str, figure: Fraction | Decimal) -> None:
        self.steps.append({"step": what, "result": fraction_text(Fraction(figure))})


@dataclass(frozen=True)
class Derivation:
    """How a value came about, and all that is needed to make it again. Fields added later have defaults."""

    window_start: str
    window_end: str
    inputs: Inputs
    left_out: list[dict[str, str]]
    far_rows: dict[str, int]
    steps: list[dict[str, str]]
    notes: list[str]
    parameters: dict[str, Any]
    calendar: dict[str, list[str]]
    code_version: str
    deliveries: list[int]
    decisions: list[int]
    completeness: list[str] = field(default_factory=list)
    rules_version: int = 1
    bank_holidays: list[str] | None = None
    """They are as `BankHolidays.as_json` gives them. Release 1.0.0 did not record them."""
    is_recovered: bool = False
    """The value was taken back from the published folder, so nothing is known of its inputs."""
    former_book_prices: list[str] = field(default_factory=list)
    """Only release 1.1.0 filled this in."""

    @property
    def is_under_older_rules(self) -> bool:
        return self.rules_version < RULES_VERSION

    @property
    def checked_each_price(self) -> bool:
        """Release 1.0.0 did not, so its approvers were not shown every price that is in doubt."""
        return self.bank_holidays is not None

    def has_inputs_of(self, other: "Derivation") -> bool:
        return (self.inputs, self.decisions) == (other.inputs, other.decisions)

    def rows(self, contract: str) -> frozenset[Input]:
        return inputs_of(contract, self.window_end[:10], self.inputs)

    def fingerprint(self, value: str | None, method: str | None, findings: list[str]) -> str:
        """Seals what was recorded, wording and all. It says whether to record anew, and never what is approved."""
        shown = [self.inputs, self.left_out, self.steps, self.notes]
        return hashlib.sha256(json.dumps([value, method, findings, shown]).encode()).hexdigest()


def inputs_of(contract: str, day: str, tables: Mapping[str, Iterable[Mapping[str, str]]]) -> frozenset[Input]:
    """`contract` and `day` are for the rows that do not have their own."""
    return frozenset(_input_of(table, row, contract, day) for table, rows in tables.items() for row in rows)


def _input_of(table: str, row: Mapping[str, str], contract: str, day: str) -> Input:
    prices = [row[name] for name in ("price_eur_mwh", "bid_eur_mwh", "ask_eur_mwh") if name in row]
    named = NamedRow(
        table="quotes" if table == "book" else table,
        contract=row.get("contract", contract),
        day=row.get("trading_day", day),
        name=row.get("trade_id") or row.get("source", ""),
        time=row.get("time") or row.get("from", ""),
        price=" / ".join(prices),
    )
    figures = ", ".join([*prices, row["quantity_mw"]] if "quantity_mw" in row else prices)
    return Input(table, named.contract, named.time or named.name or named.day, figures, named)
