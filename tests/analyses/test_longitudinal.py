"""Dropout over visits, against R, against slow obvious versions, and on untidy tables."""

import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import robust2
from robust2 import InputError
from robust2.cli import main
from robust2.datasets import dropout
from robust2.imputing.dropout.strategies import STRATEGIES

NAMES = {"outcome": "y", "subject": "subject", "visit": "visit", "arm": "arm"}
follow = partial(robust2.longitudinal, **NAMES, covariates=["base", "age"], progress=False)
mixed = partial(follow, method="mmrm")
# By R's nlme, for drug less placebo at the last visit: the estimate and its jackknife error.
TRIAL = [
    (-2.8018, 1.1067),
    (-2.1256, 0.8581),
    (-2.3707, 0.9811),
    (-2.4492, 1.0008),
    (-2.5139, 1.0291),
]


@pytest.fixture
def data():
    return dropout("gaussian", 200, seed=5)


@pytest.mark.crash_files
@pytest.mark.parametrize(("strategy", "expected"), list(zip(STRATEGIES, TRIAL, strict=True)))
def test_the_antidepressant_trial_equals_r(strategy, expected):
    trial, names = robust2.datasets.antidepressant(), ["CHANGE", "PATIENT", "VISIT", "THERAPY"]
    options = {"covariates": ["BASVAL"], "method": "mmrm", "variance": "sampling"}
    result = robust2.longitudinal(trial, *names, strategy=strategy, **options)
    assert (result.estimate, result.std_error) == pytest.approx(expected, abs=1e-4)


def test_three_arms_with_gaps_between_visits_equal_nlme(reference):
    data, expected = reference("visits"), reference("visits_values")
    found = mixed(data, covariates=["base"]).visits["estimate"].unstack()
    np.testing.assert_allclose(found[["low - placebo", "high - placebo"]], expected, atol=1e-3)


def test_a_covariance_by_arm_is_that_of_fitting_each_arm_alone(data):
    data["y"] *= np.where(data["arm"] == "drug", data["visit"], 1)
    both = mixed(data, covariates=[], covariance="by_arm").visits["estimate"]
    for arm, rows in data.groupby("arm"):
        alone = mixed(rows, arm=None, covariates=[]).visits["estimate"]
        np.testing.assert_allclose(both.xs(arm, level=1), alone, atol=1e-4)


def test_with_nothing_missing_both_methods_are_ancova():
    data = dropout("flares", 150, truth=True).assign(y=lambda d: d["y_complete"])
    fit = smf.ols("y ~ I(arm == 'drug') + base + age", data[data["visit"] == 4]).fit(cov_type="HC1")
    for result in (mixed(data), follow(data, imputations=3)):
        assert (result.estimate, result.std_error) == pytest.approx(
            (fit.params.iloc[1], fit.bse.iloc[1])
        )


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_on_gaussian_data_trees_agree_with_the_mixed_model(strategy):
    data = dropout("gaussian", 1500, seed=2, effect=4)
    trees, linear = (each(data, strategy=strategy, imputations=40) for each in (follow, mixed))
    gaps = (trees.visits - linear.visits).div(linear.visits["std_error"], axis=0).abs()
    assert gaps["estimate"].max() < 0.6  # the strategies lie up to ten standard errors apart
    assert gaps["std_error"].max() < 0.15


def test_the_sampling_variance_of_trees_agrees_with_the_jackknife(data):
    options = {"strategy": "jump_to_reference", "variance": "sampling", "imputations": 30}
    trees, linear = follow(data, **options), mixed(data, **options)
    assert trees.std_error == pytest.approx(linear.std_error, rel=0.2)
    assert linear.std_error < 0.9 * mixed(data, strategy="jump_to_reference").std_error


@pytest.mark.parametrize(("method", "inference"), [("mmrm", "jackknife"), ("bart", "bootstrap")])
def test_resampling_is_named_for_what_it_is_and_heeds_resamples(data, method, inference):
    result = follow(data, method=method, variance="sampling", resamples=12, imputations=4)
    assert (result.inference, len(result.replicates)) == (inference, 12)
    assert f"{inference}, 12" in str(result)


def test_the_p_value_is_that_of_ancova():
    data = dropout("gaussian", 150, truth=True).assign(y=lambda d: d["y_complete"])
    model = smf.ols("y ~ I(arm == 'drug') + base + age", data.query("visit == 4"))
    expected = model.fit(cov_type="HC1", use_t=True).pvalues.iloc[1]
    assert mixed(data).p_value == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("contrast", "link"), [("ratio", "Log"), ("odds_ratio", "Logit")])
