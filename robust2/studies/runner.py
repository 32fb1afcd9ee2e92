"""Run any part of the simulation study, here or on a Dask cluster, resuming where it stopped."""

import re
from collections.abc import Iterable
from contextlib import closing
from dataclasses import asdict, fields
from itertools import product
from pathlib import Path
from typing import Any

from robust2.common.errors import InputError, check_choice, check_count, listed
from robust2.common.parallel import progress_bar
from robust2.common.settings import INFERENCES, read_settings
from robust2.datasets import SCENARIOS, Scenario
from robust2.fitting.estimators import ESTIMATORS, make_recipe
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table
from robust2.studies import experiments, stores, workers
from robust2.studies.experiments import Protocol

SIZES = (1000, 500, 5000)  # the paper's main tables first
DATA_SETS = 500
_PER_DATA_SET = {"covariates", "propensity", "mean", "seed", "resamples", "n_jobs", "progress"}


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
) -> stores.Study:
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
            rows), `seed`, and any model option of `robust2.estimate`.

    Returns:
        A `Study`, whose `table` has a row for each data set, situation, method and interval.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = run_study(folder, ["linear"], [200], 2, methods=["mlr"], resamples=5, n_jobs=1)
    >>> len(study.table)  # 2 data sets, 4 situations, 4 intervals
    32
    """
    folder, protocol = Path(folder), _read_protocol(settings)
    chosen = {s.name: s for s in map(_read_scenario, listed(scenarios))}
    sizes = list(dict.fromkeys(listed(sizes)))
    for size in sizes:
        check_count("A size", size, 2)
    check_count("data_sets", data_sets, 1)
    read_settings(n_jobs=n_jobs)
    definitions = {name: _definition(scenario) for name, scenario in chosen.items()}

    with stores.opened(folder, _all_settings(protocol), definitions):
        done = set(stores.load(folder).table[stores.DATA_SET].itertuples(index=False, name=None))
        wanted = [(s, int(n), i) for n, i, s in product(sizes, range(data_sets), chosen.values())]
        units = [unit for unit in wanted if (unit[0].name, *unit[1:]) not in done]
        tables = (
            workers.on_cluster(units, protocol, scheduler, folder)
            if scheduler
            else workers.here(units, protocol, n_jobs)
        )
        with closing(tables):
            bar = {"initial": len(wanted) - len(units), "smoothing": 0.02}
            for table in progress_bar(tables, "Data sets", len(wanted), progress, **bar):
                stores.add(folder, table)
    return stores.load(folder)


def _read_protocol(settings: dict[str, Any]) -> Protocol:
    own = {f.name: settings.pop(f.name) for f in fields(Protocol) if f.name in settings}
    methods = (experiments.BEFORE_DELETION, *ESTIMATORS)
    for name, known in {"methods": methods, "intervals": INFERENCES}.items():
        if name in own:
            given = listed(own[name])
            for choice in given or [None]:
                check_choice(name[:-1], choice, known)
            own[name] = tuple(choice for choice in known if choice in given)
    for name in _PER_DATA_SET & settings.keys():
        raise InputError(f"A study takes its {name} from each scenario, so it cannot be set.")
    own["options"] = settings
    protocol = Protocol(**own)
    check_count("large_resamples", protocol.large_resamples, 2)
    check_count("seed", protocol.seed, 0)
    return protocol


def _all_settings(protocol: Protocol) -> dict[str, Any]:
    """With the defaults added, so that a changed default counts as a changed setting."""
    models = asdict(read_settings(resamples=protocol.resamples, **protocol.options))
    own = asdict(protocol) | {"intervals": sorted(protocol.intervals)}
    del own["options"]
    return {name: value for name, value in models.items() if name not in _PER_DATA_SET} | own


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
    described = {name: value for name, value in vars(scenario).items() if name != "draw"}
    return described | {"truth": float(scenario.truth), "trial_means": means}
