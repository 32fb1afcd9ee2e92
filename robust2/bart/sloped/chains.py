"""The compiled loop for trees with slopes.

A forest that multiplies a column b is an ordinary forest on the residuals r / b, with weights
w b^2. So each takes its turn in the usual sweep, which needs to know nothing of slopes.
"""

import math
from typing import NamedTuple

import numpy as np

from robust2.bart import chains, noise, predictions, special, streams, sweeps
from robust2.bart.compiling import cached, inlined, separate
from robust2.bart.layout import Chain, Forest, Prior, Rows, Workspace
from robust2.bart.moves import UNIFORMS_PER_MOVE
from robust2.common.arrays import Floats, Ints, Singles

THIN = 5  # the mean is over one sweep in this many, for new rows are costly to predict
LEAST_BASIS = 1e-3  # the sampler divides by it
_LEAST_SCALE = 1e-7
# To fit one row whose basis is near 0, a scale would grow until its leaves swamped other rows, or
# its prior were worth less than the float32 rounding in a leaf's weight, and the chain diverged.
MOST_SCALE = 10  # times the typical one
_ROUNDING = 1e-6  # of a forest's total weight


class Slopes(NamedTuple):
    """Every array of two dimensions has a line for each forest. Training rows come first."""

    basis: Singles  # b. Single precision also keeps digits that depend on the CPU from the chain
    weight: Singles  # w b^2
    usage: Ints
    first: Ints  # each forest's first tree, and then the number of trees
    scale: Floats  # the standard deviation of its leaves
    typical: Floats  # the median of that scale's half-Cauchy prior
    total: Floats  # of its weights
    error: Floats  # by training row: the target less the prediction
    part: Floats  # scratch, by training row: what one forest adds to its prediction
    values: Floats  # the same, by new row
    random: Floats  # scratch


@inlined
def _basis(slopes: Slopes, k: int, row: int) -> float:
    value = np.float64(slopes.basis[k, row])
    return LEAST_BASIS if abs(value) < LEAST_BASIS else value


@inlined
def _sweep_forest(
    rows: Rows, bank: Rows, chain: Chain, prior: Prior, slopes: Slopes, k: int, variance: float
) -> None:
    forest = chain.forest[:, slopes.first[k] : slopes.first[k + 1]]
    uniforms = chain.uniforms[: UNIFORMS_PER_MOVE * chain.moves * forest.shape[1]]
    forest_chain = Chain(
        forest, chain.moves, chain.target, chain.prediction, chain.squares, slopes.usage[k],
        chain.counter, uniforms, chain.normals, chain.variances, chain.chi_squares,
    )  # fmt: skip
    forest_rows = Rows(
        rows.bins, slopes.weight[k], rows.counts[:0], rows.residual, rows.masks, rows.proposed,
        rows.sums, rows.partial, rows.rises, rows.blocks, 1, None,
    )  # fmt: skip
    forest_prior = Prior(slopes.scale[k] ** 2, prior.split_odds, prior.sigma_scale)
    error = slopes.error
    for i in range(len(error)):
        rows.residual[i] = rows.weight[i] * _basis(slopes, k, i) * error[i]
    sweeps.sweep(forest_rows, bank, forest_chain, forest_prior, variance, 0.0)
    for i in range(len(error)):
        error[i] = rows.residual[i] / (rows.weight[i] * _basis(slopes, k, i))


@inlined
def _most_scale(slopes: Slopes, k: int, variance: float) -> float:
    """Where the prior is cut off. A scale that a falling sigma has left above it may only fall."""
    exact = math.sqrt(variance / (_ROUNDING * slopes.total[k]))
    return max(min(MOST_SCALE * slopes.typical[k], exact), slopes.scale[k])


@inlined
def _scale_given_leaves(forest: Forest, chain: Chain, slopes: Slopes, k: int, most: float) -> None:
    """Metropolis, with a proposal from the posterior under the prior 1 / scale."""
    squares = 0.0
    leaves = 0
    for tree in range(forest.shape[1]):
        for leaf in range(forest[0, tree]["splits"] + 1):
            squares += forest[leaf, tree]["value"] ** 2
            leaves += 1
    streams.fill_normal(chain.counter, chain.normals, leaves)
    chi_square = 0.0
    for j in range(leaves):
        chi_square += chain.normals[j] ** 2
    old = slopes.scale[k]
    new = max(math.sqrt(squares / chi_square), _LEAST_SCALE)
    square = slopes.typical[k] ** 2
    if new <= most and slopes.random[0] * old * (square + new**2) < new * (square + old**2):
        slopes.scale[k] = new


