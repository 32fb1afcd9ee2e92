import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2 import InputError, studies
from robust2.cli import main
from robust2.datasets import SCENARIOS
from robust2.fitting import estimators
from robust2.models import trees
from robust2.studies import experiments, records, stores

SMALL = {"resamples": 3, "imputations": 2, "trees": 10, "burn": 10, "draws": 20}
CHEAP = SMALL | {"methods": ["mlr", "bartps"], "intervals": ["paper"], "progress": False}
FLAGS = "--resamples 3 --imputations 2 --trees 10 --burn 10 --draws 20 --methods mlr,bartps"
FLAGS += " --intervals paper --scenarios linear --sizes 100 --data-sets 40 --quiet"
STORED = Path(__file__).parent.parent / "stored"


def figures(study):
    return study.table.drop(columns="seconds")


@pytest.fixture(scope="module")
def one_process(tmp_path_factory):
    return studies.run_study(tmp_path_factory.mktemp("one"), "linear", 100, 40, n_jobs=1, **CHEAP)


def wait_for_parts(folder, count):
    deadline = time.time() + 120
    while len(list(folder.glob("parts/[!.]*.parquet"))) < count:
        assert time.time() < deadline
        time.sleep(0.005)


def test_a_row_is_what_estimate_gives(tmp_path):
    study = studies.run_study(tmp_path, "kang_schafer", 200, 2, n_jobs=1, progress=False, **SMALL)
    assert len(study.table) == 2 * 4 * len(experiments.METHODS) * 4
    rows = study.table.query("number == 1 and situation == 'mean_correct'")
    rows = rows.set_index(["method", "inference"])[experiments.FIGURES]
    data, seed = experiments.draw(SCENARIOS["kang_schafer"], 200, 1, study.settings["seed"])
    formulas = {"propensity": "x1 + x2 + x3 + x4", "mean": "u1 + u2 + u3 + u4"}
    for key in [("bartps", "paper"), ("psbpp", "mi_draw"), ("aipwt", "bootstrap")]:
        alone = robust2.estimate(
            data, "y", None, key[0], inference=key[1], seed=seed, **formulas, **SMALL
        )
        assert list(rows.loc[key]) == pytest.approx([alone.estimate, *alone.interval])
    assert rows.loc[("before_deletion", "bootstrap"), "estimate"] == pytest.approx(
        data["y_complete"].mean()
    )


@pytest.mark.parametrize(("scenario", "fits"), [("linear", 3), ("kang_schafer", 8)])
def test_situations_and_intervals_share_their_bart_fits(monkeypatch, scenario, fits):
    runs, run_chain = [], trees.run_chain
    monkeypatch.setattr(trees, "run_chain", lambda *args: runs.append(1) or run_chain(*args))
    options = {"trees": 5, "draws": 5, "warm_start": False}
    protocol = experiments.Protocol(
        estimators.PAPER_METHODS, ("paper", "bootstrap"), 2, options=options
    )
    experiments.run_data_set(SCENARIOS[scenario], 200, 0, protocol)
    assert len(runs) == fits * 3


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_results(tmp_path, one_process, stop):
    command = ["simulate", "--output", str(tmp_path), *FLAGS.split()]
    with subprocess.Popen(
        [sys.executable, "-m", "robust2", *command, "--n-jobs", "2"],
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        wait_for_parts(tmp_path, 3)
        os.killpg(process.pid, stop)
        errors = process.communicate()[1]
    assert "Traceback" not in errors
    finished = studies.load(tmp_path).table
    assert 3 <= finished["number"].nunique() < 40

    assert main([*command, "--n-jobs", "1"]) == 0
    resumed = studies.load(tmp_path)
    pd.testing.assert_frame_equal(figures(resumed), figures(one_process))
    assert set(finished["seconds"]) <= set(resumed.table["seconds"])  # none was done twice
    assert [path.name for path in tmp_path.rglob("*.parquet")] == ["linear-100.parquet"]


FATAL = """
import dataclasses, os, signal
from robust2.datasets import SCENARIOS

def draw(n, rng, parent=os.getpid()):
    if n == 101 and os.getpid() != parent:
        os.kill(os.getpid(), signal.SIGKILL)
    return SCENARIOS["linear"].draw(n, rng)

fatal = dataclasses.replace(SCENARIOS["linear"], name="fatal", draw=draw)
"""


@pytest.fixture
def fatal(tmp_path):
    """A command whose data sets of 101 rows kill the worker that draws them."""
    (tmp_path / "own.py").write_text(FATAL)
    flags = "--sizes 100,101 --data-sets 2 --methods mlr --resamples 2 --quiet --scenarios"
    return ["simulate", *flags.split(), f"{tmp_path}/own.py:fatal", f"--output={tmp_path}/out"]


def test_a_killed_worker_is_one_line_and_the_run_resumes(tmp_path, fatal, capsys):
    assert main([*fatal, "--n-jobs", "2"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "A worker process died" in line
    assert main([*fatal, "--n-jobs", "1"]) == 0
    assert len(studies.load(tmp_path / "out").table.groupby(["n", "number"])) == 4


@contextmanager
def local_cluster(workers, processes=True, allowed_failures=3):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "protocol": "tcp"}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    local["scheduler_kwargs"]["allowed_failures"] = allowed_failures
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, **local) as made,
        Client(made) as client,
    ):
        yield made, client


