"""How much of an estimate rests on missing rows that lie beyond the respondents.

A propensity cannot show this alone: BART's is shrunk away from 0, and a few rows with extreme
outcomes can move a mean though most rows overlap well.
"""

from collections.abc import Hashable

import numpy as np
from scipy.special import bdtrc

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import Note, warn
from robust2.common.regression import least_squares
from robust2.fitting.estimators import Job
from robust2.fitting.fits import Fits
from robust2.fitting.overlap import ADVICE, TOLERATED
from robust2.inputs.covariates import Covariate
from robust2.models import trends

SHIFT = 0.8  # in standard errors: a bias that cuts a 95% interval's coverage to 87%
_EDGE = 0.98  # the quantile of the respondents past which trees have little to go on
_BY_CHANCE = 0.002  # how rarely an edge would hold so many missing rows if none were favoured
_MOST_ROWS = 50_000  # a sample of so many shows the trend well enough
_ONE_SIDED = 5 / 7  # of the shift, net, for the message to name one end of a covariate


def check_extrapolation(fits: Fits, job: Job) -> list[Note]:
    """Warn if the outcome model's predictions past the respondents matter, and return the note."""
    if fits.complete or job.model.constant:
        return []
    covariates = [fits.sample.covariate(name) for name in job.matrix.covariates]
    note = _outside_range(fits, covariates, job.model.slopes)
    if note is None and job.model.trees and not job.model.slopes:  # others continue their trend
        note = _trend_note(fits, fits.outcome(job).mean, covariates)
    return [] if note is None else [warn(note)]


def weigh_trend(fits: Fits, job: Job) -> list[Note]:
    """Say how much of the mean rests on slopes that go on past the respondents, if it matters."""
    if fits.complete or not job.model.slopes:
        return []
    rows = _rows(fits)
    predicted = fits.outcome(job).mean
    y = fits.y[rows]
    seen = fits.observed[rows]
    scores, _ = _columns([fits.sample.covariate(name) for name in job.matrix.covariates], rows)
    names = _strongest(scores, y, seen)
    distance, rise = trends.past_respondents([scores[n] for n in names], seen, predicted[rows])
    shift = np.average(rise, weights=fits.weights[rows])
    if not abs(shift) > SHIFT * _std_error(fits, predicted) > 0:
        return []
    share = np.average(distance > 0, weights=fits.weights[rows] * ~seen)
    text = (
        f"{share:.0%} of the missing rows lie past the respondents, where the trend is taken to go "
        f"on. If the outcome stayed level there, its mean would move by {-shift:+.3g}."
    )
    return [Note("rests_on_trend", text, *names)]


def _rows(fits: Fits) -> Ints:
    rows = np.flatnonzero(fits.weights)
    if len(rows) > _MOST_ROWS:
        return np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
    return rows


def _strongest(scores: dict[Hashable, Floats], y: Floats, seen: Bools) -> list[Hashable]:
    explained = {name: trends.explained_variance(z[seen], y[seen]) for name, z in scores.items()}
    return sorted(scores, key=lambda name: -explained[name])[: trends.CURVED]


def _outside_range(fits: Fits, covariates: list[Covariate], sloped: bool) -> Note | None:
    respondents = fits.observed & (fits.weights > 0)
    missing = fits.weights * ~fits.observed
    candidates = []
    for covariate in covariates:
        if isinstance(values := covariate.values, np.ndarray):
            low = values[respondents].min()
            high = values[respondents].max()
            for rows, where in (values > high, f"above {high:g}"), (values < low, f"below {low:g}"):
                if missing @ rows > TOLERATED * missing.sum() and _favoured(rows, fits.observed):
                    candidates.append((missing @ rows / missing.sum(), covariate.name, where))
    if not candidates:
        return None
    share, name, where = max(candidates, key=lambda candidate: candidate[0])
    caution = "The interval does not allow for that"
    if sloped:
        caution = "The slopes assume that the trend goes on there, which the data cannot show"
    text = (
        f"Extrapolation: {share:.0%} of the missing rows have {name!r} {where}, where no outcome "
        f"is observed. {caution}: {ADVICE}."
    )
    return Note("extrapolation", text, name)


