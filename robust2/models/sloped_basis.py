"""What trees with slopes start from: the columns that they multiply, and a regression on those."""

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.regression import least_squares
from robust2.models import trends
from robust2.models.ridge import fit_ridge
from robust2.models.tasks import Fitted, Task

MOST_SLOPES = 12  # so the forests number at most 25 (30 for two arms), however many columns
# For each kind of forest: its share of the trees, and its prior scale in standard deviations.
FLAT = (0.5, 1.0)
SLOPES = (0.25, 0.5)  # the same, for forests that multiply one covariate
PRODUCTS = (0.225, 0.25)  # the same, for squares and products
BEND = (0.025, 0.05)  # the same, for the square of a quadratic surface
# An effect usually varies less than a prognosis, so it has fewer trees and a smaller scale.
EFFECT = (0.3, 0.5)
EFFECT_SLOPES = (0.1, 0.25)  # the same, for the arm times a covariate
_CLEAR = 0.25  # of y's variance: a surface that explains less is too rough a guide to be squared
_LEAST_GROWTH = 0.05  # of the noise's logarithm, per normal score of the mean; less counts as none
_MOST_GROWTH = 0.75  # more is cut to this
_MOST_LINEAR = 200  # with more columns than this, the trend has only those that have slopes
_PRODUCT_SIZE = 0.3  # in the trend, whose prior favours its larger columns
_BEND_SIZE = 0.1  # the same, for the bend
_ARM_SIZE = 10  # so large that the trend hardly shrinks the average effect
_OUTLYING = 4  # standard deviations from the trend
_FLAT_SURFACE = 1e-8  # of y's standard deviation: a surface that varies less is rounding error
_LEAST_NOISE = 0.02  # of y's standard deviation, added to residuals so that tiny ones set no growth
_GROWTH_DECIMALS = 3  # so that rounding error in the fit does not reach the weights

Kinds = dict[tuple[float, float], list[Floats]]  # no two kinds may have the same numbers


def make_basis(task: Task, y: Floats) -> tuple[Kinds, Floats | None]:
    """The columns of each kind, and the quadratic surface whose square is the bend."""
    train = task.train
    surface = None
    scores = [trends.standard_scores(column) for column in task.x.T if trends.is_graded(column)]
    scores.sort(key=lambda z: -trends.explained_variance(z[train], y[train]))
    scores = scores[:MOST_SLOPES]
    curved = scores[: trends.CURVED]
    kinds = {FLAT: [np.ones(len(y))], SLOPES: scores, PRODUCTS: trends.products(curved), BEND: []}
    if task.arm is not None:
        kinds |= {EFFECT: [task.arm], EFFECT_SLOPES: [task.arm * score for score in curved]}
    if scores and len(train) >= trends.LEAST_RESPONDENTS:
        fitted = trends.quadratic_surface(scores, curved, y, task.weights)
        if fitted[train].std() > _FLAT_SURFACE * y[train].std() > 0:
            surface = (fitted - fitted[train].mean()) / fitted[train].std()
            if fitted[train].var() > _CLEAR * y[train].var():
                kinds[BEND] = [surface**2]
    return kinds, surface


def fit_trend(task: Task, y: Floats, kinds: Kinds, surface: Floats | None) -> tuple[Fitted, Floats]:
    """A regression for the forests to improve on, and each row's precision, with mean 1.

    Outliers get less, for a sloped forest that chased one would carry it to the missing rows.
    """
    if task.binary or len(task.train) < trends.LEAST_RESPONDENTS or np.ptp(y[task.train]) == 0:
        level = np.zeros(1)
        if task.arm is not None and not task.binary:  # the forests would shrink a large effect
            level = least_squares(task.arm[:, None], y, task.weights).predict(task.arm[:, None])
        return Fitted(level, level), np.ones(len(y))
    linear = kinds[SLOPES]
    precision = _precision(task, y, surface)
    if task.x.shape[1] <= _MOST_LINEAR:
        linear = [trends.standard_scores(c) if trends.is_graded(c) else _unit(c) for c in task.x.T]
    curves = [_PRODUCT_SIZE * c for c in kinds[PRODUCTS]] + [_BEND_SIZE * c for c in kinds[BEND]]
    if task.arm is not None:
        curves += [_ARM_SIZE * task.arm, *(_PRODUCT_SIZE * c for c in kinds[EFFECT_SLOPES])]
    x = np.column_stack([*linear, *curves] or kinds[FLAT])
    normals = task.rng.standard_normal((task.keep, x.shape[1]))
    squares = precision * (y - fit_ridge(x, y, task.weights * precision, normals[:0]).mean) ** 2
    excess = squares / (_OUTLYING**2 * np.average(squares, weights=task.weights))
    precision = precision / np.sqrt(excess.clip(1))  # Huber's weights
    precision /= np.average(precision, weights=task.weights)
    return fit_ridge(x, y, task.weights * precision, normals), precision


def _unit(column: Floats) -> Floats:
    return (column - column.min()) / (np.ptp(column) or 1.0)


def _precision(task: Task, y: Floats, surface: Floats | None) -> Floats:
    """An amount's noise grows with its mean, and slopes would chase it."""
    train = task.train
    weights = task.weights[task.train]
    if surface is None or y.min() < 0:
        return np.ones(len(y))
    line = least_squares(surface[train, None], y[train], weights)
    sizes = np.abs(y[train] - line.predict(surface[train, None])) + _LEAST_NOISE * y[train].std()
    level = trends.normal_scores(surface.astype(np.float32))
    slope = least_squares(level[train, None], sizes, weights).slopes[0]
    growth = float(slope / np.average(sizes, weights=weights))
    growth = min(round(growth, _GROWTH_DECIMALS), _MOST_GROWTH) if growth > _LEAST_GROWTH else 0.0
    precision = np.exp(-2 * growth * level)
    return precision / np.average(precision, weights=task.weights)
