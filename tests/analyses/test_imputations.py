"""Regressions on completed frames, against R: see tests/reference/pooled.R."""

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.analyses.imputations import Imputations
from robust2.common.settings import Settings
from robust2.imputing.cells import Cells
from robust2.inputs.tables import Table


@pytest.mark.parametrize("case", ["gaussian", "binomial", "design"])
def test_pooled_tables_and_joint_tests_equal_those_of_r(reference, case):
    data, expected = (
        reference("survey").iloc[:, :6],
        reference("pooled").set_index("case").loc[case],
    )
    row = np.arange(len(data)) + 1
    columns = [data["y"] + (row % 3 == 0) * np.sin(row * k) for k in range(1, 6)]
    design = Settings(weights="w", cluster="psu", strata="stratum", fpc="size")
    table = Table(
        data.assign(y=data["y"].mask(row % 3 == 0)), "y", design if case == "design" else None
    )
    cells = Cells(np.flatnonzero(row % 3 == 0), pd.concat(c[row % 3 == 0] for c in columns))
    imputed = Imputations(table, {"y": cells}, 5, [], data.columns)
    family = "binomial" if case == "binomial" else "gaussian"
    formula = ("I(y > 11)" if case == "binomial" else "y") + " ~ group * np.log(w)"
    errors = "robust" if case == "design" else "model"
    table = imputed.fit(formula, family, errors=errors)
    names = ["estimate", "std_error", "df", "fmi"]
    np.testing.assert_allclose(table.iloc[-1][names], expected[names], rtol=1e-4)
    assert (table["n"] == len(data)).all()
    names = ["statistic", "df2", "p_value", "riv"]
    joint = imputed.test(formula, ["group", "np.log(w):group"], family, errors=errors)
    if case == "design":  # mitml's test is not adjusted for the design: see test_support.py
        expected["statistic"] *= (12 - 2 + 1) / 12
        names = ["statistic", "riv"]
    np.testing.assert_allclose(joint[names], expected[names], rtol=1e-3)


@pytest.fixture(scope="module")
def imputed():
    data = robust2.datasets.simulate("linear", n=150)
    data["the side"] = np.where(data["x1"] > 0, "right", "left")
    data["count"] = pd.array(np.where(data.index < 10, None, data.index % 4), "Int64")
    return robust2.impute(data, "y", 3, method="mlr")


def test_rows_that_a_regression_loses_are_counted(imputed):
    with pytest.warns(AnalysisWarning, match="10 rows were left out"):
        assert imputed.fit("count ~ y + `the side`", "poisson")["n"].iloc[0] == 140


def test_the_event_is_not_taken_from_the_alphabet(imputed):
    with pytest.raises(InputError, match=r"I\(`the side` == 'right'\) ~"):
        imputed.fit("`the side` ~ x2", "binomial")
    assert imputed.fit("I(`the side` == 'right') ~ x2").loc["x2", "low"] > 0


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("x1 + x2", "gaussian", "such as 'y ~ a"),
        ("y ~ nope", "gaussian", "nope"),
        ("y ~ x1", "logistic", "Unknown family"),
        ("y ~ x1", "binomial", "0 or 1"),
        ("x1 ~ y", "poisson", "never negative"),
        ("y ~ x1 + I(2 * x1)", "gaussian", "follows from other terms"),
        ("y + x1 ~ x2", "gaussian", "one number"),
    ],
)
def test_bad_regressions_are_named(imputed, formula, family, message):
    with pytest.raises(InputError, match=message):
        imputed.fit(formula, family)


def test_an_unknown_term_is_named(imputed):
    with pytest.raises(InputError, match="no term 'x2'"):
        imputed.test("y ~ x1", "x2")


def test_a_saved_file_keeps_the_request_and_the_shifts(tmp_path):
    data = pd.DataFrame({"x": [1.5, 2.5, np.nan, 0.5], "y": [1.0, 2.0, 4.0, 3.0]})
    cells = {"x": Cells(np.array([2]), pd.Series([3.5, 4.5]))}
    request = {"outcome": None, "event": None, "bounds": {"x": (0, None)}}
    imputed = Imputations(Table(data), cells, 2, [], data.columns, request=request, original=data)
    imputed.shifted({"x": {"y > 3": 2}}).save(tmp_path / "imputed.zip")
    loaded = robust2.load(tmp_path / "imputed.zip")
    assert (loaded._request, loaded._shifts) == (request, [{"x": {"y > 3": 2}}])
    assert loaded._original.equals(data)
    assert loaded[1]["x"].iloc[2] == 6.5
