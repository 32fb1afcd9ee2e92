"""Covariates as numbers: categories become indicators, and no row is lost to a gap."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust2.arrays import Bools, Floats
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
        return isinstance(self.values, np.ndarray) and bool(self.gaps.any())

    def labels(self) -> list[str]:
        """A name for each of its encoded columns."""
        if isinstance(self.values, np.ndarray):
            return [str(self.name)] + [f"{self.name} = {MISSING_LABEL}"] * self.has_gap_indicator
        return [f"{self.name} = {self.values.categories[code]}" for code in self._coded_levels()]

    def columns(self) -> list[Floats | Bools]:
        if isinstance(self.values, np.ndarray):
            return [self.values, self.gaps] if self.has_gap_indicator else [self.values]
        return [self.values.codes == code for code in self._coded_levels()]

    def _coded_levels(self) -> range:
        """Every level has an indicator, as in BayesTree, except that two levels share one."""
        assert isinstance(self.values, pd.Categorical)
        levels = len(self.values.categories)
        return range(0 if levels > 2 else 1, levels)

    def note(self) -> str | None:
        if not self.gaps.any():
            return None
        rule = "its median and an indicator" if self.has_gap_indicator else "a level of their own"
        return f"{self.name!r} is missing in {self.gaps.sum():,} rows, which were given {rule}."


def read_covariate(column: pd.Series) -> Covariate:
    if column.dtype.kind in "mM":
        column = (column - column.min()) / pd.Timedelta(days=1)
    if is_numeric(column):
        numbers = to_floats(column, "covariate")
        gaps = np.isnan(numbers)
        numbers[gaps] = np.median(numbers[~gaps]) if not gaps.all() else 0.0
        return Covariate(column.name, numbers, gaps)
    return Covariate(column.name, read_groups(column), column.isna().to_numpy())


def read_groups(column: pd.Series) -> pd.Categorical:
    """A column's distinct values as categories, with one more for its gaps."""
    categories = to_categories(column)
    if (categories.codes >= 0).all():
        return categories
    label = MISSING_LABEL
    while label in categories.categories:
        label = f"({label})"
    return categories.add_categories([label]).fillna(label)


def encode(covariates: Sequence[Covariate], rows: int) -> Floats:
    """The covariates' main effects as one matrix."""
    matrix = np.empty((rows, sum(len(covariate.labels()) for covariate in covariates)))
    columns = (values for covariate in covariates for values in covariate.columns())
    for j, values in enumerate(columns):
        matrix[:, j] = values
    return matrix
