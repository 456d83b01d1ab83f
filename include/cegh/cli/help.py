"""The help of the `cegh` command: its commands grouped by task, and an example for each."""

from collections.abc import Iterator
from enum import Enum
from typing import Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup


class Listed(NamedTuple):
    summary: str
    examples: tuple[str, ...] = ()
    """Each is what follows the command's name."""


def _listed(summary: str, *examples: str) -> Listed:
    return Listed(summary, examples)


TASKS = {
    "See what needs you": {
        "status": _listed("List what needs a person, most urgent first."),
        "proposals": _listed("List the held values and proposed corrections."),
        "explain": _listed("Show how a value came about.", "ceghedi 2025-03-11", "fm22 2019-03 --revision 1"),
        "doctor": _listed("Try each part of the installation.", "--send"),
    },
    "Decide on a held value or a correction": {
        "approve": _listed("Publish it as proposed.", "12 --dry-run", '12-40 --reason "EEX corrected the prices"'),
        "reject": _listed("Do not publish it.", '12 --reason "The price is a typo"'),
        "exclude": _listed(
            "Leave out a trade, order, indication or price.",
            'trade "DA 2025-03-12" 4711 --reason "A typo"',
            "settlement 2019-03 2019-02-12 --dry-run",
        ),
        "excuse": _listed("Go on without a day's missing data.", '2019-02-12 2019-03 --reason "No price was set"'),
        "enter": _listed(
            "Enter indications, or another source's price.",
            'indication "DA 2025-03-12" a=40.1 b=40.2 --reason "By phone"',
            'price "DA 2025-03-12" venue=40.15 --dry-run',
        ),
        "widen": _listed(
            "Start the window earlier, or allow a wider spread.", '"DA 2025-03-12" --window-start 17:00 --dry-run'
        ),
    },
    "Take something back": {
        "withdraw": _listed("Stop using a delivery.", '7 --reason "The wrong export"'),
        "revoke": _listed("Take back a decision.", '3 --reason "The trade was real"'),
        "review": _listed("Mark a published value as under review.", 'fm22 2019-03 --reason "A complaint"'),
        "retract": _listed("Take back a published value.", 'fm22 2019-03 --notice "Do not use it." --dry-run'),
    },
    "Load data and publish": {
        "load": _listed("Store files.", "prices.csv exports/ --dry-run"),
        "run": _listed("Load, calculate and publish one period.", "fm22 2019-03"),
        "backfill": _listed("Do the same for a range of periods.", "all --from 2024 --to 2025 --dry-run"),
        "reread": _listed("Read stored deliveries again.", "all --dry-run"),
    },
    "Look up": {
        "values": _listed("Print the published values.", "fq22 --from 2024 --format csv"),
        "estimate": _listed("Print the futures indices so far; provisional."),
        "calc": _listed("Calculate a period from files, and store nothing.", "fm22 2019-03 prices.csv"),
        "deliveries": _listed(
            "List or search the deliveries.", "--feed deals --day 2025-03-11", '--contract "DA 2025-03-12"'
        ),
        "decisions": _listed("List the decisions."),
        "calendar": _listed("Print a year's exchange days.", "futures 2025"),
        "schedule": _listed("Print each period's window and times.", "fm22 --from 2025 --to 2025"),
    },
    "Prove": {
        "verify": _listed("Recalculate all that is published, or an audit pack.", "fm22-2019-03.zip"),
        "audit-pack": _listed("Write the proof of one period.", "fm22 2019-03 --output fm22-2019-03.zip"),
        "reconcile": _listed("Compare with the official values.", "official.csv"),
    },
    "Set up and repair": {
        "feed": _listed("Declare your own files or queries.", "suggest deals.csv", "try deals deals.csv"),
        "source": _listed("Try the EEX API.", "check"),
        "samples": _listed("Write made-up data for a demo.", "samples/ --from 2025-01-01"),
        "confirm": _listed("Confirm a setting that looks like a slip.", 'live_since --reason "A test system"'),
        "restore": _listed("Fill an empty store from a backup.", "backup.db"),
        "recover": _listed("After a restore, take back what was published since.", "--dry-run"),
    },
}


class CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        unlisted = set(self.commands)
        widest = max(map(len, unlisted))
        for task, listed in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(widest), listed[name].summary) for name in listed if name in unlisted])
            unlisted -= set(listed)
        if unlisted:
            with formatter.section("Other"):
                formatter.write_dl([(name, self.commands[name].get_short_help_str()) for name in sorted(unlisted)])


class _PlainCommand(TyperCommand):
    """Typer would show each parameter's Python type, which means nothing to an operator."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*map(_placeholder, self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(_placeholder(argument), argument.help) for argument in self._arguments() if argument.help]
        if arguments:
            with formatter.section("Arguments"):
                formatter.write_dl(arguments)
        with formatter.section("Options"):
            formatter.write_dl(list(self._options(ctx)))

    def _arguments(self) -> list[Any]:
        return [parameter for parameter in self.params if parameter.param_type_name == "argument"]

    def _options(self, ctx: Any) -> Iterator[tuple[str, str]]:
        options: list[Any] = [parameter for parameter in self.get_params(ctx) if parameter.param_type_name == "option"]
        for option in options:
            names = ", ".join(option.opts)
            _, explanation = option.get_help_record(ctx)
            yield (names if option.is_flag else f"{names} {_placeholder(option)}"), explanation


def _placeholder(parameter: Any) -> str:
    if isinstance(parameter.default, Enum):
        return "|".join(choice.value for choice in type(parameter.default))
    return str(parameter.metavar or parameter.name.upper())


def add_plain_help(app: typer.Typer, group: str = "") -> None:
    """Gives each command of the app, and of the apps that were added to it, its examples and plain parameters."""
    for command in app.registered_commands:
        assert command.callback
        name = command.name or command.callback.__name__.replace("_", "-")
        command.cls, command.epilog = _PlainCommand, _examples_text(f"cegh {group} {name}".split())
    for added in app.registered_groups:
        assert added.typer_instance
        add_plain_help(added.typer_instance, added.name if isinstance(added.name, str) else "")


def examples() -> list[str]:
    found = []
    for listed in TASKS.values():
        for name, command in listed.items():
            found += [f"cegh {name} {example}" for example in command.examples]
    return found


def _examples_text(words: list[str]) -> str | None:
    own = [example for example in examples() if example.split()[: len(words)] == words]
    # The \b keeps the lines from being wrapped, so that they can be copied.
    return "\n".join(["\b", "For example:", *own]) if own else None
