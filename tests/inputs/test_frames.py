import subprocess
import sys

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest

import robust2
from robust2 import InputError
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table


@pytest.fixture
def data(linear):
    return linear.head(150).assign(
        kind=np.resize(["a", "b", "b", "c"], 150), flag=np.resize([1.0, 0, 0], 150)
    )


@pytest.fixture
def run(quick):
    def compare(frame, outcome="y", **options):
        before = frame.copy() if isinstance(frame, pd.DataFrame) else None
        table = robust2.compare(frame, outcome, **quick | {"resamples": 4} | options)
        assert before is None or before.equals(frame)
        assert np.isfinite(table).all(axis=None)
        return table

    return compare


def test_a_completed_table_shares_the_columns_that_were_not_imputed(data):
    table = Table(data.assign(x1=data["x1"].mask(data.index < 9)), "y")
    before = Sample(table).matrix(None, "mean", main_effects=True)
    completed = Sample(table.completed(data, ["x1"]))
    assert completed.covariate("kind") is table.column("kind").covariate
    after = completed.matrix(None, "mean", main_effects=True).values
    np.testing.assert_array_equal(after, Sample(Table(data, "y")).matrix(None, "mean", True).values)
    assert before.values.shape[1] == after.shape[1] + 1  # the indicator of the gaps


def notes(table):
    return " ".join(table.attrs["notes"])


TWINS = {
    "category": lambda d: d.astype({"kind": pd.CategoricalDtype(["a", "unused", "b", "c"])}),
    "object": lambda d: d.astype(object),
    "nullable": lambda d: d.astype({"flag": "boolean", "y": "Float64", "kind": "string"}),
    "arrow dtypes": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "numbers as text": lambda d: d.assign(x1=d["x1"].map(repr), y=d["y"].map(repr)),
    "polars": polars.from_pandas,
    "lazy polars": lambda d: polars.from_pandas(d).lazy(),
    "arrow": pyarrow.Table.from_pandas,
    "repeated index": lambda d: d.set_axis([7] * len(d)),
    "other case": lambda d: d.rename(columns=lambda name: f" {name.upper()}"),
    "padded labels": lambda d: d.assign(kind=d["kind"].where(d.index % 2 == 0, d["kind"] + " ")),
    "constants": lambda d: d.assign(one=0.1, level="only", nothing=np.nan),
    "identifiers": lambda d: d.assign(
        case_id=[f"{i}{'A' * (i == 9)}" for i in d.index],
        row=np.arange(len(d)),
        patientID=np.arange(len(d)) * 37 + 1000,
        remark=[f"seen {i}" for i in d.index],
    ),
}


@pytest.mark.parametrize("formula", [None, ". + x1:kind"])
@pytest.mark.parametrize("kind", TWINS)
@pytest.mark.extrapolates
def test_an_ordinary_frame_gives_what_its_clean_twin_does(data, run, kind, formula):
    formulas = {"propensity": formula, "mean": formula}
    np.testing.assert_allclose(run(TWINS[kind](data), **formulas), run(data, **formulas), atol=1e-6)


@pytest.mark.extrapolates
def test_what_is_left_out_or_recoded_is_recorded(data, run):
    assert "'row', 'patientID', 'remark'" in notes(run(TWINS["identifiers"](data)))
    assert notes(run(TWINS["constants"](data))).count("so it was left out") == 3
    assert "'x1' holds text" in notes(run(TWINS["numbers as text"](data)))
    shouting = data.assign(kind=data["kind"].where(data.index % 25 > 0, data["kind"].str.upper()))
    shouting.loc[[1, 2], "kind"] = ["b.", "\uff42"]
    assert "merged" in notes(run(shouting))
    np.testing.assert_allclose(run(shouting), run(data))


