"""A benchmark resumes from its record, and keeps nothing that the code no longer gives."""

import time
from itertools import count
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest

from benchmarks import running
from robust2.studies.records import read_record


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a toy benchmark, and returns the units that it measured and its record's table."""
    monkeypatch.setattr(running, "RESULTS", tmp_path)
    monkeypatch.setattr("sys.argv", ["toy"])

    def run(units, slope=1 / 3, settings=None, fails_at=None):
        measured = []

        def measure(case, number):
            if number == fails_at:
                raise KeyboardInterrupt
            measured.append(number)
            return pd.DataFrame({"value": [slope * number, np.nan], "seconds": time.time() % 1})

        with joblib.parallel_config(backend="sequential"):
            running.run_units("toy", measure, [("a", i) for i in range(units)], settings or {}, 2)
        return sorted(measured), read_record(tmp_path / "toy.json").table

    return run


def test_only_a_sample_and_the_new_units_are_computed(run):
    run(10)
    measured, table = run(12)
    assert measured[2:] == [10, 11]
    assert table["number"].tolist() == np.repeat(range(12), 2).tolist()
    np.testing.assert_allclose(table["value"][::2], np.arange(12) / 3, atol=1e-6)


def test_a_finished_record_is_left_alone(run, tmp_path):
    run(10)
    before = (tmp_path / "toy.json").read_bytes()
    assert len(run(10)[0]) == len(run(4)[0]) == 2
    assert (tmp_path / "toy.json").read_bytes() == before


@pytest.mark.parametrize(
    ("change", "reason"), [({"slope": 2}, ") differs"), ({"settings": {"n": 2}}, "n was")]
)
def test_a_change_redoes_everything_and_says_so(run, capsys, change, reason):
    run(10)
    measured, table = run(10, **change)
    assert set(measured) == set(range(10))
    assert table["value"].max() == pytest.approx(9 * change.get("slope", 1 / 3))
    assert reason in capsys.readouterr().out


def test_a_case_that_differs_leaves_the_others_alone(run, tmp_path):
    measured = []
    values = {"a": 1, "b": 1}

    def measure(case, number):
        measured.append(case)
        return pd.DataFrame({"value": [values[case]]})

    units = [(case, number) for number in range(5) for case in values]
    with joblib.parallel_config(backend="sequential"):
        running.run_units("toy", measure, units, {})
        measured.clear()
        values["b"] = 2
        running.run_units("toy", measure, units, {})
    assert (measured.count("a"), measured.count("b")) == (1, 1 + 5)
    assert read_record(tmp_path / "toy.json").table["value"].tolist() == [1, 2] * 5


def test_a_record_with_other_settings_and_columns_is_replaced(run, tmp_path):
    running.write_record(tmp_path / "toy.json", pd.DataFrame({"old": [1]}), {"n": 2}, 0.0)
    assert run(3)[0] == [0, 1, 2]


def test_a_flag_redoes_everything(run, monkeypatch):
    run(10)
    monkeypatch.setattr("sys.argv", ["toy", "--redo"])
    assert run(10)[0] == list(range(10))


def test_an_interrupted_run_resumes(run, monkeypatch):
    slow = SimpleNamespace(monotonic=count(0, 100).__next__, process_time=time.process_time)
    monkeypatch.setattr(running, "time", slow)
    with pytest.raises(KeyboardInterrupt):
        run(10, fails_at=6)
    assert run(10)[0][2:] == [6, 7, 8, 9]
