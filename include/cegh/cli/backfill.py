"""The command that runs a range of periods."""

import sys
from typing import Annotated

import typer

from cegh.cli.common import VALIDATION_COLUMNS, finish, opened, say, show
from cegh.cli.options import FROM, TO, DryRunOption, Format, FormatOption
from cegh.destinations.formats import DELIVERY_COLUMNS
from cegh.market.numbering import spell_numbers
from cegh.pipeline import backfill as bulk
from cegh.reports import json_fields

app = typer.Typer()


@app.command()
def backfill(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...|all")],
    start: Annotated[str, FROM],
    end: Annotated[str, TO],
    dry_run: DryRunOption = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Run a range of periods. Values that differ from published ones become proposals."""
    with opened() as installation:
        work = bulk.plan(installation, indices, start, end)
        total = sum(len(periods) for _, periods in work)
        with typer.progressbar(length=total, label=f"Backfilling {total} periods", file=sys.stderr) as bar:
            report = bulk.backfill(installation, work, dry_run=dry_run, progress=bar.update)
    shown = [value for value in report.values if value.is_noteworthy or style != Format.TABLE]
    records = [json_fields.of_backfilled(value, demo=installation.store.is_demo) for value in shown]
    show(records, ("outcome", *VALIDATION_COLUMNS, "new_warnings", *DELIVERY_COLUMNS), style)
    for failure in report.failures:
        say(f"Error: {failure}")
    if (proposals := report.plain_corrections) and not dry_run:
        say(f"To publish the corrections that passed every check: cegh approve {spell_numbers(proposals)} --reason ...")
    if warned := report.new_with_warnings:
        say(f"New values with warnings: {warned}. A backfill sends none; cegh values lists them.")
    say(report.summary + (" (dry run: nothing was stored)" if dry_run else ""))
    finish(report.is_done)
