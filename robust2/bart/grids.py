"""Cut points: 100 for each column, equally spaced inside its training range."""

from typing import NamedTuple

import numpy as np

from robust2.bart.compiling import cached, inlined
from robust2.bart.lanes import byte_of
from robust2.bart.layout import CUTS
from robust2.common.arrays import Bytes, Floats, Ints


class Grid(NamedTuple):
    """Cut c of the j-th usable column lies at `low[j] + (c + 1) * gap[j]`."""

    width: int  # how many columns X has
    columns: Ints  # those that vary among the training rows
    low: Floats
    gap: Floats


def make_grid(x: Floats) -> Grid:
    """From the training rows."""
    low = x.min(axis=0)
    gap = x.max(axis=0) / (CUTS + 1) - low / (CUTS + 1)
    columns = np.flatnonzero(gap > 0)
    return Grid(x.shape[1], columns, low[columns], gap[columns])


@cached
def _count_cuts_below(
    x: Floats, rows: Ints, columns: Ints, low: Floats, gap: Floats, bins: Bytes
) -> None:
    tile = 256  # few enough rows to stay in cache while each column is read
    for start in range(0, len(rows), tile):
        for j in range(len(columns)):
            for i in range(start, min(start + tile, len(rows))):
                steps = (x[rows[i], columns[j]] - low[j]) / gap[j]
                bins[j, byte_of(i)] = np.uint8(min(max(steps, 0.0), float(CUTS)))


def fill_bins(grid: Grid, x: Floats, rows: Ints, bins: Bytes) -> None:
    _count_cuts_below(x, rows, grid.columns, grid.low, grid.gap, bins)


@inlined
def translate(old: Grid, new: Grid, column: int, cut: int) -> tuple[int, int]:
    """The nearest rule on another grid. The column is -1 where that grid lacks it."""
    # Mostly the grids have the same columns, and the search ends where it starts.
    same = column < len(new.columns) and new.columns[column] == old.columns[column]
    for place in range(column if same else 0, len(new.columns)):
        if new.columns[place] == old.columns[column]:
            point = old.low[column] + (cut + 1) * old.gap[column]
            nearest = np.rint((point - new.low[place]) / new.gap[place]) - 1
            return place, int(min(max(nearest, 0), CUTS - 1))
    return -1, 0
