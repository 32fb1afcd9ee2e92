"""The grid of known truths: each cell's summary, and one picture of them all."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from robust2.reports.prose import results
from robust2.studies.records import read_record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
_ERRORS = 1.645  # Monte Carlo errors by which a cell may fall short: a one-sided 5% test


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """By cell and analysis, each measure beside its Monte Carlo error. Shares are in percent."""
    table = table.reindex(columns=[*table.columns.union(["error", "length"])])
    values = table[["error", "length"]].rename(columns={"error": "bias"})
    values["rmse"], values["coverage"] = table["error"] ** 2, 100 * table["covered"]
    values["warned"] = 100 * table["warned"]
    values["warned_if_missed"] = values["warned"].where(table["covered"] == 0)
    keys = [table["cell"], table["analysis"]]
    groups = values.groupby(keys, sort=False)
    summary = groups.mean().join(groups.sem().add_suffix("_error"))
    summary["rmse"] = np.sqrt(summary["rmse"])
    summary["rmse_error"] /= 2 * summary["rmse"]  # the delta method
    return summary.assign(data_sets=groups.size(), failed=table["failed"].groupby(keys).sum())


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
    cells["parametric"], cells["complete"] = peers["parametric"], peers["before deletion"]
    lengths = table.pivot(index=["cell", "number"], columns="analysis", values="length")
    cells["longer"] = (lengths["robust2"] / lengths["parametric"]).groupby("cell").median()
    squares = table.pivot(index=["cell", "number"], columns="analysis", values="error") ** 2
    paired = squares[["robust2", "parametric"]].dropna().groupby("cell").mean()
    cells["nearer"] = np.sqrt(paired["robust2"] / paired["parametric"])
    least = np.where(cells["quantity"].str.endswith("test"), 100 - GREATEST_SIZE, LEAST_COVERAGE)
    least = least - _ERRORS * np.sqrt(least * (100 - least) / cells["data_sets"])
    return cells.assign(covers=cells["coverage"] >= least)


def every_cell(cells: pd.DataFrame) -> "Figure":
    """Each cell's coverage, on a line for its quantity."""
    import matplotlib.pyplot as plt

    from robust2.plots.style import BLUE, GREY, ORANGE

    quantities = sorted(set(cells["quantity"]), key=list(_QUANTITIES).index)
    groups = cells.groupby("quantity")["coverage"]
    heights = cells["quantity"].map(quantities.index)
    heights += 0.6 * ((groups.cumcount() + 0.5) / groups.transform("size") - 0.5)
    figure, ax = plt.subplots(figsize=(6, 0.38 * len(quantities) + 1.2))
    ax.axvline(95, color=GREY, linewidth=1)
    ax.axvline(LEAST_COVERAGE, color=GREY, linewidth=1, linestyle=":")
    for held_out, label, style in [(True, "held out", "o"), (False, "seen in tuning", "x")]:
        own = cells["held_out"] == held_out
        colour = ORANGE if held_out else BLUE
        ax.plot(cells["coverage"][own], heights[own], style, color=colour, ms=5, label=label)
    ax.set_yticks(range(len(quantities)), [_QUANTITIES[name] for name in quantities])
    ax.set(xlabel="Coverage of the 95% interval (%)", ylim=(len(quantities) - 0.4, -0.6))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
