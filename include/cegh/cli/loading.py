"""The command that stores files."""

from pathlib import Path
from typing import Any

import typer

from cegh.cli.common import opened, say, show
from cegh.cli.decisions import show_preview
from cegh.cli.options import ByOption, DryRunOption, FeedOption, Files, Format, FormatOption, who
from cegh.decisions.preview import preview_of
from cegh.errors import UnreadableError, UsageError, printable
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.reports import json_fields
from cegh.sources.preparing import Outcome, Preparer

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
    unreadable: list[Path] = []

    def load_all() -> None:
        prepared = Preparer(installation.settings, installation.now, printable(who(by)), feed).files_in(files)
        if installation.settings.shared_login and not (by or dry_run):
            prepared = ((path, _without_indications(outcome)) for path, outcome in prepared)
        for path, loaded in Loader(installation).keep_files(prepared):
            if isinstance(loaded, UnreadableError):
                say(f"Error: {loaded}")
                unreadable.append(path)
                continue
            if loaded.skipped or not loaded.is_new or dry_run:
                say(f"{printable(str(path))}: {loaded}")
            result = "loaded" if loaded.is_new else "known"
            record = {"delivery": loaded.number, "name": printable(str(path)), "result": result}
            records.append(record | json_fields.of_rows(loaded.rows_read, loaded.skipped))
        if not records and not unreadable:
            raise UsageError("There are no files in that folder.")

    with opened() as installation:
        if dry_run:
            show_preview(preview_of(installation, load_all), style)
        else:
            load_all()
            propose_corrections(installation)
            show(records, ("delivery", "name", "result", "rows_read", "rows_skipped", "skipped"), style)
    raise typer.Exit(UnreadableError.exit_status if unreadable else 0)


def _without_indications(outcome: Outcome) -> Outcome:
    """Whoever loads them must not approve them too, and so needs a name."""
    if isinstance(outcome, UnreadableError) or all(piece.kind != "indications" for piece in outcome.slices):
        return outcome
    return UnreadableError(
        f"{outcome.entry.name} has indications, and everyone has the same login here. Say who loads it: --by NAME."
    )
