"""Weighted least squares that copes with constant and collinear columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robust2.common.arrays import Floats

_RANK_TOLERANCE = 1e-12  # of the largest eigenvalue of the columns' correlation matrix
_CHUNK = 2048  # rows centred at a time, which stay in cache while each column is read


def _centred_chunks(x: Floats, centre: Floats) -> Iterator[tuple[slice, Floats]]:
    """Each is transposed, because numpy is slow along a short last axis."""
    for start in range(0, len(x), _CHUNK):
        rows = slice(start, start + _CHUNK)
        yield rows, np.subtract(x[rows].T, centre[:, None], order="C")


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
        out = np.empty((self.rotation.shape[1] + 1, len(x)))
        out[0] = self.total_weight**-0.5
        for rows, centred in _centred_chunks(x, self.centre):
            np.matmul(self.rotation.T, centred, out=out[1:, rows])
        return out.T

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
    """The basis for the rows of positive weight."""
    total = float(weights.sum())
    centre = weights @ x / total
    products = np.zeros((x.shape[1], x.shape[1]))
    for rows, part in _centred_chunks(x, centre):
        part *= np.sqrt(weights[rows])
        products += part @ part.T
    spread = np.sqrt(products.diagonal())
    varies = spread > 1e-11 * total**0.5 * np.abs(centre)  # more than the centre's rounding
    scale = 1 / np.where(varies, spread, np.inf)
    values, vectors = np.linalg.eigh(products * scale * scale[:, None])
    first = values.searchsorted(_RANK_TOLERANCE * max([1.0, *values[-1:]]), "right")
    values = values[first:]
    vectors = vectors[:, first:]
    return Basis(centre, scale[:, None] * vectors / np.sqrt(values), vectors, total)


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
