"""Run one chain of trees with slopes."""

from dataclasses import dataclass

import numpy as np

from robust2.bart.layout import Job, Record, aligned_zeros
from robust2.bart.problems import Problem
from robust2.bart.sampling import Plan, Run, start_chain, stretches
from robust2.bart.sloped import chains
from robust2.common.arrays import Floats, Ints

_LEAST_BASIS = 1e-3  # the sampler divides by it
_THIN = 5  # new rows are predicted at one sweep in this many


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
    basis = np.empty_like(forests.basis)
    # Rounded to float32, so that digits which depend on the CPU do not reach the chain.
    basis[:, problem.positions] = forests.basis.astype(np.float32)
    basis[np.abs(basis) < _LEAST_BASIS] = _LEAST_BASIS
    lever = rows.weight[:count] * basis[:, :count]
    weight = aligned_zeros(number * len(rows.weight), np.float32).reshape(number, -1)
    weight[:, :count] = lever * basis[:, :count]
    scale = (forests.scales / np.sqrt(forests.trees)).astype(np.float32).astype(np.float64)
    return chains.Slopes(
        basis=basis,
        weight=weight,
        lever=lever,
        part=np.empty(count),
        usage=np.zeros((number, len(rows.bins)), np.int64),
        first=np.pad(np.cumsum(forests.trees), (1, 0)),
        scale=scale,
        typical=scale.copy(),
        total=weight.sum(axis=1, dtype=np.float64),
        error=np.empty(count),
        values=np.empty(basis.shape[1] - count),
        random=np.empty(3),
    )


def run_sloped(problem: Problem, forests: Forests, plan: Plan, rng: np.random.Generator) -> Run:
    rows = problem.rows
    new = problem.new
    width = len(problem.positions)
    slopes = _make_slopes(problem, forests)
    sweeps = plan.burn + plan.draws
    trees = int(slopes.first[-1])
    chain = start_chain(problem, trees, sweeps, rng, None)
    chain.forest[0]["weight"] = slopes.total.repeat(forests.trees)
    ones, zeros = aligned_zeros(2 * len(rows.weight), np.float32).reshape(2, -1)
    ones.fill(1)
    plain = rows._replace(weight=ones, residual=zeros)

    places = np.full(sweeps, -1)
    averaged = np.zeros(sweeps, bool)
    places[plan.burn + plan.kept] = np.arange(plan.keep)
    averaged[plan.burn :][::-_THIN] = True
    draws = np.empty((plan.keep, width))
    record = Record(np.empty(width), np.zeros(width), chain.usage, places, draws)
    job = Job(rows, new, new, chain, problem.prior, problem.latents, record, plan.burn)
    for first, stop in stretches(problem, trees, 0, sweeps):
        chains.run(job, plain, slopes, averaged, first, stop)
    return Run(
        mean=problem.centre + problem.scale * record.total[problem.positions] / averaged.sum(),
        draws=problem.centre + problem.scale * record.draws[:, problem.positions],
        sigma=problem.scale * np.sqrt(chain.variances[plan.burn + 1 :]),
        splits=np.empty(0),
        state=None,
    )
