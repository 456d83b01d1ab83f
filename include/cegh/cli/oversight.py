"""Commands that check: the status, the installation, the published values and the source."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, NoReturn
from zipfile import is_zipfile

import typer

from cegh.audit import reconcile as comparison
from cegh.audit.older_rules import limit_of_the_proof
from cegh.audit.verify import Verification
from cegh.cli.common import finish, opened, say, show
from cegh.cli.options import Format, FormatOption, IndexArgument, PeriodArgument
from cegh.encodings import sha256
from cegh.errors import UsageError, printable
from cegh.findings.wording import counted
from cegh.market.clock import spoken, utc_now, vienna_day
from cegh.monitoring.doctor import Diagnosis, Doctor
from cegh.monitoring.incident import INCIDENT_FIELDS
from cegh.monitoring.incidents import incidents
from cegh.monitoring.warnings import warnings_to_show
from cegh.reports.operating.feeds import feed_states
from cegh.reports.operating.urgency import most_urgent_first, under_review
from cegh.settings import load_settings

app = typer.Typer()
source = typer.Typer(help="The EEX API.", no_args_is_help=True)
app.add_typer(source, name="source")


@app.command()
def status(style: FormatOption = Format.TABLE) -> None:
    """List what needs a person, most urgent first. Exits with 1 if anything does."""
    with opened(create=False) as installation:
        found = most_urgent_first(incidents(installation), installation.now())
        if not found:
            say(f"Nothing needs a person now. Live since {spoken(installation.live_since)} Vienna time.")
        for warning in warnings_to_show(installation, found):
            say(f"{warning.title}: {warning.detail}")
        for marked in under_review(installation):
            index, revision, decision = marked.index, marked.revision, marked.decision
            value = f"{index.title} {revision.contract}, {revision.value} {index.unit}"
            say(f"Under review: {value}. It was marked at {spoken(decision.decided_at)} {decision.signed}")
        for feed in feed_states(installation):
            if feed.days_missed:
                say(feed.sentence)
    show([incident.as_json() for incident in found], INCIDENT_FIELDS, style)
    finish(not found)


@app.command()
def doctor(
    send: Annotated[bool, typer.Option("--send", help="Send a test alert, and ping the heartbeat.")] = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Try the settings, store, sources, destinations, alert channels and heartbeat. Publishes nothing."""
    found = list(Doctor(send=send).diagnoses())
    show([diagnosis._asdict() for diagnosis in found], Diagnosis._fields, style)
    finish(not any(diagnosis.ok is False for diagnosis in found))


@app.command()
def verify(
    pack: Annotated[
        Path | None, typer.Argument(metavar="[FILE.zip]", help="An audit pack, in place of the store.")
    ] = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Check the archive, recalculate every revision from it, and compare the published files."""
    if pack:
        _verify_pack(pack, style)
    with opened(create=False) as installation:
        verification = Verification(installation)
        steps = verification.steps()
        with typer.progressbar(
            length=steps, label=f"Verifying {steps} deliveries and revisions", file=sys.stderr
        ) as bar:
            differences = [difference._asdict() for difference in verification.differences(bar.update)]
    show(differences, ("what", "difference"), style)
    checked = ", ".join(f"{count} {what}" for what, count in verification.checked.items())
    say(f"Checked {checked}: {counted(len(differences), 'difference') if differences else 'no differences'}.")
    finish(not differences)


def _verify_pack(path: Path, style: Format) -> NoReturn:
    from cegh.reports.audit_pack import verify_pack

    pack, differences = verify_pack(path)
    show([difference._asdict() for difference in differences], ("what", "difference"), style)
    if differences or not pack:
        finish(not differences)
    for packed in pack.revisions:
        value = packed.published
        say(f"Proved: {value.index} {value.contract} revision {value.revision}, {value.value or 'retracted'}.")
        if value.value and packed.derivation.is_under_older_rules:
            say(f"It is among the revisions {limit_of_the_proof(packed.derivation)}.")
    finish(True)


@app.command()
def restore(
    backup: Annotated[Path, typer.Argument(metavar="FILE.db", exists=True, dir_okay=False, help="A weekly backup.")],
) -> None:
    """Fill a new or empty store from a backup that the DAG cegh_housekeeping wrote."""
    from cegh.audit import backups

    place = backups.restore(backup, load_settings(), utc_now())
    say(f"Restored into {place}. Now run cegh status, which says whether the store is behind the published folder.")


@app.command()
def audit_pack(
    index: IndexArgument,
    period: PeriodArgument,
    output: Annotated[Path, typer.Option(metavar="FILE.zip", help="Where to write it.")],
    style: FormatOption = Format.TABLE,
) -> None:
    """Write all that an auditor needs to prove a period's values, with no store."""
    from cegh.reports.audit_pack import audit_pack

    if output.is_file() and output.stat().st_size and (output.suffix.lower() != ".zip" or not is_zipfile(output)):
        raise UsageError(f"{printable(str(output))} is there already, and is no zip. Choose another --output.")
    with opened(create=False) as installation:
        content = audit_pack(installation, installation.index(index), period)
    output.write_bytes(content)
    show([{"file": printable(str(output)), "sha256": sha256(content)}], ("file", "sha256"), style)


@app.command()
def reconcile(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: the official values that were loaded.")
    ] = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Compare the published values with official ones."""
    with opened() as installation:
        records = list(map(vars, comparison.reconcile(installation, file)))
    show(records, ("index", "contract", "value", "official", "result", "difference", "would_match", "demo"), style)
    counts = Counter(record["result"] for record in records)
    say(f"{counts['match']} match, {counts['differs']} differ, {counts['missing']} missing")
    finish(counts["match"] == len(records))


@source.command()
def check(style: FormatOption = Format.TABLE) -> None:
    """Try the token and codes, and compare our calendars and contracts with the exchange's."""
    from cegh.sources.eex import requests_of
    from cegh.sources.eex_check import check_source  # brings in requests

    with opened() as installation:
        today = vienna_day(installation.now())
        findings = list(check_source(requests_of(installation), installation.rules, today))
    show([finding._asdict() for finding in findings], ("check", "ok", "detail"), style)
    finish(all(finding.ok for finding in findings))
