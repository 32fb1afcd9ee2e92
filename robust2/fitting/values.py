"""An estimator's rule applied to its fits: the column whose weighted mean is the estimate."""

import numpy as np

from robust2.common.arrays import Floats
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream


def row_values(fits: Fits, recipe: Recipe) -> Floats:
    return fits.y if fits.complete else _combine(fits, recipe, fits.outcome(recipe.outcome).mean)


def drawn_values(fits: Fits, recipe: Recipe, draw: int, noise: bool = True) -> Floats:
    """The same from one posterior draw. Imputed values get their residual noise too."""
    if fits.complete:
        return fits.y
    fitted = fits.outcome(recipe.outcome)
    drawn = fitted.draws[draw]
    if recipe.fills and noise:
        rng = fits.rng(Stream.NOISE, draw)
        if (codes := fits.sample.outcome.codes) is None:
            drawn = fitted.with_noise(draw, rng)
        else:
            drawn = np.where(rng.uniform(*codes, len(drawn)) < drawn, codes[1], codes[0])
    return _combine(fits, recipe, drawn)


def _combine(fits: Fits, recipe: Recipe, mean: Floats) -> Floats:
    score = np.ones(len(mean)) if recipe.propensity is None else fits.score(recipe.propensity)
    return recipe.rule(fits.y, fits.observed, mean, score)
