"""Share one large chain among threads. `teams.py` says why its numbers stay the same.

A team's members wait for each other hundreds of times a sweep, so it is far slower than one thread
if another program takes a core. It therefore works on copies, a stretch of sweeps at a time, and
has to beat one thread's pace.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter, thread_time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust2.bart import chains, lanes
from robust2.bart.layout import Latents, Rows, Team, Workspace, aligned_zeros, with_own_residuals
from robust2.bart.problems import weighted_rows
from robust2.common.arrays import Ints
from robust2.common.parallel import gather, idle_threads

LEAST_ROWS = 50_000  # for each member: a smaller fit is over before a team's code is compiled
LEAST_TRIALS = 16  # a chain shorter than this many trials cannot afford one that fails
_SIZES = (8, 4, 2)  # 8 lanes fill one register of AVX2
_WRITTEN = ("forest", "usage", "counter", "uniforms", "normals", "variances")  # and not by row
_TRIAL_UPDATES = 800  # of a tree, in the shortest stretch: enough to outweigh the copying
_SETTLING = 5  # trials' worth of sweeps before the first: young trees set too quick a pace
_LONGEST_STRETCH = 1 / 32  # of the chain, since a stretch that is given up is lost
_DEADLINE = 1.5  # times what one thread would take
_MOST_LOSS = 0.025  # of the chain's sweeps, and as much again of those that are done


def team_size(work: Workspace, n_jobs: int) -> int:
    most = len(work.chain.target) // LEAST_ROWS
    if most < 2 or not hasattr(os, "sched_yield"):  # Windows lacks it
        return 1
    if len(work.chain.chi_squares) < LEAST_TRIALS * _trial(work):
        return 1
    return next((size for size in _SIZES if size <= min(most, idle_threads(n_jobs))), 1)


def _trial(work: Workspace) -> int:
    return -(-_TRIAL_UPDATES // work.chain.forest.shape[1])


def run_shared(work: Workspace, size: int, alone: Callable[[int, int], None]) -> None:
    """Run every sweep: by a team while that is quicker, and otherwise by `alone`."""
    sweeps = len(work.chain.chi_squares)
    trial = _trial(work)
    crew = Crew(work, size)
    done = 0  # sweeps
    lost = 0.0  # how many more one thread would have run by now
    while done < sweeps:
        affordable = int(lost / _MOST_LOSS) - sweeps  # when the team may be tried again
        stop = min(max(done + 2 * trial, _SETTLING * trial, affordable), sweeps)
        middle = (done + stop) // 2
        alone(done, middle)
        began = thread_time()  # the CPU's clock, which other programs do not advance
        alone(middle, stop)
        pace = max(thread_time() - began, 1e-6) / (stop - middle)  # a coarse clock may show none
        done = stop
        length = trial
        loss = 0.0
        while done < sweeps and loss <= 0:
            stop = min(done + length, sweeps)
            began = perf_counter()
            reached = stop if crew.run(done, stop, _DEADLINE * pace * (stop - done)) else done
            loss = (perf_counter() - began) / pace - (reached - done)
            done = reached
            lost += loss
            length = max(min(2 * length, int(_LONGEST_STRETCH * sweeps)), trial)


class Crew:
    """A chain's rows, dealt out to the members of a team."""

    def __init__(self, work: Workspace, size: int) -> None:
        count = len(work.chain.target)
        members = tuple(range(size))
        self.work = work
        self.abandoned = aligned_zeros(1, np.int64)
        self.arrivals = aligned_zeros(16 * size, np.int64).reshape(size, -1)  # cache lines apart
        boards = aligned_zeros(2 * lanes.WIDTH, np.float64).reshape(2, -1)
        terms = aligned_zeros(count, np.float64)
        self.shares = []
        for me in members:
            places = _places(count, me, size)
            new_places = _places(len(work.record.total) - count, me, size)
            scratch = aligned_zeros(lanes.WIDTH, np.float32)
            team = Team(members, me, self.arrivals, self.abandoned, boards, scratch, terms, places)
            self.shares.append(_Share(work, team, new_places))
        chains.run(work, 0, 0)  # compile both now, so that no pace includes it
        chains.run(self.shares[0].work, 0, 0)

    def run(self, first: int, stop: int, seconds: float) -> bool:
        """Run these sweeps within the time, or else change nothing and return False."""
        self.arrivals.fill(0)
        self.abandoned.fill(0)
        for share in self.shares:
            share.fetch(self.work)
        with ThreadPoolExecutor(len(self.shares)) as pool:
            try:
                gather([pool.submit(chains.run, s.work, first, stop) for s in self.shares], seconds)
            except TimeoutError:
                return False
            finally:
                self.abandoned[0] = 1  # after that, Ctrl-C or an error, nobody waits for anybody
        kept = self.work.record.places[
            max(first - self.work.burn, 0) : max(stop - self.work.burn, 0)
        ]
        for share in self.shares:
            share.hand_back(self.work, kept[kept >= 0])
        # A member without new rows banks nothing, and the first has some if any member does.
        _copy_trees(self.shares[0].work, self.work)
        return True


