"""A row for each bed and imputer, with Monte Carlo errors by the jackknife over data sets."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats

_FLOOR = 1e-4  # so that an estimand that one imputer gets exactly cannot decide the mean


def _bias(errors: Floats) -> float:
    return float(np.abs(errors.mean(axis=0)).mean())


def _added(errors: Floats) -> float:
    """The geometric mean over estimands of the root mean square over data sets."""
    return float(np.exp(np.log(np.maximum(np.mean(errors**2, axis=0), _FLOOR)).mean() / 2))


def _with_error(name: str, count: int, statistic: Callable[[Any], float]) -> dict[str, float]:
    """`statistic` takes the positions of some data sets. Its error is the jackknife's."""
    left = [statistic(np.delete(np.arange(count), k)) for k in range(count)]
    return {name: statistic(np.arange(count)), f"{name}_error": np.std(left) * np.sqrt(count - 1)}


def _row(units: pd.DataFrame, ours: pd.DataFrame) -> dict[str, Any]:
    column, score = ("added", _added) if units["added"].notna().any() else ("error", _bias)

    def by_set(table: pd.DataFrame, name: str) -> Floats:
        return table.pivot(index="number", columns="term", values=name).to_numpy(float)

    errors = by_set(units, column)
    covers = by_set(units, "covers")
    count = len(errors)
    own = by_set(ours, column)
    return {
        "sets": count,
        **_with_error("miss", count, lambda k: score(errors[k])),
        **_with_error("ratio", count, lambda k: score(own[k]) / score(errors[k])),
        **_with_error("coverage", count, lambda k: covers[k].mean()),
        "least_coverage": covers.mean(axis=0).min(),
        "length": units["length"].mean(),
    }


def summarise(judged: pd.DataFrame) -> pd.DataFrame:
    """`miss` is a regression's mean absolute bias, or a table's added error.

    `ratio` is that of the bed's first method to this one's, on the same data sets.
    """
    rows = []
    judged = judged.reindex(columns=judged.columns.union(["added", "error", "length"]))
    for case, bed in judged.groupby("case", sort=False):
        ours = bed[bed["method"] == bed["method"].iloc[0]]
        for method, units in bed.groupby("method", sort=False):
            rows.append({"case": case, "method": method} | _row(units, ours))
    return pd.DataFrame(rows)
