"""Run one chain on a problem."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from robust2.bart import chains, grids, planting, sharing
from robust2.bart.layout import (
    MAX_LEAVES,
    SLOT,
    Chain,
    Forest,
    Record,
    Workspace,
    with_own_residuals,
)
from robust2.bart.moves import UNIFORMS_PER_MOVE
from robust2.bart.priors import SIGMA_DF
from robust2.bart.problems import Problem
from robust2.common.arrays import Floats, Ints
from robust2.common.parallel import stop_if_abandoned

# With more columns than this, a given rule is so seldom proposed that chains mix slowly.
WIDE_COLUMNS = 30
# Compiled code cannot be interrupted, so it returns after about this many blocks of rows.
_BLOCKS_PER_CALL = 10_000_000


@dataclass(frozen=True)
class State:
    """A chain's last trees, from which a chain on similar data can start."""

    forest: Forest
    grid: grids.Grid
    centre: float
    scale: float
    variance: float  # on the target's scale


@dataclass(frozen=True)
class Plan:
    """The size of a chain."""

    trees: int
    burn: int
    draws: int
    keep: int = 0  # how many of the draws are stored for every row

    @property
    def sweeps(self) -> int:
        return self.burn + self.draws

    @property
    def kept(self) -> Ints:
        """Which ones: evenly spaced, ending with the last."""
        return np.arange(1, self.keep + 1) * self.draws // max(self.keep, 1) - 1


@dataclass(frozen=True)
class Run:
    """One chain's output, in the outcome's units."""

    mean: Floats  # by row
    draws: Floats  # (keep, rows)
    sigma: Floats  # by draw
    splits: Floats = field(default_factory=lambda: np.empty(0))  # their mean number, by column
    state: State | None = None


def _plant(problem: Problem, chain: Chain, start: State) -> None:
    shift = (start.centre - problem.centre) / start.forest.shape[1]
    scales = start.scale, problem.scale or np.inf
    transfer = planting.Transfer(start.grid, problem.grid, *scales, shift)
    planting.plant(problem.rows, chain, start.forest, transfer, np.empty(MAX_LEAVES, np.int64))
    if start.scale > 0 and problem.scale > 0:
        chain.variances[0] = np.float32(start.variance * (start.scale / problem.scale) ** 2)


def slots_in_use(forest: Forest) -> Forest:
    """A copy, made as bytes: numpy copies records one field at a time."""
    return forest[: forest[0]["splits"].max() + 1].view(np.uint8).copy().view(SLOT)


def start_chain(
    problem: Problem, trees: int, sweeps: int, rng: np.random.Generator, start: State | None
) -> Chain:
    rows = problem.rows
    moves = 2 if problem.grid.width > WIDE_COLUMNS else 1
    chain = Chain(
        forest=np.empty((MAX_LEAVES, trees), SLOT),  # a split fills in its own slot
        moves=moves,
        target=problem.target.copy(),
        prediction=np.zeros(len(problem.target)),
        squares=np.empty(len(problem.target)),
        usage=np.zeros(len(rows.bins), np.int64),
        counter=rng.integers(2**64, size=1, dtype=np.uint64),
        uniforms=np.empty(UNIFORMS_PER_MOVE * moves * trees),
        normals=np.empty(MAX_LEAVES * (trees + 1)),
        variances=np.full(sweeps + 1, problem.variance),
        chi_squares=rng.chisquare(SIGMA_DF + problem.total_weight, sweeps),
    )
    chain.forest[0].view(np.uint8).fill(0)
    chain.forest[0]["weight"] = problem.total_weight
    count = len(problem.target)
    rows.residual[:count] = rows.weight[:count] * problem.target
    if start is not None:
        _plant(problem, chain, start)
    return chain


def stretches(problem: Problem, trees: int, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """The first sweep and the end of each call to compiled code, until the work is abandoned."""
    stride = max(1, _BLOCKS_PER_CALL // (trees * (problem.rows.blocks + problem.new.blocks)))
    for first in range(start, stop, stride):
        stop_if_abandoned()
        yield first, min(first + stride, stop)


def make_workspace(problem: Problem, plan: Plan, chain: Chain) -> Workspace:
    width = len(problem.positions)
    record = Record(
        response=np.empty(width),
        total=np.zeros(width),
        usage=np.zeros_like(chain.usage),
        places=np.full(plan.draws, -1),
        draws=np.empty((plan.keep, width)),
    )
    record.places[plan.kept] = np.arange(plan.keep)
    new = problem.new
    bank = with_own_residuals(new)
    return Workspace(
        problem.rows, new, bank, chain, problem.prior, problem.latents, record, plan.burn
    )


def read_run(problem: Problem, work: Workspace, averaged: int) -> Run:
    """`averaged` is the number of sweeps in the record's totals."""
    record = work.record
    for draw in record.draws:  # in place, for they can be most of a fit's memory
        draw[:] = problem.centre + problem.scale * draw[problem.positions]
    return Run(
        mean=problem.centre + problem.scale * record.total[problem.positions] / averaged,
        draws=record.draws,
        sigma=problem.scale * np.sqrt(work.chain.variances[work.burn + 1 :]),
    )


def run_chain(
    problem: Problem,
    plan: Plan,
    rng: np.random.Generator,
    start: State | None = None,
    n_jobs: int = 1,
) -> Run:
    """A large chain is shared among up to `n_jobs` threads, which changes no number."""
    chain = start_chain(problem, plan.trees, plan.sweeps, rng, start)
    work = make_workspace(problem, plan, chain)

    def alone(first: int, stop: int) -> None:
        for stretch in stretches(problem, plan.trees, first, stop):
            chains.run(work, *stretch)

    if (size := sharing.team_size(work, n_jobs)) > 1:
        sharing.run_shared(work, size, alone)
    else:
        alone(0, plan.sweeps)

    grid = problem.grid
    splits = np.zeros(grid.width)
    splits[grid.columns] = work.record.usage[: len(grid.columns)] / plan.draws
    forest = slots_in_use(chain.forest)
    state = State(forest, grid, problem.centre, problem.scale, chain.variances[-1])
    return replace(read_run(problem, work, plan.draws), splits=splits, state=state)
