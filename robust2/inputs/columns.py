"""Finding a column, and reading it as numbers or as labels."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError, listing, suggest
from robust2.inputs.labels import fold

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_LARGEST = 1e100
_EXACT_INTEGERS = 2**53  # a float cannot tell larger ones apart
_ID_WORDS = {"id", "seqn", "uuid", "guid", "unnamed"}
_ID_NAME = re.compile(
    "index|key|serial|(case|row|user|subj(ect)?|patient|person|record|resp|hh)(id|no|num|number)"
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column whose text has been interpreted, in each form that a model may want."""

    cells: pd.Series

    @property
    def name(self) -> Hashable:
        return self.cells.name

    @cached_property
    def kind(self) -> Literal["number", "time", "ordinal", "nominal"]:
        if self.cells.dtype.kind in "mM":
            return "time"
        if is_numeric(self.cells):
            return "nominal" if _are_long_codes(self.cells.dropna()) else "number"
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


def _are_long_codes(given: pd.Series) -> bool:
    if given.empty or given.dtype.kind not in "iuO" or given.abs().max() < _EXACT_INTEGERS:
        return False
    return given.astype(float).nunique() < given.nunique() <= limits.LEVELS


def matching_names(frame: pd.DataFrame, name: Hashable) -> list[Hashable]:
    """The exact name, or else those that differ from it only in case or spacing."""
    if name in frame.columns:
        return [name]
    return [other for other in frame.columns if fold(other) == fold(name)]


def find_column(frame: pd.DataFrame, name: object, role: str) -> pd.Series:
    if not isinstance(name, Hashable):
        raise InputError(f"Give the {role} as a column's name, not as a {type(name).__name__}.")
    matches = matching_names(frame, name)
    if len(matches) > 1:
        raise InputError(f"The {role} column {name!r} could be any of {listing(matches)}.")
    if not matches:
        raise InputError(f"The data have no {role} column {name!r}. {suggest(name, frame.columns)}")
    return frame[matches[0]]


def name_words(name: object) -> list[str]:
    """Of a name such as patient_id or PatientID, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def named_as_identifier(name: object) -> bool:
    words = name_words(name)
    at_an_end = _ID_WORDS.intersection(words[:1] + words[-1:])
    return bool(at_an_end or _ID_NAME.fullmatch("".join(words)))


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers or booleans, whatever its dtype. Categories do not."""
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    return not declared and pd.api.types.infer_dtype(column.dropna()) in _NUMERIC


def where(column: pd.Series, chosen: Bools) -> str:
    """How many rows are chosen and the first few, for a message."""
    count = int(chosen.sum())
    return f"{count} {'row' if count == 1 else 'rows'} (index {listing(column.index[chosen][:3])})"


def to_floats(column: pd.Series) -> Floats:
    """A numeric column's values, with NaN where they are missing."""
    values = np.full(len(column), np.nan)
    values[column.notna().to_numpy()] = column.dropna().to_numpy(dtype=np.float64)
    if (infinite := np.abs(values) > _LARGEST).any():
        raise InputError(
            f"{column.name!r} is infinite, or too large to square, in {where(column, infinite)}. "
            "Correct those values or make them missing."
        )
    return values


def to_categories(column: pd.Series) -> pd.Categorical:
    """The labels that occur, in a categorical's own order or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column).remove_unused_categories()
    try:
        labels = list(column.dropna().unique())
        if any(isinstance(label, tuple) for label in labels[:1]):
            raise TypeError
    except (TypeError, NotImplementedError):
        raise InputError(
            f"The column {column.name!r} holds lists or other containers, not single values."
        ) from None
    labels.sort(key=None if is_numeric(column) else lambda x: (str(x).casefold(), str(x)))
    return pd.Categorical(column.astype(object), categories=pd.Index(labels, dtype=object))
