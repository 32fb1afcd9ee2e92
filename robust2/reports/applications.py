"""The two applications' tables. Each estimate is indexed by quantity, and then by method or way."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from robust2.analyses.pool import pool
from robust2.inference.rubin import t_interval
from robust2.reports.labels import labelled
from robust2.reports.scorecard import ERRORS
from robust2.studies import paper
from robust2.studies.applications import bac
from robust2.studies.applications.delta_v import METHODS, ODDS_RATIOS, POPULATIONS
from robust2.studies.records import StoredTable

DELTA_V = ["mean_kph", *ODDS_RATIOS]
ENDS = ["estimate", "low", "high"]
_ROUNDING = 0.005  # of the printed estimates
# The other methods fill in predictions, to which noise can be added.
_FIXED_FILLINGS = {"complete_case": "none", "mlr": "noise", "aipwt": "predictions"}


def synthetic(
    record: StoredTable, noise: bool = False, known: bool = False, logarithm: bool = False
) -> pd.DataFrame:
    """Table 4's estimates, from the means of each replicate's populations.

    `low` and `high` are the script's t interval, and `least` and `most` the 2.5th and 97.5th
    centiles over all populations. `noise` gives every imputed value its residual noise, and `known`
    leaves out unknown injuries. `logarithm` pools the logarithms of the odds ratios, where the
    script pools the ratios themselves and so can give a negative limit.
    """
    fillings = dict.fromkeys(METHODS, "noise" if noise else "predictions") | _FIXED_FILLINGS
    table = _ratios(record, known)
    table = table[table["filling"] == table["method"].map(fillings)]
    rows = {}
    for quantity, (method, units) in product(DELTA_V, table.groupby("method", sort=False)):
        values = units[quantity]
        logged = logarithm and quantity in ODDS_RATIOS
        scaled = np.log(values) if logged else values
        replicates = scaled.groupby(units["unit"] // POPULATIONS).mean()
        pooled = pool(replicates, 0 * replicates)  # a population has no variance
        ends = [pooled.estimate, *pooled.interval]
        error = replicates.sem()
        if logged:
            ends = list(np.exp(ends))
            error *= ends[0]
        rows[quantity, method] = [*ends, *values.quantile([0.025, 0.975]), error]
    return _indexed(rows, [*ENDS, "least", "most", "error"])


def corrections(stored: Mapping[str, StoredTable]) -> dict[str, pd.DataFrame]:
    """Table 4 as published, and after each correction, which keeps those before it."""
    published = stored["published"]
    scaled = stored["scaled_counts"]
    return {
        "As published": synthetic(published),
        "1. Log scale": synthetic(published, logarithm=True),
        "2. PSUs as clusters": synthetic(stored["psu_clusters"], logarithm=True),
        "3. Copies are not evidence": synthetic(scaled, logarithm=True),
        "4. Noise": synthetic(scaled, logarithm=True, noise=True),
        "5. Unknown injury left out": synthetic(scaled, logarithm=True, noise=True, known=True),
    }


def _ratios(record: StoredTable, known: bool) -> pd.DataFrame:
    """Its table. If `known`, the odds ratios are those that leave out unknown injuries."""
    table = record.table
    return table.assign(**{name: table[f"{name}_known"] for name in ODDS_RATIOS if known})


def _indexed(rows: Mapping[Any, list[float]], columns: list[str] = ENDS) -> pd.DataFrame:
    return pd.DataFrame(rows, columns).T


def _bootstrapped(values: pd.Series, df: int | None = None, logarithm: bool = False) -> list[float]:
    """From the full data's value, which comes first, and the resamples'."""
    estimate, *resamples = np.log(values) if logarithm else values
    error = np.std(resamples, ddof=1)
    ends = [estimate, *t_interval(estimate, error, df or len(resamples) - 1, 0.95)]
    return list(np.exp(ends)) if logarithm else ends


def mended_delta_v(
    record: StoredTable, ways: Mapping[str, tuple[str, str]], df: int
) -> pd.DataFrame:
    """The package's own analysis, for each named way of fitting and imputing.

    An odds ratio's interval is symmetric in its logarithm.
    """
    groups = _ratios(record, known=True).groupby(["way", "filling"])
    rows = {
        (quantity, name): _bootstrapped(
            groups.get_group(way)[quantity], df, quantity in ODDS_RATIOS
        )
        for quantity, (name, way) in product(DELTA_V, ways.items())
    }
    return _indexed(rows)


def rehearsal(record: StoredTable, ways: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Each way's mean error in percent of the known answer, with its Monte Carlo error."""
    table = _ratios(record, known=True).set_index(["way", "filling", "unit"]).sort_index()[DELTA_V]
    truth = table.loc["before_deletion", "none"]
    gaps = {name: 100 * (table.loc[way] / truth - 1) for name, way in ways.items()}
    return pd.concat({name: gap.agg(["mean", "sem"]).T for name, gap in gaps.items()})


