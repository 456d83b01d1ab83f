"""The cells of one table, once its header is known: first as text, then as numbers, days, times and contracts."""

from typing import Any

Array = Any
"""This is a pyarrow array with one entry per row. pyarrow has no types that mypy could check."""
