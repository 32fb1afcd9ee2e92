"""A smooth, rough fit of the outcome, which says how it would go on past the respondents."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import scipy  # loads scipy.spatial when first used
from scipy.special import ndtri

from robust2.common.arrays import Bools, Floats
from robust2.common.regression import least_squares

LEAST_RESPONDENTS = 30  # for a quadratic surface
CURVED = 4  # the covariates that bear most on the outcome get squares and products
_FEW_LEVELS = 5  # a column with no more is taken for categories or a short rating scale
_LONG_TAILED = 3.5  # a kurtosis; the normal distribution's is 3
_NEIGHBOURS = 5
_USUAL = 0.9  # a row is past the respondents if this share of them have nearer neighbours
_MOST_GAUGED = 10_000  # so many respondents show well enough how near their neighbours are
_ROWS_PER_SLOPE = 3  # with no more respondents than this for each column, a surface would overfit


def is_graded(values: Floats) -> bool:
    """Whether a column has enough levels to have a trend."""
    return len(np.unique(values)) > _FEW_LEVELS


def normal_scores(values: Floats) -> Floats:
    return ndtri((pd.Series(values).rank().to_numpy() - 0.5) / len(values))


def standard_scores(values: Floats) -> Floats:
    """Normal scores if a long tail would send a trend wild."""
    scores = (values - values.mean()) / values.std()
    return normal_scores(values) if np.mean((scores**2) ** 2) > _LONG_TAILED else scores


def explained_variance(score: Floats, y: Floats) -> float:
    """How closely y follows a parabola in the score."""
    x = np.column_stack([score, score**2])
    return float(least_squares(x, y, np.ones(len(y))).predict(x).var())


def products(scores: Sequence[Floats]) -> list[Floats]:
    return [a * b for a, b in combinations_with_replacement(scores, 2)]


def quadratic_surface(
    linear: Sequence[Floats], curved: Sequence[Floats], y: Floats, weights: Floats
) -> Floats:
    """Fitted values. With few respondents, only the `curved` columns take part."""
    linear = linear if _ROWS_PER_SLOPE * len(linear) < np.count_nonzero(weights) else curved
    x = np.column_stack([*linear, *products(curved)])
    return least_squares(x, y, weights).predict(x)


def past_respondents(
    scores: Sequence[Floats], seen: Bools, predicted: Floats
) -> tuple[Floats, Floats]:
    """By row: how far past the respondents it lies, and what the trend adds to its nearest ones'.

    Both are 0 for a respondent, and for a row among them.
    """
    distance, rise = np.zeros((2, len(seen)))
    if not scores or seen.sum() < LEAST_RESPONDENTS:
        return distance, rise
    points = np.column_stack(scores[:CURVED])
    respondents = scipy.spatial.KDTree(points[seen])
    some = respondents.data[:: math.ceil(respondents.n / _MOST_GAUGED)]
    gaps, _ = respondents.query(some, _NEIGHBOURS + 1)
    usual = np.quantile(gaps[:, 1:].mean(axis=1), _USUAL)  # a respondent's nearest is itself

    missing = np.flatnonzero(~seen)
    missing = missing[points[missing, 0].argsort()]  # then successive searches share the cache
    gaps, nearest = respondents.query(points[missing], _NEIGHBOURS + 1)
    distance[missing] = (gaps[:, :-1].mean(axis=1) - usual).clip(0)
    rise[missing] = predicted[missing] - predicted[seen][nearest[:, :-1]].mean(axis=1)
    return distance, np.where(distance > 0, rise, 0.0)
