"""The two comparators of the paper's journal version."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import optimize

import robust2
from robust2 import datasets


@pytest.mark.parametrize("row", range(6))
def test_the_additive_model_agrees_with_mgcv(reference, row):
    name, binary, expected = reference("additive").iloc[row]
    data = reference(name)
    if binary:
        data["y"] = (1.0 * (data["y"] > data["y"].median())).where(data["y"].notna())
    mean = "x1 + x2 + x3 + x4" if name == "kang_schafer" else "x1 * x2"
    result = robust2.estimate(data, "y", method="additive", mean=mean, inference="none")
    # For a binary outcome mgcv's REML has a term, from the weights, that this iteration omits.
    assert result.estimate == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("formula", "second"), [("x1 * x2", "x1 * x2"), ("x1 + x2", "I(x1**2) + I(x2**2)")]
)
def test_the_multiply_robust_estimate_solves_its_equations(linear, formula, second):
    data, seen = linear.assign(r=1 * linear["y"].notna()), linear["y"].notna().to_numpy()
    fits = [smf.logit(f"r ~ {terms}", data).fit(disp=0) for terms in ("x1 + x2", second)]
    fits += [smf.ols(f"y ~ {terms}", data).fit() for terms in ("x1 + x2", second)]
    g = np.column_stack([fit.predict(data) for fit in fits])
    g = (g - g.mean(axis=0))[seen]
    start = optimize.minimize(
        lambda r: -np.log((1 + g @ r).clip(1e-9)).sum(), np.zeros(4), method="Nelder-Mead"
    )
    root = optimize.root(lambda r: (1 / (1 + g @ r)) @ g, start.x)
    assert root.success
    expected = np.average(data["y"][seen], weights=1 / (1 + g @ root.x))
    result = robust2.estimate(linear, "y", None, "multiply_robust", formula, formula, "none")
    assert result.estimate == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("right", ["propensity", "mean"])
def test_one_right_model_of_the_four_is_enough(right):
    data = datasets.simulate("linear", 50_000, truth=True)
    formulas = {"propensity": "x1 + x2", "mean": "x1 + x2", right: "x1 * x2"}
    result = robust2.estimate(data, "y", method="multiply_robust", resamples=10, **formulas)
    assert result.estimate == pytest.approx(10, abs=4 * result.std_error)


@pytest.mark.filterwarnings("ignore:Poor overlap")
def test_weights_that_cannot_match_the_sample_are_noted(linear):
    data = linear.assign(y=linear["y"].where(linear["x1"] > 0.3))
    result = robust2.estimate(data, "y", method="multiply_robust", inference="none", as_is=["y"])
    assert any("not multiply robust" in note for note in result.notes)
