import bz2
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import robust2
from robust2 import InputError, read
from robust2.files.writing import write_table

CLEAN = "âge,group,y\n31,None,1250.5\n47,Missing,\n52,Café,-3.25\n"
TABLE = pd.DataFrame(
    {"âge": [31, 47, 52], "group": ["None", "Missing", "Café"], "y": [1250.5, np.nan, -3.25]}
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read_text(tmp_path):
    def run(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path / name, **options)

    return run


def assert_same(found, expected=TABLE):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_categorical=False)


TWINS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "decimal commas": SEMICOLONS,
    "European thousands": SEMICOLONS.replace("1250", "1.250"),
    "spaced thousands": SEMICOLONS.replace("1250", "1\u202f250"),
    "English thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "currency": CLEAN.replace("1250.5", "$1250.5").replace("-3.25", "-$3.25"),
    "full-width digits": CLEAN.replace("31", "\uff13\uff11"),
    "bzip2": bz2.compress(CLEAN.encode()),
    "minus sign": CLEAN.replace("-", "−"),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "title": "Results for 2015, final\n\n" + CLEAN,
    "padded title": "Results,,\nExported,2024,\n,,\n" + CLEAN,
    "comment": "# a, b, c, d, e\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "ruled header": CLEAN.replace("y\n", "y\n---,-,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , "),
    "row names": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "write.table": "".join(f"{i}," * (i > 0) + f"{x}\n" for i, x in enumerate(CLEAN.splitlines())),
    "repeated header": CLEAN.replace("52,", "âge,group,y\n52,"),
    **{
        f"missing as {s}": CLEAN.replace(",\n", f",{s}\n")
        for s in ["NA", "n/a", "#N/A", "NULL", ".", "-", "?", ".a"]
    },
}


