"""Chained equations on tables with structure: clusters, skips, close and derived columns."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import ks_2samp
from statsmodels.duration.hazard_regression import PHReg

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.imputing.chained.skips import find_skips
from robust2.inputs.columns import Column
from tests.imputing import holes

holed = partial(holes.holed, chance=0.25)
impute = partial(robust2.impute, imputations=3, n_jobs=1, progress=False)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def kinds(imputed):
    return {note.kind for note in imputed.notes}


def assert_unbiased(differences):
    differences = np.array(differences)
    error = differences.std(axis=0, ddof=1) / np.sqrt(len(differences))
    assert (np.abs(differences.mean(axis=0)) < 3.5 * error).all()


@pytest.mark.parametrize("outcome", [None, "y"])
def test_a_slope_on_a_clusters_column_is_kept(rng, outcome):
    school, differences = np.arange(600) // 10, []
    for _ in range(10):
        u = rng.normal(size=60)[school]
        y = 2 * u + rng.normal(0, 0.5, 60)[school] + rng.normal(0, 4, 600)
        data = pd.DataFrame({"school": school, "u": u, "y": y})
        data["u"] = data["u"].mask((rng.random(60) < 0.4)[school])
        imputed = impute(data, outcome, columns="all", cluster="school")
        assert (imputed[0].groupby("school")["u"].nunique() == 1).all()
        differences.append(imputed.fit("y ~ u").loc["u", "estimate"] - np.polyfit(u, y, 1)[0])
    assert_unbiased(differences)
    assert np.std(differences) < 0.3


def test_a_repeated_identifier_asks_for_its_cluster(rng):
    person = np.arange(240) // 4
    data = pd.DataFrame({"id": person, "sex": rng.choice(["f", "m"], 60)[person]})
    data["y"] = rng.normal(size=240)
    data = holed(data, rng, "sex", "y")
    with pytest.raises(InputError, match="cluster='id'"):
        impute(data)
    assert (impute(data, cluster="id")[0].groupby("id")["sex"].nunique() == 1).all()
    assert impute(data, as_is=["id"])[0].notna().all(axis=None)


@pytest.mark.parametrize("outcome", [None, "sex"])
def test_what_a_first_visit_records_is_carried_to_the_others(rng, outcome):
    person, visit = np.repeat(np.arange(60), 4), np.tile(np.arange(4), 60)
    sex = pd.Series(rng.choice(["f", "m"], 60)[person])
    data = pd.DataFrame({"record": person, "visit": visit, "y": rng.normal(size=240)})
    data = data.assign(sex=sex.where((visit == 0) & (person >= 5))).sample(frac=1, random_state=1)
    frame = impute(data, outcome, cluster="record")[0].sort_index()
    assert frame["sex"][person >= 5].equals(sex[person >= 5])
    assert (frame.groupby("record")["sex"].nunique() == 1).all()


def test_one_outcome_learns_from_a_covariate_of_the_first_visit(rng):
    person, visit = np.repeat(np.arange(100), 3), np.tile(np.arange(3), 100)
    base = rng.normal(size=100)[person]
    y = pd.Series(3 * base + rng.normal(0, 0.3, 300))
    data = pd.DataFrame({"record": person, "base": np.where(visit == 0, base, np.nan)})
    frame = impute(data.assign(y=y.mask(person < 30)), "y", cluster="record", method="mlr")[0]
    assert np.corrcoef(frame["y"][person < 30], y[person < 30])[0, 1] > 0.95
    assert frame["base"].equals(data["base"])


def smokers(rng, n=1500):
    age = rng.uniform(10, 80, n)
    smoker = np.where(rng.random(n) < 0.3, "yes", "no")
    columns = {"cigarettes": np.where(smoker == "yes", rng.poisson(12, n), np.nan)}
    columns["pay"] = np.where(age >= 18, rng.normal(50, 5, n), np.nan)
    return pd.DataFrame({"age": age, "smoker": smoker, **columns})


@pytest.mark.parametrize("outcome", [None, "age", "pay ~ age"])
def test_questions_that_seem_skipped_are_asked_about_at_once(rng, outcome):
    data = smokers(rng, 600)
    with pytest.raises(InputError, match=r"keep_skipped=True.*keep_skipped=False") as caught:
        impute(data, outcome)
    assert "'cigarettes' is never observed where 'smoker' is 'no'" in str(caught.value)
    assert "'pay' is never observed where 'age' is at most 17" in str(caught.value)
    assert impute(data, outcome, keep_skipped=False, rounds=1)[0].notna().all(axis=None)


@pytest.mark.parametrize("options", [{}, {"method": "mlr"}])
def test_so_is_an_outcome_that_is_imputed_alone(rng, options):
    data = holed(smokers(rng, 400).drop(columns="pay"), rng, "cigarettes")
    with pytest.raises(InputError, match="keep_skipped=True"):
        impute(data, "cigarettes", **options)
    frame = impute(data, "cigarettes", keep_skipped=True, **options)[0]
    assert frame["cigarettes"].isna().equals(frame["smoker"] == "no")


def test_a_dict_decides_each_skip_and_leaves_the_others_open(rng):
    data, keep = smokers(rng, 600), {"cigarettes": "smoker == 'no'"}
    with pytest.raises(InputError) as caught:
        impute(data, keep_skipped=keep)
    for choice in (True, False):
        assert f"keep_skipped={keep | {'pay': choice}}" in str(caught.value)
        frame = impute(data, keep_skipped=keep | {"pay": choice})[0]
        assert frame["pay"].isna().equals((data["age"] < 18) & choice)
        assert frame["cigarettes"].equals(data["cigarettes"])


@pytest.mark.parametrize(
    ("options", "name", "message"),
    [
        ({"keep_skipped": {"cigarettes": "smoker == 'No'"}}, "cigarettes", "matches no blank row"),
        ({"keep_skipped": {"cigarettes": "smoker == 'yes'"}}, "cigarettes", "break the rule"),
        ({"keep_skipped": {"cigarettes": "age < 40"}}, "cigarettes", "break the rule"),
        ({"bounds": {"cigarettes": ("age", None)}}, "cigarettes", "break the rule"),
        ({"derived": {"packs": "cigarettes / 10"}}, "packs", "break the rule"),
        ({"derived": {"smokes": "smoker == 'Yes'"}}, "smokes", "matches no row.*'yes'"),
    ],
)
@pytest.mark.filterwarnings("ignore:In .* rows no value")
def test_a_rule_that_the_data_contradict_is_a_question(rng, options, name, message):
    data = holed(smokers(rng, 300).drop(columns="pay"), rng, "cigarettes")
    if name == "packs":
        data["packs"] = data["cigarettes"] / 20
    options = {"keep_skipped": False} | options
    with pytest.raises(InputError, match=rf"{message}.*as_is=\['{name}'\]"):
        impute(data, **options)
    assert len(impute(data, as_is=[name], **options)) == 3


def test_one_slip_does_not_contradict_a_rule(rng):
    data = smokers(rng, 300).drop(columns="pay")
    data.loc[data["cigarettes"].isna().idxmax(), "cigarettes"] = 5
    imputed = impute(data, keep_skipped={"cigarettes": "smoker == 'no'"})
    assert "rule_broken" in kinds(imputed)
    assert imputed[0].equals(data)


@pytest.mark.parametrize("keep", [True, {"cigarettes": "smoker == 'no'", "pay": "age < 18"}])
@pytest.mark.parametrize("outcome", [None, "age"])
def test_skips_stay_blank_even_where_the_gate_is_imputed(rng, keep, outcome):
    full = smokers(rng)
    data = holed(full, rng, "smoker", "cigarettes", "pay")
    frame = impute(data, outcome, columns="all", keep_skipped=keep)[0]
    assert frame["cigarettes"].isna().equals(frame["smoker"] == "no")
    assert frame["pay"][full["age"] < 17.9].isna().all()
    assert frame["pay"][full["age"] > 18.5].notna().all()
    share = np.mean(frame["smoker"] == "yes") - np.mean(full["smoker"] == "yes")
    assert abs(share) < 4 * np.sqrt(0.25 * 0.21 / len(full))


@pytest.mark.parametrize(("slope", "centre"), [(3, 0), (6, 0), (6, 1.5)])
@pytest.mark.parametrize("n", [300, 3000])
def test_a_steep_response_is_no_skip(rng, slope, centre, n):
    for _ in range(20):
        x = rng.normal(size=n)
        y = np.where(rng.random(n) < expit(slope * (x - centre)), np.nan, rng.normal(size=n))
        data = pd.DataFrame({"x": x, "y": y, "band": (2 * x).round().clip(-5, 5)})
        columns = [Column(data[name]) for name in ["x", "y", "band"][: 2 + (slope == 3)]]
        assert not find_skips(columns, np.ones(n, bool))


def test_dropout_is_no_skip(rng):
    y = rng.normal(size=(600, 4)).cumsum(axis=1)
    left = np.logical_or.accumulate(rng.random((600, 3)) < expit(2 * y[:, :3] - 2), axis=1)
    data = pd.DataFrame(y).mask(np.c_[np.zeros(600, bool), left]).add_prefix("y")
    assert impute(data)[0].notna().all(axis=None)


@pytest.mark.parametrize("written", [lambda d: d, lambda d: d.dt.strftime("%Y-%m-%d")])
def test_dates_keep_their_order_and_their_intervals(rng, written):
    start = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1500, 600), "D"))
    wait, stay = rng.poisson(1, 600), 1 + rng.poisson(4, 600)
    offsets = {"admitted": 0 * wait, "operated": wait, "left": wait + stay}
    full = pd.DataFrame({n: written(start + pd.to_timedelta(d, "D")) for n, d in offsets.items()})
    data = holed(full, rng, *full)
    imputed = impute(data)
    assert imputed[0].dtypes.equals(data.dtypes)
    days = imputed[0].apply(pd.to_datetime).diff(axis=1).iloc[:, 1:].apply(lambda c: c.dt.days)
    assert days.min().tolist() == [0, 1]
    for name, true in {"operated": wait, "left": stay}.items():
        assert ks_2samp(days[name], true).pvalue > 0.01


@pytest.mark.parametrize("outcome", [None, "after", "age"])
def test_a_loss_of_weight_stays_a_loss(rng, outcome):
    before, loss = rng.normal(90, 15, 500).round(1), rng.gamma(2, 1, 500).round(1)
    full = pd.DataFrame({"age": rng.normal(size=500), "before": before})
    data = holed(full.assign(after=(before - loss).round(1)), rng, "before", "after")
    frame = impute(data, outcome, columns="all")[0]
    drawn = (frame["before"] - frame["after"])[data.isna().any(axis=1)]
    assert drawn.min() >= 0
    assert ks_2samp(drawn.round(1), loss).pvalue > 0.01


@pytest.mark.parametrize("outcome", [None, "y"])
def test_a_bound_can_be_a_column_or_a_formula(rng, outcome):
    age = rng.uniform(20, 70, 500)
    smoked = rng.random(500) * (age - 12)
    full = pd.DataFrame({"age": age, "smoked": smoked, "daily use": smoked * rng.random(500)})
    data = holed(full.assign(y=rng.normal(size=500)), rng, *full)
    bounds = {"smoked": ("daily use", "age - 12")}
    for frame in impute(data, outcome, columns="all", bounds=bounds):
        assert frame["smoked"].between(frame["daily use"], frame["age"] - 12).all()


def test_a_bound_that_cannot_be_met_is_reported(rng):
    data = holed(pd.DataFrame(rng.integers(5, size=(99, 2)), columns=["a", "b"]), rng, "a")
    with pytest.warns(AnalysisWarning, match="no value was found such that 'a' is at least b"):
        impute(data, bounds={"a": ("b + 3", None)}, as_is=["a"])


def test_an_observed_threshold_informs_its_source(rng):
    income = pd.Series(rng.lognormal(10, 0.6, 1500))
    rich = income > 30_000
    gone = rng.random(1500) < np.where(rich, 0.6, 0.1)
    data = pd.DataFrame({"x": rng.normal(size=1500), "income": income.mask(gone), "rich": rich})
    drawn = impute(data, derived={"rich": "income > 30000"})[0]["income"]
    assert (drawn > 30_000).equals(rich)
    assert ks_2samp(drawn[gone], income[gone]).pvalue > 0.001


def test_sources_given_a_ratio_keep_their_joint_distribution(rng):
    height, bmi = rng.normal(1.7, 0.09, 1500), rng.normal(26, 4, 1500)
    data = pd.DataFrame({"height": height, "weight": bmi * height**2, "bmi": bmi})
    data.loc[:599, ["height", "weight"]] = np.nan
    drawn = impute(data, derived={"bmi": "weight / height**2"})[0][:600]
    np.testing.assert_allclose(drawn["weight"] / drawn["height"] ** 2, bmi[:600])
    assert ks_2samp(drawn["height"], height).pvalue > 0.001
    assert abs(drawn["height"].corr(drawn["bmi"])) < 4 / np.sqrt(600)


def items(rng, n=800):
    answers = np.digitize(rng.normal(size=(n, 1)) + rng.normal(size=(n, 5)), [-1.5, -0.5, 0.5, 1.5])
    return pd.DataFrame(1 + answers, columns=list("pqrst")).astype("Int64")


def test_items_stay_on_their_scale_and_add_up(rng):
    full = items(rng)
    data = holed(full.assign(total=full.sum(axis=1), first=full["p"] + full["q"]), rng, *full)
    frame = impute(data, derived={"total": "p + q + r + s + t", "first": "p + q"})[0]
    assert frame[list(full)].isin(range(1, 6)).all(axis=None)
    assert (frame[list(full)].sum(axis=1) == data["total"]).all()
    assert (frame["p"] + frame["q"] == data["first"]).all()
    assert (frame[list(full)].corr() - full.corr()).abs().max(axis=None) < 0.06


@pytest.mark.parametrize(
    ("how", "formula"), [("sum", "p + q + r + s + t"), ("mean", "(p + q + r + s + t) / 5")]
)
def test_a_score_that_skipped_its_gaps_is_disregarded(rng, how, formula):
    full = items(rng) - 1
    data = holed(full, rng, *full, chance=0.1)
    data["score"] = data.agg(how, axis=1).astype(float)
    with pytest.warns(AnalysisWarning, match="Where a source is missing, 'score' seems to"):
        frame = impute(data, derived={"score": formula})[0]
    gone = data["p"].isna()
    assert abs((frame["p"] - full["p"])[gone].mean()) < 4 * 1.5 / np.sqrt(gone.sum())
    assert frame["score"].equals(data["score"])


def test_a_test_row_keeps_its_outcome_to_itself(rng):
    x, test = rng.normal(size=400), np.arange(400) >= 300
    data = pd.DataFrame({"x": np.where(test, np.nan, x), "y": 1 * (x > rng.normal(0, 0.3, 400))})
    flipped = data.assign(y=np.where(test, 1 - data["y"], data["y"]))
    first, second = (impute(d, "y", columns="all", test=test)[0] for d in (data, flipped))
    assert first["x"].equals(second["x"])
    assert second["y"].equals(flipped["y"])
    with pytest.raises(InputError, match="give those rows as `test`"):
        impute(data, "y", ignore=test)


def test_draws_agree_with_a_curved_hazard(rng):
    def slopes(frame):
        terms = np.c_[frame["x"], frame["x"] ** 2]
        return PHReg(frame["time"], terms, frame["died"]).fit().params

    differences = []
    for _ in range(6):
        x = rng.normal(0, 0.9, 600)
        death, censored = rng.exponential(np.exp(1 - x - x**2)), rng.exponential(2, 600)
        full = pd.DataFrame({"x": x, "time": np.minimum(death, censored), "died": death < censored})
        data = full.assign(x=full["x"].mask(rng.random(600) < 0.2 + 0.3 * full["died"]))
        imputed = impute(data, "time", event="died", columns="all", imputations=2)
        differences.append(np.mean([slopes(frame) for frame in imputed], axis=0) - slopes(full))
    # Each slope shrinks by about 0.04, and this mean has a standard error of 0.027.
    assert np.abs(np.mean(differences, axis=0)).max() < 0.15  # plain chained equations lose 0.3


def test_draws_agree_with_an_outcome_of_unordered_levels(rng):
    x, z = rng.normal(size=(2, 2000))
    choice = np.argmax(np.c_[0 * x, 2 * x * z, 1.5 * x**2 - 2] + rng.gumbel(size=(2000, 3)), axis=1)
    full = pd.DataFrame({"x": x, "z": z, "y": np.array(["bus", "car", "foot"])[choice]})
    data = holed(full, rng, "x", "y", chance=0.3)
    frames = pd.concat(impute(data, "y", columns="all"))
    drawn, true = (f[["x"]].assign(xz=f["x"] * f["z"]) ** [2, 1] for f in (frames, full))
    gaps = drawn.groupby(frames["y"].to_numpy()).mean() - true.groupby(full["y"]).mean()
    assert gaps.abs().max(axis=None) < 0.15


def test_slopes_on_few_rows_are_not_shrunk(rng):
    def slope(frame):
        return np.linalg.lstsq(np.c_[frame[[0, 1, 2]], np.ones(150)], frame[3])[0][:3].mean()

    losses = []
    for _ in range(100):
        x = rng.normal(size=(150, 3))
        full = pd.DataFrame(np.c_[x, 0.3 * x.sum(axis=1) + rng.normal(size=150)])
        frames = impute(full.mask(rng.random((150, 4)) < 0.3), imputations=2)
        losses.append((slope(full) - np.mean([slope(frame) for frame in frames])) / 0.3)
    assert np.mean(losses) < 0.04 + 2 * np.std(losses) / np.sqrt(len(losses))


def test_a_wide_table_keeps_what_matters_to_each_column(rng):
    x = rng.normal(size=(800, 20)).repeat(4, axis=1) + rng.normal(0, 0.5, (800, 80))
    x[:, 1] = np.abs(x[:, 40]) + rng.normal(0, 0.2, 800)
    gone = rng.random(x.shape) < 0.1
    errors = np.where(gone, impute(pd.DataFrame(x).mask(gone), imputations=1)[0] - x, np.nan)
    # Given its three fellows a column has an SD of 0.57, and a draw's error is root 2 times that.
    assert np.sqrt(np.nanmean(errors[:, 4:] ** 2)) < 1.1 * 0.57 * 2**0.5
    assert np.sqrt(np.nanmean(errors[:, 1] ** 2)) < 0.6
