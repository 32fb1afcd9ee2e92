"""What holds under one verb holds under every other."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.common.settings import INFERENCES
from robust2.fitting.estimators import make_recipe
from robust2.inference.analysis import Analysis, read_case
from robust2.inference.estimands import Estimand
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

SHORT = {"trees": 20, "burn": 20, "draws": 200, "resamples": 4, "n_jobs": 1, "covariates": "all"}


def study(n=400, seed=0, holes=("y",)):
    """x confounds z, whose effect on y is 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    z = 1 * (rng.random(n) < expit(x))
    data = pd.DataFrame({"x": x, "w": rng.normal(size=n), "z": z})
    data["y"] = 3 * x + z + rng.normal(size=n)
    return data.assign(**{name: data[name].mask(rng.random(n) < 0.25) for name in holes})


def kinds(result):
    return {note.kind: note for note in result.notes}


@pytest.mark.parametrize("inference", [kind for kind in INFERENCES if kind != "none"])
def test_a_new_estimand_has_every_interval_method(inference):
    """A variance, whose standard error is known for normal data."""
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.normal(size=2000)})
    data["y"] = (data["x"] + rng.normal(0, 0.01, 2000)).mask(rng.random(2000) < 0.3)
    sample = Sample(Table(data, "y"))

    def variance(data):
        mean = data.weighting.mean
        return {"variance": mean((data.values - mean(data.values)) ** 2)}

    case = read_case(sample, make_recipe(sample, "pspp"), inference)
    (found,) = Analysis(sample, [case], imputes=True).infer(Estimand(variance))
    estimate, error, *_ = found.rows(0.95)[0]
    assert estimate == pytest.approx(data["x"].var(), abs=0.01)
    expected = np.sqrt(2 / 2000) * (np.sqrt(2) if inference == "paper" else 1)  # it counts twice
    assert error == pytest.approx(expected, rel=3 / np.sqrt(2 * 200))


@pytest.mark.parametrize("inference", INFERENCES)
@pytest.mark.parametrize("binary", [False, True])
def test_an_unshifted_mean_is_the_estimate(inference, binary):
    data = study().assign(y=lambda d: np.sign(d["y"]) if binary else d["y"])
    options = {"method": "pspp", "inference": inference, "resamples": 5}
    found, plain = robust2.sensitivity(data, "y", **options), robust2.estimate(data, "y", **options)
    np.testing.assert_allclose(found.table.loc[0], plain.to_frame().loc["mean"], rtol=1e-8)


def test_the_map_and_describe_have_the_posterior_interval():
    options = SHORT | {"method": "bartps_sloped", "resamples": 200}
    effect = robust2.effect(study(), "y", "z", **options)
    found = robust2.sensitivity(study(), "y", [0, 1], treatment="z", **options)
    np.testing.assert_allclose(found.table.loc[(0, 0), :], effect.to_frame().loc["effect"])
    mean, table = (
        robust2.estimate(study(), "y", **options),
        robust2.describe(study(), "y", **options),
    )
    assert table.loc["mean", "std_error"] == pytest.approx(mean.std_error, rel=3 / np.sqrt(400))


