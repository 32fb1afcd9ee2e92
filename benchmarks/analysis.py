"""What an analyst waits for: start-up, a whole bootstrap, and a very large fit."""

import statistics
import subprocess
import sys
import tempfile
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
MILLION_ROWS = """
import resource, sys, time, numpy as np, robust2
rng = np.random.default_rng(1)
x = rng.random((1_000_000, 20))
y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 10 * x[:, 2] + rng.normal(size=len(x))
start = time.time()
robust2.bart.fit(x, y)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.time() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)
"""
TEN_TIMES_FARS = """
import resource, sys, time, robust2
start = time.time()
data = robust2.read(sys.argv[1])
read = time.time() - start
robust2.estimate(data, "BAC", inference="none")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(read, time.time() - start - read, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)
"""


def ten_times_fars() -> dict[str, float]:
    try:
        data = robust2.datasets.fars()
    except robust2.datasets.DataUnavailableError as error:
        print(f"Leaving out FARS: {error}")
        return {}
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/fars.csv"
        pd.concat([data[["BAC", *robust2.datasets.covariates(data)]]] * 10).to_csv(
            path, index=False
        )
        figures = map(float, run_python(TEN_TIMES_FARS, path)[1].split())
    names = ["fars_read_seconds", "fars_estimate_seconds", "fars_gigabytes"]
    return dict(zip(names, figures, strict=True))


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


def main() -> None:
    start = time.time()
    run_python(FIRST_ESTIMATE)  # fills the cache of compiled code
    figures = pd.DataFrame(bootstrap_beside_dbarts(seed) for seed in range(ROUNDS)).median()
    starts = [run_python(FIRST_ESTIMATE)[0] for _ in range(ROUNDS)]
    figures["first_estimate_seconds"] = statistics.median(starts)
    seconds, gigabytes = map(float, run_python(MILLION_ROWS)[1].split())
    figures["million_rows_seconds"], figures["million_rows_gigabytes"] = seconds, gigabytes
    figures = pd.concat([figures, pd.Series(ten_times_fars(), dtype=float)])
    print(figures)
    table = figures.rename_axis("figure").reset_index(name="value")
    write_record(RESULTS / "analysis.json", table, {"rounds": ROUNDS}, time.time() - start)


if __name__ == "__main__":
    main()
