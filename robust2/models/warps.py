"""Covariates made roughly symmetric and short-tailed, so that a line or a kernel suits them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox1p

from robust2.arrays import Floats, Ints

_POWERS = np.arange(-3, 5.01, 0.25)
_STRAIGHT_SDS = 3.0  # further out than this, a column grows only as a logarithm


@dataclass(frozen=True)
class Warp:
    """A Yeo-Johnson transform of each column that has more than two values, then a common scale."""

    curved: Ints  # those columns
    median: Floats
    spread: Floats
    power: Floats
    centre: Floats  # of every column, after the transform
    scale: Floats

    def __call__(self, x: Floats) -> Floats:
        out = (self._symmetric(x) - self.centre) * self.scale
        out[:, self.curved] = _STRAIGHT_SDS * np.arcsinh(out[:, self.curved] / _STRAIGHT_SDS)
        return out

    def _symmetric(self, x: Floats) -> Floats:
        out = x.copy()
        out[:, self.curved] = _yeo_johnson(
            (x[:, self.curved] - self.median) / self.spread, self.power
        )
        return out


def _yeo_johnson(x: Floats, power: Floats) -> Floats:
    return np.sign(x) * boxcox1p(np.abs(x), np.where(x >= 0, power, 2 - power))


def _best_power(x: Floats) -> float:
    """By the normal likelihood."""
    variances = _yeo_johnson(x, _POWERS[:, None]).var(axis=1)
    stretch = np.mean(np.sign(x) * np.log1p(np.abs(x)))
    return float(_POWERS[np.argmax((_POWERS - 1) * stretch - np.log(variances) / 2)])


def fit_warp(x: Floats) -> Warp:
    low, high = x.min(axis=0), x.max(axis=0)
    curved = np.flatnonzero(((x != low) & (x != high)).any(axis=0))
    median, spread = np.median(x[:, curved], axis=0), x[:, curved].std(axis=0)
    power = np.array([_best_power(column) for column in ((x[:, curved] - median) / spread).T])
    warp = Warp(curved, median, spread, power, np.empty(0), np.empty(0))
    symmetric = warp._symmetric(x)
    # Two values end up 2 apart, as in a standardised even split, however rare one of them is.
    width = (high - low) / 2
    width[curved] = symmetric[:, curved].std(axis=0)
    return replace(
        warp, centre=symmetric.mean(axis=0), scale=1 / np.where(width > 0, width, np.inf)
    )
