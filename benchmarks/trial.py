"""The book's analyses of the antidepressant trial, stored so that it builds without the file."""

import time
from functools import partial
from typing import Any

import pandas as pd

import robust2
from benchmarks.running import RESULTS
from robust2.studies.records import write_record

STRATEGIES = ["mar", "jump_to_reference", "copy_reference", "copy_increments", "last_mean"]
ROLES = ["CHANGE", "PATIENT", "VISIT", "THERAPY"]
OPTIONS: dict[str, Any] = {"covariates": ["BASVAL"], "method": "mmrm"}


def measure() -> dict[str, pd.DataFrame]:
    """By record: the arms' means, and the effect by strategy and by pair of shifts."""
    trial = robust2.datasets.antidepressant()
    rows = []
    analyse = partial(robust2.longitudinal, trial, *ROLES, **OPTIONS)
    results = {strategy: analyse(strategy=strategy) for strategy in STRATEGIES}
    for strategy, anchored in results.items():
        sampling = analyse(strategy=strategy, variance="sampling")
        errors = {"anchored": anchored.std_error, "sampling": sampling.std_error}
        rows.append({"strategy": strategy, "estimate": anchored.estimate, **errors})

    result = results["mar"]
    ends = ["estimate", "low", "high"]
    means = result.visits.groupby(level=0).head(len(result.arms))[ends]
    shifts = result.tipping_map().table[ends]
    return {
        "trial_means": means.rename_axis(["Visit", "arm"]).reset_index(),
        "trial_strategies": pd.DataFrame(rows),
        "trial_shifts": shifts.rename_axis(["placebo", "drug"]).reset_index(),
    }


def main() -> None:
    start = time.perf_counter()
    for name, table in measure().items():
        write_record(RESULTS / f"{name}.json", table, OPTIONS, time.perf_counter() - start)


if __name__ == "__main__":
    main()
