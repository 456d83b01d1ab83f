"""Commands that list proposals, deliveries and decisions, with their numbers."""

from typing import Annotated

import typer

from cegh.cli.common import opened, say, show, show_validations
from cegh.cli.options import Format, FormatOption
from cegh.pipeline.validate import State, open_validations
from cegh.reports.json_fields import of_decision, of_delivery
from cegh.reports.operating.feeds import feed_states
from cegh.reports.operating.search import numbers_found, search_for
from cegh.store import decisions as stored_decisions
from cegh.store import deliveries as stored_deliveries
from cegh.store.packing import feed_in_force

app = typer.Typer()
_DELIVERY_COLUMNS = (
    *("delivery", "name", "origin", "arrived_at", "size", "withdrawn", "sha256", "saved_at"),
    *("rows_read", "rows_skipped", "skipped", "feed"),
)


@app.command()
def proposals(style: FormatOption = Format.TABLE) -> None:
    """List the held values and proposed corrections."""
    with opened() as installation:
        held = [found for found in open_validations(installation) if found.state in (State.HELD, State.REJECTED)]
        show_validations(installation, held, style)
    if not held:
        say("Nothing is held.")


@app.command()
def deliveries(
    name: Annotated[str, typer.Option(metavar="TEXT", help="Only those with this in their name.")] = "",
    feed: Annotated[str, typer.Option(metavar="NAME", help="Only those of this feed.")] = "",
    day: Annotated[str, typer.Option(help="Only those with data for this trading day.")] = "",
    contract: Annotated[str, typer.Option(help="Only those with rows of this contract.")] = "",
    style: FormatOption = Format.TABLE,
) -> None:
    """List or search the archived deliveries, and say when each feed last delivered."""
    search = search_for(name, feed, day, contract)
    with opened() as installation:
        with installation.store.read() as db:
            in_force = stored_decisions.in_force(db)
            numbers = set(numbers_found(db, search))
            found = [delivery for delivery in stored_deliveries.listed(db) if delivery.id in numbers]
        feeds = [state for state in feed_states(installation) if search.feed in ("", state.name)]
    withdrawn, reread = stored_decisions.withdrawn(in_force), stored_decisions.reread(in_force)
    records = []
    for delivery in found:
        declared = feed_in_force(delivery, reread.get(delivery.id)) or {}
        records.append(of_delivery(delivery) | {"withdrawn": delivery.id in withdrawn, "feed": declared.get("name")})
    show(records, _DELIVERY_COLUMNS, style)
    if not records:
        say("There is no such delivery.")
    for state in feeds:
        say(state.sentence)


@app.command()
def decisions(style: FormatOption = Format.TABLE) -> None:
    """List operators' decisions."""
    with opened() as installation, installation.store.read() as db:
        made = stored_decisions.listed(db)
    revoked = stored_decisions.revocations(made)
    records = [of_decision(decision, revoked.get(decision.id)) for decision in made]
    show(records, ("decision", "what", "who", "when", "reason", "revoked_by"), style)
