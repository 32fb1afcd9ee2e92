"""One imputation of the outcome, as numbers and as the user's own column."""

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note
from robust2.fitting.estimators import ESTIMATORS, Recipe, fill
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.imputing.matching import match, pool_size
from robust2.imputing.shapes import crossed_limit, discreteness, is_skewed
from robust2.inputs.samples import Sample
from robust2.inputs.texts import is_text


def check_fills(recipe: Recipe) -> None:
    if not recipe.fills:
        names = ", ".join(name for name, e in ESTIMATORS.items() if e.rule is fill)
        raise InputError(f"{recipe.method} does not impute values. Choose from {names}.")


def decide_matching(full: Fits, recipe: Recipe, matching: bool | None) -> tuple[bool, list[Note]]:
    """Whether to match, and notes. By default, wherever normal noise would look wrong."""
    sample = full.sample
    name = sample.outcome.name
    if sample.outcome.codes is not None or full.complete:
        return False, []
    if matching is None and (reason := _against_noise(full, recipe)):
        return True, [Note("matching", f"{name!r} {reason}, so it was imputed by matching.", name)]
    if not matching and pd.api.types.is_integer_dtype(sample.table.frame[name]):
        raise InputError(
            f"{name!r} holds integers, which cannot take normal noise. "
            "Use matching=True, or convert the column to floats."
        )
    return bool(matching), []


def _against_noise(full: Fits, recipe: Recipe) -> str | None:
    seen = full.y[full.observed]
    donors = full.observed & (full.weights > 0)
    if full.settings.two_part:  # which has its own heap, floor and skewness
        return "holds whole numbers" if (seen % 1 == 0).all() else None
    if reason := discreteness(seen):
        return reason
    if is_skewed(full.y[donors], (full.y - full.outcome(recipe.outcome).mean)[donors]):
        return "is skewed"
    return crossed_limit(seen, (full.values(recipe, draw, noise=True) for draw in full.draws))


def complete(fits: Fits, recipe: Recipe, draw: int, matching: bool) -> Floats:
    """The outcome at `fits.rows`, with each missing value drawn."""
    if not matching or fits.complete:
        return fits.values(recipe, draw, noise=True)
    fitted = fits.outcome(recipe.outcome)
    values = fits.y.copy()
    donors = fits.observed & (fits.weights > 0)
    missing = ~fits.observed
    rng = fits.rng(Stream.NOISE, draw)
    size = pool_size(fits.sample.design.weights[fits.rows][donors])
    targets = fitted.draws[draw, missing]
    predictions = fitted.draws.mean(axis=0) if fits.draws_clusters else fitted.mean
    chosen = match(predictions[donors], fits.weights[donors], targets, rng, size)
    values[missing] = fits.y[donors][chosen]
    return values


def to_column(sample: Sample, values: Floats, copied: bool) -> pd.Series:
    """The user's outcome column imputed from `values`, in its own dtype and labels.

    `copied` says that every value is one of the observed ones.
    """
    outcome = sample.outcome
    column = sample.table.frame[outcome.name]
    missing = ~outcome.observed
    if copied or outcome.codes is not None:
        order = np.argsort(outcome.values)
        sources = np.arange(len(column))
        sources[missing] = order[np.searchsorted(outcome.values[order], values[missing])]
        return column.iloc[sources].set_axis(column.index)
    text = is_text(column)
    numbers = pd.Series(values[missing])
    imputed = column.copy()
    imputed.iloc[missing] = (numbers.map(repr) if text else numbers).astype(column.dtype).array
    return imputed
