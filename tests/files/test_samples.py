"""Files as other programs save them. See samples/README.md."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robust2
from robust2 import AnalysisWarning, InputError, read
from robust2.common import limits

SAMPLES = Path(__file__).parent / "samples"
RIGHT = 2243.2474


def estimate(name, covariates=("age", "score", "region"), **options):
    data = read(SAMPLES / name, **options)
    return robust2.estimate(data, "income", covariates, method="mlr", inference="none")


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("sample.csv", {}, RIGHT),
        ("integer64.rds", {}, 2243.2159),
        ("readr.rds", {}, RIGHT),
        ("scaled.rds", {}, RIGHT),
        ("likert_labelled.rds", {"labels": False}, 2.76136),
        ("neg_labels.dta", {"missing": ["No answer", "Not asked", "Missing"]}, RIGHT),
        ("merged_groups.xlsx", {}, RIGHT),
        ("unlabelled_total.xlsx", {"footer": 1}, RIGHT),
        ("units_row.xlsx", {"header": 2}, RIGHT),
        ("survey_export.csv", {"header": 3}, RIGHT),
        ("multi_select.csv", {"covariates": None}, 2242.6230),
    ],
)
def test_the_right_estimate(name, options, right):
    result = estimate(name, **options)
    assert result.estimate == pytest.approx(right, abs=5e-5)
    assert (result.n, result.n_missing) == (40, 11)


@pytest.mark.parametrize(("name", "rows"), [("units_row.xlsx", 2), ("survey_export.csv", 3)])
def test_a_header_of_several_rows_is_asked_about(name, rows):
    with pytest.raises(InputError, match=f"Line {rows} .*`header={rows}`"):
        read(SAMPLES / name)


def test_an_unlabelled_total_is_named():
    with pytest.raises(
        InputError, match=r"Line 42 .*'income', 64838.04 is their total.*`footer=1`"
    ):
        estimate("unlabelled_total.xlsx")


def test_labelled_text_with_missing_codes():
    found, clean = read(SAMPLES / "char_missing.rds"), read(SAMPLES / "sample.csv")
    assert values(found["region"][:2]) == [None, None]
    assert found["region"].dropna().tolist() == clean["region"][found["region"].notna()].tolist()


def test_durations_past_a_day():
    hours = read(SAMPLES / "duration_over_24h.sav")["tm"] / pd.Timedelta(hours=1)
    assert hours[:3].tolist() == [43, 45, 57]


def test_every_kind_of_r_column():
    with pytest.warns(AnalysisWarning) as warned:
        table = read(SAMPLES / "columns.rds")
    assert [str(w.message).split("'")[1] for w in warned] == ["list", "raw", "complex"]
    time, hours = pd.Timestamp, lambda count: pd.Timedelta(hours=count)
    assert {name: values(column) for name, column in table.items()} == {
        "y": [1.5, None, 3.5],
        "sequence": [1, 2, 3],
        "sorted": [1.5, 2.5, 3.5],
        "deferred": ["7", None, "9"],
        "latin": ["café", None, "x"],
        "truth": [True, None, False],
        "big": [9007199254740993, None, -5],
        "factor": ["b", None, "a"],
        "ordered": ["low", None, "high"],
        "date": [time("2020-02-29"), None, time("9999-12-31")],
        "idate": [time("2020-02-29"), None, time("1960-01-01")],
        "zoned": [time("2020-07-01 12:00+02:00"), None, time("2020-01-01 00:30+01:00")],
        "parts": [time("2020-07-01 12:00"), None, time("2020-01-01 00:30")],
        "weeks": [1, None, 2.5],
        "hms": [hours(43), None, hours(1.5)],
        "itime": [hours(1.5), None, hours(23)],
        "asis": ["a", None, "c"],
        "scaled": [-1, 0, 1],
        "matrix.a": [1, 2, 3],
        "matrix.b": [4, 5, 6],
        "unnamed.1": [0.5, 1, 1.5],
        "unnamed.2": [2, 2.5, 3],
        "nested.u": [7, 8, 10],
        "named": [4, 5, 7],
        "tagged": ["no", None, "yes"],
    }
    assert table["ordered"].dtype == pd.CategoricalDtype(["low", "high"], ordered=True)


@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("workspace.rda", "table"),
        ("workspace.rda", "tibble"),
        ("ascii.rds", None),
        ("small.sas7bdat", None),
    ],
)
def test_other_containers(name, sheet):
    table = read(SAMPLES / name, sheet=sheet)
    assert (values(table["y"]), values(table["group"])) == ([1.5, None, 3.5], ["a", "b", "a"])


def test_a_portable_file(tmp_path):
    table = pd.DataFrame({"Y": [1.5, np.nan, 3.5], "GROUP": ["a", "b", "a"]})
    pyreadstat.write_por(table, tmp_path / "data.por")
    pd.testing.assert_frame_equal(read(tmp_path / "data.por"), table, check_dtype=False)


def test_an_old_workbook():
    table = read(SAMPLES / "merged.xls")
    assert {name: values(column) for name, column in table.items()} == {
        "group": ["a", "a", "b"],
        "y": [1.5, None, 3.125],
        "day": ["2020-02-27", "2020-02-28", "2020-02-29"],
        "spent": [pd.Timedelta(hours=hours) for hours in (43, 0.5, 57)],
        "ok": [False, True, False],
    }


@pytest.mark.parametrize("suffix", ["rds", "sav", "zsav", "dta"])
@pytest.mark.parametrize("code", [-9, "refused"])
def test_labels_and_missing_codes_are_alike_in_every_format(suffix, code):
    path = SAMPLES / f"survey.{suffix}"
    with pytest.raises(InputError, match=r"'income' is -9 \('Refused'\) in 1 "):
        read(path)
    one_column = read(path, missing="income=-9")
    assert values(one_column["answer"]) == ["yes", "no", "Refused", "yes"]
    assert values(one_column["income"]) == [10.5, None, 30.5, 20.5]
    labelled, coded = read(path, missing=[code, 77]), read(path, missing=code, labels=False)
    assert values(labelled["answer"]) == ["yes", "no", None, "yes"]
    assert list(labelled["answer"].cat.categories) == ["no", "yes"]
    assert values(coded["answer"]) == [2, 1, None, 2]
    assert values(labelled["income"]) == values(coded["income"]) == [10.5, None, 30.5, 20.5]
    assert labelled.attrs["notes"] == ["These codes in `missing` match no value: 77."]


@pytest.mark.parametrize(("limit", "size"), [("ROWS", 39), ("COLUMNS", 3), ("CELLS", 159)])
def test_a_large_r_file_is_refused(monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"{limit.lower()}; the limit is {size}"):
        read(SAMPLES / "scaled.rds")


@pytest.mark.parametrize(
    ("name", "limit", "size"), [("scaled.rds", "FILE_BYTES", 1000), ("ascii.rds", "ROWS", 2)]
)
def test_other_r_files_past_a_limit(monkeypatch, name, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match="limit"):
        read(SAMPLES / name)


def test_arithmetic_on_the_gaps_of_an_r_file_is_quiet():
    income = read(SAMPLES / "readr.rds")["income"].to_numpy()
    with np.errstate(invalid="raise"):
        assert np.isnan(income - 1).sum() == 11
