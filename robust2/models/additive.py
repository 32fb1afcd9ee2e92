"""An additive model: a penalised natural cubic spline in each column, with REML smoothness."""

import numpy as np
from scipy.special import expit

from robust2.common.arrays import Floats
from robust2.common.regression import orthonormal_basis
from robust2.models import logistic
from robust2.models.linear import draw_sigma
from robust2.models.tasks import Fitted, Task

KNOTS = 10  # at quantiles of the respondents' values. A column with fewer values enters linearly
_MOST_ROUNDS, _TOLERANCE = 200, 1e-4
_LEAST, _MOST = 1e-6, 1e8  # the range of a penalty


def _curves(values: Floats, knots: Floats) -> Floats:
    """Splines that are straight beyond the knots, each with a unit integral of curvature^2."""
    from scipy.interpolate import CubicSpline

    values, knots = ((v - knots[0]) / np.ptp(knots) for v in (values, knots))
    cardinal = CubicSpline(knots, np.eye(KNOTS), bc_type="natural")
    inside, gaps = values.clip(0, 1), np.diff(knots)
    basis = cardinal(inside) + (values - inside)[:, None] * cardinal(inside, 1)
    # The curvature is linear between knots, so two Gauss points integrate its square exactly.
    points = [knots[:-1] + gaps * (1 + side / 3**0.5) / 2 for side in (-1, 1)]
    roots = np.vstack([cardinal(point, 2) * np.sqrt(gaps / 2)[:, None] for point in points])
    _, sizes, directions = np.linalg.svd(roots)
    return basis @ directions[:-2].T / sizes[:-2]  # the last two are straight lines


def fit_additive(task: Task) -> Fitted:
    """The penalties are found by the Fellner-Schall iteration."""
    train = task.train
    y, weights = task.y[train], task.weights[train]
    basis = orthonormal_basis(task.x[train], weights)
    blocks = [basis(task.x)]
    for column in task.x.T:
        if len(distinct := np.unique(column[train])) >= KNOTS:
            blocks.append(_curves(column, np.quantile(distinct, np.linspace(0, 1, KNOTS))))
    design, rank = np.hstack(blocks), blocks[0].shape[1]
    seen, penalties = design[train], np.ones(len(blocks) - 1)
    products, coefficients = seen.T * weights @ seen, np.zeros(design.shape[1])
    for _ in range(_MOST_ROUNDS):
        penalty = np.diag(np.pad(penalties.repeat(KNOTS - 2), (rank, 0)))
        if task.binary:
            penalty[:rank, :rank] = _LEAST * logistic.weak_prior(basis, task.x[train])
            fit = logistic.maximise(seen, y, weights, penalty, coefficients)
        else:
            solution = np.linalg.solve(products + penalty, weights * y @ seen).astype(np.float64)
            fit = logistic.Logistic(solution, products + penalty, separated=False)
        coefficients = fit.coefficients
        used = 1 - np.diag(np.linalg.solve(fit.information, penalty))  # degrees of freedom
        squares, freedom = weights @ (y - seen @ coefficients) ** 2, weights.sum() - used.sum()
        variance = 1.0 if task.binary else squares / max(freedom, 1)
        wiggles, shares = (
            v[rank:].reshape(-1, KNOTS - 2).sum(axis=1) for v in (coefficients**2, used)
        )
        wanted = (variance * shares / np.maximum(wiggles, 1e-300)).clip(_LEAST, _MOST)
        if (shares * np.abs(np.log(wanted / penalties))).sum() < _TOLERANCE:
            break
        penalties = wanted

    errors = task.rng.standard_normal((task.keep, len(coefficients)))
    errors[:, :rank] = basis.normals(task.rng, task.keep)
    if task.binary:
        if fit.separated:  # the normal approximation would have no bounds
            penalty[:rank, :rank] /= _LEAST
            fit = logistic.maximise(seen, y, weights, penalty)
        note = logistic.SEPARATION_NOTE if fit.coefficients is not coefficients else None
        return Fitted(expit(design @ coefficients), expit(fit.draw(errors) @ design.T), note=note)
    sigma = draw_sigma(task, float(squares), float(freedom))
    return Fitted(design @ coefficients, fit.draw(sigma[:, None] * errors) @ design.T, sigma)
