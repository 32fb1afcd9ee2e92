"""Covariates as numbers: categories become indicators, and no row is lost to a gap."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Bools, Floats
from robust2.common.errors import Note, listing

MISSING_LABEL = "(missing)"


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column without gaps: a category has one more level, and a number has its median."""

    name: Hashable
    values: Floats | pd.Categorical
    gaps: Bools

    @cached_property
    def has_gap_indicator(self) -> bool:
        return isinstance(self.values, np.ndarray) and 0 < self.gaps.mean() < 1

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
            respondents = np.bincount(self.values.codes, observed)  # by level
            if not respondents.all():
                unseen = listing(self.values.categories[respondents == 0])
                text = f"The outcome is never observed where {name!r} is {unseen}. "
                text += "Those rows are predicted from other levels."
                notes.append(Note("unseen_level", text, name))
        return notes


def encode(covariates: Sequence[Covariate], rows: int) -> Floats:
    """The covariates' main effects as one matrix."""
    width = sum(covariate.width for covariate in covariates)
    limits.check_size("The model", rows, width, "Use fewer covariates, or merge rare categories.")
    matrix = np.empty((rows, width))
    columns = (values for covariate in covariates for _, values in covariate.columns())
    for j, values in enumerate(columns):
        matrix[:, j] = values
    return matrix
