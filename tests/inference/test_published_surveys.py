"""Replicate weights, finite populations and single clusters, against R's survey package."""

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2 import InputError

REPLICATED = {
    "brr": {"replicate_weights": "brr"},
    "fay": {"replicate_weights": "fay", "fay": 0.3},
    "jk1": {"replicate_weights": [f"jk{r}" for r in range(1, 13)]},
    "jk2": {"replicate_weights": "jktwo"},
    "jkn": {"replicate_weights": "jkn", "replicate_scale": 0.5},
    "bootstrap": {"replicate_weights": "boot"},
    "sdr": {"replicate_weights": "sdr", "replicate_mse": True},
    "other": {"replicate_weights": "boot", "replicate_mse": True}
    | {"replicate_scale": 0.02 * np.arange(1, 11)},
}
CLUSTERED = {
    "fpc": {"weights": "w", "strata": "stratum", "fpc": "size"},
    "fpc_alone": {"strata": "stratum", "fpc": "size"},
    "adjust": {"weights": "w", "strata": "lonely", "single_cluster": "adjust"},
    "certainty": {"weights": "w", "strata": "lonely", "single_cluster": "certainty"},
}
COLUMNS = ["estimate", "std_error", "low", "high"]


@pytest.fixture
def survey(reference):
    return reference("survey")


@pytest.fixture
def from_r(reference):
    return reference("survey_values").set_index(["design", "statistic"]).sort_index()


def options_for(name):
    if name in CLUSTERED:
        return {"covariates": ["group"], "method": "mlr", "cluster": "psu"} | CLUSTERED[name]
    common = {"covariates": ["group"], "method": "mlr", "weights": "w", "replicate_type": name}
    return common | REPLICATED[name]


def everything(data, **options):
    alone = robust2.describe(data, "y", total=True, above=12, logit=True, **options)
    found = dict(zip(["mean", "share", "total"], alone.to_numpy(), strict=True))
    for contrast in ("difference", "ratio"):
        table = robust2.describe(data, "y", by="group", versus="a", contrast=contrast, **options)
        found[contrast] = table.loc["b", "mean"]
    return pd.DataFrame(found, COLUMNS).T.sort_index()


@pytest.mark.parametrize("name", REPLICATED)
def test_replicate_weights_match_r_exactly(survey, from_r, name):
    found, wanted = everything(survey, **options_for(name)), from_r.loc[name]
    np.testing.assert_allclose(found[COLUMNS[:2]], wanted[COLUMNS[:2]], rtol=1e-9)
    # R makes a ratio's interval on its own scale.
    np.testing.assert_allclose(found.drop("ratio"), wanted[COLUMNS].drop("ratio"), rtol=1e-9)
    result = robust2.estimate(survey, "y", **options_for(name))
    assert [result.std_error, result.df] == pytest.approx(
        list(wanted.loc["mean", ["std_error", "df"]])
    )
    assert f"replicates ({name}); {result.df:.0f} degrees of freedom" in str(result)


@pytest.mark.parametrize("name", CLUSTERED)
def test_fpc_and_single_clusters_match_r(survey, from_r, name):
    resamples, wanted = 1000, from_r.loc[name]
    found = everything(survey, resamples=resamples, n_jobs=1, **options_for(name))
    np.testing.assert_allclose(found["estimate"], wanted["estimate"])
    np.testing.assert_allclose(
        found["std_error"], wanted["std_error"], 3.5 / np.sqrt(2 * resamples)
    )
    linearised = robust2.estimate(survey, "y", inference="mi_mean", **options_for(name))
    assert linearised.std_error == pytest.approx(wanted.loc["mean", "std_error"])


def test_with_gaps_each_replicate_is_refitted(survey):
    data = survey.assign(y=survey["y"].mask(survey.index % 3 == 0))

    def by_hand(weights):
        seen = weights * data["y"].notna()
        means = (seen * data["y"]).groupby(data["group"]).sum() / seen.groupby(data["group"]).sum()
        return np.average(data["group"].map(means), weights=weights)

    replicates = [by_hand(data[f"jk{r}"]) for r in range(1, 13)]
    result = robust2.estimate(data, "y", **options_for("jk1"))
    assert result.std_error == pytest.approx(np.sqrt(11 * np.var(replicates)))


