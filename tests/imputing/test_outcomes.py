"""Imputations that agree with an outcome: one that is found, named, or given by a formula."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.families import Poisson

import robust2
from robust2.common.settings import Settings
from robust2.imputing.chained.conditionals import RandomStream
from robust2.imputing.chained.requests import Request, read_request, read_table
from robust2.imputing.chained.scales import choose_scales
from tests.imputing import holes

holed = partial(holes.holed, chance=0.3)
impute = partial(robust2.impute, imputations=3, n_jobs=1, progress=False)


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def found(imputed):
    return [note.columns[0] for note in imputed.notes if note.kind == "outcome_found"]


def assert_agrees(fit, imputed, full):
    """With a third missing, imputing adds about as much error as the complete data's own."""
    complete = fit(full)
    pooled = np.mean([fit(frame).params for frame in imputed], axis=0)
    assert (np.abs(pooled - complete.params) < 3.5 * complete.bse).all()


def test_a_plain_call_finds_the_outcome_and_keeps_its_interaction(rng):
    full = pd.DataFrame(rng.normal(size=(1000, 4)), columns=list("xzuv"))
    full.insert(2, "pay", full["x"] - 1.5 * full["x"] * full["z"] + rng.normal(size=1000))
    imputed = impute(holed(full, rng, "x", "z", "u", "pay"))
    assert found(imputed) == ["pay"]
    assert_agrees(lambda frame: smf.ols("pay ~ x * z", frame).fit(), imputed, full)


@pytest.mark.parametrize(("rows", "columns"), [(150, 12), (600, 4)])
def test_straight_relations_give_no_outcome(rng, rows, columns):
    for _ in range(3):
        full = pd.DataFrame(rng.normal(size=(rows, columns)).cumsum(axis=1))
        assert not found(impute(full.mask(rng.random(full.shape) < 0.2), imputations=1))


def test_naming_the_outcome_imputes_the_others_unless_a_method_is_given(rng):
    full = pd.DataFrame(rng.normal(size=(200, 3)).cumsum(axis=1), columns=list("xzy"))
    data = holed(full, rng, "x", "y")
    assert impute(data, "y")[0].notna().all(axis=None)
    assert impute(data, "y", bounds={"x": (0, None)})[0]["x"][data["x"].isna()].min() >= 0
    assert impute(data, "y", method="mlr")[0]["x"].equals(data["x"])
    alone = holed(full, rng, "y")
    assert impute(alone, "y")[0].equals(impute(alone, "y", method="bartps_sloped")[0])
    labels = alone.assign(y=pd.cut(alone["y"], 3, labels=list("abc")))
    assert impute(labels, "y")[0]["y"].notna().all()


def test_an_outcomes_outliers_do_not_push_its_covariates_outwards(rng):
    full = pd.DataFrame(rng.lognormal(0, 0.5, (1500, 3)), columns=list("abc"))
    full["y"] = rng.standard_t(2.5, 1500).round(1)
    extreme = (full["y"].abs() > 3).to_numpy()
    data = holed(full, rng, "a", "b", "c", chance=np.where(extreme, 0.7, 0.2))
    drawn = pd.concat(impute(data, "y"))[list("abc")][np.tile(extreme, 3)]
    assert np.log(drawn).to_numpy().std() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(2 * 200))


@pytest.mark.parametrize("left", ["y", "np.log(y)"])
def test_a_formula_keeps_the_square_of_a_skewed_column(rng, left):
    x, z = np.exp(0.7 * rng.normal(size=800)), rng.normal(size=800)
    y = x + x**2 + z + rng.normal(size=800)
    full = pd.DataFrame({"x": x, "z": z, "y": y if left == "y" else np.exp(y / 10)})
    data = holed(full, rng, "x", chance=0.2 + 0.3 * (y > np.median(y)))
    formula = f"{left} ~ x + I(x**2) + z"
    complete = smf.ols(formula, full).fit().params.iloc[2]
    square = np.mean([smf.ols(formula, f).fit().params.iloc[2] for f in impute(data, formula)])
    assert square == pytest.approx(complete, rel=0.1)


def test_a_square_places_a_value_far_beyond_those_observed(rng):
    x = np.append(np.exp(0.7 * rng.normal(size=599)), 22)
    full = pd.DataFrame({"x": x, "y": x**2 + rng.normal(size=600)})
    data = holed(full, rng, "x")
    data.loc[data["x"] > 9, "x"] = np.nan
    drawn = [frame["x"].iloc[-1] for frame in impute(data, "y ~ I(x**2)")]
    assert np.mean(drawn) == pytest.approx(22, rel=0.1)


def test_a_formula_keeps_a_product_in_a_count_model(rng):
    full = pd.DataFrame(rng.normal(size=(1000, 2)), columns=["x", "z"])
    full["y"] = rng.poisson(np.exp(2 + 0.3 * full["x"] + 0.2 * full["x"] * full["z"]))
    imputed = impute(holed(full, rng, "x"), "y ~ x * z")
    assert_agrees(lambda frame: smf.poisson("y ~ x * z", frame).fit(disp=0), imputed, full)


