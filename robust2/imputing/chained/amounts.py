"""A count or an amount whose mean has a logarithm that is linear in the formula's terms.

Its variance is mean + dispersion * mean^2, as for a negative binomial. An amount is counted in
units so small that this is a gamma's. Normal noise on any one scale would not do: it misses how
much more a large count says of its row than a small one does.
"""

from typing import NamedTuple

import numpy as np

from robust2.common.arrays import Floats

_STEPS = 10  # of Fisher scoring
_MEANS = (1e-20, 1e20)  # their limits, which keep every step finite
_LEAST_DISPERSION = 1e-8  # which is a Poisson's


class LogLinear(NamedTuple):
    coefficients: Floats
    precision: Floats  # of their posterior, which is taken to be normal
    means: Floats  # by row
    dispersion: float


def fit_log_linear(terms: Floats, y: Floats, offset: Floats | float, priors: Floats) -> LogLinear:
    """`terms` are (terms, rows), and `priors` are the precisions of their coefficients."""
    means = y + y.mean() + 1
    dispersion = 1.0
    for _ in range(_STEPS):
        inflation = 1 + dispersion * means  # the variance over the mean
        # Newton's weights, where they are larger than Fisher's, keep an outlier from overshooting.
        weights = means * np.maximum(inflation, 1 + dispersion * y) / inflation**2
        precision = (terms * weights) @ terms.T + np.diag(priors)
        working = weights * (np.log(means) - offset) + (y - means) / inflation
        coefficients = np.linalg.solve(precision, terms @ working)
        means = np.exp(coefficients @ terms + offset).clip(*_MEANS)
        noise = 1 / means  # a Poisson count's variance, over its squared mean
        excess = (y / means - 1) ** 2 - noise  # by row, an estimate of the dispersion
        average = np.average(excess, weights=(noise + dispersion) ** -2)
        dispersion = max(average, _LEAST_DISPERSION)
    return LogLinear(coefficients, precision, means, dispersion)
