"""The estimand of `sensitivity`: a mean, were missing outcomes to exceed their predictions."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebpts1, chebvander

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, listed
from robust2.common.limits import check_draws
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits, Part
from robust2.imputing.departures import odds_shift
from robust2.inference.analysis import Analysis
from robust2.inference.estimands import Completed, Estimand, Linearised, Range, outcome_range
from robust2.inference.evaluators import Evaluator
from robust2.inference.events import count_events
from robust2.inference.measures import read_numbers
from robust2.models.two_part import TwoPart

LOG_ODDS_REACH = 2.0  # an odds ratio of 7 either way
_MOST_DOUBLINGS = 60  # of the range of deltas, in search of a tipping point
_MOST_DOUBLINGS_OF_LOG_ODDS = 2  # past 8 in log odds, nothing moves
_LOG_PRECISION = 28  # of a share that is interpolated between shifts: an error of 1e-12
_SAME_DELTA = 1e-9  # of their range: what rounding leaves between two that are meant to be equal


def shifted(analysis: Analysis, deltas: Sequence[Floats]) -> Estimand:
    """For one list of `deltas`, the mean at each. For two arms' lists, the effect at each pair."""
    full = analysis.full
    odds = shifts_odds(full, analysis.recipes[0])
    nodes, blends = zip(*(_interpolation(shifts, odds) for shifts in deltas), strict=True)
    check_draws(len(full.rows), sum(map(len, nodes)), "deltas, or take a sample of the rows")
    if len(deltas) == 1:
        labels = [*deltas[0]]
        (blend,) = blends
        bounds = outcome_range(full.sample)
    else:
        labels = [*product(*deltas)]
        blend = in_pairs(*blends)
        bounds = Range()
    bounds = bounds._replace(counts=count_events(analysis.sample, analysis.groups))

    def terms(data: Completed) -> Floats:
        parts = data.fits.parts(data.recipe, data.draw)
        by_arm = zip(np.atleast_2d(data.values), parts, nodes, strict=True)
        return np.vstack([values + _changes(part, shifts, odds) for values, part, shifts in by_arm])

    def slopes(means: Floats) -> Floats:
        return means @ blend

    return Estimand.of_means(
        terms,
        range=partial(shifted_range, bounds),
        derive=lambda _, means: Linearised(labels, slopes(means), slopes),
    )


def in_pairs(control: Floats, treated: Floats) -> Floats:
    """From each arm's (measured, deltas) map to that of the effect at each pair of deltas."""
    return np.vstack([-control.repeat(treated.shape[1], 1), np.tile(treated, control.shape[1])])


def shifted_range(bounds: Range, deltas: Any) -> Range:
    """At a delta, or at a pair of them. The pair has the control first, but the counts last."""
    moved = zip(bounds.counts, reversed(listed(deltas)), strict=False)
    return bounds._replace(counts=tuple(count._replace(delta=delta) for count, delta in moved))


def shifts_odds(fits: Fits, recipe: Recipe) -> bool:
    two_parts = fits.settings.two_part and not recipe.outcome.model.constant
    return two_parts or fits.sample.outcome.codes is not None


def _interpolation(deltas: Floats, odds: bool) -> tuple[Floats, Floats]:
    """A few shifts, and the (those, `deltas`) weights that give the means at `deltas` from theirs.

    The mean is a line in delta or, in log odds, so smooth that a polynomial follows it closely.
    """
    reach = np.abs(deltas).max() or 1.0
    # At k Chebyshev nodes, a logistic curve is interpolated to within exp(-k asinh(pi / reach)).
    count = int(_LOG_PRECISION / np.arcsinh(np.pi / reach)) + 2 if odds else 2
    if count >= len(deltas):
        return deltas, np.eye(len(deltas))
    nodes = chebpts1(count) if odds else np.array([0.0, 1.0])
    at_nodes, at_deltas = (chebvander(x, count - 1).T for x in (nodes, deltas / reach))
    return reach * nodes, np.linalg.solve(at_nodes, at_deltas)


def _changes(part: Part, deltas: Floats, odds: bool) -> Floats:
    """(deltas, rows): what each delta adds to each row's value. Only the missing rows move."""
    fits = part.fits
    shifts = deltas[:, None]
    if odds:
        chance, rise = _chance_and_rise(part)
        shifts = rise * odds_shift(chance, shifts)
    changes = shifts * ~fits.sample.table.observed[fits.rows]
    # Linearised, as the mean among rows that stand for the target is a ratio.
    means = np.average(part.ipw_weights * changes, 1, fits.weights, keepdims=True)
    return means + part.ipw_weights * (changes - means)


def _chance_and_rise(part: Part) -> tuple[Any, Any]:
    """By row: the chance of the higher value, and by how much it is higher."""
    fitted = part.fitted
    codes = part.fits.sample.outcome.codes
    if isinstance(fitted, TwoPart):
        return fitted.chance.at(part.draw), fitted.scale.expected(fitted.size.at(part.draw))
    if fitted is None or codes is None:  # nothing is missing, or no outcome is positive
        return 0.0, 0.0
    return np.interp(fitted.at(part.draw), codes, [0, 1]), np.ptp(codes)


def read_deltas(deltas: Any, name: str) -> Floats:
    if not (asked := read_numbers(name, deltas)).size:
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
