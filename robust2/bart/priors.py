"""The priors of Chipman, George and McCulloch (2010), at the defaults of R's BayesTree."""

import numpy as np
from scipy.special import chdtri

from robust2.bart.layout import MAX_LEAVES, Prior
from robust2.common.arrays import Floats
from robust2.common.regression import least_squares, residual_degrees_of_freedom

BASE = 0.95  # a node at depth d splits with probability BASE / (1 + d)^POWER
POWER = 2
K = 2  # the prior's range for the sum of trees is K standard deviations either side of 0
HALF_RANGE = {"identity": 0.5, "probit": 3.0}
SIGMA_DF = 3
SIGMA_QUANTILE = 0.9
LEAST_VARIANCE = 1e-10  # of the scaled outcome; keeps the prior proper when a fit is exact

_SPLITS = BASE / (1 + np.arange(MAX_LEAVES + 1)) ** POWER
_SPLIT_ODDS = _SPLITS[:-1] * (1 - _SPLITS[1:]) ** 2 / (1 - _SPLITS[:-1])


def rough_variance(x: Floats, y: Floats, weights: Floats) -> float:
    """The least-squares residual variance, or y's variance where that has no freedom left."""
    fit = least_squares(x, y, weights)
    freedom = residual_degrees_of_freedom(weights, fit.rank)
    if freedom > 0:
        variance = weights @ (y - fit.predict(x)) ** 2 / freedom
    else:
        squares = weights @ (y - np.average(y, weights=weights)) ** 2
        variance = squares / (residual_degrees_of_freedom(weights, 1) or 1.0)
    return max(_rounded(float(variance)), LEAST_VARIANCE)


def _rounded(value: float) -> float:
    """Drop the last digits, which depend on the CPU's linear algebra and would alter the chain."""
    return float(f"{value:.4e}")


def make_prior(link: str, trees: int, variance: float) -> Prior:
    sigma_scale = _rounded(variance * chdtri(SIGMA_DF, SIGMA_QUANTILE))
    return Prior((HALF_RANGE[link] / K) ** 2 / trees, _SPLIT_ODDS, sigma_scale)
