"""Passes over the rows, a block of 64 at a time. `add_twice` is the reason for each half."""

from robust2.arrays import Bytes, Singles
from robust2.bart import lanes
from robust2.bart.compiling import inlined
from robust2.bart.layout import EVERY_ROW, Rows


@inlined
def _sum(rows: Rows, mask: Bytes, values: Singles) -> float:
    twice = lanes.repeat(0.0)
    for block in range(rows.blocks):
        twice = lanes.add_twice(lanes.load(mask, block), twice, lanes.load(values, block))
    return lanes.total(twice) / 2


@inlined
def copy_mask(rows: Rows, old: int, new: int) -> None:
    for block in range(rows.blocks):
        lanes.store(rows.masks[new], block, lanes.load(rows.masks[old], block))


@inlined
def gather_in_first_leaf(rows: Rows) -> None:
    copy_mask(rows, EVERY_ROW, 0)


@inlined
def apply_split(rows: Rows, source: int, leaf: int, column: int, cut: int) -> float:
    """Move the rows above the cut from `source` to `leaf`, and return their residuals' sum.

    The split that makes leaf 1 starts from every row.
    """
    twice, before = lanes.repeat(0.0), rows.masks[EVERY_ROW if leaf == 1 else source]
    for block in range(rows.blocks):
        members = lanes.load(before, block)
        moved = lanes.above(rows.bins[column], block, cut, members)
        lanes.store(rows.masks[source], block, lanes.without(members, moved))
        lanes.store(rows.masks[leaf], block, moved)
        twice = lanes.add_twice(moved, twice, lanes.load(rows.residual, block))
    return lanes.total(twice) / 2


@inlined
def propose_split(rows: Rows, first: int, second: int, column: int, cut: int) -> tuple[bool, float]:
    """Mark the rows above the cut in two leaves taken together (or in one, named twice).

    Returns whether any row is left below the cut, and the weight of those above.
    """
    twice, below = lanes.repeat(0.0), lanes.nobody()
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[first], block)
        members = lanes.either(members, lanes.load(rows.masks[second], block))
        moved = lanes.above(rows.bins[column], block, cut, members)
        lanes.store(rows.proposed, block, moved)
        below = lanes.either(below, lanes.without(members, moved))
        twice = lanes.add_twice(moved, twice, lanes.load(rows.weight, block))
    return lanes.anybody(below), lanes.total(twice) / 2


@inlined
def proposed_residual(rows: Rows) -> float:
    """The sum of the marked rows' residuals."""
    return _sum(rows, rows.proposed, rows.residual)


@inlined
def proposed_residual_after(rows: Rows, leaf: int, rise: float) -> float:
    """The same, as it would be after `raise_leaf`."""
    twice, half = lanes.repeat(0.0), lanes.repeat(-rise / 2)
    for block in range(rows.blocks):
        change = lanes.times(half, lanes.load(rows.weight, block))
        members = lanes.load(rows.masks[leaf], block)
        residuals = lanes.add_twice(members, lanes.load(rows.residual, block), change)
        twice = lanes.add_twice(lanes.load(rows.proposed, block), twice, residuals)
    return lanes.total(twice) / 2


@inlined
def accept_split(rows: Rows, source: int, leaf: int) -> None:
    """Move the marked rows from `source` to `leaf`."""
    for block in range(rows.blocks):
        members, moved = lanes.load(rows.masks[source], block), lanes.load(rows.proposed, block)
        lanes.store(rows.masks[source], block, lanes.without(members, moved))
        lanes.store(rows.masks[leaf], block, moved)


@inlined
def merge_leaves(rows: Rows, source: int, leaf: int) -> None:
    for block in range(rows.blocks):
        members, moved = lanes.load(rows.masks[source], block), lanes.load(rows.masks[leaf], block)
        lanes.store(rows.masks[source], block, lanes.either(members, moved))


@inlined
def raise_leaf(rows: Rows, leaf: int, rise: float) -> None:
    """Raise the prediction for a leaf's rows, which lowers their residuals."""
    half = lanes.repeat(-rise / 2)
    for block in range(rows.blocks):
        change = lanes.times(half, lanes.load(rows.weight, block))
        members, residuals = lanes.load(rows.masks[leaf], block), lanes.load(rows.residual, block)
        lanes.store(rows.residual, block, lanes.add_twice(members, residuals, change))


@inlined
def raise_all(rows: Rows, rise: float) -> None:
    raise_leaf(rows, EVERY_ROW, rise)


@inlined
def residual_total(rows: Rows) -> float:
    return _sum(rows, rows.masks[EVERY_ROW], rows.residual)
