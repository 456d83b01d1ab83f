"""From Arrow's columns to the rows that a slice holds."""

from typing import Any

import pyarrow as pa

from cegh.market.tables import ROW_TYPES


def rows_of(kind: str, table: Any) -> list[Any]:
    """Gives the table's rows as records of their kind. A field that the table lacks has its default."""
    row_type = ROW_TYPES[kind]
    columns_by_field = with_plain_contracts(table).to_pydict()
    columns = []
    for field in row_type._fields:
        if field in columns_by_field:
            columns.append(columns_by_field[field])
        else:
            columns.append([row_type._field_defaults[field]] * len(table))
    return [row_type(*row) for row in zip(*columns, strict=True)]


def with_plain_contracts(table: Any) -> Any:
    """Gives the contracts as text. Some layouts give them as a dictionary, which is quicker to group by."""
    return table.set_column(table.column_names.index("contract"), "contract", table["contract"].cast(pa.string()))
