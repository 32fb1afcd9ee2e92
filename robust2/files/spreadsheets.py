"""Text that a spreadsheet would run as a formula, made safe in a way that can be undone."""

import re
from collections.abc import Callable

import pandas as pd

from robust2.inputs.numerals import MISSING

# Text that already looks escaped is escaped again, so that unescaping gives every text back.
_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def escape(cell: object) -> object:
    """Also marks text such as NA, which would otherwise be read back as a missing value."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    return f"'{cell}" if _RISKY.match(cell) or cell.lstrip("'").lower() in MISSING - {""} else cell


def unescape(cell: object) -> object:
    return cell[1:] if isinstance(cell, str) and cell == escape(cell[1:]) != cell[1:] else cell


def map_text(table: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    """Apply `change` to every column that can hold text."""
    table = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            column = table.iloc[:, place]
            changes = {cell: change(cell) for cell in column.dropna().unique()}
            if any(old != new for old, new in changes.items()):
                table.isetitem(place, column.astype(object).map(changes))
    return table
