"""The Python API: what `import cegh` offers. It reads the same settings as the command line. Only `load` writes."""

import html
import os
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from string import ascii_lowercase
from typing import Any, Literal

import pandas as pd

from cegh.destinations.formats import DELIVERY_COLUMNS, TIMING_COLUMNS
from cegh.destinations.history.gas_days import GasDay
from cegh.errors import UnreadableError, UsageError, printable
from cegh.indices import index_named
from cegh.installation import Installation
from cegh.market.clock import VIENNA, utc_now
from cegh.market.numbers import fixed_text
from cegh.pipeline import loose_files
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.deliveries.intake import StoreIntake
from cegh.reading.delivery import FRAME_ORIGIN, Delivery
from cegh.reading.formats.frames import frame_as_csv
from cegh.reading.periods import period_named
from cegh.reading.spellings import parse_day
from cegh.reports import explanation, json_fields, listings
from cegh.reports.derivation_text import as_text
from cegh.reports.text_tables import screen
from cegh.settings import load_settings
from cegh.sources.base import Loaded
from cegh.sources.preparing import Preparer, without_indications

_SHARED_COLUMNS = ("index", "period", "contract", "value", "unit", "method", "warnings", "problems")
_CALC_COLUMNS = (*_SHARED_COLUMNS, "findings", *DELIVERY_COLUMNS)
_REVISION_COLUMNS = ("revision", "published_at", "demo", "notice", "under_review")
_VALUES_COLUMNS = (*_SHARED_COLUMNS, *_REVISION_COLUMNS, "findings", *TIMING_COLUMNS)
_DAY_COLUMNS = ("period", "gas_day", *DELIVERY_COLUMNS)

Bound = str | int | date
"""This is a year, quarter or month of delivery; or a calculation day."""
Input = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Explained:
    """How a period's values came about. It prints as `cegh explain` does."""

    text: str
    records: list[dict[str, Any]] = field(compare=False)
    """These are the objects of `cegh explain --format json`."""

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


def values(
    index: str,
    start: Bound | None = None,
    end: Bound | None = None,
    as_of: str | date | None = None,
    *,
    by_gas_day: bool = False,
) -> pd.DataFrame:
    """Gives the published values, each at its last revision; or as they were published at `as_of`.

    With `by_gas_day` there is one row for each gas day, and a date in `start` or `end` means a gas day.
    """
    moment = as_of.isoformat() if isinstance(as_of, date) else as_of
    with Installation(create=False) as installation:
        chosen = installation.index(index)
        if by_gas_day:
            days = listings.published_by_gas_day(installation, chosen, _text(start), _text(end), moment)
            # An overdue day has no revision, which pandas' Int64 allows.
            return _frame([day._asdict() for day in days], GasDay._fields).astype({"revision": "Int64"})
        found = listings.published(installation, chosen, _text(start), _text(end), moment)
    frame = _frame([vars(value) for value in found], _VALUES_COLUMNS)
    for column in ("published_at", "due_by"):
        frame[column] = pd.to_datetime(frame[column], utc=True).dt.tz_convert(VIENNA)
    return frame.astype({"revision": "int64", "demo": "bool", "under_review": "bool"})


def calculate(index: str, period: str | date, *inputs: Input, feed: str | None = None) -> pd.DataFrame:
    """Calculates and checks a period from frames, files or folders. It stores nothing.

    With `feed`, every input is read by that feed's declaration.
    """
    settings = load_settings()
    chosen = index_named(index, settings.rules)
    period = period_named(chosen, _text(period) or "")
    deliveries: list[Delivery] = []
    for given in _paths_and_deliveries(inputs):
        deliveries += [given] if isinstance(given, Delivery) else loose_files.deliveries_in([given])
    if not deliveries:
        raise UsageError("There is nothing to calculate from. Give DataFrames, files or folders with files.")
    found = loose_files.calculate(chosen, period, deliveries, settings, feed)
    return _frame(list(map(vars, found)), _CALC_COLUMNS)


def load(*inputs: Input, feed: str | None = None) -> pd.DataFrame:
    """Store frames, files or folders as `cegh load` does. With `feed`, each is read by that feed's declaration.

    An input that cannot be read stops no other. Once they are stored, an UnreadableError names each such input.
    """
    given = _paths_and_deliveries(
        inputs, call=f" of call {''.join(random.SystemRandom().choices(ascii_lowercase, k=8))}"
    )
    with Installation(create=False) as installation:
        prepared = Preparer(installation.settings, installation.now, "cegh.load", feed).each_of(given)
        if installation.settings.shared_login:
            prepared = map(without_indications, prepared)
        outcomes = list(StoreIntake(installation).keep_each(prepared))
        propose_corrections(installation)
    if not outcomes:
        raise UsageError("There is nothing to load. Give DataFrames, files or folders with files.")
    errors = [str(outcome) for outcome in outcomes if isinstance(outcome, UnreadableError)]
    if errors:
        raise UnreadableError(" ".join(errors))
    records = [json_fields.of_loaded(outcome) for outcome in outcomes if isinstance(outcome, Loaded)]
    return pd.DataFrame(records, columns=list(json_fields.LOADED_COLUMNS))


def _paths_and_deliveries(inputs: Sequence[Input], call: str = "") -> list[Path | Delivery]:
    """`call` sets these frames apart from earlier ones, which they would otherwise seem to overwrite."""
    found: list[Path | Delivery] = []
    for number, given in enumerate(inputs, start=1):
        if isinstance(given, pd.DataFrame):
            name = str(given.attrs.get("file_name") or f"frame {number}{call}")
            found.append(Delivery(name, FRAME_ORIGIN, frame_as_csv(given), saved_at=utc_now()))
        elif isinstance(given, str | os.PathLike):
            found.append(Path(given))
        else:
            raise UsageError(f"Input {number} is a {type(given).__name__}. Give DataFrames or paths, each on its own.")
    return found


def explain(index: str, period: str | date, revision: int | None = None) -> Explained:
    """Gives the derivation of the last revision and of any open proposal; or of the revision asked for."""
    with Installation(create=False) as installation:
        found = explanation.explain(installation, installation.index(index), _text(period) or "", revision)
    return Explained(
        "\n".join(as_text(each, screen()) for each in found),
        list(map(json_fields.of_explanation, found)),
    )


def settlements(start: str | date, end: str | date) -> pd.DataFrame:
    """Gives the settlement prices that stand for these trading days, both included. They are not checked."""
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
    exact = [Decimal(record["value"]) if record["value"] else None for record in records]
    frame["value"] = pd.Series(exact, dtype=object)
    for column in _DAY_COLUMNS:
        if column in columns:
            frame[column] = pd.Series([_as_date_if_a_day(record[column]) for record in records], dtype=object)
    return frame


def _as_date_if_a_day(text: str) -> date | str:
    """A period that is a month or a quarter stays text."""
    return date.fromisoformat(text) if text.count("-") == 2 else text
