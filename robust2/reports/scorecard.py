"""Our simulation results beside the 432 figures of the paper's Tables 1 to 3."""

import numpy as np
import pandas as pd

from robust2.reports.labels import labelled
from robust2.studies import paper
from robust2.studies.stores import Study
from robust2.studies.summaries import MEASURES, performance

CASE = ["scenario", "situation", "method"]
ERRORS = 3  # how many Monte Carlo errors a match may be off by
ROUNDING = {"bias": 0.005, "rmse": 0.005, "coverage": 0.05, "length": 0.005}
LENGTH_SHARE = 0.05


def scorecard(study: Study, inference: str = "paper") -> pd.DataFrame:
    """A row for each printed figure, with ours, the error of their difference and the verdict.

    The paper gives no Monte Carlo errors. That of its coverage is binomial; its other figures are
    taken to vary as ours would over as many data sets.

    >>> from robust2.studies import load
    >>> len(scorecard(load("results/simulations")))
    432
    """
    rows = study.table.query("n == 1000 and inference == @inference")
    printed = paper.simulations()
    ours = performance(rows, study.truth, CASE).reindex(printed.index)
    parts = {}
    for measure in MEASURES:
        own = ours[f"{measure}_error"]
        theirs = own * np.sqrt(ours["data_sets"] / paper.DATA_SETS)
        if measure == "coverage":
            theirs = np.sqrt(printed[measure] * (100 - printed[measure]) / paper.DATA_SETS)
        error, gap = np.hypot(own, theirs), ours[measure] - printed[measure]
        matches = gap.abs() <= ERRORS * error + ROUNDING[measure]
        if measure == "length":
            matches |= gap.abs() <= LENGTH_SHARE * printed[measure]
        columns = {"ours": ours[measure], "paper": printed[measure], "gap": gap, "error": error}
        parts[measure] = pd.DataFrame(columns | {"matches": matches})
    return pd.concat(parts, names=["measure"]).reorder_levels([*CASE, "measure"]).sort_index()


def tally(card: pd.DataFrame) -> pd.DataFrame:
    """How many figures match, by scenario and measure."""
    groups = card["matches"].groupby(["scenario", "measure"])
    text = groups.sum().astype(str) + " of " + groups.size().astype(str)
    return labelled(text.unstack().loc[paper.simulations().index.unique(0), list(MEASURES)])


def misses(card: pd.DataFrame) -> pd.DataFrame:
    names = {"ours": "Ours", "paper": "Paper", "error": "Error of the difference"}
    return labelled(card.loc[~card["matches"], list(names)].rename(columns=names).round(2))
