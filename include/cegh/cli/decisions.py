"""Commands by which an operator decides. Each records who, when and why."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

import typer

from cegh.cli.common import ByOption, Format, FormatOption, finish, opened, say, show_standings, who
from cegh.decisions.operator import Desk, parse_numbers
from cegh.market.decisions import Action
from cegh.pipeline.validate import Standing, State

app = typer.Typer()
Reason = Annotated[str, typer.Option(help="Why. It is kept with the decision.")]
Numbers = Annotated[list[str], typer.Argument(metavar="NUMBER...", help="12, or a range like 12-40.")]
Contract = Annotated[str, typer.Argument(metavar="CONTRACT", help="Like 'DA 2025-03-12'.")]


class Entry(StrEnum):
    INDICATION = "indication"
    PRICE = "price"


class Exclusion(StrEnum):
    TRADE = "trade"
    ORDER = "order"
    INDICATION = "indication"
    SETTLEMENT = "settlement"


def _decide(by: str | None, reason: str, style: Format, decide: Callable[[Desk], list[Standing]]) -> None:
    with opened() as installation:
        standings = decide(Desk(installation, who(by), reason))
        say("Recorded.")
        show_standings(installation, [one for one in standings if one.state != State.PUBLISHED], style)


@app.command()
def approve(proposals: Numbers, reason: Reason, by: ByOption = None, style: FormatOption = Format.TABLE) -> None:
    """Approve held values or corrections, exactly as proposed. They go out once their release time has come."""
    with opened() as installation:
        outcome = Desk(installation, who(by), reason).judge(Action.APPROVE, parse_numbers(proposals))
        show_standings(installation, outcome.standings, style)
    finish(outcome.is_done)


@app.command()
def reject(proposals: Numbers, reason: Reason, by: ByOption = None, style: FormatOption = Format.TABLE) -> None:
    """Reject held values or corrections. What is published stays."""
    _decide(by, reason, style, lambda desk: desk.judge(Action.REJECT, parse_numbers(proposals)).standings)


@app.command()
def enter(
    what: Entry,
    contract: Contract,
    prices: Annotated[list[str], typer.Argument(metavar="SOURCE=PRICE...")],
    reason: Reason,
    by: ByOption = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Enter chief traders' indications, all at once, or a price from another source."""
    _decide(by, reason, style, lambda desk: desk.enter(Action(f"enter-{what}"), contract, prices))


@app.command()
def exclude(
    what: Exclusion,
    contract: Contract,
    targets: Annotated[list[str], typer.Argument(metavar="ID_SOURCE_OR_DAY...")],
    reason: Reason,
    by: ByOption = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Exclude trades, orders or indications; or a futures contract's settlement prices of these days."""
    if what == Exclusion.SETTLEMENT:
        _decide(by, reason, style, lambda desk: desk.exclude_settlements(contract, targets))
    else:
        _decide(by, reason, style, lambda desk: desk.exclude(Action(f"exclude-{what}"), contract, targets))


@app.command()
def widen(
    contract: Contract,
    reason: Reason,
    window_start: Annotated[str | None, typer.Option(metavar="TIME", help="Like 17:00, in Vienna.")] = None,
    spread: Annotated[str | None, typer.Option(metavar="EUR_MWH", help="The maximum spread, like 0.60.")] = None,
    by: ByOption = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """As a special case for one spot contract, start the window earlier or allow a wider spread."""
    _decide(by, reason, style, lambda desk: desk.widen(contract, window_start, spread))


@app.command()
def excuse(
    day: str,
    contracts: Annotated[list[str], typer.Argument(metavar="CONTRACT...")],
    reason: Reason,
    by: ByOption = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Go on without what is missing for these contracts on this day."""
    _decide(by, reason, style, lambda desk: desk.excuse([day], contracts))


@app.command()
def withdraw(deliveries: Numbers, reason: Reason, by: ByOption = None, style: FormatOption = Format.TABLE) -> None:
    """Withdraw deliveries, which brings back what they superseded."""
    _decide(by, reason, style, lambda desk: desk.withdraw(parse_numbers(deliveries)))


@app.command()
def revoke(decisions: Numbers, reason: Reason, by: ByOption = None, style: FormatOption = Format.TABLE) -> None:
    """Take back decisions. They stay on record."""
    _decide(by, reason, style, lambda desk: desk.revoke(parse_numbers(decisions)))
