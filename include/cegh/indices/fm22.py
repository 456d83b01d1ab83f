"""CEGH FM 22: the first front month from the 1st to the 22nd, in percent of March 2019."""

from datetime import date
from decimal import Decimal

from pydantic import Field

from cegh.indices.futures import TIMES_OF_THE_22ND, FuturesIndex, FuturesParameters, the_22nd_before
from cegh.market.calendars import FuturesCalendar
from cegh.market.contracts import Futures, add_months, delivery_start


class Fm22Parameters(FuturesParameters):
    reference_price_eur_mwh: Decimal = Field(default=Decimal("19.223"), gt=0)


class Fm22(FuturesIndex[Fm22Parameters]):
    name = "fm22"
    title = "FM 22"
    dag_id = "cegh_fm22"
    default_times = TIMES_OF_THE_22ND
    first_period = "2019-03"
    first_day = date(2019, 2, 1)
    parameter_type = Fm22Parameters

    def assessment_period(self, front: Futures, calendar: FuturesCalendar) -> tuple[date, date]:
        return add_months(front.delivery_start, -1), the_22nd_before(front)

    def label(self, contract: str) -> str:
        return f"{delivery_start(contract):%m-%y}"
