"""Tables and sentences that fit the terminal."""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

_INSTANT = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\d[+-]\d\d:\d\d")
_COMMAND = re.compile(r"\(cegh [^()]+\)")
_KEPT_LONGEST = ("contract", "value", "state", "proposal", "proposed_value")

Row = Mapping[str, str]


class Width(NamedTuple):
    columns: int
    wraps: bool = True


def screen() -> Width:
    """In a pipe, a sentence stays on one line, so that it can be searched for."""
    return Width(shutil.get_terminal_size().columns, sys.stdout.isatty() or "COLUMNS" in os.environ)


def wrapped(text: str, width: Width, indent: str = "") -> list[str]:
    """A command stays on one line, so that it can be copied."""
    if not width.wraps:
        return [indent + text] if text else []
    text = _COMMAND.sub(lambda found: found[0].replace(" ", "\0"), text)
    lines = textwrap.wrap(
        text,
        width.columns,
        initial_indent=indent,
        subsequent_indent=f"{indent}  ",
        break_long_words="\0" not in text,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def table(
    rows: Sequence[Row], width: Width, notes: Sequence[Sequence[str]] = (), indent: str = "", *, headed: bool = True
) -> Iterator[str]:
    """Where it is too wide, what all rows share goes above it, and then the widest columns go under their row."""
    rows = [{name: _INSTANT.sub(r"\1 \2", cell) for name, cell in row.items()} for row in rows]
    widths = {name: max(len(name) * headed, *(len(row[name]) for row in rows)) for name in rows[0]}
    room = width.columns - len(indent)

    def is_too_wide() -> bool:
        return sum(widths.values()) + 2 * (len(widths) - 1) > room and len(widths) > 1

    if is_too_wide() and all(row.get("period", "") == row.get("contract") for row in rows):
        del widths["period"]
    shared, under = [], []
    for name in list(widths):
        if (
            headed
            and is_too_wide()
            and name in ("index", "unit", "period", "method", "origin")
            and len({r[name] for r in rows}) == 1
        ):
            shared.append(f"{name}: {rows[0][name]}")
            del widths[name]
    while is_too_wide():
        under.append(max(list(widths)[:0:-1], key=lambda name: (name not in _KEPT_LONGEST, max(widths[name], 20))))
        del widths[under[-1]]
    yield from wrapped("; ".join(shared), width, indent)
    if headed:
        yield indent + "  ".join(name.ljust(size) for name, size in widths.items()).rstrip()
    for position, row in enumerate(rows):
        line = "  ".join(row[name].ljust(size) for name, size in widths.items()).rstrip()
        yield from [indent + line] if len(line) <= room else wrapped(line, width, indent)
        more = [f"{name}: {cell}" if headed else cell for name, cell in row.items() if name in under and cell != "-"]
        for text in ["; ".join(more), *(notes[position] if notes else ())]:
            yield from wrapped(text, width, f"{indent}    ")