def _favoured(rows: Bools, observed: Bools) -> bool:
    """Whether these rows are missing more often than chance would have it."""
    count = int(np.sum(rows & ~observed))
    return count > 0 and bdtrc(count - 1, int(rows.sum()), np.mean(~observed)) < _BY_CHANCE


def _trend_note(fits: Fits, predicted: Floats, covariates: list[Covariate]) -> Note | None:
    rows = _rows(fits)
    y = np.nan_to_num(fits.y[rows])
    seen = fits.observed[rows]
    weights = fits.weights[rows]
    scores, others = _columns(covariates, rows)
    if not scores or seen.sum() < trends.LEAST_RESPONDENTS or np.ptp(y[seen]) == 0:
        return None
    names = _strongest(scores, y, seen)
    curved = [scores[name] for name in names]
    index = trends.quadratic_surface([*scores.values(), *others], curved, y, weights * seen)
    trend = _bent(index, y, weights * seen)
    gaps = trend.clip(*fits.sample.outcome.codes or (-np.inf, np.inf)) - predicted[rows]

    tails = [side * column for column in [index, *curved] for side in (1, -1)]
    tails = [tail > np.quantile(tail[seen], _EDGE, method="higher") for tail in tails]
    edge = np.any([seen & False, *(tail for tail in tails if _favoured(tail, seen))], axis=0)
    beyond = weights * (edge & ~seen) / weights.sum()
    # What the trend differs by at the last respondents is its own misfit, and does not count.
    misfit = gaps[edge & seen].mean() if (edge & seen).any() else 0.0
    shift = np.median([0, beyond @ gaps, beyond @ (gaps - misfit)])
    error = _std_error(fits, predicted)
    if not abs(shift) > SHIFT * error > 0:
        return None
    name, pull = max(
        ((name, beyond * np.abs(gaps) * scores[name]) for name in names),
        key=lambda pair: np.abs(pair[1]).sum(),
    )
    side = "high" if pull.sum() > 0 else "low"
    if abs(pull.sum()) < _ONE_SIDED * np.abs(pull).sum():
        side = "extreme"
    text = (
        f"Extrapolation: {beyond.sum() / (weights @ ~seen) * weights.sum():.0%} of the missing "
        f"rows lie where respondents run out, chiefly where {name!r} is {side}. Trees are flat "
        f"there; continuing the trend would move the estimate by {shift:+.3g}, or "
        f"{abs(shift) / error:.1f} standard errors, which the interval does not allow for. Use "
        f'method="bartps_sloped", which does, {ADVICE}.'
    )
    return Note("extrapolation", text, name)


def _columns(
    covariates: list[Covariate], rows: Ints
) -> tuple[dict[Hashable, Floats], list[Floats]]:
    """Standard scores of the covariates that can have a trend, and every other column."""
    scores = {}
    others = []
    for covariate in covariates:
        columns = [column[rows].astype(float) for _, column in covariate.columns()]
        if columns and trends.is_graded(columns[0]):
            scores[covariate.name] = trends.standard_scores(columns.pop(0))
        others += columns
    return scores, others


def _bent(surface: Floats, y: Floats, weights: Floats) -> Floats:
    """A parabola in the surface, which lets it steepen or level off."""
    centred = surface - np.average(surface, weights=weights)
    x = np.column_stack([centred, centred**2])
    return least_squares(x, y, weights).predict(x)


def _std_error(fits: Fits, predicted: Floats) -> float:
    """Roughly, as if response were at random: the check cannot wait for a bootstrap."""
    rate = fits.mean(1.0 * fits.observed)
    influence = predicted + np.where(fits.observed, fits.y - predicted, 0) / rate
    return float(np.sqrt(fits.spread(influence).variances[0]))
