"""How a mean moves when missing outcomes differ from their predictions by delta."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.inference.measures import read_numbers
from robust2.models.two_part import TwoPart


def changes(fits: Fits, recipe: Recipe, deltas: Floats, shares: Floats) -> Floats:
    """`shares` are the rows' shares of the mean. Only the missing rows move."""
    missing = ~fits.observed
    shares = shares[missing]
    if not shifts_odds(fits, recipe):
        return deltas * shares.sum()
    chance, stake = (column[missing] for column in _chance_and_stake(fits, recipe))
    log_odds = logit(chance)
    return np.array([shares * stake @ (expit(log_odds + d) - chance) for d in deltas])


def shifts_odds(fits: Fits, recipe: Recipe) -> bool:
    two_parts = fits.settings.two_part and recipe.method != "complete_case"
    return two_parts or fits.sample.outcome.codes is not None


def _chance_and_stake(fits: Fits, recipe: Recipe) -> tuple[Floats, Floats]:
    """By row: the chance of the higher value, and by how much it is higher."""
    nothing, codes = np.zeros(len(fits.y)), fits.sample.outcome.codes
    fitted = None if fits.complete else fits.outcome(recipe.outcome)
    if isinstance(fitted, TwoPart):
        return fitted.chance.mean, fitted.scale.expected(fitted.size.mean)
    if fitted is None or codes is None:  # nothing is missing, or no outcome is positive
        return nothing, nothing
    width = codes[1] - codes[0]
    return np.clip((fitted.mean - codes[0]) / width, 0, 1), nothing + width


def unit(fits: Fits, recipe: Recipe) -> str:
    return "log odds" if shifts_odds(fits, recipe) else "the outcome's units"


def read_deltas(deltas: Iterable[float]) -> Floats:
    if len(asked := read_numbers("deltas", deltas)) == 0:
        raise InputError("deltas is empty. Give some, or leave it out.")
    return asked


def default_deltas(
    spread: float | None, value: float | None, ends: Callable[[float], Iterable[float]]
) -> Floats:
    """Nine round shifts, out to `spread` (None for log odds) or until `ends` straddle `value`."""
    reach = 2.0 if spread is None else spread or 1.0
    for _ in range(2 if spread is None else 60):
        low, high = ends(reach)
        if value is None or low == high or low < value < high:
            break
        reach *= 2
    magnitude = 10 ** np.floor(np.log10(reach / 4))
    return np.arange(-4, 5) * np.ceil(reach / 4 / magnitude) * magnitude


def crossing(curves: pd.DataFrame, value: float | None) -> float | None:
    """The delta nearest 0 at which any of the curves meets `value`."""
    if value is None:
        return None
    deltas, found = curves.index.to_numpy(), []
    for gap in (curves - value).to_numpy().T:
        found += list(deltas[gap == 0])
        for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
            found.append(deltas[i] + (deltas[i + 1] - deltas[i]) * gap[i] / (gap[i] - gap[i + 1]))
    return float(min(found, key=abs)) if found else None
