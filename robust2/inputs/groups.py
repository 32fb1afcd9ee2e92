"""Groups of rows: those of `by`, and the two arms of a treatment."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Ints
from robust2.common.errors import InputError, listed
from robust2.inputs.labels import find_level
from robust2.inputs.tables import Table


@dataclass(frozen=True, eq=False)
class Groups:
    """The combinations of some columns' values that occur. With no column, there is one group."""

    names: list[Hashable]
    labels: list[tuple[Any, ...]]
    codes: Ints  # by row

    def where(self, label: tuple[Any, ...]) -> str:
        """For a message."""
        pairs = zip(self.names, label, strict=True)
        return " and ".join(f"{name!r} is {str(value)!r}" for name, value in pairs)

    def find(self, given: Any, role: str) -> tuple[Any, ...]:
        """The label of the group that the user named."""
        values = listed(given)
        if len(values) != len(self.names):
            raise InputError(
                f"{role} needs one value for each of the {len(self.names)} by columns."
            )
        levels = (list(dict.fromkeys(column)) for column in zip(*self.labels, strict=True))
        label = tuple(map(find_level, values, levels, self.names))
        if label not in self.labels:
            raise InputError(f"The group where {self.where(label)} is empty.")
        return label

    def members(self, label: tuple[Any, ...]) -> Bools:
        return self.codes == (self.labels.index(label) if label in self.labels else -1)

    def without_respondents(self, table: Table) -> list[tuple[Any, ...]]:
        seen = np.bincount(self.codes, table.design.weights * table.observed)
        return [self.labels[code] for code in np.flatnonzero(seen == 0)]


def cross(table: Table, names: Sequence[Hashable]) -> Groups:
    spelt = [table.name(name, "by") for name in names]
    if len(set(spelt)) < len(spelt):
        raise InputError("by names a column twice.")
    if not spelt:
        return Groups([], [()], np.zeros(len(table), np.int64))
    columns = pd.DataFrame({name: table.column(name).groups for name in spelt})
    codes = columns.groupby(spelt, observed=True).ngroup().to_numpy()
    _, first_rows = np.unique(codes, return_index=True)
    labels = columns.take(first_rows).itertuples(index=False, name=None)
    return Groups(list(names), list(labels), codes)
