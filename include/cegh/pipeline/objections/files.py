"""A file that was refused, or could not be fetched, may be a correction of the value."""

from datetime import date, datetime
from functools import cache

from sqlalchemy import Connection

from cegh.evidence.objections import refused_file
from cegh.findings.record import Finding
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import each_day
from cegh.market.data import Refusal
from cegh.market.decisions import Decision
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.sources import unfetched
from cegh.store import faults
from cegh.store.values import Calculation
from cegh.store.verdicts import Verdicts


class FilesNotLoaded:
    def __init__(self, db: Connection, installation: Installation, verdicts: Verdicts) -> None:
        self._db, self._installation, self._verdicts = db, installation, verdicts
        self._refusals: list[Refusal] = []
        self._not_fetched: list[faults.Fault] = []
        if "inbox" in installation.settings.source:
            self._refusals += faults.refusals(db)
            self._not_fetched += unfetched.listed(db, installation.settings)
        for feed in installation.settings.query_feeds:
            self._refusals += faults.refusals(db, feed)

    def refused(self, index: AnyIndex, calculation: Calculation, verdict: Decision | None) -> Finding | None:
        """A verdict answers only the files that had been refused by then."""
        refusals = [refusal for refusal in self._refusals if not verdict or _is_since(refusal, verdict)]
        if not refusals:
            return None
        period = calculation.period
        first, last = map(_day_of, index.window(period))
        tables = index.kinds_used(period, self._verdicts.inputs_of(calculation))
        contracts = [calculation.contract] if index.market == "spot" else index.input_contracts(period)
        data = cache(lambda: market_data(self._db, index, (first, last), Checkpoint.now(self._db)))
        return refused_file(refusals, tables, contracts, list(each_day(first, last)), data)

    def not_fetched(self, index: AnyIndex, calculation: Calculation, verdict: Decision | None) -> Finding | None:
        return unfetched.objection(self._installation, self._not_fetched, index, calculation.period, verdict)


def _is_since(refusal: Refusal, verdict: Decision) -> bool:
    return refusal.since is not None and refusal.since > verdict.decided_at


def _day_of(bound: date) -> date:
    return bound.date() if isinstance(bound, datetime) else bound
