"""Run a benchmark's units on every core, resuming from those already finished."""

import hashlib
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from robust2 import AnalysisWarning
from robust2.common.errors import check_choice
from robust2.files.writing import replacing
from robust2.studies.records import read_record, write_record

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "results" / "benchmarks"
QUIET: dict[str, Any] = {"n_jobs": 1, "progress": False}


def _finish(measure: Callable[..., pd.DataFrame], unit: tuple[Any, ...], path: Path) -> None:
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # poor overlap is what is being tried
        table = measure(*unit)
    with replacing(path) as temporary:
        pd.to_pickle((table, time.process_time() - start), temporary)


def run_units(
    name: str,
    measure: Callable[..., pd.DataFrame],
    units: Sequence[tuple[Any, ...]],
    settings: Mapping[str, Any],
) -> None:
    """Store the units' tables under `name`. Finished units count while the code is unchanged.

    A unit starts with its case. Cases named on the command line are the only ones redone.
    """
    record, cases = RESULTS / f"{name}.json", sys.argv[1:]
    for case in cases:
        check_choice("case", case, dict.fromkeys(unit[0] for unit in units))
    units = [unit for unit in units if not cases or unit[0] in cases]
    sources = sorted([*ROOT.glob("robust2/**/*.py"), *ROOT.glob("benchmarks/*.py")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    folder = ROOT / "_build" / "benchmarks" / f"{name}-{digest}"
    folder.mkdir(parents=True, exist_ok=True)
    paths = {unit: folder / f"{'-'.join(map(str, unit))}.pickle" for unit in units}
    work = [delayed(_finish)(measure, u, path) for u, path in paths.items() if not path.exists()]
    list(tqdm(Parallel(-1, return_as="generator_unordered")(work), name, len(work)))
    tables, seconds = zip(*(pd.read_pickle(path) for path in paths.values()), strict=True)
    table, total = pd.concat(tables), sum(seconds)
    if cases:
        earlier = read_record(record)
        table = pd.concat([earlier.table[~earlier.table["case"].isin(cases)], table])
        total = earlier.seconds
    write_record(record, table, settings, total)