@pytest.mark.parametrize("method", ["bartps_sloped", "bartps", "mlr"])
@pytest.mark.parametrize("verb", ["estimate", "describe", "effect", "sensitivity"])
def test_the_interval_does_not_move_the_estimate(verb, method):
    data = study().assign(site=np.arange(400) // 20)
    arguments = [data, "y", *(["z"] if verb == "effect" else [])]
    options = SHORT | {"method": method, "cluster": "site"}
    none, *others = (
        getattr(robust2, verb)(*arguments, inference=kind, **options).to_frame()["estimate"]
        for kind in ("none", "posterior", "bootstrap")
    )
    np.testing.assert_allclose(others, [none, none], rtol=1e-12)


@pytest.mark.parametrize("inference", ["posterior", "bootstrap"])
@pytest.mark.parametrize("fraction", [0.5, 1.0])
def test_fpc_takes_out_the_effects_own_sampling_error_alone(inference, fraction):
    """Neyman's variance: each arm's, less the sampling fraction of the individual effects'."""
    rng, z = np.random.default_rng(1), np.arange(1000) % 2
    x = rng.normal(size=1000)
    data = pd.DataFrame({"x": x, "z": z, "y": 3 * x * z + rng.normal(size=1000), "f": fraction})
    options = {"method": "mlr", "inference": inference, "resamples": 400, "n_jobs": 1}
    result = robust2.effect(data, "y", "z", fpc="f", covariates=["x"], **options)
    expected = np.sqrt((4 + 9 * (1 - fraction)) / 1000)
    assert result.std_error == pytest.approx(expected, rel=3 / np.sqrt(2 * 400))


def test_every_result_has_a_frame_a_dict_and_notes_that_survive_pickling():
    data, options = study().assign(one=1), {"method": "mlr", "resamples": 20, "covariates": "all"}
    groups = robust2.describe(data, "y", by="z", **options)
    results = [
        robust2.estimate(data, "y", **options),
        robust2.effect(data, "y", "z", **options),
        robust2.sensitivity(data, "y", **options),
        robust2.sensitivity(data, "y", treatment="z", **options),
        groups,
    ]
    for result in pickle.loads(pickle.dumps(results[:-1])) + results[-1:]:
        errors = result.to_frame()["std_error"]
        np.testing.assert_allclose(np.diag(result.covariance), errors**2)
        assert result.to_dict() and "<table" in result._repr_html_()
        assert kinds(result)["constant"].columns == ("one",)
    difference = robust2.describe(data, "y", by="z", versus=0, **options)["std_error"].item()
    assert [-1, 1] @ groups.covariance.to_numpy() @ [-1, 1] == pytest.approx(difference**2)
    assert (2 * groups).covariance is None


@pytest.mark.parametrize("as_text", [True, False])
def test_long_labels_stay_apart_in_every_role(as_text):
    labels = pd.Series(202401150000000000 + np.arange(400) % 8)
    data = study().assign(site=labels.astype(str) if as_text else labels)
    imputed = robust2.impute(data, cluster="site", imputations=3)
    assert "8 clusters" in imputed.fit("y ~ x").attrs["design"]
    assert len(robust2.impute(data, imputations=2).fit("y ~ site")) == 8
    assert len(robust2.describe(data, "y", by="site", method="mlr", resamples=3)) == 8


def test_numeric_codes_are_imputed_as_codes():
    rng = np.random.default_rng(1)
    x = rng.normal(size=2000)
    g = np.digitize(x + rng.normal(size=2000), [-1, 1])
    y, gone = np.array([0, 1, 8])[g] + rng.normal(size=2000), rng.random(2000) < expit(1.5 * x)
    data = pd.DataFrame({"x": x, "g": g, "y": pd.Series(y).mask(gone)})
    data["g"] = data["g"].mask(gone & (rng.random(2000) < 0.6))
    result = robust2.estimate(data, "y", method="mlr", mean="x + C(g)", resamples=50)
    assert result.estimate == pytest.approx(y.mean(), abs=2 * result.std_error)
    assert kinds(result)["covariates_imputed"].columns == ("g",)


def test_an_arms_mean_keeps_its_own_range_under_a_ratio():
    data = study(holes=["w"]).assign(y=lambda d: d["y"] - 20)
    options = {"contrast": "ratio", "method": "mlr", "covariates": "all"}
    means = robust2.effect(data, "y", "z", **options).means
    assert (means["low"] < means["estimate"] - 1.9 * means["std_error"]).all()


def test_covariates_predict_and_do_not_exclude():
    data = study(holes=["w", "y"]).assign(tags=[None, *[["a"]] * 399])
    imputed = robust2.impute(data, covariates=["x", "z"], imputations=2)
    assert list(imputed[0].columns[imputed[0].isna().any()]) == ["tags"]
    assert kinds(imputed)["not_imputed"].columns == ("tags",)


@pytest.mark.parametrize(
    ("options", "formula", "lacking"),
    [
        ({"covariates": ["x"], "method": "mlr"}, "y ~ z + x", "'z'"),
        ({"mean": "x", "method": "mlr"}, "z ~ y", "'z'"),
        ({"covariates": ["x"], "columns": "all"}, "y ~ z + x", "'z'"),
        ({"method": "mlr"}, "y ~ z * x", "'z:x'"),
    ],
)
def test_a_term_that_the_imputation_left_out_is_named(options, formula, lacking):
    imputed = robust2.impute(study(), "y", 3, **options)
    with pytest.warns(AnalysisWarning, match=f"left out {lacking}"):
        imputed.fit(formula)
    for sound in ("y ~ x", "w ~ z * x"):  # nothing in the second was imputed
        assert {note.kind for note in imputed.fit(sound).notes} <= {"few_imputations"}


@pytest.fixture(scope="module")
def imputed():
    data = study().assign(id=np.arange(400), weight=1.0)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(400) ** 2 % 97, "D")
    return robust2.impute(data, "y", 2, weights="weight", trees=20, burn=20, draws=200)


