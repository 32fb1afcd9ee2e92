import json
import signal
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


def test_reading_options_and_warnings(linear, tmp_path, capsys):
    coded = linear.fillna(-99).rename(columns={"x1": "a, b"})
    coded.to_csv(tmp_path / "data.csv", sep=";", decimal=",")
    flags = ["estimate", str(tmp_path / "data.csv"), "--outcome", "Y", "--method", "mlr", "--json"]
    flags += ["--inference", "none", "--covariates", "a, b", "--covariates", "x2"]
    assert main(flags) == 0
    assert capsys.readouterr().err.count("warning: 'y' is -99 in 554 rows") == 1
    assert main([*flags, "--missing", "-99,-98"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == pytest.approx(10.25807329)


@pytest.fixture
def _no_compiling_notice(monkeypatch):
    """So that a process prints the same whether or not an earlier test has compiled the sampler."""
    monkeypatch.setenv("TQDM_DISABLE", "1")


@pytest.mark.usefixtures("_interruptible", "_no_compiling_notice")
def test_ctrl_c_stops_chains_that_are_running_on_other_threads(file):
    """Each resample's chain would take many minutes, so the test ends only if they are stopped."""
    code = """
import sys
from robust2 import cli
from robust2.models import trees
run_chain = trees.run_chain
def endless(problem, plan, rng, start):
    if start is not None:
        print("running", flush=True)
        plan = trees.Plan(plan.trees, 20_000_000, 1)
    return run_chain(problem, plan, rng, start)
trees.run_chain = endless
sys.exit(cli.main(sys.argv[1:]))
"""
    flags = ["--outcome", "y", "--method", "bart", "--draws", "10", "--n-jobs", "2", "--quiet"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", code, "estimate", file, *flags], **pipes
    ) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, errors) == (130, "robust2: Interrupted.\n")


@pytest.mark.usefixtures("_interruptible", "_no_compiling_notice")
def test_ctrl_c_is_heard_when_the_signal_lands_on_a_worker(file):
    code = """
import signal, sys, threading, time
from robust2 import cli
from robust2.models import trees
run_chain, first = trees.run_chain, threading.Lock()
def endless(problem, plan, rng, start):
    if start is not None:
        if first.acquire(blocking=False):
            time.sleep(1)  # until the main thread waits
            signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        plan = trees.Plan(plan.trees, 20_000_000, 1)
    return run_chain(problem, plan, rng, start)
trees.run_chain = endless
sys.exit(cli.main(sys.argv[1:]))
"""
    flags = ["--outcome", "y", "--method", "bart", "--draws", "10", "--n-jobs", "2", "--quiet"]
    command = [sys.executable, "-c", code, "estimate", file, *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)
    assert (done.returncode, done.stderr) == (130, "robust2: Interrupted.\n")
