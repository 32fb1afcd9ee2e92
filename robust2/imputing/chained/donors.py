"""Noise for the gaps, borrowed from donors: a gap gets its own mean plus a near row's residual.

A mean does not tell everything: heaps, spreads and exact relations can hang on other columns. So:

1. One classification tree parts the rows wherever the values' distribution differs.
2. Each leaf is cut into groups of rows with like means.
3. A gap borrows from a donor in its group.
"""

from typing import NamedTuple

import numpy as np

from robust2.bart.compiling import cached, inlined
from robust2.bart.layout import CUTS
from robust2.common.arrays import Bools, Bytes, Floats, Ints
from robust2.imputing.chained.variables import CLASSES

_LEAST_GROUP = 6  # donors: fewer would show no distribution
_GROUP_SIZE = 0.8  # times the root of the number of donors: bias and noise then both shrink
_CHANCE_GAIN = 2.5  # log likelihood that noise seldom exceeds by a split, given the columns tried
_CHANCE_GAIN_PER_CLASS = 1.25  # and so much more for each class past the first
_DEEPEST = 64  # nodes waiting to be split; past it they are leaves
_TICKETS = 8  # a donor's weight is rounded to whole tickets, which are quicker to draw from
_STRIDE = 4  # the tree tries every fourth cut
_STEPS = CUTS // _STRIDE + 1


class Pool(NamedTuple):
    """Its members are the donors, followed by the gaps."""

    rows: Ints
    means: Floats
    latents: Floats  # this and the next three are for donors only
    codes: Ints
    classes: Ints  # the coarse values that the tree tells apart
    weights: Floats


class Scratch(NamedTuple):
    """The compiled code allocates nothing."""

    steps: Bytes  # (members, columns + 1): the binned predictors, and the mean last
    order: Ints  # the members, leaf by leaf, and within a leaf by mean
    spare: Ints
    stack: Ints  # (nodes, 2): where in `order` those still to be visited start and stop
    counts: Ints  # (columns + 1, _STEPS, CLASSES): of a node's donors
    in_node: Ints  # by class: how many donors the node has
    below: Ints  # by class: how many of them are below a split
    x_log_x: Floats  # by count
    group: Ints  # by member


@inlined
def _best_split(pool: Pool, work: Scratch, start: int, stop: int) -> tuple[int, int]:
    """The column and step that most raise the likelihood; -1 if chance could do as well.

    With n_k of its n donors in class k, a node's log likelihood is sum(n_k log n_k) - n log n.
    """
    counts = work.counts
    in_node = work.in_node
    below = work.below
    x_log_x = work.x_log_x
    donors = 0
    in_node[:] = 0
    for member in work.order[start:stop]:
        if member < len(pool.codes):
            in_node[pool.classes[member]] += 1
            donors += 1
    classes = 0
    unsplit = 0.0
    for count in in_node:
        classes += count > 0
        unsplit += x_log_x[count]
    best_split = (-1, 0)
    if donors < 2 * _LEAST_GROUP or classes < 2:
        return best_split

    counts[:] = 0
    for member in work.order[start:stop]:
        if member < len(pool.codes):
            for column in range(len(counts)):
                counts[column, work.steps[member, column], pool.classes[member]] += 1
    by_chance = _CHANCE_GAIN_PER_CLASS * (classes - 1) + _CHANCE_GAIN + np.log(len(counts))
    best_likelihood = unsplit - x_log_x[donors] + by_chance
    for column in range(len(counts)):
        below[:] = 0
        left = 0
        for step in range(_STEPS - 1):
            left_before = left
            for k, count in enumerate(counts[column, step]):
                below[k] += count
                left += count
            if left > left_before and _LEAST_GROUP <= left <= donors - _LEAST_GROUP:
                likelihood = -x_log_x[left] - x_log_x[donors - left]
                for k in range(CLASSES):
                    likelihood += x_log_x[below[k]] + x_log_x[in_node[k] - below[k]]
                if likelihood > best_likelihood:
                    best_likelihood = likelihood
                    best_split = (column, step)
    return best_split


@inlined
def _part(work: Scratch, start: int, stop: int, column: int, step: int) -> int:
    """Move the members above the step to the end, in their order. Returns where they start."""
    middle = start
    moved = 0
    for member in work.order[start:stop]:
        above = work.steps[member, column] > step
        # Writing to both places is quicker than a branch that cannot be predicted.
        work.spare[moved] = member
        work.order[middle] = member
        moved += above
        middle += 1 - above
    for k in range(moved):
        work.order[middle + k] = work.spare[k]
    return middle


