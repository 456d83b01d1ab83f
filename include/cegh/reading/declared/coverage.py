"""Which days a declared delivery covers, whether or not it has rows for them."""

import re
from dataclasses import replace
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter

from cegh.market.clock import each_day, vienna_day
from cegh.market.tables import Slice
from cegh.reading.archives import base_name
from cegh.reading.declared.record import DeclaredAs, Stretch
from cegh.reading.delivery import Reading
from cegh.reading.spellings import parse_day
from cegh.settings.feeds import TIMED_TABLES, Declaration

# A time of day may follow the date directly, as in trades-202503111750.csv.
_DAY_IN_NAME = re.compile(r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d\.\d\d\.20\d\d)(?:\d{4}|\d{6})?(?!\d)")


def day_in_name(name: str) -> date | None:
    """Of several, as in a name that gives a range, it is the last."""
    days = []
    for text in _DAY_IN_NAME.findall(base_name(name)):
        try:
            days.append(parse_day(text.replace("_", "-"), None))
        except ValueError:
            continue
    return max(days, default=None)


def with_days_covered(
    reading: Reading, declared: DeclaredAs, saved_at: datetime | None, arrived_at: datetime
) -> list[Slice]:
    """Gives the reading's slices, and one for each day that the delivery covers without having a row for it."""
    declaration, slices = declared.declaration, reading.slices
    table = declaration.table
    if table == "official":
        return slices
    skipped_trades = sorted(reading.observed.skipped_trades)
    if declared.asked:
        # A query answers for the days that were asked for. Of any other it may have only a part.
        asked = set(each_day(*declared.asked))
        slices = [piece for piece in slices if piece.day in asked]
        skipped_trades = [(day, name) for day, name in skipped_trades if day in asked]
        covered = asked if declaration.is_snapshot or table in TIMED_TABLES else set()
    else:
        covered = _days_of_a_file(reading.observed.stretches, declaration, saved_at, arrived_at)
    by_key = {(piece.kind, piece.day): piece for piece in slices}
    for day in covered:
        by_key[table, day] = replace(by_key.get((table, day), Slice(table, day)), covers_day=True)
    for day, skipped in groupby(skipped_trades, key=itemgetter(0)):
        piece = by_key.get((table, day), Slice(table, day, covers_day=False))
        by_key[table, day] = replace(piece, skipped_trades=[name for _, name in skipped])
    return [by_key[key] for key in sorted(by_key)]


def _days_of_a_file(
    stretches: list[Stretch], declaration: Declaration, saved_at: datetime | None, arrived_at: datetime
) -> set[date]:
    covered: set[date] = set()
    for stretch in stretches:
        covered.update(_days_of(stretch, declaration, vienna_day(saved_at or arrived_at)))
    if not declaration.is_snapshot and declaration.table in TIMED_TABLES and saved_at:
        # An increment shows that nothing else has happened up to the time at which it was saved.
        covered.add(vienna_day(saved_at))
    return covered


def _days_of(stretch: Stretch, declaration: Declaration, saved_on: date) -> list[date]:
    # A file knows nothing of a day after the one on which it was saved, whatever its name says.
    named = stretch.named if stretch.named and stretch.named <= saved_on else None
    if stretch.rows is None:
        return [named] if named and (declaration.is_snapshot or declaration.table in TIMED_TABLES) else []
    if not declaration.is_snapshot:
        return []
    first, last = stretch.rows
    return list(each_day(first, max(min(last, saved_on), named or first)))
