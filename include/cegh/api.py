"""The Python API: what `import cegh` offers. It reads the same settings as the command line, and never writes."""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from cegh.errors import UsageError, printable
from cegh.indices import index_named
from cegh.installation import Installation
from cegh.market.clock import VIENNA
from cegh.market.numbers import fixed_text
from cegh.pipeline import loose_files
from cegh.reading.delivery import Delivery
from cegh.reading.formats.frames import frame_as_csv
from cegh.reading.periods import period_named
from cegh.reading.spellings import parse_day
from cegh.reports import explanation, json_fields, listings
from cegh.reports.derivation_text import as_text
from cegh.reports.text_tables import screen
from cegh.settings import load_settings

_SHARED_COLUMNS = ("index", "period", "contract", "value", "unit", "method", "warnings", "problems")
_CALC_COLUMNS = (*_SHARED_COLUMNS, "findings")
_VALUES_COLUMNS = (*_SHARED_COLUMNS, "revision", "published_at", "demo", "notice", "under_review", "findings")

Bound = str | int | date
"""A year, quarter or month of delivery; or a calculation day."""
Input = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Explained:
    """How a period's values came about. It prints as `cegh explain` does."""

    text: str
    records: list[dict[str, Any]] = field(compare=False)
    """The objects of `cegh explain --format json`."""

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


def values(
    index: str, start: Bound | None = None, end: Bound | None = None, as_of: str | date | None = None
) -> pd.DataFrame:
    """The published values, each at its last revision; or as they were published at `as_of`."""
    moment = as_of.isoformat() if isinstance(as_of, date) else as_of
    with Installation(create=False) as installation:
        found = listings.published(installation, installation.index(index), _text(start), _text(end), moment)
    frame = _frame(list(map(vars, found)), _VALUES_COLUMNS)
    published_at = pd.to_datetime(frame["published_at"], utc=True).dt.tz_convert(VIENNA)
    return frame.assign(published_at=published_at).astype({"revision": "int64", "demo": "bool", "under_review": "bool"})


def calculate(index: str, period: str | date, *inputs: Input, feed: str | None = None) -> pd.DataFrame:
    """Calculate and check a period from frames, files or folders. Stores nothing.

    With `feed`, every input is read by that feed's declaration.
    """
    settings = load_settings()
    chosen = index_named(index, settings.rules)
    period = period_named(chosen, _text(period) or "")
    deliveries: list[Delivery] = []
    for number, given in enumerate(inputs, start=1):
        if isinstance(given, pd.DataFrame):
            deliveries.append(Delivery(f"frame {number}", "cegh.calculate", frame_as_csv(given)))
        elif isinstance(given, str | os.PathLike):
            deliveries += loose_files.deliveries_in([Path(given)])
        else:
            raise UsageError(f"Input {number} is a {type(given).__name__}. Give DataFrames or paths, each on its own.")
    if not deliveries:
        raise UsageError("There is nothing to calculate from. Give DataFrames, files or folders with files.")
    found = loose_files.calculate(chosen, period, deliveries, settings, feed)
    return _frame(list(map(vars, found)), _CALC_COLUMNS)


def explain(index: str, period: str | date, revision: int | None = None) -> Explained:
    """The derivation of the last revision and of any open proposal; or of the revision asked for."""
    with Installation(create=False) as installation:
        found = explanation.explain(installation, installation.index(index), _text(period) or "", revision)
    return Explained(
        "\n".join(as_text(each, screen()) for each in found),
        list(map(json_fields.of_explanation, found)),
    )


def settlements(start: str | date, end: str | date) -> pd.DataFrame:
    """The settlement prices that stand for these trading days, both included. They are not checked."""
    with Installation(create=False) as installation:
        found = listings.settlement_prices(installation, _day(start), _day(end))
    rows = [(price.day, price.contract, Decimal(fixed_text(price.eur_mwh))) for price in found]
    return pd.DataFrame(rows, columns=["trading_day", "contract", "price_eur_mwh"])


def exchange_days(market: Literal["futures", "spot"], year: int) -> list[date]:
    if market not in ("futures", "spot") or not isinstance(year, int) or not 2000 <= year <= 2099:
        raise UsageError("Give the market 'futures' or 'spot', and a year from 2000 to 2099.")
    return load_settings().rules.calendar(market).days(date(year, 1, 1), date(year, 12, 31))


def _text(given: Bound | None) -> str | None:
    return None if given is None else str(given.date() if isinstance(given, datetime) else given)


def _day(given: str | date) -> date:
    try:
        return parse_day(_text(given) or "", None)
    except ValueError as error:
        raise UsageError(f"'{printable(str(given))}' {error}.") from None


def _frame(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame([[record[column] for column in columns] for record in records], columns=list(columns))
    exact = [record["value"] and Decimal(record["value"]) for record in records]
    # A daily index's period is a day; the others' are months and quarters, which have no date.
    periods = [date.fromisoformat(r["period"]) if r["period"].count("-") == 2 else r["period"] for r in records]
    return frame.assign(value=pd.Series(exact, dtype=object), period=pd.Series(periods, dtype=object))
