"""Chained equations against known distributions."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import kstest, t

import robust2
from robust2.common.settings import Settings
from robust2.imputing.chained.conditionals import RandomStream
from robust2.imputing.chained.outcomes import OutcomeModel
from robust2.imputing.chained.requests import Request, read_request, read_table
from robust2.imputing.chained.running import check_settled, run_chains
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.variables import Variable

impute = partial(robust2.impute, n_jobs=1, progress=False)
COVARIANCE = np.array([[1, 0.6, 0.4], [0.6, 1, 0.7], [0.4, 0.7, 1]])


def gaussian(n, seed=0):
    rng = np.random.default_rng(seed)
    full = pd.DataFrame(rng.multivariate_normal(np.zeros(3), COVARIANCE, n), columns=list("abc"))
    gaps = {name: rng.random(n) < expit(-0.8 + s * full["a"]) for name, s in [("b", 1), ("c", -1)]}
    return full, full.assign(**{name: full[name].mask(gap) for name, gap in gaps.items()})


@pytest.mark.parametrize("outcome", [None, "c"])
@pytest.mark.parametrize("gaps", [[1], [2], [1, 2]])
def test_gaussian_gaps_get_their_conditional_distribution(outcome, gaps):
    # Most of the error is that of the fitted model, so each imputation has data of its own.
    tables = [gaussian(4000, seed)[1] for seed in range(4)]
    rows = (pd.concat(tables).isna() == np.isin(range(3), gaps)).all(axis=1).to_numpy()
    seen = [j for j in range(3) if j not in gaps]
    slopes = np.linalg.solve(COVARIANCE[np.ix_(seen, seen)], COVARIANCE[np.ix_(seen, gaps)])
    spread = COVARIANCE[np.ix_(gaps, gaps)] - COVARIANCE[np.ix_(gaps, seen)] @ slopes
    values = np.vstack([impute(holes, outcome, 1, columns="all")[0] for holes in tables])[rows]
    # Whitened by the true conditional distribution, they should be standard normal.
    z = (values[:, gaps] - values[:, seen] @ slopes) @ np.linalg.inv(np.linalg.cholesky(spread)).T
    error = 4 / np.sqrt(1000)  # about three standard errors of the noisiest of these
    assert np.abs(z.mean(axis=0)).max() < error
    assert np.abs(z.T @ z / len(z) - np.eye(len(gaps))).max() < error * 2**0.5
    assert np.abs(z.T @ values[:, seen] / len(z)).max() < error * np.std(values[:, seen], mean=0.0)


@pytest.mark.parametrize("outcome", [None, "y"])
def test_rows_with_equal_means_draw_from_the_whole_distribution(outcome):
    rng = np.random.default_rng(9)
    x, group = rng.normal(size=4000), rng.random(4000) < 0.5
    data = pd.DataFrame({"x": x + group, "group": group, "y": rng.random(4000) < 0.5})
    data.loc[:1999, "x"] = np.nan
    drawn = (impute(data, outcome, 1, columns="all")[0]["x"] - group)[:2000]
    # The 1% point of Kolmogorov's statistic, with the variance of three such samples.
    assert kstest(drawn, "norm").statistic < 1.63 * (3 / 2000) ** 0.5


def test_intervals_cover_a_mean_and_a_slope():
    errors = []
    for seed in range(40):
        frames = list(impute(gaussian(200, seed)[1], imputations=5, seed=seed))
        means = [(f["b"].mean(), f["b"].var() / 200) for f in frames]
        lines = [np.polyfit(f["b"], f["c"], 1, cov=True) for f in frames]
        for pairs, truth in [(means, 0), ([(b[0], v[0, 0]) for b, v in lines], 0.7)]:
            pooled = robust2.pool(*np.transpose(pairs))
            errors.append((pooled.estimate - truth) / pooled.std_error)
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.3  # 1, give or take 0.08


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_compatible_draws_keep_a_square_and_an_interaction(family):
    rng, n = np.random.default_rng(1), 3000
    x, group = rng.normal(size=n), rng.random(n) < 0.5
    mean = x**2 - 1 + 1.5 * x * group
    y = mean + rng.normal(size=n) if family == "gaussian" else 1.0 * (rng.random(n) < expit(mean))
    full = pd.DataFrame({"x": x, "group": 1.0 * group, "y": y})
    holes = full.mask(rng.random((n, 3)) < [0.4, 0.2, 0.1])
    formula = "y ~ I(x**2) + x * group"
    table = impute(holes, "y", 5, columns="all").fit(formula, family)
    truth = pd.Series({"Intercept": -1, "I(x ** 2)": 1, "x": 0, "group": 0, "x:group": 1.5})
    assert ((table["estimate"] - truth).abs() < 3.5 * table["std_error"]).all()
    assert table["std_error"].max() < 0.3


def test_the_outcomes_likelihood_equals_predicting_from_scratch():
    rng, (_, holes) = np.random.default_rng(2), gaussian(300)
    holes["kind"] = pd.Series(rng.choice(list("pqr"), 300)).mask(rng.random(300) < 0.3)
    request = Request("a ~ np.abs(b - c) * kind")
    system = read_request(*read_table(holes, None, Settings(), request), request)
    y, b, _, kind = system.variables
    state = CurrentData(system.variables, system.cluster, rng, np.arange(300))
    outcome = OutcomeModel(y, y.scales()[0], system, state, RandomStream(rng, rng, 0, 1))
    for covariate in (b, kind):
        outcome.refit(system.learnt)
        equation, gaps = outcome.equation, covariate.gaps
        tried = covariate.draw_observed(2 * len(gaps), rng).reshape(-1, 2)
        for quick, codes in zip(outcome.log_likelihood(covariate, tried).T, tried.T, strict=True):
            state.put(covariate, gaps, codes)
            residuals = y.standardised[y.codes[gaps]] - equation.predict(outcome.predictors(), gaps)
            df = outcome.df
            noise = t(df, scale=equation.sigma * np.sqrt(1 - 2 / df))
            np.testing.assert_allclose(quick, noise.logpdf(residuals) - noise.logpdf(0), atol=1e-4)


def test_heaps_and_exact_relations_are_kept():
    rng, n = np.random.default_rng(3), 1500
    works, a, b = rng.random(n) < 0.6, rng.lognormal(size=n), rng.lognormal(size=n)
    full = pd.DataFrame({"works": works, "pay": works * rng.lognormal(3, 1, n), "a": a, "b": b})
    full["total"] = a + b
    gaps = rng.random(n) < 0.3
    frame = impute(
        full.assign(pay=full["pay"].mask(gaps), total=full["total"].mask(gaps)), imputations=2
    )[0]
    assert np.mean((frame["pay"] > 0)[gaps] == works[gaps]) > 0.99
    assert np.median(np.abs(frame["total"] / full["total"] - 1)[gaps]) < 0.01


def test_sixty_levels_keep_their_shares_and_their_meaning():
    rng, n = np.random.default_rng(4), 4000
    codes = rng.choice(60, n, p=np.arange(1, 61) / 1830)
    full = pd.DataFrame({"place": pd.Categorical(codes), "region": pd.Categorical(codes % 4)})
    gaps = rng.random(n) < 0.3
    drawn = impute(full.assign(place=full["place"].mask(gaps)), imputations=2)[0]["place"][gaps]
    assert np.mean(drawn.astype(int) % 4 == codes[gaps] % 4) > 0.95
    assert abs(drawn.astype(int).mean() - codes.mean()) < 4 * codes.std() / 800**0.5


def test_a_continuous_column_can_go_beyond_its_observed_range():
    full, _ = gaussian(2000)
    line = full["a"] + 0.2 * full["b"]
    data = pd.DataFrame({"a": full["a"], "y": line.mask(full["a"] > 1.2)})
    frame = impute(data, imputations=2, keep_skipped=False)[0]
    assert abs((frame["y"] - line)[full["a"] > 1.2].mean()) < 0.15


def test_clusters_share_an_intercept_and_their_own_attributes():
    rng, school = np.random.default_rng(5), np.repeat(np.arange(100), 10)
    effect, size = rng.normal(size=100)[school], rng.integers(100, 900, 100)[school]
    full = pd.DataFrame(
        {"school": school, "size": 1.0 * size, "y": effect + rng.normal(0, 0.5, 1000)}
    )
    holes = full.mask(rng.random((1000, 3)) < [0, 0.3, 0.3])
    holes.loc[school < 5, "size"] = np.nan
    frame, gaps = impute(holes, imputations=2, cluster="school")[0], holes["y"].isna()
    assert np.corrcoef(frame["y"][gaps], effect[gaps])[0, 1] > 0.8  # at best 0.89
    assert (frame.groupby("school")["size"].nunique() == 1).all()
    assert frame["size"][school >= 5].equals(full["size"][school >= 5])


def test_informative_weights_are_used():
    rng = np.random.default_rng(6)
    weight = rng.choice([1.0, 9.0], 2000)
    y = pd.Series(2.0 * (weight > 1) + rng.normal(size=2000))
    holes = pd.DataFrame({"w": weight, "y": y.mask(rng.random(2000) < 0.5)})
    table = impute(holes, imputations=5, weights="w").fit("y ~ 1")
    assert table["estimate"].iloc[0] == pytest.approx(np.average(y, weights=weight), abs=0.1)


def test_close_columns_that_go_missing_together_forget_their_start():
    rng = np.random.default_rng(7)
    a = rng.normal(size=1500)
    b = a + rng.normal(size=1500)
    slow = pd.DataFrame({"a": a, "b": b, "c": b + rng.normal(0, 0.05, 1500)})
    slow.loc[rng.random(1500) < expit(2 * a), ["b", "c"]] = np.nan
    row = impute(slow, imputations=5).fit("c ~ a").loc["a"]
    assert abs(row["estimate"] - 1) < 3 * row["std_error"]
    assert row["std_error"] < 0.15


def seldom_together(together, n=1000):
    """The slope of y on x is 1, and only so many rows have both."""
    rng = np.random.default_rng(8)
    x = rng.normal(size=n)
    data = pd.DataFrame({"x": x, "y": x + rng.normal(0, 0.4, n)})
    data.loc[: n // 2 - 1, "x"] = data.loc[n // 2 + together :, "y"] = np.nan
    return data


@pytest.mark.parametrize("imputations", [2, 10])
def test_columns_seldom_seen_together_get_the_rounds_that_they_need(imputations):
    data = seldom_together(70)
    slopes = [np.polyfit(f["x"], f["y"], 1)[0] for f in impute(data, imputations=imputations)]
    assert np.mean(slopes) == pytest.approx(1, abs=3 * 0.4 / np.sqrt(70))


def test_chains_that_drift_run_on_whatever_the_cores(monkeypatch):
    monkeypatch.setattr("robust2.imputing.chained.running._OVERLAPS", 0)
    data = seldom_together(100, 1500)
    settled = impute(data, imputations=10)
    rounds = settled._traces["x"].shape[1]
    assert rounds > 5
    assert settled.long().equals(impute(data, imputations=10, rounds=rounds, n_jobs=2).long())


def test_the_more_is_missing_the_more_rounds_there_are():
    full, _ = gaussian(500)
    gaps = np.random.default_rng(9).random(full.shape)
    gaps[:, 0] = 1
    for outcome, least in ((None, 4), ("a", 10)):
        light, heavy = (
            impute(full.mask(gaps < share), outcome, 3)._traces["b"].shape for share in (0.02, 0.5)
        )
        assert light == (3, 3, 3)
        assert heavy[1] >= least


def test_many_incomplete_covariates_need_more_rounds_than_two():
    rng = np.random.default_rng(11)
    x = pd.DataFrame(rng.normal(size=(400, 7))).add_prefix("x")
    data = x.mask(rng.random(x.shape) < 0.25).assign(y=rng.normal(x.sum(axis=1)))
    # A quarter missing leaves 56% of the rows complete in two columns, and 13% in seven.
    assert impute(data[["x0", "x1", "y"]], "y", 2)._traces["x0"].shape[1] < 8
    assert impute(data, "y", 2)._traces["x0"].shape[1] > 16


@pytest.mark.parametrize("count", [2, 7, 10])
def test_the_covariates_behind_an_estimate_are_imputed_afresh_each_time(count):
    request = Request()
    system = read_request(*read_table(gaussian(300)[1], "a", Settings(), request), request)
    codes = np.array([drawn.codes["b"] for drawn in run_chains(system, count, None)])
    assert len(codes) == count
    assert np.mean(codes[1:] == codes[:-1], axis=1).max() < 0.2


def test_a_number_gets_the_code_of_the_nearest_value():
    rng = np.random.default_rng(10)
    for size in (1, 2, 3, 64, 1001):
        values = np.sort(rng.normal(size=size))
        variable = Variable("x", np.arange(size), np.ones(size, int), values, (0, size - 1))
        numbers = rng.normal(0, 2, (50, 3))
        assert (variable.nearest(numbers) == np.abs(numbers[..., None] - values).argmin(2)).all()


def test_chains_that_were_cut_short_are_reported():
    with pytest.warns(robust2.AnalysisWarning, match="not settled.*rounds=20"):
        impute(seldom_together(100, 1500), imputations=10, rounds=5)
    rng = np.random.default_rng(8)
    assert check_settled({name: rng.normal(size=(5, 10, 3)) for name in range(20)}) == []


def test_columns_never_seen_together_are_named():
    with pytest.warns(robust2.AnalysisWarning, match="'x' and 'y' are hardly ever observed"):
        impute(seldom_together(0), imputations=2)


def test_each_chains_uniforms_are_uniform_and_together_they_fill_every_stratum():
    dice = [
        RandomStream(np.random.default_rng([1, k]), np.random.default_rng(0), k, 4)
        for k in range(4)
    ]
    uniforms = np.array([each.spread(5000) for each in dice])
    assert (range(4) == np.sort((4 * uniforms).astype(int), axis=0).T).all()
    assert np.abs(uniforms.mean(axis=1) - 0.5).max() < 4 / (12 * 5000) ** 0.5
