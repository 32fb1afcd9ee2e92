"""Predictions at rows that take no part in training."""

from robust2.bart import lanes, passes
from robust2.bart.compiling import cached, inlined, separate
from robust2.bart.layout import TILE, Forest, Rows, Tree
from robust2.common.arrays import Floats


@inlined
def _find_leaves(rows: Rows, tree: Tree, splits: int, tile: passes.Tile) -> None:
    for leaf in range(1, splits + 1):
        passes.apply_split(rows, leaf, tree[leaf], tile, lanes.repeat(0.0))


@inlined
def settle_twig(bank: Rows, tree: Tree, twig: int) -> None:
    """Before a twig goes, give its rows what its new leaf has banked beyond its source."""
    surplus = tree[twig]["banked"] - tree[tree[twig]["source"]]["banked"]
    if surplus != 0.0:
        _find_leaves(bank, tree, twig, (0, bank.blocks))
        passes.raise_leaf(bank, twig, surplus)


@inlined
def _raise_by_forest(rows: Rows, forest: Forest, banked: bool, tile: passes.Tile) -> float:
    """Returns the offset, which the rows have yet to be raised by."""
    offset = 0.0
    for index in range(forest.shape[1]):
        tree = forest[:, index]
        _find_leaves(rows, tree, tree[0]["splits"], tile)
        first = tree[0]["banked"] if banked else tree[0]["value"]
        for leaf in range(1, tree[0]["splits"] + 1):
            value = tree[leaf]["banked"] if banked else tree[leaf]["value"]
            passes.raise_tile(rows, leaf, value - first, tile)
        offset += first
    return offset


@separate
def add_forest(rows: Rows, forest: Forest, banked: bool, out: Floats) -> None:
    """Raise the rows by every tree's values, or by their banked sums, and read the result."""
    offset = 0.0
    for first in range(0, rows.blocks, TILE):
        offset = _raise_by_forest(rows, forest, banked, (first, min(first + TILE, rows.blocks)))
    for i in range(len(out)):
        out[i] = offset - rows.residual[i]
        rows.residual[i] = 0.0


@cached
def sum_trees(rows: Rows, forest: Forest, out: Floats) -> None:
    add_forest(rows, forest, False, out)
