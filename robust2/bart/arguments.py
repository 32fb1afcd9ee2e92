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

_LARGEST = 1e150  # squares must stay finite
_LARGEST_WEIGHT = 1e30  # and sums of weights, in single precision


@dataclass(frozen=True)
class Stacked:
    """The rows of X and then of X_new, which have weight 0."""

    x: Floats
    y: Floats
    weights: Floats
    given: int  # rows of X
    widths: dict[Hashable, int]  # by covariate: its number of columns, which is 0 for a constant


def stack_arguments(x: Any, y: Any, x_new: Any, weights: Any, binary: bool) -> Stacked:
    if isinstance(x, pd.DataFrame):
        matrix, widths = _stack_frames(x, x_new)
    else:
        matrix = _stack_arrays(x, x_new)
        widths = dict.fromkeys(range(matrix.shape[1]), 1)
    given = len(x)
    y = _vector("y", y, given)
    weights = np.ones(given) if weights is None else _vector("weights", weights, given)
    if not np.all((weights >= 0) & (weights < _LARGEST_WEIGHT)):
        raise InputError(f"weights must be below {_LARGEST_WEIGHT:g}, and not negative or missing.")
    if not weights.any():
        raise InputError("There is nothing to fit: no row has a positive weight.")
    used = y[weights > 0]
    _check_finite("y", used, " Pass those rows as X_new.")
    if binary and not np.isin(used, (0, 1)).all():
        raise InputError('Under link="probit", y must hold only 0 and 1.')
    padding = (0, len(matrix) - given)
    return Stacked(matrix, np.pad(y, padding), np.pad(weights, padding), given, widths)


def _check_finite(name: str, values: Floats, advice: str = "") -> None:
    if not -_LARGEST < values.min(initial=0) <= values.max(initial=0) < _LARGEST:
        raise InputError(
            f"{name} has missing or infinite values, or some too large to square.{advice}"
        )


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
    x = _numbers("X", x)
    x_new = x[:0] if x_new is None else _numbers("X_new", x_new)
    width = x.shape[1]
    limits.check_size("X", len(x) + len(x_new), width)
    if x_new.shape[1] != width:
        raise InputError(f"X_new has {x_new.shape[1]} columns, but X has {width}.")
    _check_finite("X", x)
    _check_finite("X_new", x_new)
    # Without new rows X is seldom copied, for it is a quarter of the memory.
    return np.concatenate([x, x_new]) if len(x_new) else np.require(x, requirements=["C", "A", "W"])


def _stack_frames(x: pd.DataFrame, x_new: Any) -> tuple[Floats, dict[Hashable, int]]:
    _check_names("X", x)
    if x_new is not None:
        x = pd.concat([x, _laid_out_as(x, x_new)], ignore_index=True)
    if len(gaps := x.columns[x.isna().any()]):
        raise InputError(f"X or X_new has missing values in {listing(gaps)}.")
    covariates = [Column(x[name]).covariate for name in x.columns]
    return encode(covariates, len(x)), {c.name: c.width for c in covariates}


def _check_names(name: str, frame: pd.DataFrame) -> None:
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{name} repeats the column names {listing(repeated)}.")


def _laid_out_as(x: pd.DataFrame, x_new: Any) -> pd.DataFrame:
    """X_new with X's columns, holding numbers wherever X does."""
    if not isinstance(x_new, pd.DataFrame):
        return pd.DataFrame(_stack_arrays(x, x_new)[len(x) :], columns=x.columns)
    _check_names("X_new", x_new)
    if absent := [name for name in x.columns if name not in x_new.columns]:
        raise InputError(f"X_new lacks the columns {listing(absent)}.")
    x_new = x_new[x.columns].copy()
    for name in x.select_dtypes("number", exclude="timedelta"):
        x_new[name] = _numbers(f"X_new's column {name!r}", x_new[name])[:, 0]
    return x_new