def test_workers_that_keep_dying_are_one_line(tmp_path, fatal, capsys):
    with local_cluster(1, allowed_failures=0) as (cluster, _):
        assert main([*fatal, "--scheduler", cluster.scheduler_address]) == 1
    assert "robust2: Dask's workers keep dying" in capsys.readouterr().err


def test_a_scheduler_that_stops_is_named(tmp_path, monkeypatch):
    with local_cluster(1, processes=False) as (cluster, client):
        client.close()
        monkeypatch.setattr(stores.Store, "write", lambda *_: cluster.close())
        with pytest.raises(BrokenExecutor, match=r"scheduler at .* stopped"):
            studies.run_study(
                tmp_path, "linear", 100, 40, scheduler=cluster.scheduler_address, **CHEAP
            )


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, one_process):
    with local_cluster(2) as (cluster, client):
        client.run(lambda: setattr(os, "cpu_count", lambda: 999))
        workers, finished_at_kill = list(client.run(os.getpid).values()), []

        def kill_one():
            wait_for_parts(tmp_path, 3)
            os.kill(workers[0], signal.SIGKILL)
            finished_at_kill.append(len(list(tmp_path.glob("parts/*.parquet"))))

        killer = threading.Thread(target=kill_one)
        killer.start()
        study = studies.run_study(
            tmp_path, "linear", 100, 40, scheduler=cluster.scheduler_address, **CHEAP
        )
        killer.join()
    assert 3 <= finished_at_kill[0] < 40
    assert study.machines[0] == records.machine()
    assert [machine["hardware"][:9] for machine in study.machines[1:]] == ["999 cores"]
    pd.testing.assert_frame_equal(figures(study), figures(one_process))


def test_other_settings_and_a_second_writer_are_refused(tmp_path):
    def run(scenario="linear", **changes):
        return studies.run_study(tmp_path, scenario, 100, 1, n_jobs=1, **CHEAP | changes)

    before = run()
    with pytest.raises(InputError, match="trees was 10, not 11"):
        run(trees=11)
    with pytest.raises(InputError, match="'linear' was defined otherwise"):
        run(replace(SCENARIOS["quadratic"], name="linear", right_mean="x1 * x2"))
    with (
        stores.Store(tmp_path, before.settings).held(),
        pytest.raises(InputError, match="Another run"),
    ):
        run()
    pd.testing.assert_frame_equal(run().table, before.table)


def test_a_failure_is_recorded_and_counted(tmp_path, monkeypatch):
    def singular(task):
        raise np.linalg.LinAlgError("Singular matrix")

    broken = replace(estimators.ESTIMATORS["mlr"], outcome=estimators.Learner(singular))
    monkeypatch.setitem(estimators.ESTIMATORS, "mlr", broken)
    study = studies.run_study(tmp_path, "linear", 100, 2, n_jobs=1, **CHEAP)
    assert set(study.table["failure"]) == {"", "LinAlgError: Singular matrix"}
    summary = studies.performance(study.table, study.truth, ["scenario", "method"])
    assert list(summary["failed"]) == [8, 0]
    assert list(summary["data_sets"]) == [8, 8]


