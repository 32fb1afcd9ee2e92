"""The two applications' tables. Each estimate is indexed by quantity, and then by method or way."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from robust2.analyses.pool import pool
from robust2.inference.rubin import t_interval
from robust2.reports.labels import labelled
from robust2.reports.scorecard import ERRORS
from robust2.studies import paper
from robust2.studies.applications.delta_v import ODDS_RATIOS, POPULATIONS
from robust2.studies.records import StoredTable

DELTA_V = ["mean_kph", *ODDS_RATIOS]
ENDS = ["estimate", "low", "high"]
# How the authors impute delta-v.
_FILLING = {"complete_case": "none", "mlr": "noise"}


def synthetic(
    record: StoredTable, noise: bool = False, known: bool = False, logarithm: bool = False
) -> pd.DataFrame:
    """Table 4's estimates, from the means of each replicate's populations.

    `low` and `high` are the script's t interval, and `least` and `most` the 2.5th and 97.5th
    centiles over all populations. `noise` gives every imputed value its residual noise, and `known`
    leaves out unknown injuries. `logarithm` pools the logarithms of the odds ratios, where the
    script pools the ratios themselves and so can give a negative limit.
    """
    table = record.table
    default = table["method"].map(lambda m: "noise" if noise and m != "aipwt" else "predictions")
    table = table[table["filling"] == table["method"].map(_FILLING).fillna(default)]
    rows = {}
    for quantity in DELTA_V:
        logged = logarithm and quantity in ODDS_RATIOS
        for method, units in table.groupby("method", sort=False):
            values = units[_column(quantity, known)]
            scaled = np.log(values) if logged else values
            replicates = scaled.groupby(units["unit"] // POPULATIONS).mean()
            found = pool(replicates, np.zeros(len(replicates)))  # a population has no variance
            ends, error = np.array([found.estimate, *found.interval]), replicates.sem()
            if logged:
                ends, error = np.exp(ends), np.exp(found.estimate) * error
            rows[quantity, method] = [*ends, *values.quantile([0.025, 0.975]), error]
    return _indexed(rows, [*ENDS, "least", "most", "error"])


def corrections(stored: Mapping[str, StoredTable]) -> dict[str, pd.DataFrame]:
    """Table 4 as published, and after each correction, which keeps those before it."""
    pooled, scaled = partial(synthetic, logarithm=True), stored["scaled_counts"]
    return {
        "As published": synthetic(stored["published"]),
        "1. Log scale": pooled(stored["published"]),
        "2. PSUs as clusters": pooled(stored["psu_clusters"]),
        "3. Copies are not evidence": pooled(scaled),
        "4. Noise": pooled(scaled, noise=True),
        "5. Unknown injury left out": pooled(scaled, noise=True, known=True),
    }


def _column(quantity: str, known: bool) -> str:
    return f"{quantity}_known" if known and quantity in ODDS_RATIOS else quantity


def _indexed(rows: Mapping[tuple[str, str], list[float]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), columns)


def _bootstrapped(values: pd.Series, df: float, logarithm: bool = False) -> list[float]:
    """From the full data's value, which comes first, and the resamples'."""
    scaled = np.log(values) if logarithm else values
    ends = t_interval(scaled.iloc[0], scaled.iloc[1:].std(), df, 0.95)
    return [values.iloc[0], *(np.exp(ends) if logarithm else ends)]


def mended_delta_v(
    record: StoredTable, ways: Mapping[str, tuple[str, str]], df: int, known: bool = True
) -> pd.DataFrame:
    """The package's own analysis, for each named way of fitting and imputing.

    An odds ratio's interval is symmetric in its logarithm.
    """
    groups = record.table.groupby(["way", "filling"])
    rows = {
        (quantity, name): _bootstrapped(
            groups.get_group(way)[_column(quantity, known)], df, quantity in ODDS_RATIOS
        )
        for quantity in DELTA_V
        for name, way in ways.items()
    }
    return _indexed(rows, ENDS)


def rehearsal(record: StoredTable, ways: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Each way's mean error in percent of the known answer, with its Monte Carlo error."""
    table = record.table.set_index(["way", "filling", "unit"]).sort_index()
    table = table[[_column(quantity, True) for quantity in DELTA_V]].set_axis(DELTA_V, axis=1)
    truth = table.loc["before_deletion", "none"]
    gaps = {name: 100 * (table.loc[way] / truth - 1) for name, way in ways.items()}
    return pd.concat({name: gap.agg(["mean", "sem"]).T for name, gap in gaps.items()})


