"""The command that stores files."""

from typing import Any

import typer

from cegh.cli.common import opened, say, show
from cegh.cli.decisions import show_preview
from cegh.cli.options import ByOption, DryRunOption, FeedOption, Files, Format, FormatOption, who
from cegh.decisions.previewing.effects import preview_of
from cegh.errors import UnreadableError, UsageError, printable
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.deliveries.intake import StoreIntake
from cegh.reports import json_fields
from cegh.sources.preparing import Preparer, without_indications

app = typer.Typer()


@app.command()
def load(
    files: Files,
    feed: FeedOption = None,
    by: ByOption = None,
    dry_run: DryRunOption = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Store deliveries. An unreadable one loads nothing, and does not stop the others."""
    records: list[dict[str, Any]] = []
    unreadable: list[UnreadableError] = []

    def load_all() -> None:
        prepared = Preparer(installation.settings, installation.now, printable(who(by)), feed).each_of(files)
        if installation.settings.shared_login and not (by or dry_run):
            prepared = map(without_indications, prepared)
        for loaded in StoreIntake(installation).keep_each(prepared):
            if isinstance(loaded, UnreadableError):
                say(f"Error: {loaded}")
                unreadable.append(loaded)
                continue
            if loaded.skipped or not loaded.is_new or dry_run:
                say(f"{loaded.name}: {loaded}")
            records.append(json_fields.of_loaded(loaded))
        if not records and not unreadable:
            raise UsageError("There are no files in that folder.")

    with opened() as installation:
        if dry_run:
            show_preview(preview_of(installation, load_all), style)
        else:
            load_all()
            propose_corrections(installation)
            show(records, json_fields.LOADED_COLUMNS, style)
    raise typer.Exit(UnreadableError.exit_status if unreadable else 0)
