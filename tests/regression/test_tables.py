"""The tables of a paper."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robust2
from robust2 import InputError
from robust2.analyses.imputations import Imputations
from robust2.imputing.cells import Cells
from robust2.inputs.tables import Table


@pytest.fixture
def fits(people, rng, as_imputed):
    data = people.assign(
        band=pd.cut(people["age"], [0, 50, 65, 200], labels=["<50", "50-64", "≥65"])
    )
    data["k"] = rng.integers(1, 4, 400)
    data["sex"] = rng.choice(["f", "m"], 400)
    imputed = as_imputed(data, "years")
    adjusted = "z ~ band + C(k) + sex * I(age / 10) + np.log(years + 9)"
    formulas = {"Crude": "z ~ band", "Adjusted": adjusted}
    return {k: imputed.fit(f, exponentiate=True, redraw=False) for k, f in formulas.items()}


def test_fits_stand_side_by_side(fits, people):
    table = robust2.tabulate(fits).table
    assert list(table.index) == [
        *("Measure", "band: <50", "band: 50-64", "band: ≥65", "k: 1", "k: 2", "k: 3", "sex: f"),
        *("sex: m", "age / 10", "log(years + 9)", "sex: m × (age / 10)", "n", "Events"),  # noqa: RUF001
    ]
    row = fits["Crude"].loc["band[T.≥65]"]
    assert (
        table.loc["band: ≥65", "Crude"] == f"{row.estimate:.2f} ({row.low:.2f} to {row.high:.2f})"
    )
    assert list(table.loc["k: 1"]) == ["", "1 (reference)"]
    assert list(table["Crude"].iloc[[0, -2, -1]]) == [
        "Odds ratios (95% CI)",
        "400",
        f"{people.z.sum()}",
    ]


def test_any_pooled_table_can_be_tabulated(people, as_imputed):
    imputed = as_imputed(people.assign(cents=1e4 * people["age"], k=people.index % 3), "y")
    pooled = robust2.pool([smf.ols("y ~ cents", frame).fit() for frame in imputed])
    estimate = robust2.tabulate(pooled).table.loc["cents", "Estimate"].split()[0]
    assert float(estimate) == pytest.approx(pooled["estimate"]["cents"], rel=0.02)
    fits = {"means": imputed.margins("y ~ z", "z"), "k": imputed.fit("k ~ age", "multinomial")}
    both = robust2.tabulate(fits)
    assert {"1 - 0", "2, age"} < set(both.table.index)
    assert len(both.to_dict()["values"]) == 7
    with pytest.raises(InputError, match="tables from `fit`"):
        robust2.tabulate({"a": 3})


def test_a_table_is_written_in_three_forms(fits, tmp_path):
    table = robust2.tabulate(fits)
    lines = table.to_markdown().splitlines()
    assert [cell.strip() for cell in lines[3].split("|")[1:3]] == [r"band: \<50", "1 (reference)"]
    assert r"band: $\geq$65" in table.to_latex(tmp_path / "table.tex")
    table.to_excel(tmp_path / "table.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "table.xlsx").active.values)
    assert rows[0] == ("Variable", "Crude", "Adjusted")
    assert rows[4] == ("band: ≥65", *table.table.loc["band: ≥65"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(fits, as_imputed, tmp_path):
    labels = ["≤ 5 µg/m³", "β ± 2°", "[0, 5) & 50% $_x$ \\", "naïve “é” – ~^|", "TNF-α ≠ λ"] * 4  # noqa: RUF001
    first = as_imputed(pd.DataFrame({"[x]": labels, "*z": [0, 1] * 10})).describe(["[x]", "*z"])
    tables = first.to_latex() + robust2.tabulate(fits).to_latex()
    text = rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert run.returncode == 0, run.stdout[-500:]


def test_the_first_table_shows_that_groups_were_imputed(rng):
    data = pd.DataFrame({"arm": ["a", "b"] * 100 + [None] * 100, "age": rng.normal(50, 9, 300)})
    first = robust2.impute(data, imputations=2, n_jobs=1, progress=False).describe(by="arm")
    assert first.table.loc["n", "Imputed, %"] == "33.3"


def test_the_first_table_keeps_its_digits_and_levels(people, rng, as_imputed):
    data = people.assign(marker=np.exp(rng.normal(-1.2, 2.5, 400)), dose=10.1 * people["z"] + 3)
    data["version"] = rng.choice(["v1", "v1.0", "v2"], 400)
    data["arm"] = np.where(data["z"], "Deceased", "Living")
    table = as_imputed(data).describe(["marker", "dose", "arm", "version"], "z", "marker").table
    assert float(table["All"].iloc[1].split()[0]) == pytest.approx(
        data["marker"].median(), rel=0.02
    )
    assert list(table["SMD"].iloc[2:4]) == ["∞", "∞"]
    assert table.index[3] == "arm: Deceased, n (%)"
    assert table.index.str.startswith("version").sum() == 3


def test_a_level_that_only_some_imputations_have_counts_as_0_in_the_others():
    data = pd.DataFrame({"flag": [np.nan, 0, 0, 0], "score": [np.nan, 0, 1, 1]})
    drawn = {"flag": [1.0, 0.0], "score": [2.0, 0.0]}
    cells = {name: Cells(np.array([0]), pd.Series(values)) for name, values in drawn.items()}
    values = Imputations(Table(data), cells, 2, [], data.columns).describe(list(data)).values["All"]
    assert values["flag", "1", "share"] == 1 / 8
    assert values["score"].index.tolist() == [("", "mean"), ("", "sd")]
    assert values["score", "", "mean"] == 6 / 8


def test_the_report_says_what_was_missing_and_how_it_was_imputed(people, tmp_path):
    data = people.assign(age=people["age"].mask(people.index < 40))
    data["y"] = data["y"].mask(data.index.isin(range(30, 50)))
    imputed = robust2.impute(data, imputations=3, seed=77, n_jobs=1, progress=False)
    text = imputed.report()
    for fact in (
        "Of 400 rows, 50 (12.5%)",
        "age (40, 10.0%) and y (20, 5.0%)",
        "3 imputations by chained equations",
        "age, z, years and y",
        f"robust2 {robust2.__version__}, with the seed 77",
    ):
        assert fact in text
    assert "shifted by -2" in imputed.shifted({"y": -2}).report()
    imputed.save(tmp_path / "imputed.zip")
    assert robust2.load(tmp_path / "imputed.zip").report() == text


def test_listed_levels_read_plainly_and_cut_points_are_no_odds_ratios(people, as_imputed):
    data = people.assign(arm=np.where(people["z"], "a", "b"), grade=people.index % 3)
    fit = as_imputed(data).fit("grade ~ C(arm, levels=['b', 'a'])", "ordinal", exponentiate=True)
    assert list(robust2.tabulate(fit).table.index) == ["Measure", "arm: b", "arm: a", "n"]


@pytest.mark.parametrize("dtype", ["date32[pyarrow]", "datetime64[s, Asia/Tokyo]"])
def test_dates_of_any_type_are_described_and_fitted(people, as_imputed, dtype):
    days = pd.Series(pd.date_range("2020-01-01", periods=399))
    data = people[:399].assign(day=pd.array(days.dt.date if "arrow" in dtype else days, dtype))
    imputed = as_imputed(data)
    assert imputed.describe("day").table["All"].iloc[1].startswith("2020-07-18")
    slope = np.polyfit(data.index, data["y"], 1)[0]
    assert imputed.fit("y ~ day").loc["day", "estimate"] == pytest.approx(slope)
