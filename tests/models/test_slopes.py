import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

import robust2
from benchmarks import problems
from robust2 import InputError, datasets, studies
from robust2.common.settings import Settings
from robust2.models import sloped
from robust2.models.tasks import Task
from robust2.studies import experiments

SLOPED = {"method": "bartps_sloped"}
pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.extrapolates
def test_it_continues_a_trend_that_flat_trees_drop(binary):
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, 3000)
    mean = ndtr(0.6 * x) if binary else x + 0.3 * x**2
    y = 1.0 * (rng.random(3000) < mean) if binary else mean + rng.normal(0, 0.3, 3000)
    data = pd.DataFrame({"x": x, "y": np.where(x < 0.5, y, np.nan)})
    result = robust2.estimate(data, "y", as_is=["y"], **SLOPED)
    flat = robust2.estimate(data, "y", as_is=["y"], method="bart", inference="none")
    assert result.inference == "posterior"
    assert result.interval[0] < y.mean() < result.interval[1]
    assert abs(result.estimate - y.mean()) < abs(flat.estimate - y.mean())


@pytest.mark.parametrize("design", [{}, {"weights": "w", "cluster": "c"}])
@pytest.mark.extrapolates
def test_the_standard_error_is_the_estimates_own_spread(design):
    results = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x, cluster = rng.normal(size=400), np.arange(400) % 40
        y = x + rng.normal(size=400) + bool(design) * rng.normal(size=40)[cluster]
        y = np.where(rng.random(400) < expit(0.5 - x), y, np.nan)
        data = pd.DataFrame({"x": x, "y": y, "c": cluster, "w": rng.uniform(1, 4, 400)})
        options = {"trees": 40, "draws": 200, "seed": seed, **design, **SLOPED}
        results.append(robust2.estimate(data, "y", ["x"], **options))
    scores = np.array([result.estimate / result.std_error for result in results])  # the truth is 0
    assert scores.mean() == pytest.approx(0, abs=3 / np.sqrt(60))
    assert scores.std() == pytest.approx(1, abs=3 / np.sqrt(2 * 60))


def test_one_wild_outcome_is_not_carried_to_the_missing_rows():
    """One respondent here has 63 visits, and the next most is 28."""
    data, before_deletion = problems.draw("visits", 9_000_298)
    result = robust2.estimate(data, "y", seed=298, **SLOPED)
    assert abs(result.estimate - before_deletion) < 3 * data["y"].sem()


@pytest.mark.parametrize("number", [2, 101])
def test_a_large_sample_with_little_noise_has_nearly_the_full_datas_error(number):
    """Without a limit on the forests' scales, the chains of these two data sets diverge.

    The doubt about the trend adds up to an eighth.
    """
    data = experiments.draw(
        datasets.SCENARIOS["kang_schafer"], 5000, number, experiments.Protocol.seed
    )[0]
    result = robust2.estimate(data.filter(regex="^x|^y$"), "y", seed=number, **SLOPED)
    assert result.std_error == pytest.approx(np.hypot(27.4, 13.7 * 3**0.5) / 5000**0.5, rel=0.2)


def test_sigma_is_that_of_all_the_noise_though_outliers_weigh_less():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2000, 1))
    noise = rng.normal(size=2000) * np.where(rng.random(2000) < 0.02, 15, 1)
    given = x, x[:, 0] + noise, np.ones(2000), False, np.full(2000, 0.5)
    fitted = sloped.fit_sloped(Task(*given, 50, lambda: rng, None, Settings()))
    assert fitted.sigma.mean() == pytest.approx(noise.std(), abs=fitted.sigma.std())


@pytest.mark.extrapolates
def test_a_two_part_model_does_not_explode_where_no_amount_is_positive():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(300, 3))
        y = np.exp(0.7 * (x[:, 0] + rng.normal(size=300))) * (x[:, 1] > 0)
        data = pd.DataFrame(x).assign(y=np.where(rng.random(300) < expit(-x[:, 0]), y, np.nan))
        result = robust2.estimate(data, "y", two_part=True, draws=200, **SLOPED)
        assert result.std_error < y.std()
        assert abs(result.estimate - y.mean()) < 4 * result.std_error


def test_with_nothing_missing_it_is_the_plain_mean(linear):
    data = linear.dropna()
    result = robust2.estimate(data, "y", **SLOPED)
    assert (result.estimate, result.std_error) == pytest.approx((data["y"].mean(), data["y"].sem()))


def test_many_columns_do_not_multiply_the_forests(monkeypatch, quick):
    counts, run = [], sloped.run_sloped
    monkeypatch.setattr(
        sloped, "run_sloped", lambda *given: counts.append(len(given[1].trees)) or run(*given)
    )
    x = np.random.default_rng(1).normal(size=(300, 100))
    data = pd.DataFrame(x).assign(y=np.where(np.arange(300) % 3, 3 * x[:, 70], np.nan))
    robust2.estimate(data, "y", **SLOPED, **quick)
    assert counts == [25]


def test_every_verb_takes_it(tmp_path, quick):
    data, options = datasets.simulate("linear", 300), SLOPED | quick
    result = robust2.estimate(data, "y", **options)
    table = robust2.compare(data, "y", ["mlr", "bartps_sloped"], **quick)
    assert tuple(table.loc["bartps_sloped", ["low", "high"]]) == result.interval
    chains = {name: quick[name] for name in ("trees", "burn", "draws")}
    others = [
        robust2.estimate(data, "y", inference="bootstrap", **options).estimate,
        robust2.estimate(data, "y", inference="mi_draw", **options).estimate,
        np.mean([frame["y"].mean() for frame in robust2.impute(data, "y", **SLOPED, **chains)]),
        robust2.describe(data, "y", **options).loc["mean", "estimate"],
        robust2.sensitivity(data, "y", [0], **options).table["estimate"].item(),
        robust2.diagnose(data, "y", **SLOPED, **chains).chains["estimate"].mean(),
    ]
    np.testing.assert_allclose(others, result.estimate, atol=result.std_error)
    study = studies.run_study(
        tmp_path,
        "linear",
        100,
        1,
        methods="bartps_sloped",
        intervals="posterior",
        n_jobs=1,
        **quick,
    )
    assert list(study.table["failure"]) == [""] * 4


def test_the_pymc_back_end_is_refused(linear):
    with pytest.raises(InputError, match="default backend"):
        robust2.estimate(linear, "y", backend="pymc", **SLOPED)
