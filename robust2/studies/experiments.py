"""One data set of the simulation study, from its seed to its rows of results."""

import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import robust2
from robust2.common.errors import warning_once
from robust2.datasets import Scenario
from robust2.fitting.estimators import PAPER_METHODS
from robust2.studies.stores import ROW

BEFORE_DELETION = "before_deletion"
METHODS = (BEFORE_DELETION, *PAPER_METHODS)
INTERVALS = ("paper", "bootstrap", "mi_mean", "mi_draw")
SITUATIONS = {  # whether the propensity model is right, and whether the mean model is
    "both_correct": (True, True),
    "propensity_correct": (True, False),
    "mean_correct": (False, True),
    "both_wrong": (False, False),
}
LARGE = 5000  # rows, from which a data set gets `large_resamples`
FIGURES = ["estimate", "low", "high"]


@dataclass(frozen=True)
class Protocol:
    """How every data set is analysed. `options` are further arguments of `robust2.estimate`."""

    methods: tuple[str, ...] = METHODS
    intervals: tuple[str, ...] = INTERVALS
    resamples: int = 200
    large_resamples: int = 50
    seed: int = 2018
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def model_options(self) -> dict[str, Any]:
        """The paper's methods impute no covariate."""
        return {"impute_covariates": False, **self.options}

    def resamples_at(self, n: int) -> int:
        return self.resamples if n < LARGE else min(self.resamples, self.large_resamples)


def draw(scenario: Scenario, n: int, number: int, seed: int) -> tuple[pd.DataFrame, int]:
    """A data set and the seed of its analysis, which follow from the arguments alone."""
    rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode()), n, number])
    analysis_seed = int(rng.integers(2**62))
    return robust2.datasets.simulate(scenario, n, rng, truth=True), analysis_seed


def run_data_set(scenario: Scenario, n: int, number: int, protocol: Protocol) -> pd.DataFrame:
    """A row for each situation, method and interval. `failure` says what went wrong, if any."""
    start = time.thread_time()  # a Dask worker's threads each run a data set of their own
    data, seed = draw(scenario, n, number, protocol.seed)
    options = {
        **protocol.model_options,
        "resamples": protocol.resamples_at(n),
        "seed": seed,
        "n_jobs": 1,
        "progress": False,
    }
    cases = list(product(SITUATIONS, protocol.methods))
    before = [case for case in cases if BEFORE_DELETION in case]
    after = [case for case in cases if BEFORE_DELETION not in case]
    observed = data.drop(columns=["y_complete", "propensity"])
    complete = pd.DataFrame({"y": data["y_complete"]})
    figures = _analyse(observed, scenario, after, protocol.intervals, options)
    figures |= _analyse(complete, scenario, before, protocol.intervals, options)

    seconds = time.thread_time() - start
    rows = [
        (scenario.name, n, number, *case, kind, *figures[case, kind], seconds)
        for case, kind in product(cases, protocol.intervals)
    ]
    table = pd.DataFrame(rows, columns=[*ROW, *FIGURES, "failure", "seconds"])
    return table.astype(dict.fromkeys([*FIGURES, "seconds"], "float32"))


def choice(scenario: Scenario, situation: str, method: str) -> dict[str, str]:
    """A method with the formulas of a situation."""
    if method == BEFORE_DELETION:
        return {"method": "complete_case"}
    propensity, mean = SITUATIONS[situation]
    return {
        "method": method,
        "propensity": scenario.right_propensity if propensity else scenario.wrong_propensity,
        "mean": scenario.right_mean if mean else scenario.wrong_mean,
    }


def _analyse(
    data: pd.DataFrame,
    scenario: Scenario,
    cases: Sequence[tuple[str, str]],
    kinds: Sequence[str],
    options: dict[str, Any],
) -> dict[tuple[Any, str], tuple[Any, ...]]:
    """All together, so that they share their fits. If that fails, each alone, to find which."""
    keys = list(product(cases, kinds))
    if not keys:
        return {}
    methods = {place: choice(scenario, *case) for place, case in enumerate(cases)}
    try:
        # Poor overlap is part of the design, and thousands of data sets would each report it.
        # A simulated column means what it says, so there is nothing to ask about it.
        with warning_once(quiet=True):
            table = robust2.compare(
                data, "y", methods, inference=kinds, as_is=data.columns, **options
            )
    except (ArithmeticError, ValueError) as error:  # InputError and LinAlgError are ValueErrors
        if len(keys) == 1:
            return {keys[0]: (np.nan, np.nan, np.nan, f"{type(error).__name__}: {error}")}
        figures: dict[tuple[Any, str], tuple[Any, ...]] = {}
        for case, kind in keys:
            figures |= _analyse(data, scenario, [case], [kind], options)
        return figures
    figures = {}
    for (case, kind), row in zip(keys, table[FIGURES].to_numpy(), strict=True):
        is_finite = np.isfinite(row[0] if kind == "none" else row).all()
        figures[case, kind] = (*row, "" if is_finite else "not finite")
    return figures
