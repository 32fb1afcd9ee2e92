"""A Gaussian process with a squared-exponential kernel, as a small set of features."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, lapack, solve_triangular

from robust2.arrays import Floats

MOST_FEATURES = 150
_LEAST_PIVOT = 1e-7
_PRIOR_SD = 1.5  # of a log length scale
_INTERCEPT_VARIANCE = 10.0
_MOST_STEPS = 25


@dataclass(frozen=True)
class Kernel:
    """Features whose inner products equal the kernel at the landmarks (the Nystrom method)."""

    lengths: Floats
    landmarks: Floats  # in units of `lengths`
    root: Floats  # the Cholesky factor of the kernel among them

    def __call__(self, x: Floats) -> Floats:
        near = _similarity(self.landmarks, x / self.lengths)
        return solve_triangular(self.root, near, lower=True, check_finite=False).T


def _similarity(a: Floats, b: Floats) -> Floats:
    return np.exp(a @ b.T - np.square(a).sum(axis=1)[:, None] / 2 - np.square(b).sum(axis=1) / 2)


def make_kernel(x: Floats, lengths: Floats) -> Kernel:
    """Each landmark is the row that the earlier ones explain least: a pivoted Cholesky factor."""
    points, unexplained = x / lengths, np.ones(len(x))
    factor, chosen = np.zeros((MOST_FEATURES, len(x))), []
    for k in range(MOST_FEATURES):
        row = int(np.argmax(unexplained.round(9)))  # rounded, so that ties fall alike on any CPU
        if unexplained[row] < _LEAST_PIVOT:
            break
        near = _similarity(points[[row]], points)[0]
        factor[k] = (near - factor[:k, row] @ factor[:k]) / np.sqrt(unexplained[row])
        unexplained -= factor[k] ** 2
        chosen.append(row)
    return Kernel(lengths, points[chosen], factor[: len(chosen), chosen].T)


def fit_lengths(x: Floats, y: Floats, weights: Floats) -> Floats:
    """A length scale for each column, at the mode of their posterior given y."""
    from scipy.optimize import minimize  # slow to import

    rows, columns = x.shape
    usual = np.log(2 * np.sqrt(max(columns, 1)))
    if np.ptp(y) == 0:
        return np.full(columns, np.exp(usual))
    y, noise = (y - y.mean()) / y.std(), np.diag(weights.mean() / weights)

    def loss(logs: Floats) -> tuple[float, Floats]:
        """`logs` is the log lengths and then the log variance ratio; sigma is profiled out."""
        points, departure = x * np.exp(-logs[:-1]), (logs[:-1] - usual) / _PRIOR_SD
        signal = np.exp(logs[-1]) * _similarity(points, points)
        root = cho_factor(signal + _INTERCEPT_VARIANCE + noise, lower=True, check_finite=False)[0]
        inverse = np.tril(lapack.dpotri(root, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        solved = inverse @ y
        squares = y @ solved
        slope = (inverse - np.outer(solved, solved * rows / squares)) * signal
        by_length = slope.sum(axis=1) @ points**2 - (slope @ points * points).sum(axis=0)
        value = (
            rows * np.log(squares) / 2 + np.log(root.diagonal()).sum() + departure @ departure / 2
        )
        return value, np.append(by_length + departure / _PRIOR_SD, slope.sum() / 2)

    found = minimize(
        loss,
        np.append(np.full(columns, usual), 1.0),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 7)] * columns + [(-5, 12)],
        options={"maxiter": _MOST_STEPS, "ftol": 1e-5},
    )
    return np.exp(np.round(4 * found.x[:-1]) / 4)  # coarse, so that every CPU ends on the same