@pytest.mark.parametrize(
    ("formula", "theirs"),
    [
        ("y~.-day", "y ~ x + w + z"),
        ("y ~ (. - day)**2", "y ~ (x + w + z)**2"),
        ("y ~ I(x^2 + 1) + factor(z)", "y ~ I(x**2 + 1) + C(z)"),
        ("y ~ as.factor(z) + sqrt(w^2)", "y ~ C(z) + abs(w)"),
        ("y ~ day", "y ~ I((day - pd.Timestamp(0)).dt.days)"),
        ("y ~ 0 + x", "y ~ 0 + x"),
    ],
)
def test_a_regression_takes_what_r_does(imputed, formula, theirs):
    expected = np.mean([smf.ols(theirs, frame).fit().params for frame in imputed], axis=0)
    np.testing.assert_allclose(np.sort(imputed.fit(formula)["estimate"]), np.sort(expected))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ x | z", '"|" has no meaning'),
        ("y ~ x + (1 | z)", '"|" has no meaning'),
        ("y ~ 0", "write 'y ~ 1'"),
        ("~ x", "such as 'y ~"),
        ("y ~ C(x):C(w)", "the limit is"),
        ("I(0 * y) ~ x", "0 in every row"),
    ],
)
def test_a_formula_that_cannot_be_fitted_is_answered(imputed, formula, cause):
    with pytest.raises(InputError, match=cause.replace("|", r"\|")):
        imputed.fit(formula)


def test_a_missing_weight_is_answered():
    with pytest.raises(InputError, match="give them the weight 0"):
        robust2.estimate(study().assign(v=[None, *[1] * 399]), "y", weights="v")


def test_replicate_mse_is_not_dropped_in_silence(reference):
    options = {"weights": "w", "replicate_weights": "fay", "replicate_type": "fay", "fay": 0.3}
    data = reference("survey").assign(y=lambda d: d["y"].mask(d.index % 5 == 0))
    for method, noted in {"bart": True, "mlr": False}.items():
        result = robust2.estimate(data, "y", ["group"], method, replicate_mse=True, **options)
        assert any("replicate_mse" in note for note in result.notes) == noted


def test_calls_on_several_threads_leave_warnings_as_they_were():
    data, before = study(200, holes=["y", "w"]), list(warnings.filters)
    options = {"method": "mlr", "inference": "none"}
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: robust2.estimate(data, "y", **options).estimate, range(8)))
    assert len(set(found)) == 1
    assert warnings.filters == before
