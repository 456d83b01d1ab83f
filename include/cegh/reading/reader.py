"""Reading a delivery from end to end.

1. `archives` unpacks the delivery into files.
2. `files` has `formats` open each file as grids, which are rows of text.
3. `tables` finds each grid's header and layout, and reads its `cells` as a market table. For a feed's file, `declared`
   does that by the feed's declaration.
4. `days` cuts the tables into one slice per kind and day.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.reading.archives import unpack
from cegh.reading.cells.text import BELOW_THE_TABLE
from cegh.reading.days.collecting import SliceCollector
from cegh.reading.days.cutting import SpanOfDay
from cegh.reading.declared.tables import DeclaredTableReader
from cegh.reading.delivery import API_ORIGIN, Delivery, Reading, skipped_text
from cegh.reading.files import FileReader
from cegh.reading.identity import Checksums
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.tables import TableReader, UndeclaredTableReader
from cegh.reading.versions import ReaderVersion
from cegh.settings import Codes


def read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    """Reads all of the delivery, or raises an UnreadableError."""
    with _refusing_on_any_error(printable(delivery.name)):
        return _read(delivery, codes, span_of, version_for(delivery, version))


def _read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    tables = table_reader_for(delivery, codes, version)
    collector = SliceCollector(version, in_file_order=_is_in_file_order(delivery))
    files = FileReader(tables, collector.add, version)
    checksums = Checksums(delivery)
    for file in unpack(printable(delivery.name), delivery.content):
        collector.begin_file(file)
        with _refusing_on_any_error(file.name), files.skipping_what_is_not_ours():
            checksums.add_file(files.read(file))

    if not collector.tables_read and not delivery.answers:
        raise _why_there_is_no_table(delivery, files)
    if version.refuses_a_file_whose_rows_were_all_skipped and _were_all_rows_skipped(delivery, tables, collector):
        raise NothingOfOursError(
            f"{printable(delivery.name)} has nothing to load, since every row was skipped: "
            f"{skipped_text(tables.skipped)}."
        )

    complete_days = {delivery.answers} if delivery.answers else collector.said_to_be_empty
    slices = collector.slices(span_of, complete_days)
    return Reading(
        slices=slices,
        identity=checksums.identity(slices, complete_days, tables, codes),
        sha256=checksums.sha256,
        made_up=tables.made_up,
        rows_read=collector.rows_read,
        skipped=dict(tables.skipped),
        latest_event_ns=collector.latest_event_ns,
        last_saved_ns=collector.last_saved_ns,
        is_in_eex_layouts=bool(tables.layouts) and tables.layouts <= set(EEX_LAYOUTS),
        observed=tables.observed,
    )


def version_for(delivery: Delivery, version: ReaderVersion) -> ReaderVersion:
    """Adjusts the version's rules to what the delivery's feed declares, if it has one."""
    if not delivery.declared:
        return version
    if "price" in delivery.declared.declaration.columns:
        # The operator has said which column holds the settlement price, so no title needs to.
        version = replace(version, confirms_that_prices_are_settlements=False)
    return replace(version, takes_any_line_of_figures_for_a_row=True)


def table_reader_for(
    delivery: Delivery, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False
) -> TableReader:
    if delivery.declared:
        return DeclaredTableReader(delivery.declared, codes, version, is_lenient=is_lenient)
    return UndeclaredTableReader(codes, version, is_lenient=is_lenient)


def _is_in_file_order(delivery: Delivery) -> bool:
    """Says whether the later line always wins, as in a feed's file. Only a whole book may run from newest to oldest."""
    if not delivery.declared:
        return False
    declaration = delivery.declared.declaration
    return not (declaration.is_snapshot and declaration.table == "quotes")


def _why_there_is_no_table(delivery: Delivery, files: FileReader) -> UnreadableError:
    if files.not_ours:
        return files.not_ours[0]
    return UnreadableError(f"{printable(delivery.name)} is an archive without data files.")


def _were_all_rows_skipped(delivery: Delivery, tables: TableReader, collector: SliceCollector) -> bool:
    if delivery.declared or delivery.origin.startswith(API_ORIGIN):
        return False  # A feed and the API may well have nothing of ours for a day.
    if collector.rows_read or collector.said_to_be_empty:
        return False
    return any(reason != BELOW_THE_TABLE for reason in tables.skipped)


@contextmanager
def _refusing_on_any_error(name: str) -> Iterator[None]:
    """Turns any error into a refusal, so that no file, however odd, can stop the others."""
    try:
        yield
    except UnreadableError:
        raise
    except Exception as error:
        raise UnreadableError(f"{name} cannot be read ({printable(repr(error))[:200]}). Export it again.") from error
