"""A penalised spline in the propensity, beside linear terms."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from robust2.common.arrays import Floats
from robust2.common.regression import orthonormal_basis, residual_degrees_of_freedom
from robust2.models import logistic
from robust2.models.linear import draw_sigma
from robust2.models.reml import directions, variance_ratio
from robust2.models.tasks import Fitted, Task

_MOST_ROUNDS = 30
_FAR_NOTE = (
    "The spline is extended far below the respondents' propensities, where its predictions can be "
    "wild. Prefer a BART outcome model."
)


def fit_spline(task: Task) -> Fitted:
    fixed, hinges = _columns(task)
    fitted = (_fit_logistic if task.binary else _fit_linear)(task, fixed, hinges)
    assert task.score is not None
    seen = task.score[task.train]
    if not task.binary and seen.min() - task.score.min() > np.ptp(seen):
        return replace(fitted, note=_FAR_NOTE)
    return fitted


def _columns(task: Task) -> tuple[Floats, Floats]:
    """The fixed effects, and a truncated power for each knot inside the respondents' range."""
    assert task.score is not None
    degree = task.settings.degree
    knots = task.settings.knots
    seen = task.score[task.train]
    low = seen.min()
    width = np.ptp(seen)
    if width < 1e-8:  # the propensity is constant, up to the error of its fit
        return task.x, task.x[:, :0]
    # Both are built transposed, because numpy is slow along a short last axis.
    score = (task.score - low) / width
    hinges = score - np.arange(1, knots + 1)[:, None] / (knots + 1)
    hinges.clip(0, np.inf, out=hinges)
    fixed = np.empty((degree + task.x.shape[1], len(score)))
    fixed[:degree] = [score**power for power in range(1, degree + 1)]
    fixed[degree:] = task.x.T
    return fixed.T, (hinges if degree == 1 else hinges**degree).T


def _fit_linear(task: Task, fixed: Floats, hinges: Floats) -> Fitted:
    """The hinges are random effects. `fixed` is (rows, terms), and `hinges` is (rows, knots)."""
    weights = task.weights
    y = np.where(task.weights > 0, task.y, 0.0)

    # Project the fixed effects out of y and out of the hinges.
    basis = orthonormal_basis(fixed, weights)
    design = basis(fixed)
    projection = design.T * weights
    centre = weights @ y / basis.total_weight
    mean = centre + design @ (projection @ (y - centre))
    residuals = y - mean
    explained = projection @ hinges
    hinges = (hinges.T - explained.T @ design.T).T

    # Along the eigenvectors of the hinges' products, the ridge regression is one of scalars.
    weighted = hinges.T * weights
    values, vectors = directions(weighted @ hinges, float(np.vdot(explained, explained)))
    scores = weighted @ residuals @ vectors

    squares = float(weights * residuals @ residuals)
    freedom = residual_degrees_of_freedom(weights[task.train], design.shape[1])
    ratio = variance_ratio(values, scores, squares, freedom)
    shrinkage = ratio / (1 + ratio * values)
    mean += hinges @ (vectors @ (shrinkage * scores))
    if not task.keep:
        return Fitted(mean)

    # The two parts are orthogonal, so their posterior draws are independent.
    sigma = draw_sigma(task, max(squares - float(shrinkage @ scores**2), 0.0), freedom)
    root = vectors * np.sqrt(shrinkage) @ vectors.T
    errors = basis.normals(task.rng, task.keep) @ design.T
    errors += task.rng.standard_normal((task.keep, len(root))) @ root @ hinges.T
    return Fitted(mean, mean + sigma[:, None] * errors, sigma)


def _fit_logistic(task: Task, fixed: Floats, hinges: Floats) -> Fitted:
    """Penalised quasi-likelihood: REML on the working response alternates with the fit."""
    train = task.train
    weights = task.weights[train]
    y = task.y[train]
    basis = orthonormal_basis(fixed[train], weights)
    linear = basis(fixed)
    rank = linear.shape[1]
    fit = logistic.maximise(linear[train], y, weights)
    note = None
    prior = np.zeros((rank, rank))
    if fit.separated:
        note = logistic.SEPARATION_NOTE
        prior = logistic.weak_prior(basis, fixed[train])
        fit = logistic.maximise(linear[train], y, weights, prior)

    # The hinges are scaled by their prior standard deviation, which leaves them a unit penalty.
    penalty = np.diag(np.pad(np.ones(hinges.shape[1]), (rank, 0)))
    penalty[:rank, :rank] = prior
    design = linear
    ratio = 0.0
    for _ in range(_MOST_ROUNDS):
        scores = design[train] @ fit.coefficients
        previous = ratio
        ratio = _working_ratio(linear[train], hinges[train], y, weights, scores, prior)
        if math.isclose(ratio, previous, rel_tol=1e-5):
            break
        design = np.hstack([linear, hinges * math.sqrt(ratio)])
        fit = logistic.maximise(design[train], y, weights, penalty)
    normals = basis.normals(task.rng, task.keep)
    normals = np.hstack([normals, task.rng.standard_normal((task.keep, design.shape[1] - rank))])
    draws = expit(fit.draw(normals) @ design.T)
    return Fitted(expit(design @ fit.coefficients), draws, note=note)


def _working_ratio(
    linear: Floats, hinges: Floats, y: Floats, weights: Floats, scores: Floats, prior: Floats
) -> float:
    chance = expit(scores)
    information = weights * chance * (1 - chance)
    response = information * scores + weights * (y - chance)  # the working response, weighted
    cross = linear.T * information @ hinges
    explained = np.linalg.lstsq(linear.T * information @ linear + prior, cross, rcond=None)[0]
    products = hinges.T * information @ hinges
    values, vectors = directions(products - cross.T @ explained, products.trace())
    return variance_ratio(values, response @ (hinges - linear @ explained) @ vectors)
