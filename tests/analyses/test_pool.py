from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from robust2 import AnalysisWarning, InputError, pool

ESTIMATES, VARIANCES = [10.2, 9.7, 10.5, 10.1, 9.9], [0.25, 0.31, 0.22, 0.28, 0.26]


@pytest.mark.parametrize(
    ("df_complete", "df", "fmi"),
    [
        (None, 46.00378072, 0.3236503175),
        (np.inf, 46.00378072, 0.3236503175),
        (39, 16.68915195, 0.3664978565),
    ],
)
def test_matches_mice(df_complete, df, fmi):
    """The figures are from pool.scalar in mice 3.15.0."""
    pooled = pool(ESTIMATES, VARIANCES, df_complete)
    found = (
        pooled.estimate,
        pooled.within,
        pooled.between,
        pooled.std_error**2,
        pooled.df,
        pooled.fmi,
    )
    assert found == pytest.approx((10.08, 0.264, 0.092, 0.3744, df, fmi), abs=1e-8)
    assert pooled.interval == pytest.approx(stats.t.interval(0.95, df, 10.08, 0.3744**0.5))


@pytest.mark.parametrize("df_complete", [None, 20])
@pytest.mark.parametrize(
    ("estimates", "variance", "error"),
    [([0.1] * 3, 4.0, 2.0), ([0.1] * 3, 0.0, 0.0), ([1, 2, 3], 0.0, (4 / 3) ** 0.5)],
)
def test_the_answer_is_finite_at_the_edges(estimates, variance, error, df_complete):
    pooled = pool(estimates, [variance] * 3, df_complete)
    assert pooled.std_error == pytest.approx(error)
    assert np.isfinite([pooled.df, pooled.fmi, *pooled.interval]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3,), "fitted models"),
        (([1], [1]), "at least two"),
        (([1, 2], [1]), "one variance for each"),
        (([1, np.nan], [1, 1]), "finite"),
        (([1, 2], [1, -1]), "not negative"),
        (([1, 2], [1, 1], 0), "df_complete"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        pool(*arguments)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, z, group = rng.normal(size=120), rng.normal(size=120), np.arange(120) % 40
    y = x + 20 * rng.normal(size=40)[group] + 15 * rng.normal(size=120)
    level = np.array([2, 5, 9])[np.digitize(x + rng.normal(size=120), [-0.5, 0.5])]
    gappy = np.where(np.arange(120) < 7, np.nan, z)
    return pd.DataFrame({"x": x, "z": z, "gappy": gappy, "g": group, "y": y, "k": level})


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (lambda d: smf.ols("y ~ x + gappy", d).fit(), ", because of missing values in 'gappy'"),
        (lambda d: sm.OLS(d["y"], d[["gappy"]], missing="drop").fit(), ". To keep"),
        (lambda d: smf.gee("y ~ gappy", "g", d).fit(), ", because"),
        (lambda d: smf.phreg("abs(y) ~ gappy", d, status=np.ones(120)).fit(), ", because"),
    ],
)
def test_rows_that_the_fits_dropped_are_counted_aloud(data, fit, cause):
    with pytest.warns(AnalysisWarning, match=f"113 of 120 rows{cause}"):
        assert set(pool([fit(data)] * 2)["n"]) == {113}


def test_n_counts_the_rows_fitted(data):
    assert set(pool([smf.ols("y ~ x", data, subset=data["g"] < 10).fit()] * 2)["n"]) == {30}
    assert set(pool([smf.ordinal_gee("k ~ 0 + x", "g", data).fit()] * 2)["n"]) == {120}
    with pytest.warns(AnalysisWarning, match="from 100 to 120 rows"):
        assert set(pool(smf.ols("y ~ x", data[:n]).fit() for n in (120, 100))["n"]) == {100}
    bare = pool([SimpleNamespace(params=[q], bse=[1.0]) for q in (1.0, 3.0)])
    assert bare.loc[0, "estimate"] == 2
    assert bare["n"].isna().all()