def test_a_ratio_equals_that_of_a_binomial_regression(contrast, link):
    data = dropout("remissions", 600, truth=True).assign(y=lambda d: d["y_complete"])
    result = follow(data, covariates=[], contrast=contrast, imputations=2)
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    with warnings.catch_warnings(action="ignore"):  # of the log link
        fit = smf.glm("y ~ I(arm == 'drug')", data.query("visit == 4"), family=family).fit()
    assert result.estimate == pytest.approx(np.exp(fit.params.iloc[1]))
    assert result.interval == pytest.approx(np.exp(fit.conf_int().iloc[1]).tolist(), rel=0.005)
    assert stats.norm.isf(result.p_value / 2) == pytest.approx(fit.tvalues.iloc[1], rel=0.02)
    assert list(result.visits.loc[2].index) == ["placebo", "drug", "drug / placebo"]
    unshifted = result.tipping_map([0, 1]).table.loc[(0, 0), "estimate"]
    assert unshifted == pytest.approx(np.diff(result.visits.loc[4, "estimate"])[0])


@pytest.mark.parametrize("contrast", ["difference", "odds_ratio"])
def test_few_events_widen_the_interval_and_a_visit_without_any_keeps_its_difference(contrast):
    data = dropout("remissions", 200).assign(y=0.0)
    data.loc[(data["visit"] > 1) & data["subject"].isin([0, 1, 3, 5, 7, 9, 11]), "y"] = 1
    result = follow(data, covariates=[], contrast=contrast, imputations=2)
    exact = stats.binomtest(1, 100).proportion_ci()
    assert result.visits.loc[(4, "placebo"), "high"] == pytest.approx(exact.high)
    assert result.p_value == pytest.approx(stats.fisher_exact([[6, 94], [1, 99]])[1], abs=0.03)
    first = result.visits.loc[(1, "drug - placebo")]
    assert first["low"] < -0.02 < 0.02 < first["high"]


def test_with_few_events_an_unshifted_map_has_the_results_exact_limits():
    data = dropout("remissions", 200)
    data["y"] = (data["subject"] % 14 == 1).astype(float).where(data["y"].notna())
    result = follow(data, covariates=[], imputations=2)
    table = result.tipping_map({"drug": [0, 3]}).table
    assert table.loc[(0, 0), ["low", "high"]].tolist() == pytest.approx(result.interval)
    assert result.interval[0] < result.estimate - 2.1 * result.std_error  # wider than by t


def test_the_baseline_is_asked_for_and_all_means_what_each_subject_has_once(data):
    """Dropout on the drug follows the baseline, so leaving that out makes up an effect."""
    data["y"] = 2 * data["base"] + np.random.default_rng(1).normal(size=len(data))
    data["y"] = data["y"].mask((data["arm"] == "drug") & (data["base"] > 0))
    data = data.assign(
        base=data["base"].map(str).where(data["visit"] == 1, ""),
        pulse=np.arange(len(data)) % 7,
        record_id="r" + data["subject"].map(str),
    )
    with pytest.raises(InputError, match=r"covariates=\['base', 'age'\]"):
        mixed(data, covariates=None)
    result = mixed(data, covariates="all")
    assert result.estimate == mixed(data).estimate
    assert abs(result.estimate) < 3 * result.std_error
    alone = data[[*NAMES.values(), "pulse"]]
    assert mixed(alone, covariates=None).estimate < -1


@pytest.mark.parametrize(
    "labels",
    [
        ["Screening", "Baseline", "week_4", "WEEK 12"],
        ["Day -7", "Baseline", "36 hours", "2 wks"],
        ["V2", "V3", "V10", "V11"],
        pd.to_datetime(["2020-11-02", "2020-12-01", "2021-01-04", "2021-02-01"]),
        pd.Categorical(list("dabc"), list("dabc")),
        pd.Categorical([2, 4, 8, 12], [12, 2, 4, 8]),
        pd.Categorical(["Week 2", "Week 4", "Week 8", "Week 12"], ordered=True),
    ],
)
def test_visits_that_cannot_be_mistaken_are_put_in_order(data, labels):
    result = mixed(data.assign(visit=pd.Series(labels).iloc[data["visit"] - 1].array))
    assert list(result.visits.index.unique(0)) == list(labels)
    assert result.estimate == mixed(data).estimate


@pytest.mark.parametrize(
    "labels",
    [
        ["Week 4", "Week 8", "Week 12", "Follow-up Week 2"],
        ["Visit 1", "Visit 2", "Week 1", "Week 6"],
        ["4 weeks before", "2 weeks before", "1 week after", "6 weeks after"],
        ["Day-7", "Day0", "Day14", "Day28"],
        ["30 m", "1 h", "2 h", "4 h"],
        ["pre", "mid", "post", "late"],
    ],
)
def test_other_visits_are_asked_about_with_every_other_doubt(data, labels):
    given = data.assign(
        visit=np.take(labels, data["visit"] - 1), arm=data["arm"].map({"placebo": "B", "drug": "A"})
    )
    with pytest.raises(InputError, match=r"(?s)3 things.*pd.Categorical.*versus=.*covariates="):
        mixed(given, covariates=None)
    given["visit"] = pd.Categorical(given["visit"], labels, ordered=True)
    assert mixed(given, versus="B").estimate == mixed(data).estimate


