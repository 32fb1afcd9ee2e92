"""Weighted least squares that copes with constant and collinear columns."""

from dataclasses import dataclass

import numpy as np

from robust2.arrays import Floats

_RANK_TOLERANCE = 1e-12  # of the largest eigenvalue of the columns' correlation matrix
_CHUNK = 32_768  # rows centred at a time, so that a large matrix is never copied whole


@dataclass(frozen=True)
class Basis:
    """A map from columns to an intercept and directions that are orthonormal under the weights.

    Where columns are collinear, coefficients in this basis give the solution of least norm in
    standardised units, so no column or category is favoured for coming first.
    """

    centre: Floats
    rotation: Floats  # (columns, rank - 1)
    directions: Floats  # the same, as unit vectors among the standardised columns
    total_weight: float

    def __call__(self, x: Floats) -> Floats:
        out = np.empty((len(x), self.rotation.shape[1] + 1))
        out[:, 0] = self.total_weight**-0.5
        out[:, 1:] = (x - self.centre) @ self.rotation
        return out

    def normals(self, rng: np.random.Generator, count: int) -> Floats:
        """Rows of standard normal coefficients.

        They are drawn by column and then turned, so that the predictions they give do not depend
        on the signs that the eigenvectors happened to get.
        """
        drawn = rng.standard_normal((count, 1 + len(self.directions)))
        return np.hstack([drawn[:, :1], drawn[:, 1:] @ self.directions])


@dataclass(frozen=True)
class LeastSquares:
    intercept: float
    slopes: Floats
    basis: Basis

    @property
    def rank(self) -> int:
        """The intercept included."""
        return self.basis.rotation.shape[1] + 1

    def predict(self, x: Floats) -> Floats:
        return self.intercept + x @ self.slopes


def orthonormal_basis(x: Floats, weights: Floats) -> Basis:
    """The basis for rows of positive weight."""
    total = float(weights.sum())
    centre = weights @ x / total
    products = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), _CHUNK):
        part = x[start : start + _CHUNK] - centre
        part *= np.sqrt(weights[start : start + _CHUNK, None])
        products += part.T @ part
    spread = np.sqrt(products.diagonal())
    varies = spread > 1e-11 * np.abs(centre) * np.sqrt(total)  # more than the centre's rounding
    scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=varies)
    values, vectors = np.linalg.eigh(products * scale * scale[:, None])
    kept = values > _RANK_TOLERANCE * values.max(initial=1.0)
    return Basis(
        centre, scale[:, None] * vectors[:, kept] / np.sqrt(values[kept]), vectors[:, kept], total
    )


def least_squares(x: Floats, y: Floats, weights: Floats) -> LeastSquares:
    basis = orthonormal_basis(x, weights)
    mean = weights @ y / basis.total_weight
    centred = weights * (y - mean)
    slopes = basis.rotation @ ((centred @ x - centred.sum() * basis.centre) @ basis.rotation)
    return LeastSquares(mean - basis.centre @ slopes, slopes, basis)


def residual_degrees_of_freedom(weights: Floats, rank: int) -> float:
    """n - rank for frequency weights. Where rows count for less than one, so does each column."""
    total = float(weights.sum())
    if len(weights) <= rank and total <= rank:
        return 0.0
    return total - rank * min(1.0, total / len(weights))
