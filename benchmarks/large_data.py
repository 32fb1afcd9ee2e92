"""Time and peak memory on very large data, each in a process of its own."""

import tempfile
import time

import pandas as pd

import robust2
from benchmarks.analysis import run_python, store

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
robust2.estimate(data, "BAC", method="bartps", inference="none")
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


def main() -> None:
    start = time.time()
    seconds, gigabytes = map(float, run_python(MILLION_ROWS)[1].split())
    figures = {"million_rows_seconds": seconds, "million_rows_gigabytes": gigabytes}
    store("large_data", figures | ten_times_fars(), time.time() - start)


if __name__ == "__main__":
    main()
