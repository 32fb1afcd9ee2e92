"""The weights of Han and Wang's multiply robust estimator, given as their inverse, a propensity."""

import numpy as np

from robust2.common.regression import orthonormal_basis
from robust2.models.tasks import Fitted, Task

_MOST_STEPS = 100
_TOLERANCE = 1e-18  # of the gain that Newton's step promises
_NOTE = (
    "No positive weights make the respondents match the whole sample in every model's "
    "predictions, so the estimate is not multiply robust."
)


def fit_calibrated(task: Task) -> Fitted:
    """`task.x` holds several models' fitted values g, and `task.y` says who responded.

    With g centred, r solves sum g / (1 + r'g) = 0 over the respondents. That maximises the sum of
    log(1 + r'g), by Newton's method.
    """
    seen = task.y * task.weights > 0
    g = orthonormal_basis(task.x, task.weights)(task.x)[:, 1:]
    shares = task.weights[seen] / task.weights[seen].sum()
    score = np.ones(len(g))
    for _ in range(_MOST_STEPS):
        scaled = g[seen] / score[seen, None]
        gradient = shares @ scaled
        step = np.linalg.lstsq(scaled.T * shares @ scaled, gradient, rcond=None)[0]
        if gradient @ step < _TOLERANCE:
            break
        change = g @ step
        score += change / max(1, -2 * (change / score)[seen].min())  # so that none reaches 0
    note = None if abs(shares @ (1 / score[seen]) - 1) < 1e-6 else _NOTE
    score *= task.weights[seen] @ (1 / score[seen]) / task.weights.sum()
    score[~seen] = score[~seen].clip(0, 1)
    return Fitted(score, np.broadcast_to(score, (task.keep, len(score))), note=note)
