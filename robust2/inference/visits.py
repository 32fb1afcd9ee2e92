"""A trial with visits: the ANCOVA estimand, and its intervals from a model that fills the gaps.

The book's "Our own methods" states each formula, under "Dropout over visits".
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError
from robust2.common.spreads import Spread
from robust2.imputing.departures import odds_shift
from robust2.imputing.dropout.mixed import MixedModel
from robust2.imputing.dropout.sequential import Sequential
from robust2.imputing.dropout.strategies import Course, Filled
from robust2.inference.estimands import Range, contrast_range, contrasts
from robust2.inference.events import Count
from robust2.inference.resampling import draw_clusters, jackknife, resampled_spread
from robust2.inference.shifts import in_pairs, shifted_range
from robust2.inference.summaries import Inference, by_rubins_rules

JACKKNIVES = 300  # by default. With more subjects, each leaves out a random group of them
_DRAWS_PER_RESAMPLE = 2  # the fewest that show the noise of imputing
_TINY = 1e-300  # where nobody has left, there is neither a correction nor noise


class Ancova:
    """The estimand. At each visit: each arm's mean, and then each less the reference arm's.

    An arm's mean is the least-squares prediction for it, at the mean covariates of all subjects.
    Outcomes are (subjects, visits), and quantities are in one line, visit after visit.
    """

    def __init__(self, course: Course) -> None:
        self.x = course.design(course.arm)  # (subjects, terms), with the arms first
        self.solver = np.linalg.pinv(self.x)  # from outcomes to their coefficients
        self.arms = len(course.arms)
        subjects, terms = self.x.shape
        self.df = subjects - terms
        means = np.eye(self.arms)
        self.rows = np.vstack([means, means[1:] - means[0]])  # from the means to the quantities

    def __call__(self, y: Floats) -> Floats:
        """The covariates' mean is 0, so an arm's mean is its intercept."""
        return (self.rows @ self.solver[: self.arms] @ y).T.ravel()

    def weighted(self, y: Floats, weights: Floats | Ints) -> Floats:
        """On a resample, whose covariates have a mean of their own."""
        weighted = self.x.T * weights
        coefficients = np.linalg.lstsq(weighted @ self.x, weighted @ y)[0]
        intercepts, slopes = np.split(coefficients, [self.arms])
        centre = weights @ self.x[:, self.arms :] / weights.sum()
        return (self.rows @ (intercepts + centre @ slopes)).T.ravel()

    def covariance(self, y: Floats) -> Floats:
        """By each subject's influence, so that it holds however uneven the noise."""
        n = len(y)
        coefficients = self.solver @ y
        residuals = (y - self.x @ coefficients).T * np.sqrt(n / self.df)  # (visits, subjects)
        on_intercepts = residuals[:, None] * self.solver[: self.arms]  # (visits, arms, subjects)
        on_centre = (self.x[:, self.arms :] @ coefficients[self.arms :]).T / n
        influence = (self.rows @ (on_intercepts + on_centre[:, None])).reshape(-1, n)
        return influence @ influence.T


def infer_visits(
    model: MixedModel | Sequential, filled: Filled, resamples: int | None
) -> Inference:
    """With Rubin's variance, or else that over so many resamples."""
    ancova = Ancova(model.course)
    by_imputation = np.array([ancova(y) for y in filled.imputations])
    estimates = ancova(filled.expected)
    point = Inference(*_quantities(model.course), estimates, by_imputation, df=np.empty(0))
    if resamples:
        inference = _resampled(point, model, ancova, resamples)
    else:
        within = Spread.of(np.mean([ancova.covariance(y) for y in filled.imputations], axis=0))
        pooled = by_rubins_rules(point, by_imputation, within, ancova.df)
        inference = replace(pooled, estimates=estimates)
    if filled.augmented is None:
        return inference
    return _corrected(inference, ancova, filled.augmented - filled.expected)


def _quantities(course: Course) -> tuple[list[Any], list[Range]]:
    """The labels and ranges of what `Ancova` measures. A binary outcome's have their counts."""
    reference, *others = names = list(map(str, course.arms))
    names += [f"{arm} - {reference}" for arm in others]
    labels = list(product(course.visits, names))
    if not (codes := course.codes):
        return labels, [Range()] * len(labels)
    ranges = []
    members = np.eye(len(course.arms))[course.arm].T  # (arms, subjects)
    for y in course.y.T:
        base, *counts = (Count.of(y, weights, codes[0], codes) for weights in members)
        ranges += [Range(*codes, counts=(count,)) for count in (base, *counts)]
        ranges += [Range(counts=(count, base)) for count in counts]
    return labels, ranges


