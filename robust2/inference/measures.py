"""The estimand of `describe`: statistics of one completed data set."""

import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, check_between, is_collection
from robust2.common.limits import MOST
from robust2.fitting.weightings import Stream
from robust2.imputing.outcome import to_column
from robust2.inference.estimands import Completed
from robust2.inputs.groups import Groups
from robust2.inputs.tables import Table


def weighted_quantile(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The inverse of the weighted distribution function, averaged where that is flat.

    With equal weights the median is the usual one.
    """
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order]) / weights.sum()
    ends = [np.searchsorted(cumulative, shares + slack) for slack in (-1e-12, 1e-12)]
    return values[order][np.minimum(ends, len(values) - 1)].mean(axis=0)


def read_numbers(name: str, given: Any) -> Floats:
    values = list(islice(given, MOST[name] + 1)) if is_collection(given) else [given]
    if len(values) > MOST[name]:
        raise InputError(f"There are too many {name}; the limit is {MOST[name]:,}.")
    if not all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
        raise InputError(f"{name} must be a finite number or a list of them, not {given!r}.")
    return np.unique(np.array(values, dtype=np.float64))


@dataclass
class Statistics:
    """Each is labelled by its name, after its group's values if there are groups."""

    quantiles: Floats
    thresholds: Floats
    total: bool
    function: Callable[[pd.DataFrame], Any] | None
    groups: Callable[[Table], Groups]  # they differ from table to table if they are imputed
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        for share in self.quantiles.tolist():
            check_between("A quantile", share, 0, 1)
        if self.function is not None and not callable(self.function):
            raise InputError("function must be callable: it is given a completed data frame.")

    @property
    def shares(self) -> dict[str, float]:
        return {f"share above {threshold:.15g}": threshold for threshold in self.thresholds}

    def __call__(self, data: Completed) -> dict[Hashable, float]:
        """Rows where the outcome is still NaN, as among complete cases, are left out."""
        weighting = data.weighting
        statistics: dict[Hashable, float] = {}
        groups = self.groups(weighting.sample.table)
        usable = np.flatnonzero(~np.isnan(data.values) & (weighting.weights != 0))
        codes = groups.codes[weighting.rows[usable]]
        for code in np.flatnonzero(np.bincount(codes)):
            members = usable[codes == code]
            values = data.values[members]
            named = self._built_in(values, weighting.weights[members])
            if self.total:
                people = weighting.sample.design.given_weights[weighting.rows[members]]
                named["total"] = people * weighting.multiples[members] @ values
            if self.function is not None:
                with self._lock:  # neither pandas nor the function need be safe on threads
                    returned = self.function(_frame(data, members))
                from_function = _named_numbers(returned, self.function)
                if taken := named.keys() & from_function.keys():
                    raise InputError(f"The function's {taken.pop()!r} needs another name.")
                named |= from_function
            group = groups.labels[code]
            statistics |= {
                (*group, name) if group else name: value for name, value in named.items()
            }
        return statistics

    def _built_in(self, values: Floats, weights: Floats) -> dict[Hashable, float]:
        names = ["mean", *(f"quantile {share:.15g}" for share in self.quantiles), *self.shares]
        total = weights.sum()
        quantiles: Any = (
            weighted_quantile(values, weights, self.quantiles) if self.quantiles.size else []
        )
        shares = [weights[values > limit].sum() / total for limit in self.thresholds]
        return dict(zip(names, [weights @ values / total, *quantiles, *shares], strict=True))


def _frame(data: Completed, members: Ints) -> pd.DataFrame:
    """The user's function sees a resample the plain way: as repeated rows, where it can."""
    weighting = data.weighting
    sample = data.weighting.sample
    rows = weighting.rows[members]
    scale = weighting.multiples[members]
    everywhere = np.full(len(sample), np.nanmin(data.values))
    everywhere[rows] = data.values[members]
    frame = sample.table.frame.copy()
    frame[sample.outcome.name] = to_column(sample, everywhere, data.matched)
    if not weighting.is_resample:
        return frame.iloc[rows]
    if sample.design.repeats_rows and weighting.address[0] == Stream.RESAMPLE:
        scale = sample.design.rescaling[rows]
    counts = np.rint(weighting.multiples[members] / scale).astype(np.int64)
    frame = frame.iloc[rows.repeat(counts)].reset_index(drop=True)
    if (name := sample.table.roles.get("weights")) is not None:
        frame[name] = (sample.design.given_weights[rows] * scale).repeat(counts)
    elif np.ptp(scale):
        raise InputError(
            "With strata, fpc, replicates or fpbb, a function needs a weights column, which each "
            "resample rescales. Add one, of 1s if need be, and use it in the function."
        )
    return frame


def _named_numbers(returned: Any, function: Any) -> dict[Hashable, float]:
    if not isinstance(returned, Mapping | pd.Series):
        name = getattr(function, "__name__", "function")
        returned = {"function" if name in ("<lambda>", "mean") else name: returned}
    if not all(isinstance(value, Real | np.bool_) for _, value in returned.items()):
        raise InputError("The function must return a number, or a dict or Series of numbers.")
    return {key: float(value) for key, value in returned.items()}
