"""A trial with visits: the ANCOVA estimand, and its intervals from a model that fills the gaps."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit, logit

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError
from robust2.common.spreads import Spread
from robust2.imputing.dropout.mixed import MixedModel
from robust2.imputing.dropout.sequential import Sequential
from robust2.imputing.dropout.strategies import Course, Filled
from robust2.inference.estimands import Range, contrast_range, contrasts
from robust2.inference.events import Count
from robust2.inference.intervals import imputation_noise
from robust2.inference.resampling import draw_clusters
from robust2.inference.summaries import Inference, by_rubins_rules

JACKKNIVES = 300  # by default. With more subjects, each leaves out a random group of them
_DRAWS_PER_RESAMPLE = 2  # the fewest that show the noise of imputing


class Ancova:
    """The estimand. At each visit: each arm's mean, and then each less the reference arm's.

    An arm's mean is the least-squares prediction for it, at the mean covariates of all subjects.
    Outcomes are (subjects, visits), and quantities are in one line, visit after visit.
    """

    def __init__(self, course: Course) -> None:
        self.x = course.design(course.arm)
        self.arms = len(course.arms)
        self.df = len(self.x) - self.x.shape[1]
        means = np.eye(self.arms)
        self.rows = np.vstack([means, means[1:] - means[0]])  # from the means to the quantities

    def __call__(self, y: Floats, weights: Floats | Ints | int = 1) -> Floats:
        weighted = self.x.T * weights
        slopes = np.linalg.lstsq(weighted @ self.x, weighted @ y)[0]
        intercepts, covariate_slopes = np.split(slopes, [self.arms])
        sizes, covariate_totals = np.split(weighted.sum(axis=1), [self.arms])
        means = intercepts + covariate_totals / sizes.sum() @ covariate_slopes
        return (self.rows @ means).T.ravel()

    def covariance(self, y: Floats) -> Floats:
        """By each subject's influence, so that it holds however uneven the noise."""
        n = len(y)
        solver = np.linalg.pinv(self.x)
        slopes = solver @ y
        residuals = (y - self.x @ slopes) * np.sqrt(n / self.df)
        on_intercepts = np.einsum("iv,ai->iva", residuals, solver[: self.arms])
        on_covariates = self.x[:, self.arms :] @ slopes[self.arms :] / n  # their mean is 0
        influence = ((on_intercepts + on_covariates[..., None]) @ self.rows.T).reshape(n, -1)
        return influence.T @ influence


def infer_visits(
    model: MixedModel | Sequential, filled: Filled, resamples: int | None
) -> Inference:
    """With Rubin's variance, or else that over so many resamples."""
    ancova = Ancova(model.course)
    estimates = np.array([ancova(y) for y in filled.imputations])
    within = Spread.of(np.mean([ancova.covariance(y) for y in filled.imputations], axis=0))
    expected = ancova(filled.expected)
    point = Inference(*_quantities(model.course), expected, estimates, df=np.empty(0))
    inference = replace(by_rubins_rules(point, estimates, within, ancova.df), estimates=expected)
    if resamples:
        if isinstance(model, MixedModel):
            replicates, spread, df = _jackknife(model, ancova, resamples)
        else:
            replicates, spread, df = _bootstrap(model, ancova, resamples, len(estimates))
        each_df = np.full_like(expected, min(df, ancova.df))
        inference = replace(inference, replicates=replicates, spread=spread, df=each_df)
    if filled.augmented is None:
        return inference
    return _corrected(inference, ancova, filled.augmented - filled.expected)


def _quantities(course: Course) -> tuple[list[Any], list[Range]]:
    """The labels and ranges of what `Ancova` measures. A binary outcome's have their counts."""
    reference, *others = names = list(map(str, course.arms))
    names += [f"{arm} - {reference}" for arm in others]
    labels = list(product(course.visits, names))
    if not course.codes:
        return labels, [Range()] * len(labels)
    ranges = []
    for y in course.y.T:
        events = np.bincount(course.arm, y == course.codes[1])
        sizes = np.bincount(course.arm, np.isfinite(y))
        counts = [Count(*pair, course.codes) for pair in zip(events, sizes, strict=True)]
        ranges += [Range(*course.codes, counts=(count,)) for count in counts]
        ranges += [Range(counts=(count, counts[0])) for count in counts[1:]]
    return labels, ranges


