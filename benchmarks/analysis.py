"""What an analyst waits for: start-up, and a whole bootstrap."""

import statistics
import subprocess
import sys
import time

import pandas as pd

import robust2
from benchmarks import cases, samplers
from benchmarks.running import RESULTS
from robust2.studies.records import write_record

ROUNDS = 5
FIRST_ESTIMATE = """
import robust2
robust2.estimate(robust2.datasets.simulate("linear", 200), "y", inference="none")
"""


def run_python(code: str, *arguments: str) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], check=True, capture_output=True, text=True
    )
    return time.perf_counter() - start, done.stdout


def bootstrap_beside_dbarts(seed: int) -> dict[str, float]:
    data = robust2.datasets.simulate("kang_schafer", 1000, seed)
    start = time.perf_counter()
    robust2.estimate(data, "y", ["x1", "x2", "x3", "x4"], "bartps", n_jobs=2, progress=False)
    row = {"bootstrap_seconds": time.perf_counter() - start}
    if samplers.installed_version("dbarts"):
        peer = samplers.dbarts(cases.load("kang_schafer_1000", seed), seed)[0]
        row["bootstrap_over_dbarts"] = row["bootstrap_seconds"] / peer
    return row


def store(name: str, figures: dict[str, float], seconds: float) -> None:
    table = pd.DataFrame(figures.items(), columns=["figure", "value"])
    print(table)
    write_record(RESULTS / f"{name}.json", table, {}, seconds)


def main() -> None:
    """Each figure is the median of several rounds."""
    start = time.time()
    run_python(FIRST_ESTIMATE)  # fills the cache of compiled code
    figures = pd.DataFrame(bootstrap_beside_dbarts(seed) for seed in range(ROUNDS)).median()
    first = statistics.median(run_python(FIRST_ESTIMATE)[0] for _ in range(ROUNDS))
    store("analysis", figures.to_dict() | {"first_estimate_seconds": first}, time.time() - start)


if __name__ == "__main__":
    main()