@pytest.mark.parametrize("kind", TWINS)
def test_an_ordinary_file_reads_as_its_clean_twin(read_text, kind):
    assert_same(read_text(TWINS[kind]))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("cp1252"), "read as Windows-1252"),
        (CLEAN + "Source: a survey\n", "Line 5 is a note"),
        (CLEAN + "\nSource: a survey,,\n", "Line 6 is a note"),
    ],
)
def test_what_was_decided_is_recorded(read_text, content, note):
    table = read_text(content)
    assert_same(table)
    assert any(note in text for text in table.attrs["notes"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("word", ["£", "€5 up", "ÉTÉ", "ÅÄÖ"])
def test_a_small_file_of_odd_words_is_decoded(read_text, encoding, word):
    assert list(read_text(f"a,b\n{word},766\n{word},806\n".encode(encoding))["a"]) == [word] * 2


@pytest.mark.parametrize(
    "cell",
    ['say, "x"', "two\nlines", "a\r\nb", "a,  b", "'tis", "5' 11\"", "Aa", "x" * 200_000],
    ids=lambda cell: repr(cell[:10]),
)
def test_text_stays_as_it_was_written(read_text, cell):
    quoted = cell.replace('"', '""')
    table = read_text(f'n, a, b\n1, "{quoted}", x\n2, "AA", x\n3, aa, x\n')
    assert list(table["a"]) == [cell, "AA", "aa"]


def test_lines_are_counted_past_skipped_lines_and_line_breaks(read_text):
    with pytest.raises(InputError, match="Line 6 has 2 cells"):
        read_text('"a title\nn,a,b\n1,"two\nlines",x\n\n2,y\n3,z,x\n4,z,x\n', skip=1)


NUMBERS = "x,y\n" + "".join(f"{i},{i / 8 + 0.01}\n" for i in range(100, 400))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            NUMBERS + "7,1.2.3\n8,oops\n",
            r"'y' holds numbers.*'1.2.3' \(line 302\), 'oops'.*`missing`",
        ),
        (NUMBERS + "7,None\n", "'None'"),
        (NUMBERS + '7,"1,5"\n', "'1,5'"),
        (NUMBERS + "Total,99.5\n", "Line 302.*summary"),
        (NUMBERS + "7\n", "Line 302 has 1 cells"),
        (NUMBERS.replace("200,", "200,1,"), "Line 102 has 3 cells"),
        (CLEAN.replace("None", '"None'), "quotation mark on line 2"),
        ('y\n"a\nb\nc\n', "quotation mark on line 2"),
        ("id,,,,\n1,a,b,c,7\n2,a,b,d,8\n", "Line 2 has numbers.*`skip=0`"),
        ("x;y\n1;1.234\n2;2.500\n", "'1.234' .line 2.*`decimal`"),
        ('x,y\n1,"1,234"\n2,17\n', "'1,234'.*`decimal`"),
        ("x,x,y\n1,2,3\n", "Two columns are named 'x'"),
        ("1,2\n3,4\n", "Add a line of names"),
        ("x,y\n", "no rows"),
        ("", "empty"),
        (CLEAN.replace("Missing", "Mis\0sing"), "Line 3 has a NUL"),
        (b"PK\x03\x04junk", "Cannot read"),
        (b"PAR1junk", "Cannot read"),
        (bytes(range(256)), "not utf-8 text"),
    ],
)
def test_an_ambiguous_or_damaged_file_is_refused(read_text, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(content)


def test_the_ways_out(read_text):
    assert list(read_text("x;y\n1;1.234\n", decimal=",")["y"]) == [1234]
    assert list(read_text("x;y\n1;1.234\n", decimal=".")["y"]) == [1.234]
    assert list(read_text("x;y\n1,5;1.234\n")["y"]) == [1234]  # the other column settles it
    assert read_text(NUMBERS + "7,Refused\n8,-99.0\n", missing=["refused", -99])["y"].count() == 300
    assert read_text(NUMBERS, missing={"X": 100}).count().tolist() == [299, 300]
    assert read_text(NUMBERS + "7,oops\n", text="y")["y"].nunique() == 301
    assert_same(read_text(CLEAN.encode("mac-roman"), encoding="mac-roman"))


def test_a_unit_keeps_its_superscript(read_text):
    areas = list(range(50, 80))
    assert list(read_text("y\n" + "".join(f"{area} m²\n" for area in areas))["y"]) == areas


def test_one_column_keeps_its_empty_lines_and_codes_keep_their_zeros(read_text):
    assert read_text("y\n1.5\n\n2.5\n\n")["y"].isna().tolist() == [False, True, False]
    assert list(read_text("zip,y\n01234,1\n98765,2\n")["zip"]) == ["01234", "98765"]


def test_the_notes_reach_a_result(read_text):
    table = read_text(NUMBERS + "Source: a survey\n")
    result = robust2.estimate(table, "y", [], "complete_case", inference="none")
    assert any("Line 302 is a note" in note for note in result.notes)


def test_columns_that_mean_what_they_say_are_recorded(read_text):
    assert read_text(CLEAN, as_is="Y").attrs["as_is"] == ["y"]
    with pytest.raises(InputError, match="no `as_is` column 'z'"):
        read_text(CLEAN, as_is=["z"])


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, startrow=2, startcol=1),
    "parquet": lambda table, path: table.to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": lambda table, path: pyreadstat.write_sav(table, path),
    "xpt": lambda table, path: pyreadstat.write_xport(table, path),
    "rds": lambda table, path: rdata.write_rds(path, table),
    "RData": lambda table, path: rdata.write_rda(path, {"table": table}),
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_frame_reads_back_from_every_format(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    table = robust2.datasets.simulate("linear", 30, seed)
    table["x1"] *= 10.0 ** rng.integers(-8, 9, 30)
    table["x2"] = table["x2"].round(3)
    table["count"] = 1.0 * rng.integers(10, 60, 30)
    table["label"] = pd.Series(rng.choice(["None", "a, b", 'say "x"', "Missing"], 30), dtype=object)
    WRITERS[suffix](table, tmp_path / f"data.{suffix}")
    assert_same(read(tmp_path / f"data.{suffix}"), table)


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels_and_each_formats_missing_values(tmp_path, suffix):
    path, labels = tmp_path / f"data.{suffix}", {"sex": {1: "man", 2: "woman"}, "age": {0: "baby"}}
    table = pd.DataFrame({"sex": [2, 1, 2], "age": [0, 30, 41]})
    if suffix == "sav":
        coded, own = table.assign(y=[1.5, 7, 2.5]), {"missing_ranges": {"y": [7]}}
    else:
        coded, own = table.assign(y=[1.5, "a", 2.5]), {"missing_user_values": {"y": ["a"]}}
    getattr(pyreadstat, f"write_{suffix}")(coded, path, variable_value_labels=labels, **own)
    assert list(read(path)["sex"]) == ["woman", "man", "woman"]
    assert_same(read(path, labels=False), table.assign(y=[1.5, np.nan, 2.5]))


@pytest.fixture
def labelled(tmp_path):
    def run(labels, /, **options):
        table = pd.DataFrame({"age": [99.0, 30, 41, 99], "price": [99.0, 5, 7, 8]})
        path = tmp_path / "data.sav"
        pyreadstat.write_sav(table, path, variable_value_labels={"age": labels})
        return read(path, **options)

    return run


@pytest.mark.parametrize(
    "label",
    ["Refused", "DON’T KNOW", "Not applicable", "(99) No answer", "DK/NA", "Missing - skipped"],
)
def test_a_number_labelled_as_no_answer_is_asked_about(labelled, label):
    with pytest.raises(InputError, match=r"in 2 rows.*missing=\['age=99'\].*as_is=\['age'\]"):
        labelled({99: label})
    for missing in (["age=99"], {"age": 99}, label):
        assert labelled({99: label}, missing=missing).count().to_dict() == {"age": 2, "price": 4}
    assert list(labelled({99: label}, as_is=["age"])["age"]) == [99, 30, 41, 99]


@pytest.mark.parametrize(
    "labels",
    [{99: "99 or older"}, {98: "Refused"}, {30: "No missing teeth"}, {30: "Never refused"}],
)
def test_other_labels_are_not(labelled, labels):
    assert list(labelled(labels)["age"]) == [99, 30, 41, 99]


def test_a_level_for_no_answer_is_a_category(labelled):
    labels = {30: "Young", 41: "Old", 99: "Don't know"}
    assert list(labelled(labels)["age"].cat.categories) == ["Young", "Old", "Don't know"]
    with pytest.raises(InputError, match="labelled as no answer"):
        labelled(labels, labels=False)


def test_sheets_and_faulty_cells_in_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    for title, last in {"good": 2.5, "error": "#DIV/0!", "formula": "=B2*2"}.items():
        sheet = book.create_sheet(title)
        for row in [["x", "y"], *[[i, i / 7] for i in range(10, 40)], [50, last]]:
            sheet.append(row)
    book.save(path)
    assert read(path, sheet="good")["y"].iloc[-1] == 2.5
    for sheet, cause in {None: "several tables", "error": "#DIV/0!", "formula": "=B2"}.items():
        with pytest.raises(InputError, match=cause):
            read(path, sheet=sheet)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_written_text_is_never_a_formula_and_reads_back(tmp_path, suffix):
    risky = [
        "=1+1",
        "+x",
        "-x",
        "@SUM(A1)",
        "=1" if suffix == "xlsx" else "\t=1",  # unmarked, so the tab would be trimmed
        "'=x",
        "a;=1",
        "NA",
        "'NA",
        "two\nlines",
        "'tis",
    ]
    table = pd.DataFrame({"=name": risky, "y": -np.arange(11) / 4 - 0.1})
    path = tmp_path / f"out.{suffix}"
    write_table(table, path)
    assert_same(read(path), table)
    if suffix == "xlsx":
        first, second = openpyxl.load_workbook(path).active.columns
        assert {cell.data_type for cell in first} == {"s"}
        assert {cell.data_type for cell in second[1:]} == {"n"}
        assert [cell.value for cell in first[:4]] == ["=name", "=1+1", "+x", "-x"]
    elif suffix != "parquet":
        raw = pd.read_csv(path, sep="," if suffix == "csv" else "\t", header=None)
        assert not raw[0].str.match(r"\s*[=+@-]").any()
        assert raw[1][1] == "-0.1"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match="control character"):
        write_table(pd.DataFrame({"a": ["bell\a"]}), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.crash_files
def test_the_crash_covariates_survive_a_csv(tmp_path):
    for data in (robust2.datasets.nass_cds(), robust2.datasets.fars()):
        table = data[robust2.datasets.covariates(data)]
        table.to_csv(tmp_path / "data.csv", index=False)
        assert read(tmp_path / "data.csv").nunique().equals(table.nunique())


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("007", "007"),
        ("12345678901234567", "12345678901234567"),
        ("-9223372036854775808", "-9223372036854775808"),
        ("2.5", 2.5),
        (" 7", 7),
        ("-7", -7),
        ("0", 0),
    ],
)
def test_a_late_cell_counts_as_much_as_an_early_one(read_text, cell, value):
    lines = [f"a,{100 + k % 9}" for k in range(90)]
    lines[60] = f"a,{cell}"
    assert read_text("\n".join(["x,y", *lines]))["y"][60] == value


def test_a_late_cell_in_hexadecimal_is_no_number(read_text):
    with pytest.raises(InputError, match="'0x1F'"):
        read_text(NUMBERS.replace("\n200,", "\n0x1F,"))


def test_a_usual_gap_given_as_missing_earns_no_note(read_text):
    assert read_text(NUMBERS.replace("\n200,", "\nNA,"), missing="NA").attrs["notes"] == []
