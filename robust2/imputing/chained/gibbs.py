"""The compiled Gibbs sampler for one equation: latent = linear + cluster + trees + noise.

Each sweep of `run` draws in turn, given all else: the latent values of heaps, the coefficients,
the clusters' effects, the trees, the noise's variance, and the leaves' variance.
"""

from typing import NamedTuple

import numpy as np

from robust2.bart import chains, noise, special, streams
from robust2.bart.compiling import cached, inlined, separate
from robust2.bart.layout import Chain, Prior, Rows
from robust2.common.arrays import Floats, Ints

PRIOR_COUNT = 4.0  # how many leaves, or clusters, the prior guess at their variance is worth
CLUSTER_VARIANCE = 0.05  # that guess, for the clusters' effects


class Linear(NamedTuple):
    terms: Floats  # (terms, rows)
    root: Floats  # root.T @ root is the coefficients' covariance, over sigma^2
    coefficients: Floats
    fitted: Floats  # by row
    scratch: Floats  # (2, terms)


class Clusters(NamedTuple):
    member: Ints  # by row; empty without clusters
    effects: Floats
    scratch: Floats  # (3, clusters)


class Latent(NamedTuple):
    low: Floats  # by row: the interval that it lies in
    high: Floats
    values: Floats
    scratch: Floats
    has_intervals: bool
    unit_variance: bool  # two values do not identify sigma


@inlined
def _draw_latents(latent: Latent, linear: Linear, chain: Chain, sigma: float) -> None:
    """Truncated normals, by inversion on whichever side keeps the probabilities small."""
    draws = latent.scratch
    mean = latent.values  # which holds each row's mean, until its draw takes that place
    count = len(mean)
    streams.fill_uniform(chain.counter, draws, count)
    for i in range(count):
        mean[i] = linear.fitted[i] + chain.prediction[i]
    for i in range(count):
        low = (latent.low[i] - mean[i]) / sigma
        high = (latent.high[i] - mean[i]) / sigma
        near = special.normal_cdf(min(high, -low))
        far = special.normal_cdf(min(low, -high))
        draws[i] = min(far + draws[i] * (near - far), 1 - 1e-15)
    special.to_normal_quantiles(draws)
    for i in range(count):
        sign = 1.0 if latent.high[i] - mean[i] < mean[i] - latent.low[i] else -1.0
        value = mean[i] + sign * sigma * draws[i]
        latent.values[i] = min(max(value, latent.low[i]), latent.high[i])


@separate
def _times(matrix: Floats, vector: Floats, out: Floats) -> None:
    """`matrix @ vector`, with four sums that need not wait for one another."""
    blocks = len(vector) // 4
    for j, row in enumerate(matrix):
        a = b = c = d = 0.0
        for block in range(blocks):
            i = 4 * block
            a += row[i] * vector[i]
            b += row[i + 1] * vector[i + 1]
            c += row[i + 2] * vector[i + 2]
            d += row[i + 3] * vector[i + 3]
        for i in range(4 * blocks, len(vector)):
            a += row[i] * vector[i]
        out[j] = (a + b) + (c + d)


@separate
def _combine(vector: Floats, matrix: Floats, out: Floats) -> None:
    """`vector @ matrix`."""
    out[:] = 0.0
    for j, factor in enumerate(vector):
        row = matrix[j]
        for i in range(len(out)):
            out[i] += factor * row[i]


@inlined
def _draw_linear(linear: Linear, residuals: Floats, chain: Chain, sigma: float) -> None:
    """With R the root, X the terms, r the residuals and z normals: R'(R X r + sigma z)."""
    products = normals = linear.scratch[0]  # one after the other
    whitened = linear.scratch[1]
    _times(linear.terms, residuals, products)
    _times(linear.root, products, whitened)
    streams.fill_normal(chain.counter, normals, len(normals))
    for j, normal in enumerate(normals):
        whitened[j] += sigma * normal
    _combine(whitened, linear.root, linear.coefficients)
    _combine(linear.coefficients, linear.terms, linear.fitted)


@inlined
def _draw_variance(
    chain: Chain, scratch: Floats, guess: float, squares: float, count: int
) -> float:
    """From its inverse gamma posterior, by Wilson and Hilferty's approximation."""
    streams.fill_normal(chain.counter, scratch, 1)
    df = count + PRIOR_COUNT
    variance = 2 / (9 * df)  # of the cube root of a chi-square over df, which is nearly normal
    cube_root = 1 - variance + scratch[0] * np.sqrt(variance)
    chi_square = df * max(cube_root, 0.1) ** 3
    return (PRIOR_COUNT * guess + squares) / chi_square


@inlined
def _draw_clusters(
    clusters: Clusters, latent: Latent, linear: Linear, chain: Chain, sigma: float
) -> None:
    """Draw the random intercepts, and add them to the linear part's fitted values."""
    clusters.scratch[:] = 0.0
    sums = clusters.scratch[0]  # of each cluster's residuals
    sizes = clusters.scratch[1]
    normals = clusters.scratch[2]
    squares = 0.0
    for effect in clusters.effects:
        squares += effect**2
    variance = _draw_variance(chain, normals, CLUSTER_VARIANCE, squares, len(sums))
    for i, k in enumerate(clusters.member):
        sums[k] += latent.values[i] - chain.prediction[i] - linear.fitted[i]
        sizes[k] += 1
    streams.fill_normal(chain.counter, normals, len(normals))
    for k, normal in enumerate(normals):
        precision = sizes[k] + sigma**2 / variance  # the posterior's, times sigma^2
        clusters.effects[k] = (sums[k] + sigma * np.sqrt(precision) * normal) / precision
    for i, k in enumerate(clusters.member):
        linear.fitted[i] += clusters.effects[k]


@inlined
def _draw_leaf_variance(chain: Chain, scratch: Floats, guess: float) -> float:
    squares = 0.0
    count = 0
    for tree in range(chain.forest.shape[1]):
        for leaf in range(chain.forest[0, tree]["splits"] + 1):
            squares += chain.forest[leaf, tree]["value"] ** 2
            count += 1
    return _draw_variance(chain, scratch, guess, squares, count)


@cached
def run(
    rows: Rows,
    chain: Chain,
    prior: Prior,
    latent: Latent,
    linear: Linear,
    clusters: Clusters,
    leaf_variance: float,
) -> float:
    """Run the chain's sweeps, and return the leaves' variance, which is learnt too."""
    residuals = latent.scratch  # what is left for the linear part to explain
    for sweep in range(len(chain.chi_squares)):
        sigma = np.sqrt(chain.variances[sweep])
        if latent.has_intervals:
            _draw_latents(latent, linear, chain, sigma)
        for i in range(len(residuals)):
            residuals[i] = latent.values[i] - chain.prediction[i]
        for i, k in enumerate(clusters.member):
            residuals[i] -= clusters.effects[k]
        _draw_linear(linear, residuals, chain, sigma)
        if len(clusters.member):
            _draw_clusters(clusters, latent, linear, chain, sigma)
        for i in range(len(residuals)):
            chain.target[i] = latent.values[i] - linear.fitted[i]
            rows.residual[i] = chain.target[i] - chain.prediction[i]
        current_prior = Prior(leaf_variance, prior.split_odds, prior.sigma_scale)
        chains.advance(rows, rows, chain, current_prior, sweep, False)
        if not latent.unit_variance:
            noise.draw_variance(rows, chain, current_prior, sweep)
        leaf_variance = _draw_leaf_variance(chain, residuals, prior.leaf_variance)
    return leaf_variance
