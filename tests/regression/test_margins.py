import tracemalloc

import formulaic
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from robust2 import InputError


@pytest.mark.parametrize("term", ["I(age - age.mean())", "scale(age)", "I(age / np.max(age))"])
def test_a_centre_does_not_move_with_its_column(people, as_imputed, term):
    slope = as_imputed(people).margins(f"y ~ {term} + z", "age")["estimate"].item()
    assert slope == pytest.approx(smf.ols("y ~ age + z", people).fit().params["age"])


def test_margins_are_mean_predictions(people, rng, as_imputed):
    data = people.assign(site=rng.choice(list("abcde"), 400), visits=rng.poisson(people["years"]))
    for formula in ("visits ~ site + age", "visits ~ site * z + age", "visits ~ site * age"):
        fit = smf.glm(formula, data, family=sm.families.Poisson()).fit()
        table = as_imputed(data).margins(formula, "site", "poisson", errors="model")
        for site in "abcde":
            x = formulaic.model_matrix(formula, data).rhs.model_spec.get_model_matrix(
                data.assign(site=site)
            )[fit.params.index]
            means = np.exp(x @ fit.params)
            slopes = means @ x / 400
            expected = [means.mean(), np.sqrt(slopes @ fit.cov_params() @ slopes)]
            np.testing.assert_allclose(table.loc[site, :"std_error"], expected, rtol=1e-5)


def test_a_term_that_does_not_move_may_depend_on_other_rows(people, as_imputed):
    table = as_imputed(people).margins("y ~ z + I(age.rank())", "z")
    expected = smf.ols("y ~ z + I(age.rank())", people).fit().params["z"]
    assert table["estimate"].iloc[-1] == pytest.approx(expected)


def test_an_exposure_moves_with_its_column(people, rng, as_imputed):
    data = people.assign(visits=rng.poisson(2 * people["years"]))
    rate = data["visits"].sum() / data["years"].sum()
    table = as_imputed(data).margins("visits ~ 1", "years", exposure="years", at=[1, 4])
    np.testing.assert_allclose(table["estimate"], [rate, 4 * rate, 3 * rate])
    slope = as_imputed(data).margins("visits ~ 1", "years", "poisson", offset="np.log(years)")
    assert slope["estimate"].item() == pytest.approx(rate)


def test_derived_columns_move_with_their_sources(people, as_imputed):
    data = people.assign(square=(people["age"] - people["age"].mean()) ** 2)
    data["both"] = data["square"] * data["z"]
    derived = {"square": "(age - age.mean())**2", "both": "square * z"}
    for at in (None, [40, 65]):
        table = as_imputed(data, derived=derived).margins("y ~ age + square + both", "age", at=at)
        formula = "y ~ age + I(center(age)**2) + I(center(age)**2 * z)"
        np.testing.assert_allclose(table, as_imputed(data).margins(formula, "age", at=at), 1e-5)


def test_margins_are_on_the_outcomes_own_scale(people, rng, as_imputed):
    noise = (0.3 + 0.5 * people["z"]) * rng.normal(size=400)
    data = people.assign(cost=1000 * np.exp(0.7 * people["z"] + noise))
    means = data.groupby("z")["cost"].mean()
    imputed = as_imputed(data)
    for outcome in ("np.log(cost)", "log10(cost)"):
        table = imputed.margins(f"{outcome} ~ z", "z", contrast="ratio")
        np.testing.assert_allclose(table["estimate"], [*means, means[1] / means[0]])
    np.testing.assert_allclose(imputed.margins("I(cost / 10) ~ z", "z")["estimate"][:2], means / 10)
    for outcome in ("np.sqrt(cost)", "np.log1p(cost)", "np.log(cost / years)"):
        with pytest.raises(InputError, match="own scale"):
            imputed.margins(f"{outcome} ~ z", "z")


def test_the_reference_is_the_control_arm(people, as_imputed):
    imputed = as_imputed(people.assign(arm=np.where(people["z"], "drug", "placebo")))
    table = imputed.margins("y ~ arm + age", "arm")
    assert table.loc["drug - placebo", "low"] > 1
    assert imputed.margins("y ~ arm + age", "arm", versus="drug").index[-1] == "placebo - drug"


def test_an_odds_ratio_without_covariates_is_the_coefficients(people, as_imputed):
    imputed = as_imputed(people)
    margins = imputed.margins("I(y > 26) ~ z", "z", contrast="odds_ratio")
    fit = imputed.fit("I(y > 26) ~ z", exponentiate=True)
    np.testing.assert_allclose(margins.iloc[-1], fit.iloc[-1], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("I(age > 50)", {}, "step in 'age'"),
        ("age + I(z * (age > 70))", {}, "step in 'age'"),
        ("I(age + 3 * (45 < age < 47))", {}, "step in 'age'"),
        ("np.floor(age / 10)", {}, "step in 'age'"),
        ("C(np.round(age / 20))", {"at": [40, 140]}, "no coefficient for '7.0'"),
        ("np.log(age)", {"at": [-1, 40]}, "undefined"),
        ("I(age - age.groupby(z).transform('mean'))", {}, "other rows"),
        ("z", {}, "among the terms"),
        ("age", {"at": [40, "old"]}, "`at` must hold numbers"),
    ],
)
def test_a_margin_that_does_not_exist_is_refused(people, as_imputed, terms, options, message):
    with pytest.raises(InputError, match=message):
        as_imputed(people).margins(f"y ~ {terms}", "age", **options)


def test_a_kink_has_a_slope_and_a_step_has_a_difference(people, as_imputed):
    imputed = as_imputed(people)
    kink = "y ~ I((age > 50) * (age - 50))"
    expected = imputed.fit(kink)["estimate"].iloc[1] * np.mean(people["age"] > 50)
    assert imputed.margins(kink, "age")["estimate"].item() == pytest.approx(expected, rel=1e-3)
    step = imputed.margins("y ~ I(age > 50)", "age", at=[40, 60])["estimate"].iloc[-1]
    assert step == pytest.approx(imputed.fit("y ~ I(age > 50)")["estimate"].iloc[1])


def test_many_levels_take_little_memory(rng, as_imputed):
    """Their rows times their coefficients would take 6,400 MB."""
    data = pd.DataFrame({"site": rng.integers(200, size=20_000), "y": rng.normal(size=20_000)})
    imputed = as_imputed(data)
    tracemalloc.start()
    try:
        table = imputed.margins("y ~ C(site)", "site", complete_cases=True)
        assert tracemalloc.get_traced_memory()[1] < 400e6
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(table["estimate"][:200], data.groupby("site")["y"].mean())


def test_the_slope_of_a_logarithm_is_exact_in_a_skewed_column(people, rng, as_imputed):
    data = people.assign(dose=np.exp(3 * rng.normal(size=400)))
    imputed = as_imputed(data)
    expected = imputed.fit("y ~ np.log(dose)")["estimate"].iloc[1] * np.mean(1 / data["dose"])
    slope = imputed.margins("y ~ np.log(dose)", "dose")["estimate"].item()
    assert slope == pytest.approx(expected, rel=1e-3)


def test_an_offset_is_not_moved_to_another_logarithms_scale(people, as_imputed):
    imputed = as_imputed(people.assign(cost=people["years"] * (100 + people["y"])))
    table = imputed.margins("np.log(cost) ~ z", "z", offset="np.log(years)")
    rates = 100 + people.groupby("z")["y"].mean()
    np.testing.assert_allclose(table["estimate"][:2], rates * people["years"].mean())
    with pytest.raises(InputError, match="own scale"):
        imputed.margins("np.log10(cost) ~ z", "z", offset="np.log10(years)")
