"""Text that was made for the eye: pasted from a page, or printed by a database client or by R.

Each function makes it more like plain delimited text. Lines keep their numbers, so that an error names the right one.
"""

import re
from collections.abc import Iterator

from cegh.reading.archives import MB
from cegh.reading.formats.delimited import cells_of
from cegh.reading.spellings import MONTHS
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.headers import several_word_names

_MOST_PASTED_BYTES = 5 * MB
_UNIT_AHEAD = r"(?=[(\[]?(?:in )?(?:(?:€|EUR|ct)/[Mk]Wh|MWh?)[)\]]?[\t;\n])"
_BREAK_BEFORE_A_UNIT = re.compile(rf"\n{_UNIT_AHEAD}".encode())
_HEADER_OF_SEVERAL_LINES = re.compile(rf"(?m)^.*(?:\n{_UNIT_AHEAD}.*)+".encode())
_BOX_AS_ASCII = str.maketrans("│─┌┬┐├┼┤└┴┘", "|-+++++++++")
_RULE = re.compile(rb"(?m)^[+=|:;, \t]*--[-+=|:;, \t]*$")
_RULE_WITH_GAPS = re.compile(r"-+( +-+)+ *")
_ROW_NUMBER = re.compile(r' *("?)\d+\1 *')


def with_headings_joined(text: bytes, version: ReaderVersion) -> bytes:
    """Copied from a page, a heading's unit comes on a line of its own."""
    if not version.joins_headings_of_several_words:
        return text
    if not version.reads_several_tables_in_a_file or len(text) > _MOST_PASTED_BYTES:
        head, count = _BREAK_BEFORE_A_UNIT.subn(b" ", text[:2000])
        return b"\n" * count + head + text[2000:] if count else text
    if not _BREAK_BEFORE_A_UNIT.search(text):
        return text
    return _HEADER_OF_SEVERAL_LINES.sub(_on_its_last_line, text)


def _on_its_last_line(header: re.Match[bytes]) -> bytes:
    return b"\n" * header[0].count(b"\n") + header[0].replace(b"\n", b" ")


def without_rules(text: bytes) -> bytes:
    """Empties the lines of dashes that psql, sqlcmd and Markdown draw, and the box that sqlite3 does."""
    if text.startswith("┌".encode()):
        text = text.decode().translate(_BOX_AS_ASCII).encode()
    return _RULE.sub(b"", text) if text.find(b"--", 0, MB) >= 0 else text


def with_a_heading_for_row_names(text: bytes, delimiter: str) -> bytes:
    """R numbers the rows in a first column, and leaves that column out of the header."""
    header, *rows = text[:20_000].decode(errors="replace").split("\n", 4)[:4]
    width = len(cells_of(header, delimiter))
    if width < 2 or not any(rows):
        return text
    for row in filter(None, rows):
        number, cells = _ROW_NUMBER.fullmatch(row.partition(delimiter)[0]), cells_of(row, delimiter)
        if not number or len(cells) != width + 1 or not cells[-1].strip():
            return text
        # Between commas, the cell too many may come from a decimal comma. Only R's quotes rule that out.
        if delimiter == "," and not number[1]:
            return text
    return b'""' + delimiter.encode() + text


def with_tabs_for_spaces(text: bytes, version: ReaderVersion) -> Iterator[bytes]:
    """Gives each way in which spaces may set the columns apart, the surest first."""
    if len(text) > _MOST_PASTED_BYTES:
        return
    if version.reads_what_database_clients_print:
        ruled = _cut_at_the_gaps_of_a_rule(text.decode().split("\n"))
        if ruled:
            yield without_rules(ruled.encode())
        text = without_rules(text)
    lines = re.sub(r"(?m)^ +| +$", "", text.decode().replace("\xa0", " ").replace("\t", "  "))
    yield re.sub("  +", "\t", lines).encode()
    # Single spaces also stand inside cells. Those become no-break spaces first.
    protected = re.sub(_cells_with_spaces(version), lambda found: found[0].replace(" ", "\xa0"), lines)
    yield re.sub(" +", "\t", protected).encode()


def _cells_with_spaces(version: ReaderVersion) -> str:
    patterns = [
        rf"\b(?:{'|'.join(several_word_names(version))})\b",  # Trading Day
        rf"(?:(?<![\w./-])\d\d?\.? )?\b(?:{'|'.join(MONTHS)}|q[1-4])\.? (?:20)?\d\d(?![.,]?\d)",  # 3 March 2025
        r"\b(?:cegh vtp )?(?:da|we|sat|sun|wd) \d\S+",  # DA 2025-03-12
        r"\d \d\d?:\d\d",  # 2025-03-11 17:15
        r" [(\[][^)\]\n]{0,20}[)\]]",  # Price (EUR/MWh)
        r" (?:€|eur)(?:/mwh)?(?!\w)",  # 40.1 EUR
    ]
    if version.reads_what_database_clients_print:
        patterns += [r'"[^"\n]*"', r"(?<=\d) [+-]\d\d:\d\d"]  # A cell in quotes, and the offset of a time.
    return "(?i)" + "|".join(patterns)


def _cut_at_the_gaps_of_a_rule(lines: list[str]) -> str | None:
    """Under the header, sqlcmd and sqlite3 draw one run of dashes as wide as each column."""
    rules = [at for at, line in enumerate(lines[:-1]) if at and _RULE_WITH_GAPS.fullmatch(line)]
    if not rules:
        return None
    rule_at = rules[0]
    gaps = [gap.start() for gap in re.finditer(" -", lines[rule_at])]
    if not _has_gaps(lines[rule_at + 1], gaps):
        return None
    cut = lines[: rule_at - 1]
    for line in lines[rule_at - 1 :]:
        cells = [line[start:end].strip() for start, end in zip([0, *gaps], [*gaps, None], strict=True)]
        cut.append("\t".join(cells) if line.strip() and _has_gaps(line, gaps) else line)
    return "\n".join(cut)


def _has_gaps(line: str, gaps: list[int]) -> bool:
    return all(line[gap : gap + 1] in ("", " ") for gap in gaps)
