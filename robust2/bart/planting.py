"""Warm starts: one chain's trees, moved to the rows, cut points and scale of another."""

from typing import NamedTuple

import numpy as np

from robust2.bart import chains, grids, passes, trees
from robust2.bart.compiling import cached, inlined
from robust2.bart.layout import Chain, Forest, Rows, Tree
from robust2.common.arrays import Ints


class Transfer(NamedTuple):
    old_grid: grids.Grid
    new_grid: grids.Grid
    old_scale: float
    new_scale: float
    shift: float  # each tree's share of the change in centre, in the outcome's units


@inlined
def _copy_splits(
    rows: Rows, old: Tree, new: Tree, transfer: Transfer, usage: Ints, place: Ints
) -> None:
    """Copy the splits that leave no leaf empty on these rows. `place` maps old leaves to new."""
    passes.gather_in_first_leaf(rows)
    place[0] = 0
    for k in range(1, old[0]["splits"] + 1):
        split = old[k]
        source = place[old[k]["source"]]
        column, cut = grids.translate(
            transfer.old_grid, transfer.new_grid, split["column"], split["cut"]
        )
        place[k] = -1
        if source < 0 or column < 0:
            continue
        passes.propose_split(rows, source, column, cut)
        below, weight_above = passes.weigh_proposal(rows, source, source, new[source]["weight"])
        if below and weight_above > 0:
            place[k] = trees.add_split(new, source, column, cut, weight_above)
            passes.accept_split(rows, source, place[k])
            usage[column] += 1
        elif weight_above > 0:
            place[k] = source
            place[split["source"]] = -1


@inlined
def _copy_values(old: Tree, new: Tree, transfer: Transfer, place: Ints) -> None:
    for k in range(old[0]["splits"] + 1):
        if place[k] >= 0:
            value = old[k]["value"] * transfer.old_scale + transfer.shift
            new[place[k]]["value"] = np.float32(value / transfer.new_scale)


@cached
def plant(rows: Rows, chain: Chain, start: Forest, transfer: Transfer, place: Ints) -> None:
    """Fill the chain's forest from `start`, and take its predictions off the residuals."""
    for index in range(start.shape[1]):
        old = start[:, index]
        new = chain.forest[:, index]
        _copy_splits(rows, old, new, transfer, chain.usage, place)
        _copy_values(old, new, transfer, place)
        for leaf in range(new[0]["splits"] + 1):
            passes.raise_leaf(rows, leaf, new[leaf]["value"])
    chains.read_predictions(rows, chain)
