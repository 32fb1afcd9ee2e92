"""The two applications' tables. Each estimate is indexed by quantity, and then by method or way."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from robust2.analyses.pool import pool
from robust2.reports.labels import labelled
from robust2.reports.scorecard import ERRORS
from robust2.studies import paper
from robust2.studies.applications import bac
from robust2.studies.applications.delta_v import METHODS, ODDS_RATIOS, POPULATIONS
from robust2.studies.records import StoredTable

Ways = Mapping[str, tuple[str, str]]  # by name: a way of fitting or a method, and its filling
DELTA_V = ["mean_kph", *ODDS_RATIOS]
ENDS = ["estimate", "low", "high"]
_KNOWN = ["mean_kph", *(f"{name}_known" for name in ODDS_RATIOS)]
_ROUNDING = 0.005  # of the printed estimates
# The other methods fill in predictions, to which noise can be added.
_FIXED_FILLINGS = {"complete_case": "none", "mlr": "noise", "aipwt": "predictions"}


def _by_unit(record: StoredTable, ways: Ways, known: bool) -> pd.DataFrame:
    """Delta-v's estimates: a row for each unit, and a column for each quantity and way.

    If `known`, the odds ratios are those that leave out unknown injuries.
    """
    table = record.table.rename(columns={"method": "way"})
    table = table.set_index(["way", "filling", "unit"]).sort_index()
    return pd.DataFrame(
        {
            (quantity, name): table[column][way]
            for quantity, column in zip(DELTA_V, _KNOWN if known else DELTA_V, strict=True)
            for name, way in ways.items()
        }
    )


def _by_population(record: StoredTable, noise: bool = False, known: bool = False) -> pd.DataFrame:
    """`_by_unit` for each method. `noise` gives every imputed value its residual noise."""
    fillings = dict.fromkeys(METHODS, "noise" if noise else "predictions") | _FIXED_FILLINGS
    ways = {method: (method, fillings[method]) for method in record.table["method"]}
    return _by_unit(record, ways, known)


def _bootstrapped(by_unit: pd.DataFrame, df: int | None = None) -> pd.DataFrame:
    """Unit 0 is the full data, and the others are resamples."""
    estimates = by_unit.loc[0]
    resamples = by_unit.drop(0)
    low, high = stats.t.interval(0.95, df or resamples.count() - 1, estimates, resamples.std())
    return pd.DataFrame({"estimate": estimates, "low": low, "high": high})


def _replicates(populations: pd.DataFrame) -> pd.DataFrame:
    return populations.groupby(populations.index // POPULATIONS).mean()


def _pooled(populations: pd.DataFrame) -> pd.DataFrame:
    """Rubin's rules on the means of each replicate's populations, which have no variance."""
    replicates = _replicates(populations).to_numpy()
    return pd.DataFrame(pool(replicates, 0 * replicates))[ENDS].set_axis(populations.columns)


def _on_log_scale(ends: Callable[..., pd.DataFrame], by_unit: pd.DataFrame) -> pd.DataFrame:
    """The `ends` of the mean as it is, and of each odds ratio by way of its logarithm."""
    ratios = np.exp(ends(np.log(by_unit[ODDS_RATIOS])))
    return pd.concat([ends(by_unit[["mean_kph"]]), ratios])


def synthetic(record: StoredTable) -> pd.DataFrame:
    """Table 4's estimates, with the script's t interval and their Monte Carlo `error`.

    The script pools the odds ratios themselves, and so can give a negative limit. `least` and
    `most` are the 2.5th and 97.5th centiles over all populations.
    """
    populations = _by_population(record)
    return _pooled(populations).assign(
        least=populations.quantile(0.025),
        most=populations.quantile(0.975),
        error=_replicates(populations).sem(),
    )


def corrections(stored: Mapping[str, StoredTable]) -> dict[str, pd.DataFrame]:
    """Table 4 as published, and after each correction, which keeps those before it."""
    published = _by_population(stored["published"])
    scaled = stored["scaled_counts"]
    steps = {
        "1. Log scale": published,
        "2. PSUs as clusters": _by_population(stored["psu_clusters"]),
        "3. Copies are not evidence": _by_population(scaled),
        "4. Noise": _by_population(scaled, noise=True),
        "5. Unknown injury left out": _by_population(scaled, noise=True, known=True),
    }
    corrected = {step: _on_log_scale(_pooled, populations) for step, populations in steps.items()}
    return {"As published": _pooled(published), **corrected}


def mended_delta_v(record: StoredTable, ways: Ways, df: int) -> pd.DataFrame:
    """The package's own analysis, for each named way of fitting and imputing."""
    return _on_log_scale(partial(_bootstrapped, df=df), _by_unit(record, ways, known=True))


