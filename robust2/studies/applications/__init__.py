"""The paper's two crash-data applications, as published and corrected.

`delta_v.py` and `bac.py` each end in a list of their steps, which is the place to start.
"""

import shutil
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from robust2.common.errors import check_choice, listed
from robust2.common.parallel import run_all, single_threaded_algebra
from robust2.common.settings import Settings
from robust2.studies.applications import bac, delta_v
from robust2.studies.applications.stages import Stage
from robust2.studies.records import StoredTable, read_record
from robust2.studies.stores import Store

APPLICATIONS = {"delta_v": delta_v.STAGES, "bac": bac.STAGES}


def replicate(
    folder: str | Path,
    applications: Iterable[str] = tuple(APPLICATIONS),
    *,
    n_jobs: int = -1,
    progress: bool = True,
) -> None:
    """Compute whatever `folder` lacks of the applications. The same call resumes a stopped run.

    Args:
        applications: "delta_v" (NASS-CDS, the paper's Table 4), "bac" (FARS, its Table 5) or both.
        n_jobs: How many threads to use; -1 for every core.

    >>> replicate("results", applications=[])  # nothing to do
    """
    names = listed(applications)
    for name in names:
        check_choice("application", name, APPLICATIONS)
    for name in names:
        for stage in APPLICATIONS[name]:
            run_stage(stage, Path(folder, name), n_jobs, progress)


def load_application(folder: str | Path, name: str) -> dict[str, StoredTable]:
    """An application's stored results, by step.

    >>> load_application("results", "bac")["published"].settings["units"]
    200
    """
    check_choice("application", name, APPLICATIONS)
    names = [stage.name for stage in APPLICATIONS[name]]
    return {stage: read_record(Path(folder, name, f"{stage}.json")) for stage in names}


def run_stage(stage: Stage, folder: Path, n_jobs: int, progress: bool) -> None:
    """Its units wait in parts/NAME/UNIT.json until all are done, and then become NAME.json."""
    store = Store(folder, stage.settings)
    whole = folder / f"{stage.name}.json"
    waiting = store.parts / stage.name
    parts = [waiting / f"{unit}.json" for unit in range(stage.units)]
    title = f"{folder.name}: {stage.name}"
    with store.held(), single_threaded_algebra():
        for path in filter(Path.exists, [whole, *parts]):
            store.check(read_record(path).settings)
        is_done = whole.exists()
        if progress:
            action = "already stored, so kept" if is_done else "computing"
            print(f"{title}: {action}", file=sys.stderr)
        if not is_done:
            started = time.process_time()
            work = stage.start(n_jobs=n_jobs, progress=progress)
            seconds = time.process_time() - started

            def finish(unit: int) -> StoredTable:
                if not (part := parts[unit]).exists():
                    begun = time.thread_time()
                    store.write(part, work(unit).assign(unit=unit), time.thread_time() - begun)
                return read_record(part)

            units = run_all(finish, stage.units, title, Settings(n_jobs=n_jobs, progress=progress))
            seconds += sum(unit.seconds for unit in units)
            store.write(whole, pd.concat(unit.table for unit in units), seconds)
        shutil.rmtree(waiting, ignore_errors=True)