def pooled_bac(*records: StoredTable, once: bool = False) -> pd.DataFrame:
    """Table 5's estimates by Rubin's rules. `once` leaves out the variance within resamples."""
    rows = {}
    table = pd.concat(record.table for record in records)
    for quantity in table["quantity"].unique():
        for method, units in table[table["quantity"] == quantity].groupby("method", sort=False):
            estimates, errors = units["estimate"], units["std_error"]
            if len(units) == 1:  # the complete cases
                ends = t_interval(estimates.iloc[0], errors.iloc[0], np.inf, 0.95)
                rows[quantity, method] = [estimates.iloc[0], *ends, 0.0]
                continue
            pooled = pool(estimates, np.zeros(len(errors)) if once else errors**2)
            # NHTSA's imputations are given, so a rerun has no Monte Carlo error there.
            error = 0.0 if method == "mlr" else estimates.sem()
            rows[quantity, method] = [pooled.estimate, *pooled.interval, error]
    return _indexed(rows, [*ENDS, "error"])


def mended_bac(stored: Mapping[str, StoredTable]) -> pd.DataFrame:
    """The two-part BARTps, for each set of covariates."""
    steps = {name.removeprefix("mended_"): r for name, r in stored.items() if "mended_" in name}
    quantities = paper.application("bac").index.unique("quantity")
    rows = {
        (quantity, name): _bootstrapped(
            record.table.query("shift == 0 and quantity == @quantity")["estimate"],
            record.settings["units"] - 2,
        )
        for quantity in quantities
        for name, record in steps.items()
    }
    return _indexed(rows, ENDS)


def shifted_bac(record: StoredTable) -> pd.DataFrame:
    """The mean, by the shift in untested people's log odds of any alcohol."""
    means = record.table[record.table["quantity"].str.startswith("mean")].groupby("shift")
    rows = {shift: _bootstrapped(units["estimate"], len(units) - 2) for shift, units in means}
    return pd.DataFrame.from_dict(rows, orient="index", columns=ENDS)


def against_paper(ours: pd.DataFrame, application: str) -> pd.DataFrame:
    """Our estimates joined to the printed ones, and whether they differ by more than chance.

    The paper's run is taken to have as much Monte Carlo error as ours.
    """
    printed = paper.application(application).reindex(ours.index)
    table = pd.concat([ours, printed.add_prefix("paper_")], axis=1)
    gap = table["estimate"] - table["paper_estimate"]
    return table.assign(matches=gap.abs() <= ERRORS * np.sqrt(2) * table["error"] + 0.005)


def intervals(table: pd.DataFrame, places: int = 2, columns: list[str] = ENDS) -> pd.Series:
    """Each row as text: the estimate, then its interval in brackets."""
    form = f"{{:.{places}f}} ({{:.{places}f}}, {{:.{places}f}})"
    return pd.Series([form.format(*row) for row in table[columns].to_numpy()], table.index)


def ranges(table: pd.DataFrame, forms: Mapping[str, list[str]]) -> pd.DataFrame:
    """A column of text for each named pair of ends."""
    text = "{0[0]:.1f} to {0[1]:.1f}".format
    columns = {name: list(map(text, table[ends].to_numpy())) for name, ends in forms.items()}
    return labelled(pd.DataFrame(columns, table.index))


def beside_paper(compared: pd.DataFrame, places: int = 2) -> pd.DataFrame:
    """`against_paper` as text. A dagger marks an estimate that differs."""
    printed = intervals(compared, 2, [f"paper_{end}" for end in ENDS])
    columns = {
        "Ours": intervals(compared, places),
        "Monte Carlo error": compared["error"].map(f"{{:.{places + 1}f}}".format),
        "Paper": printed + compared["matches"].map({True: "", False: " †"}),
    }
    return labelled(pd.DataFrame(columns))


def wide(cells: pd.Series) -> pd.DataFrame:
    """With the first level of the index as columns, both in their own order."""
    quantities, rows = (cells.index.unique(level) for level in (0, 1))
    return labelled(cells.unstack(0).loc[rows, quantities])
