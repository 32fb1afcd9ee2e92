"""The paper's two crash-data applications, as published and corrected.

`delta_v.py` and `bac.py` each end in a list of their steps, which is the place to start.
"""

from collections.abc import Iterable
from pathlib import Path

from robust2.common.errors import check_choice, check_jobs, listed
from robust2.studies.applications import bac, delta_v
from robust2.studies.applications.stages import run_stage
from robust2.studies.records import StoredTable, read_record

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
    check_jobs(n_jobs)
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
    stages = APPLICATIONS[name]
    return {stage.name: read_record(Path(folder, name, f"{stage.name}.json")) for stage in stages}
