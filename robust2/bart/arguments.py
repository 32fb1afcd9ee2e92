"""The arguments of `robust2.bart.fit`, checked and stacked."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, listing
from robust2.inputs.columns import Column
from robust2.inputs.covariates import encode


@dataclass(frozen=True)
class Regression:
    """The rows of X and then of X_new, which have weight 0."""

    x: Floats
    y: Floats
    weights: Floats
    given: int  # rows of X
    sources: list[Hashable]  # the covariate behind each column
    covariates: list[Hashable]  # all of them, even those that do not vary and so have no column


def read_regression(x: Any, y: Any, x_new: Any, weights: Any, binary: bool) -> Regression:
    if isinstance(x, pd.DataFrame):
        matrix, sources = _stack_frames(x, x_new)
    else:
        matrix = _stack_arrays(x, x_new)
        sources = list(range(matrix.shape[1]))
    given = len(x)
    names = list(x.columns) if isinstance(x, pd.DataFrame) else sources
    y = _vector("y", y, given)
    weights = np.ones(given) if weights is None else _vector("weights", weights, given)
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError("weights must be finite and not negative.")
    if not weights.any():
        raise InputError("There is nothing to fit: no row has a positive weight.")
    used = y[weights > 0]
    if not np.isfinite(used).all():
        raise InputError("y has missing or infinite values. Pass those rows as X_new.")
    if binary and not np.isin(used, (0, 1)).all():
        raise InputError('Under link="probit", y must hold only 0 and 1.')
    padding = (0, len(matrix) - given)
    return Regression(matrix, np.pad(y, padding), np.pad(weights, padding), given, sources, names)


def _numbers(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have one or two dimensions, not {array.ndim}.")
    return array[:, None] if array.ndim == 1 else array


def _vector(name: str, values: Any, length: int) -> Floats:
    array = _numbers(name, values)
    if array.shape != (length, 1):
        raise InputError(
            f"{name} must have one value for each of X's {length} rows, "
            f"but its shape is {np.shape(values)}."
        )
    return array[:, 0]


def _stack_arrays(x: Any, x_new: Any) -> Floats:
    parts = {"X": _numbers("X", x)}
    if x_new is not None:
        parts["X_new"] = _numbers("X_new", x_new)
    limits.check_size("X", sum(map(len, parts.values())), parts["X"].shape[1])
    for name, part in parts.items():
        if part.shape[1] != parts["X"].shape[1]:
            raise InputError(f"X_new has {part.shape[1]} columns, but X has {parts['X'].shape[1]}.")
        if not np.isfinite(part).all():
            raise InputError(f"{name} has missing or infinite values.")
    if x_new is None and parts["X"].flags["CARRAY"]:  # a copy would be a quarter of the memory
        return parts["X"]
    return np.concatenate(list(parts.values()))


def _stack_frames(x: pd.DataFrame, x_new: Any) -> tuple[Floats, list[Hashable]]:
    if x.columns.has_duplicates:
        raise InputError(
            f"X repeats the column names {listing(x.columns[x.columns.duplicated()])}."
        )
    if x_new is not None:
        if not isinstance(x_new, pd.DataFrame):
            _stack_arrays(x, x_new)
            x_new = pd.DataFrame(x_new, columns=x.columns)
        if absent := [name for name in x.columns if name not in x_new.columns]:
            raise InputError(f"X_new lacks the columns {listing(absent)}.")
        x = pd.concat([x, x_new[x.columns]], ignore_index=True)
    if len(gaps := x.columns[x.isna().any()]):
        raise InputError(f"X or X_new has missing values in {listing(gaps)}.")
    covariates = [Column(x[name]).covariate for name in x.columns]
    return encode(covariates, len(x)), [c.name for c in covariates for _ in range(c.width)]
