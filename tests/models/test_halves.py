"""On many rows, two chains share out the draws."""

import numpy as np
import pytest

import robust2
from robust2.common.settings import Settings
from robust2.models import halves, trees
from robust2.models.tasks import Fitted, Task

SHORT = {"trees": 20, "burn": 10, "draws": 60}


def chains_of(rows, start=None, keep=5, **options):
    """Each chain's burn-in and draws, and the fit of a model whose chains predict 1 and then 2."""
    lengths = []

    def model(task):
        lengths.append((task.settings.burn, task.settings.draws))
        level = np.full((task.keep + 1, rows), float(len(lengths)))
        return Fitted(level[0], level[1:], task.rng.random(task.keep))

    ones, settings = np.ones(rows), Settings(n_jobs=1, **options)
    given = ones[:, None], ones, ones, False, None, keep, lambda: np.random.default_rng(1)
    task = Task(*given, start, settings)
    return lengths, halves.fit_in_halves(model, task, discarded=0.2, averaged=0.3)


def test_only_a_long_cold_chain_on_many_rows_is_halved():
    assert chains_of(10_000)[0] == [(100, 1000)]
    assert chains_of(10_001)[0] == [(300, 300), (300, 300)]
    assert chains_of(10_001, start=object())[0] == [(100, 1000)]
    assert chains_of(10_001, burn=500)[0] == [(500, 1000)]


@pytest.mark.parametrize(("keep", "levels"), [(0, []), (1, [1]), (5, [1, 1, 1, 2, 2])])
def test_the_means_are_averaged_and_the_draws_are_joined(keep, levels):
    _, fitted = chains_of(10_001, keep=keep)
    assert np.all(fitted.mean == 1.5)
    assert list(fitted.draws[:, 0]) == levels
    assert len(set(fitted.sigma)) == keep  # so each chain has its own random numbers


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.extrapolates
def test_two_chains_agree_with_one_and_threads_change_no_number(monkeypatch, binary):
    data = robust2.datasets.simulate("linear", 12_000).filter(regex="^x|^y$")
    if binary:
        data["y"] = np.sign(data["y"] - 10).clip(0)
    monkeypatch.setattr(halves, "MANY_ROWS", 12_000)
    whole = robust2.estimate(data, "y", n_jobs=1, **SHORT)
    monkeypatch.setattr(halves, "MANY_ROWS", 1000)
    one, two = (robust2.estimate(data, "y", n_jobs=k, **SHORT) for k in (1, 2))
    assert (one.estimate, one.interval) == (two.estimate, two.interval)
    assert one.estimate != whole.estimate
    assert one.estimate == pytest.approx(whole.estimate, abs=whole.std_error)
    # A standard deviation of 60 draws is known to a tenth, and they give under half the variance.
    assert one.std_error == pytest.approx(whole.std_error, rel=0.2)


@pytest.mark.extrapolates
def test_only_the_defaults_propensity_is_shortened_on_many_rows(monkeypatch):
    draws, run_chain = [], trees.run_chain

    def counted(problem, plan, *rest):
        draws.append(plan.draws)
        return run_chain(problem, plan, *rest)

    monkeypatch.setattr(trees, "run_chain", counted)
    data = robust2.datasets.simulate("linear", 40_000).filter(regex="^x|^y$")
    options = {"trees": 5, "burn": 10, "draws": 800, "inference": "none", "n_jobs": 1}
    for method in ("bartps_sloped", "psbpp"):
        robust2.estimate(data, "y", method=method, **options)
    assert draws == [200, 200, 800]
