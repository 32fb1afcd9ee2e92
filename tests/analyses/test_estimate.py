import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robust2
from robust2 import InputError
from robust2.common.settings import INFERENCES
from robust2.fitting.estimators import PAPER_METHODS
from robust2.models import trees


def test_every_estimate_from_r_is_matched(reference):
    expected = reference("estimates")
    assert len(expected) == 48
    for row in expected.itertuples():
        options = {"method": row.method, "propensity": row.propensity, "mean": row.mean}
        result = robust2.estimate(reference(row.file[:-4]), "y", inference="none", **options)
        assert result.estimate == pytest.approx(row.estimate, abs=1e-5), row


@pytest.mark.extrapolates
def test_bart_methods_match_their_equations_on_dbarts_fits(linear, reference):
    fitted, y, seen = reference("linear_bart"), linear["y"], linear["y"].notna()
    z, m = fitted["propensity"], fitted["mean"]
    with_z = robust2.bart.fit(linear[["x1", "x2"]].assign(z=z), y, weights=seen, chains=4)
    expected = {
        "bart": y.fillna(m).mean(),
        "aipwt_bart": (m + (y - m).fillna(0) / z).mean(),
        "bartps": y.fillna(pd.Series(with_z.mean)).mean(),
    }
    table = robust2.compare(linear, "y", list(expected), inference="none", draws=4000)
    # A chain's Monte Carlo error is about 0.003; bart and bartps differ by 0.05.
    np.testing.assert_allclose(table["estimate"], list(expected.values()), atol=0.012)


@pytest.mark.parametrize("inference", INFERENCES)
@pytest.mark.extrapolates
def test_compare_equals_estimate_for_any_number_of_jobs(linear, quick, inference):
    table = robust2.compare(linear, "y", inference=inference, n_jobs=3, **quick)
    assert list(table.index) == list(PAPER_METHODS)
    for method, row in table.iterrows():
        alone = robust2.estimate(linear, "y", None, method, inference=inference, n_jobs=1, **quick)
        np.testing.assert_array_equal(row, [alone.estimate, alone.std_error, *alone.interval])
        assert inference == "none" or row["low"] < row["estimate"] < row["high"]


@pytest.mark.extrapolates
def test_methods_share_their_fits(linear, quick, monkeypatch):
    runs, run_chain = [], trees.run_chain
    monkeypatch.setattr(trees, "run_chain", lambda *args: runs.append(1) or run_chain(*args))
    robust2.compare(linear, "y", warm_start=False, **quick)
    assert len(runs) == 3 * (1 + quick["resamples"])


def test_a_fresh_seed_is_recorded(linear):
    first = robust2.estimate(linear, "y", method="mlr", resamples=5, seed=None)
    again = robust2.estimate(linear, "y", method="mlr", resamples=5, seed=first.seed)
    other = robust2.estimate(linear, "y", method="mlr", resamples=5, seed=None)
    assert first.std_error == again.std_error != other.std_error


def test_bart_takes_the_columns_that_a_formula_names(reference, quick):
    data = reference("kang_schafer")
    formula = "np.log(x1) + x2:x3"
    named = robust2.estimate(data, "y", propensity=formula, mean=formula, **quick)
    assert named.interval == robust2.estimate(data, "y", ["x3", "x1", "x2"], **quick).interval


@pytest.mark.parametrize("formula", [None, "x1 + x2 + group", "x1 * group + C(odd)"])
def test_categorical_covariates_match_statsmodels(linear, formula):
    data = linear.assign(group=np.resize(["a", "None", "c"], 1000), odd=np.arange(1000) % 2)
    terms, seen = formula or "x1 + x2 + group + odd", data["y"].notna()
    m = smf.ols(f"y ~ {terms}", data).fit().predict(data)
    z = smf.logit(f"r ~ {terms}", data.assign(r=1 * seen)).fit(disp=0).predict(data)
    result = robust2.estimate(data, "y", None, "aipwt", formula, formula, inference="none")
    assert result.estimate == pytest.approx((m + (data["y"] - m).fillna(0) / z).mean(), abs=1e-8)


@pytest.mark.parametrize("inference", INFERENCES[:4])
def test_with_nothing_missing_every_method_gives_the_mean(linear, quick, inference):
    data = linear.dropna()
    table = robust2.compare(data, "y", inference=inference, **quick)
    assert np.isfinite(table).all(axis=None)
    assert (table.nunique() == 1).all() or inference == "paper"
    if inference != "paper":
        assert table["estimate"].iloc[0] == pytest.approx(data["y"].mean())
    if inference.startswith("mi"):
        assert table["std_error"].iloc[0] == pytest.approx(data["y"].sem())


def test_a_progress_bar_appears_on_long_work_only(linear, capsys, monkeypatch):
    robust2.estimate(linear, "y", method="mlr", resamples=5)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("robust2.common.parallel._QUIET_SECONDS", 0)
    robust2.estimate(linear, "y", method="mlr", resamples=5, progress=False)
    assert capsys.readouterr().err == ""
    robust2.estimate(linear, "y", method="mlr", resamples=5)
    assert "Resamples" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"outcome": "yy"}, "no outcome column 'yy'. Did you mean 'y'"),
        ({"outcome": "empty"}, "'empty' has no observed value"),
        ({"covariates": ["x1", "x9"]}, "no covariate column 'x9'"),
        ({"covariates": ["x1", "y"]}, "'y' is the outcome"),
        ({"weights": "w"}, "no weights column 'w'"),
        ({"weights": np.ones(1000)}, "column's name"),
        ({"method": "bartsp"}, "Unknown method 'bartsp'. Did you mean 'bartps'"),
        ({"inference": "jackknife"}, "Unknown inference 'jackknife'"),
        ({"resample": 3}, "Unknown option 'resample'. Did you mean 'resamples'"),
        ({"resamples": 1}, "resamples must be"),
        ({"level": 95}, "level must lie"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"mean": "x1 +* x2"}, "Cannot read the mean formula"),
        ({"mean": "(x1 + x2"}, "Cannot read the mean formula"),
        ({"mean": "y ~ x1"}, "right-hand side only"),
        ({"mean": "x1 - 1"}, "drops the intercept"),
        ({"mean": "x1 + y"}, "'y' is the outcome"),
        ({"mean": "I(x3**2)"}, "names 'x3', which is not a column"),
        ({"mean": "wobble(x1)"}, "not a column or a function"),
        ({"propensity": "np.log(x1)", "method": "mlr"}, r"np.log\(x1\) is not finite"),
        ({"data": [1, 2]}, "must be a pandas or Polars DataFrame"),
    ],
)
def test_bad_input_names_its_cause(linear, change, cause):
    with pytest.raises(InputError, match=cause) as caught:
        robust2.estimate(**{"data": linear.assign(empty=np.nan), "outcome": "y"} | change)
    assert "\n" not in str(caught.value)
