"""The statistics that `describe` computes on one completed data set."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, check_between, listed
from robust2.fitting.fits import Fits
from robust2.imputing.outcome import to_column, with_outcome
from robust2.inputs.groups import Groups
from robust2.inputs.samples import Sample

Key = tuple[tuple[Any, ...], Hashable]  # a group, and a statistic's name


def weighted_quantile(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The inverse of the weighted distribution function, averaged where that is flat.

    With equal weights the median is the usual one.
    """
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order]) / weights.sum()
    ends = [np.searchsorted(cumulative, shares + slack) for slack in (-1e-12, 1e-12)]
    return values[order][np.minimum(ends, len(values) - 1)].mean(axis=0)


def read_numbers(name: str, given: float | Iterable[float]) -> Floats:
    values = listed(given)
    if not all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
        raise InputError(f"{name} must be a finite number or a list of them, not {given!r}.")
    return np.unique(np.array(values, dtype=np.float64))


@dataclass
class Statistics:
    sample: Sample
    quantiles: Floats
    thresholds: Floats
    groups: Groups
    function: Callable[[pd.DataFrame], Any] | None
    weights_name: Hashable | None
    total: bool
    matching: bool = False  # whether every imputed value is one of the observed ones
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        for share in self.quantiles.tolist():
            check_between("A quantile", share, 0, 1)
        if self.function is not None and not callable(self.function):
            raise InputError("function must be callable: it is given a completed data frame.")
        design = self.sample.design
        rescales = len(set(design.sizes)) > 1 or not design.repeats_rows
        if self.function and self.weights_name is None and rescales:
            raise InputError(
                "With strata, fpc or replicates, a function needs a weights column, which each "
                "resample rescales. Add one, of 1s if need be, and use it in the function."
            )

    @property
    def share_names(self) -> list[str]:
        return [f"share above {threshold:.15g}" for threshold in self.thresholds]

    def __call__(self, fits: Fits, values: Floats) -> dict[Key, float]:
        """`values` is the outcome at `fits.rows`. Rows where it is NaN are left out."""
        found: dict[Key, float] = {}
        for group, members in self._members(fits, ~np.isnan(values) & (fits.weights != 0)):
            named = self._built_in(values[members], fits.weights[members])
            if self.total:
                people = self.sample.design.given_weights[fits.rows] * fits.multiples
                named["total"] = float(people[members] @ values[members])
            if self.function is not None:
                own = self._own(self.function, fits, values, members)
                if taken := named.keys() & own.keys():
                    raise InputError(f"The function's {taken.pop()!r} needs another name.")
                named |= own
            found |= {(group, name): value for name, value in named.items()}
        return found

    def _members(self, fits: Fits, usable: np.ndarray) -> list[tuple[Any, Ints]]:
        codes = self.groups.codes[fits.rows]
        present = np.unique(codes[usable])
        return [(self.groups.labels[c], np.flatnonzero(usable & (codes == c))) for c in present]

    def _built_in(self, values: Floats, weights: Floats) -> dict[Hashable, float]:
        names = ["mean", *(f"quantile {share:.15g}" for share in self.quantiles), *self.share_names]
        found = [weights @ values / weights.sum()]
        if len(self.quantiles):
            found += list(weighted_quantile(values, weights, self.quantiles))
        found += [weights[values > limit].sum() / weights.sum() for limit in self.thresholds]
        return dict(zip(names, found, strict=True))

    def _own(
        self, function: Callable[[pd.DataFrame], Any], fits: Fits, values: Floats, members: Ints
    ) -> dict[Hashable, float]:
        """The user's function sees a resample the plain way: as repeated rows, where it can."""
        sample, rows = self.sample, fits.rows[members]
        everywhere = np.full(len(sample), np.nanmin(values))
        everywhere[rows] = values[members]
        scale = sample.design.rescaling[rows] if fits.parent else np.ones(len(rows))
        scale = scale if sample.design.repeats_rows else fits.multiples[members]
        counts = np.rint(fits.multiples[members] / scale).astype(np.int64)
        with self._lock:  # neither pandas nor the function need be safe on threads
            frame = with_outcome(sample.frame, to_column(sample, everywhere, self.matching))
            frame = frame.iloc[rows.repeat(counts)]
            if fits.parent:
                frame = frame.reset_index(drop=True)
                if self.weights_name is not None:
                    frame[self.weights_name] = (
                        sample.column(self.weights_name).iloc[rows].to_numpy(float) * scale
                    ).repeat(counts)
            return _named_numbers(function(frame), getattr(function, "__name__", "function"))


def _named_numbers(returned: Any, name: str) -> dict[Hashable, float]:
    if not isinstance(returned, Mapping | pd.Series):
        returned = {"function" if name in ("<lambda>", "mean") else name: returned}
    if not all(isinstance(value, Real | np.bool_) for _, value in returned.items()):
        raise InputError("The function must return a number, or a dict or Series of numbers.")
    return {key: float(value) for key, value in returned.items()}
