"""The accuracy benchmark's tables: trees with slopes beside flat ones, and beside their rivals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from robust2.reports.labels import LABELS
from robust2.reports.prose import results
from robust2.studies import load
from robust2.studies.records import read_record
from robust2.studies.summaries import performance, rmse_ratio, with_errors

FLAT = "bartps"
SLOPED = "bartps_sloped"
_PROBLEMS = (
    "friedman", "steps", "skewed", "wide", "categories", "outliers", "earnings", "visits", "wages",
    "weight", "growth", "reversal", "corners", "plateau", "threshold", "costs",
)  # fmt: skip
NAMES = {
    **LABELS,
    **{name: name.title() for name in _PROBLEMS},
    "robart": "RoBART",
    "boosted_aipw": "Boosted AIPW",
}
HELD_OUT = ["plateau", "threshold", "costs"]  # no method was tuned on these
_COLUMNS = [
    "rmse", "rmse_error", "score", "score_error", "data_sets",
    "coverage", "coverage_error", "baseline", "baseline_error",
]  # fmt: skip


def load_accuracy() -> tuple[pd.DataFrame, dict[str, float]]:
    """Each method's answer on each data set, and the benchmark's true means.

    `bartps` has its bootstrap interval; "posterior" and "long_bootstrap" are its other two. In the
    paper's scenarios `bartps` and `psbpp` are the simulation study's, with both models wrong.
    """
    record = read_record(results() / "benchmarks/accuracy.json")
    table = record.table
    part = table.pop("part")
    table["method"] = table["method"].mask((table["method"] == FLAT) & (part != "bootstrap"), part)
    study = load(results() / "simulations").table.rename(columns={"scenario": "case"})
    study = study.query(
        "method in (@FLAT, 'psbpp') and inference == 'bootstrap' and situation == 'both_wrong'"
    )
    return pd.concat([table, study[table.columns]], ignore_index=True), record.settings["truth"]


def interval_score(low: pd.Series, high: pd.Series, truth: pd.Series | float) -> pd.Series:
    """A 95% interval's length, plus 40 times the distance by which it misses. Lower is better.

    >>> interval_score(pd.Series([0.0, 2.0]), pd.Series([2.0, 3.0]), 1.0).tolist()
    [2.0, 41.0]
    """
    return high - low + 40 * ((low - truth).clip(lower=0) + (truth - high).clip(lower=0))


def compared(
    table: pd.DataFrame, truths: Mapping[str, float], method: str = SLOPED, baseline: str = FLAT
) -> pd.DataFrame:
    """By case, on the data sets that both have, each beside its Monte Carlo `_error`:
    the method's `coverage`, the `baseline`'s, and the ratios of their `rmse`s and `score`s.

    A case that has several sizes is taken at n = 1,000.
    """
    pair = table.query("method in (@method, @baseline)")
    pair = pair[pair.duplicated(["case", "n", "number"], keep=False)]
    sizes = pair.groupby("case")["n"].transform("nunique")
    pair = pair[(sizes == 1) | (pair["n"] == 1000)]
    truth = pair["case"].map(truths)
    # A ratio of mean scores is the square of a ratio of RMSEs, those of the scores' roots.
    root = np.sqrt(interval_score(pair["low"], pair["high"], truth))
    losses = pair.assign(error=pair["estimate"] - truth, root=root)
    summary = performance(pair, truths, ["case", "method"])[["coverage", "coverage_error"]]
    rows = {}
    for case, sets in losses.pivot(index=["case", "number"], columns="method").groupby("case"):
        rmse = rmse_ratio(sets["error", method], sets["error", baseline])
        ratio, error = rmse_ratio(sets["root", method], sets["root", baseline])
        coverages = [*summary.loc[case, method], *summary.loc[case, baseline]]
        rows[case] = [*rmse, ratio**2, 2 * ratio * error, len(sets), *coverages]
    return pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).filter(truths, axis=0)


def overall(comparison: pd.DataFrame) -> pd.Series:
    """Over the rows of `compared`: the mean coverages, and the ratios' geometric means.

    >>> names = ["coverage", "baseline", "rmse", "score"]
    >>> rows = pd.DataFrame(dict.fromkeys(names, [1.0, 4.0]) | {f"{n}_error": 0 for n in names})
    >>> overall(rows)[names].tolist()
    [2.5, 2.5, 2.0, 2.0]
    """
    mean = {}
    for name in ("coverage", "baseline", "rmse", "score"):
        values = comparison[name]
        errors = comparison[f"{name}_error"]
        mean[name] = values.mean()
        if name in ("rmse", "score"):
            mean[name] = np.exp(np.log(values).mean())
            errors = mean[name] * errors / values
        mean[f"{name}_error"] = np.linalg.norm(errors) / len(comparison)
    return pd.Series(mean)


def shown(comparison: pd.DataFrame) -> pd.DataFrame:
    """Slopes `compared` with flat trees, as text, with Monte Carlo errors in brackets."""
    text = with_errors(comparison, {"baseline": 0, "coverage": 0, "rmse": 2, "score": 2})
    text.columns = ["Flat covers, %", "Slopes cover, %", "RMSE ratio", "Score ratio"]
    return text.rename(index=NAMES)
