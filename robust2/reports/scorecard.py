"""Our simulation results beside the cells of the paper's Tables 1 to 3."""

import numpy as np
import pandas as pd

from robust2.datasets import SCENARIOS
from robust2.reports.labels import labelled
from robust2.studies import paper
from robust2.studies.stores import Study
from robust2.studies.summaries import MEASURES, performance

CASE = ["scenario", "situation", "method"]
ERRORS = 3  # how many Monte Carlo errors a match may be off by
ROUNDING = {"bias": 0.005, "rmse": 0.005, "coverage": 0.05, "length": 0.005}
LENGTH_SHARE = 0.05
UNSTABLE = 0.1  # the share of an RMSE or a length from which its error is too large to judge by


def scorecard(study: Study) -> pd.DataFrame:
    """A row for each printed cell, with ours, the error of their difference and the verdict.

    The paper gives no Monte Carlo errors. That of its coverage is binomial; its other cells are
    taken to vary as ours would over as many data sets.

    `repeat` marks a method's row that an earlier situation already had, in our table and the
    paper's. `unstable` marks an RMSE or a length whose error is so large that almost any value
    would match, and the bias that goes with such an RMSE.

    >>> from robust2.studies import load
    >>> len(scorecard(load("results/simulations")))
    432
    """
    # Each of these tables has a row for each case, and a column for each measure.
    printed = paper.simulations()[list(MEASURES)]
    rows = study.table.query("n == 1000 and inference == 'paper'")
    summary = performance(rows, study.truth, CASE).reindex(printed.index)
    ours = summary[printed.columns]
    our_error = summary.filter(like="_error").set_axis(MEASURES, axis=1)
    their_error = our_error.mul(np.sqrt(summary["data_sets"] / paper.DATA_SETS), axis=0)
    their_error["coverage"] = np.sqrt(printed.eval("coverage * (100 - coverage)") / paper.DATA_SETS)
    error = np.hypot(our_error, their_error)

    allowed = ERRORS * error + pd.Series(ROUNDING)
    allowed["length"] = allowed["length"].clip(LENGTH_SHARE * printed["length"])
    unstable = error > UNSTABLE * ours
    tables = {
        "ours": ours,
        "paper": printed,
        "error": error,
        "matches": abs(ours - printed) <= allowed,
        "unstable": unstable.assign(bias=unstable["rmse"], coverage=False),
    }
    card = pd.concat(tables, axis=1, names=[None, "measure"]).stack(future_stack=True)
    both = ours.join(printed.add_prefix("paper_")).reset_index(["scenario", "method"])
    repeat = both.duplicated().to_numpy().repeat(len(MEASURES))
    return card.assign(repeat=repeat).sort_index()


def comparable(card: pd.DataFrame) -> pd.DataFrame:
    """The distinct cells that are stable enough to compare."""
    return card.query("not repeat and not unstable")


def counts(card: pd.DataFrame) -> dict[str, int]:
    """How many cells are printed, distinct, unstable and compared, and how many of those match."""
    distinct = card.query("not repeat")
    compared = comparable(card)
    return {
        "printed": len(card),
        "distinct": len(distinct),
        "unstable": len(distinct) - len(compared),
        "compared": len(compared),
        "matches": compared["matches"].sum(),
    }


def tally(card: pd.DataFrame) -> pd.DataFrame:
    """How many of the comparable cells match, by scenario and measure."""
    groups = comparable(card)["matches"].groupby(["scenario", "measure"])
    text = groups.agg(lambda matches: f"{matches.sum()} of {matches.size}")
    return labelled(text.unstack().loc[list(SCENARIOS), list(MEASURES)])
