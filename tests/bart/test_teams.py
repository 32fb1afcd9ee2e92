"""A chain that threads share is the chain that one thread runs, to the last bit."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import robust2
from robust2.bart import chains, sharing
from robust2.bart.problems import make_problem
from robust2.bart.sampling import Plan, run_chain
from robust2.common.parallel import run_all
from robust2.common.settings import Settings

WEIGHTS = {
    "equal": lambda rng, n: np.ones(n),
    "one new row": lambda rng, n: np.arange(n).clip(max=1),
    "counts": lambda rng, n: rng.poisson(1.5, n),
    "fractions": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.8),
}


def draw(rows, link="identity", weights="equal"):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, 3))
    y = np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2] + rng.normal(size=rows)
    y = 1.0 * (y > 0) if link == "probit" else y
    return make_problem(x, y, 1.0 * WEIGHTS[weights](rng, rows), link, 10)


@pytest.fixture
def small_teams(monkeypatch):
    monkeypatch.setattr(sharing, "LEAST_ROWS", 100)
    monkeypatch.setattr(sharing, "LEAST_TRIALS", 0)


def by_team(work, size, alone):
    assert sharing.Crew(work, size).run(0, len(work.chain.chi_squares), np.inf)


def by_turns(work, size, alone):
    crew = sharing.Crew(work, size)
    alone(0, 2)
    assert crew.run(2, 7, np.inf)  # past the end of the burn-in
    assert not crew.run(7, 15, 0)
    alone(7, 9)
    assert not crew.run(9, 15, 0)
    assert crew.run(9, 12, np.inf)
    alone(12, 15)


@pytest.mark.usefixtures("small_teams")
@pytest.mark.parametrize("schedule", [by_team, by_turns])
@pytest.mark.parametrize("size", [2, 8])
def test_any_team_gives_one_threads_numbers(monkeypatch, size, schedule):
    plan, sizes = Plan(trees=10, burn=5, draws=10, keep=3), set()
    monkeypatch.setattr(sharing, "run_shared", lambda *a: sizes.add(a[1]) or schedule(*a))
    for link in ("identity", "probit"):
        for weights in WEIGHTS:
            problem, start = draw(11_003, link, weights), None  # tiles, and a part of a block
            for _ in ("cold", "warm"):
                rngs = np.random.default_rng(2), np.random.default_rng(2)
                alone = run_chain(problem, plan, rngs[0], start)
                together = run_chain(problem, plan, rngs[1], start, size)
                assert alone.splits.sum() > 10
                for name in ("mean", "draws", "sigma", "splits"):
                    np.testing.assert_array_equal(getattr(together, name), getattr(alone, name))
                assert rngs[0].random() == rngs[1].random()
                start = alone.state
    assert sizes == {size}


@pytest.mark.usefixtures("small_teams")
@pytest.mark.extrapolates
def test_an_estimate_on_many_rows_is_shared_and_unchanged(monkeypatch, linear, quick):
    sizes, run_shared = [], sharing.run_shared
    monkeypatch.setattr(sharing, "_TRIAL_UPDATES", 1)
    monkeypatch.setattr(sharing, "run_shared", lambda *a: sizes.append(a[1]) or run_shared(*a))
    one, two = (
        robust2.estimate(linear, "y", ["x1", "x2"], "bartps", n_jobs=k, **quick) for k in (1, 2)
    )
    assert sizes == [2, 2]  # the full data's two models; resamples have a thread each
    assert (one.estimate, one.interval) == (two.estimate, two.interval)


def outline(rows, sweeps):
    """A workspace of 200 trees, as far as the choice of threads looks at one."""
    forest = np.empty((1, 200))
    return SimpleNamespace(
        chain=SimpleNamespace(target=range(rows), chi_squares=range(sweeps), forest=forest)
    )


def test_a_teams_size_heeds_the_rows_the_sweeps_and_the_threads():
    work = outline(250_000, 1100)
    assert sharing.team_size(outline(99_999, 1100), 8) == 1
    assert sharing.team_size(outline(250_000, 20), 8) == 1
    assert [sharing.team_size(work, k) for k in (1, 2, 3, 4, 64)] == [1, 2, 2, 4, 4]
    assert run_all(lambda _: sharing.team_size(work, 4), 2, "", Settings(n_jobs=2)) == [1, 1]
    with pytest.raises(robust2.InputError, match="n_jobs"):
        robust2.bart.fit([1, 2], [1, 2], n_jobs=0)


@pytest.mark.parametrize("sweeps", [64, 300, 1100, 20_000])
@pytest.mark.parametrize(
    ("paces", "most"),
    [([0.6], 0.75), ([1.2], 1.1), ([20], 1.1), ([0.6, 20], 1.15), ([0.99, 20] * 4, 1.15)],
    ids=["idle", "slow", "busy", "busy later", "on and off"],
)
def test_a_team_is_kept_only_while_it_pays(monkeypatch, sweeps, paces, most):
    """On a pretended clock. One thread takes 1 a sweep; the team, each of `paces` in turn."""
    now, stretches = [0.0], []

    def alone(first, stop, pace=1):
        now[0] += pace * (stop - first)
        stretches.append(range(first, stop))

    def together(first, stop, seconds):
        pace = paces[first * len(paces) // sweeps]
        if pace * (stop - first) > seconds:
            now[0] += seconds
            return False
        alone(first, stop, pace)
        return True

    monkeypatch.setattr(sharing, "Crew", lambda *_: SimpleNamespace(run=together))
    monkeypatch.setattr(sharing, "perf_counter", lambda: now[0])
    monkeypatch.setattr(sharing, "thread_time", lambda: now[0])
    sharing.run_shared(outline(120_000, sweeps), 2, alone)
    assert list(itertools.chain(*stretches)) == list(range(sweeps))
    assert now[0] <= most * sweeps


@pytest.mark.usefixtures("small_teams")
def test_when_one_member_fails_the_other_does_not_wait_for_ever(monkeypatch):
    run = chains.run

    def fragile(work, first, stop):
        if work.rows.team and work.rows.team.me == 1:
            raise MemoryError
        run(work, first, stop)

    monkeypatch.setattr(chains, "run", fragile)
    monkeypatch.setattr(sharing, "run_shared", by_team)
    with pytest.raises(MemoryError):
        run_chain(draw(5000), Plan(10, 10_000_000, 1), np.random.default_rng(1), None, 2)