def _jackknife(model: MixedModel, ancova: Ancova, most: int) -> tuple[Floats, Spread, float]:
    """The replicates, their spread, and its degrees of freedom. Each leaves out one group."""
    n = len(ancova.x)
    groups = min(n, most)
    weights = 1 - np.eye(groups)[:, model.rng.permutation(n) % groups]
    replicates = np.array(list(map(ancova, model.refill(weights), weights)))
    return replicates, Spread.between(replicates) * ((groups - 1) ** 2 / groups), groups - 1


def _bootstrap(
    model: Sequential, ancova: Ancova, resamples: int, imputations: int
) -> tuple[Floats, Spread, float]:
    """The replicates, their spread, and its degrees of freedom. Subjects are drawn within arms."""
    sizes = np.bincount(model.course.arm)
    places = model.course.arm.argsort(stable=True).argsort()  # in a list of them by arm
    drawn = []
    for _ in range(resamples):
        copies = draw_clusters(sizes, sizes, model.rng)[places]
        drawn.append([ancova(model.refill(copies), copies) for _ in range(_DRAWS_PER_RESAMPLE)])
    replicates = np.mean(drawn, axis=1)
    # A replicate's imputation noise is taken out, and the estimate's own is put in.
    noise = imputation_noise(np.array(drawn)) * (1 / imputations - 1 / _DRAWS_PER_RESAMPLE)
    return replicates, Spread.between(replicates) + noise, (resamples - 1) / 2


def _corrected(inference: Inference, ancova: Ancova, changes: Floats) -> Inference:
    """A visit's correction counts as far as it stands out from its noise, and is doubted in full.

    A true bias stands out ever more as the trial grows, so the estimate stays doubly robust.
    """
    assert inference.spread
    by_visit = (-1, len(ancova.rows))
    correction = ancova(changes).reshape(by_visit)
    signal = np.sum(correction**2, axis=1, keepdims=True)
    noise = ancova.covariance(changes).diagonal().reshape(by_visit).sum(axis=1, keepdims=True)
    share = signal / np.maximum(signal + noise, np.finfo(float).tiny)
    estimates = inference.estimates + np.ravel(share * correction)
    doubt = Spread(correction.reshape(1, -1), np.ones(1))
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
        own, base, place = (labels.index((visit, name)) for name in names)
        pair = {f"The mean in '{arm}' at visit '{visit}'": (own, base)}
        try:
            ratio = contrasts(means, pair, contrast, codes=course.codes or (0, 1))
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
    return Inference(labels, ranges, estimates, replicates, differences.df, spread)


def shifted_difference(
    inference: Inference, course: Course, y: Floats, deltas: list[Floats]
) -> Inference:
    """The last difference, for each pair of shifts of the first and last arms' missing outcomes.

    `y` is each subject's expected outcome at the last visit. The estimand is linear in it, so each
    arm's shifts are measured alone and then added.
    """
    assert inference.spread
    columns = y = y[:, None]
    for arm, shifts in zip((0, course.arm.max()), deltas, strict=True):
        moves = np.isnan(course.y[:, -1]) & (course.arm == arm)
        if course.codes:
            chance = np.interp(y, course.codes, [0, 1])
            shifts = np.ptp(course.codes) * (expit(logit(chance) + shifts) - chance)
        columns = np.c_[columns, moves[:, None] * shifts]

    ancova = Ancova(course)
    ancova.rows = ancova.rows[-1:]
    measured = ancova(columns)
    measured[0] = inference.estimates[-1]
    covariance = ancova.covariance(columns)
    within = Spread.of(covariance)

    # (columns, pairs): which columns add up to the outcomes at each pair of shifts.
    pairs = list(product(*deltas))
    ones = np.ones(len(pairs))
    in_pair = map(np.equal.outer, deltas, np.transpose(pairs))
    sums = np.vstack([ones, *in_pair])
    # Shifts leave alone the rest of the variance, which comes from the gaps.
    rest = Spread(ones[None], inference.spread.variances[-1:] - covariance[0, 0])
    spread = Spread(within.deviations @ sums, within.scales) + rest
    df = inference.df[-1] * ones
    return Inference(
        pairs, [Range()] * len(pairs), measured @ sums, sums[:0], df, spread, inference.notes
    )
