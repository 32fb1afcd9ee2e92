"""What `fit` does by default, and what it refuses. tests/analyses compares it with R."""

import time

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import robust2
from robust2 import AnalysisWarning, InputError

ESTIMATES = ["estimate", "std_error"]


def test_a_fit_is_the_obvious_loop(people, as_imputed):
    imputed = as_imputed(people, "age")
    own = imputed.fit("y ~ age + z")
    loop = robust2.pool([smf.ols("y ~ age + z", frame).fit(cov_type="HC3") for frame in imputed])
    np.testing.assert_allclose(own, loop, rtol=1e-7)
    np.testing.assert_allclose(own.covariance, loop.covariance, rtol=1e-7)
    np.testing.assert_allclose(np.diag(own.covariance), own["std_error"] ** 2)


def test_errors_follow_uneven_noise_and_overdispersion(rng, as_imputed):
    z = np.arange(2000) < 300
    data = pd.DataFrame({"z": z, "y": rng.normal(size=2000) * (1 + 2 * z)})
    data["count"] = rng.poisson(5 * rng.gamma(1, 1, 2000))  # its variance is 30
    imputed = as_imputed(data)
    error = imputed.fit("y ~ z").loc["z", "std_error"]
    assert error == pytest.approx(np.sqrt(9 / 300 + 1 / 1700), rel=0.15)
    error = imputed.fit("count ~ z", "poisson").loc["z", "std_error"]
    assert error == pytest.approx(np.sqrt(30 / 25 * (1 / 300 + 1 / 1700)), rel=0.2)


def test_a_level_of_one_row_has_the_models_error(people, as_imputed):
    imputed = as_imputed(people.assign(alone=people.index == 0))
    robust, model = (imputed.fit("y ~ age + alone", errors=kind) for kind in ("robust", "model"))
    assert robust["std_error"]["alone"] == pytest.approx(model["std_error"]["alone"], rel=0.01)


@pytest.mark.parametrize("family", ["negative binomial", "negbin", "quasipoisson", "Quasi-Poisson"])
def test_robust_poisson_errors_are_offered_for_overdispersion(people, as_imputed, family):
    with pytest.raises(InputError, match='"poisson"'):
        as_imputed(people).fit("z ~ age", family)


@pytest.mark.parametrize("labels", [(0, 1), (1, 2), ("no", "yes"), ("Living", "Deceased")])
def test_two_values_are_logistic(people, rng, as_imputed, labels):
    died = 1 * (rng.random(400) < expit((people["age"] - 50) / 10))
    table = as_imputed(people.assign(died=np.take(labels, died))).fit(
        "died ~ age", exponentiate=True
    )
    expected = sm.Logit(died, sm.add_constant(people["age"])).fit(disp=0)
    np.testing.assert_allclose(table["estimate"], np.exp(expected.params))
    np.testing.assert_allclose(table["std_error"] / table["estimate"], expected.bse, rtol=1e-6)
    np.testing.assert_allclose(np.diag(table.covariance), table["std_error"] ** 2)
    assert str(table).startswith(f"Logistic regression: odds ratios\n400 rows, {died.sum()} events")
    assert not table["fmi"].any()


def test_a_time_that_was_imputed_with_its_event_is_coxs(people, rng):
    data = people.assign(t=rng.exponential(size=400), age=people["age"].mask(people.index < 20))
    imputed = robust2.impute(data, "t", 2, event="z", n_jobs=1, progress=False)
    assert imputed.fit("t ~ age").equals(imputed.fit("t ~ age", "cox", event="z"))
    assert "Intercept" in imputed.fit("t ~ age", "gaussian").index


def test_coxs_event_is_not_taken_from_the_alphabet(people, rng, as_imputed):
    data = people.assign(t=rng.exponential(np.exp(-people["age"] / 20)))
    data["status"] = np.where(data["z"], "Deceased", "Living")
    data["end"] = np.where(data["z"], "relapse", "withdrew")
    imputed = as_imputed(data)
    expected = imputed.fit("t ~ age", event="z")
    assert imputed.fit("t ~ age", event="status").equals(expected)
    with pytest.raises(InputError, match="end == 'relapse'"):
        imputed.fit("t ~ age", event="end")
    assert imputed.fit("t ~ age", event="end == 'relapse'").equals(expected)


def test_late_entry_must_not_come_after_the_time(people, as_imputed):
    imputed = as_imputed(people)
    with pytest.raises(InputError, match="comes before the entry"):
        imputed.fit("years ~ age", event="z", entry="age")
    with pytest.warns(AnalysisWarning, match="no time passed"):
        table = imputed.fit("years ~ age", event="z", entry="np.minimum(years, 2)")
    assert table["n"].iloc[0] == np.sum(people["years"] > 2)
    with pytest.raises(InputError, match="follows from other terms"):
        imputed.fit("years ~ age + I(z / 10) + strata(z)", event="y > 26")
    with pytest.raises(InputError, match='Only the family "cox"'):
        imputed.fit("years ~ age + strata(z)")


