"""A random intercept for each cluster, drawn from what a model leaves unexplained.

The model's own mean stays as it is, for it is right on average over clusters. Only its draws move.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from robust2.common.arrays import Floats, Ints
from robust2.models.tasks import Fitted, Model, Task

# The intercepts' variance over the residuals', on a grid that is dense near a correlation of 0.
_ROOTS = (np.arange(100) + 0.5) / 100
_RATIOS = _ROOTS**2 / (1 - _ROOTS**2)
_BURN = 30  # Gibbs steps before the first draw, for a binary outcome
_THIN = 5  # and before each later one
_TINY = 1e-12


@dataclass(frozen=True)
class Intercepts:
    values: Floats  # by cluster
    sigma: float  # of the residuals within a cluster
    ratio: float


def draw_intercepts(
    residuals: Floats,
    weights: Floats,
    cluster: Ints,
    count: int,
    rng: np.random.Generator,
    sigma: float | None = None,
) -> Intercepts:
    """One posterior draw of a one-way analysis of variance, for `count` clusters.

    The prior of the intraclass correlation's root is uniform. A cluster with no row gets an
    intercept from the distribution of them all.
    """
    # By cluster that has rows: its weight, its effective size and its mean.
    present, member = np.unique(cluster, return_inverse=True)
    totals = np.bincount(member, weights)
    sizes = totals**2 / np.bincount(member, weights**2)  # Kish's effective numbers
    means = np.bincount(member, weights * residuals) / totals
    within = (weights * (sizes / totals)[member]) @ (residuals - means[member]) ** 2

    # For each ratio on the grid, the restricted deviance. One ratio is drawn by its posterior.
    spreads = _RATIOS[:, None] + 1 / sizes  # (ratios, clusters): the means' variances over sigma^2
    shares = totals / (sizes * spreads)
    shares /= shares.sum(axis=1, keepdims=True)
    centres = shares @ means
    centre_variances = (shares**2 * spreads).sum(axis=1)
    squares = within + ((means - centres[:, None]) ** 2 / spreads).sum(axis=1) + _TINY**2
    freedom = max(sizes.sum() - 1, 1)
    misfit = freedom * np.log(squares) if sigma is None else squares / sigma**2
    deviance = misfit + np.log(spreads).sum(axis=1) - np.log(centre_variances)
    chosen = np.argmax(rng.gumbel(size=len(_RATIOS)) - deviance / 2)

    # Given that: sigma, the centre, and each intercept, which is shrunk towards the centre.
    ratio = _RATIOS[chosen]
    sigma = sigma or float(np.sqrt(squares[chosen] / rng.chisquare(freedom)))
    centre = rng.normal(centres[chosen], sigma * np.sqrt(centre_variances[chosen]))
    reliability, cluster_means = np.zeros((2, count))
    reliability[present] = ratio / spreads[chosen]
    cluster_means[present] = means
    values = rng.normal(
        centre + reliability * (cluster_means - centre), sigma * np.sqrt(ratio * (1 - reliability))
    )
    return Intercepts(values, sigma, ratio)


def fit_with_clusters(model: Model, cluster: Ints, weights: Floats, task: Task) -> Fitted:
    """`weights` are the survey's alone: a cluster that a resample repeats is no better known."""
    fitted = model(task)
    train = task.train
    rng = task.rng.spawn(1)[0]
    count = int(cluster.max()) + 1
    groups = weights[train], cluster[train], count, rng
    y = task.y[train]
    draws = np.array(fitted.draws)
    sigma = np.array(fitted.sigma)
    if not task.binary:
        for draw, mean in enumerate(draws):
            intercepts = draw_intercepts(y - mean[train], *groups)
            mean += intercepts.values[cluster]
            sigma[draw] = intercepts.sigma
        return replace(fitted, draws=draws, sigma=sigma)

    intercepts = Intercepts(np.zeros(count), 1.0, 0.0)
    sign = 2 * y - 1
    for draw, chance in enumerate(draws):
        probit = ndtri(chance.clip(_TINY, 1 - _TINY))
        for _ in range(_THIN if draw else _BURN):
            # A probit within a cluster is steeper than one averaged over clusters, by this factor.
            steeper = np.sqrt(1 + intercepts.ratio)
            shift = intercepts.values[cluster[train]]
            mass = ndtr(sign * (steeper * probit[train] + shift))
            noise = -sign * ndtri(np.maximum(mass * rng.random(len(y)), 1e-300))
            intercepts = draw_intercepts(shift + noise, *groups, sigma=1.0)
        chance[:] = ndtr(np.sqrt(1 + intercepts.ratio) * probit + intercepts.values[cluster])
    return replace(fitted, draws=draws)
