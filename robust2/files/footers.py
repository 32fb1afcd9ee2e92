"""Rows that are not data: notes under a table are left out, and totals are refused."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, warn
from robust2.files.delimited import Record, filled
from robust2.files.headers import Layout
from robust2.inputs.numerals import is_number, is_word, looks_numeric

MOST_ROWS = 10  # of a footer that is found unaided
_SAMPLE_ROWS = 200
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|average|mean|median):?", re.IGNORECASE)
_SUBTOTAL = r"(?i)\b(?:sub-?)?(?:totals?|sum)\b"
_WAY_OUT = (
    "Delete it, or give the number of rows from there to the end as `footer`. If it is data, "
    "give `footer=0`."
)


def without_last(records: Iterable[Record], count: int) -> Iterator[Record]:
    """All but the last `count` rows that have content."""
    held: deque[Record] = deque()
    for record in records:
        held.append(record)
        count -= bool(filled(record[1]))
        while count < 0:
            count += bool(filled(held[0][1]))
            yield held.popleft()


def without_notes(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out text below the data, and refuse a last row that calls itself a summary."""
    tail = table.iloc[-MOST_ROWS - 1 :].map(str.strip)
    kept = len(tail) - _count_notes(tail.to_numpy().tolist(), table)
    if kept < len(tail):
        notes.append(
            warn(
                f"The text from line {tail.index[kept]} on is not a row, and was left out. "
                "To keep it, give `footer=0`."
            )
        )
    for place, cell in enumerate(tail.iloc[kept - 1]):
        if _SUMMARY.fullmatch(cell) and _occurs_once(cell, table[place]):
            raise InputError(
                f"Line {tail.index[kept - 1]} ({cell!r}) looks like a summary of the rows. "
                + _WAY_OUT
            )
    return table.iloc[: len(table) - len(tail) + kept]


def _occurs_once(cell: str, column: pd.Series) -> bool:
    return bool((column.str.strip() == cell).sum() == 1)


def _count_notes(tail: list[list[str]], table: pd.DataFrame) -> int:
    """Rows with a few words that no other row has. A name alone may be a nonrespondent's."""
    block: list[list[str]] = []
    for cells in reversed(tail[1:]):
        given = [(place, cell) for place, cell in enumerate(cells) if cell]
        few = 0 < 2 * len(given) <= len(cells)
        if not few or any(is_number(c) or not _occurs_once(c, table[at]) for at, c in given):
            break
        block.append(cells)
    body = table.iloc[: len(table) - len(block)].tail(_SAMPLE_ROWS)
    among_numbers = any(
        is_word(cell) and looks_numeric(body[place].str.strip())
        for cells in block
        for place, cell in enumerate(cells)
    )
    if among_numbers and (len(block) > 1 or filled(block[0]) == 1):
        return len(block)
    sentences = [" " in cells[0] and filled(cells) == 1 for cells in block]
    return [*sentences, False].index(False)


def check_totals(table: pd.DataFrame, lines: pd.Index, layout: Layout) -> None:
    """Refuse a row whose numbers sum up other rows, whatever it is called."""
    numbers = table.select_dtypes("number", exclude="timedelta")
    if layout.footer == 0 or numbers.empty:
        return
    values = numbers.to_numpy(np.float64, na_value=np.nan)

    def refuse(row: int, rows: Floats, way_out: str) -> None:
        if (column := _summarised(values[row], rows)) is not None:
            raise InputError(
                f"Line {lines[row]} looks like a summary of the rows: in "
                f"{numbers.columns[column]!r}, {values[row, column]:.15g} is their total or mean. "
                + way_out
            )

    for row in range(max(len(values) - 3, 0), len(values)):
        refuse(row, values[:row], _WAY_OUT)
    refuse(0, values[1:], "Delete it, or count it in `header`. If it is data, give `footer=0`.")
    start = 0
    for row in np.flatnonzero(_says_total(table))[:_SAMPLE_ROWS]:
        refuse(row, values[start:row], "Delete such rows. If they are data, give `footer=0`.")
        start = row + 1


def _says_total(table: pd.DataFrame) -> pd.Series:
    says = pd.Series(False, table.index)
    for _, column in table.items():
        if column.dtype.kind == "O":
            says |= column.astype("string").str.contains(_SUBTOTAL, na=False).astype(bool)
    return says


def _summarised(row: Floats, rows: Floats) -> int | None:
    """A column in which `row` is the total or mean of `rows`, if half of its numbers are."""
    given = np.flatnonzero(np.isfinite(row))
    sparse = len(given) < len(row)
    matches = [at for at in given if _sums_up(row[at], rows[:, at], sparse)]
    return int(matches[0]) if matches and 2 * len(matches) >= len(given) else None


def _sums_up(value: float, column: Floats, sparse: bool) -> bool:
    """Short numbers agree by chance, so they must agree more closely: 1, 2, 3 and then 6."""
    column = column[np.isfinite(column)]
    if np.count_nonzero(column) < 3 or value in column:
        return False
    whole, _, decimals = np.format_float_positional(abs(value), trim="-").partition(".")
    rounding = max(0.51 * 10.0 ** -len(decimals), 1e-9 * abs(value))
    beyond = abs(value) > np.abs(column).max() and (len(column) >= 8 or len(whole + decimals) > 2)
    longer = len(decimals) > 1 and bool((column.round(len(decimals) - 1) == column).all())
    precise = rounding < column.std() * (1e-4 if sparse else 1e-6) or (longer and sparse)
    is_total = abs(value - column.sum()) <= min(rounding, 1e-3 * abs(value))
    is_mean = abs(value - column.mean()) <= rounding
    return bool((is_total and (beyond or precise)) or (is_mean and precise))
