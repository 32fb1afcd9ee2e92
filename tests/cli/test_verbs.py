import json

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2.cli import main


@pytest.fixture
def data(linear):
    return linear.assign(arm=np.where(linear.index % 2, "drug", "placebo"), low=linear["x1"] < 0)


@pytest.fixture
def run(data, tmp_path, capsys):
    data.to_csv(tmp_path / "data.csv", index=False)

    def run(line, status=0):
        verb, *flags = line.split()
        assert main([verb, str(tmp_path / "data.csv"), "--outcome", "y", *flags]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (
            "describe --by arm,low --versus placebo,True --above -1,10 --total",
            {"by": ["arm", "low"], "versus": ["placebo", True], "above": [-1, 10], "total": True},
        ),
        ("describe --quantiles 0.5", {"quantiles": 0.5}),
        ("compare --methods mlr,aipwt", {"methods": ["mlr", "aipwt"]}),
        ("sensitivity --deltas -1,0 --value -3", {"deltas": [-1, 0], "value": -3}),
        (
            "sensitivity --treatment arm --covariates all --deltas -1,1 --treated-deltas -2,0",
            {
                "treatment": "arm",
                "covariates": "all",
                "deltas": {"placebo": [-1, 1], "drug": [-2, 0]},
            },
        ),
    ],
)
def test_a_table_equals_the_functions(run, data, tmp_path, line, options):
    verb, plot = line.split()[0], tmp_path / "plot.png"
    if verb != "compare":
        line, options = f"{line} --method mlr", options | {"method": "mlr"}
    result = getattr(robust2, verb)(data, "y", resamples=5, **options)
    table = result.table if verb == "sensitivity" else result
    found = json.loads(run(f"{line} --resamples 5 --json --plot {plot}"))
    np.testing.assert_allclose([[row[name] for name in table] for row in found["table"]], table)
    assert len(found["table"][0]) == table.index.nlevels + 4
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "..." not in run(f"{line} --resamples 5")


def test_effect_and_diagnose(run, data, tmp_path):
    flags = f"--method aipwt --json --plot {tmp_path / 'plot.svg'}"
    found = json.loads(run(f"effect --treatment arm --covariates x1,x2 --inference none {flags}"))
    wanted = robust2.effect(
        data, "y", "arm", covariates=["x1", "x2"], method="aipwt", inference="none"
    )
    assert (found["estimate"], found["low"]) == (pytest.approx(wanted.estimate), None)
    assert "Chance of treatment" in (tmp_path / "plot.svg").read_text()
    found = json.loads(run(f"diagnose {flags}"))
    assert [row["rows"] for row in found["overlap"]] == [data["y"].count(), data["y"].isna().sum()]
    assert "Observed and imputed" in (tmp_path / "plot.svg").read_text()


def test_replicate_weights(reference, tmp_path, capsys):
    reference("survey").to_csv(tmp_path / "survey.csv", index=False)
    flags = "--outcome y --covariates group --weights w --replicate-weights fay --json"
    flags += " --replicate-type fay --fay 0.3"
    assert main(["estimate", str(tmp_path / "survey.csv"), *flags.split()]) == 0
    wanted = reference("survey_values").query("design == 'fay' and statistic == 'mean'")
    assert json.loads(capsys.readouterr().out)["high"] == pytest.approx(wanted["high"].item())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("effect", "--treatment"),
        ("effect --treatment x1", "two values"),
        ("describe --plot plot.bmp", "must end in"),
        ("describe --plot absent/plot.png", "Cannot write"),
        ("describe --quantiles half", "--quantiles"),
        ("sensitivity --treated-deltas 1", "need a treatment"),
    ],
)
def test_bad_input(run, line, cause):
    assert cause in run(line, status=2)


@pytest.mark.parametrize(
    ("flags", "left"),
    [("", []), ("--columns x1", ["y"]), ("--outcome y", []), ("--outcome y --method mlr", ["x1"])],
)
def test_impute_completes_the_columns_asked_for(linear, tmp_path, flags, left):
    linear.assign(x1=linear["x1"].mask(linear.index % 9 == 0))[:200].to_csv(
        tmp_path / "in.csv", index=False
    )
    files = [str(tmp_path / "in.csv"), "--output", str(tmp_path / "out.csv")]
    assert main(["impute", *files, "--imputations", "2", *flags.split()]) == 0
    imputed = robust2.read(tmp_path / "out.csv").query("`.imp` > 0")
    assert list(imputed.columns[imputed.isna().any()]) == left


def test_chained_equations_take_bounds_derived_columns_and_rounds(linear, tmp_path, capsys):
    data = linear.head(200).assign(x1=lambda d: d["x1"].mask(d.index % 3 == 0))
    data.to_csv(tmp_path / "in.csv", index=False)
    words = ["impute", str(tmp_path / "in.csv"), "--output", str(tmp_path / "out.csv")]
    words += ["--bounds", "x1=-0.5,", "--bounds", "y=9:11", "--derived", "sum = x1 + x2"]
    assert main([*words, "--imputations", "2", "--rounds", "2"]) == 0
    written = pd.read_csv(tmp_path / "out.csv").query("`.imp` == 1").reset_index()
    assert written["x1"][data["x1"].isna()].min() >= -0.5
    assert written["y"][data["y"].isna()].between(9, 11).all()
    assert written["sum"].to_numpy() == pytest.approx(written["x1"] + written["x2"])
    assert main([*words, "--bounds", "x1"]) == 2
    assert "COLUMN=" in capsys.readouterr().err


def test_covariates_are_imputed_and_an_idle_flag_is_refused(linear, tmp_path, capsys):
    linear.assign(x1=linear["x1"].mask(linear.index % 3 == 0)).to_csv(tmp_path / "in.csv")
    words = ["diagnose", str(tmp_path / "in.csv"), "--outcome", "y", "--method", "mlr"]
    assert main(words) == 0
    assert "'x1' were imputed" in capsys.readouterr().out
    assert main([*words, "--no-impute-covariates"]) == 0
    assert "an indicator" in capsys.readouterr().out
    assert main([*words, "--resamples", "5"]) == 2
