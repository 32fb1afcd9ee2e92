"""Run a benchmark's units on every core, resuming from its stored record."""

import inspect
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from robust2 import AnalysisWarning
from robust2.studies.records import changed_settings, read_record, write_record

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "results" / "benchmarks"
QUIET: dict[str, Any] = {"n_jobs": 1, "progress": False}
_DATA_SET = ("number", "replicate", "seed", "setting")  # the arguments that choose one
Unit = tuple[Any, ...]
Measure = Callable[..., pd.DataFrame]


def _timed(measure: Measure, unit: Unit) -> tuple[Unit, pd.DataFrame, float]:
    start, names = time.process_time(), inspect.signature(measure).parameters
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # poor overlap is what is being tried
        table = measure(*unit).assign(**dict(zip(names, unit, strict=True)))
    return unit, table, time.process_time() - start


def agree(stored: pd.DataFrame, again: pd.DataFrame) -> bool:
    """Whether a unit gives its stored numbers, timings apart, to the record's rounding."""
    new = again.select_dtypes("number").drop(columns="seconds", errors="ignore")
    old = stored.reindex(columns=new.columns).astype(float)
    return len(old) == len(new) and np.allclose(old, new, atol=1e-5, equal_nan=True)


def _still_valid(
    stored: pd.DataFrame, measure: Measure, units: Sequence[Unit], checks: int
) -> pd.DataFrame:
    """The stored rows, without each series in which a unit no longer gives its numbers."""
    columns = list(inspect.signature(measure).parameters)
    series = [name for name in columns if name not in _DATA_SET]
    places = stored.groupby(columns).indices
    asked = pd.DataFrame([unit for unit in units if unit in places], columns=columns)
    sample = asked.sample(frac=1, random_state=0).groupby(series).head(checks)
    work = (delayed(_timed)(measure, unit) for unit in sample.itertuples(index=False, name=None))
    labels = stored.groupby(series).ngroup().to_numpy()
    outdated = set()
    for unit, table, _ in Parallel(-1)(work):
        if not agree(stored.iloc[places[unit]], table):
            print(f"Redoing a series, because {unit} differs.")
            outdated.add(labels[places[unit][0]])
    return stored[~np.isin(labels, list(outdated))]


def run_units(
    name: str, measure: Measure, units: Sequence[Unit], settings: Mapping[str, Any], checks: int = 1
) -> None:
    """Store each `measure(*unit)` under `name`, with a column for each argument, every minute.

    A *series* is the units that differ only in their data set. A stored one is kept if a random
    `checks` of its units recompute. `--redo` keeps none.
    """
    path, run = RESULTS / f"{name}.json", Parallel(-1, return_as="generator_unordered")
    columns, tables = list(inspect.signature(measure).parameters), []
    done: dict[Any, Any] = {}  # each stored unit's rows
    seconds, saved = 0.0, time.monotonic()
    if path.exists() and "--redo" not in sys.argv:
        record = read_record(path)
        if changes := changed_settings(record.settings, settings):
            print(f"{name}: redoing everything, because {changes[0]}.")
        else:
            kept = _still_valid(record.table, measure, units, checks)
            done = kept.groupby(columns).indices
            tables = [kept]
            seconds = record.seconds * len(kept) / len(record.table)
    work = [delayed(_timed)(measure, unit) for unit in units if unit not in done]
    places = {unit: place for place, unit in enumerate(units)}
    for count, (_, table, spent) in enumerate(tqdm(run(work), name, len(work)), 1):
        tables.append(table)
        seconds += spent
        if count == len(work) or time.monotonic() > saved + 60:
            whole = pd.concat(tables)
            keys = whole[columns].itertuples(index=False, name=None)
            order = np.argsort([places.get(key, len(units)) for key in keys], kind="stable")
            tables = [whole.iloc[order]]
            write_record(path, tables[0], settings, seconds)
            saved = time.monotonic()
