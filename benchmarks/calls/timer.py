"""Time one side of one call, in this process: `python -m benchmarks.calls.timer CALL ROWS SIDE`.

It prints the seconds on the clock, and the gigabytes of the largest process at its peak.
"""

import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.calls.peers import Seconds
from benchmarks.calls.table import CALLS, Call

_WARM_ROWS = 1000  # a first call on so many loads the code
_MOST_REPEATS = 5
_ENOUGH_SECONDS = 3  # no repeat starts later than this
_RUSAGE_BYTES = 1 if sys.platform == "darwin" else 1024


def _steps(call: Call, side: str) -> tuple[Callable[[int], Any], Callable[[Any], Any]]:
    """What makes the input, and what is timed on it."""
    if side == "peer" and call.peer:
        return call.peer.given or call.given, call.peer.python
    if side == "python" and call.python:
        return call.given, call.python

    def write(rows: int) -> list[str]:
        call.given(rows).to_csv("data.csv", index=False)
        return [sys.executable, "-m", "robust2", *str(call.command).split()]

    return write, partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)


def median_seconds(call: Call, rows: int, side: str) -> float:
    make, work = _steps(call, side)
    if not call.is_first_use:  # threads have compiled code of their own, which only many rows load
        work(make(rows if call.cores > 1 and side != "peer" else min(rows, _WARM_ROWS)))
    times: list[float] = []
    deadline = time.perf_counter() + _ENOUGH_SECONDS
    while len(times) < _MOST_REPEATS and time.perf_counter() < deadline:
        given = make(rows)  # afresh, so that no repeat reuses the work of the last
        start = time.perf_counter()
        answer = work(given)
        times.append(answer if isinstance(answer, Seconds) else time.perf_counter() - start)
    return statistics.median(times)


def main(name: str, rows: str, side: str) -> None:
    call = CALLS[name]
    if call.is_first_use:
        os.environ["NUMBA_CACHE_DIR"] = "compiled"
    seconds = median_seconds(call, int(rows), side)
    processes = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(which).ru_maxrss for which in processes)
    print(seconds, peak * _RUSAGE_BYTES / 1e9)


if __name__ == "__main__":
    main(*sys.argv[1:])
