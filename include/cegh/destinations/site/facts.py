"""What the site says about values, in no language yet."""

from calendar import monthrange
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from cegh.findings.record import Effect
from cegh.indices.result import FALLBACK_METHODS, Derivation
from cegh.market.calendars import Calendar
from cegh.market.clock import DAY, each_day
from cegh.market.contracts import delivery_start
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import round_half_away
from cegh.store.values import Revision

# A reason can quote a price, a name or an operator's words, so only its kind is told. The first that fits counts.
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
    "": "other",
}


class Value(NamedTuple):
    """One contract, with all that was ever published for it."""

    revisions: list[Revision]
    start: date
    review: Decision | None

    @property
    def last(self) -> Revision:
        return self.revisions[-1]

    @property
    def figure(self) -> str:
        return self.last.value

    @property
    def page(self) -> str:
        """Daily values share the page of the month in which their delivery starts."""
        return page_of(self.last)

    @property
    def anchor(self) -> str:
        return self.last.contract.replace(" ", "-")


def page_of(revision: Revision) -> str:
    return f"{revision.index_name}/{revision.contract.rpartition(' ')[2][:7]}.html"


def values_of(revisions: Iterable[Revision], reviews: Mapping[tuple[str, str], Decision]) -> list[Value]:
    """In the order of delivery."""
    grouped: dict[str, list[Revision]] = defaultdict(list)
    for revision in revisions:
        grouped[revision.contract].append(revision)
    found = (
        Value(own, delivery_start(contract), reviews.get(own[-1].key) if reviews else None)
        for contract, own in grouped.items()
    )
    return sorted(found, key=lambda value: (value.start, value.last.contract))


class Statement(NamedTuple):
    counted: dict[str, Decimal | int]
    left_out: dict[str, int]
    judgement: list[str]
    is_recovered: bool


def statement(revision: Revision, derivation: Derivation) -> Statement:
    inputs = derivation.inputs
    prices, trades = inputs.get("settlements", ()), inputs.get("trades", ())
    counted: dict[str, Decimal | int] = {
        "days": len({row["trading_day"] for row in prices}),
        "prices": len(prices),
        "trades": len(trades),
        "mw": sum(Decimal(row["quantity_mw"]) for row in trades),
        "seconds": round(sum(float(row["seconds"]) for row in inputs.get("book", ()))),
        "indications": len(inputs.get("indications", ())),
    }
    kinds = Counter(
        next(kind for words, kind in _LEFT_OUT.items() if words in row["why"]) for row in derivation.left_out
    )
    judgement = {
        "fallback": revision.method in FALLBACK_METHODS,
        "decision": bool(derivation.decisions),
        "approved": any(finding.effect == Effect.HOLD for finding in revision.findings),
    }
    return Statement(
        {name: count for name, count in counted.items() if count},
        {kind: count for kind, count in kinds.items() if kind},
        [kind for kind, applies in judgement.items() if applies],
        derivation.is_recovered,
    )


class MonthlyMean(NamedTuple):
    start: date
    figure: str
    gas_days: int
    is_under_review: bool


def monthly_means(daily: Sequence[Value], calendar: Calendar) -> list[MonthlyMean]:
    """Of the months in which every gas day has a value: that of its Day contract, or else of its Weekend contract."""
    by_day: dict[date, Value] = {}
    for value in daily:
        if value.last.contract.startswith("DA "):
            by_day[value.start] = value
        elif value.last.contract.startswith("WE "):
            by_day.update(dict.fromkeys(each_day(value.start, calendar.after(value.start) - DAY), value))
    months: dict[tuple[int, int], list[Value]] = defaultdict(list)
    for day, value in by_day.items():
        if value.figure:
            months[day.year, day.month].append(value)
    return [
        MonthlyMean(
            date(*month, 1),
            str(round_half_away(Fraction(sum(Decimal(value.figure) for value in own)) / len(own))),
            len(own),
            any(value.review for value in own),
        )
        for month, own in sorted(months.items())
        if len(own) == monthrange(*month)[1]
    ]


class Notice(NamedTuple):
    at: datetime
    kind: str
    value: Value
    old: str
    new: str
    text: str | None
    name: str
    """Lasting, for the feed."""


def notices(values: Iterable[Value], reviews: Sequence[Decision]) -> Iterator[Notice]:
    marks: dict[tuple[str, str], list[Decision]] = defaultdict(list)
    for decision in reviews:
        marks[decision.target, decision.contract].append(decision)
    for value in values:
        for old, new in pairwise(value.revisions):
            kind = "retraction" if not new.value else "correction" if old.value else "republication"
            yield Notice(new.published_at, kind, value, old.value, new.value, new.notice, " ".join(new.key))
        for revision in value.revisions if marks else ():
            for count, mark in enumerate(marks.get(revision.key, ())):
                kind = "review" if mark.action == Action.START_REVIEW else "review_lifted"
                name = f"{' '.join(revision.key)} review {count}"
                yield Notice(mark.decided_at, kind, value, revision.value, revision.value, mark.notice, name)
