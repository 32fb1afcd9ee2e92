"""Tables that set trees with slopes beside flat ones."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from robust2.studies.summaries import performance, rmse_ratio, with_errors

FLAT, SLOPED = "bartps", "bartps_sloped"
_CASE = ["case", "n"]


def interval_score(low: pd.Series, high: pd.Series, truth: pd.Series | float) -> pd.Series:
    """A 95% interval's length, plus 40 times the distance by which it misses. Lower is better.

    >>> interval_score(pd.Series([0.0, 2.0]), pd.Series([2.0, 3.0]), 1.0).tolist()
    [2.0, 41.0]
    """
    return high - low + 40 * ((low - truth).clip(lower=0) + (truth - high).clip(lower=0))


def compared(table: pd.DataFrame, truths: Mapping[str, float]) -> pd.DataFrame:
    """By case and size: each method's coverage, and the ratios of their RMSEs and scores."""
    truth = table["case"].map(truths)
    losses = {
        "rmse": table["estimate"] - truth,
        "score": np.sqrt(interval_score(table["low"], table["high"], truth)),
    }
    wide = table.assign(**losses).pivot(index=[*_CASE, "number"], columns="method")
    rows = {}
    for case, sets in wide.groupby(_CASE):
        rmse, root = (rmse_ratio(sets[name, SLOPED], sets[name, FLAT]) for name in losses)
        rows[case] = [*rmse, root[0] ** 2, 2 * root[0] * root[1]]
    names = ["rmse", "rmse_error", "score", "score_error"]
    found = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=_CASE), names)
    summary = performance(table, truths, [*_CASE, "method"]).unstack()
    for method in (FLAT, SLOPED):
        found[method] = summary["coverage", method]
        found[f"{method}_error"] = summary["coverage_error", method]
    found["data_sets"] = summary["data_sets", SLOPED]
    return found.loc[list(table["case"].unique())]


def shown(found: pd.DataFrame) -> pd.DataFrame:
    """`compared` as text, with Monte Carlo errors in brackets."""
    titles = [("Coverage, %", "flat"), ("Coverage, %", "slopes")]
    titles += [("Slopes over flat", "RMSE"), ("Slopes over flat", "score")]
    text = with_errors(found, {FLAT: 0, SLOPED: 0, "rmse": 2, "score": 2})
    return text.set_axis(pd.MultiIndex.from_tuples(titles), axis=1).rename_axis(
        [None] * text.index.nlevels
    )