def test_a_missing_code_is_asked_about(data):
    coded = data.fillna({"y": -99})
    long = partial(robust2.patterns, coded, "y", subject="subject", visit="visit")
    for call in (partial(mixed, coded), partial(robust2.patterns, coded), long):
        with pytest.raises(InputError, match="-99"):
            call()
    assert mixed(coded, as_is=["y"]).n_missing == 0
    assert not robust2.patterns(coded, as_is=["y"]).missing.any()


def test_trees_remove_the_bias_of_the_mixed_model():
    data = dropout("responders", 4000, seed=3, truth=True)
    whole = mixed(data.assign(y=data["y_complete"]), imputations=2)
    assert abs(follow(data, imputations=20).estimate - whole.estimate) < 2 * whole.std_error
    assert abs(mixed(data, imputations=2).estimate - whole.estimate) > 4 * whole.std_error


@pytest.mark.parametrize("strategy", ["mar", "copy_reference"])
def test_a_binary_outcome_has_shares_and_keeps_its_labels(strategy):
    data = dropout("remissions", 3000, effect=0, truth=True)
    shares = data.query("visit == 4").groupby("arm")["y_complete"].mean()
    data["y"] = data["y"].map({0: "no", 1: "yes"})
    result = follow(data, strategy=strategy, imputations=20)
    last = result.visits.loc[4].loc[shares.index]
    assert ((last["estimate"] - shares).abs() < 2.5 * last["std_error"]).all()
    assert set(result.completed()[0]["y"]) == {"no", "yes"}
    table = result.tipping_map([0, 30]).table["estimate"]
    drawn = pd.concat(result.completed()[:]).query("visit == 4 and arm == 'drug'")
    assert table[0, 30] - table[0, 0] == pytest.approx(
        np.mean(drawn["y"] == "no")
        - np.mean(data.query("visit == 4 and arm == 'drug'")["y"] == "no"),
        abs=0.01,
    )


@pytest.mark.parametrize("method", ["mmrm", "bart"])
def test_the_form_of_the_table_does_not_matter(data, method):
    labels = {1: "Day 3", 2: "Week 2", 3: "Week 12", 4: "Month 6"}
    untidy = data.assign(
        visit=data["visit"].map(labels), base=data["base"].where(data["visit"] == 1)
    )
    untidy = untidy.dropna(subset="y").sample(frac=1, random_state=0)
    tidy, other = (follow(d, method=method, imputations=4) for d in (data, untidy))
    np.testing.assert_allclose(tidy.visits, other.visits)
    assert list(other.visits.index.unique(0)) == list(labels.values())


@pytest.mark.parametrize("method", ["mmrm", "bart"])
def test_gaps_in_the_baseline_and_between_visits_are_imputed(data, method):
    holed = data.assign(age=data["age"].mask(data["subject"] < 30))
    holed.loc[(data["visit"] == 2) & (data["subject"] % 9 == 0), "y"] = np.nan
    result, plain = follow(holed, method=method), mixed(data)
    assert abs(result.estimate - plain.estimate) < 0.5 * plain.std_error
    long, wide = result.completed()[-1], result.completed(wide=True)[-1]
    assert long.notna().all(axis=None)
    np.testing.assert_array_equal(long.query("visit == 4")[["age", "y"]], wide[["age", "y_4"]])
    pd.testing.assert_series_equal(long["y"].mask(holed["y"].isna()), holed["y"])


@pytest.mark.parametrize("method", ["mmrm", "bart"])
def test_outcomes_off_treatment_are_analysed_and_teach_nothing(data, method):
    stayed = data.groupby("subject")["y"].transform("count") == 4
    stopped = stayed & (data["subject"] < 40) & (data["arm"] == "drug")
    data = data.assign(stop=np.where(stopped, 3, np.nan), plan="jump_to_reference")
    raised = data.assign(y=data["y"] + 5 * (stopped & (data["visit"] >= 3)))
    options = {"method": method, "off_treatment": "stop", "strategy": "plan", "covariates": []}
    first, second = (follow(d, imputations=4, **options) for d in (data, raised))
    assert second.estimate - first.estimate == pytest.approx(5 * stopped.sum() / 4 / 100)


