"""Covariates as numbers: categories become indicators, and no row is lost to a gap."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Bools, Floats
from robust2.common.errors import Note, listing
from robust2.inputs.columns import Column

MISSING_LABEL = "(missing)"


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column without gaps: a category has one more level, and a number has its median."""

    name: Hashable
    values: Floats | pd.Categorical
    gaps: Bools

    @property
    def has_gap_indicator(self) -> bool:
        return isinstance(self.values, np.ndarray) and 0 < int(self.gaps.sum()) < len(self.gaps)

    def columns(self) -> Iterator[tuple[str, Floats | Bools]]:
        """Its encoded columns, with their names. What does not vary gets none."""
        if isinstance(self.values, np.ndarray):
            if np.ptp(self.values):
                yield str(self.name), self.values
            if self.has_gap_indicator:
                yield f"{self.name} = {MISSING_LABEL}", self.gaps
            return
        # Every level has an indicator, as in BayesTree, except that two levels share one.
        levels = self.values.categories
        for code in range(0 if len(levels) > 2 else 1, len(levels)):
            yield f"{self.name} = {levels[code]}", self.values.codes == code

    @cached_property
    def width(self) -> int:
        return sum(1 for _ in self.columns())

    def notes(self, observed: Bools) -> list[Note]:
        """`observed` are the rows that have the outcome."""
        name = self.name
        if not self.width:
            return [Note("constant", f"{name!r} does not vary, so it was left out.", name)]
        notes = []
        if self.gaps.any():
            rule = "its median and an indicator" if self.has_gap_indicator else "their own level"
            text = f"{name!r} is missing in {self.gaps.sum():,} rows, which were given {rule}."
            notes.append(Note("gap_indicator", text, name))
        if isinstance(self.values, pd.Categorical):
            unseen = self.values.categories.difference(self.values[observed].unique(), sort=False)
            text = f"The outcome is never observed where {name!r} is {listing(unseen)}. "
            text += "Those rows are predicted from other levels."
            notes += [Note("unseen_level", text, name)] if len(unseen) else []
        return notes


def read_covariate(column: Column) -> Covariate:
    if column.is_category:
        return Covariate(column.name, read_groups(column), column.gaps)
    median = 0.0 if column.gaps.all() else np.nanmedian(column.numbers)
    return Covariate(column.name, np.where(column.gaps, median, column.numbers), column.gaps)


def read_groups(column: Column) -> pd.Categorical:
    """A column's distinct values as categories, with one more for its gaps."""
    categories = column.levels
    if not column.gaps.any():
        return categories
    label = MISSING_LABEL
    while label in categories.categories:
        label = f"({label})"
    return categories.add_categories([label]).fillna(label)


def encode(covariates: Sequence[Covariate], rows: int) -> Floats:
    """The covariates' main effects as one matrix."""
    width = sum(covariate.width for covariate in covariates)
    limits.check_size("The model", rows, width, "Use fewer covariates, or merge rare categories.")
    matrix = np.empty((rows, width))
    columns = (values for covariate in covariates for _, values in covariate.columns())
    for j, values in enumerate(columns):
        matrix[:, j] = values
    return matrix
