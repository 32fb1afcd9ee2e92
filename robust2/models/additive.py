"""An additive model: a penalised natural cubic spline in each column, with REML smoothness."""

from typing import Any

import numpy as np
from scipy.special import expit

from robust2.common.arrays import Floats
from robust2.common.regression import orthonormal_basis
from robust2.models import logistic
from robust2.models.linear import draw_sigma
from robust2.models.tasks import Fitted, Task

KNOTS = 10  # at quantiles of the respondents' values. A column with fewer values enters linearly
_CURVE_TERMS = KNOTS - 2  # the constant and the straight line are apart
_MOST_ROUNDS = 200
_TOLERANCE = 1e-4  # of the penalties' logarithms, each weighted by its degrees of freedom
_LEAST_PENALTY = 1e-6
_MOST_PENALTY = 1e8


def _curves(values: Floats, knots: Floats) -> Floats:
    """Splines that are straight beyond the knots, each with a unit integral of curvature^2."""
    from scipy.interpolate import CubicSpline

    width = np.ptp(knots)
    values = (values - knots[0]) / width
    knots = (knots - knots[0]) / width
    cardinal = CubicSpline(knots, np.eye(KNOTS), bc_type="natural")
    inside = values.clip(0, 1)
    gaps = np.diff(knots)
    basis = cardinal(inside) + (values - inside)[:, None] * cardinal(inside, 1)
    # The curvature is linear between knots, so two Gauss points integrate its square exactly.
    points = [knots[:-1] + gaps * (1 + side / 3**0.5) / 2 for side in (-1, 1)]
    roots = np.vstack([cardinal(point, 2) * np.sqrt(gaps / 2)[:, None] for point in points])
    _, sizes, directions = np.linalg.svd(roots)
    return basis @ directions[:-2].T / sizes[:-2]  # the last two are straight lines


def fit_additive(task: Task) -> Fitted:
    """The penalties are found by the Fellner-Schall iteration."""
    train = task.train
    x = task.x[train]
    y = task.y[train]
    weights = task.weights[train]
    basis = orthonormal_basis(x, weights)
    linear = basis(task.x)
    curves = []
    for column in task.x.T:
        if len(distinct := np.unique(column[train])) >= KNOTS:
            curves.append(_curves(column, np.quantile(distinct, np.linspace(0, 1, KNOTS))))
    design = np.hstack([linear, *curves])
    rank = linear.shape[1]

    seen = design[train]
    products = seen.T * weights @ seen
    penalties = np.ones(len(curves))
    coefficients = np.zeros(len(products))
    for _ in range(_MOST_ROUNDS):
        penalty = np.diag(np.pad(penalties.repeat(_CURVE_TERMS), (rank, 0)))
        if task.binary:
            penalty[:rank, :rank] = _LEAST_PENALTY * logistic.weak_prior(basis, x)
            fit = logistic.maximise(seen, y, weights, penalty, coefficients)
        else:
            information = products + penalty
            solution: Any = np.linalg.solve(information, weights * y @ seen)
            fit = logistic.Logistic(solution, information, separated=False)
        coefficients = fit.coefficients
        used = 1 - np.diag(np.linalg.solve(fit.information, penalty))  # degrees of freedom, by term
        squares = weights @ (y - seen @ coefficients) ** 2
        freedom = weights.sum() - used.sum()
        variance = 1.0 if task.binary else squares / max(freedom, 1)

        # A curve's next penalty is the variance times its degrees of freedom, over its curvature.
        by_term = np.array([coefficients**2, used])[:, rank:]
        curvatures, curve_freedom = by_term.reshape(2, len(curves), _CURVE_TERMS).sum(axis=2)
        wanted = variance * curve_freedom / np.maximum(curvatures, 1e-300)
        wanted = wanted.clip(_LEAST_PENALTY, _MOST_PENALTY)
        if curve_freedom @ np.abs(np.log(wanted / penalties)) < _TOLERANCE:
            break
        penalties = wanted

    mean = design @ coefficients
    normals = task.rng.standard_normal((task.keep, len(coefficients)))
    normals[:, :rank] = basis.normals(task.rng, task.keep)
    if not task.binary:
        sigma = draw_sigma(task, squares, freedom)
        return Fitted(mean, fit.draw(sigma[:, None] * normals) @ design.T, sigma)
    note = None
    if fit.separated:  # the normal approximation would have no bounds
        note = logistic.SEPARATION_NOTE
        penalty[:rank, :rank] /= _LEAST_PENALTY
        fit = logistic.maximise(seen, y, weights, penalty)
    return Fitted(expit(mean), expit(fit.draw(normals) @ design.T), note=note)
