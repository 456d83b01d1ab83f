"""CEGH First Front Month Reference Index: a month's whole time as front month, in percent of February 2011."""

from datetime import date
from decimal import Decimal

from pydantic import Field

from cegh.indices.futures import FuturesIndex, FuturesParameters
from cegh.indices.schedule import Times
from cegh.market.calendars import FuturesCalendar
from cegh.market.contracts import MONTH_NAMES, Futures, add_months, delivery_start


class FmReferenceParameters(FuturesParameters):
    reference_price_eur_mwh: Decimal = Field(default=Decimal("22.834"), gt=0)


class FmReference(FuturesIndex[FmReferenceParameters]):
    name = "fm-reference"
    title = "First Front Month Reference Index"
    dag_id = "cegh_fm_reference"
    default_times = Times(runs_at="19:00", alert_at="23:00", release_at="07:55 +1", due_by="12:00 +1")
    first_period = "2011-02"
    first_day = date(2011, 1, 1)
    parameter_type = FmReferenceParameters
    ends_at_expiry = True

    def assessment_period(self, front: Futures, calendar: FuturesCalendar) -> tuple[date, date]:
        last_exchange_day_of_second_month_before = calendar.before(add_months(front.delivery_start, -1))
        return last_exchange_day_of_second_month_before, calendar.last_trading_day(front)

    def label(self, contract: str) -> str:
        start = delivery_start(contract)
        return f"{MONTH_NAMES[start.month - 1][:3]}-{start:%y}"
