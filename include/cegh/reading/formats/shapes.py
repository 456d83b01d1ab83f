"""Tables that do not come as plain delimited rows: JSON, EEX's sFTP files, and text that was pasted or aligned."""

import json
import re

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.reading.archives import MB
from cegh.reading.formats.grids import MOST_COLUMNS, RECORD, Grid, grid_of_rows, split_lines
from cegh.reading.headers import several_word_names
from cegh.reading.spellings import MONTHS, tidy

MOST_JSON_BYTES = 200 * MB
_MOST_PASTED_BYTES = 5 * MB
_LINE_TYPE = re.compile(r"#\s*DATA TYPE\s*\((\w+)\)")
_UNIT_ON_ITS_OWN_LINE = re.compile(r"\n(?=[(\[]?(?:in )?(?:(?:€|EUR|ct)/[Mk]Wh|MWh?)[)\]]?[\t;\n])".encode())


def json_grid(name: str, text: bytes) -> tuple[Grid | None, bytes]:
    """An API reply, or None if it is empty; and its content in an order of its own, since the API's is arbitrary."""
    if len(text) > MOST_JSON_BYTES:
        raise UnreadableError(f"{name} is over the limit of {MOST_JSON_BYTES // MB} MB for JSON. Split it.")
    try:
        parsed = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise UnreadableError(
            f"{name}, line {error.lineno}, column {error.colno}: broken or cut-off JSON ({error.msg}). Fetch it again."
        ) from None
    except RecursionError:
        parsed = None
    records = [parsed] if isinstance(parsed, dict) else parsed
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise UnreadableError(f"{name} is JSON, but not a list of rows as the EEX API sends them.")
    records = _with_ticks_as_rows(records)
    fields = sorted({field for record in records for field in record})
    if len(fields) > MOST_COLUMNS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_COLUMNS} columns.")
    rows = [[printable(str(cell)) if (cell := r.get(field)) is not None else "" for field in fields] for r in records]
    grid = grid_of_rows(name, list(enumerate([fields, *rows])), RECORD) if fields else None
    return grid, json.dumps([fields, sorted(rows)]).encode()


def _with_ticks_as_rows(records: list[dict[str, object]]) -> list[dict[str, object]]:
    """The index routes nest each series' values."""
    rows = []
    for record in records:
        ticks = record.get("Ticks")
        if "Index" in record and isinstance(ticks, list):
            rows += [record | {"Ticks": None} | tick for tick in ticks if isinstance(tick, dict)]
        else:
            rows.append(record)
    return rows


def sftp_grid(name: str, text: bytes) -> Grid | None:
    """An sFTP file names the columns of each line type in its comments. Its PR lines, dated by ST, make a table."""
    if b"data type" not in text[:20_000].lower():
        return None
    marks = list(re.finditer(rb'(?im)(?:^|([;,\t]))"?#\s*data type\s*\((\w+)\)"? *([;,\t]|$)', text[:20_000]))
    if not (marked := next((mark for mark in marks if mark[2].upper() == b"PR" and (mark[3] or mark[1])), None)):
        if {b"SP", b"IL"} & {mark[2].upper() for mark in marks}:
            raise NothingOfOursError(
                f"{name} is EEX's sFTP file of spot results. It holds the day's prices and indices, but no trades and "
                "no book, so no CEGHEDI can be made from it. Deliver the trades, or use the API."
            )
        return None
    headings: dict[str, dict[int, str]] = {}
    type_at: dict[str, int] = {}
    rows: list[tuple[int, list[str]]] = []
    days: list[str] = []
    for line, cells in split_lines(name, text, (marked[3] or marked[1]).decode()):
        names = [tidy(heading) for heading in re.split(r"[;,\t]", ";".join(cells))]
        if found := next(((at, m[1]) for at, cell in enumerate(names) if (m := _LINE_TYPE.match(cell.upper()))), None):
            type_at[found[1]] = found[0]
            headings[found[1]] = {at: heading.title() for at, heading in enumerate(names) if at != found[0]}
            continue
        first = tidy(cells[0]).upper() if cells else ""
        line_type = next(
            (known for known, at in type_at.items() if at < len(cells) and tidy(cells[at]).upper() == known), first
        )
        if line_type == "ST":
            at = next((at for at, heading in headings.get("ST", {}).items() if heading == "Trading Date"), len(cells))
            days.append("".join(cells[at : at + 1]))
        elif line_type == "PR":
            rows.append(
                (line, [days[-1] if days else "", *(c for at, c in enumerate(cells) if at != type_at.get("PR", 0))])
            )
        elif days and not type_at.get("PR") and first[:1].isalpha() and line_type not in ("OT", "AL", *headings):
            raise UnreadableError(f"{name}, line {line}, column 1: '{printable(line_type[:30])}' is no type of line.")
    for _, cells in rows if len(days) == 1 else ():
        cells[0] = days[0]
    return grid_of_rows(name, [(0, ["Trading Date", *headings.get("PR", {}).values()]), *rows])


def with_headings_joined(text: bytes) -> bytes:
    """Copied from a page, a heading's unit comes on a line of its own. Lines keep their numbers."""
    head, count = _UNIT_ON_ITS_OWN_LINE.subn(b" ", text[:2000])
    return b"\n" * count + head + text[2000:] if count else text


def with_tabs_for_spaces(text: bytes) -> list[bytes]:
    """Columns may be set apart by runs of spaces; or by single ones, which also stand inside names."""
    if len(text) > _MOST_PASTED_BYTES:
        return []
    lines = re.sub(r"(?m)^ +| +$", "", text.decode().replace("\xa0", " ").replace("\t", "  "))
    names = "|".join(several_word_names())
    whole = (
        rf"(?i)\b(?:{names})\b|(?:(?<![\w./-])\d\d?\.? )?\b(?:{'|'.join(MONTHS)}|q[1-4])\.? (?:20)?\d\d(?![.,]?\d)"
        r"|\b(?:cegh vtp )?(?:da|we|sat|sun|wd) \d\S+|\d \d\d?:\d\d| [(\[][^)\]\n]{0,20}[)\]]| (?:€|eur)(?:/mwh)?(?!\w)"
    )
    by_one = re.sub(" +", "\t", re.sub(whole, lambda found: found[0].replace(" ", "\xa0"), lines))
    return [re.sub("  +", "\t", lines).encode(), by_one.encode()]
