"""Columns of text from a file, given their types."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

from robust2.common.errors import InputError
from robust2.files.grids import TextGrid
from robust2.files.values import unescape
from robust2.inputs.numerals import (
    Numerals,
    all_match,
    examples,
    longest_list,
    mask_missing,
    read_numerals,
)
from robust2.inputs.texts import passes_a_day, read_durations

_ADVICE = (
    "Correct them, give them as `missing`, or list the column under `text`. Rows that are not "
    "data can be counted in `header` or `footer`."
)
_HEAD = 30  # rows, which show at little cost that a column is not of plain numbers
_GAPS = ["", "NA", "N/A", "NULL", ".", "?"]  # the commonest spellings
_GAP_SET = compute.SetLookupOptions(pyarrow.array(_GAPS))
_PLAIN = re.compile(r"(?:-?\d+(?:\.\d+)?(?:e[+-]\d+)?\n)*")  # a cell on each line
_SURE_POINT = re.compile(r"\b0\.|\.(?!\d{3}\n)")  # which is no thousands mark
_LONG = 1e15  # a whole number with more digits than a float is sure to keep


def to_frame(
    grid: TextGrid, text: Collection[str], decimal: str | None, usual_decimal: str | None
) -> tuple[pd.DataFrame, set[str]]:
    """The cells by line, and the decimal marks seen so far.

    Columns of numbers as a program writes them are converted at once, which is several times as
    quick as the full reading. The others are left to `type_columns`, as trimmed text.
    """
    columns = {}
    marks = set()
    for name, head in grid.cells[:_HEAD].to_pydict().items():
        sample = "".join(f"{cell}\n" for cell in head if cell not in _GAPS)
        mark = "." if "." in sample else ""
        is_sure = not mark or usual_decimal in marks or _SURE_POINT.search(sample)
        if is_sure and decimal != "," and name not in text and _PLAIN.fullmatch(sample):
            with suppress(ValueError):
                columns[name] = _plain_numbers(grid.cells[name], "float64" if mark else "int64")
                marks.add(mark)
                continue
        columns[name] = grid.column(name).array
    return pd.DataFrame(columns, pd.Index(grid.lines, name="line"), copy=False), marks


def _plain_numbers(cells: pyarrow.ChunkedArray, dtype: str) -> np.ndarray:
    """Raises `ValueError` if any cell is something else."""
    given = compute.if_else(compute.is_in(cells, options=_GAP_SET), None, cells)
    numbers = np.array(given.cast(dtype))  # floats, if there are gaps
    # In the order of text, 0 and 0.7 come before 00, and 1 after every padded number.
    is_padded = compute.and_(compute.greater_equal(cells, "00"), compute.less(cells, "1"))
    is_long = (numbers <= -_LONG) | (numbers >= _LONG)
    if compute.any(is_padded).as_py() or is_long.any():
        raise ValueError("These are codes, whose digits must be kept.")
    return numbers


def type_columns(
    frame: pd.DataFrame,
    marks: set[str],
    text: Collection[str],
    decimal: str | None,
    usual_decimal: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """`usual_decimal` reads a point such as 1.234 if nothing else in the file settles it."""
    categories = list(text)
    columns = {}
    numerals = {}
    pairs = []  # columns of cells such as 1,2, which may be a number or two choices
    for name, cells in frame.select_dtypes(exclude="number").items():
        if name in text:
            columns[name] = cells.mask(cells == "")
            continue
        columns[name] = cells = mask_missing(cells)
        choices = longest_list(cells)
        if choices > 2:
            categories.append(name)
        elif choices == 2 and decimal != ",":
            pairs.append(name)
        elif column := read_numerals(cells, _ADVICE, decimal):
            numerals[name] = column
            marks = marks | {column.decimals}

    if pairs and _commas_are_decimal(columns[pairs[0]], marks, decimal, usual_decimal):
        numerals |= {name: Numerals(columns[name], ",") for name in pairs}
        marks = marks | {","}
    else:
        categories += pairs

    settled = marks & {".", ","}
    if decimal is None and len(settled) == 1:
        [decimal] = settled
    for name, cells in columns.items():
        if name in numerals and not numerals[name].are_codes:
            cells = _numbers(numerals[name], decimal, usual_decimal)
            notes += numerals[name].notes()
        else:
            cells = _as_text(cells) if name in text else _not_numbers(cells)
        frame[name] = cells.astype("category") if name in categories else cells
    return frame.reset_index(drop=True)


def _commas_are_decimal(
    pairs: pd.Series, marks: set[str], decimal: str | None, usual_decimal: str | None
) -> bool:
    """Whether cells such as 1,2 are numbers, to judge by the file's other columns."""
    if "," in marks:
        return True
    if "." in {decimal, *marks} or (usual_decimal and ".," in marks):
        return False
    if usual_decimal is None:
        return True
    raise InputError(
        f"In {pairs.name!r}, {examples(pairs[pairs.str.contains(',', na=False)], 1)} could have a "
        "decimal comma or be a list of choices. Give `decimal=','`, or list the column under "
        "`text`."
    )


def _as_text(cells: pd.Series) -> pd.Series:
    if compute.any(compute.starts_with(pyarrow.array(cells), "'")).as_py():
        cells = cells.map(unescape, na_action="ignore")
    text = cells.astype("str")  # under pandas 2, that spells out the gaps
    return text.where(cells.notna()) if text.dtype == object else text


def _not_numbers(cells: pd.Series) -> pd.Series:
    if all_match(cells, "(?i:true|false)"):
        return cells.str.lower().eq("true").astype("boolean" if cells.hasnans else bool)
    durations = read_durations(cells) if all_match(cells, ".*:.*") else None
    return durations if durations is not None and passes_a_day(durations) else _as_text(cells)


def _numbers(numerals: Numerals, decimal: str | None, usual_decimal: str | None) -> pd.Series:
    doubtful = numerals.doubtful
    if decimal is None and len(doubtful) and (usual_decimal is None or "," in doubtful.iloc[0]):
        raise InputError(
            f"In {numerals.cells.name!r}, {examples(doubtful, 1)} could have a decimal mark or a "
            "thousands mark. Name the `decimal` mark: '.' or ','."
        )
    return numerals.values(decimal or ".")
