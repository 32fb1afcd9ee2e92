"""Passes over the rows, a block of 64 at a time."""

import numpy as np

from robust2.bart import lanes
from robust2.bart.compiling import inlined
from robust2.bart.layout import Rows


@inlined
def gather_in_first_leaf(rows: Rows) -> None:
    for block in range(len(rows.present)):
        rows.masks[0, block] = rows.present[block]


@inlined
def apply_split(rows: Rows, source: int, leaf: int, column: int, cut: int) -> float:
    """Move the rows above the cut from `source` to `leaf`, and return their residuals' sum."""
    residual = lanes.repeat(0.0)
    for block in range(len(rows.present)):
        members = rows.masks[source, block]
        moved = members & lanes.above(rows.bins[column], block, cut)
        rows.masks[source, block] = members ^ moved
        rows.masks[leaf, block] = moved
        residual = lanes.add_where(moved, residual, lanes.load(rows.residual, block))
    return lanes.total(residual)


@inlined
def try_split(
    rows: Rows, first: int, second: int, gap: float, column: int, cut: int
) -> tuple[bool, bool, float, float]:
    """Look at a split of two leaves' rows taken together (or of one leaf's, named twice).

    Returns whether any row is below the cut, whether any is above, and the weight and the
    residuals' sum of those above. `gap` is the second leaf's value less the first's: the residuals
    are those that the first's value would leave in both.
    """
    weight = residual = lanes.repeat(0.0)
    any_below = any_above = np.uint64(0)
    for block in range(len(rows.present)):
        members = rows.masks[first, block] | rows.masks[second, block]
        moved = members & lanes.above(rows.bins[column], block, cut)
        any_below |= members ^ moved
        any_above |= moved
        weights, residuals = lanes.load(rows.weight, block), lanes.load(rows.residual, block)
        if gap != 0.0:
            levelling = lanes.times(lanes.repeat(gap), weights)
            residuals = lanes.add_where(rows.masks[second, block], residuals, levelling)
        weight = lanes.add_where(moved, weight, weights)
        residual = lanes.add_where(moved, residual, residuals)
    return any_below != 0, any_above != 0, lanes.total(weight), lanes.total(residual)


@inlined
def raise_leaf(rows: Rows, leaf: int, rise: float) -> None:
    """Raise the prediction for a leaf's rows, which lowers their residuals."""
    for block in range(len(rows.present)):
        change = lanes.times(lanes.repeat(-rise), lanes.load(rows.weight, block))
        # Not add_where, which LLVM would turn into a masked store that stalls the next pass.
        change = lanes.only(rows.masks[leaf, block], change)
        lanes.store(rows.residual, block, lanes.plus(lanes.load(rows.residual, block), change))


@inlined
def raise_all(rows: Rows, rise: float) -> None:
    gather_in_first_leaf(rows)
    raise_leaf(rows, 0, rise)


@inlined
def residual_total(rows: Rows) -> float:
    residual = lanes.repeat(0.0)
    for block in range(len(rows.present)):
        residual = lanes.add_where(rows.present[block], residual, lanes.load(rows.residual, block))
    return lanes.total(residual)
