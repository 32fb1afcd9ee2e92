"""How much of an estimate rests on missing rows that lie beyond the respondents.

A propensity cannot show this alone: BART's is shrunk away from 0, and a few rows with extreme
outcomes can move a mean though most rows overlap well.
"""

import heapq
from collections.abc import Hashable

import numpy as np
from scipy.special import bdtrc

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import Note, warn
from robust2.common.regression import least_squares
from robust2.fitting.estimators import Job
from robust2.fitting.fits import Fits
from robust2.fitting.overlap import ADVICE, TOLERATED
from robust2.models import trends

SHIFT = 0.8  # in standard errors: a bias that cuts a 95% interval's coverage to 87%
_EDGE = 0.98  # the quantile of the respondents past which trees have little to go on
_BY_CHANCE = 0.002  # how rarely an edge would hold so many missing rows if none were favoured
_MOST_ROWS = 50_000  # a sample of so many shows the trend well enough
_ONE_SIDED = 5 / 7  # of the shift, net, for the message to name one end of a covariate


class _Evidence:
    """What both checks of a trend start from. Its arrays are by row, for rows that have weight."""

    def __init__(self, fits: Fits, job: Job) -> None:
        rows = np.flatnonzero(fits.weights)
        if len(rows) > _MOST_ROWS:
            rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
        predicted = fits.outcome(job).mean
        self.predicted = predicted[rows]
        self.y = np.nan_to_num(fits.y[rows])
        self.seen = seen = fits.observed[rows]
        self.weights = fits.weights[rows]

        # Standard scores of the covariates that can have a trend, and every other column.
        self.scores: dict[Hashable, Floats] = {}
        self.others: list[Floats] = []
        explained = {}
        for name in job.matrix.covariates:
            covariate = fits.sample.covariate(name)
            columns = [column[rows].astype(float) for _, column in covariate.columns()]
            if columns and trends.is_graded(columns[0]):
                self.scores[name] = scores = trends.standard_scores(columns.pop(0))
                explained[name] = trends.explained_variance(scores[seen], self.y[seen])
            self.others += columns
        self.strongest = heapq.nlargest(trends.CURVED, explained, key=explained.__getitem__)
        self.curved = [self.scores[name] for name in self.strongest]

        # Roughly, as if response were at random: a check cannot wait for a bootstrap.
        residuals = np.nan_to_num(fits.y - predicted) / fits.mean(fits.observed)
        (self.std_error,) = np.sqrt(fits.spread(predicted + residuals).variances)

    def matters(self, shift: float) -> bool:
        return abs(shift) > SHIFT * self.std_error > 0

    def share_of_missing(self, rows: Bools) -> float:
        return np.average(rows, weights=self.weights * ~self.seen)


def check_extrapolation(fits: Fits, job: Job) -> list[Note]:
    """Warn if the outcome model's predictions past the respondents matter, and return the note."""
    if fits.complete or job.model.constant:
        return []
    note = _outside_range(fits, job)
    if not note and job.model.trees and not job.model.slopes:  # others continue their trend
        note = _flat_trees(_Evidence(fits, job), fits.sample.outcome.codes)
    return [warn(note)] if note else []


def weigh_trend(fits: Fits, job: Job) -> list[Note]:
    """Say how much of the mean rests on slopes that go on past the respondents, if it matters."""
    if fits.complete or not job.model.slopes:
        return []
    data = _Evidence(fits, job)
    distance, rise = trends.past_respondents(data.curved, data.seen, data.predicted)
    shift = np.average(rise, weights=data.weights)
    if not data.matters(shift):
        return []
    text = (
        f"{data.share_of_missing(distance > 0):.0%} of the missing rows lie past the respondents, "
        "where the trend is taken to go on. If the outcome stayed level there, its mean would "
        f"move by {-shift:+.3g}."
    )
    return [Note("rests_on_trend", text, *data.strongest)]


def _outside_range(fits: Fits, job: Job) -> Note | None:
    """For the covariate, and its end, past which the most missing rows lie."""
    respondents = fits.observed & (fits.weights > 0)
    missing = fits.weights * ~fits.observed
    caution = "The interval does not allow for that"
    if job.model.slopes:
        caution = "The slopes assume that the trend goes on there, which the data cannot show"
    note = None
    most = TOLERATED * missing.sum()
    for name in job.matrix.covariates:
        if not isinstance(values := fits.sample.covariate(name).values, np.ndarray):
            continue
        known = values[respondents]
        low = known.min()
        high = known.max()
        for rows, where in (values > high, f"above {high:g}"), (values < low, f"below {low:g}"):
            if (outside := missing @ rows) > most and _favoured(rows, fits.observed):
                most = outside
                text = (
                    f"Extrapolation: {outside / missing.sum():.0%} of the missing rows have "
                    f"{name!r} {where}, where no outcome is observed. {caution}: {ADVICE}."
                )
                note = Note("extrapolation", text, name)
    return note


def _favoured(rows: Bools, observed: Bools) -> bool:
    """Whether these rows are missing more often than chance would have it."""
    missing = ~observed
    return bdtrc(missing[rows].sum() - 1, rows.sum(), missing.mean()) < _BY_CHANCE


def _flat_trees(data: _Evidence, codes: tuple[float, float] | None) -> Note | None:
    """A note if a trend, in place of the trees past the respondents, would move the estimate."""
    y = data.y
    seen = data.seen
    if not data.scores or seen.sum() < trends.LEAST_RESPONDENTS or not np.ptp(y[seen]):
        return None

    # The trend is a parabola in a quadratic surface, which lets that steepen or level off.
    respondents = data.weights * seen
    linear = [*data.scores.values(), *data.others]
    surface = trends.quadratic_surface(linear, data.curved, y, respondents)
    centred = surface - np.average(surface, weights=respondents)
    x = np.column_stack([centred, centred**2])
    trend = least_squares(x, y, respondents).predict(x)
    gaps = trend.clip(*codes or (-np.inf, np.inf)) - data.predicted

    # The edge is each tail, of the surface or of a strong covariate, that respondents shun.
    edge = np.zeros_like(seen)
    for column in [surface, *data.curved]:
        for signed in column, -column:
            tail = signed > np.quantile(signed[seen], _EDGE, method="higher")
            edge |= tail & _favoured(tail, seen)
    beyond = data.weights * (edge & ~seen) / data.weights.sum()
    # What the trend differs by at the last respondents is its own misfit, and does not count.
    at_last = gaps[edge & seen]
    misfit = at_last.mean() if at_last.size else 0.0
    shift = np.median([0, beyond @ gaps, beyond @ (gaps - misfit)])
    if not data.matters(shift):
        return None

    # By strong covariate: how far out the rows lie that make the shift, and how far on balance.
    pulls = beyond * np.abs(gaps)
    reach = np.abs(data.curved) @ pulls
    chief = reach.argmax()
    name = data.strongest[chief]
    net = data.curved[chief] @ pulls / reach[chief]
    side = "high" if net >= _ONE_SIDED else "low" if net <= -_ONE_SIDED else "extreme"
    text = (
        f"Extrapolation: {data.share_of_missing(edge):.0%} of the missing rows lie where "
        f"respondents run out, chiefly where {name!r} is {side}. Trees are flat there; continuing "
        f"the trend would move the estimate by {shift:+.3g}, or {abs(shift) / data.std_error:.1f} "
        "standard errors, which the interval does not allow for. Use "
        f'method="bartps_sloped", which does, {ADVICE}.'
    )
    return Note("extrapolation", text, name)