@pytest.mark.parametrize("method", ["mmrm", "bart"])
def test_under_missing_at_random_outcomes_off_treatment_teach_the_model(data, method):
    data["stop"] = np.where(data["subject"] % 3 == 0, 3, np.nan)
    data["y"] += 2 * (data["visit"] >= data["stop"])
    told = follow(data, method=method, imputations=4, off_treatment="stop")
    assert told.estimate == follow(data, method=method, imputations=4).estimate


@pytest.mark.parametrize("variance", ["anchored", "sampling"])
@pytest.mark.parametrize("left", [True, False])
def test_a_site_of_one_subject_adds_nothing(data, variance, left):
    """Its own term fits that subject exactly, whether or not they stayed."""
    last = data.query("visit == 4")
    alone = data["subject"] == last["subject"][last["y"].isna() == left].iloc[0]
    sites = data.assign(site=np.where(alone, "small", "large"))
    result = mixed(sites, covariates=["base", "age", "site"], variance=variance)
    without = mixed(data[~alone], variance=variance)
    assert result.estimate == pytest.approx(without.estimate, abs=1e-4)
    assert result.std_error == pytest.approx(without.std_error, rel=0.1)
    assert any(note.kind == "unseen_level" for note in result.notes) == left


def test_one_group_needs_no_arms(data):
    result = mixed(data, arm=None, covariates=[], strategy="last_mean")
    assert result.visits["estimate"].iloc[0] == pytest.approx(data.query("visit == 1")["y"].mean())
    assert result.plot().get_legend() is None


def test_the_map_equals_shifting_the_completed_tables(data):
    result = mixed(data, imputations=300)
    row = result.tipping_map({"drug": [0, 2]}).table.loc[(0, 2)]
    shifted = result.completed(wide=True).shifted({"y_4": {"arm == 'drug'": 2}})
    slow = shifted.fit("y_4 ~ I(arm == 'drug') + base + age").iloc[1]
    assert row["estimate"] == pytest.approx(slow["estimate"], abs=4 * slow["mc_error"])
    assert row["std_error"] == pytest.approx(slow["std_error"], rel=0.02)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: pd.concat([d, d[6:7]]), {}, "Subject '1' has two rows for visit '3'"),
        (lambda d: d.assign(age=d["age"].mask(d.index == 9, 0)), {}, "'age'.*subject '2'"),
        (lambda d: d.assign(arm=d["arm"].mask(d.index == 9, "drug")), {}, "'arm'.*subject '2'"),
        (lambda d: d.query("visit < 4 or arm == 'drug'"), {}, "Nobody in arm 'placebo'.*'4'"),
        (lambda d: d.assign(visit=d["visit"].mask(d.index == 3)), {}, "'visit' is missing in 1"),
        (lambda d: d.assign(y=d["y"] * (d["visit"] > 1)), {}, "one value at visit '1'"),
        (lambda d: d.assign(y=d["y"].mask(d["visit"] == 1, d["base"])), {}, "exactly at visit '1'"),
        (lambda d: d.assign(y=np.sign(d["y"])), {}, "is binary"),
        (
            lambda d: d.assign(y=np.sign(d["y"])),
            {"method": "bart", "strategy": "last_mean"},
            "only",
        ),
        (lambda d: d, {"strategy": "jump"}, "Unknown strategy"),
        (lambda d: d, {"arm": None, "strategy": "copy_reference"}, "needs arms"),
        (lambda d: d, {"weights": "age"}, "weights does nothing"),
        (lambda d: d, {"resamples": 50}, 'for variance="sampling"'),
        (lambda d: d, {"contrast": "odds_ratio"}, "needs a binary outcome"),
        (lambda d: d, {"arm": None, "contrast": "ratio"}, "need arms"),
        (lambda d: d, {"covariates": ["arm"]}, "another role"),
        (
            lambda d: d.assign(y=d["y"] + 9 * d["arm"].eq("drug") - 5),
            {"contrast": "ratio"},
            "'drug' at visit '4'",
        ),
    ],
)
def test_a_faulty_table_is_named(data, change, options, message):
    with pytest.raises(InputError, match=message):
        mixed(change(data), **options)


def test_patterns_draws_dropout_by_visit_and_arm(data):
    found = robust2.patterns(data.dropna(), "y", subject="subject", visit="visit", arm="arm")
    assert found.monotone
    assert found.observed.loc[4, "drug"] == data.query("visit == 4 and arm == 'drug'")["y"].count()
    assert len(found.plot().containers) == 2


def test_the_command_gives_the_same(data, tmp_path, capsys):
    data.to_parquet(path := tmp_path / "trial.parquet")
    flags = [word for name, value in NAMES.items() for word in (f"--{name}", value)]
    flags += ["--covariates", "base,age", "--method", "mmrm", "--plot", str(tmp_path / "p.png")]
    assert not main(["longitudinal", str(path), *flags, "--json"])
    assert json.loads(capsys.readouterr().out)["estimate"] == mixed(data).estimate
