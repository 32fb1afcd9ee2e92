"""Finding a column, and reading it as numbers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from robust2.arrays import Bools, Floats
from robust2.errors import InputError, listing, suggest

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


def find_column(frame: pd.DataFrame, name: object, role: str) -> pd.Series:
    if not isinstance(name, Hashable):
        raise InputError(f"Give the {role} as a column's name, not as a {type(name).__name__}.")
    if name not in frame.columns:
        raise InputError(f"The data have no {role} column {name!r}. {suggest(name, frame.columns)}")
    return frame[name]


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers or booleans, whatever its dtype. Categories do not."""
    return pd.api.types.infer_dtype(column.dropna(), skipna=True) in _NUMERIC


def where(column: pd.Series, chosen: Bools) -> str:
    """How many rows are chosen and the first few, for a message."""
    count = int(chosen.sum())
    return f"{count} row{'s' * (count != 1)} (index {listing(column.index[chosen][:3])})"


def to_floats(column: pd.Series, role: str) -> Floats:
    """A numeric column's values, with NaN where they are missing."""
    values = np.full(len(column), np.nan)
    values[column.notna().to_numpy()] = column.dropna().to_numpy(dtype=np.float64)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"The {role} {column.name!r} is infinite in {where(column, infinite)}. "
            "Correct those values or make them missing."
        )
    return values


def to_categories(column: pd.Series) -> pd.Categorical:
    """The labels that occur, in a categorical's own order or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column).remove_unused_categories()
    try:
        labels = list(column.dropna().unique())
    except TypeError:
        raise InputError(
            f"The column {column.name!r} holds lists or other containers, not single values."
        ) from None
    labels.sort(key=None if is_numeric(column) else lambda x: (str(x).casefold(), str(x)))
    return pd.Categorical(column.astype(object), categories=pd.Index(labels, dtype=object))
