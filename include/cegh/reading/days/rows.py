"""From Arrow's columns to the rows that a slice holds."""

from typing import Any

import pyarrow as pa

from cegh.market.tables import ROW_TYPES


def rows_of(kind: str, table: Any) -> list[Any]:
    row_type, given = ROW_TYPES[kind], with_plain_contracts(table).to_pydict()
    columns = []
    for field in row_type._fields:
        columns.append(given[field] if field in given else [row_type._field_defaults[field]] * len(table))
    return [row_type(*row) for row in zip(*columns, strict=True)]


def with_plain_contracts(table: Any) -> Any:
    """Some layouts give contracts as a dictionary, which is quicker to group by than text."""
    return table.set_column(table.column_names.index("contract"), "contract", table["contract"].cast(pa.string()))
