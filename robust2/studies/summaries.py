"""An estimator's performance over simulated data sets, with Monte Carlo errors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

MEASURES = ("bias", "rmse", "coverage", "length")
_ENDS = ("estimate", "low", "high")


def performance(table: pd.DataFrame, truth: Mapping[str, float], by: Sequence[str]) -> pd.DataFrame:
    """Bias, RMSE, coverage (in percent) and mean interval length, each beside its `_error`.

    Args:
        table: A row for each data set, with the columns estimate, low and high. Rows with a
            `failure` are counted in `failed` and left out of the measures.
        truth: The true value, for each value of the first column of `by`.
        by: The columns that name a case.

    Returns:
        A table with a row for each case: the measures, their errors, `data_sets` and `failed`.

    >>> rows = pd.DataFrame({"case": "a", "estimate": [1, 3], "low": [0, 2], "high": [2, 6]})
    >>> performance(rows, {"a": 1}, ["case"]).loc["a", ["bias", "coverage", "length"]].tolist()
    [1.0, 50.0, 3.0]
    """
    failed = table["failure"] != "" if "failure" in table else pd.Series(False, table.index)
    true = table[by[0]].map(truth)
    estimate, low, high = (table[name].astype(float).mask(failed) for name in _ENDS)
    values = {
        "bias": estimate - true,
        "rmse": (estimate - true) ** 2,
        "coverage": (100.0 * ((low <= true) & (true <= high))).where(low.notna()),
        "length": high - low,
    }
    return over_data_sets(pd.DataFrame(values), failed, [table[name] for name in by])


def over_data_sets(values: pd.DataFrame, failed: pd.Series, cases: list[pd.Series]) -> pd.DataFrame:
    """For each case, each column's mean beside its `_error`. Under `rmse`, give squared errors."""
    groups = values.groupby(cases, sort=False)
    summary = groups.mean().join(groups.sem().add_suffix("_error"))
    summary["rmse"] = np.sqrt(summary["rmse"])
    summary["rmse_error"] /= 2 * summary["rmse"]  # the delta method
    summary = summary[[name + suffix for name in values for suffix in ("", "_error")]]
    return summary.assign(data_sets=groups.size(), failed=failed.groupby(cases, sort=False).sum())


def rmse_ratio(errors: pd.Series, baseline: pd.Series) -> tuple[float, float]:
    """The ratio of two RMSEs on the same data sets, and its Monte Carlo error.

    >>> rmse_ratio(pd.Series([1.0, -2.0]), pd.Series([2.0, 4.0]))
    (0.5, 0.0)
    """
    first = errors**2
    second = baseline**2
    ratio = float(np.sqrt(first.mean() / second.mean()))
    return ratio, ratio * float((first / first.mean() - second / second.mean()).sem()) / 2


def _with_error(value: float, error: float, places: int) -> str:
    places = 0 if error >= 10 else places
    return "" if np.isnan(value) else f"{value:z.{places}f} ({error:.{places}f})"


def with_errors(summary: pd.DataFrame, decimals: Mapping[str, int]) -> pd.DataFrame:
    """The named measures as text, each with its Monte Carlo error in brackets.

    Where that error is 10 or more, decimals would mean nothing and are left out.

    >>> with_errors(pd.DataFrame({"bias": [0.123], "bias_error": [0.01]}), {"bias": 2}).iloc[0, 0]
    '0.12 (0.01)'
    >>> with_errors(pd.DataFrame({"bias": [-81.3], "bias_error": [68.8]}), {"bias": 2}).iloc[0, 0]
    '-81 (69)'
    """
    columns = {}
    for name, places in decimals.items():
        pairs = summary[[name, f"{name}_error"]].to_numpy()
        columns[name] = [_with_error(value, error, places) for value, error in pairs]
    return pd.DataFrame(columns, summary.index)
