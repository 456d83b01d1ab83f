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
_KEPT_LONGEST = ("contract", "value", "state", "proposal", "proposed_value", "previous_value", "new_value")
_OFTEN_SHARED = ("index", "unit", "period", "method", "origin")
_WIDE = 20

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
    room = width.columns - len(indent)
    layout = _Layout(rows, room, headed=headed)
    yield from wrapped("; ".join(f"{name}: {rows[0][name]}" for name in layout.above), width, indent)
    if headed:
        yield indent + layout.line({name: name for name in layout.widths})
    for position, row in enumerate(rows):
        line = layout.line(row)
        yield from [indent + line] if len(line) <= room else wrapped(line, width, indent)
        own_notes = notes[position] if notes else ()
        for text in [layout.line_under(row), *own_notes]:
            yield from wrapped(text, width, f"{indent}    ")


class _Layout:
    """Which columns stay in the table, which go above it, and which go under each row."""

    def __init__(self, rows: Sequence[Row], room: int, *, headed: bool) -> None:
        self._room, self._headed = room, headed
        self.widths = {name: max(len(row[name]) for row in rows) for name in rows[0]}
        self.above: list[str] = []
        self._under: list[str] = []
        if headed:
            self.widths = {name: max(size, len(name)) for name, size in self.widths.items()}
            self._move_shared_columns_above(rows)
        while self._is_too_wide():
            self._move_a_column_under()

    def _is_too_wide(self) -> bool:
        gaps = 2 * (len(self.widths) - 1)
        return len(self.widths) > 1 and sum(self.widths.values()) + gaps > self._room

    def _move_shared_columns_above(self, rows: Sequence[Row]) -> None:
        if self._is_too_wide() and all(row.get("period", "") == row.get("contract") for row in rows):
            del self.widths["period"]
        for name in list(self.widths):
            is_shared = name in _OFTEN_SHARED and len({row[name] for row in rows}) == 1
            if is_shared and self._is_too_wide():
                self.above.append(name)
                del self.widths[name]

    def _move_a_column_under(self) -> None:
        """The first column stays. Of the others a wide one goes, or else the last, and the values go last of all."""
        _, *others = self.widths
        name = max(reversed(others), key=lambda name: (name not in _KEPT_LONGEST, max(self.widths[name], _WIDE)))
        self._under.append(name)
        del self.widths[name]

    def line(self, row: Row) -> str:
        return "  ".join(row[name].ljust(size) for name, size in self.widths.items()).rstrip()

    def line_under(self, row: Row) -> str:
        names = [name for name in row if name in self._under and row[name] != "-"]
        return "; ".join(f"{name}: {row[name]}" if self._headed else row[name] for name in names)