def rehearsal(record: StoredTable, ways: Ways) -> pd.DataFrame:
    """Each way's mean error in percent of the known answer, with its Monte Carlo error."""
    truth = _by_unit(record, dict.fromkeys(ways, ("before_deletion", "none")), known=True)
    errors = 100 * (_by_unit(record, ways, known=True) / truth - 1)
    return errors.agg(["mean", "sem"]).T


def pooled_bac(*records: StoredTable, once: bool = False) -> pd.DataFrame:
    """Table 5's estimates by Rubin's rules. `once` leaves out the variance within resamples."""
    table = pd.concat(record.table for record in records)
    rows = {}
    for (quantity, method), units in table.groupby(["quantity", "method"], sort=False):
        estimates = units["estimate"]
        errors = units["std_error"]
        if method == "complete_case":
            estimate = estimates.item()
            ends = [estimate, *stats.norm.interval(0.95, estimate, errors.item())]
        else:
            pooled = pool(estimates, 0 * errors if once else errors**2)
            ends = [pooled.estimate, *pooled.interval]
        # The complete cases and NHTSA's imputations are given, so they have no Monte Carlo error.
        error = estimates.sem() if method in bac.METHODS else 0.0
        rows[quantity, method] = [*ends, error]
    return pd.DataFrame(rows, [*ENDS, "error"]).T.loc[bac.QUANTITIES]


def _by_resample(record: StoredTable) -> pd.DataFrame:
    """A row for each unit, and a column for each quantity and shift."""
    return record.table.pivot(index="unit", columns=["quantity", "shift"], values="estimate")


def mended_bac(stored: Mapping[str, StoredTable]) -> pd.DataFrame:
    """The two-part BARTps, for each set of covariates."""
    by_set = {name: _by_resample(stored[f"mended_{name}"]) for name in bac.LEFT_OUT}
    columns = {
        (quantity, name): by_unit[quantity, 0]
        for quantity in bac.QUANTITIES
        for name, by_unit in by_set.items()
    }
    return _bootstrapped(pd.DataFrame(columns))


def shifted_bac(record: StoredTable) -> pd.DataFrame:
    """The mean, by the shift in untested people's log odds of any alcohol."""
    return _bootstrapped(_by_resample(record)[bac.MEAN])


def against_paper(ours: pd.DataFrame, application: str) -> pd.DataFrame:
    """Our estimates joined to the printed ones, and whether they differ by more than chance.

    The paper's run is taken to have as much Monte Carlo error as ours.
    """
    printed = paper.application(application).add_prefix("paper_")
    both = ours.assign(**printed)
    gap = abs(both["estimate"] - both["paper_estimate"])
    return both.assign(matches=gap <= ERRORS * np.sqrt(2) * both["error"] + _ROUNDING)


def as_text(table: pd.DataFrame, forms: Mapping[str, str]) -> pd.DataFrame:
    """A column for each heading, whose form names the table's columns.

    >>> as_text(pd.DataFrame({"low": [1.0], "high": [2.0]}), {"Ends": "{low} to {high}"})
             Ends
    0  1.0 to 2.0
    """
    columns = {heading: table.apply(form.format_map, axis=1) for heading, form in forms.items()}
    return labelled(pd.DataFrame(columns))


def _interval_form(places: int) -> str:
    return f"{{estimate:.{places}f}} ({{low:.{places}f}}, {{high:.{places}f}})"


def intervals(table: pd.DataFrame, places: int = 2) -> pd.Series:
    """Each row as text: the estimate, then its interval in brackets."""
    return table.apply(_interval_form(places).format_map, axis=1)


def beside_paper(compared: pd.DataFrame, places: int = 2) -> pd.DataFrame:
    """`against_paper` as text. A dagger marks an estimate that differs."""
    forms = {
        "Ours": _interval_form(places),
        "Paper": "{paper_estimate:.2f} ({paper_low:.2f}, {paper_high:.2f}){mark}",
        "Monte Carlo error": f"{{error:.{places + 1}f}}",
    }
    return as_text(compared.assign(mark=np.where(compared["matches"], "", " †")), forms)


def wide(cells: pd.Series) -> pd.DataFrame:
    """With the first level of the index as columns, both in their own order."""
    return labelled(cells.unstack(0).loc[cells.index.unique(1), cells.index.unique(0)])
