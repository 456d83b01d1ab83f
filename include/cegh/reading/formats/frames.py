"""A DataFrame as the file that it stands for, so that it meets the same layouts and checks."""

import csv
import io
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd


def frame_as_csv(frame: pd.DataFrame) -> bytes:
    is_indexed = any(name is not None and name not in frame.columns for name in frame.index.names)
    table = frame.reset_index() if is_indexed else frame
    columns = [map(_cell, table.iloc[:, position].array) for position in range(table.shape[1])]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(str, table.columns))
    writer.writerows(zip(*columns, strict=True))
    return stream.getvalue().encode(errors="backslashreplace")


def _cell(cell: object) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        # The shortest decimal that gives this float, in its own precision. A fourth decimal rules out thousands.
        text = np.format_float_positional(cell, trim="-")
        return f"{text}0" if len(text.partition(".")[2]) == 3 else text
    if isinstance(cell, Decimal):
        return f"{cell:f}0" if cell.as_tuple().exponent == -3 else f"{cell:f}"
    return cell.isoformat() if isinstance(cell, date) else str(cell)
