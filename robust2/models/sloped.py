"""Trees with slopes: BART whose forests multiply smooth columns, and so continue a trend."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from robust2.bart.problems import make_problem
from robust2.bart.sloped.sampling import Forests, run_sloped
from robust2.common.arrays import Floats
from robust2.common.regression import least_squares
from robust2.models import trends
from robust2.models.halves import fit_in_halves
from robust2.models.sloped_basis import BEND, SLOPES, Kinds, fit_trend, make_basis
from robust2.models.tasks import Fitted, Task
from robust2.models.trees import make_plan

_LEAST_SCORE = 1e-4
_TREND_DOUBT = 1 / 3  # of what the trend adds past the respondents: none at all is 3 SDs away


def fit_sloped(task: Task) -> Fitted:
    # On many rows the trees grow for hundreds of sweeps, and the early ones would bias the mean.
    return fit_in_halves(_fit_one_chain, task, discarded=1 / 4, averaged=1 / 4)


def _fit_one_chain(task: Task) -> Fitted:
    """Two arms are left uncorrected, as their correction depends on whose effect is wanted."""
    assert task.score is not None
    y = np.where(task.weights > 0, task.y, 0.0)
    kinds, surface = make_basis(task, y)
    trend, precision = fit_trend(task, y, kinds, surface)
    scores = list(kinds[SLOPES])
    probit = ndtri(task.score.clip(_LEAST_SCORE, 1 - _LEAST_SCORE))
    if probit.std() > 1e-8:
        # A trial's propensity is noise that resembles the arm. Unscaled, it is small there.
        unit = probit.std() if task.arm is None else 1.0
        kinds[SLOPES].append((probit - probit.mean()) / unit)

    rest = y - trend.mean
    plan = make_plan(task.settings, task.keep)
    x = np.column_stack([task.score, task.x])
    link = "probit" if task.binary else "identity"
    problem = make_problem(x, rest, task.weights * precision, link, plan.trees)
    run = run_sloped(problem, _forests(task, kinds, rest, plan.trees), plan, task.rng)
    squares = task.weights * (rest - run.mean) ** 2
    unweighted = np.sqrt(squares.sum() / (squares @ precision)) if squares.any() else 1.0
    draws = run.draws  # (keep, rows): most of a large fit's memory, so it is changed in place
    draws += trend.draws
    raw = Fitted(run.mean + trend.mean, draws, unweighted * run.sigma[plan.kept])
    if task.arm is None:
        raw = _doubted(_corrected(raw, task), task, scores, precision)
    return _bounded(raw, task)


def _forests(task: Task, kinds: Kinds, rest: Floats, total: int) -> Forests:
    """Scales follow the `rest` that the trend leaves, but the bend's follows the whole outcome."""
    basis = []
    trees = []
    scales = []
    for kind, columns in kinds.items():
        values = (task.y if kind == BEND else rest)[task.train]
        share, scale = kind
        spread = 1.0 if task.binary else values.std() / (np.ptp(rest[task.train]) or 1.0) or 1.0
        for column in columns:
            basis.append(column)
            trees.append(max(2, int(share * total / len(columns))))
            scales.append(scale * spread / np.sqrt(len(columns)))
    return Forests(np.array(basis), np.array(trees), np.array(scales))


def _corrected(fitted: Fitted, task: Task) -> Fitted:
    """Move the predictions by the mean residual of respondents who resemble the missing rows.

    That is the doubly robust correction. Each draw takes it with Bayesian bootstrap weights, so
    its variance holds however uneven the noise, and doubts it by its own size. The draws are moved
    in place.
    """
    assert task.score is not None
    train = task.train
    score = task.score[task.train].clip(_LEAST_SCORE, 1 - _LEAST_SCORE)
    odds = task.weights[train] * (1 - score) / score
    y = task.y[train]
    missing = task.weights == 0
    correction = odds @ (y - fitted.mean[train]) / odds.sum()
    shifts = np.empty(task.keep)
    for k, draw in enumerate(fitted.draws):
        weights = odds * task.rng.exponential(size=len(train))
        shifts[k] = weights @ (y - draw[train]) / weights.sum()
    shifts += correction * task.rng.standard_normal(task.keep)
    for draw, shift in zip(fitted.draws, shifts, strict=True):
        draw += shift * missing
    return replace(fitted, mean=fitted.mean + correction * missing)


def _doubted(fitted: Fitted, task: Task, scores: list[Floats], precision: Floats) -> Fitted:
    """Past the respondents the trend may slacken or steepen, and may bend as it does among them.

    The posterior allows only for such shapes as the model holds, so each draw gets both doubts,
    in place.
    """
    if not (task.keep and scores):
        return fitted
    seen = task.weights > 0
    x = np.column_stack(scores)
    distance, rise = trends.past_respondents(scores, seen, fitted.mean)
    plane = least_squares(x, fitted.mean, seen.astype(float)).predict(x)
    bend = np.std(fitted.mean[seen] - plane[seen])
    noise = np.sqrt(np.mean((precision * (task.y - fitted.mean) ** 2)[seen]))
    bend = min(bend, noise)  # one that stands clear of the noise has been learnt
    doubts = np.array([_TREND_DOUBT * rise, bend * distance / np.sqrt(precision)])
    for draw, normals in zip(fitted.draws, task.rng.standard_normal((task.keep, 2)), strict=True):
        draw += normals @ doubts
    return fitted


def _bounded(fitted: Fitted, task: Task) -> Fitted:
    """A two-part model exponentiates its predictions, and one wild draw would swamp the rest."""
    if not (task.binary or task.settings.two_part):
        return fitted
    seen = task.y[task.train]
    bounds = (0, 1) if task.binary else (seen.min(), seen.max())
    return replace(fitted, mean=fitted.mean.clip(*bounds), draws=fitted.draws.clip(*bounds))
