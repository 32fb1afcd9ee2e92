"""`diagnose`: checks to read before trusting an estimate."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust2.analyses.verbs import verb
from robust2.bart.posterior import arviz_data
from robust2.common.arrays import Floats
from robust2.common.display import Report, Section
from robust2.common.errors import InputError, Note, check_count
from robust2.common.limits import MOST
from robust2.common.settings import DEFAULT_METHOD, read_settings
from robust2.fitting.estimators import TREES, checking_propensity, fill, make_recipe
from robust2.fitting.notes import collect_notes
from robust2.fitting.overlap import SCARCE
from robust2.imputing.covariates import complete_covariates
from robust2.imputing.outcome import complete, decide_matching
from robust2.inference.balance import balance_table
from robust2.inference.convergence import convergence_table, draw_chains
from robust2.inference.measures import weighted_quantile
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERCENTILES = {
    "least": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "greatest": 1,
}  # fmt: skip
_SHOWN_COVARIATES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Report):
    """Tables that show what an estimate rests on. `plot` draws them.

    Attributes:
        overlap: The propensity's distribution among the observed and the missing rows.
        effective_size: The respondents' number, and Kish's effective number when weighted
            by the survey weight and then also by the inverse propensity.
        balance: For each covariate or level, the respondents' mean less the whole sample's, in
            standard deviations, before and after inverse-propensity weighting. Worst first.
        values: The distribution of the observed outcomes, and of one imputation of the missing.
        convergence: R-hat and effective sample sizes over the BART chains; empty without BART.
        rows: For each row: observed, weight, propensity, and the observed or imputed value.
        chains: The draws behind `convergence`, each shaped (chain, draw).
    """

    outcome: Hashable
    overlap: pd.DataFrame
    effective_size: pd.DataFrame
    balance: pd.DataFrame
    values: pd.DataFrame
    convergence: pd.DataFrame
    rows: pd.DataFrame
    chains: dict[str, Floats]
    notes: tuple[Note, ...]
    design: str = ""

    def plot(self) -> "Figure":
        """Draw overlap, balance, observed beside imputed values, and the chains."""
        from robust2.plots.diagnostics import panels

        return panels(self.rows, self.balance, self.chains, self.outcome)

    def to_arviz(self) -> Any:
        """The chains as ArviZ data."""
        if not self.chains:
            raise InputError("This method runs no BART chain, so there are no draws.")
        return arviz_data(self.chains)

    def _parts(self) -> list[Section]:
        tables = {
            "Propensity": self.overlap,
            "Effective number of respondents": self.effective_size,
            "Least balanced covariates": self.balance.head(_SHOWN_COVARIATES),
            f"Values of {self.outcome}": self.values,
            "Convergence": self.convergence,
        }
        return [part for item in tables.items() if len(item[1]) for part in item]


@verb
def diagnose(
    data: pd.DataFrame,
    outcome: Hashable,
    *,
    method: str = DEFAULT_METHOD,
    chains: int = 4,
    matching: bool | None = None,
    **options: Any,
) -> Diagnostics:
    """Check overlap, effective sample size, balance, the imputed values and the chains.

    A method without a propensity model of its own is checked with probit BART's. Covariates
    that are imputed are imputed once.

    Args:
        chains: How many BART chains to compare. The first is the one that `estimate` runs.
        matching: As in `impute`.
        options: The other keywords are those of `estimate`.

    Returns:
        `Diagnostics`: tables that print, and a `plot` method that draws them.

    >>> import robust2
    >>> data = robust2.datasets.simulate("kang_schafer")
    >>> checks = robust2.diagnose(data, "y", method="pspp")
    >>> bool(checks.balance["after"].abs().max() < checks.balance["before"].abs().max())
    True
    """
    check_count("chains", chains, 2, MOST["chains"])
    settings = read_settings("diagnose", **options)
    if settings.replicate_weights is not None:  # no variance is wanted, so any scale will do
        settings = replace(settings, replicate_type=None, fay=None, replicate_scale=1.0)
    sample = Sample(Table(data, outcome, settings))
    if sample.n_missing == 0:
        raise InputError(f"{outcome!r} has no missing value, so there is nothing to diagnose.")
    (sample,) = complete_covariates(sample, make_recipe(sample, method).covariates, most=1)
    recipe = make_recipe(sample, method)
    job = recipe.propensity
    if job is None or job.model.constant:
        job = checking_propensity(sample, recipe, TREES)
    full, draws = draw_chains(sample, recipe, chains)
    convergence, unsettled = convergence_table(draws)
    filling = replace(recipe, rule=fill)
    matching, notes = decide_matching(full, filling, matching)
    values = complete(full, filling, 0, matching)
    propensity = full.propensity(job).mean
    weights = full.weights
    rows = {"observed": full.observed, "weight": weights, "propensity": propensity, "value": values}

    # Weightings of the rows, each 0 outside its group.
    respondents = weights * full.observed
    missing = weights - respondents
    inverse = np.divide(respondents, full.score(job), np.zeros_like(weights), where=respondents > 0)
    groups = {"observed": respondents, "missing": missing}

    overlap = _distribution(propensity, groups)
    is_scarce = np.where(propensity < SCARCE, 1.0, 0.0)
    overlap[f"share below {SCARCE}"] = _distribution(is_scarce, groups)["mean"]
    contrasts = np.array([w / w.sum() - weights / weights.sum() for w in (respondents, inverse)])
    return Diagnostics(
        outcome=sample.outcome.name,
        overlap=overlap,
        effective_size=_effective_size(respondents, inverse),
        balance=balance_table(sample, job.matrix.covariates, contrasts, [weights]),
        values=_distribution(values, {"observed": respondents, "imputed": missing}),
        convergence=convergence,
        rows=pd.DataFrame(rows, sample.table.frame.index),
        chains=draws,
        notes=(*collect_notes(full, recipe, job), *notes, *unsettled),
        design=str(sample.design),
    )


def _distribution(values: Floats, groups: dict[str, Floats]) -> pd.DataFrame:
    """A row for each group that has any weight."""
    table = {}
    shares = np.array([*_PERCENTILES.values()])
    for name, weights in groups.items():
        if (rows := np.flatnonzero(weights)).size:
            quantiles = weighted_quantile(values[rows], weights[rows], shares)
            table[name] = [rows.size, np.average(values, weights=weights), *quantiles]
    return pd.DataFrame.from_dict(table, orient="index", columns=["rows", "mean", *_PERCENTILES])


def _effective_size(respondents: Floats, inverse: Floats) -> pd.DataFrame:
    weightings = {
        "unweighted": np.sign(respondents),
        "survey weights": respondents,
        "and inverse propensities": inverse,
    }
    shares = pd.DataFrame(weightings)
    shares /= shares.sum()
    return pd.DataFrame({"effective size": 1 / (shares**2).sum(), "largest share": shares.max()})
