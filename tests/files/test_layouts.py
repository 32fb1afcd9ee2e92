"""What surrounds a table in a workbook or an export, and cells that only look like numbers."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import robust2
from robust2 import InputError, read
from robust2.cli import main

NAMES = ["name", "group", "age", "pay", "bonus", "day"]
ROWS = [
    [f"Person {i}", "ab"[i // 6], 20 + 3 * i, 1000.5 + i**2, 7.25 * i + 1, f"2020-01-{i + 10}"]
    for i in range(12)
]
TABLE = pd.DataFrame(ROWS, columns=NAMES)
PAY = TABLE["pay"].sum()


@pytest.fixture(params=["csv", "xlsx"])
def read_rows(request, tmp_path):
    def run(rows, **options):
        rows = [[*row, *[None] * (max(map(len, rows)) - len(row))] for row in rows]
        grid, path = pd.DataFrame(rows, dtype=object), tmp_path / f"data.{request.param}"
        (grid.to_csv if request.param == "csv" else grid.to_excel)(path, header=False, index=False)
        return read(path, **options)

    return run


def assert_same(found, expected=TABLE):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_scattered_notes_above_and_below(read_rows):
    above = [["Staff"], ["as", "of", "last", None, "full", "month"], ["in", None, "euros"]]
    below = [["Notes"], [None, "pay is gross"], [None, None, "see", "over"]]
    with pytest.raises(InputError, match=r"Line 17 .*`footer=3`"):
        read_rows([*above, NAMES, *ROWS, *below])
    assert_same(read_rows([*above, NAMES, *ROWS, *below], footer=3))
    assert_same(read_rows([*above, NAMES, *ROWS, *below], skip=3, footer=3))


def test_skip_passes_over_what_looks_like_a_table(read_rows):
    assert_same(read_rows([list("uvwxyz"), [1] * 6, [], NAMES, *ROWS], skip=2))


@pytest.mark.parametrize(
    "last",
    [
        [["Smith"]],
        [["Last One"], ["Very Last"]],
        [["Mary Jane van Dam", "b"], ["Jo Smith", "c"]],
        [["Jo Smith", None, None, None, None, "2021-01-01"]],
    ],
)
def test_nonrespondents_are_kept(read_rows, last):
    assert len(read_rows([NAMES, *ROWS, *last])) == 12 + len(last)
    assert len(read_rows([NAMES, *last, *ROWS])) == 12 + len(last)


@pytest.mark.parametrize(
    "last", [[[], ["Jo Smith"]], [["Pay is given before tax"]], [[None, None, "estimated"]]]
)
def test_a_last_row_that_may_be_a_note_is_asked_about(read_rows, last):
    rows = [NAMES, *ROWS, *last, ["Source: payroll"]]
    with pytest.raises(InputError, match=f"Line {13 + len(last)} .*`footer=2`.*`footer=0`"):
        read_rows(rows)
    assert_same(read_rows(rows, footer=2))
    assert len(read_rows(rows, footer=0, missing="estimated")) == 14


def test_headings_are_joined_to_the_names_under_them(read_rows):
    header = [["Staff"], [None, None, "2019", None, "2020"], ["name", "group", *["n", "pay"] * 2]]
    with pytest.raises(InputError, match=r"named 'n' on line 3.*`header`"):
        read_rows(header + ROWS)
    names = ["name", "group", "2019 n", "2019 pay", "2020 n", "2020 pay"]
    assert_same(read_rows(header + ROWS, header=2), TABLE.set_axis(names, axis=1))


def test_subheadings_that_are_also_the_answers(read_rows):
    rows = [
        ["id", "Pets?", None],
        [None, "Cat", "Dog"],
        *([i, "Cat", "Dog"] for i in range(20, 29)),
    ]
    with pytest.raises(InputError, match="`header=2`"):
        read_rows(rows)
    table = read_rows(rows, header=2)
    assert (list(table), len(table)) == (["id", "Pets? Cat", "Pets? Dog"], 9)
    with pytest.raises(InputError, match="`header=2`"):
        read_rows([NAMES, ["Response", "Response"], *ROWS])


def test_a_sheet_of_remarks_is_no_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        pd.Series(["Made in May."], name="About").to_excel(book, sheet_name="Read me", index=False)
        TABLE.to_excel(book, sheet_name="Staff", index=False)
    assert_same(read(tmp_path / "data.xlsx"))
    assert read(tmp_path / "data.xlsx", sheet="Read me").shape == (1, 1)


def test_one_unit_could_be_an_answer(read_rows):
    rows = [NAMES, [None, None, None, "EUR"], *ROWS]
    with pytest.raises(InputError, match=r"'EUR'.*`header=2`.*`missing`"):
        read_rows(rows)
    assert_same(read_rows(rows, header=2))


def test_dashes_may_be_units_or_a_nonrespondent(read_rows):
    with pytest.raises(InputError, match=r"`header=2`.*`header=1`"):
        read_rows([NAMES, ["-"] * 6, *ROWS])
    assert len(read_rows([NAMES, ["-"] * 6, *ROWS, ["-"] * 6], header=1)) == 14


def test_a_first_respondent_who_refuses_is_no_header(read_rows):
    rows = [NAMES, ["Smith", "b", "refused", "unsure"], *ROWS]
    assert len(read_rows(rows, missing=["refused", "unsure"])) == 13


@pytest.mark.parametrize(
    "last",
    [
        [[None, None, None, PAY]],
        [["Insgesamt", None, 12, PAY]],
        [["All", None, None, round(PAY)]],
        [[None, None, None, PAY / 12]],
        [[None, None, None, PAY], ["n", None, 12]],
        [[], ["Total", None, 1]],
    ],
)
def test_a_total_is_refused_until_it_is_named_a_footer(read_rows, last):
    count = sum(map(bool, last))
    with pytest.raises(InputError, match=f"Line 1[45] .*summary.*`footer={count}`"):
        read_rows([NAMES, *ROWS, *last])
    assert_same(read_rows([NAMES, *ROWS, *last], footer=count))
    assert len(read_rows([NAMES, *ROWS, *last], footer=0)) == 12 + count


def test_totals_elsewhere(read_rows):
    with pytest.raises(InputError, match=r"Line 2 .*summary"):
        read_rows([NAMES, ["All", None, None, PAY], *ROWS])
    with pytest.raises(InputError, match=r"Line 8 .*summary"):
        read_rows([NAMES, *ROWS[:6], [None, "a Total", None, TABLE["pay"][:6].sum()], *ROWS[6:]])
    with pytest.raises(InputError, match=r"Line 15 .*summary"):
        read_rows([NAMES, *ROWS, [], ["Oldest", None, 53]])


def test_ordinary_last_rows_are_not_totals(tmp_path):
    rng = np.random.default_rng(0)
    columns = [2.0 ** np.arange(-1, 12), [1, 1, 2, 4, 8, 16, 32, 64, 128], [100, 10, 20, 30, 40]]
    for size in rng.integers(4, 40, 15):
        columns += [rng.poisson(3, size), rng.normal(50, 10, size).round(1)]
    for column in columns:
        pd.DataFrame({"y": column}).to_csv(tmp_path / "data.csv", index=False)
        assert list(read(tmp_path / "data.csv")["y"]) == list(column)


@pytest.mark.parametrize("rating", ["average", "total", "Mean", "fair", None])
@pytest.mark.parametrize("dose", [100, 25])
def test_a_last_dose_may_equal_the_sum_or_the_mean(read_rows, dose, rating):
    rows = [[10, "good"], [20, "poor"], [30, "good"], [40, "poor"], [dose, rating]]
    assert list(read_rows([["dose", "rating"], *rows])["dose"]) == [10, 20, 30, 40, dose]


@pytest.mark.parametrize("last", [["Total", 100], [None, 100], ["Average", 25], ["Median", 25]])
def test_a_label_makes_it_a_summary(read_rows, last):
    rows = [["a", 10], ["b", 20], ["c", 30], ["d", 40], last]
    with pytest.raises(InputError, match=r"Line 6 .*`footer=1`"):
        read_rows([["site", "dose"], *rows])


def test_merged_cells_in_the_header_and_the_data(tmp_path):
    book = openpyxl.Workbook()
    header = [["Staff"], ["name", "group", "age", "pay", None, "day"], [None] * 3 + [2019, 2020]]
    for row in header + ROWS:
        book.active.append(row)
    for cells in ["A1:F1", "A2:A3", "B2:B3", "C2:C3", "D2:E2", "F2:F3", "B4:B9", "B10:B15"]:
        book.active.merge_cells(cells)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match=r"Line 3 .*`header=2`"):
        read(tmp_path / "data.xlsx")
    found = read(tmp_path / "data.xlsx", header=2)
    assert_same(found, TABLE.rename(columns={"pay": "pay 2019", "bonus": "pay 2020"}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"header": 0}, "at least 1"), ({"skip": [1]}, "whole number"), ({"skip": 99}, "nothing")],
)
def test_bad_counts(read_rows, options, cause):
    with pytest.raises(InputError, match=cause):
        read_rows([NAMES, *ROWS], **options)


def test_the_command_line_has_the_options(tmp_path, capsys):
    (tmp_path / "data.csv").write_text("a,b\nx,y\n,EUR\n1,2\n2,\n3,5\n6,7\n")
    flags = "--outcome y --method complete_case --inference none --skip 1 --header 2 --footer 1"
    assert main(["estimate", str(tmp_path / "data.csv"), *flags.split(), "--json"]) == 0
    assert '"estimate": 3.5,' in capsys.readouterr().out


@pytest.mark.parametrize(
    "cells",
    [["(1,250.50)", "3"], ["($1,250.50)", "$3"], ["$ (1250.5)", "$ 3"], ["(1.250,5) €", "3 €"]],
)
def test_brackets_are_negative_amounts(read_rows, cells):
    assert list(read_rows([["y"], *zip(cells)])["y"]) == [-1250.5, 3]


def test_brackets_around_every_number_are_not(read_rows):
    assert list(read_rows([["y"], ["(1)"], ["(2)"]])["y"]) == ["(1)", "(2)"]


def test_lists_of_choices(read_rows):
    def column(cells, beside, **options):
        return list(read_rows([["a", "b"], *([c, beside] for c in cells)], **options)["a"])

    assert column(["1", "1,2", "2,10"], 0.5) == ["1", "1,2", "2,10"]
    assert column(["1", "1,2", "2,10"], 7, decimal=".") == ["1", "1,2", "2,10"]
    assert column(["1", "1,2", "1,2,3"], 7) == ["1", "1,2", "1,2,3"]
    assert column(["1", "1,2"], "250,75") == [1, 1.2]
    assert list(read_rows([["a", "b"], ["1,2", "1.234"]])["b"]) == [1.234]
    with pytest.raises(InputError, match=r"list of choices.*`decimal=','`.*`text`"):
        column(["1", "1,2"], 7)
    assert column(["1", "1,2"], 7, decimal=",") == [1, 1.2]
    assert column(["1", "1,2"], 7, text="a") == ["1", "1,2"]
    assert column(["250,75"], 0.5) == [250.75]


@pytest.mark.parametrize(
    "cells",
    [
        ["43:00:00", "-0:30:00"],
        ["43:00", "-0:30"],
        ["1 days 19:00:00", "-1 days +23:30:00"],
        [datetime.timedelta(hours=43), datetime.timedelta(minutes=-30)],
    ],
)
def test_durations(tmp_path, cells):
    book = openpyxl.Workbook()
    for row in [["spent", "y"], *zip(cells, [1.5, 2.5], strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert list(read(tmp_path / "data.xlsx")["spent"] / pd.Timedelta(hours=1)) == [43, -0.5]


def test_durations_as_text_in_a_frame_are_a_number(linear):
    seconds = (linear["x1"] * 40_000).round().abs().astype(int)
    text = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    found, expected = (
        robust2.estimate(linear.assign(x1=x1), "y", method="mlr", inference="none").estimate
        for x1 in (text, seconds)
    )
    assert found == pytest.approx(expected)