class _Share:
    """One member's copy of a workspace, with only the rows in its lanes."""

    def __init__(self, whole: Workspace, team: Team, new_places: Ints) -> None:
        places = team.places
        chain = whole.chain
        record = whole.record
        self.places = places
        self.new_places = new_places
        self.both = np.concatenate([places, len(chain.target) + new_places])
        new = _rows_at(whole.new, new_places)
        width = len(self.both)
        arrays: dict[str, Any] = {name: np.empty_like(getattr(chain, name)) for name in _WRITTEN}
        arrays |= {name: np.empty(len(places)) for name in ("target", "prediction", "squares")}
        self.work = whole._replace(
            rows=_rows_at(whole.rows, places)._replace(team=team),
            new=new,
            bank=with_own_residuals(new),
            chain=chain._replace(**arrays),
            latents=_latents_at(whole.latents, places),
            record=record._replace(
                response=np.empty(width),
                total=np.empty(width),
                usage=np.empty_like(record.usage),
                draws=np.empty((len(record.draws), width)),
            ),
        )

    def _by_row(self, whole: Workspace) -> list[tuple[NDArray[Any], NDArray[Any], Ints]]:
        """What rows carry from sweep to sweep: everyone's, this member's, and its places."""
        return [
            (whole.rows.residual, self.work.rows.residual, self.places),
            (whole.chain.target, self.work.chain.target, self.places),
            (whole.chain.prediction, self.work.chain.prediction, self.places),
            (whole.bank.residual, self.work.bank.residual, self.new_places),
            (whole.record.total, self.work.record.total, self.both),
        ]

    def fetch(self, whole: Workspace) -> None:
        _copy_trees(whole, self.work)
        for values, share, places in self._by_row(whole):
            share[: len(places)] = values[places]
            share[len(places) :] = 0  # a stretch that was given up can leave NaN in the padding

    def hand_back(self, whole: Workspace, kept: Ints) -> None:
        for values, share, places in self._by_row(whole):
            values[places] = share[: len(places)]
        for draw in kept:
            whole.record.draws[draw, self.both] = self.work.record.draws[draw]


def _copy_trees(source: Workspace, to: Workspace) -> None:
    """And all else that is the same for every member."""
    to.chain.forest.view(np.uint8)[:] = source.chain.forest.view(np.uint8)
    to.chain.usage[:] = source.chain.usage
    to.chain.counter[:] = source.chain.counter
    to.chain.variances[:] = source.chain.variances
    to.record.usage[:] = source.record.usage


def _places(count: int, member: int, size: int) -> Ints:
    """The rows in a member's lanes."""
    return np.flatnonzero(np.arange(count) % lanes.WIDTH // (lanes.WIDTH // size) == member)


def _rows_at(rows: Rows, places: Ints) -> Rows:
    share = weighted_rows(rows.weight[places].astype(np.float64), len(rows.bins))
    to = lanes.bytes_of(np.arange(len(places)))
    whence = lanes.bytes_of(places)
    for new, old in zip(share.bins, rows.bins, strict=True):
        new[to] = old[whence]
    # Every member must add up weights in the same way, whatever its own happen to be.
    return share._replace(counts=share.counts[: len(rows.counts)])


def _latents_at(latents: Latents, places: Ints) -> Latents:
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
