"""What a value's statement says: what was counted and left out, and whether anyone used judgement."""

from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from cegh.findings.record import Effect
from cegh.indices.result import FALLBACK_METHODS, Derivation
from cegh.store.values import Revision

# A reason can quote a price, a name or an operator's words, so only its kind is told. The first words that fit count,
# and rows of an empty kind are not mentioned.
_LEFT_OUT = {
    "excluded ": "excluded",
    "no price; excused": "excused",
    "cancelled": "cancelled",
    "OTC": "otc",
    "under the minimum": "small",
    "outlier": "outlier",
    "(section 3.3)": "no_price",
    "superseded": "superseded",
    "not an exchange day": "closed",
    "outside the window": "",
    "trades are enough": "",
}


class Statement(NamedTuple):
    """The languages have the words for its keys under `counts`, `reasons` and `judgements`."""

    counted: dict[str, Decimal | int]
    left_out: dict[str, int]
    judgement: list[str]
    is_recovered: bool


def statement_of(revision: Revision, derivation: Derivation) -> Statement:
    left_out = Counter(_kind_of_reason(row["why"]) for row in derivation.left_out)
    del left_out[""]
    return Statement(_counted(derivation), left_out, _judgement(revision, derivation), derivation.is_recovered)


def _counted(derivation: Derivation) -> dict[str, Decimal | int]:
    prices = derivation.inputs.get("settlements", [])
    trades = derivation.inputs.get("trades", [])
    book = derivation.inputs.get("book", [])
    counts: dict[str, Decimal | int] = {
        "days": len({row["trading_day"] for row in prices}),
        "prices": len(prices),
        "trades": len(trades),
        "mw": sum(Decimal(row["quantity_mw"]) for row in trades),
        "seconds": round(sum(float(row["seconds"]) for row in book)),
        "indications": len(derivation.inputs.get("indications", [])),
    }
    return {name: count for name, count in counts.items() if count}


def _kind_of_reason(why: str) -> str:
    for words, kind in _LEFT_OUT.items():
        if words in why:
            return kind
    return "other"


def _judgement(revision: Revision, derivation: Derivation) -> list[str]:
    kinds = []
    if revision.method in FALLBACK_METHODS:
        kinds.append("fallback")
    if derivation.decisions:
        kinds.append("decision")
    if any(finding.effect == Effect.HOLD for finding in revision.findings):
        kinds.append("approved")
    return kinds
