"""Parquet files."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB, MOST_UNPACKED_BYTES
from cegh.reading.formats.grids import MOST_COLUMNS, MOST_ROWS, RECORD, Body, Grid, Wanted

MOST_PARQUET_CELLS = 250_000_000


def parquet_grid(name: str, content: bytes) -> Grid:
    try:
        table = _table(name, content)
    except (pa.ArrowException, OSError) as error:
        cause = printable(str(error)[:100])
        raise UnreadableError(f"{name} is a damaged or cut-off Parquet file ({cause}). Export it again.") from None

    def body(wanted: Wanted) -> Body:
        return Body({at: _as_text(table[at]) for at in wanted.all_positions}, lambda row: row + 1, [])

    return Grid(name, [table.column_names], body, RECORD)


def _table(name: str, content: bytes) -> Any:
    metadata = pyarrow.parquet.read_metadata(pa.BufferReader(content))
    if metadata.num_rows > MOST_ROWS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Split it.")
    if metadata.num_columns > MOST_COLUMNS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_COLUMNS} columns.")
    if metadata.num_rows * metadata.num_columns > MOST_PARQUET_CELLS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_PARQUET_CELLS:,} cells. Split it.")
    _refuse_if_too_large(name, sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)))
    # A text that is stored once may fill a whole column. As a dictionary, it can be measured before it does.
    paths = [column.path for column in metadata.schema]
    file = pyarrow.parquet.ParquetFile(
        pa.BufferReader(content), read_dictionary=paths, coerce_int96_timestamp_unit="us"
    )
    table = file.read(use_threads=False)
    _refuse_if_too_large(name, sum(map(_spelt_out_bytes, table.columns)))
    return table.rename_columns([_heading(column, metadata) for column in table.schema])


def _refuse_if_too_large(name: str, size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise UnreadableError(f"{name} unpacks to over the limit of {MOST_UNPACKED_BYTES // MB} MB. Split it.")


def _spelt_out_bytes(column: Any) -> int:
    if not pa.types.is_dictionary(column.type):
        return int(column.nbytes)
    size = 0
    for chunk in column.chunks:
        size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return size


def _heading(column: Any, metadata: Any) -> str:
    """The old INT96 timestamps name no zone. Spark writes them in UTC, and other programs by their own clock."""
    is_old_timestamp = any(own.path == column.name and own.physical_type == "INT96" for own in metadata.schema)
    if not is_old_timestamp:
        return str(column.name)
    is_from_spark = b"org.apache.spark.version" in (metadata.metadata or {})
    return f"{column.name} ({'UTC' if is_from_spark else 'unknown'})"


def _as_text(column: Any) -> Any:
    """Arrow writes a float as the shortest decimal that gives it, in single precision too."""
    try:
        text = column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        text = pa.chunked_array([[None if cell is None else str(cell) for cell in column.to_pylist()]], pa.string())
    return text.fill_null("").combine_chunks()
