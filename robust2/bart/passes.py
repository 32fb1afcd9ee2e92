"""Passes over the rows, a block of 64 at a time. `add_twice` is the reason for each half."""

from robust2.bart import lanes
from robust2.bart.compiling import inlined
from robust2.bart.layout import EVERY_ROW, MOST_COUNT, Rows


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
def propose_split(rows: Rows, leaf: int, column: int, cut: int) -> float:
    """Mark a leaf's rows above the cut, and return their residuals' sum."""
    twice = lanes.repeat(0.0)
    for block in range(rows.blocks):
        moved = lanes.above(rows.bins[column], block, cut, lanes.load(rows.masks[leaf], block))
        lanes.store(rows.proposed, block, moved)
        twice = lanes.add_twice(moved, twice, lanes.load(rows.residual, block))
    return lanes.total(twice) / 2


@inlined
def propose_change(rows: Rows, source: int, leaf: int, column: int, cut: int, rise: float) -> float:
    """The same for two leaves taken together, with the sum as it would be after `raise_leaf`."""
    twice, half = lanes.repeat(0.0), lanes.repeat(-rise / 2)
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[leaf], block)
        both = lanes.either(members, lanes.load(rows.masks[source], block))
        moved = lanes.above(rows.bins[column], block, cut, both)
        lanes.store(rows.proposed, block, moved)
        change = lanes.times(half, lanes.load(rows.weight, block))
        residuals = lanes.add_twice(members, lanes.load(rows.residual, block), change)
        twice = lanes.add_twice(moved, twice, residuals)
    return lanes.total(twice) / 2


@inlined
def _count_proposed(rows: Rows) -> float:
    count, stride = 0, 255 // MOST_COUNT
    for first in range(0, rows.blocks, stride):
        tallies = lanes.nobody()
        for block in range(first, min(first + stride, rows.blocks)):
            moved = lanes.load(rows.proposed, block)
            tallies = lanes.add_counts(moved, tallies, lanes.load(rows.counts, block))
        count += lanes.total_count(tallies)
    return float(count)


@inlined
def weigh_proposal(rows: Rows, first: int, second: int, weight: float) -> tuple[bool, float]:
    """Whether any row is left unmarked in these leaves, and the marked rows' share of `weight`."""
    if len(rows.counts) > 0:
        above = _count_proposed(rows)
        return above < weight, above
    twice, below = lanes.repeat(0.0), lanes.nobody()
    for block in range(rows.blocks):
        members, moved = lanes.load(rows.masks[first], block), lanes.load(rows.proposed, block)
        members = lanes.either(members, lanes.load(rows.masks[second], block))
        below = lanes.either(below, lanes.without(members, moved))
        twice = lanes.add_twice(moved, twice, lanes.load(rows.weight, block))
    return lanes.anybody(below), lanes.total(twice) / 2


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
    twice = lanes.repeat(0.0)
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[EVERY_ROW], block)
        twice = lanes.add_twice(members, twice, lanes.load(rows.residual, block))
    return lanes.total(twice) / 2
