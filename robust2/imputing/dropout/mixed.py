"""The mixed model for repeated measures, fitted to many weightings of the subjects at once.

A subject's outcomes y are normal with mean B x, where x holds the arm and the covariates. Each
visit has its own row of slopes in B, and the covariance S is unstructured. REML is the EM algorithm
in which B, under a flat prior, counts as missing too (Laird and Ware, 1982). It needs only the sums
of squares of each pattern of gaps.

The steps are those of "The mixed model" in the book's "Our own methods". Axes are named by letter:
w is the weighting, p the pattern, g the group that shares a covariance, u and v are visits, and
s and t are terms of x.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError
from robust2.imputing.dropout.strategies import COPY, Course, Filled

_MOST_STEPS = 2000  # of EM, which takes tens unless a covariance is nearly singular
_SETTLED = 1e-6  # a change in the covariance, over the visits' variances
_MOST_VALUES = 5_000_000  # in one batch's largest array
_RIDGE = 1e-7  # sets to 0 a slope that a visit cannot show, as of a site whose subjects all left

_contract = partial(np.einsum, optimize=True)


class Sums(NamedTuple):
    """Weighted sums over the subjects of each pattern, with 0 for a missing outcome."""

    n: Floats  # (w, p, 1, 1)
    xx: Floats  # (w, p, t, s)
    xy: Floats  # (w, p, t, v)
    yy: Floats  # (w, p, v, u)


class MixedModel:
    def __init__(self, course: Course, rng: np.random.Generator, by_arm: bool) -> None:
        self.course = course
        self.rng = rng
        self.by_arm = by_arm
        self.group = course.arm * by_arm
        self.x = course.design(course.arm)
        self.centre = np.nanmean(course.learnt)  # so that the sums of squares keep their digits
        self.y = np.nan_to_num(course.learnt - self.centre)

        self.patterns = _alike(np.c_[self.group, course.seen])
        examples = [rows[0] for rows in self.patterns]
        self.pattern_seen = course.seen[examples]  # (p, v)
        self.pattern_group = self.group[examples]  # (p,)

        independent = np.diag(np.nanvar(course.learnt, axis=0))
        start = np.tile(independent, (1, self.group.max() + 1, 1, 1))
        self.slopes, self.covariances = self._reml(np.ones((1, len(self.y))), start)

    def impute(self, count: int) -> Filled:
        """Each imputation has its own parameters, from a Bayesian bootstrap of the subjects."""
        (expected,) = self._fill(self.slopes, self.covariances, noise=False)
        weights = self.rng.exponential(size=(count, len(self.y)))
        return Filled(np.array([*self.refill(weights, noise=True)]), expected, expected[:, -1])

    def refill(self, weights: Floats, noise: bool = False) -> Iterator[Floats]:
        """Fit again under each line of weights, and fill the gaps with their means or draws."""
        sums_size = len(self.patterns) * sum(self.slopes.shape) ** 2
        size = max(self.x.size, self.y.size, sums_size, self.slopes.size**2)
        batch = 1 + _MOST_VALUES // size
        for first in range(0, len(weights), batch):
            slopes, covariances = self._reml(weights[first : first + batch], self.covariances)
            yield from self._fill(slopes, covariances, noise)

    def _reml(self, weights: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """Step 2: the slopes (w, v, t) and covariances (w, g, v, u), from such a start."""
        sum_products = partial(self._sum_products, weights)
        ones = np.ones((len(self.y), 1))
        sums = Sums(
            n=sum_products(ones, ones),
            xx=sum_products(self.x, self.x),
            xy=sum_products(self.x, self.y),
            yy=sum_products(self.y, self.y),
        )
        in_group = np.eye(covariances.shape[1])[self.pattern_group]
        sum_by_group = partial(np.einsum, "pg,wpvu->wgvu", in_group)
        for _ in range(_MOST_STEPS):
            sigma = covariances[:, self.pattern_group]  # (w, p, v, u)
            precision = _padded_inverse(sigma, self.pattern_seen)
            slopes, slope_covariance = _least_squares(sums, precision, len(self.course.arms))

            # E step. Given the observed residuals r, all of a subject's residuals have the mean
            # K r and the covariance S - K S, where K = S precision.
            regression = sigma @ precision
            observed = _residual_products(sums, slopes, slope_covariance)
            complete = regression @ observed @ regression.mT + sums.n * (sigma - regression @ sigma)

            # M step
            updated = sum_by_group(complete) / sum_by_group(sums.n)
            change = np.abs(updated - covariances) / updated.diagonal(0, 2, 3)[..., None]
            covariances = (updated + updated.mT) / 2
            if change.max() < _SETTLED:
                return slopes, covariances
        raise InputError("The mixed model does not converge. Too few subjects share some visits.")

    def _sum_products(self, weights: Floats, left: Floats, right: Floats) -> Floats:
        """(w, p, columns of `left`, columns of `right`)"""
        sums = [weights[:, None, rows] * left[rows].T @ right[rows] for rows in self.patterns]
        return np.stack(sums, axis=1)

    def _fill(self, slopes: Floats, covariances: Floats, noise: bool) -> Floats:
        """(w, subjects, v): the outcomes, with each gap filled."""
        course = self.course
        rng = self.rng if noise else None
        in_own_arm = self.centre + self.x @ slopes.mT
        in_reference = self.centre + course.design(0 * course.arm) @ slopes.mT
        means = course.means(in_own_arm, in_reference)

        # The groups whose covariances a subject has on treatment, and after it.
        earlier = np.where(course.strategy == COPY, 0, self.group)
        later = course.followed * self.by_arm
        observed = np.isfinite(course.y)
        y = np.tile(course.y, (len(slopes), 1, 1))
        for rows in _alike(np.c_[course.on_treatment, self.group, earlier, later, observed]):
            subject = rows[0]  # who stands for them all
            on = course.on_treatment[subject]
            seen = observed[subject]

            # Step 3: the gaps on treatment, under missing at random.
            sigma = covariances[:, self.group[subject]]
            _fill_given(y, rows, in_own_arm, sigma, known=seen & on, wanted=~seen & on, rng=rng)

            # Step 4: the gaps after treatment, under the strategy.
            sigma = _joined(covariances[:, earlier[subject]], covariances[:, later[subject]], on)
            known = seen | on
            _fill_given(y, rows, means, sigma, known, wanted=~known, rng=rng)
        return y


def _alike(keys: Ints) -> list[Ints]:
    """The subjects, in sets that have the same line of keys."""
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    return [np.flatnonzero(which == place) for place in range(len(distinct))]


def _padded_inverse(covariance: Floats, seen: Bools) -> Floats:
    """Of the block of the visits that are `seen`, with zeros about it."""
    both = seen[..., None] & seen[..., None, :]
    return np.linalg.inv(np.where(both, covariance, np.eye(seen.shape[-1]))) * both


def _least_squares(sums: Sums, precision: Floats, arms: int) -> tuple[Floats, Floats]:
    """The generalised least-squares slopes (w, v, t), and their covariance (w, v, t, u, s).

    They solve sum(precision B x x') = sum(precision y x'), over the subjects.
    """
    information = _contract("wpvu,wpts->wvtus", precision, sums.xx)
    score = _contract("wpvu,wptu->wvt", precision, sums.xy)

    count, visits, terms = score.shape
    is_covariate = np.tile(np.arange(terms) >= arms, visits)
    square = information.reshape(count, visits * terms, visits * terms)
    covariance = np.linalg.inv(square * (1 + _RIDGE * np.diag(is_covariate)))
    covariance = covariance.reshape(information.shape)
    return np.einsum("wvtus,wus->wvt", covariance, score), covariance


def _residual_products(sums: Sums, slopes: Floats, slope_covariance: Floats) -> Floats:
    """(w, p, v, u): the sum of (y - B x)(y - B x)', averaged over the posterior of B."""
    slopes = slopes[:, None]  # the same in every pattern
    cross = slopes @ sums.xy
    at_estimate = sums.yy - cross - cross.mT + slopes @ sums.xx @ slopes.mT
    # This term is what REML adds to maximum likelihood.
    return at_estimate + _contract("wvtus,wpts->wpvu", slope_covariance, sums.xx)


def _joined(before: Floats, after: Floats, on: Bools) -> Floats:
    """One arm's covariance of the visits `on` treatment, and another's of the rest given them."""
    regression = after @ _padded_inverse(after, on)
    return after + regression @ (before - after) @ regression.mT


def _fill_given(
    y: Floats,
    rows: Ints,
    means: Floats,
    covariance: Floats,
    known: Bools,
    wanted: Bools,
    rng: np.random.Generator | None,
) -> None:
    """Fill the `wanted` visits of some subjects from their normal distribution given the `known`.

    It has the mean m + K (y - m) and the covariance S - K S, where K regresses on the known visits.
    """
    if not wanted.any():
        return
    regression = (covariance @ _padded_inverse(covariance, known))[:, wanted]
    means = means[:, rows]
    values = means[..., wanted] + np.where(known, y[:, rows] - means, 0) @ regression.mT
    if rng:
        unexplained = (covariance[:, wanted] - regression @ covariance)[..., wanted]
        values += rng.standard_normal(values.shape) @ np.linalg.cholesky(unexplained).mT
    y[:, rows[:, None], wanted] = values