def test_a_table_that_is_sorted_by_its_counts_gets_the_log_link_too(rng):
    x = rng.normal(size=9000)
    data = holed(pd.DataFrame({"x": x, "y": rng.poisson(np.exp(x - 0.5))}), rng, "x")
    request = Request("y ~ x")
    system = read_request(*read_table(data.sort_values("y"), None, Settings(), request), request)
    scales = choose_scales(system, RandomStream(rng, rng, 0, 1))
    assert scales[system.variable("y")].amounts is not None


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, mean: rng.poisson(20 * mean),
        lambda rng, mean: rng.poisson(20 * mean * rng.gamma(10, 0.1, len(mean))),
        lambda rng, mean: mean * rng.gamma(30, 1e-3, len(mean)),
    ],
    ids=["counts", "overdispersed", "amounts"],
)
def test_a_formula_keeps_a_product_under_a_log_link(rng, draw):
    full = pd.DataFrame(rng.normal(size=(1000, 2)), columns=["x", "z"])
    full["y"] = draw(rng, np.exp(0.4 * full["x"] + 0.4 * full["x"] * full["z"]))
    data = holed(full, rng, "x", "z", chance=0.25 + 0.2 * (full["y"] > full["y"].mean()))

    def fit(frame):
        return smf.glm("y ~ x * z", frame, family=Poisson()).fit(cov_type="HC3")

    assert_agrees(fit, impute(data, "y ~ x * z"), full)


@pytest.mark.parametrize(
    "draw",
    [lambda rng, mean: rng.poisson(mean.clip(0)), lambda rng, mean: rng.normal(100 + mean).round()],
    ids=["counts", "whole numbers"],
)
def test_a_linear_regression_of_whole_numbers_keeps_its_product(rng, draw):
    full = pd.DataFrame(rng.normal(size=(1000, 2)), columns=["x", "z"])
    full["y"] = draw(rng, 10 + 2 * full["x"] + 2 * full["x"] * full["z"])
    imputed = impute(holed(full, rng, "x", "z"), "y ~ x * z")
    assert_agrees(lambda frame: smf.ols("y ~ x * z", frame).fit(), imputed, full)


def test_a_formula_may_use_labels_and_derived_columns(rng):
    full = pd.DataFrame({"a": rng.uniform(1, 3, 800), "b": rng.uniform(1, 3, 800)})
    full["arm"] = rng.choice(["old", "new", "none"], 800)
    full["ratio"] = full["a"] / full["b"]
    wave = np.sin(6 * full["ratio"]) * (full["arm"] == "new")
    full["y"] = 1 * (rng.random(800) < expit(3 * wave))
    data = holed(full.drop(columns="ratio"), rng, "a", "arm")
    formula = "y ~ np.sin(6 * ratio) * arm"
    imputed = impute(data, formula, derived={"ratio": "a / b"})
    assert_agrees(lambda frame: smf.logit(formula, frame).fit(disp=0), imputed, full)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ .", {}),
        ("y ~ 1", {}),
        ("I(y > 0) ~ bs(x, df=4) + day + day:x + same:x + same", {}),
        ("I(y - x) ~ I((x - x.mean())**2) + `my grade` + C(site)", {"cluster": "site"}),
        ("`my grade` ~ x * colour + weight", {"weights": "weight"}),
        ("colour ~ np.log(x) + y", {}),
        ("weight ~ I(x**2) + strata(colour)", {"event": "y > 0"}),
    ],
)
def test_any_regressions_formula_can_be_given(rng, formula, options):
    data = pd.DataFrame(rng.normal(size=(150, 2)), columns=["x", "y"]).assign(
        colour=rng.choice(["red", "green", "blue"], 150),
        day=pd.Timestamp("2020") + pd.to_timedelta(rng.integers(90, size=150), "D"),
        site=np.arange(150) // 15,
        weight=rng.uniform(1, 3, 150),
        same=2.0,
    )
    data["my grade"] = pd.qcut(data["y"] + rng.normal(size=150), 3, ["low", "mid", "high"])
    data = holed(data, rng, "x", "y", "colour", "day", "my grade", chance=0.15)
    frame = impute(data, formula, imputations=1, rounds=3, **options)[0]
    assert frame.notna().all(axis=None)
    assert frame.mask(data.isna()).equals(data)


def test_a_cox_model_takes_a_formula_and_a_condition(rng):
    x, group = rng.normal(size=800), rng.integers(2, size=800)
    ends = rng.exponential(np.exp(-np.cos(3 * x) * group))
    leaves = rng.exponential(2, 800)
    status = np.where(ends < leaves, 2, rng.integers(2, size=800))
    full = pd.DataFrame({"x": x, "group": group, "t": np.minimum(ends, leaves), "status": status})
    imputed = impute(holed(full, rng, "x"), "t ~ np.cos(3 * x):group", event="status == 2")

    def fit(frame):
        return PHReg(frame["t"], np.cos(3 * frame["x"]) * group, status == 2).fit()

    assert_agrees(fit, imputed, full)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": None},
        {"outcome": "y", "method": "mlr", "mean": "x * z"},
        {"outcome": "y", "columns": ["x"], "test": np.arange(120) > 99, "bounds": {"x": (-1, 1)}},
        {"outcome": "y ~ x * z", "derived": {"sum": "x + z"}, "covariates": ["z"], "rounds": 2},
    ],
)
def test_the_request_repeats_the_call_and_takes_any_formula(rng, options, tmp_path):
    data = holed(pd.DataFrame(rng.normal(size=(120, 3)), columns=list("xzy")), rng, "x", "y")
    imputed = impute(data, **options | {"imputations": 2})
    imputed.save(tmp_path / "saved.zip")
    request = robust2.load(tmp_path / "saved.zip")._request
    assert robust2.impute(data, **request).long().equals(imputed.long())
    formula = "sum ~ I(y**2)" if "derived" in options else "z ~ I(x**2)"
    redrawn = robust2.impute(data, **request | {"outcome": formula, "event": None})
    assert redrawn[0].notna().all(axis=None)
