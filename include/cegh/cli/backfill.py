"""The command that runs a range of periods."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from cegh.cli.common import VALIDATION_COLUMNS, finish, opened, say, show
from cegh.cli.options import FROM, TO, DryRunOption, Format, FormatOption
from cegh.destinations.formats import TIMING_COLUMNS
from cegh.findings.wording import counted
from cegh.market.numbering import spell_numbers
from cegh.pipeline import backfill as bulk
from cegh.reports import json_fields
from cegh.reports.operating import backfill_summary
from cegh.reports.text_tables import screen

app = typer.Typer()


@app.command()
def backfill(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...|all")],
    start: Annotated[str, FROM],
    end: Annotated[str, TO],
    dry_run: DryRunOption = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Run a range of periods. Values that differ from published ones become proposals.

    It ends with what is missing, by cause and range. CSV and JSON have a row for every value.
    """
    with opened() as installation:
        work = bulk.plan(installation, indices, start, end)
        with _progress(sum(len(periods) for _, periods in work)) as advance:
            report = bulk.backfill(installation, work, dry_run=dry_run, progress=advance)
    if style == Format.TABLE:
        for line in backfill_summary.as_lines(backfill_summary.grouped(report.values), screen()):
            print(line, flush=True)
    else:
        records = [json_fields.of_backfilled(value, demo=installation.store.is_demo) for value in report.values]
        show(records, ("outcome", *VALIDATION_COLUMNS, "new_warnings", *TIMING_COLUMNS), style)
    _say_what_is_left(report, dry_run=dry_run)
    finish(report.is_done)


def _say_what_is_left(report: bulk.Report, *, dry_run: bool) -> None:
    for failure in report.failures:
        say(f"Error: {failure}")
    if report.plain_corrections and not dry_run:
        numbers = spell_numbers(report.plain_corrections)
        say(f"To publish the corrections that passed every check: cegh approve {numbers} --reason ...")
    if report.new_with_warnings:
        warned = counted(report.new_with_warnings, "new value has", "new values have")
        say(f"{warned} a warning. A backfill sends none; cegh values lists them.")
    say(report.summary + (" (dry run: nothing was stored)" if dry_run else ""))


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """Gives the function that moves the bar on. Its clock runs meanwhile, since loading can take minutes."""
    label = f"Backfilling {counted(total, 'period')}"
    if not sys.stderr.isatty():
        say(label)
        yield lambda _: None
        return
    from rich import console, progress  # Only a terminal needs them, and they are slow to import.

    columns = progress.SpinnerColumn(), label, progress.BarColumn(), progress.MofNCompleteColumn()
    with progress.Progress(*columns, progress.TimeElapsedColumn(), console=console.Console(stderr=True)) as bar:
        task = bar.add_task(label, total=total)
        with _logging_to_the_current_stderr():
            yield lambda done: bar.advance(task, done)


@contextmanager
def _logging_to_the_current_stderr() -> Iterator[None]:
    """Rich puts a stream of its own there, which prints above the bar."""
    log = logging.getLogger("cegh")
    handlers, log.handlers = log.handlers, [logging.StreamHandler()]
    try:
        yield
    finally:
        log.handlers = handlers