def pooled_bac(*records: StoredTable, once: bool = False) -> pd.DataFrame:
    """Table 5's estimates by Rubin's rules. `once` leaves out the variance within resamples."""
    table = pd.concat(record.table for record in records)
    rows = {}
    for (quantity, method), units in table.groupby(["quantity", "method"], sort=False):
        estimates = units["estimate"]
        errors = units["std_error"]
        if method == "complete_case":
            estimate = estimates.item()
            ends = [estimate, *t_interval(estimate, errors.item(), np.inf, 0.95)]
        else:
            pooled = pool(estimates, 0 * errors if once else errors**2)
            ends = [pooled.estimate, *pooled.interval]
        # The complete cases and NHTSA's imputations are given, so they have no Monte Carlo error.
        rows[quantity, method] = [*ends, estimates.sem() if method in bac.METHODS else 0.0]
    return _indexed(rows, [*ENDS, "error"]).loc[bac.QUANTITIES]


def mended_bac(stored: Mapping[str, StoredTable]) -> pd.DataFrame:
    """The two-part BARTps, for each set of covariates."""
    rows = {}
    for quantity, name in product(bac.QUANTITIES, bac.LEFT_OUT):
        units = stored[f"mended_{name}"].table.query("shift == 0 and quantity == @quantity")
        rows[quantity, name] = _bootstrapped(units["estimate"])
    return _indexed(rows)


def shifted_bac(record: StoredTable) -> pd.DataFrame:
    """The mean, by the shift in untested people's log odds of any alcohol."""
    means = record.table.query("quantity == @bac.MEAN").groupby("shift")["estimate"]
    return _indexed({shift: _bootstrapped(units) for shift, units in means})


def against_paper(ours: pd.DataFrame, application: str) -> pd.DataFrame:
    """Our estimates joined to the printed ones, and whether they differ by more than chance.

    The paper's run is taken to have as much Monte Carlo error as ours.
    """
    printed = paper.application(application).reindex(ours.index)
    gap = ours["estimate"] - printed["estimate"]
    matches = gap.abs() <= ERRORS * np.sqrt(2) * ours["error"] + _ROUNDING
    return ours.assign(**printed.add_prefix("paper_"), matches=matches)


def intervals(table: pd.DataFrame, places: int = 2, columns: list[str] = ENDS) -> pd.Series:
    """Each row as text: the estimate, then its interval in brackets."""
    form = "{0:.{places}f} ({1:.{places}f}, {2:.{places}f})"
    return table[columns].apply(lambda row: form.format(*row, places=places), axis=1)


def ranges(table: pd.DataFrame, forms: Mapping[str, list[str]]) -> pd.DataFrame:
    """A column of text for each named pair of ends."""
    text = table.map("{:.1f}".format)
    columns = {name: text[low] + " to " + text[high] for name, (low, high) in forms.items()}
    return labelled(pd.DataFrame(columns))


def beside_paper(compared: pd.DataFrame, places: int = 2) -> pd.DataFrame:
    """`against_paper` as text. A dagger marks an estimate that differs."""
    printed = intervals(compared, 2, ["paper_estimate", "paper_low", "paper_high"])
    columns = {
        "Ours": intervals(compared, places),
        "Monte Carlo error": compared["error"].map(f"{{:.{places + 1}f}}".format),
        "Paper": printed + compared["matches"].map({True: "", False: " †"}),
    }
    return labelled(pd.DataFrame(columns))


def wide(cells: pd.Series) -> pd.DataFrame:
    """With the first level of the index as columns, both in their own order."""
    return labelled(cells.unstack(0).loc[cells.index.unique(1), cells.index.unique(0)])
