"""One sweep of Bayesian backfitting: each tree in turn moves, then draws its leaf values."""

import math

import numpy as np

from robust2.bart import lanes, moves, passes, streams, teams
from robust2.bart.compiling import inlined, separate
from robust2.bart.layout import EVERY_ROW, MAX_LEAVES, TILE, Chain, Prior, Rows, Tree
from robust2.bart.moves import UNIFORMS_PER_MOVE, Step
from robust2.common.arrays import Floats


@inlined
def _turn_to(rows: Rows, tree: Tree, risen: int) -> None:
    """Raise the last tree's `risen` leaves, and replay this tree's splits, a tile at a time."""
    for first in range(0, rows.blocks, TILE):
        tile = first, min(first + TILE, rows.blocks)
        for leaf in range(1, risen + 1):
            passes.raise_tile(rows, leaf, rows.rises[leaf], tile)
        for leaf in range(1, tree[0]["splits"] + 1):
            twice = lanes.load(rows.partial, leaf) if first else lanes.repeat(0.0)
            lanes.store(rows.partial, leaf, passes.apply_split(rows, leaf, tree[leaf], tile, twice))


@inlined
def _sum_leaves(rows: Rows, tree: Tree, offset: float, residual_total: float) -> None:
    """Find each leaf's sum of partial residuals."""
    if tree[0]["splits"] == 0:
        passes.gather_in_first_leaf(rows)
    rows.sums[0] = residual_total + tree[0]["weight"] * (tree[0]["value"] - offset)
    for leaf in range(1, tree[0]["splits"] + 1):
        slot = tree[leaf]
        moved = teams.total(rows.team, lanes.load(rows.partial, leaf)) / 2
        rows.sums[leaf] = moved + slot["weight"] * (slot["value"] - offset)
        rows.sums[slot["source"]] -= moved


@inlined
def _draw_leaf(rows: Rows, tree: Tree, step: Step, leaf: int, normal: float) -> tuple[float, float]:
    """Draw a leaf's value. Returns how far it rose, and the residuals' sum that it leaves."""
    slot = tree[leaf]
    precision = max(slot["weight"], 0.0) + step.shrinkage
    value = (rows.sums[leaf] + math.sqrt(step.variance * precision) * normal) * (1 / precision)
    rise = value - slot["value"]
    slot["value"] = value
    slot["banked"] += step.banking * value
    return rise, rows.sums[leaf] - slot["weight"] * value


@inlined
def _draw_leaves(rows: Rows, tree: Tree, step: Step, normals: Floats) -> tuple[float, float]:
    """Returns the new offset, and the residuals' total as the rows will hold it."""
    first_rise, unexplained = _draw_leaf(rows, tree, step, 0, normals[0])
    weight = tree[0]["weight"]
    for leaf in range(1, tree[0]["splits"] + 1):
        rise, residual = _draw_leaf(rows, tree, step, leaf, normals[leaf])
        rows.rises[leaf] = rise - first_rise
        unexplained += residual
        weight += tree[leaf]["weight"]
    offset = step.offset + first_rise
    return offset, unexplained + weight * offset


@inlined
def _draw_randomness(chain: Chain) -> np.uint64:
    """Draw the sweep's uniforms, and return where in the stream its normals start."""
    most_leaves = (1 + chain.moves) * chain.forest.shape[1]  # if every move grows a leaf
    for column in range(len(chain.usage)):
        most_leaves += chain.usage[column]
    streams.fill_uniform(chain.counter, chain.uniforms, len(chain.uniforms))
    return streams.reserve(chain.counter, most_leaves)


@separate
def _more_normals(normals: Floats, first: np.uint64, ready: int) -> int:
    """Enough for any tree. A third of those reserved are never needed."""
    streams.normals_from(first + np.uint64(ready), normals[ready : ready + MAX_LEAVES])
    return ready + MAX_LEAVES


@separate
def sweep(
    rows: Rows, bank: Rows, chain: Chain, prior: Prior, variance: float, banking: float
) -> None:
    first_normal = _draw_randomness(chain)
    ready = 0
    shrinkage = variance / prior.leaf_variance
    offset = 0.0
    residual_total = passes.residual_total(rows)
    used = 0
    index = 0
    moved = 0
    risen = 0
    # One loop, not a second for a tree's moves: LLVM would prepare at length for its single turn.
    for turn in range(chain.forest.shape[1] * chain.moves):
        tree = chain.forest[:, np.uint64(index)]
        if moved == 0:
            _turn_to(rows, tree, risen)
            _sum_leaves(rows, tree, offset, residual_total)
        draws = chain.uniforms[np.uint64(UNIFORMS_PER_MOVE * turn) :]
        step = Step(
            variance, shrinkage, offset, banking, bank, prior.split_odds, chain.usage,
            kind=draws[0], site=draws[1], column=draws[2], cut=draws[3], accept=draws[4],
        )  # fmt: skip
        moves.move(rows, tree, step)
        moved += 1
        if moved == chain.moves:
            if used + tree[0]["splits"] >= ready:
                ready = _more_normals(chain.normals, first_normal, ready)
            offset, residual_total = _draw_leaves(rows, tree, step, chain.normals[used:])
            used += tree[0]["splits"] + 1
            index = index + 1
            moved = 0
            risen = tree[0]["splits"]
    for leaf in range(1, risen + 1):
        passes.raise_leaf(rows, leaf, rows.rises[leaf])
    passes.raise_leaf(rows, EVERY_ROW, offset)
