"""What a layout declares, and what all layouts share."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from cegh.errors import NothingOfOursError
from cegh.market.clock import VIENNA
from cegh.market.contracts import delivery_start
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.settings import Codes

Table = dict[str, Array]
"""It has the fields of a row in `cegh.market.tables`, and `trading_day` where the row has no time."""

OTHER_PRODUCT = "other"
KINDS_FOR_COMPARISON = ("official", "totals")
"""No value is calculated from these kinds of table."""
FIELDS_OF_ANY_TABLE = "currency unit area hub time_zone"


@dataclass(frozen=True)
class Layout:
    """The first layout that fits a header is taken. Fields are set apart by spaces."""

    title: str
    kind: str
    read: Callable[[Cells, Codes], Table]
    required: str
    optional: str = ""
    any_of: str = ""
    """It fits only if one of these is there too."""
    confirming: str = ""
    """These fields confirm or refute the reading. Version 1 of the reader does not look at them."""
    short_rows: bool = False
    since: int = 1
    """This is the first version of the reader that knows it."""
    until: int | None = None
    """This is the last one, if a later one reads such tables in another way."""

    @property
    def is_input_to_an_index(self) -> bool:
        return bool(self.kind) and self.kind not in KINDS_FOR_COMPARISON


def not_ours(what: str, required: str, any_of: str, until: int | None = None) -> Layout:
    """Declares a table that shares columns with one of ours, and must not be taken for it."""

    def refuse(cells: Cells, _: Codes) -> Table:
        raise NothingOfOursError(f"{cells.name} holds {what}, from which no index can be made.")

    return Layout(what, "", refuse, required, any_of=any_of, since=2, until=until)


def days_of(kind: str, table: Table) -> Array:
    """Gives each row's day in Vienna."""
    if "trading_day" in table:
        return table["trading_day"]
    return instants_of(kind, table).cast(pa.timestamp("ns", VIENNA.key)).cast(pa.date32())


def instants_of(kind: str, table: Table) -> Array:
    return table["valid_from_ns" if kind == "orders" else "time_ns"]


def official_table(names: Array, contracts: Array, values: Array) -> Table:
    days = pa.array([delivery_start(contract) for contract in contracts.to_pylist()], pa.date32())
    table = {"index_name": names, "contract": contracts, "value": values, "trading_day": days}
    return {field: column.filter(values.is_valid()) for field, column in table.items()}
