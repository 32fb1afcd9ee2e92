"""Ridge regression that learns a penalty for each column, so that the idle ones fade."""

import numpy as np

from robust2.common.arrays import Floats
from robust2.models.tasks import Fitted

_ROUNDS = 30
_LEAST_VARIANCE = 1e-8  # of y's: an exact fit would leave the equations singular


def fit_ridge(x: Floats, y: Floats, weights: Floats, normals: Floats) -> Fitted:
    """Tipping's (2001) updates, with each prior variance drawn towards a common one.

    Columns are not rescaled, so a smaller one is shrunk more. `normals` has a line for each draw.
    The draws hold the intercept fixed.
    """
    centre = np.average(y, weights=weights)
    count = weights.sum()
    spread = np.sqrt(np.average((y - centre) ** 2, weights=weights))
    x = x - weights @ x / count
    products = x.T * weights @ x
    moments = weights * (y - centre) / spread @ x
    variance = 0.5
    priors = np.full(len(moments), 0.5 / len(moments))
    for _ in range(_ROUNDS):
        information = products / variance + np.diag(1 / priors)
        covariance = np.linalg.inv(information)
        slopes = np.linalg.solve(information, moments / variance)
        used = (1 - covariance.diagonal() / priors).clip(1e-12)  # degrees of freedom
        squares = count - slopes @ (2 * moments - products @ slopes)
        variance = max(squares / max(count - 1 - used.sum(), 1), _LEAST_VARIANCE)
        common = max(slopes @ slopes / used.sum(), _LEAST_VARIANCE)
        priors = (slopes**2 + common) / (used + 1)
    drawn = slopes + np.linalg.solve(np.linalg.cholesky(information).T, normals.T).T
    return Fitted(centre + x @ (spread * slopes), centre + spread * drawn @ x.T)
