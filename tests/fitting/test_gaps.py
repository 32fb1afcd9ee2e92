"""Covariates that are missing together with the outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import robust2

ROWS, SHORT = 3000, {"trees": 50, "draws": 200, "inference": "none"}
METHODS = ["mlr", "pspp", "aipwt", "psbpp", "bart", "bartps"]


def study(share=1.0, respondents=0.0, driver="x", kind="number"):
    """`lab` is missing for these shares of the missing rows and of the respondents."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=ROWS)})
    data["lab"] = data["x"] + rng.normal(size=ROWS)
    if kind == "category":
        data["lab"] = np.digitize(data["lab"], [-1, 1]) - 1.0
    y = 2 * data["lab"] + rng.normal(0, 0.3, ROWS)
    missing = rng.random(ROWS) < expit(data[driver] - 0.3)
    gaps = rng.random(ROWS) < np.where(missing, share, respondents)
    lab = data["lab"].mask(gaps)
    data["lab"] = lab.map({-1: "low", 0: "mid", 1: "high"}) if kind == "category" else lab
    return data.assign(y=y.mask(missing)), y.mean()


# The error is that of predicting half of the rows with a residual of 2, about 0.045.
@pytest.mark.parametrize("kind", ["number", "category"])
@pytest.mark.parametrize(
    ("share", "respondents", "said"),
    [(1, 0, "covariate_left_out"), (1, 0.01, "covariate_left_out"), (0.5, 0, "covariates_imputed")],
)
def test_the_estimate_is_right_and_the_note_says_how(share, respondents, said, kind):
    data, truth = study(share, respondents, kind=kind)
    table = robust2.compare(data, "y", METHODS, **SHORT)
    assert (said, ("lab",)) in [(note.kind, note.columns) for note in table.notes]
    np.testing.assert_allclose(table["estimate"], truth, atol=0.15)


@pytest.mark.parametrize("options", [{"mean": "x + lab"}, {"covariates": ["x", "lab"]}])
def test_naming_the_covariate_does_not_bring_the_median_back(options):
    data, truth = study()
    result = robust2.estimate(data, "y", method="mlr", inference="none", **options)
    assert result.estimate == pytest.approx(truth, abs=0.15)


def test_a_few_gaps_do_not_cost_a_covariate_that_drives_response():
    data, truth = study(share=0.02, driver="lab")
    result = robust2.estimate(data, "y", method="mlr", inference="none")
    assert result.estimate == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("covariates", [None, ["x", "lab"]])
def test_a_covariate_that_few_nonrespondents_have_still_corrects_the_mean(covariates):
    data, truth = study(share=0.87, driver="lab")
    result = robust2.estimate(data, "y", covariates, "mlr", inference="posterior")
    without = robust2.estimate(data, "y", ["x"], "mlr", inference="none")
    assert abs(result.estimate - truth) < 3 * result.std_error < abs(without.estimate - truth)