@inlined
def _scale_with_leaves(rows: Rows, forest: Forest, slopes: Slopes, k: int, variance: float) -> None:
    """Stretch the leaves and their scale together, which lets an unused forest fade quickly.

    A Cauchy prior is a normal one whose precision is drawn, so the stretch is normal too.
    """
    part = slopes.part
    error = slopes.error
    scale = slopes.scale[k]
    size = 0.0
    fit = 0.0
    for i in range(len(error)):
        part[i] *= _basis(slopes, k, i)
        size += rows.weight[i] * part[i] * part[i]
        fit += rows.weight[i] * part[i] * error[i]
    shrinkage = -2 * special.log(slopes.random[1]) / (1 + (slopes.typical[k] / scale) ** 2)
    precision = size / variance + shrinkage
    normal = special.normal_quantile(slopes.random[2])
    stretch = ((size + fit) / variance + math.sqrt(precision) * normal) / precision
    if not _LEAST_SCALE <= abs(stretch) * scale <= _most_scale(slopes, k, variance):
        return
    slopes.scale[k] = abs(stretch) * scale
    for tree in range(forest.shape[1]):
        for leaf in range(forest[0, tree]["splits"] + 1):
            forest[leaf, tree]["value"] *= stretch
    for i in range(len(error)):
        error[i] -= (stretch - 1) * part[i]


@separate
def _draw_scale(
    rows: Rows, plain: Rows, chain: Chain, slopes: Slopes, k: int, variance: float
) -> None:
    forest = chain.forest[:, slopes.first[k] : slopes.first[k + 1]]
    streams.fill_uniform(chain.counter, slopes.random, 3)
    _scale_given_leaves(forest, chain, slopes, k, _most_scale(slopes, k, variance))
    # Found afresh: stretch after stretch would magnify the rounding in a running total.
    predictions.add_forest(plain, forest, False, slopes.part)
    _scale_with_leaves(rows, forest, slopes, k, variance)


@inlined
def _predict(new: Rows, chain: Chain, slopes: Slopes, out: Floats) -> None:
    count = len(chain.prediction)
    for i in range(len(out)):
        out[i] = chain.prediction[i] if i < count else 0.0
    for k in range(len(slopes.scale) if new.blocks > 0 else 0):
        forest = chain.forest[:, slopes.first[k] : slopes.first[k + 1]]
        predictions.add_forest(new, forest, False, slopes.values)
        for i in range(len(slopes.values)):
            out[count + i] += _basis(slopes, k, count + i) * slopes.values[i]


@cached
def run(work: Workspace, plain: Rows, slopes: Slopes, first: int, stop: int) -> None:
    """Run sweeps `first` to `stop`. `plain` is the training rows, with weight 1."""
    rows, new, bank, chain, prior, latents, record, burn = work
    probit = len(latents.draws) > 0
    error = slopes.error
    for index in range(first, stop):
        if probit:
            noise.draw_latents(rows, chain, latents)
        for i in range(len(error)):
            error[i] = chain.target[i] - chain.prediction[i]
        for k in range(len(slopes.scale)):
            _sweep_forest(rows, bank, chain, prior, slopes, k, chain.variances[index])
            if index % 2 == 0:
                _draw_scale(rows, plain, chain, slopes, k, chain.variances[index])
        for i in range(len(error)):
            chain.prediction[i] = chain.target[i] - error[i]
            rows.residual[i] = rows.weight[i] * error[i]
        if not probit:
            noise.draw_variance(rows, chain, prior, index)
        if index < burn:
            continue
        place = record.places[index - burn]
        averaged = (len(chain.chi_squares) - 1 - index) % THIN == 0
        if averaged or place >= 0:
            _predict(new, chain, slopes, record.response)
            chains.record_response(record, probit, len(record.total) if averaged else 0, place)
