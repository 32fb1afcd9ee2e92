"""Ridge regression on blocks of columns, each with its own penalty chosen by REML."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from robust2.arrays import Bools, Floats
from robust2.models.reml import directions, variance_ratio
from robust2.regression import residual_degrees_of_freedom


@dataclass(frozen=True)
class Ridge:
    mean: Floats
    design: Floats  # centred, and scaled so that each coefficient's prior variance is sigma^2
    precision: Floats
    sigma: float

    def left_out_residuals(self, y: Floats, weights: Floats, train: Bools) -> Floats:
        """Each training row's residual had it, with all its weight, been left out."""
        root = np.linalg.cholesky(self.precision)
        spread = solve_triangular(root, self.design[train].T, lower=True, check_finite=False)
        leverage = weights[train] * (np.square(spread).sum(axis=0) + 1 / weights[train].sum())
        return (y - self.mean)[train] / np.maximum(1 - leverage, 1e-6)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        """Posterior draws of the mean, less the mean. The intercept is held fixed."""
        normals = rng.standard_normal((len(self.precision), count))
        root = np.linalg.cholesky(self.precision)
        return self.sigma * (self.design @ np.linalg.solve(root.T, normals)).T


def fit_ridge(blocks: Sequence[Floats], y: Floats, weights: Floats, train: Bools) -> Ridge:
    """Each block's variance is chosen in turn, given those before it."""
    y, weights = y[train], weights[train]
    centre, design = weights @ y / weights.sum(), np.hstack(blocks)
    design -= weights @ design[train] / weights.sum()
    scaled = np.column_stack([design[train], y - centre]) * np.sqrt(weights)[:, None]
    products = scaled.T @ scaled  # y is the last row and column

    freedom = residual_degrees_of_freedom(weights, 1)
    left, spreads = products, []
    for size in (block.shape[1] for block in blocks):
        values, vectors = directions(left[:size, :size], products[:-1, :-1].trace())
        cross = vectors.T @ left[:size, size:]
        ratio = variance_ratio(values, cross[:, -1], left[-1, -1], freedom)
        left = left[size:, size:] - cross.T * (ratio / (1 + ratio * values)) @ cross
        spreads += [np.sqrt(ratio)] * size

    spread = np.array(spreads)
    design *= spread
    precision = products[:-1, :-1] * spread * spread[:, None] + np.eye(len(spread))
    mean = centre + design @ np.linalg.solve(precision, spread * products[:-1, -1])
    return Ridge(mean, design, precision, np.sqrt(max(left[0, 0], 0.0) / max(freedom, 1.0)))