def test_a_mixed_models_variance_is_that_of_the_analysis_of_variance(data):
    """In a balanced design REML has a closed form, and so has its standard error."""
    groups = data.groupby("g")["y"]
    between, within = 3 * groups.mean().var(), groups.var().mean()
    error = np.sqrt(2 * between**2 / 39 + 2 * within**2 / 80) / 3
    for model in (
        smf.mixedlm("y ~ 1", data, groups="g"),
        smf.mixedlm("y ~ 1", data, groups="g", re_formula="0", vc_formula={"v": "1"}),
    ):
        fit = model.fit()
        before = fit.params.copy()
        row = pool([fit] * 2).iloc[-1]
        assert row["estimate"] == pytest.approx((between - within) / 3, rel=1e-3)
        assert row["std_error"] == pytest.approx(error, rel=1e-2)
        assert fit.params.equals(before)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_random_slopes_pool_as_they_print(data):
    data["y"] += 20 * np.sin(data["g"]) * data["x"]
    fit = smf.mixedlm("y ~ x", data, groups="g", re_formula="~x").fit()
    expected = [*fit.fe_params, *fit.cov_re.to_numpy()[np.tril_indices(2)]]
    assert list(pool([fit] * 2)["estimate"]) == pytest.approx(expected)
    fit._results.normalized_cov_params[-1, -1] = -1  # as when a variance is estimated at 0
    with pytest.warns(AnalysisWarning, match="only its estimate is pooled"):
        table = pool([fit] * 2)
    assert list(table["estimate"]) == pytest.approx(expected)
    assert table["std_error"][:2].notna().all()


@pytest.mark.parametrize("labels", [[2, 5, 9], ["low", "mid", "high"]])
def test_a_multinomial_models_rows_carry_their_levels(data, labels):
    codes = data["k"].map({2: 0, 5: 1, 9: 2})
    outcome = pd.Series(pd.Categorical.from_codes(codes, labels))
    table = pool([sm.MNLogit(outcome, pd.DataFrame({"one": np.ones(120)})).fit(disp=0)] * 2)
    counts = outcome.value_counts()
    log_odds = {(str(k), "one"): np.log(counts[k] / counts[labels[0]]) for k in labels[1:]}
    assert table["estimate"].to_dict() == pytest.approx(log_odds)


def test_regularised_fits(data):
    with pytest.raises(InputError, match="need standard errors"):
        pool([smf.ols("y ~ x", data).fit_regularized(alpha=0.1)] * 2)
    for fit in (
        smf.ols("y ~ x", data).fit_regularized(alpha=0.1, refit=True),
        smf.poisson("k ~ x", data).fit_regularized(alpha=0.1, disp=0),
    ):
        with pytest.warns(AnalysisWarning, match="ignore its shrinkage"):
            pool([fit] * 2)


def test_one_quantity_is_a_result_like_any_other():
    pooled = pool(ESTIMATES, VARIANCES)
    assert tuple(pooled.to_frame().loc["pooled", "low":"high"]) == pooled.interval
    assert pooled.to_dict()["between"] == pooled.between
    assert "10.08" in str(pooled)
    assert pooled.notes == ()


def test_numbers_can_come_from_generators():
    assert pool(iter([1.0, 3.0]), iter([1.0, 1.0])).std_error == pytest.approx(2)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_clusters_are_counted_for_the_degrees_of_freedom(data):
    """With nothing missing, the pooled ones are just under the complete data's."""
    data = data.assign(site=data["g"] % 10, arm=data["g"] % 2)
    data["y"] += 20 * np.sin(data["site"]) * (data["x"] + 1) + 30 * np.cos(data["site"])

    def complete(df):
        return pytest.approx([own * (own + 1) / (own + 3) for own in df], rel=1e-3)

    intercepts = smf.mixedlm("y ~ x + arm", data, groups="site").fit()
    assert list(pool([intercepts] * 2)["df"]) == complete([8, 109, 8, 8])
    slopes = smf.mixedlm("y ~ x + z", data, groups="site", re_formula="~x").fit()
    assert list(pool([slopes] * 2)["df"][:3]) == complete([8, 8, 109])
    cox = smf.phreg("abs(y) ~ x + arm", data, status=np.ones(120)).fit(groups=data["site"])
    assert list(pool([cox] * 2)["df"]) == complete([9, 9])


def test_a_table_has_the_covariance_of_rubins_rules():
    estimates = np.array([[1.0, 2e-6], [2.0, 5e-6], [4.0, 3e-6]])
    within = np.array([[1, 5e-7], [5e-7, 1e-12]])
    table = pool(estimates, [within] * 3)
    np.testing.assert_allclose(table.covariance, within + 4 / 3 * np.cov(estimates.T))
    names = ["b", "a"]
    named = pool([pd.Series(q, names) for q in estimates], [pd.Series({"a": 1e-12, "b": 1})] * 3)
    np.testing.assert_allclose(named["std_error"], table["std_error"])


def test_missing_information_leaves_a_table_three_degrees_of_freedom():
    estimates = np.random.default_rng(0).normal(size=20)
    variances = np.full(20, 0.02)
    assert pool(estimates, variances, 7).df < 0.2  # as in mice
    assert pool(estimates[:, None], variances[:, None], 7)["df"].item() == 3
    # But no more than two clusters allow, or two imputations.
    assert 0.9 < pool(estimates[:, None], variances[:, None], 1)["df"].item() < 1
    assert 0.8 < pool([[0.0], [1.0]], [[0.02], [0.02]], 7)["df"].item() < 1
