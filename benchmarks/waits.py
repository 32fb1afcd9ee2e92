"""What an analyst waits for, each task in a process of its own. The versions take turns."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import robust2
from benchmarks.timing import run_python, run_timings, source

_SMALL = "import robust2; data = robust2.datasets.simulate('linear', 1000)\n"
# Timed from the start of Python, with no compiled code.
FIRST_CALLS = {
    "first bartps": "robust2.estimate(data, 'y', method='bartps')",
    "first bartps_sloped": "robust2.estimate(data, 'y', method='bartps_sloped')",
    "first impute": "robust2.impute(data.assign(x1=data['x1'][10:]), imputations=2)",
}
COMMANDS = {"help": "--help", "command line": "estimate {file} --outcome y --resamples 2"}
# Only the call is timed, after a small one has loaded the compiled code.
_TIMER = """
import resource, sys, time, numpy as np, robust2
{setup}
start = time.perf_counter()
{call}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)
"""
_ESTIMATE = "robust2.estimate(data, 'y', method='{method}', n_jobs=2{more})"
_ROWS = """
rng = np.random.default_rng(1)
x = rng.random(({rows}, 20))
y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 10 * x[:, 2] + rng.normal(size=len(x))
robust2.bart.fit(x[:100_000], y[:100_000], burn=0, draws=64{threads})
"""
BOTH, NOW = ("first release", "now"), ("now",)
TASKS = {  # the versions that can do each, and the number of rounds
    "first bartps": (BOTH, 3),
    "first bartps_sloped": (NOW, 3),
    "first impute": (NOW, 1),
    "command line": (BOTH, 9),
    "help": (BOTH, 5),
    "bartps": (BOTH, 5),
    "bartps_sloped": (NOW, 5),
    "fit 30000 1": (BOTH, 3),  # rows and threads
    "fit 200000 1": (NOW, 3),
    "fit 200000 2": (NOW, 3),
    "fit 300000 1": (BOTH, 2),
    "fit 300000 2": (NOW, 1),
    "fit 1000000 1": (("first release",), 1),
    "fit 1000000 2": (NOW, 1),
}


def _script(task: str, version: str) -> str:
    if task.startswith("fit"):
        _, rows, count = task.split()
        threads = f", n_jobs={count}" if version == "now" else ""
        setup, call = _ROWS.format(rows=rows, threads=threads), f"robust2.bart.fit(x, y{threads})"
    else:
        setup = _SMALL + _ESTIMATE.format(method=task, more=", resamples=2")
        call = _ESTIMATE.format(method=task, more="")
    return _TIMER.format(setup=setup, call=call)


def measure(task: str, version: str, number: int) -> pd.DataFrame:
    gigabytes = np.nan
    with tempfile.TemporaryDirectory() as folder:
        if task in FIRST_CALLS:
            code = _SMALL + FIRST_CALLS[task]
            seconds = run_python(version, "-c", code, NUMBA_CACHE_DIR=folder)[0]
        elif task in COMMANDS:
            file = Path(folder) / "small.csv"
            robust2.datasets.simulate("linear", 200).to_csv(file, index=False)
            words = [word.format(file=file) for word in COMMANDS[task].split()]
            if number == 0:
                run_python(version, "-m", "robust2", *words)  # fills the cache
            seconds = run_python(version, "-m", "robust2", *words)[0]
        else:
            script = _script(task, version)
            if task.startswith("fit") and number == 0:  # a compiler's memory is not the fit's
                run_python(version, "-c", script.split("start =")[0])
            seconds, gigabytes = map(float, run_python(version, "-c", script)[1].split())
    return pd.DataFrame({"seconds": [seconds], "gigabytes": gigabytes})


def main() -> None:
    units = [
        (task, version, number)
        for number in range(max(rounds for _, rounds in TASKS.values()))
        for task, (versions, rounds) in TASKS.items()
        for version in versions
        if number < rounds and source(version)
    ]
    run_timings("waits", measure, units)


if __name__ == "__main__":
    main()
