"""The stored measurements are what the code computes today."""

import pandas as pd
import pytest

from benchmarks import accuracy, speed, trial, warm_starts
from benchmarks.grid import cells
from benchmarks.running import RESULTS, agree
from robust2.studies.records import read_record


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
@pytest.mark.parametrize(
    ("benchmark", "unit"),
    [
        (accuracy, {"case": "quadratic", "n": 1000, "number": 149, "part": "posterior"}),
        (accuracy, {"case": "visits", "n": 1000, "number": 7, "part": "posterior"}),
        (accuracy, {"case": "outliers", "n": 150, "number": 1, "part": "bootstrap"}),
        (accuracy, {"case": "weight", "n": 400, "number": 0, "part": "rivals"}),
        (
            cells,
            {"cell": "mean binary few outcome 1000 curved", "number": 3, "analysis": "robust2"},
        ),
        (
            cells,
            {
                "cell": "effect skewed weights outcome 125 outside",
                "number": 1,
                "analysis": "robust2",
            },
        ),
        (warm_starts, {"case": "linear", "n": 1000, "number": 0, "chains": "warm"}),
        (speed, {"case": "kang_schafer_10000", "seed": 2, "sampler": "robust2"}),
    ],
)
def test_stored_rows_can_be_recomputed(benchmark, unit):
    table = read_record(RESULTS / f"{benchmark.__name__.split('.')[1]}.json").table
    stored = table[(table[list(unit)] == list(unit.values())).all(axis=1)]
    assert agree(stored, benchmark.measure(*unit.values()))


@pytest.mark.crash_files
def test_the_stored_trial_can_be_recomputed():
    for name, table in trial.measure().items():
        stored = read_record(RESULTS / f"{name}.json").table
        pd.testing.assert_frame_equal(stored, table, check_dtype=False, atol=1e-4)
