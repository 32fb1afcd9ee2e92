"""What the timings share: units that take turns, each in a process of its own."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from joblib import parallel_config

from benchmarks.running import ROOT, Measure, Unit, run_units


def run_timings(
    name: str, measure: Measure, units: Sequence[Unit], timed: str, **settings: Any
) -> None:
    """Stored timings are kept until a file in the folder `timed` changes, or `--redo` is given."""
    sources = sorted((ROOT / timed).rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    with parallel_config("sequential"):
        run_units(name, measure, units, settings | {"code": code}, checks=0)


def run_python(folder: str, cores: int, module: str, *arguments: str) -> str:
    """What a module prints. Linux's `taskset` holds it to so many cores, whatever its threads."""
    chosen = sorted(os.sched_getaffinity(0))[-cores:]
    done = subprocess.run(
        ["taskset", "-c", ",".join(map(str, chosen)), sys.executable, "-m", module, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        check=True,
        capture_output=True,
        text=True,
    )
    return done.stdout