@pytest.mark.extrapolates
def test_a_name_is_never_run_as_code(data, run, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    names = {
        "x1": "âge (années)",
        "x2": code,
        "kind": 'it\'s "a+b"',
        "flag": "np.pi",
        "y": "y ~ `1`",
    }
    odd = data.rename(columns=names)
    np.testing.assert_allclose(run(odd, names["y"]), run(data))
    np.testing.assert_allclose(run(odd, names["y"], mean="."), run(data, mean="."))
    np.testing.assert_allclose(
        run(odd, names["y"], mean=f"I(`âge (années)`**2) + `{code}` + np.pi"),
        run(data, mean="I(x1**2) + x2 + flag"),
    )
    assert not any(tmp_path.iterdir())


@pytest.mark.extrapolates
def test_collinear_columns_leave_the_regressions_alone(data, run):
    methods = ["mlr", "pspp", "aipwt"]
    extra = data.assign(total=data["x1"] + data["x2"], is_a=data["kind"] == "a")
    np.testing.assert_allclose(run(extra, methods=methods), run(data, methods=methods), atol=1e-6)


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
@pytest.mark.parametrize("inference", ["bootstrap", "mi_draw"])
@pytest.mark.parametrize("formula", [None, "."])
@pytest.mark.parametrize(
    ("change", "note"),
    [
        (
            lambda d: d.assign(kind=d["kind"].mask(d["y"].isna() & (d.index < 9), "new")),
            "never observed",
        ),
        (lambda d: d.assign(answered=d["y"].notna()), "separation"),
        (lambda d: d.assign(kind=d["kind"].mask(d.index == 1, "rare")), "separation"),
        (lambda d: d.assign(y=d["y"] * 0 + 3.5), ""),
        (lambda d: d.assign(y=(2 * d["x1"]).where(d["y"].notna())), ""),
    ],
    ids=["unseen level", "separation", "level absent from resamples", "constant", "no noise"],
)
def test_awkward_data_give_finite_answers_and_say_why(data, run, change, note, formula, inference):
    frame = change(data)
    table = run(
        frame, propensity=formula, mean=formula, inference=inference, resamples=8, as_is="y"
    )
    assert note in notes(table)
    if "answered" in frame:  # no respondent is like any missing row
        assert "pspp, psbpp: Outcome: The spline is extended far" in notes(table)
        assert "most responsible is 'answered'" in notes(table)
        table = table.drop(["pspp", "psbpp"])
    assert table["estimate"].between(frame["y"].min() - 1e-9, frame["y"].max() + 1e-9).all()


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
def test_more_columns_than_rows_and_very_few_rows(data, run):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 50)))
    wide = data.head(30).join(noise)
    assert "fits them exactly" in notes(run(wide))
    with pytest.raises(InputError, match="Use fewer covariates, or a BART method"):
        robust2.impute(wide, "y", method="mlr")
    few = pd.DataFrame({"x": [0.5, 1.5, 4.0], "y": [2.5, np.nan, 3.5]})
    assert "Only 2 outcomes are observed" in notes(run(few))
    with pytest.raises(InputError, match="observed in only one row"):
        run(few.head(2))


@pytest.mark.extrapolates
def test_the_indicator_follows_the_documented_rule(data, run):
    gaps = data.index % 4 == 1
    holed = data.assign(x1=data["x1"].mask(gaps), kind=data["kind"].mask(data.index % 7 == 0))
    by_hand = holed.assign(
        x1=holed["x1"].fillna(holed["x1"].median()), kind=holed["kind"].fillna("z")
    )
    by_hand.insert(1, "gap", gaps)
    for formula in (None, "."):
        table = run(holed, mean=formula, impute_covariates=False)
        np.testing.assert_allclose(table, run(by_hand, mean=formula), atol=1e-6)
    assert "'x1' is missing in 38 rows" in notes(table)


@pytest.mark.extrapolates
def test_a_row_of_weight_zero_counts_for_nothing(data):
    options = {"methods": ["complete_case", "mlr", "pspp", "aipwt"], "inference": "none"}
    weighted = robust2.compare(data.assign(w=data.index < 100), "y", weights="w", **options)
    np.testing.assert_allclose(weighted, robust2.compare(data.head(100), "y", **options))


