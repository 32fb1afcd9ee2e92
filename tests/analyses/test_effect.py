import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import rdata
import statsmodels.formula.api as smf
from scipy.special import expit, logit
from statsmodels.stats.contingency_tables import Table2x2

import robust2
from benchmarks import acic
from robust2 import AnalysisWarning, InputError
from robust2.fitting.estimators import ESTIMATORS

SHORT = {"trees": 20, "burn": 20, "draws": 40, "resamples": 12}
effect = partial(robust2.effect, covariates="all")
sensitivity = partial(robust2.sensitivity, covariates="all")


def study(n=600, seed=0, gaps=True):
    """The effect is 2 + x, and x raises both the chance of treatment and that of a gap."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    z = 1 * (rng.random(n) < expit(0.7 * x - 0.3))
    y = 2 * x + z * (2 + x) + rng.normal(size=n)
    lost = gaps & (rng.random(n) < expit(x * z - 1.5))
    return pd.DataFrame({"x": x, "z": z, "y": np.where(lost, np.nan, y)})


def predictions(data):
    return [smf.ols("y ~ x", data[data["z"] == arm]).fit().predict(data) for arm in (0, 1)]


@pytest.mark.parametrize("target", ["all", "treated"])
@pytest.mark.parametrize("gaps", [False, True])
def test_regression_and_aipw_equal_their_textbook_forms(target, gaps):
    data = study(gaps=gaps)
    members = data["z"] if target == "treated" else pd.Series(1, data.index)

    def chance(event):
        return smf.logit("e ~ x", data.assign(e=1 * event)).fit(disp=0).predict(data)

    tilt = chance(data["z"] == 1) if target == "treated" else 1
    filled, augmented = [], []
    for arm, mean in enumerate(predictions(data)):
        seen = (data["z"] == arm) & data["y"].notna()
        filled.append(np.average(data["y"].where(seen, mean), weights=members))
        residuals = (data["y"] - mean).where(seen, 0) * tilt / chance(seen)
        augmented.append((members @ mean + residuals.sum()) / members.sum())
    for method, means in {"mlr": filled, "aipwt": augmented}.items():
        result = effect(data, "y", "z", target, method=method, inference="none")
        np.testing.assert_allclose(result.means["estimate"], means, rtol=1e-6)
        assert result.estimate == pytest.approx(means[1] - means[0])


@pytest.mark.parametrize("method", [name for name in ESTIMATORS if name != "complete_case"])
@pytest.mark.parametrize("target", ["all", "treated"])
def test_every_method_finds_the_effect(method, target):
    data = study(2000, seed=1)
    truth = 2 + (data["x"][data["z"] == 1] if target == "treated" else data["x"]).mean()
    options = {"method": method, "conditional": True, "trees": 50, "draws": 200, "n_jobs": 1}
    result = effect(data, "y", "z", target, **options)
    assert abs(result.estimate - truth) < 3 * result.std_error < 0.35


@pytest.mark.parametrize("method", ["pspp", "aipwt", "additive", "multiply_robust"])
def test_an_effect_is_the_difference_of_two_estimates(method):
    data, options = study(gaps=False), {"method": method, "inference": "none"}
    data["y"] += np.exp(data["x"])  # so that the weights matter
    arms = [data[["x"]].assign(y=data["y"].where(data["z"] == arm)) for arm in (0, 1)]
    wanted = [robust2.estimate(arm, "y", **options).estimate for arm in arms]
    found = effect(data, "y", "z", **options)
    np.testing.assert_allclose(found.means["estimate"], wanted, rtol=1e-6)


@pytest.mark.parametrize(("inference", "within"), [("posterior", 0.01), ("bootstrap", 0.1)])
def test_the_unadjusted_difference_has_welchs_error(inference, within):
    data = study()
    options = {"method": "complete_case", "inference": inference, "resamples": 600, "n_jobs": 1}
    result, arms = effect(data, "y", "z", **options), data.groupby("z")["y"]
    assert result.estimate == pytest.approx(arms.mean().diff()[1])
    assert result.std_error == pytest.approx(np.hypot(*arms.sem()), rel=within)


@pytest.mark.parametrize("target", ["all", "treated"])
def test_the_posterior_and_the_bootstrap_agree_on_a_clustered_survey(target):
    data = study(1200, gaps=False).assign(c=np.arange(1200) // 20, w=np.arange(1200) % 3 + 1)
    data["y"] += data["z"] * np.random.default_rng(5).normal(size=60)[data["c"]]
    options = {"method": "aipwt", "cluster": "c", "weights": "w", "resamples": 400, "n_jobs": 1}
    first, second = (
        effect(data, "y", "z", target, inference=kind, **options)
        for kind in ("posterior", "bootstrap")
    )
    assert first.std_error == pytest.approx(second.std_error, rel=0.12)
    assert "60 clusters; 59 degrees of freedom" in str(first)


def test_replicate_weights_give_rs_difference(reference):
    options = {"weights": "w", "replicate_weights": "fay", "replicate_type": "fay", "fay": 0.3}
    result = effect(
        reference("survey"), "y", "group", versus="a", covariates=[], method="mlr", **options
    )
    wanted = reference("survey_values").query("design == 'fay' and statistic == 'difference'")
    assert result.interval == pytest.approx(tuple(wanted[["low", "high"]].iloc[0]))


def test_a_risk_ratio_has_katzs_interval():
    data = study(gaps=False).assign(y=lambda d: np.where(d["y"] > 1, "yes", "no"))
    options = {"method": "complete_case", "inference": "posterior", "contrast": "ratio"}
    result, cases = (
        effect(data, "y", "z", **options),
        (data["y"] == "yes").groupby(data["z"]),
    )
    error = np.sqrt((1 / cases.sum() - 1 / cases.size()).sum())
    wanted = cases.mean()[1] / cases.mean()[0] * np.exp(np.array([-1.96, 1.96]) * error)
    np.testing.assert_allclose(result.interval, wanted, rtol=0.002)


def test_an_odds_ratio_has_woolfs_interval_and_p_value():
    data = study(gaps=False).assign(y=lambda d: np.where(d["y"] + d["x"] > 2 * d["z"], 2, 1))
    options = {"method": "complete_case", "inference": "posterior", "contrast": "odds_ratio"}
    result = effect(data, "y", "z", **options)
    table = Table2x2(pd.crosstab(data["z"], data["y"]).to_numpy())
    assert result.estimate == pytest.approx(table.oddsratio)
    np.testing.assert_allclose(result.interval, table.oddsratio_confint(), rtol=0.002)
    assert np.log(result.p_value) == pytest.approx(np.log(table.oddsratio_pvalue()), rel=0.03)
    with pytest.raises(InputError, match="binary outcome"):
        effect(study(), "y", "z", **options)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_the_interval_touches_no_effect_at_the_level_of_its_p_value(contrast):
    data = study(60).assign(y=lambda d: d["y"] + 20 - 2 * d["z"])
    options = {"method": "mlr", "inference": "posterior", "contrast": contrast}
    p_value = effect(data, "y", "z", **options).p_value
    interval = np.array(effect(data, "y", "z", level=1 - p_value, **options).interval)
    assert np.abs(interval - (contrast == "ratio")).min() < 1e-9


def test_the_control_arm_is_recognised_or_named():
    data = study()
    named = data.assign(z=data["z"].map({0: "Placebo", 1: "Aspirin"}))
    plain, result = (effect(frame, "y", "z", **SHORT) for frame in (data, named))
    assert (result.estimate, result.arms) == (plain.estimate, ("Placebo", "Aspirin"))
    assert effect(named, "y", "z", versus="aspirin", **SHORT).estimate < 0
    assert json.loads(json.dumps(result.to_dict()))["control"] == "Placebo"
    assert "no unmeasured confounder" in result._repr_html_()
    assert abs(result.balance.loc["x", "after"]) < result.balance.loc["x", "before"] / 3
    assert len(result.plot().axes) == 2


@pytest.mark.parametrize("inference", ["posterior", "bootstrap"])
def test_threads_do_not_change_the_result(inference):
    first, second = (
        effect(study(), "y", "z", inference=inference, n_jobs=n, **SHORT) for n in (1, 3)
    )
    assert first.interval == second.interval


def test_with_slopes_a_clean_trial_has_the_efficient_error():
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=600), np.arange(600) % 2
    data = pd.DataFrame({"x": x, "z": z, "y": x + z + rng.normal(size=600)})
    result = effect(data, "y", "z", n_jobs=1)
    assert result.method == "bartps_sloped"
    assert result.std_error == pytest.approx(2 / np.sqrt(600), rel=0.15)
    with pytest.raises(InputError, match="default backend"):
        effect(data, "y", "z", backend="pymc")


def test_poor_overlap_is_reported():
    data = study(gaps=False).assign(z=lambda d: 1 * (d["x"] > 0))
    with pytest.warns(AnalysisWarning, match="Poor overlap.*'x'"):
        effect(data, "y", "z", **SHORT)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"z": np.arange(600) % 3}, {}, "two values, but has 3"),
        ({"z": 1}, {}, "two values, but has 1"),
        ({"z": lambda d: d["z"].mask(d.index == 4)}, {}, "missing in 1 row"),
        ({"y": lambda d: d["y"].where(d["z"] == 0)}, {}, "never observed where 'z' is '1'"),
        ({}, {"cluster": "z"}, "part of the design"),
        ({"site": lambda d: d["z"]}, {"cluster": "site"}, "only one row or cluster"),
        ({}, {"mean": "z * x"}, "leave 'z' out"),
        ({}, {"target": "att"}, "Unknown target"),
        ({}, {"versus": 2}, "No row has"),
        ({}, {"inference": "mi_mean"}, "Unknown inference"),
        ({"y": lambda d: d["y"] - 1}, {"contrast": "ratio"}, "one sign"),
    ],
)
def test_bad_input(change, options, cause):
    with pytest.raises(InputError, match=cause):
        effect(study().assign(**change), "y", "z", method="mlr", **options)


@pytest.mark.parametrize("binary", [False, True])
def test_the_map_equals_shifting_each_arms_predictions(binary):
    data = study()
    data["y"] = (data["y"] > 1).astype(float).where(data["y"].notna()) if binary else data["y"]
    options = {"treatment": "z", "method": "complete_case", "resamples": 20}
    found = sensitivity(data, "y", {0: [0, 1], 1: [-2, 0]}, **options)
    arms, deltas = data.groupby("z")["y"], np.array([1, -2])
    moved = expit(logit(arms.mean()) + deltas) if binary else arms.mean() + deltas
    filled = data["y"].fillna(data["z"].map(moved)).groupby(data["z"]).mean()
    assert found.table.loc[(1, -2), "estimate"] == pytest.approx(filled[1] - filled[0])
    plain = effect(data, "y", **options)
    assert tuple(found.table.loc[(0, 0), ["low", "high"]]) == pytest.approx(plain.interval)


def test_the_conclusion_changes_at_the_tipping_points():
    options = {"treatment": "z", "method": "mlr", "resamples": 20}
    found = sensitivity(study(), "y", **options)
    control, points = next(found.tipping_points.dropna().iterrows())
    again = sensitivity(study(), "y", {0: [control], 1: list(points)}, **options)
    table = again.table.loc[control]
    assert table.loc[points["estimate"], "estimate"] == pytest.approx(0, abs=1e-9)
    assert table.loc[points["low"], "low"] == pytest.approx(0, abs=1e-3)
    assert "*" in str(found)
    assert "under 0" in found.plot().get_xlabel()
    assert "under 1" in again.plot().get_xlabel()
    with pytest.raises(InputError, match="nothing can be shifted"):
        sensitivity(study(gaps=False), "y", **options)


def test_quitting_smoking_agrees_with_hernan_and_robins():
    """They report 3.5 kg (2.5 to 4.5), from other models of the same covariates."""
    data = pytest.importorskip("causaldata").nhefs.load_pandas().data
    covariates = ["sex", "race", "age", "education", "wt71"]
    covariates += ["smokeintensity", "smokeyrs", "exercise", "active"]
    result = effect(data, "wt82_71", "qsmk", covariates=covariates)
    assert result.interval == pytest.approx((2.5, 4.5), abs=result.std_error / 2)


def test_the_contest_is_scored_on_the_treated_in_standard_deviations(tmp_path):
    rows = {"z": [0, 1, 1], "y0": [0, 9, 9], "y1": [9, 2, 4], "mu0": 0, "mu1": [50, 1, 3]}
    answers = np.full((2 * acic.SETTINGS, 3), np.nan)
    for case in ("1", "2"):
        (tmp_path / case).mkdir()
        pd.DataFrame(rows).to_csv(
            tmp_path / case / "zymu_2.csv"
        )  # the truth is 2, and so is the SD
    answers[acic.SETTINGS : acic.SETTINGS + 2] = [[4, 3, 5], [0, -3, 3]]
    rdata.write_rds(tmp_path / "entrant.rds", answers)
    ours = pd.DataFrame({"setting": ["1", "2"], "replicate": 2, "estimate": 2, "low": 1, "high": 3})
    table = acic.summarise(tmp_path, ours.assign(method="robust2")).set_index("method")
    found = table[["bias", "rmse", "coverage", "length"]].loc[["robust2", "entrant"]]
    np.testing.assert_allclose(found, [[0, 0, 100, 1], [0, 1, 50, 2]])