def test_an_order_is_not_taken_from_the_alphabet(people, as_imputed):
    grade = pd.qcut(people["y"] + 3 * np.sin(people.index), 3, labels=False)
    data = people.assign(grade=grade, scale=np.take(["Low", "Medium", "High"], grade))
    imputed = as_imputed(data.assign(stage=np.take(["early", "advanced", "terminal"], grade)))
    expected = imputed.fit("grade ~ age", "ordinal")
    np.testing.assert_allclose(imputed.fit("scale ~ age", "ordinal"), expected)
    with pytest.raises(InputError, match=r"In what order .* \"C\(stage, levels="):
        imputed.fit("stage ~ age", "ordinal")
    listed = imputed.fit("C(stage, levels=['early', 'advanced', 'terminal']) ~ age")
    np.testing.assert_allclose(listed, expected)
    assert list(listed.index) == ["age", "early/advanced", "advanced/terminal"]


def test_a_risk_that_runs_to_1_does_not_converge(people, rng, as_imputed):
    data = people.assign(sick=1 * (rng.random(400) < expit((people["age"] - 50) / 3)))
    data["rare"] = 1 * (rng.random(400) < np.exp(-2 + 0.5 * data["z"]))
    family = sm.families.Binomial(sm.families.links.Log())
    with pytest.raises(InputError, match="does not converge"):
        as_imputed(data).fit("sick ~ age", family)
    risks = data.groupby("z")["rare"].mean()
    ratio = as_imputed(data).fit("rare ~ z", family, exponentiate=True).loc["z", "estimate"]
    assert ratio == pytest.approx(risks[1] / risks[0])


