"""Run any part of the simulation study, here or on a Dask cluster, resuming where it stopped."""

import re
from collections.abc import Iterable
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common.errors import InputError, check_choice, check_count, check_jobs, listed
from robust2.common.parallel import progress_bar
from robust2.common.settings import INFERENCES, read_settings
from robust2.datasets import SCENARIOS, Scenario
from robust2.fitting.estimators import ESTIMATORS, make_recipe
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table
from robust2.studies import experiments, workers
from robust2.studies.experiments import Protocol
from robust2.studies.records import machine
from robust2.studies.stores import (
    DATA_SET,
    ROW,
    Store,
    Study,
    as_stored,
    load,
)

SIZES = (1000, 500, 5000)  # the paper's main tables first
DATA_SETS = 500
_PER_DATA_SET = {
    "covariates", "as_is", "propensity", "mean", "seed", "resamples", "n_jobs", "progress",
}  # fmt: skip


def run_study(
    folder: str | Path,
    scenarios: str | Scenario | Iterable[str | Scenario] = tuple(SCENARIOS),
    sizes: int | Iterable[int] = SIZES,
    data_sets: int = DATA_SETS,
    *,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> Study:
    """Analyse simulated data sets, and store the results in `folder`.

    Data sets that the folder already has are skipped, so the same call resumes a stopped run.
    Each one's seed follows from its scenario, size and number: neither order nor workers matter.

    Args:
        scenarios: Names from the paper, or `robust2.datasets.Scenario` objects of your own.
        sizes: Numbers of rows.
        data_sets: How many, for each scenario and size.
        n_jobs: How many processes to use here; -1 for every core.
        scheduler: The address of a Dask scheduler to run on instead. Its workers need robust2.
        settings: `methods`, `intervals`, `resamples` (200), `large_resamples` (50, from 5,000
            rows), `seed`, and any model option of `robust2.estimate`. Here `impute_covariates` is
            False unless it is given.

    Returns:
        A `Study`, whose `table` has a row for each data set, situation, method and interval.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = run_study(folder, ["linear"], [200], 2, methods=["mlr"], resamples=5, n_jobs=1)
    >>> len(study.table)  # 2 data sets, 4 situations, 4 intervals
    32
    """
    protocol = _read_protocol(**settings)
    chosen = {scenario.name: scenario for scenario in map(_read_scenario, listed(scenarios))}
    sizes = list(dict.fromkeys(listed(sizes)))
    for size in sizes:
        check_count("A size", size, 2)
    check_count("data_sets", data_sets, 1)
    check_jobs(n_jobs)
    definitions = {name: _definition(scenario) for name, scenario in chosen.items()}
    store = Store(Path(folder), _all_settings(protocol))

    with store.held():
        study = _open_study(store, as_stored(definitions))
        done = set(study.table[DATA_SET].itertuples(index=False, name=None))
        wanted = list(product(map(int, sizes), range(data_sets), chosen))
        units = [(chosen[name], n, i) for n, i, name in wanted if (name, n, i) not in done]
        if scheduler:
            results = workers.on_cluster(units, protocol, scheduler)
        else:
            results = workers.here(units, protocol, n_jobs)
        bar = {"initial": len(wanted) - len(units), "smoothing": 0.02}
        try:
            for table, worker in progress_bar(results, "Data sets", len(wanted), progress, **bar):
                store.describe(study, worker)
                store.add_data_set(table)
        finally:
            results.close()
            store.join_data_sets()
    return load(folder)


def _open_study(store: Store, scenarios: dict[str, Any]) -> Study:
    """A new study, or the folder's own if it was made in the same way."""
    study = Study(pd.DataFrame(columns=ROW), store.settings, scenarios, [])
    if (store.folder / "study.json").exists():
        study = load(store.folder)
    elif any(store.folder.rglob("*.parquet")):
        raise InputError(
            f"{store.folder} has Parquet files but no study.json. Choose another folder."
        )
    redefined = [
        f"the scenario {name!r} was defined otherwise"
        for name, definition in scenarios.items()
        if study.scenarios.setdefault(name, definition) != definition
    ]
    # An option that is newer than the study had, in effect, its default value.
    store.check(_all_settings(Protocol()) | study.settings, redefined)
    store.describe(study, machine())
    return study


def _read_protocol(
    methods: Any = experiments.METHODS,
    intervals: Any = experiments.INTERVALS,
    resamples: int = Protocol.resamples,
    large_resamples: int = Protocol.large_resamples,
    seed: int = Protocol.seed,
    **options: Any,
) -> Protocol:
    methods = _in_order("method", methods, (experiments.BEFORE_DELETION, *ESTIMATORS))
    if intervals is not experiments.INTERVALS:  # which keep the stored study's order
        intervals = _in_order("interval", intervals, INFERENCES)
    for name in _PER_DATA_SET.intersection(options):
        raise InputError(f"A study takes its {name} from each scenario, so it cannot be set.")
    check_count("large_resamples", large_resamples, 2)
    check_count("seed", seed, 0)
    return Protocol(methods, intervals, resamples, large_resamples, seed, options)


def _in_order(what: str, given: Iterable[str], known: tuple[str, ...]) -> tuple[str, ...]:
    """So that the order in which they were named is no part of the settings."""
    names = listed(given)
    for name in names or [None]:
        check_choice(what, name, known)
    return tuple(sorted(set(names), key=known.index))


def _all_settings(protocol: Protocol) -> dict[str, Any]:
    """With the defaults added, so that a changed default counts as a changed setting."""
    models = asdict(read_settings(resamples=protocol.resamples, **protocol.model_options))
    settings = {name: value for name, value in models.items() if name not in _PER_DATA_SET}
    settings |= {**vars(protocol), "intervals": sorted(protocol.intervals)}
    del settings["options"]
    return settings


def _read_scenario(scenario: str | Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        check_choice("scenario", scenario, SCENARIOS)
        return SCENARIOS[scenario]
    if not re.fullmatch(r"[a-z0-9_]{1,60}", scenario.name):
        raise InputError(
            f"The scenario's name {scenario.name!r} goes into file names, so it may hold only "
            "lower-case letters, digits and underscores."
        )
    return scenario


def _definition(scenario: Scenario) -> dict[str, Any]:
    """Its formulas, checked on a trial draw, and that draw's means, which stand for its code."""
    trial = experiments.draw(scenario, 200, 0, 0)[0]
    sample = Sample(Table(trial.drop(columns=["y_complete", "propensity"]), "y"))
    make_recipe(sample, "aipwt", scenario.right_propensity, scenario.right_mean)
    make_recipe(sample, "aipwt", scenario.wrong_propensity, scenario.wrong_mean)
    means = {str(name): f"{mean:.6g}" for name, mean in trial.mean(numeric_only=True).items()}
    definition = {**vars(scenario), "truth": float(scenario.truth), "trial_means": means}
    del definition["draw"]
    return definition
