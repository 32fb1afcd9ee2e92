"""Imputations as they are kept: only the cells that were drawn."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from robust2.common.arrays import Ints


class Cells(NamedTuple):
    """Of one column."""

    rows: Ints
    values: pd.Series  # in the column's own type: all of one imputation, then all of the next

    def among(self, rows: Ints, count: int) -> "Cells":
        kept = np.isin(self.rows, rows)
        return Cells(self.rows[kept], self.values[np.tile(kept, count)])


def fill(column: pd.Series, cells: Cells | None, imputations: Sequence[int]) -> pd.Series:
    """The completed column of each of these imputations, end to end."""
    places = np.tile(np.arange(len(column)), (len(imputations), 1))  # (imputations, rows)
    if cells is not None and (size := len(cells.rows)):
        # The drawn values go after the column's own, and the gaps' places point to them.
        starts = size * np.c_[imputations]
        drawn = cells.values.take((starts + np.arange(size)).ravel())
        places[:, cells.rows] = len(column) + np.arange(len(drawn)).reshape(-1, size)
        column = pd.concat([column, drawn], ignore_index=True).rename(column.name)
    return column.take(places.ravel())


def completed(frame: pd.DataFrame, cells: Mapping[Hashable, Cells], index: int) -> pd.DataFrame:
    """A copy of the frame, with one imputation's values."""
    frame = frame.copy()
    for name, drawn in cells.items():
        column = fill(frame[name], drawn, [index]).set_axis(frame.index)
        frame.isetitem(frame.columns.get_loc(name), column)
    return frame
