"""A DataFrame as the file that it stands for, so that it meets the same layouts and checks."""

import csv
import io
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd


def frame_as_csv(frame: pd.DataFrame) -> bytes:
    has_a_named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
    table = frame.reset_index() if has_a_named_index else frame
    columns = [map(_cell_text, table.iloc[:, position].array) for position in range(table.shape[1])]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(str, table.columns))
    writer.writerows(zip(*columns, strict=True))
    return stream.getvalue().encode(errors="backslashreplace")


def _cell_text(cell: object) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        # This is the shortest decimal that gives the float, in its own precision.
        return _unlike_thousands(np.format_float_positional(cell, trim="-"))
    if isinstance(cell, Decimal):
        return _unlike_thousands(f"{cell:f}")
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _unlike_thousands(number: str) -> str:
    """1.250 could be read as 1250. A fourth decimal rules that out."""
    return f"{number}0" if len(number.partition(".")[2]) == 3 else number
