"""What a result must tell its reader about the data and the fits."""

import numpy as np

from robust2.common.errors import Note, warn
from robust2.fitting.estimators import Job, Recipe
from robust2.fitting.extrapolation import check_extrapolation, weigh_trend
from robust2.fitting.fits import Fits
from robust2.fitting.overlap import check_overlap

FEW_OBSERVED = 10


def collect_notes(fits: Fits, recipe: Recipe, propensity: Job | None = None) -> list[Note]:
    """Overlap is judged by `propensity`, or else by the recipe's own."""
    overlap = check_overlap(fits, propensity or recipe.propensity)
    overlap = overlap or check_extrapolation(fits, recipe.outcome)
    trend = weigh_trend(fits, recipe.outcome)
    return [*fits.sample.notes, *_model_notes(fits, recipe), *overlap, *trend]


def _model_notes(fits: Fits, recipe: Recipe) -> list[Note]:
    if fits.complete:
        name = fits.sample.outcome.name
        return [Note("complete", f"{name!r} has no missing value, so no model was fitted.", name)]
    notes = outcome_notes(fits, recipe.outcome, "Outcome")
    if recipe.propensity is not None:
        fitted = fits.propensity(recipe.propensity)
        if fitted.note:
            notes.append(Note("model", f"Propensity: {fitted.note}"))
        if (clip := fits.settings.clip) is not None:
            count = np.sum(fits.score(recipe.propensity) != fitted.mean)
            notes.append(Note("clipped", f"The propensity was raised to {clip} in {count:,} rows."))
    return notes


def outcome_notes(fits: Fits, job: Job, title: str) -> list[Note]:
    notes = []
    name = fits.sample.outcome.name
    if note := fits.outcome(job).note:
        notes.append(Note("model", f"{title}: {note}", name))
    if (count := int(np.sum(fits.observed & (fits.weights > 0)))) < FEW_OBSERVED:
        text = f"{title}: Only {count} outcomes are observed: too few to trust any interval."
        notes.append(warn(Note("few_observed", text, name)))
    return notes
