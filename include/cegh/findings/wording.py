"""From a finding to its message and the actions that answer it, by way of catalogue.toml."""

import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from shlex import join
from typing import Any, NamedTuple

from cegh.findings.record import Effect, Finding, NamedRow
from cegh.market.data import NamedDelivery

APPROVED_DESPITE = "Approved despite: "
"""Starts the warning that a hold becomes once its value is approved."""

_MOST_DAYS_NAMED = 4
_ROWS = {
    "settlements": "the price {price} of {contract} on {day}",
    "trades": "trade {name} of {time}{at_price}",
    "quotes": "the book from {time}{at_price}",
    "orders": "order {name} from {time}{at_price}",
    "indications": "the indication from {name}{at_price}",
    "other_source": "the price from {name}{at_price}",
    "values": "the value {price}",
}
_WHOLE_DAYS = {
    "settlements": "the price",
    "trades": "the trades",
    "quotes": "the order book",
    "orders": "the order book",
    "indications": "the indications",
}


@dataclass(frozen=True)
class Entry:
    what: str
    where: str = ""
    to_do: str = ""
    if_warning: str = ""
    actions: Sequence[str] = ()


class Catalogue(NamedTuple):
    codes: dict[str, Entry]
    notes: dict[str, Entry]
    remarks: dict[str, str]
    last_remarks: dict[str, str]


@cache
def catalogue() -> Catalogue:
    given = tomllib.loads(files("cegh.findings").joinpath("catalogue.toml").read_text(encoding="utf-8"))
    codes = {code: Entry(**entry) for code, entry in given["codes"].items()}
    notes = {code: Entry(**entry) for code, entry in given["notes"].items()}
    return Catalogue(codes, notes, given["remarks"], given["last_remarks"])


def message(finding: Finding) -> str:
    """Gives what happened, where, and what to do. One that is on record keeps the words that people were shown."""
    if finding.recorded_message is not None:
        return finding.recorded_message
    entry = catalogue().codes.get(finding.code) or catalogue().notes[finding.code]
    remarks = [remark for fact, remark in catalogue().remarks.items() if fact in finding.facts]
    last_remarks = [remark for fact, remark in catalogue().last_remarks.items() if fact in finding.facts]
    to_do = entry.to_do if finding.is_problem else entry.if_warning
    words = _words(finding)
    parts = [part.format_map(words) for part in (entry.what, entry.where, *remarks, to_do, *last_remarks) if part]
    return " ".join(part[:1].upper() + part[1:] for part in parts)


def meaning(code: str) -> str:
    """Says what all findings of a code have in common, where the catalogue does so without naming facts."""
    entry = catalogue().codes.get(code)
    return entry.what if entry and "{" not in entry.what else ""


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def messages(findings: Iterable[Finding]) -> list[str]:
    return [message(finding) for finding in findings]


def as_stored(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [finding.as_stored(message(finding)) for finding in findings]


def as_json(findings: Iterable[Finding]) -> list[dict[str, str]]:
    return [{"code": str(found.code), "effect": str(found.effect), "message": message(found)} for found in findings]


def as_published(finding: Finding) -> Finding:
    """A hold that was overruled goes out as a warning."""
    if finding.effect == Effect.WARN:
        return finding
    return replace(finding, effect=Effect.WARN, recorded_message=APPROVED_DESPITE + message(finding))


def from_published(code: str, warning: str) -> Finding:
    """Undoes `as_published` as far as the code and the sentence allow."""
    effect = Effect.HOLD if warning.startswith(APPROVED_DESPITE) else Effect.WARN
    return Finding(code, effect, recorded_message=warning.removeprefix(APPROVED_DESPITE))


def actions(code: str, effect: str) -> Sequence[str]:
    """Nothing answers a mere warning, or a code that this release no longer knows."""
    entry = catalogue().codes.get(code)
    return entry.actions if entry and effect != Effect.WARN else ()


def exclusion_of(row: NamedRow) -> list[str] | None:
    """Gives the arguments of `cegh exclude` for this row, if it is one that can be excluded."""
    if row.table == "settlements":
        return ["settlement", row.contract, row.day]
    if row.table == "trades" and row.name:
        return ["trade", row.contract, f"{row.name}@{row.time}"]
    if row.table in ("orders", "indications") and row.name:
        return [row.table.removesuffix("s"), row.contract, row.name]
    return None


def row_text(row: NamedRow) -> str:
    if not (row.name or row.time or row.price):
        return f"{_WHOLE_DAYS[row.table]} of {row.contract} on {row.day}"
    at_price = f" at {row.price}" if row.price else ""
    return _ROWS[row.table].format(at_price=at_price, **row._asdict())


def delivery_text(delivery: NamedDelivery) -> str:
    return f"delivery {delivery.number} ({delivery.name})" if delivery.number else f"the file {delivery.name}"


def days_text(days: Sequence[object]) -> str:
    if len(days) > _MOST_DAYS_NAMED:
        return f"{len(days)} exchange days from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))


def _words(finding: Finding) -> dict[str, str]:
    """Gives all that the catalogue's texts may name."""
    return _about_origins(finding) | _about_rows(finding) | dict(finding.facts)


def _about_origins(finding: Finding) -> dict[str, str]:
    """A row comes from a delivery, or else from the decision that entered it."""
    words = {}
    origins = [delivery_text(delivery) for delivery in finding.deliveries]
    if finding.deliveries:
        number = finding.deliveries[0].number
        words["withdraw"] = f"withdraw that delivery (cegh withdraw {number})" if number else "leave that file out"
        words["exclude"] = words["withdraw"]
    if "decision" in finding.facts:
        decision = finding.facts["decision"]
        words["revoke"] = f"revoke that decision (cegh revoke {decision})"
        words.setdefault("exclude", words["revoke"])
        origins = origins or [f"decision {decision}"]
    if origins:
        joined = " and ".join(dict.fromkeys(origins))
        return words | {"delivery": origins[0], "other_delivery": origins[-1], "deliveries": joined}
    return {"deliveries": "what was entered"}


def _about_rows(finding: Finding) -> dict[str, str]:
    if not finding.rows:
        return {}
    first, *others = finding.rows
    words = {
        "row": row_text(first),
        "other_row": row_text(finding.rows[-1]),
        "and_more": f" and {len(others)} more" if others else "",
        "contract": first.contract,
        "day": first.day,
        "days": days_text([row.day for row in finding.rows]),
        "price": first.price,
        "excuse": f"go on without it (cegh {join(['excuse', first.day, first.contract])})",
    }
    exclusion = exclusion_of(first)
    if exclusion:
        words["exclude"] = f"exclude it (cegh {join(['exclude', *exclusion])})"
    return words
