"""Where a grid's header starts and ends, and the names that it gives."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from robust2.common.errors import InputError, check_count
from robust2.inputs.numerals import is_number

_SAMPLE_ROWS = 50  # among which the header is sought
_YEAR = re.compile(r"(?:19|20)\d\d")  # the one kind of number that often names a column
FIXED_WIDTH = (
    "A fixed-width file needs its codebook: read it with pandas.read_fwf, or get it as CSV."
)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """The rows around a grid's data, as `read` takes them. None means to work it out."""

    skip: int | None = None
    header: int | None = None
    footer: int | None = None

    def __post_init__(self) -> None:
        for name, least in {"skip": 0, "header": 1, "footer": 0}.items():
            if (count := getattr(self, name)) is not None:
                check_count(f"`{name}`, a number of rows,", count, least)


def find_header(grid: pd.DataFrame, layout: Layout, notes: list[str]) -> tuple[list[str], int]:
    """The columns' names, and the header's last line. The grid has no empty rows."""
    sample = grid.head(_SAMPLE_ROWS + (layout.header or 0))
    rows = as_lists(sample)
    lengths = sample.count(axis=1).to_numpy()
    for row, is_odd in zip(rows, lengths != np.median(lengths), strict=True):
        if is_odd and row[0].startswith("#"):  # a comment
            row[:] = [""] * len(row)
    height = layout.header or 1
    start = _find_names(rows) if layout.skip is None else 0
    start = _find_top(rows, start, height)
    end = min(start + height, len(rows))
    line = sample.index[end - 1]
    columns = zip(*rows[start:end], strict=True)
    names = _joined(list(map(list, columns)))[: lengths[start:end].max()]

    numbers = [name for name in names if is_number(name)]
    if start and not all(map(_YEAR.fullmatch, numbers)):
        raise InputError(
            f"Line {line} has numbers, and the lines above it have few names. Say where the names "
            "are with `skip`, which counts the lines above them: `skip=0` for the first line."
        )
    if layout.header is None and len(numbers) == filled(names):
        raise InputError(
            f"Line {line} holds numbers where the columns' names should be. Add a line of names, "
            f"name the `separator`, or `skip` the lines above the names. {FIXED_WIDTH}"
        )
    if twice := [name for name, times in Counter(names).items() if name and times > 1]:
        raise InputError(
            f"Two columns are named {twice[0][:60]!r} on line {line}. Rename one, or say where the "
            "names are: `skip` counts the lines above the header, and `header` its rows."
        )
    if start:
        notes.append(f"The lines above line {sample.index[start]} were passed over.")
    return names, line


def as_lists(cells: pd.DataFrame) -> list[Row]:
    return cells.to_numpy(object, na_value="").tolist()


def filled(cells: Row) -> int:
    return sum(map(bool, cells))


def _has_numbers(cells: Row) -> bool:
    return any(map(is_number, cells))


def _find_names(rows: list[Row]) -> int:
    """The first row that is neither a short title nor a heading over a fuller row."""
    width = sorted(map(filled, rows))[len(rows) * 9 // 10]
    data = next(
        (at for at, row in enumerate(rows) if _has_numbers(row) and filled(row) >= width), 0
    )
    for place, (cells, following) in enumerate(pairwise(rows)):
        fuller_row_follows = width <= max(map(filled, rows[place + 1 : data]), default=0)
        half = 2 * filled(cells) + _has_numbers(following) > width  # just half will do over data
        if filled(cells) >= width or (half and not fuller_row_follows):
            return place
    return 0


def _find_top(rows: list[Row], names: int, height: int) -> int:
    """A header of several rows reaches up from its row of names, if the data come too soon."""
    top = names
    while top > max(names + 1 - height, 0) and any(rows[top - 1][1:]):
        if not any(map(_has_numbers, rows[names + 1 : top + height])):
            break
        top -= 1
    return top


def _joined(columns: list[Row]) -> list[str]:
    """The first row if it tells the columns apart. Otherwise each heading with those under it."""
    tops = [column[0] for column in columns if any(column)]
    if all(tops) and len(set(tops)) == len(tops):
        return [column[0] for column in columns]
    for left, column in pairwise(columns):
        blanks = next((at for at, cell in enumerate(column) if cell), 0)
        column[:blanks] = left[:blanks]  # a heading spans the empty cells to its right
    return [" ".join(dict.fromkeys(filter(None, column))) for column in columns]
