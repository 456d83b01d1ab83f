"""Which days a declared delivery covers, whether or not it has rows for them."""

from dataclasses import replace
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter

from cegh.market.clock import each_day, vienna_day
from cegh.market.tables import Slice
from cegh.reading.declared.record import DeclaredAs, TableDays
from cegh.reading.delivery import Reading
from cegh.settings.feeds import TIMED_TABLES, Declaration


def with_days_covered(
    reading: Reading, declared: DeclaredAs, saved_at: datetime | None, arrived_at: datetime
) -> list[Slice]:
    """Gives the reading's slices, and one for each day that the delivery covers without having a row for it."""
    declaration = declared.declaration
    table = declaration.table
    if table == "official":
        return reading.slices
    slices = {(day_slice.kind, day_slice.day): day_slice for day_slice in reading.slices}
    for day, skipped in groupby(sorted(reading.observed.skipped_trades), key=itemgetter(0)):
        day_slice = slices.get((table, day), Slice(table, day, covers_day=False))
        slices[table, day] = replace(day_slice, skipped_trades=[name for _, name in skipped])

    if declared.asked:
        # A query answers for the days that were asked for. Of any other it may have only a part.
        asked = set(each_day(*declared.asked))
        slices = {key: day_slice for key, day_slice in slices.items() if day_slice.day in asked}
        covered = asked if _says_something_without_rows(declaration) else set()
    else:
        covered = _days_of_a_file(reading.observed.table_days, declaration, saved_at, arrived_at)
    for day in covered:
        slices[table, day] = replace(slices.get((table, day), Slice(table, day)), covers_day=True)
    return [slices[key] for key in sorted(slices)]


def _says_something_without_rows(declaration: Declaration) -> bool:
    """An empty snapshot says that there are none, and an empty increment of a timed table that nothing happened."""
    return declaration.is_snapshot or declaration.table in TIMED_TABLES


def _days_of_a_file(
    table_days: list[TableDays], declaration: Declaration, saved_at: datetime | None, arrived_at: datetime
) -> set[date]:
    covered: set[date] = set()
    for days in table_days:
        covered.update(_days_of(days, declaration, vienna_day(saved_at or arrived_at)))
    if not declaration.is_snapshot and declaration.table in TIMED_TABLES and saved_at:
        # An increment shows that nothing else has happened up to the time at which it was saved.
        covered.add(vienna_day(saved_at))
    return covered


def _days_of(days: TableDays, declaration: Declaration, saved_on: date) -> list[date]:
    # A file knows nothing of a day after the one on which it was saved, whatever its name says.
    named = days.named if days.named and days.named <= saved_on else None
    if days.rows is None:
        return [named] if named and _says_something_without_rows(declaration) else []
    if not declaration.is_snapshot:
        return []
    first, last = days.rows
    return list(each_day(first, max(min(last, saved_on), named or first)))
