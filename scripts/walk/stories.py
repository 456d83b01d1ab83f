"""The days that the walk goes through, and what must have come of them. All data is made up.

The expected values are worked out by hand from the flat prices in exchange.py:
FM 22 is 38.446 / 19.223, FQ 22 is 36.020 / 24.013, and the reference index is 38.446 / 22.834.
"""

from collections.abc import Callable
from typing import NamedTuple

from scripts.walk.walker import Walker


class Expected(NamedTuple):
    index_name: str
    contract: str
    value: str
    not_before: str
    due_by: str


class Story(NamedTuple):
    live_since: str
    happen: Callable[[Walker], None]
    values: list[Expected]
    alerts: list[tuple[str, str]]
    """Every alert that goes out, as its event and its incident's key. Any other one fails the walk."""


def _ceghedi(day: str, contract: str, value: str) -> Expected:
    return Expected("ceghedi", contract, value, f"{day} 18:00", f"{day} 21:00")


def _ordinary_evening(walker: Walker, day: str, *, is_quiet: bool = False) -> None:
    walker.trades_arrive(f"{day} 17:45", is_quiet=is_quiet)
    walker.go_to(f"{day} 18:00")
    walker.settlements_arrive(f"{day} 19:00")


def _spring(walker: Walker) -> None:
    walker.start_airflow("2027-03-22 12:00")
    # The 22nd of a quarter's last month: FM 22 and FQ 22 go out the next morning.
    _ordinary_evening(walker, "2027-03-22")
    walker.go_to("2027-03-23 07:55")

    # An outage over the evening's runs. They catch up before the deadline, and nobody is paged.
    walker.stop_airflow("2027-03-23 17:00")
    walker.trades_arrive("2027-03-23 17:45")
    walker.settlements_arrive("2027-03-23 19:00")
    walker.start_airflow("2027-03-23 19:30")

    # The trades are late. That is alerted at 19:00, and the value goes out by itself when they come.
    walker.go_to("2027-03-24 17:45")
    walker.settlements_arrive("2027-03-24 19:00")
    walker.trades_arrive("2027-03-24 19:40")

    # Maundy Thursday fixes all of Easter, in which the clocks go forward.
    _ordinary_evening(walker, "2027-03-25")
    for holiday in ("2027-03-28 03:00", "2027-03-29 23:30"):
        walker.go_to(holiday)

    # April expires. A second outage lasts past the release time of the reference index.
    _ordinary_evening(walker, "2027-03-30")
    walker.stop_airflow("2027-03-30 23:30")
    walker.start_airflow("2027-03-31 09:00")


def _autumn(walker: Walker) -> None:
    walker.start_airflow("2027-10-29 12:30")
    _ordinary_evening(walker, "2027-10-29")
    # The clocks go back, so that this night has 02:30 twice.
    for night in ("2027-10-31 02:30+02:00", "2027-10-31 02:30+01:00"):
        walker.go_to(night)
    # 17:45 by summer time. Nothing may start yet.
    walker.go_to("2027-11-01 16:45")
    _ordinary_evening(walker, "2027-11-01", is_quiet=True)
    walker.go_to("2027-11-01 23:30")


def _new_year(walker: Walker) -> None:
    walker.start_airflow("2027-12-30 12:00")
    # January expires, and the worker that is to publish the reference index dies.
    _ordinary_evening(walker, "2027-12-30")
    walker.kill_the_worker_of("cegh_fm_reference", "publish", "2027-12-31 07:55")
    # New Year's Day is a Saturday, so the spot market is closed on the Monday too. The futures market is not.
    _ordinary_evening(walker, "2027-12-31")
    walker.go_to("2028-01-01 00:00")
    walker.settlements_arrive("2028-01-03 19:00")
    _ordinary_evening(walker, "2028-01-04")
    walker.go_to("2028-01-04 23:30")


STORIES = {
    "spring": Story(
        "2027-03-22 12:00",
        _spring,
        [
            _ceghedi("2027-03-22", "DA 2027-03-23", "40.022"),
            _ceghedi("2027-03-23", "DA 2027-03-24", "40.023"),
            _ceghedi("2027-03-24", "DA 2027-03-25", "40.024"),
            _ceghedi("2027-03-25", "WE 2027-03-26", "40.025"),
            _ceghedi("2027-03-25", "DA 2027-03-30", "40.025"),
            _ceghedi("2027-03-30", "DA 2027-03-31", "40.030"),
            Expected("fm22", "2027-04", "200.000", "2027-03-23 07:55", "2027-03-23 08:00"),
            Expected("fq22", "2027-Q2", "150.002", "2027-03-23 07:55", "2027-03-23 08:00"),
            Expected("fm-reference", "2027-04", "168.372", "2027-03-31 07:55", "2027-03-31 12:00"),
        ],
        [("raised", "period:ceghedi:2027-03-24"), ("cleared", "period:ceghedi:2027-03-24")],
    ),
    "autumn": Story(
        "2027-10-29 12:30",
        _autumn,
        [
            _ceghedi("2027-10-29", "WE 2027-10-30", "40.029"),
            _ceghedi("2027-10-29", "DA 2027-11-01", "40.029"),
            _ceghedi("2027-11-01", "DA 2027-11-02", "40.001"),
        ],
        [],
    ),
    "new-year": Story(
        "2027-12-30 12:00",
        _new_year,
        [
            _ceghedi("2027-12-30", "DA 2027-12-31", "40.030"),
            _ceghedi("2027-12-31", "WE 2028-01-01", "40.031"),
            _ceghedi("2027-12-31", "DA 2028-01-04", "40.031"),
            _ceghedi("2028-01-04", "DA 2028-01-05", "40.004"),
            Expected("fm-reference", "2028-01", "168.372", "2027-12-31 07:55", "2027-12-31 12:00"),
        ],
        [],
    ),
}