def test_a_scenario_of_the_users_own(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import pandas as pd, robust2\n"
        "def draw(n, rng):\n"
        "    x = rng.random(n)\n"
        "    return pd.DataFrame({'x': x, 'y_complete': 2 * x, 'propensity': 0.2 + 0.6 * x})\n"
        "line = robust2.datasets.Scenario('line', draw, 1, 'x', '1', 'x', '1')\n"
    )
    flags = [
        "--sizes",
        "400",
        "--data-sets",
        "5",
        "--methods",
        "mlr",
        "--intervals",
        "none",
        "--n-jobs",
        "2",
        "--quiet",
    ]
    output = ["--output", str(tmp_path / "out")]
    assert main(["simulate", "--scenarios", f"{tmp_path / 'mine.py'}:line", *flags, *output]) == 0
    assert "both_wrong" in capsys.readouterr().out
    means = studies.load(tmp_path / "out").table.groupby("situation")["estimate"].mean()
    assert means["both_correct"] == pytest.approx(1.0, abs=0.05)  # 4 standard errors
    assert means["both_wrong"] == pytest.approx(1.2, abs=0.07)


def test_monte_carlo_errors_match_the_spread_of_repeated_studies():
    rng, repeats = np.random.default_rng(1), 1000
    estimate, half = rng.normal(0.5, 1, (repeats, 200)).ravel(), rng.uniform(1, 3, repeats * 200)
    rows = pd.DataFrame({"estimate": estimate, "low": estimate - half, "high": estimate + half})
    rows["case"] = np.arange(repeats).repeat(200)
    summary = studies.performance(rows, dict.fromkeys(range(repeats), 0.0), ["case"])
    assert summary["rmse"].mean() == pytest.approx(np.sqrt(1.25), abs=0.01)
    for name in ("bias", "rmse", "coverage", "length"):
        ratio = summary[f"{name}_error"].mean() / summary[name].std()
        assert ratio == pytest.approx(1, abs=4 / np.sqrt(2 * repeats))


def test_a_study_in_format_1_opens_and_a_later_format_is_refused(tmp_path):
    study = studies.load(STORED / "study_format_1")
    assert study.truth == {"linear": 10}
    assert len(study.table) == 2 * 4 * 2
    data = experiments.draw(SCENARIOS["linear"], 100, 0, study.settings["seed"])[0]
    assert study.table["estimate"][0] == pytest.approx(data["y"].mean())

    folder = shutil.copytree(STORED / "study_format_1", tmp_path / "copy")
    head = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(head | {"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        studies.load(folder)


def test_a_study_that_recorded_no_imputation_of_covariates_resumes(tmp_path):
    """That was the default when it was stored."""
    studies.run_study(tmp_path, "linear", 100, 1, n_jobs=1, impute_covariates=False, **CHEAP)
    resumed = studies.run_study(tmp_path, "linear", 100, 2, n_jobs=1, **CHEAP)
    assert set(resumed.table["number"]) == {0, 1}


def test_a_scenario_is_not_asked_about_an_outcome_that_seems_skipped():
    def draw(n, rng):
        x = rng.integers(3, size=n)
        return pd.DataFrame({"x": x, "y_complete": x + rng.random(n), "propensity": 1.0 * (x > 0)})

    scenario = robust2.datasets.Scenario("gated", draw, 1.5, "x", "1", "x", "1")
    protocol = experiments.Protocol(methods=("mlr",), intervals=("none",))
    rows = experiments.run_data_set(scenario, 600, 0, protocol)
    assert rows["estimate"].iloc[0] == pytest.approx(1.5, abs=0.15)  # 4 standard errors


def test_a_record_reads_back(tmp_path):
    table = pd.DataFrame({"name": ["a", "b"], "value": [1.5, np.nan]})
    records.write_record(tmp_path / "record.json", table, {"rounds": 2}, 3.0)
    record = records.read_record(tmp_path / "record.json")
    pd.testing.assert_frame_equal(record.table, table)
    assert record.settings == {"rounds": 2}


def test_a_record_keeps_infinite_values_in_valid_json(tmp_path):
    table = pd.DataFrame(
        {
            "length": [np.inf, -np.inf, np.nan, 1.5],
            "unbounded": np.inf,
            "label": ["Infinity", "1e999", "null", "inf"],
            "count": [1, 2, 3, 4],
        }
    )
    path = tmp_path / "record.json"
    records.write_record(path, table.astype({"length": "float32"}), {}, 0)
    pd.testing.assert_frame_equal(records.read_record(path).table, table)
    json.loads(path.read_text(), parse_constant=pytest.fail)  # at a bare Infinity or NaN


@pytest.mark.parametrize("text", ['{"format": 1, "settings"', "[]", "{}"])
def test_a_file_that_is_no_record_is_called_damaged(tmp_path, text):
    (tmp_path / "record.json").write_text(text)
    with pytest.raises(InputError, match="is damaged"):
        records.read_record(tmp_path / "record.json")
