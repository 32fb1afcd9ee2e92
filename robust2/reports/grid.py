"""The grid of known truths: each cell's summary, and one picture of them all."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from robust2.plots.style import BLUE, GREY, ORANGE
from robust2.reports.prose import results
from robust2.studies.records import read_record
from robust2.studies.summaries import over_data_sets

FACTORS = ["quantity", "outcome", "design", "gaps", "rows", "truth"]
LEAST_COVERAGE = 92  # in percent
GREATEST_SIZE = 7
_QUANTITIES = {
    "mean": "mean",
    "quantile": "quantile",
    "share": "share",
    "total": "total",
    "subgroup": "subgroup",
    "difference": "difference",
    "ratio": "ratio",
    "effect": "effect",
    "shifted": "shifted mean",
    "coefficient": "coefficient",
    "test": "joint test",
    "margin": "margin",
    "family": "a family's coefficient",
    "shifted_fit": "shifted coefficient",
    "hazard": "Cox coefficient",
    "school": "a cluster's slope",
    "slope": "a small sample's slope",
    "costs": "a skewed mean in clusters",
    "auxiliary": "effect with an auxiliary",
    "dropout": "dropout",
    "dropout_test": "dropout, no effect",
}
_LEVELS = {  # those that are not plain words already
    "gaussian": "normal",
    "heap": "heap at zero",
    "rare": "rare event",
    "time": "survival time",
    "cox": "survival time",
    "few": "few clusters",
    "simple": "simple sample",
    "outcome": "outcomes missing",
    "covariates": "covariates missing",
    "overlap": "poor overlap",
    "outside": "wave and step",
    "ripple": "curve by group",
    "mar": "MAR",
    "jump_to_reference": "jump to reference",
}
_MARKS: dict[bool, dict[str, Any]] = {  # by whether the cell was held out
    True: {"label": "held out", "marker": "o", "color": ORANGE},
    False: {"label": "seen in tuning", "marker": "x", "color": BLUE},
}
_ERRORS = 1.645  # Monte Carlo errors by which a cell may fall short: a one-sided 5% test


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """By cell and analysis, each measure beside its Monte Carlo error. Shares are in percent."""
    covered = table["covered"]
    warned = 100 * table["warned"]
    errors = table.get("error", np.nan)  # a test has neither an error nor a length
    values = {
        "bias": errors,
        "rmse": errors**2,
        "length": table.get("length", np.nan),
        "coverage": 100 * covered,
        "warned": warned,
        "warned_if_missed": warned.where(covered == 0),
    }
    return over_data_sets(pd.DataFrame(values), table["failed"], [table["cell"], table["analysis"]])


def load_grid() -> pd.DataFrame:
    """robust2's summary of each cell, with its factors, label and peers' coverage.

    `covers` says that its coverage is not clearly too low. `longer` is the median over data sets of
    its interval's length over the parametric one's, and `nearer` the ratio of their RMSEs.
    """
    table = read_record(results() / "benchmarks/grid.json").table
    summary = summarise(table)
    cells = summary.xs("robust2", level="analysis").copy()
    cells[FACTORS] = [name.split() for name in cells.index]
    words = cells[FACTORS].replace(_LEVELS).assign(rows=cells["rows"] + " rows")
    factors = words[FACTORS[1:]].agg(", ".join, axis=1)
    cells["label"] = cells["quantity"].map(_QUANTITIES) + ": " + factors
    cells["held_out"] = table.groupby("cell")["held_out"].first() == 1
    peers = summary["coverage"].unstack()
    cells["parametric"] = peers["parametric"]
    cells["complete"] = peers["before deletion"]
    lengths = table.pivot(index=["cell", "number"], columns="analysis", values="length")
    cells["longer"] = (lengths["robust2"] / lengths["parametric"]).groupby("cell").median()
    squares = table.pivot(index=["cell", "number"], columns="analysis", values="error") ** 2
    paired = squares[["robust2", "parametric"]].dropna().groupby("cell").mean()
    cells["nearer"] = np.sqrt(paired["robust2"] / paired["parametric"])
    least = np.where(cells["quantity"].str.endswith("test"), 100 - GREATEST_SIZE, LEAST_COVERAGE)
    least = least - _ERRORS * np.sqrt(least * (100 - least) / cells["data_sets"])
    return cells.assign(covers=cells["coverage"] >= least)


def every_cell(cells: pd.DataFrame) -> Figure:
    """Each cell's coverage, on a line for its quantity."""
    quantities = sorted(set(cells["quantity"]), key=list(_QUANTITIES).index)
    groups = cells.groupby("quantity")["coverage"]
    heights = cells["quantity"].map(quantities.index)
    heights += 0.6 * ((groups.cumcount() + 0.5) / groups.transform("size") - 0.5)
    figure, ax = plt.subplots(figsize=(6, 0.38 * len(quantities) + 1.2))
    ax.axvline(95, color=GREY, linewidth=1)
    ax.axvline(LEAST_COVERAGE, color=GREY, linewidth=1, linestyle=":")
    for held_out, looks in _MARKS.items():
        marked = cells["held_out"] == held_out
        ax.plot(cells["coverage"][marked], heights[marked], ls="", ms=5, **looks)
    ax.set_yticks(range(len(quantities)), [_QUANTITIES[name] for name in quantities])
    ax.set(xlabel="Coverage of the 95% interval (%)", ylim=(len(quantities) - 0.4, -0.6))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
