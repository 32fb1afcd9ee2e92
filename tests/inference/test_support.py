"""Intervals that rest on little: small subgroups, few clusters and few events."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robust2
from robust2 import AnalysisWarning
from robust2.common.settings import Settings
from robust2.inference.events import Count, exact_interval, exact_p_value
from robust2.inputs.tables import Table

CLUSTERS = {"weights": "w", "cluster": "psu", "strata": "stratum", "covariates": []}
JACKKNIFE = {"weights": "w", "replicate_weights": "jk", "replicate_type": "jk1", "covariates": []}
SHORT = {"trees": 20, "draws": 100, "burn": 20, "n_jobs": 1}


@pytest.fixture
def from_r(reference):
    return reference("domains").set_index("case")


@pytest.mark.parametrize("inference", ["bootstrap", "posterior"])
@pytest.mark.parametrize("case", ["clusters", "replicates"])
def test_a_subgroup_has_rs_degrees_of_freedom(reference, from_r, case, inference):
    data, wanted = (
        reference("survey").copy().assign(small=lambda d: d["stratum"] <= 3),
        from_r.loc[case],
    )
    options = (CLUSTERS if case == "clusters" else JACKKNIFE) | {"inference": inference}
    row = robust2.describe(data, "y", by="small", method="mlr", **options).loc[True, "mean"]
    assert row["estimate"] == pytest.approx(wanted["estimate"])
    margin = (row["high"] - row["estimate"]) / row["std_error"]
    assert margin == pytest.approx(stats.t.ppf(0.975, wanted["df"]), rel=1e-3)


def test_clusters_of_weight_zero_give_no_degrees_of_freedom(reference, from_r):
    data = reference("survey").copy().assign(w=lambda d: d["w"] * (d["stratum"] <= 3))
    result = robust2.estimate(data, "y", method="mlr", inference="posterior", **CLUSTERS)
    assert [result.estimate, result.std_error, result.df] == pytest.approx([*from_r.loc["zeros"]])


@pytest.mark.parametrize("options", [CLUSTERS, JACKKNIFE])
def test_a_subgroup_of_one_cluster_has_no_interval(reference, options):
    data = reference("survey").copy().assign(town=lambda d: d.index < 5)
    with pytest.warns(AnalysisWarning) as caught:
        table = robust2.describe(data, "y", by="town", method="mlr", **options)
    assert any("One row or cluster" in str(warning.message) for warning in caught)
    assert table.isna().to_numpy().tolist() == [[False] * 4, [False, True, True, True]]


def test_a_surveys_joint_test_is_the_adjusted_wald_test(reference, from_r):
    imputed = robust2.impute(reference("survey"), "y", 10, method="mlr", **CLUSTERS)
    found = imputed.test("y ~ group * np.log(w)", ["group", "np.log(w)", "group:np.log(w)"])
    assert found["statistic"] == pytest.approx(from_r.loc["joint", "estimate"])
    assert found["df2"] == pytest.approx(10 * 11 / 13)  # Reiter's, from R's 10


@pytest.mark.parametrize(("kind", "stem"), [("jk1", "jk"), ("brr", "brr"), ("jk2", "jktwo")])
def test_replicate_weights_show_their_clusters(reference, kind, stem):
    data = reference("survey")
    calibration = np.random.default_rng(0).uniform(0.9, 1.1, data.filter(regex=f"^{stem}\\d").shape)
    columns = data.filter(regex=f"^{stem}\\d").columns
    data[columns] = data[columns] * calibration
    settings = Settings(weights="w", replicate_weights=stem, replicate_type=kind)
    expected = data.groupby("stratum" if kind == "jk1" else ["stratum", "psu"]).ngroup()
    assert (pd.factorize(Table(data, "y", settings).design.nests)[0] == expected).all()


def test_a_regression_with_replicate_weights_has_the_error_of_its_clusters():
    rng, cluster = np.random.default_rng(0), np.arange(900) // 30
    data = pd.DataFrame({"x": rng.normal(size=900), "psu": cluster, "w": 1.0})
    y = rng.normal(size=30)[cluster] + rng.normal(size=900)
    data["y"] = np.where(rng.random(900) < 0.4, np.nan, y)
    data = data.assign(**{f"jk{k}": (cluster != k) * 30 / 29 for k in range(30)})
    first, second = (
        robust2.impute(data, "y", method="mlr", **options | {"covariates": ["x"]}).fit("y ~ x")
        for options in (JACKKNIFE, {"weights": "w", "cluster": "psu"})
    )
    np.testing.assert_allclose(first["std_error"], second["std_error"], rtol=0.05)


@pytest.mark.parametrize("events", [0, 1, 7, 100])
def test_one_shares_limits_are_clopper_and_pearsons(events):
    expected = stats.binomtest(events, 100).proportion_ci(0.9)
    assert exact_interval((Count(events, 100),), False, 0.9) == pytest.approx(expected)


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("events", [(4, 0), (5, 0), (6, 0), (7, 1), (9, 1), (0, 8), (3, 3)])
def test_a_contrasts_limits_agree_with_fishers_test(events, ratio):
    counts = tuple(Count(k, 200) for k in events)
    low, high = exact_interval(counts, ratio, 0.95)
    table = [[k, 200 - k] for k in events]
    p = min(stats.fisher_exact(table, side).pvalue for side in ("less", "greater"))
    assert (low <= int(ratio) <= high) == (p > 0.025)
    assert exact_p_value(counts, ratio) == pytest.approx(min(2 * p, 1), abs=0.005)


def trial(treated_events, control_events):
    row = np.arange(300)
    y = row // 2 < np.where(row % 2, treated_events, control_events)
    x = np.random.default_rng(1).normal(size=300)
    return pd.DataFrame({"x": x, "z": row % 2, "y": pd.Series(1.0 * y).mask(row >= 240)})


@pytest.mark.parametrize("method", ["bartps_sloped", "bartps", "mlr", "complete_case"])
def test_no_events_still_give_an_interval(method):
    result = robust2.estimate(trial(0, 0), "y", method=method, resamples=5, **SHORT)
    upper = stats.binomtest(0, 240).proportion_ci().high
    assert result.interval[1] >= upper - 1e-12


def test_four_events_do_not_show_an_effect():
    options = SHORT | {"contrast": "ratio", "method": "bartps_sloped"}
    result = robust2.effect(trial(4, 0), "y", "z", covariates=["x"], **options)
    assert result.interval[0] < 1 < result.interval[1]
    assert result.p_value > 0.05
    row = robust2.describe(trial(4, 0), "y", by="z", versus=0, **options).iloc[0]
    assert row["low"] < 1 < row["high"]


@pytest.mark.parametrize("method", ["complete_case", "aipwt", "bartps", "bartps_sloped"])
def test_few_events_widen_every_methods_interval_and_that_of_its_shifts(method):
    options = SHORT | {"method": method, "resamples": 10}
    result = robust2.estimate(trial(3, 1), "y", **options)
    exact = stats.binomtest(4, 240).proportion_ci()
    assert result.interval[0] <= exact.low + 1e-12 and result.interval[1] >= exact.high - 1e-12
    shifted = robust2.sensitivity(trial(3, 1), "y", [0, 2], **options).table
    assert tuple(shifted.loc[0, ["low", "high"]]) == pytest.approx(result.interval)
    odds = exact.high / (1 - exact.high) * np.exp(2)
    assert shifted.loc[2, "high"] >= 0.8 * exact.high + 0.2 * odds / (1 + odds) - 1e-12


def test_an_outcome_of_one_value_is_named():
    with pytest.warns(AnalysisWarning, match="one observed value"):
        robust2.estimate(trial(0, 0).assign(y=lambda d: d["y"] + 7), "y", method="mlr")


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("design", [{}, {"weights": "w"}])
def test_separation_is_no_discovery(design, family):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=200), "g": np.resize([*"ab" * 12, "c"], 200)})
    data = data.assign(y=(rng.random(200) < 0.3) & (data["g"] != "c"), w=rng.uniform(1, 3, 200))
    imputed = robust2.impute(
        data.assign(x=data["x"].mask(data.index < 30)), imputations=3, **design
    )
    with pytest.warns(AnalysisWarning, match=r"'g\[T.c\]' has no finite estimate"):
        table = imputed.fit("y ~ x + g", family)
    assert table.loc["g[T.c]", "p_value"] > 0.9
    assert table["std_error"].drop("g[T.c]").max() < 1
