"""What the two applications share: how a step is described, and how it is run and stored."""

import shutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common.parallel import run_all, single_threaded_algebra
from robust2.common.settings import Settings
from robust2.fitting.estimators import Recipe, make_recipe
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table
from robust2.studies.records import StoredTable, read_record
from robust2.studies.stores import Store

Options = dict[str, Any]  # keywords of `robust2.estimate`
Work = Callable[[int], pd.DataFrame]  # from a unit's number to its rows
SEED = 2018
BART_MACHINE = {"trees": 50, "burn": 250, "draws": 1000}  # that R package's defaults


@dataclass(frozen=True)
class Stage:
    """One step of an application: numbered units of work, whose rows are stored as one record.

    `prepare` reads the data and makes any shared fits, and returns what computes a unit.
    """

    name: str
    units: int
    prepare: Callable[..., Work]
    choices: Mapping[str, Any] = field(default_factory=dict)  # its arguments, after the options
    options: Options = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        return {"units": self.units, "seed": SEED, **self.choices, **self.options}

    def start(self, **running: Any) -> Work:
        return self.prepare({"seed": SEED, **self.options, **running}, **self.choices)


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


def read_sample(
    data: pd.DataFrame, outcome: str, methods: Sequence[str], settings: Settings
) -> tuple[Sample, list[Recipe]]:
    """For the steps that no verb can do: they weight, impute or pool as the authors' scripts do.

    The crash files' covariates have no gaps: "Unknown" is a level, as it was in the paper.
    """
    sample = Sample(Table(data, outcome, settings))
    return sample, [make_recipe(sample, method) for method in methods]
