"""Passes over the rows, a block of 64 at a time. `add_twice` is the reason for each half."""

from typing import Any

from robust2.bart import lanes, teams
from robust2.bart.compiling import inlined
from robust2.bart.layout import EVERY_ROW, MOST_COUNT, Rows, Slot

Tile = tuple[int, int]  # the first block, and the end


@inlined
def _weights(rows: Rows, block: int) -> Any:
    return lanes.load(rows.weight, block * rows.stride)


@inlined
def copy_mask(rows: Rows, old: int, new: int) -> None:
    for block in range(rows.blocks):
        lanes.store(rows.masks[new], block, lanes.load(rows.masks[old], block))


@inlined
def gather_in_first_leaf(rows: Rows) -> None:
    copy_mask(rows, EVERY_ROW, 0)


@inlined
def apply_split(rows: Rows, leaf: int, split: Slot, tile: Tile, twice: Any) -> Any:
    """Move the rows above the cut to `leaf`, and add twice their residuals to the lanes `twice`.

    The split that makes leaf 1 starts from every row.
    """
    source = rows.masks[split["source"]]
    cut = split["cut"]
    bins = rows.bins[split["column"]]
    before = rows.masks[EVERY_ROW if leaf == 1 else split["source"]]
    for block in range(tile[0], tile[1]):
        members = lanes.load(before, block)
        moved = lanes.above(bins, block, cut, members)
        lanes.store(source, block, lanes.without(members, moved))
        lanes.store(rows.masks[leaf], block, moved)
        twice = lanes.accumulate(rows.team, moved, twice, lanes.load(rows.residual, block))
    return twice


@inlined
def propose_split(rows: Rows, leaf: int, column: int, cut: int) -> float:
    """Mark a leaf's rows above the cut, and return their residuals' sum."""
    twice = lanes.repeat(0.0)
    for block in range(rows.blocks):
        moved = lanes.above(rows.bins[column], block, cut, lanes.load(rows.masks[leaf], block))
        lanes.store(rows.proposed, block, moved)
        twice = lanes.accumulate(rows.team, moved, twice, lanes.load(rows.residual, block))
    return teams.total(rows.team, twice) / 2


@inlined
def propose_change(rows: Rows, source: int, leaf: int, column: int, cut: int, rise: float) -> float:
    """The same for two leaves taken together, with the sum as it would be after `raise_leaf`."""
    twice = lanes.repeat(0.0)
    half = lanes.repeat(-rise / 2)
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[leaf], block)
        both = lanes.either(members, lanes.load(rows.masks[source], block))
        moved = lanes.above(rows.bins[column], block, cut, both)
        lanes.store(rows.proposed, block, moved)
        change = lanes.times(half, _weights(rows, block))
        residuals = lanes.add_twice(members, lanes.load(rows.residual, block), change)
        twice = lanes.accumulate(rows.team, moved, twice, residuals)
    return teams.total(rows.team, twice) / 2


@inlined
def _count_proposed(rows: Rows) -> float:
    count = 0
    stride = 255 // MOST_COUNT
    for first in range(0, rows.blocks, stride):
        tallies = lanes.nobody()
        for block in range(first, min(first + stride, rows.blocks)):
            moved = lanes.load(rows.proposed, block)
            tallies = lanes.add_counts(moved, tallies, lanes.load(rows.counts, block * rows.stride))
        count += lanes.total_count(tallies)
    return teams.count(rows.team, count)


@inlined
def weigh_proposal(rows: Rows, first: int, second: int, weight: float) -> tuple[bool, float]:
    """Whether any row is left unmarked in these leaves, and the marked rows' share of `weight`."""
    if len(rows.counts) > 0:
        above = _count_proposed(rows)
        return above < weight, above
    twice = lanes.repeat(0.0)
    below = lanes.nobody()
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[first], block)
        moved = lanes.load(rows.proposed, block)
        members = lanes.either(members, lanes.load(rows.masks[second], block))
        below = lanes.either(below, lanes.without(members, moved))
        twice = lanes.accumulate(rows.team, moved, twice, _weights(rows, block))
    return teams.count(rows.team, lanes.anybody(below)) > 0, teams.total(rows.team, twice) / 2


@inlined
def accept_split(rows: Rows, source: int, leaf: int) -> None:
    """Move the marked rows from `source` to `leaf`."""
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[source], block)
        moved = lanes.load(rows.proposed, block)
        lanes.store(rows.masks[source], block, lanes.without(members, moved))
        lanes.store(rows.masks[leaf], block, moved)


@inlined
def merge_leaves(rows: Rows, source: int, leaf: int) -> None:
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[source], block)
        moved = lanes.load(rows.masks[leaf], block)
        lanes.store(rows.masks[source], block, lanes.either(members, moved))


@inlined
def raise_tile(rows: Rows, leaf: int, rise: float, tile: Tile) -> None:
    """Raise the prediction for a leaf's rows, which lowers their residuals."""
    half = lanes.repeat(-rise / 2)
    mask = rows.masks[leaf]
    residual = rows.residual
    for block in range(tile[0], tile[1]):
        change = lanes.times(half, _weights(rows, block))
        members = lanes.load(mask, block)
        residuals = lanes.load(residual, block)
        lanes.store(residual, block, lanes.add_twice(members, residuals, change))


@inlined
def raise_leaf(rows: Rows, leaf: int, rise: float) -> None:
    raise_tile(rows, leaf, rise, (0, rows.blocks))


@inlined
def residual_total(rows: Rows) -> float:
    twice = lanes.repeat(0.0)
    for block in range(rows.blocks):
        members = lanes.load(rows.masks[EVERY_ROW], block)
        twice = lanes.accumulate(rows.team, members, twice, lanes.load(rows.residual, block))
    return teams.total(rows.team, twice) / 2
