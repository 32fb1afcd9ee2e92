"""`impute` on whole tables: what comes back, and what is refused."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.analyses.patterns import patterns

impute = partial(robust2.impute, imputations=2, progress=False)


@pytest.fixture
def mixed():
    rng, n = np.random.default_rng(0), 240
    x = rng.normal(size=n)
    days = pd.to_timedelta((100 * x).round(), "D")
    frame = pd.DataFrame(
        {
            "x": x,
            "single": np.exp(x + rng.normal(size=n)).astype("float32"),
            "nullable": pd.array(rng.normal(50, 5, n).round(1), "Float64"),
            "count": pd.array(rng.poisson(np.exp(x)), "Int16"),
            "flag": pd.array(x + rng.normal(size=n) > 0, "boolean"),
            "grade": pd.cut(x + rng.normal(size=n), 4, labels=["low", "mid", "high", "top"]),
            "colour": rng.choice(["red", "green", "blue"], n),
            "object": pd.Series(rng.choice(["yes", "no"], n), dtype=object),
            "numeral": [f"{value:.2f}" for value in rng.normal(size=n)],
            "date": pd.Timestamp("2020-01-01", tz="Europe/Oslo") + days,
            "wait": days,
            "month": pd.PeriodIndex(pd.Timestamp("2020-01-01") + days, freq="M"),
            7: rng.random(n),
            "comment": [f"text {k}" for k in range(n)],
        }
    )
    frame = frame.mask(rng.random(frame.shape) < 0.2).assign(id=np.arange(n))
    frame.loc[0, "colour"] = "seen once"
    return frame.set_axis(np.arange(n)[::-1] // 2)


@pytest.mark.parametrize("outcome", [None, "x", "flag", "grade", "count", "colour"])
def test_every_kind_of_column_comes_back_whole(mixed, outcome):
    before = mixed.copy()
    imputed = impute(mixed, outcome, columns="all", rounds=3)
    frame = imputed[-1]
    pd.testing.assert_frame_equal(mixed, before)
    pd.testing.assert_frame_equal(frame.mask(mixed.isna().to_numpy()), mixed)
    assert list(frame.columns[frame.isna().any()]) == ["comment"]
    assert any("'comment', 'id'" in note for note in imputed.notes)
    for name in mixed.columns.drop(["x", "single", "nullable", 7, "comment"]):
        assert frame[name].isin(mixed[name].dropna()).all()
    assert frame["single"].min() > 0
    assert frame[7].between(0, 1).all()
    assert np.allclose(frame["nullable"].astype(float), frame["nullable"].astype(float).round(1))


def test_the_seed_alone_decides_the_values(mixed):
    one, two = (impute(mixed, "x", columns="all", rounds=3, n_jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.long(), pickle.loads(pickle.dumps(two)).long())
    assert not one[0].equals(one[1])
    assert not one[0].equals(impute(mixed, "x", seed=2, columns="all", rounds=3)[0])


def test_listed_columns_alone_are_imputed(mixed):
    frame = impute(mixed, "x", columns=["COLOUR"], covariates=["count"])[0]
    assert list(frame.columns[frame.notna().all()]) == ["x", "colour", "id"]


@pytest.mark.parametrize("outcome", [None, "x", "count"])
def test_bounds_hold(mixed, outcome):
    bounds = {"x": (-0.5, 1), "count": (1, None), "date": ("2020-01-01", None)}
    imputed = impute(mixed, outcome, columns="all", bounds=bounds, rounds=3)
    drawn = imputed[0].where(mixed.isna().to_numpy())
    assert -0.5 <= drawn["x"].min() < drawn["x"].max() <= 1
    assert drawn["count"].min() == 1
    assert drawn["date"].min() >= pd.Timestamp("2020-01-01", tz="Europe/Oslo")
    assert any("'x' is observed outside its bounds" in note for note in imputed.notes)


def test_derived_columns_equal_their_formulas():
    rng = np.random.default_rng(1)
    full = pd.DataFrame(
        {"height": rng.normal(1.7, 0.1, 300), "body weight": rng.normal(75, 9, 300)}
    )
    full["bmi"] = full["body weight"] / full["height"] ** 2
    full["heavy"] = pd.array(full["body weight"] > 80, "boolean")
    holes = full.mask(rng.random(full.shape) < [0.3, 0.3, 0.3, 0])
    derived = {"bmi": "`body weight` / height**2", "log_bmi": "log(bmi)"}
    frame = impute(holes.drop(columns="heavy"), derived=derived)[0]
    np.testing.assert_allclose(frame["bmi"], frame["body weight"] / frame["height"] ** 2, 1e-8)
    np.testing.assert_allclose(frame["log_bmi"], np.log(frame["bmi"]))
    assert frame["bmi"].where(holes["bmi"].notna()).equals(holes["bmi"])
    known = holes.isna().sum(axis=1) == 1
    np.testing.assert_allclose(frame["height"][known], full["height"][known])

    frame = impute(holes.drop(columns="bmi"), derived={"heavy": "`body weight` > 80"})[0]
    assert ((frame["body weight"] > 80) == full["heavy"]).all()
    assert frame["body weight"][holes["body weight"].isna()].nunique() > 30


@pytest.mark.parametrize("outcome", ["x", "x ~ single * colour"])
def test_test_rows_are_imputed_and_teach_nothing(mixed, outcome):
    data, test = mixed[["x", "single", "colour", "flag"]], np.arange(len(mixed)) >= 200
    changed = data.copy()
    changed.loc[test, ["x", "single"]] *= 50
    changed.loc[test & data["colour"].notna(), "colour"] = "mauve"
    first, second = (impute(d, outcome, test=test)[0] for d in (data, changed))
    pd.testing.assert_frame_equal(first[~test], second[~test])
    assert second.notna().all(axis=None)


def test_awkward_tables():
    x = pd.Series(np.random.default_rng(2).normal(size=60))
    data = pd.DataFrame({"x": x, "twin": x, "double": 2 * x, "same": 1.0, "empty": np.nan})
    data.iloc[:10, 0] = data.iloc[10:20, 3] = data.iloc[59] = np.nan
    with pytest.warns(AnalysisWarning, match="'empty' has no observed value"):
        imputed = impute(data)
    assert imputed[0].drop(columns="empty").notna().all(axis=None)
    assert np.abs(imputed[0]["x"] - x)[:10].median() < 0.1
    assert impute(data[["x"]])[0]["x"].notna().all()
    assert impute(data[["x"]], "x", columns="all")[0]["x"].notna().all()
    assert "of 0 missing values" in repr(impute(data[["twin"]][:50]))
    with pytest.warns(AnalysisWarning, match="only 2 rows"):
        assert (
            impute(pd.DataFrame({"a": [1, 2, None], "b": list("xyz")}))[0]["a"].isin([1, 2]).all()
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["nope"]}, "no imputed column 'nope'"),
        ({"columns": ["empty"]}, "'empty' has no observed value"),
        ({"event": "flag"}, "name that too"),
        ({"outcome": "x", "columns": "all", "event": "flag"}, "none of them negative"),
        (
            {"outcome": "single", "columns": "all", "event": "colour"},
            "Which value of .colour. is the event",
        ),
        ({"keep_skipped": "yes"}, "must be True, False, or a dict"),
        ({"bounds": {"x": ("date", None)}}, "cannot be compared"),
        ({"outcome": "x", "bounds": {}, "method": "mlr"}, "leave out 'bounds'"),
        ({"outcome": "x ~ nope"}, "names 'nope'"),
        ({"outcome": "1 ~ x"}, "no column on its left"),
        ({"method": "mlr"}, "do not take 'method'"),
        ({"trees": 5}, "do not take 'trees'"),
        ({"rounds": 0}, "rounds must be"),
        ({"bounds": (0, 1)}, "must be a dict"),
        ({"bounds": {"x": (1, 0)}}, r"must be \(low, high\)"),
        ({"bounds": {"x": 3}}, r"must be \(low, high\)"),
        ({"bounds": {"x": (90, 91)}}, "within its bounds"),
        ({"bounds": {"colour": (0, 1)}}, "holds categories"),
        ({"derived": {"z": "x + nope"}}, "Cannot compute 'z'"),
        ({"derived": {"x": "x + 1"}}, "uses itself"),
        ({"derived": {"z": len}}, "must be text"),
        ({"outcome": "x", "test": [True, False]}, "each of the 240 rows"),
        ({"outcome": "x", "test": [True] * 240}, "nothing to learn from"),
        ({"weights": "single"}, "weight 'single' is missing"),
    ],
)
@pytest.mark.filterwarnings("ignore:'empty' has no")
def test_bad_input_is_named(mixed, options, message):
    with pytest.raises(InputError, match=message):
        impute(mixed.assign(empty=np.nan), **options)


def test_the_plot_has_a_line_of_panels_for_each_column(mixed):
    imputed = impute(mixed, rounds=3)
    names = ["x", "colour", "flag", "date", "month", "numeral"]
    axes = imputed.plot(names).axes
    assert [ax.get_ylabel() for ax in axes[::3]] == names
    last = [frame["x"][mixed["x"].isna().to_numpy()].mean() for frame in imputed]
    np.testing.assert_allclose([line.get_ydata()[-1] for line in axes[1].lines], last)
    with pytest.raises(InputError, match="Plot the imputed columns"):
        imputed.plot("id")


def test_patterns_count_what_is_missing_together():
    data = pd.DataFrame({"a": [1, None, None, 4, 5], "b": ["u", "", "v", "NA", None], "c": 1})
    found = patterns(data)
    assert found.missing.to_dict() == {"b": 3, "a": 2, "c": 0}
    assert found.together.to_numpy().tolist() == [[3, 1], [1, 2]]
    assert (found.rows.tolist(), found.monotone) == ([2, 1, 1, 1], False)
    assert found.table.iloc[0].to_dict() == {"b": True, "a": False}
    assert "1 of 5 rows are complete" in repr(found)
    assert [label.get_text() for label in found.plot().get_xticklabels()] == ["b (3)", "a (2)"]
    whole = patterns(data, ["c"])
    assert "None of the 5 rows" in repr(whole)
    assert [label.get_text() for label in whole.plot().get_yticklabels()] == ["5"]
