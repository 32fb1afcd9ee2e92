import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit

import robust2
from robust2.common.settings import INFERENCES
from robust2.models.logistic import Logistic


def simulate(n, seed=1):
    """The share is 0.5 by symmetry, and the complete cases overstate it."""
    rng = np.random.default_rng(seed)
    x, other = rng.normal(size=(2, n))
    y = 1.0 * (rng.random(n) < expit(1.5 * x + other))
    return pd.DataFrame(
        {"x": x, "other": other, "y": np.where(rng.random(n) < expit(x), y, np.nan)}
    )


def test_mlr_is_logistic_regression():
    data = simulate(500)
    expected = data["y"].fillna(smf.logit("y ~ x + other", data).fit(disp=0).predict(data)).mean()
    assert robust2.estimate(data, "y", None, "mlr", inference="none").estimate == pytest.approx(
        expected
    )


def test_every_method_that_uses_covariates_finds_the_share():
    table = robust2.compare(simulate(4000), "y", inference="mi_mean")
    distance = (table["estimate"] - 0.5).abs() / table["std_error"]
    assert distance["complete_case"] > 8
    assert distance.drop("complete_case").max() < 3


def test_the_logistic_spline_mends_a_wrong_outcome_model():
    rng = np.random.default_rng(1)
    x = rng.normal(size=20_000)
    y = 1.0 * (rng.random(20_000) < expit(2 * np.cos(2.5 * x) + 0.5 * x))
    data = pd.DataFrame({"x": x, "y": np.where(rng.random(20_000) < expit(x - 0.5), y, np.nan)})
    table = robust2.compare(data, "y", ["mlr", "pspp"], inference="mi_mean", imputations=20)
    distance = (table["estimate"] - y.mean()).abs() / table["std_error"]
    assert distance["pspp"] < 3 < distance["mlr"]


@pytest.mark.parametrize("inference", INFERENCES)
def test_labels_booleans_and_codes_give_the_same_share(quick, inference):
    data = simulate(200)

    def run(labels):
        coded = data.assign(y=data["y"].map(dict(enumerate(labels))))
        return robust2.compare(coded, "y", inference=inference, **quick)

    share = run([0, 1])
    for labels in ([False, True], ["no", "Yes"]):
        np.testing.assert_array_equal(run(labels), share)
    np.testing.assert_allclose(run([1, 2]) - [1, 0, 1, 1], share, atol=1e-9)
    assert "share of 'Yes'" in run(["no", "Yes"]).attrs["notes"][0]


@pytest.mark.parametrize("method", ["mlr", "pspp"])
def test_separation_is_noted_and_imputations_respect_it(method):
    data = simulate(300)
    data["y"] = (data["other"] > 0).astype(float).where(data["y"].notna())
    imputed = robust2.impute(data, "y", method=method)
    assert any("separation" in note for note in imputed.notes)
    clear = data["y"].isna() & (data["other"].abs() > 1)
    agreement = [(frame["y"] == (frame["other"] > 0))[clear].mean() for frame in imputed]
    assert np.mean(agreement) > 0.85


def test_an_interval_for_a_share_stays_above_zero():
    data = simulate(200).assign(y=[1.0, np.nan, *[0.0] * 198])
    low, high = robust2.estimate(data, "y", method="complete_case").interval
    assert low == 0
    assert high == pytest.approx(stats.binomtest(1, 199).proportion_ci().high)


def test_three_labels_are_refused():
    data = simulate(30).assign(y=np.resize(["low", "mid", "high"], 30))
    with pytest.raises(robust2.InputError, match="3 labels: 'high', 'low', 'mid'"):
        robust2.estimate(data, "y")


def test_draws_stay_finite_when_rounding_makes_the_information_indefinite():
    fit = Logistic(np.zeros(2), np.array([[1.0, 1.0], [1.0, 1.0 - 1e-15]]), separated=False)
    assert np.isfinite(fit.draw(np.ones((3, 2)))).all()