def _resampled(
    point: Inference, model: MixedModel | Sequential, ancova: Ancova, resamples: int
) -> Inference:
    """The jackknife of conditional means, or a bootstrap of imputations within the arms."""
    arm = model.course.arm
    if isinstance(model, MixedModel):
        scheme = jackknife(len(arm), resamples, model.rng)
        df: float = scheme.degrees_of_freedom
        refilled = zip(scheme.multiples, model.refill(scheme.multiples), strict=True)
        drawn = [[ancova.weighted(y, weights)] for weights, y in refilled]
    else:
        scheme = None
        df = (resamples - 1) / 2  # cautiously, for a variance that is a difference of two
        sizes = np.bincount(arm)
        places = arm.argsort(stable=True).argsort()  # in a list of the subjects by arm
        drawn = []
        for _ in range(resamples):
            copies = draw_clusters(sizes, sizes, model.rng)[places]
            imputations = map(model.refill, [copies] * _DRAWS_PER_RESAMPLE)
            drawn.append([ancova.weighted(y, copies) for y in imputations])
    spread = resampled_spread(np.array(drawn), point.estimates, scheme, len(point.replicates))
    return point.with_spread(np.mean(drawn, axis=1), spread, min(df, ancova.df))


def _corrected(inference: Inference, ancova: Ancova, changes: Floats) -> Inference:
    """A visit's correction counts as far as it stands out from its noise, and is doubted in full.

    A true bias stands out ever more as the trial grows, so the estimate stays doubly robust.
    """
    assert inference.spread
    c = ancova(changes)
    v = ancova.covariance(changes).diagonal()
    quantities = len(ancova.rows)  # at each visit
    signal, noise = np.reshape([c**2, v], (2, -1, quantities)).sum(axis=2)  # by visit
    share = signal / np.maximum(signal + noise, _TINY)
    estimates = inference.estimates + share.repeat(quantities) * c
    doubt = Spread(c[None], np.ones(1))
    return replace(inference, estimates=estimates, spread=inference.spread + doubt)


def as_ratios(differences: Inference, course: Course, contrast: str) -> Inference:
    """With a ratio or an odds ratio in place of each difference, by the delta method.

    An early visit that has no ratio, as when an arm has had no event yet, keeps its difference.
    """
    assert differences.spread
    labels = list(differences.labels)
    ranges = list(differences.ranges)
    estimates = differences.estimates.copy()
    replicates = differences.replicates.copy()
    deviations = differences.spread.deviations.copy()
    means = estimates.round(12) if course.codes else estimates  # no events must give 0 exactly
    reference, *others = map(str, course.arms)
    for visit, arm in product(course.visits, others):
        names = [arm, reference, f"{arm} - {reference}"]
        first, second, place = (labels.index((visit, name)) for name in names)
        pair = {f"The mean in '{arm}' at visit '{visit}'": (first, second)}
        try:
            ratio = contrasts(means, pair, contrast, codes=course.codes)
        except InputError:
            if visit == course.visits[-1]:
                raise
            continue
        labels[place] = (visit, f"{arm} / {reference}")
        ranges[place] = contrast_range(contrast, ranges[place].counts)
        replicates[:, [place]] = ratio.estimates + ratio.slopes(replicates - estimates)
        deviations[:, [place]] = ratio.slopes(deviations)
        (estimates[place],) = ratio.estimates
    spread = Spread(deviations, differences.spread.scales)
    return Inference(
        labels, ranges, estimates, replicates, differences.df, spread, differences.notes
    )


def shifted_difference(
    inference: Inference, course: Course, y: Floats, deltas: list[Floats]
) -> Inference:
    """The last difference, for each pair of shifts of the first and last arms' missing outcomes.

    `y` is each subject's expected outcome at the last visit. The estimand is linear in it, so each
    arm's shifts are measured alone and then added.
    """
    assert inference.spread
    y = y[:, None]
    changes = []  # for each of the two arms: (subjects, deltas)
    for arm, shifts in zip((0, course.arm.max()), deltas, strict=True):
        if course.codes:
            shifts = np.ptp(course.codes) * odds_shift(np.interp(y, course.codes, [0, 1]), shifts)
        moves = np.isnan(course.y[:, -1:]) & (course.arm[:, None] == arm)
        changes.append(moves * shifts)
    control, treated = changes
    columns = np.c_[-control, y + treated]  # one of the latter less one of the former is a pair's
    blend = in_pairs(*(np.eye(len(shifts)) for shifts in deltas))

    ancova = Ancova(course)
    ancova.rows = ancova.rows[-1:]
    estimates = inference.estimates[-1] + ancova(columns) @ blend - ancova(y)
    within = Spread.of(ancova.covariance(columns))
    # Shifts leave alone the rest of the variance, which comes from the gaps.
    rest = inference.spread.variances[-1] - ancova.covariance(y).ravel()
    ones = np.ones_like(estimates)
    spread = Spread(within.deviations @ blend, within.scales) + Spread(ones[None], rest)

    pairs = list(product(*deltas))
    ranges = [shifted_range(inference.ranges[-1], pair) for pair in pairs]
    df = inference.df[-1] * ones
    return Inference(pairs, ranges, estimates, blend[:0], df, spread, inference.notes)
