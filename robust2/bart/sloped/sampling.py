"""Run one chain of trees with slopes."""

import math
from dataclasses import dataclass

import numpy as np

from robust2.bart.lanes import WIDTH
from robust2.bart.layout import aligned_zeros, with_own_residuals
from robust2.bart.problems import Problem
from robust2.bart.sampling import Plan, Run, make_workspace, read_run, start_chain, stretches
from robust2.bart.sloped import chains
from robust2.common.arrays import Floats, Ints


@dataclass(frozen=True)
class Forests:
    """One entry for each forest. Scales are of its sum, in units of y's range or of a probit."""

    basis: Floats  # (forests, rows)
    trees: Ints
    scales: Floats  # the median of a half-Cauchy prior


def _make_slopes(problem: Problem, forests: Forests) -> chains.Slopes:
    rows = problem.rows
    count = len(problem.target)
    number = len(forests.trees)
    basis = np.empty(forests.basis.shape, np.float32)
    basis[:, problem.positions] = forests.basis
    weight = aligned_zeros(number * len(rows.weight), np.float32).reshape(number, -1)
    sizes = np.abs(basis[:, :count], dtype=np.float64).clip(chains.LEAST_BASIS)
    weight[:, :count] = rows.weight[:count] * sizes * sizes
    scale = (forests.scales / np.sqrt(forests.trees)).astype(np.float32).astype(np.float64)
    return chains.Slopes(
        basis=basis,
        weight=weight,
        part=np.empty(count),
        usage=np.zeros((number, len(rows.bins)), np.int64),
        first=np.pad(np.cumsum(forests.trees), (1, 0)),
        scale=scale,
        typical=scale.copy(),
        total=weight.sum(axis=1, dtype=np.float64),
        error=np.empty(count),
        values=np.empty(len(problem.positions) - count),
        random=np.empty(3),
    )


def run_sloped(problem: Problem, forests: Forests, plan: Plan, rng: np.random.Generator) -> Run:
    slopes = _make_slopes(problem, forests)
    trees = int(slopes.first[-1])
    chain = start_chain(problem, trees, plan.sweeps, rng, None)
    chain.forest[0]["weight"] = slopes.total.repeat(forests.trees)
    work = make_workspace(problem, plan, chain)
    plain = with_own_residuals(problem.rows)._replace(weight=np.ones(WIDTH, np.float32), stride=0)
    for stretch in stretches(problem, trees, 0, plan.sweeps):
        chains.run(work, plain, slopes, *stretch)
    return read_run(problem, work, math.ceil(plan.draws / chains.THIN))
