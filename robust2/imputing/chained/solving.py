"""Move drawn numbers as little as can be, until formulas of them have their observed values.

"Little" is by the columns' covariance. For a sum of normal columns, that turns a draw made without
the sum into an exact draw given it. Positive amounts move on the log scale, where a ratio is a sum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints

Misses = Callable[[Floats, Ints], Floats]  # (..., rows, columns) and those rows, to (..., formulas)
_EXACT = 1e-9  # in the formulas' standard deviations
_STEPS = 30  # of Newton's method, at most
_NUDGE = 1e-6  # in a column's standard deviations, for the formulas' slopes
_WALL = 0.02  # an end that this share of the rows have is the end of a scale
_RIDGE = 1e-6  # added to the correlations, which may be singular
_LONGEST_STEP = 2.0  # in logarithms


class Limits(NamedTuple):
    """Of a numeric column's values, or of several columns'."""

    low: Floats
    high: Floats
    whole: Bools
    logged: Bools

    @classmethod
    def of(cls, x: Floats, bounds: Floats) -> "Limits":
        """From (rows, columns) of observed values, and each column's pair of `bounds`."""
        least = np.nanmin(x, axis=0)
        most = np.nanmax(x, axis=0)
        many = 1 + _WALL * np.isfinite(x).sum(axis=0)
        has_floor = np.sum(x == least, axis=0) > many
        has_ceiling = np.sum(x == most, axis=0) > many
        low = np.select([has_floor, least >= 0], [least, 0], -np.inf)
        high = np.where(has_ceiling, most, np.inf)
        low, high = np.where(np.isfinite(bounds), bounds, np.c_[low, high]).T
        whole = np.nansum(x % 1, axis=0) == 0
        logged = (least > 0) & ~has_floor & (low >= 0)
        return cls(low, high, whole, logged)


def solve(misses: Misses, x: Floats, rows: Ints, free: Bools, limits: Limits) -> Floats:
    """`x` at these rows, with its `free` cells moved. The other rows show the covariance."""
    complete = x[np.isfinite(x).all(axis=1)]
    scaled = np.where(limits.logged, np.log(complete.clip(1e-300)), complete)
    spread = scaled.std(axis=0)
    spread[spread == 0] = 1.0
    standard = (scaled - scaled.mean(axis=0)) / spread
    precision = np.linalg.inv(standard.T @ standard / len(standard) + _RIDGE * np.eye(len(spread)))
    exact = _newton(misses, x[rows], rows, free, limits, spread, precision)
    if not limits.whole.any():
        return exact
    rounded = np.where(free & limits.whole, exact.round(), exact)
    rounded = _newton(misses, rounded, rows, free & ~limits.whole, limits, spread, precision)
    return _step_by_ones(misses, rounded, exact, rows, free & limits.whole, limits)


def _newton(
    misses: Misses,
    x: Floats,
    rows: Ints,
    free: Bools,
    limits: Limits,
    spread: Floats,
    precision: Floats,
) -> Floats:
    def moved(values: Floats, steps: Floats) -> Floats:
        factors = np.exp((steps * spread).clip(-_LONGEST_STEP, _LONGEST_STEP))
        return np.where(limits.logged, values * factors, values + steps * spread)

    x = x.copy()  # (rows, columns)
    free = free.copy()
    active = np.flatnonzero(free.any(axis=1))
    identity = np.eye(len(spread))
    nudges = _NUDGE * _steps(identity)
    for _ in range(_STEPS):
        if not len(active):
            break
        now = x[active]
        movable = free[active]
        nudged = np.nan_to_num(misses(moved(now, nudges), rows[active]), posinf=0, neginf=0)
        miss = nudged[0, :, :, None]  # (active, formulas, 1)
        mask = movable[:, :, None]
        changes = (nudged[1:] - nudged[0]).swapaxes(0, 1)  # (active, columns, formulas)
        slopes = mask * changes / _NUDGE
        # With slopes J and the free cells' covariance S, the step is -S J (J' S J)^-1 miss.
        directions = np.linalg.solve(np.where(mask & mask.mT, precision, identity), slopes)
        steps = -(directions @ np.linalg.pinv(slopes.mT @ directions, 1e-9) @ miss)[..., 0]
        wanted = moved(now, steps)
        new = np.where(movable, wanted.clip(limits.low, limits.high), now)
        inside = movable & (new == wanted)  # those at a limit leave the rest to the others
        free[active] = np.where(inside.any(axis=1, keepdims=True), inside, movable)
        going = (np.abs(miss) > _EXACT).any(axis=(1, 2)) & (new != now).any(axis=1)
        active = active[going]
        x[active] = new[going]
    return x


def _step_by_ones(
    misses: Misses, x: Floats, exact: Floats, rows: Ints, free: Bools, limits: Limits
) -> Floats:
    """Rounding each cell can spoil a sum. Those that were rounded furthest give way."""
    identity = np.eye(x.shape[1])
    steps = _steps(identity, -identity)
    active = np.flatnonzero(free.any(axis=1))
    while len(active):
        tried = x[active] + steps  # (steps, active, columns)
        costs = np.nan_to_num(np.abs(misses(tried, rows[active])).sum(axis=-1), nan=np.inf)
        barred = (steps != 0) & (~free[active] | (tried < limits.low) | (tried > limits.high))
        costs[barred.any(axis=-1) | (costs > costs[0] - _EXACT)] = np.inf
        distances = np.abs(tried - exact[active]).sum(axis=-1)  # which only break ties
        best = (costs + _EXACT * distances).argmin(axis=0)  # 0 if no step helps
        x[active] = tried[best, np.arange(len(active))]
        active = active[best > 0]
    return x


def _steps(*moves: Floats) -> Floats:
    """(steps, 1, columns): no move at all, and then these."""
    return np.pad(np.vstack(moves), [(1, 0), (0, 0)])[:, None]
