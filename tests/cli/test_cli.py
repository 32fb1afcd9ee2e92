import json
import subprocess
import sys

import pytest

import robust2
from robust2.cli import main


@pytest.fixture
def file(linear, tmp_path):
    linear.to_csv(tmp_path / "data.csv", index=False)
    return str(tmp_path / "data.csv")


def test_json_equals_the_function(file, linear):
    flags = "--outcome y --covariates x1,x2 --method psbpp --resamples 5 --seed 3 --json"
    done = subprocess.run(
        [sys.executable, "-m", "robust2", "estimate", file, *flags.split()],
        capture_output=True,
        check=True,
    )
    expected = robust2.estimate(linear, "y", method="psbpp", resamples=5, seed=3)
    assert json.loads(done.stdout) == expected.to_dict()


def test_plain_output(file, capsys):
    assert main(["estimate", file, "--outcome", "y", "--method", "mlr", "--inference", "none"]) == 0
    assert "10.2581" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--outcome z", "no outcome column 'z'"),
        ("--outcome y --method magic", "Unknown method 'magic'"),
        ("--outcome y --mean x1+*", "mean formula"),
        ("--outcome y --seed x", "--seed"),
        ("", "--outcome"),
    ],
)
def test_bad_input_is_one_line(file, capsys, flags, cause):
    assert main(["estimate", file, *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert cause in err
    assert err.count("\n") == 1


def test_an_absent_file(tmp_path, capsys):
    assert main(["estimate", str(tmp_path / "absent.csv"), "--outcome", "y"]) == 2
    assert "absent.csv" in capsys.readouterr().err


def test_reading_options_and_questions(linear, tmp_path, capsys):
    coded = linear.fillna(-99).rename(columns={"x1": "a, b"})
    coded.to_csv(tmp_path / "data.csv", sep=";", decimal=",")
    flags = ["estimate", str(tmp_path / "data.csv"), "--outcome", "Y", "--method", "mlr", "--json"]
    flags += ["--inference", "none", "--covariates", "a, b", "--covariates", "x2"]
    assert main(flags) == 2
    assert "--missing -99. If it is a real value, give --as-is y." in capsys.readouterr().err
    assert main([*flags, "--missing", "-99,-98"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == pytest.approx(10.25807329)
