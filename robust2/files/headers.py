"""Where a grid's header starts and ends, and the names that it gives."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from robust2.common.errors import InputError, check_count
from robust2.files.grids import Row, TextGrid, filled
from robust2.inputs.numerals import is_number

_SAMPLE_ROWS = 50  # among which the header is sought
_YEAR = re.compile(r"(?:19|20)\d\d")  # the one kind of number that often names a column
FIXED_WIDTH = (
    "A fixed-width file needs its codebook: read it with pandas.read_fwf, or get it as CSV."
)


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


def find_header(grid: TextGrid, layout: Layout, notes: list[str]) -> tuple[Row, int]:
    """The columns' names, and how many rows come before the data. The grid has no empty rows."""
    height = layout.header or 1
    sample = grid[: _SAMPLE_ROWS + height]
    rows = sample.rows()
    for row, is_odd in zip(rows, sample.widths != np.median(sample.widths), strict=True):
        if is_odd and row[0].startswith("#"):  # a comment
            row[:] = [""] * len(row)
    start = _find_top(rows, _find_names(rows), height) if layout.skip is None else 0
    header = slice(start, start + height)
    line = sample.lines[header].max()
    names = _joined(rows[header])[: sample.widths[header].max()]

    numbers = list(filter(is_number, names))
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
        notes.append(f"The lines above line {sample.lines[start]} were passed over.")
    return names, header.stop


def _has_numbers(cells: Row) -> bool:
    return any(map(is_number, cells))


def _find_names(rows: list[Row]) -> int:
    """The first row that is neither a short title nor a heading over a fuller row."""
    counts = list(map(filled, rows))
    width = np.quantile(counts, 0.9, method="higher")
    is_full = [count >= width for count in counts]
    data = next((at for at, row in enumerate(rows) if is_full[at] and _has_numbers(row)), 0)
    for place, following in enumerate(rows[1:]):
        is_half = 2 * counts[place] + _has_numbers(following) > width  # just half will do over data
        if is_full[place] or (is_half and not any(is_full[place:data])):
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


def _joined(header: list[Row]) -> Row:
    """The first row if it tells the columns apart. Otherwise each heading with those under it."""
    columns = list(map(list, zip(*header, strict=True)))
    tops = [column[0] for column in columns if any(column)]
    if len(set(tops) - {""}) == len(tops):
        return header[0]
    for left, column in pairwise(columns):
        blanks = next((at for at, cell in enumerate(column) if cell), 0)
        column[:blanks] = left[:blanks]  # a heading spans the empty cells to its right
    return [" ".join(dict.fromkeys(filter(None, column))) for column in columns]
