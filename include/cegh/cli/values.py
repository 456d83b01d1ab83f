"""Commands that make and show values."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from cegh.cli.common import (
    FROM,
    STANDING_COLUMNS,
    TO,
    ByOption,
    Format,
    FormatOption,
    IndexArgument,
    PeriodArgument,
    finish,
    opened,
    say,
    show,
    show_standings,
    who,
)
from cegh.decisions.operator import spell_numbers
from cegh.destinations.formats import VALUE_COLUMNS
from cegh.errors import UnreadableError, UsageError, printable
from cegh.indices import index_named
from cegh.indices.ranges import within_range
from cegh.market.clock import DAY, VIENNA, from_ns, vienna
from cegh.pipeline import backfill as bulk
from cegh.pipeline import loose_files as from_files
from cegh.pipeline import run as single
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.reading.spellings import parse_day, parse_time
from cegh.reports import explanation
from cegh.reports.derivation_text import as_text
from cegh.reports.estimate import estimates
from cegh.reports.json_fields import published_records
from cegh.settings import load_settings

app = typer.Typer()
Files = Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")]


@app.command()
def calc(index: IndexArgument, period: PeriodArgument, files: Files, style: FormatOption = Format.TABLE) -> None:
    """Calculate and check a period from files. Stores nothing."""
    settings = load_settings()
    chosen = index_named(index, settings.rules)
    records = from_files.calc(chosen, chosen.parse_period(period), files, settings.eex_codes)
    show(records, ("index", "period", "contract", "value", "unit", "method", "warnings", "problems"), style)
    finish(all(record["value"] for record in records))


@app.command()
def load(files: Files, by: ByOption = None, style: FormatOption = Format.TABLE) -> None:
    """Store deliveries. An unreadable one loads nothing, and does not stop the others."""
    records, unreadable = [], False
    with opened() as installation:
        for path, loaded in Loader(installation).files(files, printable(who(by))):
            if isinstance(loaded, UnreadableError):
                say(f"Error: {loaded}")
                unreadable = True
            else:
                if not loaded.is_new:
                    say(f"{printable(str(path))}: {loaded}")
                result = "loaded" if loaded.is_new else "known"
                records.append({"delivery": loaded.number, "name": printable(str(path)), "result": result})
        propose_corrections(installation)
    if not records and not unreadable:
        raise UsageError("There are no files in that folder.")
    show(records, ("delivery", "name", "result"), style)
    raise typer.Exit(UnreadableError.exit_status if unreadable else 0)


@app.command()
def run(index: IndexArgument, period: PeriodArgument, style: FormatOption = Format.TABLE) -> None:
    """Load from the source, calculate, validate and publish: what one DAG run does."""
    with opened() as installation:
        chosen = installation.index(index)
        outcome = single.run(installation, chosen, chosen.parse_period(period))
        show_standings(installation, outcome.standings, style)
    finish(outcome.is_done)


@app.command()
def backfill(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...|all")],
    start: Annotated[str, FROM],
    end: Annotated[str, TO],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store and publish nothing.")] = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Run a range of periods. Values that differ from published ones become proposals."""
    with opened() as installation:
        work = bulk.plan(installation, indices, start, end)
        total = sum(len(periods) for _, periods in work)
        with typer.progressbar(length=total, label=f"Backfilling {total} periods", file=sys.stderr) as bar:
            report = bulk.backfill(installation, work, dry_run=dry_run, progress=bar.update)
    show(
        report.noteworthy if style == Format.TABLE else report.records,
        ("outcome", *STANDING_COLUMNS, "new_warnings"),
        style,
    )
    for failure in report.failures:
        say(f"Error: {failure}")
    if (proposals := report.plain_corrections) and not dry_run:
        say(f"To publish the corrections that passed every check: cegh approve {spell_numbers(proposals)} --reason ...")
    say(report.summary + (" (dry run: nothing was stored)" if dry_run else ""))
    finish(report.is_done)


@app.command()
def values(
    index: IndexArgument,
    start: Annotated[str | None, FROM] = None,
    end: Annotated[str | None, TO] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="What was published then. A date means its end, in Vienna.")
    ] = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Print the published values."""
    with opened() as installation, installation.store.read() as db:
        chosen = installation.index(index)
        is_wanted = within_range(chosen, start, end)
        records = published_records(db, installation, chosen, _instant(as_of) if as_of else None)
    records = [record for record in records if is_wanted(record["period"])]
    show(records, VALUE_COLUMNS, style)
    if not records:
        say(f"No such value of {chosen.name} has been published.")


@app.command()
def explain(
    index: IndexArgument,
    period: PeriodArgument,
    revision: Annotated[int | None, typer.Option(min=1, help="Default: the last, and any open proposal.")] = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Show how a value came about. As CSV, the steps of its formula."""
    with opened() as installation:
        chosen = installation.index(index)
        period = explanation.period_to_explain(installation, chosen, period)
        explained = explanation.explain(installation, chosen, period, revision)
    if style == Format.TABLE:
        print("\n".join(map(as_text, explained)), end="")
    else:
        steps = [one | step for one in explained for step in one["derivation"]["steps"]]
        columns = ("index", "contract", "state", "revision", "step", "result", "demo")
        show(explained if style == Format.JSON else steps, columns, style)


@app.command()
def estimate(style: FormatOption = Format.TABLE) -> None:
    """Print each futures index so far in its open window. Provisional, and never published."""
    with opened() as installation:
        records = estimates(installation)
    columns = ("index", "period", "provisional_value", "unit", "days_priced", "days_in_window", "window_end", "demo")
    show(records, columns, style)


def _instant(text: str) -> datetime:
    try:
        if ":" not in text:
            return vienna(parse_day(text, None) + DAY) - datetime.resolution
        # Times are printed to the second, so a whole second includes all of it.
        ns = parse_time(text, None, VIENNA)
        return from_ns(ns if ns % 10**9 else ns + 10**9 - 1)
    except ValueError as error:
        raise UsageError(f"--as-of '{printable(text)}' {error}.") from None