@pytest.mark.extrapolates
def test_dates_are_days_however_they_are_written(data, run):
    days = pd.Series(np.arange(150) * 3 % 400)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D")
    expected = run(data.assign(when=days + 0.5), methods=["mlr"])
    for written in (
        dates,
        dates.dt.date,
        *map(dates.dt.strftime, ["%d/%m/%Y", "%m/%d/%y", "%d %b %Y"]),
    ):
        np.testing.assert_allclose(run(data.assign(when=written), methods=["mlr"]), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign(x1=d["x1"].mask(d.index == 4, np.inf)), "'x1' is infinite.*index '4'"),
        (lambda d: d.assign(y=d["y"].fillna(-np.inf)), "'y' is infinite"),
        (
            lambda d: d.assign(x1=d["x1"].astype(object).mask(d.index == 4, "1O.5")),
            r"'1O.5' \(index 4\)",
        ),
        (lambda d: d.assign(when=np.resize(["01/02/2024", "03/04/2024"], 150)), "day or the month"),
        (lambda d: d.assign(tags=[[1]] * 150), "lists"),
        (lambda d: d.assign(y=pd.Timestamp("2020-01-01")), "holds times"),
        (lambda d: pd.concat([d, d["x1"]], axis=1), "repeat the column names 'x1'"),
        (lambda d: d.head(0), "no rows"),
    ],
)
def test_an_ambiguous_frame_is_refused(data, change, cause):
    with pytest.raises(InputError, match=cause):
        robust2.estimate(change(data), "y")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inference", ["bootstrap", "mi_mean"])
@pytest.mark.extrapolates
def test_shifting_and_scaling_the_outcome_does_the_same_to_the_estimate(run, seed, inference):
    rng = np.random.default_rng(seed)
    frame, scale = robust2.datasets.simulate("quadratic", 120, seed), 10 ** rng.uniform(-6, 6)
    shift = scale * rng.normal(0, 100)
    moved = run(frame.assign(y=shift + scale * frame["y"]), inference=inference)
    expected = run(frame, inference=inference)
    np.testing.assert_allclose((moved - [shift, 0, shift, shift]) / scale, expected, atol=1e-6)


@pytest.mark.extrapolates
def test_the_order_of_rows_and_columns_is_only_monte_carlo_error(data):
    def estimates(frames):
        options = {"inference": "none", "trees": 20, "draws": 200}
        return np.array([robust2.compare(f, "y", seed=s, **options)["estimate"] for s, f in frames])

    rng = np.random.default_rng(1)
    plain = estimates((seed, data) for seed in range(15))
    mixed = estimates(
        (seed, data.iloc[rng.permutation(150), rng.permutation(5)]) for seed in range(15, 30)
    )
    error = np.sqrt((plain.var(axis=0, ddof=1) + mixed.var(axis=0, ddof=1)) / 15)
    assert np.all(np.abs(plain.mean(axis=0) - mixed.mean(axis=0)) < 4 * error + 1e-6)


PAST_THE_LIMITS = """
import resource, sys, numpy as np, pandas as pd, robust2
rows = np.arange(400_000)
data = pd.DataFrame({"y": np.where(rows % 2, rows / 7, np.nan), "a": rows % 900, "b": rows % 901})
coded = data.astype({"a": "category", "b": "category"})
wide = sys.argv[1]
open(wide, "w").write(",".join(f"c{i}" for i in range(100_000)) + "\\n")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 1_500_000_000,) * 2)
for attempt in [
    lambda: robust2.estimate(coded, "y"),
    lambda: robust2.estimate(coded, "y", mean="a:b", propensity="1"),
    lambda: robust2.estimate(data, "y", mean="C(a)*C(b)"),
    lambda: robust2.estimate(data.assign(c=pd.Categorical(rows % 5000)), "y", ["c"]),
    lambda: robust2.estimate(pd.DataFrame({"y": np.ones(5_000_001, "int8")}), "y"),
    lambda: robust2.impute(data, "y", 10_000, keep_skipped=False),
    lambda: robust2.read(wide),
]:
    try:
        attempt()
    except robust2.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory in Linux's way")
def test_data_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    command = [sys.executable, "-c", PAST_THE_LIMITS, str(tmp_path / "wide.csv")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [("limit" in line) for line in done.stdout.splitlines()] == [True] * 7
