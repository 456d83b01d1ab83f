"""Commands that need no store: calendars, schedules and samples."""

import json
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cegh.cli.common import say, show
from cegh.cli.options import FROM, TO, Format, FormatOption, IndexArgument
from cegh.errors import UsageError
from cegh.indices import index_named
from cegh.indices.ranges import periods_in_range
from cegh.market.clock import iso, utc_now
from cegh.settings import load_settings
from cegh.sources.samples import FEEDS, Samples

app = typer.Typer()


class Market(StrEnum):
    FUTURES = "futures"
    SPOT = "spot"


@app.command()
def calendar(
    market: Annotated[Market, typer.Argument(metavar="futures|spot", case_sensitive=False)],
    year: Annotated[int, typer.Argument(min=2000, max=2099)],
    style: FormatOption = Format.TABLE,
) -> None:
    """Print a year's exchange days."""
    days = list(map(str, load_settings().rules.calendar(market).days(date(year, 1, 1), date(year, 12, 31))))
    if style == Format.JSON:
        print(json.dumps(days))
    else:
        show([{"exchange_day": day} for day in days], ["exchange_day"], style)


@app.command()
def schedule(
    index: IndexArgument, start: Annotated[str, FROM], end: Annotated[str, TO], style: FormatOption = Format.TABLE
) -> None:
    """Print each period's contracts, window and times."""
    chosen = index_named(index, load_settings().rules)
    records = []
    for period in periods_in_range(chosen, start, end):
        window_start, window_end = (bound.isoformat() for bound in chosen.window(period))
        times = {name: iso(at) for name, at in chosen.deadlines(period)._asdict().items()}
        contracts = chosen.input_contracts(period)
        records.append(
            {"period": period, "contracts": contracts, "window_start": window_start, "window_end": window_end} | times
        )
    show(records, ("period", "contracts", "window_start", "window_end", "runs_at", "release_at", "due_by"), style)


@app.command()
def samples(
    folder: Path,
    start: Annotated[datetime, typer.Option("--from", metavar="DAY", formats=["%Y-%m-%d"], help="The first day.")],
    end: Annotated[
        datetime | None, typer.Option("--to", metavar="DAY", formats=["%Y-%m-%d"], help="Default: today.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another number gives other data.")] = 1,
) -> None:
    """Write made-up market data, which only a demo store accepts."""
    last = end.date() if end else date.max
    written = Samples(load_settings().rules, seed).write(folder, start.date(), last, utc_now())
    if not written:
        raise UsageError("No exchange day in that range has closed yet.")
    say(f"Wrote {len(written)} sample files to {folder}. To declare them, add this at the end of cegh.toml:")
    say(FEEDS)