@inlined
def _number_groups(pool: Pool, work: Scratch, start: int, stop: int, first: int, size: int) -> int:
    """Cut a leaf into groups of about `size` donors with like means. Returns the next number."""
    leaf = work.order[start:stop]
    donors = 0
    for member in leaf:
        donors += member < len(pool.codes)
    groups = max(donors // size, 1)
    passed = 0
    for member in leaf:
        work.group[member] = first + min(passed * groups // donors, groups - 1)
        passed += member < len(pool.codes)
    return first + groups


@cached
def _grow_tree(pool: Pool, bins: Floats, columns: Ints, work: Scratch, size: int) -> None:
    """Give each member its group."""
    passed = 0
    for member in work.order:  # the mean's step is its rank among the donors'
        work.steps[member, -1] = passed * _STEPS // (len(pool.codes) + 1)
        passed += member < len(pool.codes)
    for member, row in enumerate(pool.rows):
        for j, column in enumerate(columns):
            work.steps[member, j] = int(bins[row, column]) // _STRIDE

    work.stack[0, 0] = 0
    work.stack[0, 1] = len(work.order)
    waiting = 1
    groups = 0
    while waiting:
        waiting -= 1
        start = work.stack[waiting, 0]
        stop = work.stack[waiting, 1]
        column, step = _best_split(pool, work, start, stop)
        if column < 0 or waiting + 2 > _DEEPEST:
            groups = _number_groups(pool, work, start, stop, groups, size)
            continue
        middle = _part(work, start, stop, column, step)
        work.stack[waiting, 1] = middle
        work.stack[waiting + 1, 0] = middle
        work.stack[waiting + 1, 1] = stop
        waiting += 2


def _groups(pool: Pool, bins: Floats, columns: Ints) -> Ints:
    """By member."""
    members = len(pool.rows)
    donors = len(pool.codes)
    width = len(columns) + 1
    counts = np.arange(donors + 1.0)
    work = Scratch(
        steps=np.empty((members, width), np.uint8),
        order=np.argsort(pool.means),
        spare=np.empty(members, np.int64),
        stack=np.empty((_DEEPEST, 2), np.int64),
        counts=np.empty((width, _STEPS, CLASSES), np.int64),
        in_node=np.empty(CLASSES, np.int64),
        below=np.empty(CLASSES, np.int64),
        x_log_x=counts * np.log(np.maximum(counts, 1)),
        group=np.empty(members, np.int64),
    )
    _grow_tree(pool, bins, columns, work, max(_LEAST_GROUP, int(_GROUP_SIZE * donors**0.5)))
    return work.group


def borrow(pool: Pool, heaped: Bools, bins: Floats, columns: Ints, uniforms: Floats) -> Floats:
    """A latent value for each of the (gaps, draws) uniforms, which rises with it.

    `heaped` is by donor. The tree may split on the mean, and on these `columns` of the bins.
    """
    count = len(pool.codes)
    groups = _groups(pool, bins, columns)
    donor_group = groups[:count]
    gap_group = groups[count:, None]
    residuals = pool.latents - pool.means[:count]
    # By group, and within it by residual. One key sorts more quickly than two.
    order = np.argsort(donor_group + residuals / (2.001 * np.abs(residuals).max() + 1e-300))
    group_sizes = np.bincount(donor_group)
    group_starts = group_sizes.cumsum() - group_sizes

    # The donors' tickets lie in a row, and each uniform picks one of its group's.
    tickets = np.ceil(_TICKETS * pool.weights[order] + 1e-9).astype(int)
    group_tickets = np.add.reduceat(tickets, group_starts)
    first_ticket = group_tickets.cumsum() - group_tickets
    picked = first_ticket[gap_group] + (uniforms * (group_tickets[gap_group] - 1e-9)).astype(int)
    donors = order.repeat(tickets)[picked]  # (gaps, draws)

    # A value is copied, not shifted, if it is a heap or if all of the group's donors have it.
    codes = pool.codes[order]
    alike = np.minimum.reduceat(codes, group_starts) == np.maximum.reduceat(codes, group_starts)
    shifted = pool.means[count:, None] + residuals[donors]
    return np.where(alike[gap_group] | heaped[donors], pool.latents[donors], shifted)
