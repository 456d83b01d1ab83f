"""The arguments and options that several commands take."""

import getpass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cegh.indices import INDICES


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the data.")]
IndexArgument = Annotated[str, typer.Argument(metavar="INDEX", help=", ".join(INDICES))]
PeriodArgument = Annotated[
    str, typer.Argument(metavar="PERIOD", help="A delivery month (2019-03) or quarter (2024-Q1), or an exchange day.")
]
_RANGE = "The first to include. A month, quarter or year means delivery periods; a date means a calculation day."
FROM = typer.Option("--from", metavar="START", help=_RANGE)
TO = typer.Option("--to", metavar="END", help="The last to include, written like START.")
ByOption = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who does this. Default: your login name.")]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show what it would do. Store and publish nothing.")]
FeedOption = Annotated[
    str | None, typer.Option("--feed", metavar="NAME", help="Read every file as this feed, whatever its name.")
]
Files = Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")]


def who(by: str | None) -> str:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        return ""
