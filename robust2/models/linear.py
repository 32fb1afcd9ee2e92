"""A constant, and linear or logistic regression."""

import numpy as np
from scipy.special import expit

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.common.regression import least_squares, orthonormal_basis, residual_degrees_of_freedom
from robust2.models import logistic
from robust2.models.tasks import Fitted, Task


def fit_constant(task: Task) -> Fitted:
    """The weighted mean. It has no posterior: every draw is the mean itself."""
    train = task.train
    mean = np.full(len(task.y), np.average(task.y[train], weights=task.weights[train]))
    return Fitted(mean, np.broadcast_to(mean, (task.keep, len(mean))), np.zeros(task.keep))


def fit_regression(task: Task) -> Fitted:
    return _fit_logistic(task) if task.binary else _fit_linear(task)


def draw_sigma(task: Task, squares: float, freedom: float) -> Floats:
    """Draws of sigma under the prior 1 / sigma^2."""
    if task.keep and freedom < 1:
        raise InputError(
            "Cannot draw imputations: the outcome model has as many terms as the observed outcomes "
            "can support. Use fewer covariates, or a BART method."
        )
    return np.sqrt(squares / task.rng.chisquare(max(freedom, 1), task.keep))


def _fit_linear(task: Task) -> Fitted:
    train = task.train
    x = task.x.take(train, axis=0)
    y = task.y[train]
    weights = task.weights[train]
    fit = least_squares(x, y, weights)
    mean = fit.predict(task.x)
    note = None
    if fit.rank >= len(y) > 1:
        note = "The linear model has a term for every observed outcome, so it fits them exactly."
    if not task.keep:
        return Fitted(mean, note=note)
    freedom = residual_degrees_of_freedom(weights, fit.rank)
    sigma = draw_sigma(task, float(weights @ (y - mean[train]) ** 2), freedom)
    errors = fit.basis.normals(task.rng, task.keep) @ fit.basis(task.x).T
    return Fitted(mean, mean + sigma[:, None] * errors, sigma, note=note)


def _fit_logistic(task: Task) -> Fitted:
    train = task.train
    x = task.x.take(train, axis=0)
    y = task.y[train]
    weights = task.weights[train]
    basis = orthonormal_basis(x, weights)
    design = basis(task.x)
    seen = design if len(train) == len(design) else design[train]
    fit = logistic.maximise(seen, y, weights)
    mean = expit(design @ fit.coefficients)
    note = logistic.SEPARATION_NOTE if fit.separated else None
    if not task.keep:
        return Fitted(mean, note=note)
    if fit.separated:  # the normal approximation would have no bounds
        fit = logistic.maximise(seen, y, weights, logistic.weak_prior(basis, x))
    return Fitted(mean, expit(fit.draw(basis.normals(task.rng, task.keep)) @ design.T), note=note)
