"""How long the simulation study takes on two cores, from a timed run of its first data sets."""

import math
import statistics
import tempfile
import time
from typing import Any

import pandas as pd

from benchmarks import cases, samplers
from benchmarks.running import RESULTS
from robust2.studies import load, run_study
from robust2.studies.experiments import FIGURES
from robust2.studies.records import write_record
from robust2.studies.runner import DATA_SETS
from robust2.studies.stores import ROW

WORKERS = 2
PARTS: dict[str, dict[str, Any]] = {
    "Tables 1 to 3": {"data_sets": 50, "sizes": 1000, "intervals": "paper"},
    "All 30 tables": {"data_sets": 20},
}


def time_dbarts() -> list[float]:
    if not samplers.installed_version("dbarts"):
        return [math.nan]
    return [samplers.dbarts(cases.load("kang_schafer_1000", seed), seed)[0] for seed in range(5)]


def largest_difference(table: pd.DataFrame) -> float:
    """From the stored study, in lengths of the interval."""
    again = table.set_index(ROW)[FIGURES]
    stored = load(RESULTS.parent / "simulations").table.set_index(ROW).loc[again.index, FIGURES]
    shares = (again - stored).abs().div(stored["high"] - stored["low"], axis=0)
    return float(shares.to_numpy().max())


def measure(part: dict[str, Any]) -> dict[str, float]:
    peer = time_dbarts()
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        table = run_study(folder, n_jobs=WORKERS, **part).table
        seconds = time.perf_counter() - start
    return {
        "data_sets": part["data_sets"],
        "seconds": seconds,
        "whole_hours": seconds * DATA_SETS / part["data_sets"] / 3600,
        "dbarts_seconds": statistics.median(peer + time_dbarts()),
        "largest_difference": largest_difference(table),
    }


def main() -> None:
    start = time.time()
    with tempfile.TemporaryDirectory() as folder:  # starts the workers, and compiles
        run_study(folder, sizes=200, data_sets=2, n_jobs=WORKERS, resamples=2, progress=False)
    table = pd.DataFrame({"part": name} | measure(part) for name, part in PARTS.items())
    print(table.to_string())
    write_record(RESULTS / "study.json", table, {"workers": WORKERS}, time.time() - start)


if __name__ == "__main__":
    main()
