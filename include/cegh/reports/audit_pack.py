"""An audit pack as a zip file: its record, its deliveries, and what a person reads."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import ValidationError

from cegh import __version__
from cegh.audit.formulas import workbook_of
from cegh.audit.pack import Pack, differences, pack_of
from cegh.audit.verify import Difference, named
from cegh.destinations.formats import DEMO_NOTICE
from cegh.encodings import sha256
from cegh.errors import UnreadableError, printable
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.reading.archives import MOST_UNPACKED_BYTES, read_file
from cegh.reports.derivation_text import as_text
from cegh.reports.explanation import Explanation, period_to_explain
from cegh.reports.text_tables import Width
from cegh.store import deliveries

_RECORD, _SUMS = "pack.json", "SHA256SUMS"
_WIDTH = Width(120)
_README = """An audit pack of a gas price index. It is from an independent implementation, not CEGH's or EEX's official
publication. It holds licensed market data and operators' names, so it is not for the public.

*.txt         how each revision came about
*.xlsx        the same as live formulas; a spreadsheet program calculates them on opening
deliveries/   the source files and API replies, byte for byte
pack.json     revisions, decisions, parameters, calendar and each delivery's hash
SHA256SUMS    the hash of every file

`cegh verify FILE.zip` calculates every revision again from these files, with no store. That proves that the values
follow from the deliveries. That they are the values which were published, compare with the publication itself.
"""


def audit_pack(installation: Installation, index: AnyIndex, period: str) -> bytes:
    period = period_to_explain(installation, index, period)
    with installation.store.snapshot() as db:
        pack = pack_of(installation, db, index, period)
        members = {name: deliveries.content(db, entry) for name, entry in pack.files.items()}
    members |= dict(_documents(pack)) | {_RECORD: pack.model_dump_json(indent=1).encode()}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {_SUMS: _sums(members)}).items():
            archive.writestr(name, content)
    return stream.getvalue()


def _sums(members: Mapping[str, bytes]) -> bytes:
    return "".join(f"{sha256(members[name])}  {name}\n" for name in sorted(members)).encode()


def _documents(pack: Pack) -> Iterator[tuple[str, bytes]]:
    is_demo = pack.revisions[0].published.demo
    yield "README.txt", (f"{DEMO_NOTICE}\n\n" * is_demo + _README).encode()
    for packed in pack.revisions:
        value, derivation = packed.published, packed.derivation
        explanation = Explanation(
            value,
            [other.published for other in pack.revisions if other.published.contract == value.contract],
            packed.calculation,
            derivation,
            None,
            [],
            [
                (decision, None)
                for decision in pack.decisions
                if decision.id in (packed.approval, *derivation.decisions)
            ],
            [entry for entry in pack.deliveries if entry.id in derivation.deliveries],
            is_demo,
        )
        name = f"{value.index}-{value.contract.replace(' ', '-')}-revision-{value.revision}"
        yield f"{name}.txt", as_text(explanation, _WIDTH).encode()
        if value.value and derivation.inputs:
            yield f"{name}.xlsx", workbook_of(value, derivation)


def _members(name: str, content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            if sum(entry.file_size for entry in entries) > MOST_UNPACKED_BYTES:
                raise ValueError("it is too large")
            if len({entry.filename for entry in entries}) < len(entries):
                raise ValueError("it has a file twice")
            return {entry.filename: archive.open(entry).read(entry.file_size + 1) for entry in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise UnreadableError(f"{printable(name)} is no whole zip file ({printable(str(error))}).") from None


def verify_pack(path: Path) -> tuple[Pack | None, list[Difference]]:
    members = _members(str(path), read_file(path))
    lines = members.pop(_SUMS, b"").decode(errors="replace").splitlines()
    listed = {name: checksum for checksum, _, name in (line.partition("  ") for line in lines)}
    found = [
        Difference(printable(name), f"It is missing, was added or was changed, going by {_SUMS}.")
        for name in sorted({*members, *listed})
        if name not in members or listed.get(name) != sha256(members[name])
    ]
    try:
        pack = Pack.model_validate_json(members.get(_RECORD, b""))
    except ValidationError:
        return None, [*found, Difference(_RECORD, "It is missing or damaged, or from a newer version of cegh.")]
    return pack, [*found, *differences(pack, members), *named("the documents", _other_documents(pack, members))]


def _other_documents(pack: Pack, members: Mapping[str, bytes]) -> Iterator[Difference]:
    """Another version may word them otherwise. A workbook's sheets are compared, since its packing may differ."""

    def essence(name: str, content: bytes) -> object:
        parts = _members(name, content) if name.endswith(".xlsx") else {"xl/worksheets/": content}
        return {part: xml for part, xml in parts.items() if part.startswith(("xl/worksheets/", "xl/sharedStrings"))}

    documents = dict(_documents(pack))
    for name in sorted(members.keys() ^ {*documents, *pack.files, _RECORD}):
        yield Difference(printable(name), f"It is missing, or {_RECORD} has no place for it.")
    for name, content in documents.items() if pack.made_by == __version__ else ():
        if name in members and essence(name, members[name]) != essence(name, content):
            yield Difference(name, f"It is not what {_RECORD} gives.")
