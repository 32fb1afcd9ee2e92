"""The variance of a set of random effects, by restricted maximum likelihood."""

import math

import numpy as np

from robust2.bart.compiling import cached, separate
from robust2.common.arrays import Floats

# The grid of log(variance ratio times the largest eigenvalue) runs from -14 to 32.
_STEP = 0.5
_FIRST_STEP = -28
_LAST_STEP = 64


def directions(products: Floats, size: float) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors that stand clear of the rounding in numbers of this size."""
    values, vectors = np.linalg.eigh(products)
    first = values.searchsorted(1e-14 * size, "right")
    return values[first:], vectors[:, first:]


def variance_ratio(
    values: Floats, scores: Floats, squares: float | None = None, freedom: float = 1.0
) -> float:
    """The random effects' variance over the residual variance; 0 if they add nothing.

    With the fixed effects projected out of the random effects' columns S and of y, `values` are the
    eigenvalues of S'S, `scores` is S'y along their vectors, and `squares` is y'y, with `freedom`
    degrees of freedom. Without `squares` the residual variance is known to be 1.
    """
    if len(values) == 0 or (squares is not None and (squares <= 0 or freedom < 1)):
        return 0.0

    return _best_ratio(values, scores**2, float(squares or 0), float(freedom))


@separate
def _deviance(
    ratio: float, values: Floats, powers: Floats, squares: float, freedom: float
) -> float:
    """Relative to a ratio of 0. `squares` is 0 where the residual variance is known."""
    cost = 0.0
    explained = 0.0
    for k in range(len(values)):
        inflation = 1 + ratio * values[k]
        cost += math.log(inflation)
        explained += ratio * powers[k] / inflation
    if squares == 0:
        return cost - explained
    return cost + freedom * math.log(max(1 - explained / squares, 1e-14))


@cached
def _best_ratio(values: Floats, powers: Floats, squares: float, freedom: float) -> float:
    largest = 0.0
    ratio = 0.0
    least = 0.0
    for value in values:
        largest = max(largest, value)
    for step in range(_FIRST_STEP, _LAST_STEP):
        trial = math.exp(step * _STEP) / largest
        deviance = _deviance(trial, values, powers, squares, freedom)
        if deviance < least:
            ratio = trial
            least = deviance
    # Each parabola through three points refines the grid's minimum, on the log scale.
    for width in (_STEP, 0.05, 0.002):
        below = _deviance(ratio * math.exp(-width), values, powers, squares, freedom)
        at = _deviance(ratio, values, powers, squares, freedom)
        above = _deviance(ratio * math.exp(width), values, powers, squares, freedom)
        curvature = below - 2 * at + above
        if curvature <= 0:
            break
        ratio *= math.exp(min(max(width * (below - above) / (2 * curvature), -_STEP), _STEP))
    return ratio
