"""An explained value as text that a person can check line by line."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from cegh.destinations.formats import cell_text
from cegh.reports.explanation import Explanation
from cegh.reports.json_fields import Json, of_explanation
from cegh.reports.text_tables import Width, table, wrapped

INPUT_TITLES = {
    "settlements": "Settlement prices",
    "trades": "Qualifying trades",
    "book": "Valid stretches of the book",
    "indications": "Chief traders' indications",
    "other_source": "Price from another source",
}


def by_day(settlements: list[dict[str, str]]) -> list[dict[str, str]]:
    """Gives one row per day, with one column per contract."""
    contracts = dict.fromkeys((row["contract"] for row in settlements), "")
    days: dict[str, dict[str, str]] = {}
    for row in settlements:
        day = days.setdefault(row["trading_day"], {"trading_day": row["trading_day"], **contracts})
        day[row["contract"]] = row["price_eur_mwh"]
    return [days[day] for day in sorted(days)]


def far_rows(derivation: dict[str, Any]) -> list[dict[str, str]]:
    counts = derivation["far_rows"].items()
    return [{"what": f"{kind}: {count}", "why": "far from the window"} for kind, count in counts if count]


def as_text(explanation: Explanation, width: Width) -> str:
    explained = of_explanation(explanation)
    derivation = explained["derivation"]
    lines = [
        *wrapped(_headline(explained), width),
        f"Window {derivation['window_start']} to {derivation['window_end']}",
        f"Calculated {explained['calculated_at']} by version {derivation['code_version']}",
    ]
    for title, content in _sections(explained, width).items():
        if content:
            lines += ["", title, *content]
    return "\n".join(lines) + "\n"


def _headline(explained: Json) -> str:
    value = explained["value"] or explained.get("proposed_value")
    figure = f"{value} {explained['unit']} by {explained['method']}" if value else "no value"
    which = f"revision {explained['revision']}" if explained["revision"] else f"proposal {explained['proposal']}"
    return f"{explained['index']} {explained['contract']}: {figure} ({explained['state']}, {which})"


def _sections(explained: Json, width: Width) -> dict[str, list[str]]:
    """Gives the lines under each title. A section may have none."""
    as_table, as_sentences = partial(_as_table, width), partial(_as_sentences, width)
    derivation = explained["derivation"]
    checks = explained["warnings"]
    if explained["value"] and not checks:
        checks = ["All passed."]
    parameters = [{"name": name, "setting": setting} for name, setting in derivation["parameters"].items()]
    return {
        "Problems": as_sentences(explained["problems"]),
        "Cause of the correction": as_sentences(explained["cause"] if explained["revision"] else []),
        **_inputs(derivation, width),
        "Left out": as_table(derivation["left_out"] + far_rows(derivation), headed=False),
        "Why the data counted as complete": as_sentences(derivation["completeness"]),
        "Notes": as_sentences(derivation["notes"]),
        "Steps": as_table(derivation["steps"], headed=False),
        "Checks": as_sentences(checks),
        "Other readings of the specification": as_table(explained["other_readings"], headed=False),
        "Revisions": as_table(explained["revisions"], ("revision", "value", "method", "published_at")),
        "Decisions": as_table(explained["decisions"]),
        "Deliveries": as_table(
            explained["deliveries"], ("delivery", "name", "origin", "saved_at", "arrived_at", "sha256")
        ),
        "Parameters": as_table(parameters, headed=False),
    }


def _inputs(derivation: Json, width: Width) -> dict[str, list[str]]:
    tables = {}
    for name, rows in derivation["inputs"].items():
        tables[INPUT_TITLES.get(name, name)] = _as_table(width, by_day(rows) if name == "settlements" else rows)
    return tables


def _as_table(width: Width, records: Sequence[Json], columns: Sequence[str] = (), *, headed: bool = True) -> list[str]:
    rows = [{column: cell_text(record[column]) for column in columns or record} for record in records]
    return list(table(rows, width, indent="  ", headed=headed)) if rows else []


def _as_sentences(width: Width, texts: Sequence[str]) -> list[str]:
    return [line for text in texts for line in wrapped(text, width, "  ")]