def test_a_jackknife_does_not_magnify_the_noise_of_chains():
    data = robust2.datasets.simulate("linear", 400).assign(w=1.0)
    kept = np.arange(400)[:, None] % 100 != np.arange(100)
    data = data.join(pd.DataFrame(kept * 100 / 99).add_prefix("jk"))
    options = {"weights": "w", "replicate_weights": "jk", "replicate_type": "jackknife"}
    smooth = robust2.estimate(data, "y", method="mlr", mean="x1 * x2", **options)
    trees = robust2.estimate(data, "y", method="bart", trees=50, resamples=100, **options)
    assert trees.std_error == pytest.approx(smooth.std_error, rel=0.25)


def test_a_census_still_has_nonresponse_error(linear):
    options = {"method": "complete_case", "resamples": 1000, "n_jobs": 1}
    result, seen = (
        robust2.estimate(linear.assign(N=1000), "y", fpc="N", **options),
        linear["y"].dropna(),
    )
    assert result.std_error == pytest.approx(seen.sem() * np.sqrt(1 - len(seen) / 1000), rel=0.08)


def test_a_function_sees_the_replicates(survey):
    def own(frame):
        return np.average(frame["y"], weights=frame["w"])

    table = robust2.describe(survey, "y", function=own, **options_for("sdr"))
    np.testing.assert_allclose(table.loc["own"], table.loc["mean"])


@pytest.mark.parametrize("stem", ["brr", "fay", "jk", "boot", "sdr"])
def test_undeclared_replicates_are_noticed_whatever_their_name(survey, stem):
    columns = survey.filter(regex=rf"^{stem}\d").rename(columns=lambda c: c.replace(stem, "v"))
    with pytest.raises(InputError, match=r"look like replicate weights.*replicate_weights='v'"):
        robust2.estimate(survey[["y", "w"]].join(columns), "y", weights="w", inference="none")


def test_other_numbered_columns_are_not_taken_for_replicates(survey):
    visits = pd.DataFrame(np.random.default_rng(1).normal(22, 3, (120, 8))).add_prefix("weight")
    result = robust2.estimate(survey[["y", "w"]].join(visits), "y", weights="w", inference="none")
    assert "replicate" not in str(result)


@pytest.mark.parametrize(("stem", "kind"), [("fay", "brr"), ("jkn", "jackknife")])
def test_a_doubtful_type_is_questioned(survey, stem, kind):
    with pytest.raises(InputError, match="Check the type"):
        robust2.estimate(survey, "y", [], weights="w", replicate_weights=stem, replicate_type=kind)


@pytest.mark.parametrize(
    ("name", "change", "options", "cause"),
    [
        ("brr", {"brr3": lambda d: d["brr3"].mask(d.index == 7)}, {}, "'brr3' is missing in 1 row"),
        ("brr", {"brr3": 0}, {}, "all zero"),
        ("brr", {"w": 1}, {}, "times the weights"),
        ("brr", {}, {"replicate_type": None}, "need a replicate_type"),
        ("brr", {}, {"replicate_type": "jkn"}, "needs replicate_scale"),
        ("brr", {}, {"replicate_type": "fay"}, "go together"),
        ("brr", {}, {"replicate_weights": "none"}, "at least two"),
        ("brr", {}, {"replicate_weights": ["brr1", "w"]}, "another role"),
        ("brr", {}, {"replicate_scale": [1, 2]}, "one for each of the 16"),
        ("brr", {}, {"strata": "stratum"}, "leave out strata"),
        ("brr", {}, {"inference": "fpbb"}, "cannot use replicate"),
        ("fpc", {"size": 1.5}, {}, "smaller than its sample"),
        ("fpc", {"size": lambda d: d.index + 5}, {}, "constant within"),
        ("fpc", {"size": np.nan}, {}, "not a positive number"),
        ("adjust", {}, {"single_cluster": "fail"}, "set single_cluster"),
    ],
)
def test_bad_designs(survey, name, change, options, cause):
    with pytest.raises(InputError, match=cause):
        robust2.estimate(survey.copy().assign(**change), "y", **options_for(name) | options)


def test_sensitivity_uses_and_prints_the_design(survey):
    data, options = survey.assign(y=survey["y"].mask(survey.index % 3 == 0)), options_for("fay")
    result = robust2.sensitivity(data, "y", **options)
    wanted = robust2.estimate(data, "y", **options).std_error
    assert result.table.loc[0, "std_error"] == pytest.approx(wanted)
    assert "Design: weights, 16 replicates (fay); 12 degrees of freedom" in str(result)
