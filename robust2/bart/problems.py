"""From arrays to the sampler's layout."""

from dataclasses import dataclass

import numpy as np

from robust2.bart import grids, priors, streams
from robust2.bart.compiling import cached
from robust2.bart.lanes import CHOSEN, WIDTH, byte_of
from robust2.bart.layout import (
    EVERY_ROW,
    MAX_LEAVES,
    MOST_COUNT,
    Latents,
    Prior,
    Rows,
    aligned_zeros,
)
from robust2.common.arrays import Bytes, Floats, Ints, Singles

MOST_LATENTS = 64  # for one row
_LEAST_WEIGHT = 1e-20  # lighter rows would underflow in float32


@dataclass(frozen=True)
class Problem:
    """Everything about a fit that its chains share."""

    rows: Rows  # with the residuals and scratch space that one chain at a time uses
    new: Rows
    positions: Ints  # of each given row, among the training rows followed by the new ones
    target: Floats
    latents: Latents
    prior: Prior
    grid: grids.Grid
    centre: float  # y = centre + scale * target
    scale: float
    variance: float  # a first guess at sigma^2, on the target's scale
    total_weight: float

    @property
    def probit(self) -> bool:
        return len(self.latents.draws) > 0


def make_problem(x: Floats, y: Floats, weights: Floats, link: str, trees: int) -> Problem:
    """Rows of weight 0 are only predicted, and their y is never read."""
    train = (weights > 0).nonzero()[0]
    idle = (weights == 0).nonzero()[0]
    positions = np.empty(len(x), np.int64)
    positions[np.concatenate([train, idle])] = np.arange(len(x))
    seen = x.take(train, axis=0) if len(idle) else x
    grid = grids.make_grid(seen)
    rows = binned_rows(grid, x, train, weights[train])
    new = binned_rows(grid, x, idle, np.ones(len(idle)))

    y = y[train]
    weights = rows.weight[: len(train)].astype(np.float64)
    if link == "probit":
        target = np.zeros(len(y))
        centre = 0.0
        scale = 1.0
        variance = 1.0
        latents = _make_latents(y, weights)
    else:
        low = y.min()
        high = y.max()
        centre = high / 2 + low / 2
        scale = high - low
        # Rounded to float32, so that y's units do not reach the chain through the last digits.
        target = ((y - centre) / (scale or 1.0)).astype(np.float32).astype(np.float64)
        variance = priors.rough_variance(seen, target, weights)
        latents = NO_LATENTS
    prior = priors.make_prior(link, trees, variance)
    return Problem(
        rows, new, positions, target, latents, prior, grid, centre, scale, variance, weights.sum()
    )


def weighted_rows(weights: Floats, columns: int) -> Rows:
    """Rows whose bins are yet to be filled in."""
    blocks = -(-len(weights) // WIDTH)
    length = blocks * WIDTH
    # One allocation, whose lines hold a byte for each row. A float takes four lines.
    lines = 11 + MAX_LEAVES + columns
    memory = aligned_zeros(lines * length, np.uint8).reshape(lines, length)
    weight, residual = memory[:8].reshape(2, 4 * length).view(np.float32)
    counts = memory[8]
    masks = memory[10:-columns]
    whole = _enter_rows(weights, weight, counts, masks[EVERY_ROW])
    return Rows(
        bins=memory[-columns:],
        weight=weight,
        counts=counts if whole else counts[:0],
        residual=residual,
        masks=masks,
        proposed=memory[9],
        sums=np.zeros(MAX_LEAVES),
        partial=aligned_zeros(MAX_LEAVES * WIDTH, np.float32),
        rises=np.zeros(MAX_LEAVES),
        blocks=blocks,
        stride=int((weights != 1).any()),
        team=None,
    )


def binned_rows(grid: grids.Grid, x: Floats, chosen: Ints, weights: Floats) -> Rows:
    rows = weighted_rows(weights, len(grid.columns) or 1)  # a constant column, if none varies
    grids.fill_bins(grid, x, chosen, rows.bins)
    return rows


@cached
def _enter_rows(given: Floats, weight: Singles, counts: Bytes, present: Bytes) -> bool:
    """Fill in the other three arrays, and return whether the counts equal the weights."""
    whole = True
    for row in range(len(given)):
        weight[row] = max(given[row], _LEAST_WEIGHT)
        counts[byte_of(row)] = np.uint8(min(weight[row], MOST_COUNT))
        present[byte_of(row)] = CHOSEN
        whole &= counts[byte_of(row)] == weight[row]
    return whole


def _make_latents(y: Floats, weights: Floats) -> Latents:
    """A row of whole weight w, up to MOST_LATENTS, owns w latent normals.

    Any other row owns the nearest number above, or MOST_LATENTS, and their sum is shifted and
    scaled to the mean and variance of w draws.
    """
    count = np.minimum(np.ceil(weights), MOST_LATENTS)
    # The cap touches only weights under 1e-4, whose noise would swamp a float32 residual.
    spread = np.minimum(np.sqrt(weights / count), 100 * weights)
    owner = np.repeat(np.arange(len(y)), count.astype(np.int64))
    scratch = np.empty(len(y)), np.empty(len(y)), np.empty(len(owner))
    whole = np.array_equal(count, weights)
    jumps = streams.jumps(len(owner))
    return Latents(2 * y - 1, count, whole, spread, owner, jumps, len(owner), *scratch)


NO_LATENTS = _make_latents(np.empty(0), np.empty(0))
