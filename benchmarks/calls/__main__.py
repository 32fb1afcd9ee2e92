"""Time each call at its usual size and at ten times that, or resume. It needs Linux.

The peers need R with mice and smcfcs, and lifelines. One that cannot be run is left out.
"""

import tempfile
from subprocess import CalledProcessError

import numpy as np
import pandas as pd

from benchmarks.calls.table import CALLS
from benchmarks.timing import run_python, run_timings


def measure(call: str, rows: int, side: str) -> pd.DataFrame:
    """A process of its own, and an empty folder, keep each timing apart from the others."""
    peer = CALLS[call].peer
    cores = 1 if side == "peer" else CALLS[call].cores
    try:
        with tempfile.TemporaryDirectory() as folder:
            printed = run_python(folder, cores, "benchmarks.calls.timer", call, str(rows), side)
        seconds, gigabytes = map(float, printed.split()[-2:])
    except CalledProcessError as error:
        if side != "peer":
            raise RuntimeError(error.stderr) from error
        print(f"Leaving out the peer of {call}: {error.stderr.splitlines()[-1]}")
        seconds = gigabytes = np.nan
    return pd.DataFrame([{"peer": peer and peer.name, "seconds": seconds, "gigabytes": gigabytes}])


UNITS = [
    (name, rows, side)
    for name, call in CALLS.items()
    for rows in ([call.rows] if call.is_first_use else [call.rows, 10 * call.rows])
    for side in ("python", "command", "peer")
    if getattr(call, side)
]

if __name__ == "__main__":
    run_timings("calls", measure, UNITS, "robust2")
