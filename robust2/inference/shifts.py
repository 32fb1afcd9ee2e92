"""The estimand of `sensitivity`: a mean, were missing outcomes to exceed their predictions."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.common.limits import check_draws
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits, Part
from robust2.inference.analysis import Analysis
from robust2.inference.estimands import Completed, Estimand, Linearised, Range, outcome_range
from robust2.inference.evaluators import Evaluator
from robust2.inference.events import count_events
from robust2.inference.measures import read_numbers
from robust2.models.two_part import TwoPart

LOG_ODDS_REACH = 2.0  # an odds ratio of 7 either way
_MOST_DOUBLINGS = 60  # of the range of deltas, in search of a tipping point
_MOST_DOUBLINGS_OF_LOG_ODDS = 2  # past 8 in log odds, nothing moves
_SAME_DELTA = 1e-9  # of their range: what rounding leaves between two that are meant to be equal


def shifted(analysis: Analysis, deltas: Sequence[Floats]) -> Estimand:
    """For one list of `deltas`, the mean at each. For two arms' lists, the effect at each pair."""
    full = analysis.full
    recipe = analysis.recipes[0]
    if odds := shifts_odds(full, recipe):
        nodes = deltas
        blends = [np.eye(len(shifts)) for shifts in deltas]
    else:  # the mean is linear in delta, so two shifts give all the others
        reach = np.abs(np.concatenate(deltas)).max() or 1.0
        nodes = [np.array([0, reach])] * len(deltas)
        blends = [np.array([1 - shifts / reach, shifts / reach]) for shifts in deltas]
    check_draws(len(full.rows), sum(map(len, nodes)), "deltas, or take a sample of the rows")

    def terms(data: Completed) -> Iterator[Floats]:
        parts = data.fits.parts(data.recipe, data.draw)
        for values, part, shifts in zip(np.atleast_2d(data.values), parts, nodes, strict=True):
            for change in _changes(part, shifts, odds):
                yield values + change

    def slopes(means: Floats) -> Floats:
        first = means[..., : len(nodes[0])] @ blends[0]
        if len(deltas) == 1:
            return first
        second = means[..., len(nodes[0]) :] @ blends[1]
        return (second[..., None, :] - first[..., None]).reshape(*means.shape[:-1], -1)

    labels = list(deltas[0] if len(deltas) == 1 else product(*deltas))
    bounds = outcome_range(full.sample) if len(deltas) == 1 else Range()
    counts = count_events(analysis.sample, analysis.groups)  # the treated arm's come first

    def shifted_range(label: Any) -> Range:
        moved = zip(counts, np.atleast_1d(label)[::-1], strict=False)
        return bounds._replace(counts=tuple(count._replace(delta=d) for count, d in moved))

    return Estimand.of_means(
        terms, shifted_range, lambda _, means: Linearised(labels, slopes(means), slopes)
    )


def shifts_odds(fits: Fits, recipe: Recipe) -> bool:
    two_parts = fits.settings.two_part and not recipe.outcome.model.constant
    return two_parts or fits.sample.outcome.codes is not None


def _changes(part: Part, deltas: Floats, odds: bool) -> Iterator[Floats]:
    """For each delta, what it adds to each row's value. Only the missing rows move."""
    fits = part.fits
    moving = ~part.fits.sample.table.observed[part.fits.rows]
    chance, rise = _chance_and_rise(part) if odds else (np.zeros(len(moving)), 1.0)
    log_odds = logit(chance)
    for delta in deltas:
        change = moving * rise * (expit(log_odds + delta) - chance if odds else delta)
        # Linearised, as the mean among rows that stand for the target is a ratio.
        mean = fits.mean(part.ipw_weights * change)
        yield mean + part.ipw_weights * (change - mean)


def _chance_and_rise(part: Part) -> tuple[Floats, Floats | float]:
    """By row: the chance of the higher value, and by how much it is higher."""
    fitted = part.fitted
    codes = part.fits.sample.outcome.codes
    if isinstance(fitted, TwoPart):
        return fitted.chance.at(part.draw), fitted.scale.expected(fitted.size.at(part.draw))
    if fitted is None or codes is None:  # nothing is missing, or no outcome is positive
        return np.zeros(len(part.ipw_weights)), 0.0
    width = codes[1] - codes[0]
    return np.clip((fitted.at(part.draw) - codes[0]) / width, 0, 1), width


def read_deltas(deltas: Iterable[float], name: str) -> Floats:
    if len(asked := read_numbers(name, deltas)) == 0:
        raise InputError("deltas is empty. Give some, or leave it out.")
    return asked


def refined(asked: Floats, steps: int) -> Floats:
    """With even steps added, between which a tipping point is interpolated."""
    even = np.linspace(asked[0], asked[-1], steps + 1)
    apart = np.abs(even[:, None] - asked).min(axis=1) > _SAME_DELTA * np.ptp(asked)
    return np.union1d(asked, even[apart])


def unit(fits: Fits, recipe: Recipe) -> str:
    return "log odds" if shifts_odds(fits, recipe) else "the outcome's units"


def default_deltas(analysis: Analysis, value: float | None) -> Floats:
    """Nine round shifts, out to one standard deviation, or until the estimates straddle `value`."""
    full = analysis.full
    recipe = analysis.recipes[0]
    arms = len(full.parts(recipe, None))
    outcome = analysis.samples[0].outcome
    reach = float(np.nanstd(outcome.values)) or 1.0
    doublings = _MOST_DOUBLINGS
    if shifts_odds(full, recipe):
        reach = LOG_ODDS_REACH
        doublings = _MOST_DOUBLINGS_OF_LOG_ODDS
    for _ in range(0 if value is None else doublings):
        estimand = shifted(analysis, [reach * np.array([-1, 1])] * arms)
        ends = Evaluator(full, recipe, estimand).point.estimates
        if not np.ptp(ends) or ends.min() < value < ends.max():
            break
        reach *= 2
    return round_deltas(reach)


def round_deltas(reach: float) -> Floats:
    magnitude = 10 ** np.floor(np.log10(reach / 4))
    return np.arange(-4, 5) * np.ceil(reach / 4 / magnitude) * magnitude


def crossing(curves: pd.DataFrame, value: float | None) -> float | None:
    """The delta nearest 0 at which any of the curves meets `value`."""
    if value is None:
        return None
    deltas = curves.index.to_numpy()
    crossings = []
    for gap in (curves - value).to_numpy().T:
        crossings += list(deltas[gap == 0])
        for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
            crossings.append(
                deltas[i] + (deltas[i + 1] - deltas[i]) * gap[i] / (gap[i] - gap[i + 1])
            )
    return float(min(crossings, key=abs)) if crossings else None
