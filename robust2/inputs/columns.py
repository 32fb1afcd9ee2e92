"""Finding a column, and reading it as numbers or as labels."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError, listing, suggest
from robust2.inputs.covariates import MISSING_LABEL, Covariate
from robust2.inputs.labels import fold

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_LARGEST = 1e100
_EXACT_INTEGERS = 2**53  # a float cannot tell larger ones apart


@dataclass(frozen=True, eq=False)
class Column:
    """A column whose text has been interpreted, in each form that a model may want.

    Each form is made once. The imputations of a table share the columns that they leave alone.
    """

    cells: pd.Series

    @property
    def name(self) -> Hashable:
        return self.cells.name

    @cached_property
    def kind(self) -> Literal["number", "time", "ordinal", "nominal"]:
        if self.cells.dtype.kind in "mM":
            return "time"
        if is_numeric(self.cells):
            return "nominal" if _are_long_codes(self.cells) else "number"
        return "ordinal" if getattr(self.cells.dtype, "ordered", False) else "nominal"

    @property
    def is_category(self) -> bool:
        return self.kind in ("ordinal", "nominal")

    @cached_property
    def gaps(self) -> Bools:
        return self.cells.isna().to_numpy()

    @cached_property
    def levels(self) -> pd.Categorical:
        levels = to_categories(self.cells)
        limits.check_levels(self.name, len(levels.categories))
        return levels

    @cached_property
    def numbers(self) -> Floats:
        """NaN in a gap. A time is in days from the earliest, and a label is its level's place."""
        if self.is_category:
            return np.where(self.gaps, np.nan, self.levels.codes)
        if self.kind == "time":
            return to_floats((self.cells - self.cells.min()) / pd.Timedelta(days=1))
        return to_floats(self.cells)

    @cached_property
    def groups(self) -> pd.Categorical:
        """Its levels, with one more for its gaps."""
        if not self.gaps.any():
            return self.levels
        label = MISSING_LABEL
        while label in self.levels.categories:
            label = f"({label})"
        return self.levels.add_categories(label).fillna(label)

    @cached_property
    def covariate(self) -> Covariate:
        if self.is_category:
            return Covariate(self.name, self.groups, self.gaps)
        median = 0.0 if self.gaps.all() else np.nanmedian(self.numbers)
        return Covariate(self.name, np.where(self.gaps, median, self.numbers), self.gaps)


def _are_long_codes(cells: pd.Series) -> bool:
    if cells.dtype.kind not in "iuO" or np.all(cells.dropna().abs() < _EXACT_INTEGERS):
        return False
    return cells.dropna().astype(float).nunique() < cells.nunique() <= limits.LEVELS


def matching_names(frame: Collection[Hashable], name: Hashable) -> list[Hashable]:
    """Among a frame's names: the exact one, or else those that differ only in case or spacing."""
    return [name] if name in frame else [other for other in frame if fold(other) == fold(name)]


def find_column(frame: pd.DataFrame, name: object, role: str) -> pd.Series:
    if not isinstance(name, Hashable):
        raise InputError(f"Give the {role} as a column's name, not as a {type(name).__name__}.")
    matches = matching_names(frame, name)
    if len(matches) > 1:
        raise InputError(f"The {role} column {name!r} could be any of {listing(matches)}.")
    if not matches:
        raise InputError(f"The data have no {role} column {name!r}. {suggest(name, frame.columns)}")
    return frame[matches[0]]


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers or booleans, whatever its dtype. Categories do not."""
    given = column.dropna() if column.dtype == object else column
    return pd.api.types.infer_dtype(given) in _NUMERIC


def where(column: pd.Series, chosen: Bools) -> str:
    """How many rows are chosen and the first few, for a message."""
    count = chosen.sum()
    return f"{count} {'row' if count == 1 else 'rows'} (index {listing(column.index[chosen][:3])})"


def refuse_rows(column: pd.Series, faulty: Bools, fault: str, advice: str = "") -> None:
    """If any row is faulty, raise an error that says which."""
    if faulty.any():
        raise InputError(f"{fault} in {where(column, faulty)}. {advice}".rstrip())


def to_floats(column: pd.Series) -> Floats:
    """A numeric column's values, with NaN where they are missing."""
    values = column.to_numpy(np.float64, copy=True, na_value=np.nan)
    values[np.isnan(values)] = np.nan  # R's NA is a NaN of a kind that makes numpy warn
    fault = f"{column.name!r} is infinite, or too large to square,"
    refuse_rows(column, abs(values) > _LARGEST, fault, "Correct those values or make them missing.")
    return values


def distinct_values(column: pd.Series) -> Any:
    """An array of them, in their order of first appearance."""
    with suppress(TypeError, NotImplementedError):
        values = column.dropna().unique()
        if not any(isinstance(value, tuple) for value in values[:1]):
            return values
    raise InputError(
        f"The column {column.name!r} holds lists or other containers, not single values."
    )


def to_categories(column: pd.Series) -> pd.Categorical:
    """The labels that occur, in a categorical's own order or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories()
    alphabetical = None if is_numeric(column) else lambda x: (str(x).casefold(), str(x))
    labels = sorted(distinct_values(column), key=alphabetical)
    return pd.Categorical(column.astype(object), categories=pd.Index(labels, dtype=object))
