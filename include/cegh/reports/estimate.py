"""The futures indices so far in their open windows. Provisional and unchecked: never stored, never published."""

from dataclasses import dataclass

from cegh.destinations.formats import delivery_fields
from cegh.installation import Installation
from cegh.market.clock import vienna_day
from cegh.monitoring.open_windows import windows


@dataclass(frozen=True)
class Estimate:
    index: str
    period: str
    provisional_value: str | None
    unit: str
    days_priced: int
    days_in_window: int
    window_end: str
    demo: bool
    delivery_start: str
    delivery_end: str


def estimates(installation: Installation) -> list[Estimate]:
    today = vienna_day(installation.now())
    return [
        Estimate(
            index.name,
            period,
            None if progress.value is None else str(progress.value),
            index.unit,
            progress.days_priced,
            progress.days_in_window,
            str(index.window(period)[1]),
            installation.store.is_demo,
            **delivery_fields(index, period),
        )
        for index, period, progress in windows(installation, today, today)
    ]
