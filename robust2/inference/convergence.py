"""Several chains of an estimator's BART models, and whether they agree."""

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import Note
from robust2.common.limits import KEPT_VALUES
from robust2.common.parallel import run_all
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.preparation import fit_all
from robust2.fitting.weightings import Stream
from robust2.inputs.samples import Sample

_SETTLED = 1.05  # the R-hat above which a note is given
_LEAST_DRAWS = 4
_KEPT_DRAWS = 250


def draw_chains(sample: Sample, recipe: Recipe, chains: int) -> tuple[Fits, dict[str, Floats]]:
    """The fits with one draw, and each chain's draws of the estimate, sigma and mean propensity."""
    settings = sample.table.settings
    keep = min(_KEPT_DRAWS, settings.draws, KEPT_VALUES // len(sample))
    if not recipe.has_trees or keep < _LEAST_DRAWS:
        return fit_all(sample, [recipe], 1, chains), {}
    first = fit_all(sample, [recipe], keep, chains)

    def draw(chain: int) -> dict[str, Floats]:
        fits = Fits(sample, settings, keep, (Stream.CHAIN, chain)) if chain else first
        traces = {"estimate": np.array([fits.mean(fits.values(recipe, d)) for d in fits.draws])}
        if sample.outcome.codes is None:
            traces["sigma"] = fits.outcome(recipe.outcome).sigma
        if recipe.propensity is not None:
            scores = fits.propensity(recipe.propensity).draws
            traces["mean propensity"] = np.average(scores, axis=1, weights=fits.weights)
        return traces

    drawn = run_all(draw, chains, "Chains", settings)
    stacked = {name: np.stack([chain[name] for chain in drawn]) for name in drawn[0]}
    last = Fits(sample, settings, 1)  # regressions are quick to fit again
    last.propensities = first.propensities
    last.outcomes = {j: f.only(keep - 1) for j, f in first.outcomes.items() if j.model.trees}
    return last, {name: draws for name, draws in stacked.items() if np.ptp(draws) > 0}


def convergence_table(chains: dict[str, Floats]) -> tuple[pd.DataFrame, list[Note]]:
    """Rank-normalised R-hat and bulk effective sample size, with a note on any that is poor."""
    from arviz_stats.base import array_stats

    rows = {
        name: [d.mean(), d.std(), float(array_stats.rhat(d)), float(array_stats.ess(d))]
        for name, d in chains.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess"])
    advice = (
        "Raise burn and draws, and see whether the estimate moves by more than a small part of its "
        "standard error."
    )
    return table, [
        Note("unsettled", f"The chains disagree on the {name} (R-hat {r_hat:.2f}). {advice}")
        for name, r_hat in table["r_hat"].items()
        if r_hat > _SETTLED
    ]
