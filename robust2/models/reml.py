"""The variance of a set of random effects, by restricted maximum likelihood."""

import math

import numpy as np

from robust2.arrays import Floats

_GRID = np.exp(np.arange(-14.0, 32.0, 0.5))  # variance ratios, times the largest eigenvalue
_STENCIL = np.array([-1.0, 0.0, 1.0])


def directions(products: Floats, size: float) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors that stand clear of the rounding in numbers of this size."""
    values, vectors = np.linalg.eigh(products)
    kept = values > 1e-14 * size
    return values[kept], vectors[:, kept]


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

    def deviance(ratios: Floats) -> Floats:
        """Relative to a ratio of 0."""
        inflation = 1 + ratios[:, None] * values
        explained = ratios * (scores**2 / inflation).sum(axis=1)
        if squares is None:
            return np.log(inflation).sum(axis=1) - explained
        left = np.maximum(1 - explained / squares, 1e-14)
        return np.log(inflation).sum(axis=1) + freedom * np.log(left)

    ratios = _GRID / values.max()
    deviances = deviance(ratios)
    best = int(deviances.argmin())
    if deviances[best] >= 0:
        return 0.0
    ratio = ratios[best]
    # Each parabola through three points refines the grid's minimum, on the log scale.
    for width in (0.5, 0.05, 0.002):
        below, at, above = deviance(ratio * np.exp(width * _STENCIL))
        if (curvature := below - 2 * at + above) <= 0:
            break
        ratio *= math.exp(min(max(width * (below - above) / (2 * curvature), -0.5), 0.5))
    return float(ratio)
