"""Share one large chain among threads. `teams.py` says why its numbers stay the same."""

import copy
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from robust2.bart import lanes
from robust2.bart.layout import EVERY_ROW, Latents, Rows, Team, aligned_zeros
from robust2.bart.problems import Problem, empty_rows
from robust2.bart.sampling import Plan, Run, run_chain
from robust2.common.arrays import Ints
from robust2.common.parallel import gather, idle_threads

LEAST_ROWS = 50_000  # for each member: a smaller fit is over before a team's code is compiled
_SIZES = (8, 4, 2)  # 8 lanes fill one register of AVX2


def team_size(problem: Problem, n_jobs: int) -> int:
    most = len(problem.target) // LEAST_ROWS
    if most < 2 or not hasattr(os, "sched_yield"):  # Windows lacks it
        return 1
    return next((size for size in _SIZES if size <= min(most, idle_threads(n_jobs))), 1)


def _places(count: int, member: int, size: int) -> Ints:
    """The rows in a member's lanes."""
    return np.flatnonzero(np.arange(count) % lanes.WIDTH // (lanes.WIDTH // size) == member)


def _own_rows(rows: Rows, places: Ints) -> Rows:
    own = empty_rows(len(places), len(rows.bins))
    to, whence = lanes.bytes_of(np.arange(len(places))), lanes.bytes_of(places)
    own.weight[: len(places)] = rows.weight[places]
    own.masks[EVERY_ROW, to] = lanes.CHOSEN
    for new, old in zip(own.bins, rows.bins, strict=True):
        new[to] = old[whence]
    if len(rows.counts):
        own.counts[to] = rows.counts[whence]
    return own._replace(counts=own.counts[: len(rows.counts)], stride=rows.stride)


def _own_latents(latents: Latents, places: Ints) -> Latents:
    if not latents.team_draws:
        return latents
    owned = latents.owned[places]
    owner = np.repeat(np.arange(len(places)), owned.astype(np.int64))
    return latents._replace(
        sign=latents.sign[places],
        owned=owned,
        spread=latents.spread[places],
        owner=owner,
        jumps=latents.jumps[np.isin(latents.owner, places, kind="table")],
        mass=np.empty(len(places)),
        total=np.empty(len(places)),
        draws=np.empty(len(owner)),
    )


def _share(problem: Problem, team: Team, new_places: Ints) -> Problem:
    return replace(
        problem,
        rows=_own_rows(problem.rows, team.places)._replace(team=team),
        new=_own_rows(problem.new, new_places),
        positions=np.arange(len(team.places) + len(new_places)),
        target=problem.target[team.places],
        latents=_own_latents(problem.latents, team.places),
    )


def run_together(problem: Problem, plan: Plan, rng: np.random.Generator, size: int) -> Run:
    """What `run_chain` gives from a cold start, on `size` threads."""
    count, members = len(problem.target), tuple(range(size))
    arrivals = aligned_zeros(16 * size, np.int64).reshape(size, -1)  # cache lines apart
    boards = aligned_zeros(2 * lanes.WIDTH, np.float64).reshape(2, -1)
    abandoned, terms = aligned_zeros(1, np.int64), aligned_zeros(count, np.float64)
    rngs = [rng, *(copy.deepcopy(rng) for _ in members[1:])]

    def work(me: int) -> tuple[Ints, Run]:
        own, new = _places(count, me, size), _places(len(problem.positions) - count, me, size)
        scratch = aligned_zeros(lanes.WIDTH, np.float32)
        team = Team(members, me, arrivals, abandoned, boards, scratch, terms, own)
        run = run_chain(_share(problem, team, new), plan, rngs[me])
        return np.concatenate([own, count + new]), run

    pool = ThreadPoolExecutor(size)
    try:
        places, runs = zip(*gather([pool.submit(work, me) for me in members]), strict=True)
    finally:
        abandoned[0] = 1  # after Ctrl-C or an error, nobody waits for anybody
        pool.shutdown(wait=False)
    order = np.argsort(np.concatenate(places))[problem.positions]
    return replace(
        runs[0],
        mean=np.concatenate([run.mean for run in runs])[order],
        draws=np.hstack([run.draws for run in runs])[:, order],
    )
