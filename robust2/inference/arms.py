"""An effect as two missing-data problems: each arm's outcome is missing in the other arm."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError, warn
from robust2.common.settings import Settings
from robust2.fitting.estimators import Job, Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inference.resampling import over_resamples, starts
from robust2.inputs.samples import Sample
from robust2.models.tasks import Fitted

# Where the arms differ, BART's posterior has about half the variance that its errors have. This
# was measured on 26 data sets from replication 50 of the 2016 ACIC contest.
MISFIT = 2


@dataclass(frozen=True)
class Question:
    sample: Sample
    treated: Bools
    target: str
    recipe: Recipe
    propensity: Job  # the recipe's own, or one that stands in for it
    assignment: Job  # of the chance of treatment: the same, if that one gives a probability


@dataclass(frozen=True)
class Arms:
    """The fits on one weighting of the sample. Each pair has the control arm first."""

    question: Question
    assignment: Fits  # whose propensity is the chance of treatment
    fits: Sequence[Fits]  # whose propensities are the chance of being observed in that arm

    @property
    def treated(self) -> Bools:
        return self.question.treated[self.assignment.rows]

    @property
    def members(self) -> Floats:
        """1 in the rows of the target population."""
        return (self.treated | (self.question.target == "all")).astype(np.float64)

    def chance(self, job: Job | None = None) -> Floats:
        return self.assignment.propensity(job or self.question.assignment).mean

    def arm(self, arm: int) -> Fits:
        """Without gaps in the outcome, one propensity serves both arms."""
        fits, job = self.fits[arm], self.question.propensity
        used = self.question.recipe.propensity is not None or fits.keep > 0
        shared = job is self.question.assignment and not self.question.sample.n_missing
        if used and shared and job not in fits.propensities:
            fits.propensities[job] = Fitted(self.chance() if arm else 1 - self.chance())
        return fits

    def score(self, arm: int) -> Floats:
        """By row: how many respondents in an arm there are for each member of the target."""
        score = self.arm(arm).score(self.question.propensity)
        return score if self.question.target == "all" else score / np.maximum(self.chance(), 1e-12)

    def balancing(self, arm: int, job: Job | None = None) -> Floats:
        """Weights that make an arm, gaps and all, stand for the target. They add up to 1."""
        chance, own = self.chance(job).clip(1e-12, 1 - 1e-12), self.treated == arm
        weights = self.assignment.weights * own / (chance if arm else 1 - chance)
        weights *= chance if self.question.target == "treated" else 1
        return weights / weights.sum()

    def means(self) -> Floats:
        """The target's mean outcome under each arm, by the estimator's own rule."""
        recipe, members, found = self.question.recipe, self.members, []
        for arm, fits in enumerate(map(self.arm, (0, 1))):
            mean = fits.outcome(recipe.outcome).mean
            score = members if recipe.fills else self.score(arm)
            change = recipe.rule(fits.y, fits.observed, mean, score) - mean
            values = members * mean + (members * change if recipe.fills else change)
            found.append(fits.mean(values) / fits.mean(members))
        return np.array(found)

    def corrected(self, draw: int, conditional: bool) -> tuple[Floats, Floats]:
        """Each arm's doubly robust mean at one posterior draw, and each row's influence on it."""
        members, means, influence = self.members / self.assignment.mean(self.members), [], []
        for arm, fits in enumerate(map(self.arm, (0, 1))):
            drawn, score = fits.outcome(self.question.recipe.outcome).draws[draw], self.score(arm)
            inverse = np.divide(1, score, np.zeros(len(score)), where=fits.observed & (score > 0))
            residuals = np.where(fits.observed, fits.y - drawn, 0) * inverse / fits.mean(inverse)
            means.append(fits.mean(members * drawn + residuals))
            influence.append(residuals + (not conditional) * members * (drawn - means[-1]))
        return np.array(means), np.array(influence)

    def again(self, chain: int) -> "Arms":
        """The same propensities, with outcome models from other chains."""
        others = [
            Fits(fits.sample, fits.settings, fits.keep, (Stream.CHAIN, 2 * chain + arm))
            for arm, fits in enumerate(self.fits)
        ]
        for other, fits in zip(others, self.fits, strict=True):
            other.propensities = fits.propensities
        return replace(self, fits=others)


def split(question: Question, settings: Settings, keep: int) -> Arms:
    """The full data's arms. They share the sample's covariates and design."""
    sample, treated = question.sample, question.treated

    def showing(values: Floats, rows: Bools) -> Sample:
        view = copy(sample)
        view.outcome = replace(sample.outcome, values=np.where(rows, values, np.nan))
        return view

    views = [showing(sample.outcome.values, treated == arm) for arm in (0, 1)]
    return Arms(
        question,
        Fits(showing(np.zeros(len(sample)), treated), settings),
        [Fits(view, settings, keep, (Stream.CHAIN, arm)) for arm, view in enumerate(views)],
    )


def posterior_moments(arms: Arms, conditional: bool) -> Floats:
    """For each draw: the two corrected means, their sampling variances, and their difference's."""
    variance, found = arms.assignment.variance, []
    for draw in range(arms.fits[0].keep):
        means, (first, second) = arms.corrected(draw, conditional)
        found.append([*means, variance(first), variance(second), variance(second - first)])
    return np.array(found)


def posterior_covariance(moments: Floats) -> Floats:
    """Of the two means: their sampling error, and the doubt that the correction leaves."""
    first, second, difference = moments[:, 2:].mean(axis=0)
    shared = (first + second - difference) / 2
    return np.array([[first, shared], [shared, second]]) + MISFIT * np.cov(moments[:, :2].T)


def over_arm_resamples(full: Arms, measure: Callable[[Arms], Floats]) -> tuple[Floats, list[str]]:
    """Apply `measure` to each resample. It is NaN in one that lacks an arm's respondents."""
    parents, blank = [starts(fits) for fits in full.fits], np.nan * measure(full)

    def work(assignment: Fits) -> Floats:
        multiples, index = np.zeros(len(assignment.sample)), assignment.address[1]
        multiples[assignment.rows] = assignment.multiples
        chosen = [choices[index % len(choices)] for choices in parents]
        fits = [
            Fits(p.sample, p.settings, 0, (Stream.RESAMPLE, 2 * index + arm), multiples, p)
            for arm, p in enumerate(chosen)
        ]
        if not all(arm.weights[arm.observed].any() for arm in fits):
            return blank
        return measure(Arms(full.question, assignment, fits))

    found, notes = over_resamples(full.assignment, work)
    lost = sum(values is blank for values in found)
    if len(found) - lost < 2:
        raise InputError("Nearly every resample lacks one of the arms, so there is no interval.")
    if lost:
        notes.append(
            warn(f"{lost} resamples had no observed outcome in an arm, and were left out.")
        )
    return np.array(found), notes
