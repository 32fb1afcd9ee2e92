"""Text that a spreadsheet would run as a formula, made safe in a way that can be undone."""

import re
from typing import Any

import pandas as pd

from robust2.inputs.numerals import MISSING

# Text that already looks escaped is escaped again, so that unescaping gives every text back.
_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def may_run(cell: object) -> bool:
    return isinstance(cell, str) and bool(_RISKY.match(cell))


def escape(cell: Any, typed: bool = False) -> Any:
    """Also marks text such as NA, which would otherwise be read back as a missing value.

    A format whose cells are `typed` as text needs no mark against formulas.
    """
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    if typed and may_run(cell) and not cell.startswith("'"):
        return cell
    return f"'{cell}" if _RISKY.match(cell) or cell.lstrip("'").lower() in MISSING - {""} else cell


def unescape(cell: object) -> object:
    return cell[1:] if isinstance(cell, str) and cell == escape(cell[1:]) != cell[1:] else cell


def unescaped(column: pd.Series) -> pd.Series:
    cells = column.dropna().unique() if column.dtype.kind in "OU" else []
    changes = {cell: unescape(cell) for cell in cells}
    changed = any(old != new for old, new in changes.items())
    return column.astype(object).map(changes) if changed else column