@pytest.mark.parametrize("options", [{}, {"groups": "site"}, {"family": "poisson"}])
def test_separation_is_found_without_false_alarms(people, rng, as_imputed, options):
    data = people.assign(year=rng.integers(1990, 2020, 400), site=people.index // 10)
    imputed = as_imputed(data.assign(none=(data["z"] == 0) & (data["years"] > 4)), "age")
    raw, centred = (
        imputed.fit(f"z ~ year + I(({year})**2)", **options) for year in ("year", "year - 2000")
    )
    np.testing.assert_allclose(raw[ESTIMATES].iloc[-1], centred[ESTIMATES].iloc[-1], rtol=1e-4)
    with pytest.warns(AnalysisWarning, match="^'none' has no finite estimate"):
        table = imputed.fit("z ~ age + none", **options)
    assert table.loc["none", "p_value"] > 0.9
    assert robust2.tabulate(table).table.loc["none", "Estimate"] == "not estimable"


def test_a_level_far_from_the_others_is_reached(as_imputed):
    """Newton's first step overshoots it by far."""
    y = np.r_[np.arange(3000) < 10, np.arange(20) < 19]
    table = as_imputed(pd.DataFrame({"y": y, "x": np.arange(3020) >= 3000})).fit("y ~ x")
    assert table.loc["x", "estimate"] == pytest.approx(np.log(19 * 299))


def test_a_huge_multinomial_model_is_refused_quickly(rng, as_imputed):
    data = pd.DataFrame({"y": rng.integers(40, size=5000), "site": rng.integers(100, size=5000)})
    start = time.process_time()
    with pytest.raises(InputError, match="3,900 coefficients"):
        as_imputed(data).fit("y ~ C(site)", "multinomial")
    assert time.process_time() - start < 5


def test_a_huge_multinomial_model_is_refused_before_any_redraw(people, monkeypatch):
    data = people.assign(k=people.index % 40, age=people["age"].mask(people.index < 20))
    imputed = robust2.impute(data, "age", 2, method="mlr")
    monkeypatch.delattr("robust2.analyses.impute.impute")
    with pytest.raises(InputError, match="1,209 coefficients"):
        imputed.fit("k ~ bs(age, df=30)", "multinomial")


def test_a_large_fit_that_starts_from_the_last_is_the_obvious_loop(rng, as_imputed):
    data = pd.DataFrame({"x": rng.normal(size=2000), "site": rng.integers(30, size=2000)})
    data["k"] = np.digitize(data["x"] + rng.logistic(size=2000), [-0.7, 0.7])
    imputed = as_imputed(data, "x")
    table = imputed.fit("k ~ C(site) + x", "multinomial")
    loop = robust2.pool([smf.mnlogit("k ~ C(site) + x", frame).fit(disp=0) for frame in imputed])
    np.testing.assert_allclose(table[ESTIMATES], loop[ESTIMATES], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("term", ["bs(age, df=4)", "cr(age, df=4)", "I(age - age.mean())"])
def test_a_term_of_an_imputed_column_is_the_same_in_every_frame(people, as_imputed, term):
    """So the outcome, which is that column, is fitted by the very same coefficients."""
    table = as_imputed(people, "age").fit(f"age ~ {term}", redraw=False)
    assert table["mc_error"].max() < 1e-8


def test_subsets_and_offsets_speak_the_formulas_language(people, as_imputed):
    data = people.assign(flag=people["age"] > 50)
    table = as_imputed(data).fit("y ~ age", subset="~flag", offset="np.log(years)")
    expected = smf.ols("I(y - np.log(years)) ~ age", data[~data["flag"]]).fit()
    np.testing.assert_allclose(table["estimate"], expected.params)


def test_a_gap_is_not_taken_for_false(people, as_imputed):
    imputed = as_imputed(people.assign(age=people["age"].mask(people.index < 30)))
    with pytest.warns(AnalysisWarning, match="30 rows were left out"):
        assert imputed.fit("y ~ I(age > 50)")["n"].iloc[0] == 370
    assert imputed.fit("y ~ age.fillna(0)")["n"].iloc[0] == 400


def test_complete_cases_are_those_of_the_models_columns(people, as_imputed):
    imputed = as_imputed(people, "age")
    table = imputed.fit("y ~ age * z", complete_cases=True, errors="model")
    expected = smf.ols("y ~ age * z", people[people.index % 4 > 0]).fit()
    np.testing.assert_allclose(table[["low", "high"]], expected.conf_int())
    assert "300 rows, complete cases" in str(table)
    test = imputed.test("y ~ age * z", "age:z", complete_cases=True, errors="model")
    assert test["p_value"] == pytest.approx(expected.pvalues["age:z"])
    assert imputed.fit("y ~ z", complete_cases=True)["n"].iloc[0] == 400
    old = imputed.fit("y ~ z", subset="age > 50", complete_cases=True)
    assert old["n"].iloc[0] == np.sum(people["age"][people.index % 4 > 0] > 50)


def test_a_fit_prints_whole_in_a_terminal(people, as_imputed):
    name = "a rather long name of a column, as a survey has"
    table = as_imputed(people.assign(**{name: 1e6 * people["years"]}), "age").fit(
        f"y ~ age + `{name}`"
    )
    with pd.option_context("display.width", 80, "display.max_columns", 4):
        for text in map(str, (table, table.round(2))):
            assert max(map(len, text.splitlines())) <= 80
            assert all(word in text for word in ("Linear regression", name, "low", "high"))
            assert "..." not in text
    assert "Linear regression" in table._repr_html_()


def test_the_tipping_point_of_a_ratio_is_at_1(people, rng):
    data = people[["z"]].assign(b=pd.Series(1.0 * (rng.random(400) < 0.5)).mask(people.index < 160))
    imputed = robust2.impute(data, imputations=10, n_jobs=1, progress=False)
    logs, ratios = (
        imputed.tipping_point("b ~ z", "z", "b", [-3, 0, 3], "z == 1", exponentiate=asked).attrs
        for asked in (False, True)
    )
    assert -3 < logs["tipping_point"] < 3
    assert ratios["tipping_point"] == pytest.approx(logs["tipping_point"])
    assert ratios["heading"] == "Logistic regression: odds ratios"  # each shift has its own events


def test_few_clusters_with_much_missing_give_a_usable_interval(rng):
    x = rng.normal(size=300)
    school = np.arange(300) % 6
    y = x + rng.normal(0, 0.4, 6)[school] + rng.normal(size=300)
    data = pd.DataFrame({"y": np.where(rng.random(300) < 0.15, y, np.nan), "x": x})
    imputed = robust2.impute(data.assign(school=school), "y", 20, method="mlr", cluster="school")
    for table in (imputed.fit("y ~ x"), imputed.margins("y ~ x", "x")):
        slope = table.iloc[-1]
        assert slope["fmi"] > 0.7
        assert slope["df"] == 3
        assert slope["low"] < 1 < slope["high"] < slope["low"] + 6.4 * slope["std_error"]
    assert 3 <= imputed.test("y ~ x", "x")["df2"] <= 5


def test_a_gamma_fit_converges_beside_a_huge_outlier():
    x = np.linspace(-2, 2, 200)
    y = np.random.default_rng(3).gamma(2, 0.5, 200)
    x[0], y[0] = 6.0, 600.0
    data = pd.DataFrame({"x": x, "y": y})
    fitted = robust2.impute(data, imputations=2, as_is=["x", "y"]).fit("y ~ x", "gamma")
    intercept, slope = fitted["estimate"]
    residuals = y / np.exp(intercept + slope * x) - 1
    np.testing.assert_allclose([residuals.mean(), (x * residuals).mean()], 0, atol=1e-6)
