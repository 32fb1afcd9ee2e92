"""The sampler's data layout. Every compiled function works on the structures below.

Rows. Each column is binned to one byte, and the rows are padded to whole blocks of 64. A row's only
state is one float32, its weighted residual `weight * (target - prediction)`. A set of rows is a
mask, with one byte for each row. Arrays of bytes are in the order of `lanes.byte_of`. Rows that are
only predicted are held apart in the same way, with weight 1 and target 0.

Trees. A tree is the list of its splits in the order they were made. It starts as leaf 0, holding
every row. Split k takes the rows of leaf `source` whose bin in `column` exceeds `cut`, and moves
them to a new leaf k. So slot k of a tree describes both split k and leaf k, and the leaves are
0 to `splits`. Nothing is stored for a row and a tree together: replaying the splits gives each
leaf's mask, at one comparison for 64 rows. A twig is a split whose two sides are both still leaves.

Offset. A change in leaf 0's value is not written to the rows. It goes into one number, the offset,
which the other leaves' changes are taken relative to, and which reaches the rows once a sweep.
The residuals' total is tracked too. A tree with L leaves thus needs L - 1 passes to sum and L - 1
to update, and most trees have two leaves.

Tiles. One tree's update and the next one's sums are made together, a tile of rows at a time, so
that a tile is fetched once and then stays in the fastest cache.

Bank. The posterior mean at new rows needs only each leaf's values summed over the sweeps. A leaf
banks that sum, and its rows are visited when the leaf is removed or the chain ends. New rows are
predicted at a sweep only if that draw is kept, or if Phi must be applied to it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from robust2.common.arrays import Bytes, Floats, Ints, Singles, Words

CUTS = 100
MAX_LEAVES = 64
MOST_COUNT = 15  # whole weights up to this, as in a bootstrap, are summed as bytes
TILE = 32  # blocks: their residuals, weights and masks fit in the fastest cache
EVERY_ROW = MAX_LEAVES  # the mask after the leaves' own, which leaves out only the padding

SLOT = np.dtype(
    [
        ("value", "f8"),  # leaf k's value
        ("banked", "f8"),  # the sum of its values over the kept sweeps
        ("weight", "f8"),  # the total weight of its training rows
        ("column", "i4"),
        ("cut", "u1"),
        ("source", "u1"),
        ("depth", "u1"),  # leaf k's depth
        ("splits", "u1"),  # slot 0 only: how many splits the tree has
        ("twigs", "u1"),  # slot 0 only: how many of them are twigs
        ("twig", "u1"),  # slot j names the tree's j-th twig
        ("in_twig", "u1"),  # whether leaf k is a side of a twig
    ],
    align=True,
)
Slot = Any
Tree = NDArray[Any]  # MAX_LEAVES slots
Forest = NDArray[Any]  # (MAX_LEAVES, trees): the few slots in use lie together in memory


class Team(NamedTuple):
    """One thread's part in a chain that several share."""

    members: tuple[int, ...]  # a tuple, so that numba compiles for its length
    me: int
    arrivals: Ints  # a line for each member, which starts with the number of its meetings
    abandoned: Ints
    boards: Floats  # (2, lanes): what the members hand each other
    scratch: Singles  # this member's own
    terms: Floats  # by training row of the whole team
    places: Ints  # this member's rows among those


class Rows(NamedTuple):
    bins: Bytes  # (columns, rows)
    weight: Singles
    counts: Bytes  # the weights again if all are small whole numbers, and otherwise empty
    residual: Singles
    masks: Bytes  # (MAX_LEAVES + 1, rows): the leaves of the tree in hand
    proposed: Bytes  # the mask of the rows that a proposed split would move
    sums: Floats  # for each of those leaves, the sum of its rows' residuals
    partial: Singles  # the same sums by lane, while they are added up
    rises: Floats  # how far those leaves' rows have yet to be raised
    blocks: int
    stride: int  # from block to block of weights: 0 if all are equal, so that they stay in cache
    team: Team | None


class Prior(NamedTuple):
    leaf_variance: float
    split_odds: Floats  # by depth: the prior odds of splitting a leaf into two leaves
    sigma_scale: float  # degrees of freedom times scale, in sigma^2's inverse chi-square


class Latents(NamedTuple):
    """The probit link's latent normals. Row i owns `owned[i]` of them."""

    sign: Floats  # +1 where y is 1 and -1 where it is 0
    owned: Floats
    whole: bool  # whether each row owns as many as its weight
    spread: Floats  # what the sum of a row's draws is multiplied by
    owner: Ints
    jumps: Words  # by draw: its place in the random stream
    team_draws: int  # how many all the members make
    mass: Floats  # scratch, by row: the probability of the observed y
    total: Floats  # scratch, by row
    draws: Floats  # scratch, by draw


class Chain(NamedTuple):
    forest: Forest
    moves: int  # how many are proposed to each tree in a sweep
    target: Floats  # the scaled outcome, or the mean of the row's latent normals
    prediction: Floats  # the sum of the trees, as of the last full sweep
    squares: Floats  # scratch, by row
    usage: Ints  # how many splits each column has now
    counter: Words  # the position in the random stream
    uniforms: Floats  # scratch: one sweep's uniform draws
    normals: Floats  # scratch: one sweep's normal draws
    variances: Floats  # sigma^2 as each sweep starts; always 1 under the probit link
    chi_squares: Floats  # one for each sweep, drawn beforehand


class Record(NamedTuple):
    """What is kept after burn-in, on the response's scale. Training rows come first."""

    response: Floats  # scratch, by row: the prediction, or Phi of it
    total: Floats  # by row
    usage: Ints  # by column
    places: Ints  # for each sweep, its row of `draws`, or -1
    draws: Floats


class Workspace(NamedTuple):
    """All that `chains.run` works on."""

    rows: Rows
    new: Rows
    bank: Rows
    chain: Chain
    prior: Prior
    latents: Latents
    record: Record
    burn: int


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype)


def with_own_residuals(rows: Rows) -> Rows:
    """The same rows, with residuals of 0 that are held apart."""
    return rows._replace(residual=aligned_zeros(len(rows.residual), np.float32))
