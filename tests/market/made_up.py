"""The pure rooms on their own: market data with no store, so that a case takes a millisecond."""

import json
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache

from cegh.indices import index_named, kept_span
from cegh.indices.schedule import Rules
from cegh.market.clock import from_ns
from cegh.market.data import MarketData, Provenance
from cegh.market.decisions import Action, Decision
from cegh.market.tables import Slice
from cegh.pipeline.deliveries.provenance import days_covered, provenance_of
from cegh.reading import read
from cegh.reading.delivery import Delivery
from cegh.settings import Codes, Settings
from cegh.sources.preparing import Preparer
from tests.support.data import DA, DAY
from tests.support.site import codes, vienna


def ns(when):
    """A Vienna time; on DAY if it has no date."""
    return round(vienna(when if "-" in when else f"{DAY} {when}").timestamp() * 10**6) * 1000


def fixed(figure):
    return None if figure is None else int(Decimal(str(figure)) * 10**9)


def decision(action, target="", price=None, day=DAY, contract=DA):
    day, contract = (None, "") if action == "withdraw" else (date.fromisoformat(day), contract)
    return Decision(Action(action), "operator", "made up", vienna(DAY), day, contract, str(target), fixed(price))


def market(*files, decisions=(), feeds=None, **options):
    """Each file is (name, text or slice, saved time). They arrived in this order. `feeds` are as in the settings."""
    slices, provenance, last_of_name = [], {}, {}
    for number, (name, content, saved) in enumerate(files, start=1):
        if isinstance(content, Slice):
            own, declared = [content], None
        else:
            own, declared = _read(name, content, saved, decisions, feeds)
        slices += [(number, piece) for piece in own]
        provenance[number] = Provenance(
            name, "inbox", ns(saved), ns(saved), None, last_of_name.get(name), days_covered(own), declared
        )
        last_of_name[name] = number
    numbered = [replace(made, id=number) for number, made in enumerate(decisions, start=1)]
    return MarketData(slices, provenance, numbered, **options)


def _read(name, content, saved, decisions, feeds):
    saved_at = from_ns(ns(saved))
    delivery = Delivery(name, "inbox", content.encode(), saved_at=saved_at)
    if not feeds:
        return read(delivery, Codes(), kept_span(Rules(), decisions)).slices, None
    entry, reading = Preparer(_settings(json.dumps(feeds)), lambda: saved_at, "").read(delivery)
    return reading.slices, provenance_of(entry, {}).declared


@cache
def _settings(feeds):
    return Settings(feeds=json.loads(feeds))


def result(index, period, *files, seen=None, rules=None, **options):
    """Of the period's last contract that is due."""
    index = index_named(index, rules or Rules())
    results = index.calculate(period, market(*files, **options), seen and vienna(f"{DAY} {seen}"))
    return next(found for found in results if found.contract == index.due_contracts(period)[-1])


def spot(*files, **options):
    return result("ceghedi", DAY, *files, **options)


def outcome(found):
    """The value, and the codes of its problems."""
    return None if found.value is None else str(found.value), " ".join(dict.fromkeys(codes(found.problems)))


def about(finding):
    """Its code, its rows by name or time or day, and the names of its deliveries."""
    rows = [row.name or row.time or row.day for row in finding.rows]
    return finding.code, rows, [delivery.name for delivery in finding.deliveries]


def left_out(found):
    return {row["what"]: row["why"] for row in found.left_out}
