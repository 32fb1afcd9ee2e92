"""What `robust2 impute` writes, read back with other libraries."""

import datetime
import json
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import robust2
from robust2.cli import main
from robust2.files.codebooks import Entry
from robust2.files.disk import replacing
from robust2.files.read import load
from robust2.files.writing import write_table

ROWS = 24
X = np.random.default_rng(0).normal(size=ROWS)
BASE = pd.DataFrame({"x": X, "y": np.where(np.arange(ROWS) % 4, X + np.sin(9 * X), np.nan)})
IDS = [None, *range(2**53 + 1, 2**53 + ROWS)]


def impute(source, output, *more):
    flags = ["--outcome", "y", "--covariates", "x", "--method", "mlr", "--imputations", "2", *more]
    return main(["impute", str(source), "--output", str(output), *flags])


def with_columns(folder, **columns):
    table = pa.Table.from_pandas(BASE).replace_schema_metadata()
    for name, column in columns.items():
        table = table.append_column(name, pa.concat_arrays([column] * (ROWS // len(column))))
    parquet.write_table(table, folder / "in.parquet")
    return folder / "in.parquet"


@pytest.fixture
def awkward(tmp_path):
    moment = datetime.datetime(2020, 1, 2, 3, 4, 5, 678901)
    return with_columns(
        tmp_path,
        id=pa.array(IDS),
        unsigned=pa.array([2**64 - 1, None], pa.uint64()),
        small=pa.array([3, None], pa.int8()),
        single=pa.array([0.1, None], pa.float32()),
        truth=pa.array([True, None]),
        lists=pa.array([[2**53 + 1, None], None, []]),
        record=pa.array([{"a": 1, "b": "é"}, None]),
        pairs=pa.array([[("a", 1)], None], pa.map_(pa.string(), pa.int64())),
        money=pa.array([Decimal("12345678901234567.89"), None]),
        blob=pa.array([b"\0\xff", None]),
        text=pa.array(["#REF!", "a\r\nb", "_x000D_", None]),
        level=pa.array(["b", None, "a"]).dictionary_encode(),
        day=pa.array([datetime.date(1850, 1, 2), datetime.date(2020, 1, 2), None]),
        zoned=pa.array([moment, None], pa.timestamp("us", "UTC")),
        spent=pa.array([datetime.timedelta(hours=43), None]),
        nothing=pa.array([None], pa.string()),
    )


def test_parquet_columns_keep_their_values_and_types(awkward, tmp_path):
    assert impute(awkward, tmp_path / "out.parquet") == 0
    before, after = parquet.read_table(awkward), parquet.read_table(tmp_path / "out.parquet")
    for name in set(before.column_names) - {"y"}:
        assert after[name].to_pylist() == before[name].to_pylist() * 3, name
        assert after[name].type == before[name].type or name == "level", name


READERS = {
    "csv": lambda path: pd.read_csv(path, dtype=str),
    "xlsx": lambda path: pd.read_excel(path, dtype=object, engine="openpyxl"),
    "sav": lambda path: pyreadstat.read_sav(path, apply_value_formats=True)[0],
    "dta": lambda path: pd.read_stata(path, convert_dates=False),
}


@pytest.mark.parametrize("suffix", READERS)
def test_other_formats_lose_nothing(awkward, tmp_path, suffix):
    output = tmp_path / f"out.{suffix}"
    assert impute(awkward, output) == 0
    found = READERS[suffix](output)[-ROWS:].reset_index(drop=True)
    assert [float(cell) for cell in found["x"]] == list(X)
    assert list(found["id"][1:]) == [str(number) for number in IDS[1:]]
    first = found.iloc[0]
    assert (first["unsigned"], first["money"]) == (str(2**64 - 1), "12345678901234567.89")
    assert json.loads(first["lists"]) == [2**53 + 1, None]
    assert json.loads(first["record"]) == {"a": 1, "b": "é"}
    assert (first["blob"], first["text"], first["level"]) == ("00ff", "#REF!", "b")
    assert first["zoned"] == "2020-01-02 03:04:05.678901+00:00"
    again = robust2.read(output)
    assert list(again["text"][:3]) == ["#REF!", "a\r\nb", "_x000D_"]
    assert list(map(str, again["day"][:2])) == ["1850-01-02", "2020-01-02"]
    assert again["spent"][0] == pd.Timedelta(hours=43)
    assert again.loc[1, ["unsigned", "small", "truth", "lists", "spent", "nothing"]].isna().all()


def test_a_workbooks_dates_stay_dates(tmp_path):
    table = BASE.assign(day=pd.Timestamp("2020-02-29"), at=pd.Timestamp("2020-02-29 13:05"))
    table.loc[1, ["day", "at"]] = pd.NaT
    table.to_excel(tmp_path / "in.xlsx", index=False)
    assert impute(tmp_path / "in.xlsx", tmp_path / "out.xlsx") == 0
    found = pd.read_excel(tmp_path / "out.xlsx", engine="openpyxl")[:ROWS]
    pd.testing.assert_frame_equal(
        found[list(table)], pd.read_excel(tmp_path / "in.xlsx", engine="openpyxl")
    )


def test_a_workbook_has_no_error_cells_and_no_rounded_numbers(tmp_path):
    table = pd.DataFrame({"id": [10**15 + 1, 7], "#NAME?": ["#REF!", "#DIV/0!"]})
    with pytest.warns(robust2.AnalysisWarning, match="'id' has more digits"):
        write_table(table, tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows)
    assert {cell.data_type for row in rows for cell in row} == {"s"}
    assert rows[1][0].value == "1000000000000001"


@pytest.mark.parametrize(
    ("value", "output", "flags", "cause"),
    [
        ("a\ufffe", "out.xlsx", [], "'note' holds the control character U+FFFE"),
        ("a" * 32_768, "out.xlsx", [], "32,767 characters"),
        ("a", "out.xlsx", ["--imputations", "43690"], "1,048,584 rows"),
        (np.inf, "out.dta", [], "'note' has infinite values"),
    ],
    ids=["character", "length", "rows", "infinity"],
)
def test_refusals_come_before_the_work(tmp_path, monkeypatch, capsys, value, output, flags, cause):
    monkeypatch.setattr(robust2, "impute", None)
    source = with_columns(tmp_path, note=pa.array([value]))
    assert impute(source, tmp_path / output, *flags) == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labels_formats_and_missing_codes_come_back(tmp_path, kind):
    gap = 99.0 if kind == "sav" else "a"
    style = {"sav": "ADATE10", "dta": "%tdCCYY-NN-DD"}[kind]
    table = BASE.assign(
        y=BASE["y"].astype(float if kind == "sav" else object).where(BASE["y"].notna(), gap),
        answer=[10.0, 30.0, 31.0, gap] * 6,
        day=[datetime.date(2020, 2, 29), None] * 12,
    )
    labels = {"answer": {10: "no", 20: "unused", 30: "yes", 31: "yes", gap: "refused"}}
    own = {
        "missing_ranges" if kind == "sav" else "missing_user_values": {"answer": [gap], "y": [gap]}
    }
    source, output = tmp_path / f"in.{kind}", tmp_path / f"out.{kind}"
    getattr(pyreadstat, f"write_{kind}")(
        table,
        source,
        column_labels={"answer": "Do you agree?"},
        variable_value_labels=labels,
        variable_format={"day": style},
        **own,
    )
    assert impute(source, output) == 0
    reader = getattr(pyreadstat, f"read_{kind}")
    found, about = reader(output, user_missing=True)
    assert list(found)[:2] == {"sav": ["Imputation_", "Row_"], "dta": ["mi_m", "mi_id"]}[kind]
    assert list(found["answer"]) == list(table["answer"]) * 3
    original = table["y"] if kind == "sav" else BASE["y"]  # Stata imputes only a plain `.`
    np.testing.assert_array_equal(found["y"][:ROWS].astype(float), original)
    assert list(found["day"].dropna()) == [datetime.date(2020, 2, 29)] * 36
    assert about.variable_value_labels == labels
    assert about.column_names_to_labels["answer"] == "Do you agree?"
    assert about.original_variable_types["day"] == style
    assert reader(output)[0][["y", "answer"]].isna().sum().tolist() == [6, 18]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_an_imputed_label_has_its_own_code(tmp_path, kind):
    table = BASE.assign(y=np.sign(BASE["y"]) + 4)
    pyreadstat.write_sav(
        table, tmp_path / "in.sav", variable_value_labels={"y": {3: "no", 5: "yes"}}
    )
    assert impute(tmp_path / "in.sav", tmp_path / f"out.{kind}") == 0
    found, about = getattr(pyreadstat, f"read_{kind}")(tmp_path / f"out.{kind}")
    assert set(found["y"][ROWS:]) == {3, 5}
    assert about.variable_value_labels == {"y": {3: "no", 5: "yes"}}


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_forbidden_names_are_changed_and_kept_as_labels(tmp_path, kind):
    names = ["a b", "a_b", "2020", "with", "é" * 40, "é" * 41]
    with pytest.warns(robust2.AnalysisWarning, match="a b as a_b_2"):
        write_table(pd.DataFrame([range(6)], columns=names), tmp_path / f"out.{kind}")
    found, about = getattr(pyreadstat, f"read_{kind}")(tmp_path / f"out.{kind}")
    assert found.iloc[0].tolist() == list(range(6))
    assert about.column_labels[:4] == ["a b", None, "2020", "with"]


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "sav", "dta"])
@pytest.mark.parametrize("name", ["columns.rds", "char_missing.rds", "duration_over_24h.sav"])
def test_any_sample_can_be_written(tmp_path, name, suffix):
    table, codebook = load(Path(__file__).parent / "samples" / name)
    write_table(table, tmp_path / f"out.{suffix}", codebook)
    np.testing.assert_array_equal(robust2.read(tmp_path / f"out.{suffix}").isna(), table.isna())


def test_missing_codes_of_text_and_durations_come_back(tmp_path):
    table = BASE.assign(sex=["m", "f", "ZZ"] * 8, spent=[155_000, -9, np.nan] * 8)
    pyreadstat.write_sav(
        table,
        tmp_path / "in.sav",
        missing_ranges={"sex": ["ZZ"], "spent": [{"lo": -np.inf, "hi": -1}]},
        variable_value_labels={"sex": {"m": "man", "f": "woman"}},
        variable_format={"spent": "DTIME12"},
    )
    assert impute(tmp_path / "in.sav", tmp_path / "out.sav") == 0
    raw = {"user_missing": True, "disable_datetime_conversion": True}
    found = pyreadstat.read_sav(tmp_path / "out.sav", **raw)[0]
    pd.testing.assert_frame_equal(found[list(table)][:ROWS], table, check_dtype=False)
    assert robust2.read(tmp_path / "out.sav")[["sex", "spent"]].count().tolist() == [48, 24]


def test_a_stata_file_is_of_the_release_that_every_edition_opens(tmp_path):
    write_table(BASE, tmp_path / "out.dta")
    assert b"<release>118</release>" in (tmp_path / "out.dta").read_bytes()[:60]


@pytest.mark.parametrize(("kind", "title"), [("sav", 127), ("dta", 80)])
def test_long_labels_are_cut_between_characters_and_stay_distinct(tmp_path, kind, title):
    labels = {1: "é" * 70 + "a", 2: "é" * 70 + "b", 3: "x" + "é" * 70}
    codebook = {"q": Entry(title="é" * 300, labels=labels)}
    with pytest.warns(robust2.AnalysisWarning, match="Labels of 'q' are too long"):
        write_table(pd.DataFrame({"q": [1, 2, 3]}), tmp_path / f"out.{kind}", codebook)
    about = getattr(pyreadstat, f"read_{kind}")(tmp_path / f"out.{kind}")[1]
    assert about.column_labels == ["é" * title]
    cut = {1: "é" * 58 + " [1]", 2: "é" * 58 + " [2]", 3: "x" + "é" * 59}
    assert about.variable_value_labels["q"] == (cut if kind == "sav" else labels)


def test_measurement_levels_come_back(tmp_path):
    levels = {"x": "scale", "y": "ordinal", "town": "nominal"}
    pyreadstat.write_sav(BASE.assign(town="a"), tmp_path / "in.sav", variable_measure=levels)
    assert impute(tmp_path / "in.sav", tmp_path / "out.sav") == 0
    assert pyreadstat.read_sav(tmp_path / "out.sav")[1].variable_measure.items() >= levels.items()


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444, 0o664])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "sav", "dta"])
def test_a_replaced_file_keeps_its_mode(tmp_path, suffix, mode):
    (path := tmp_path / f"out.{suffix}").touch()
    path.chmod(mode)
    write_table(BASE, path)
    assert path.stat().st_mode & 0o777 == mode
    with replacing(path) as temporary:
        assert temporary.stat().st_mode & 0o077 == 0


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "usual").touch()
    write_table(BASE, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize(
    "words",
    [
        "impute in.csv --output LONG.csv",
        "impute LONG.csv --output in.csv",
        "diagnose in.csv --outcome y --plot LONG.png",
        "diagnose in.csv --outcome y --plot LONG/plot.png",
        "simulate --output LONG --sizes 100 --data-sets 1 --methods mlr",
    ],
)
def test_an_overlong_name_is_refused_in_one_line(tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    BASE.to_csv("in.csv", index=False)
    assert main(words.replace("LONG", "a" * 300).split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "name too long" in line


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device acts as a full disk")
@pytest.mark.parametrize(
    "words", ["--version", "estimate in.csv --outcome y --method mlr --inference none"]
)
def test_a_full_disk_under_standard_output_is_reported_in_one_line(tmp_path, words):
    BASE.to_csv(tmp_path / "in.csv", index=False)
    command = [sys.executable, "-m", "robust2", *words.split()]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            command, cwd=tmp_path, env=buffered, stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.stderr == "robust2: Cannot finish the output: No space left on device.\n"
    assert done.returncode == 1


def test_a_workbooks_empty_and_text_columns_are_no_dates(tmp_path):
    table = BASE.assign(empty=np.nan, day="2020-02-29", ok=[True, None] * 12)
    table.to_excel(tmp_path / "in.xlsx", index=False)
    assert load(tmp_path / "in.xlsx", text="day")[1] == {}
    assert list(load(tmp_path / "in.xlsx")[1]) == ["day"]
