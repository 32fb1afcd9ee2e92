"""Covariates as numbers: categories become indicators, and no row is lost to a gap."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Bools, Floats
from robust2.inputs.columns import is_numeric, to_categories, to_floats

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

    def labels(self) -> list[str]:
        """A name for each of its encoded columns. What does not vary gets no column."""
        if not isinstance(self.values, np.ndarray):
            return [
                f"{self.name} = {self.values.categories[code]}" for code in self._coded_levels()
            ]
        varies = bool(np.ptp(self.values))
        return [str(self.name)] * varies + [
            f"{self.name} = {MISSING_LABEL}"
        ] * self.has_gap_indicator

    def columns(self) -> Iterable[Floats | Bools]:
        if not isinstance(self.values, np.ndarray):
            return (self.values.codes == code for code in self._coded_levels())
        return [self.values] * bool(np.ptp(self.values)) + [self.gaps] * self.has_gap_indicator

    def _coded_levels(self) -> range:
        """Every level has an indicator, as in BayesTree, except that two levels share one."""
        assert isinstance(self.values, pd.Categorical)
        levels = len(self.values.categories)
        return range(0 if levels > 2 else 1, levels)

    def notes(self) -> list[str]:
        if not self.labels():
            return [f"{self.name!r} does not vary, so it was left out."]
        if not self.gaps.any():
            return []
        rule = "its median and an indicator" if self.has_gap_indicator else "a level of their own"
        return [f"{self.name!r} is missing in {self.gaps.sum():,} rows, which were given {rule}."]


def read_covariate(column: pd.Series) -> Covariate:
    if column.dtype.kind in "mM":
        column = (column - column.min()) / pd.Timedelta(days=1)
    if is_numeric(column):
        numbers = to_floats(column)
        gaps = np.isnan(numbers)
        numbers[gaps] = np.median(numbers[~gaps]) if not gaps.all() else 0.0
        return Covariate(column.name, numbers, gaps)
    return Covariate(column.name, read_groups(column), column.isna().to_numpy())


def read_groups(column: pd.Series) -> pd.Categorical:
    """A column's distinct values as categories, with one more for its gaps."""
    categories = to_categories(column)
    limits.check_levels(column.name, len(categories.categories))
    if (categories.codes >= 0).all():
        return categories
    label = MISSING_LABEL
    while label in categories.categories:
        label = f"({label})"
    return categories.add_categories([label]).fillna(label)


def encode(covariates: Sequence[Covariate], rows: int) -> Floats:
    """The covariates' main effects as one matrix."""
    width = sum(len(covariate.labels()) for covariate in covariates)
    limits.check_size("The model", rows, width, "Use fewer covariates, or merge rare categories.")
    matrix = np.empty((rows, width))
    columns = (values for covariate in covariates for values in covariate.columns())
    for j, values in enumerate(columns):
        matrix[:, j] = values
    return matrix
