"""A grid of text cells, which is what a text file and a sheet both become."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import ArrayLike
from pyarrow import compute

from robust2.common.arrays import Bools, Ints

Row = list[str]


@dataclass(frozen=True)
class TextGrid:
    """An Arrow table holds the cells, since a frame is slow to cut when it has many columns."""

    cells: pyarrow.Table  # as they were written; a short row is filled up with ""
    lines: Ints  # (rows,) where each row starts in the file, from 1
    widths: Ints  # (rows,) how many cells each row had

    def __getitem__(self, rows: slice | Bools) -> Self:
        cells = self.cells[rows] if isinstance(rows, slice) else self.cells.filter(rows)
        return replace(self, cells=cells, lines=self.lines[rows], widths=self.widths[rows])

    def rows(self) -> list[Row]:
        """Trimmed. This is slow, and so for a few rows only."""
        columns = self.cells.to_pydict().values()
        return [list(map(str.strip, row)) for row in zip(*columns, strict=True)]

    def column(self, key: int | str) -> pd.Series:
        """Trimmed, and indexed by line."""
        cells = pd.arrays.ArrowStringArray(compute.utf8_trim_whitespace(self.cells[key]))
        return pd.Series(cells, pd.Index(self.lines, name="line"), name=key)

    def without(self, suspects: ArrayLike, test: Callable[[Row], bool]) -> Self:
        """Without the rows that pass the test. Only the `suspects` take it."""
        dropped = np.array(suspects)
        if not dropped.any():
            return self
        dropped[dropped] = list(map(test, self[dropped].rows()))
        return self[~dropped]


def filled(row: Row) -> int:
    return sum(map(bool, row))
