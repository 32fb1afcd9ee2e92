"""The comparison with other imputers, as the book shows it."""

import pandas as pd

from robust2.reports.prose import results
from robust2.studies.records import read_record
from robust2.studies.summaries import with_errors

_METHODS = {
    "compatible": "robust2, given y",
    "chained": "robust2",
    "mice": "mice",
    "mice_cart": "mice, cart",
    "miceforest": "miceforest",
}


def load_comparison() -> pd.DataFrame:
    return read_record(results() / "benchmarks/imputers.json").table.set_index(["case", "method"])


def comparison_table(comparison: pd.DataFrame, cases: list[str], miss: str) -> pd.DataFrame:
    """Some beds' rows, with Monte Carlo errors in brackets. `miss` names their measure of error."""
    rows = comparison.loc[cases]
    percents = {name: 100 * rows[name] for name in ("coverage", "coverage_error")}
    table = with_errors(rows.assign(**percents), {"miss": 3, "ratio": 2, "coverage": 0})
    table.loc[rows["ratio_error"] == 0, "ratio"] = ""
    table.insert(0, "sets", rows["sets"])
    names = {"sets": "data sets", "miss": miss, "coverage": "coverage, %"}
    return table.rename(index=_METHODS, columns=names).rename_axis([None, None])
