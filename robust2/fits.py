"""The models' fits on one weighting of a sample. Each is made once, when first needed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np

from robust2.arrays import Floats
from robust2.estimators import Job, Recipe, count_tree_fits
from robust2.inputs.limits import check_draws
from robust2.inputs.samples import Sample
from robust2.models.linear import fit_constant
from robust2.models.tasks import Fitted, Task
from robust2.models.trees import check_duration
from robust2.models.two_part import check_outcome, fit_two_part
from robust2.settings import Settings

_FEW_OBSERVED = 10


class Stream(IntEnum):
    """Parts of a random stream's address. Changing a number changes every seeded result."""

    FULL_DATA = 0
    RESAMPLE = 1
    IMPUTATION = 2
    PROPENSITY = 3
    OUTCOME = 4
    OUTCOME_GIVEN_PROPENSITY = 5
    MULTIPLES = 6
    NOISE = 7
    START = 8
    CHAIN = 9
    POPULATION = 10


class Fits:
    """The full data's fits, or a resample's.

    A resample is a vector of `multiples` of the rows' weights. Rows that it leaves out are
    skipped, so every array here has one entry for each of `rows`.
    """

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        keep: int = 0,
        address: tuple[int, int] = (Stream.FULL_DATA, 0),
        multiples: Floats | None = None,
        parent: "Fits | None" = None,
    ) -> None:
        self.sample, self.settings, self.keep = sample, settings, int(keep)
        self.address, self.parent = address, parent
        multiples = np.ones(len(sample)) if multiples is None else multiples
        self.rows = np.flatnonzero(multiples)
        self.multiples = multiples[self.rows]
        self.weights = sample.design.weights[self.rows] * self.multiples
        self.y = sample.outcome.values[self.rows]
        self.observed = ~np.isnan(self.y)
        self.complete = bool(self.observed.all())
        self._propensities: dict[Job, Fitted] = {}
        self._outcomes: dict[Job, Fitted] = {}

    def rng(self, stream: Stream, *more: int) -> np.random.Generator:
        return self.settings.rng(*self.address, stream, *more)

    def with_propensity_draw(self, draw: int) -> "Fits":
        """The same rows, with each propensity fixed at one of its posterior draws.

        Only the outcome models that take the propensity as an input are fitted again.
        """
        child = Fits(self.sample, self.settings, 1, (Stream.IMPUTATION, draw), parent=self)
        for job, fitted in self._propensities.items():
            child._propensities[job] = Fitted(fitted.draws[draw])
        for job, fitted in self._outcomes.items():
            if job.propensity is None:
                child._outcomes[job] = fitted.only(draw)
        return child

    def restarted(self, index: int) -> "Fits":
        """The same fits, but with the outcome's trees from another chain, stopped early."""
        draws = max(1, self.settings.draws // 8)
        settings = replace(self.settings, draws=draws)
        other = Fits(self.sample, settings, address=(Stream.START, index))
        other._propensities = self._propensities
        for job, fitted in self._outcomes.items():
            other._outcomes[job] = fitted if fitted.state is None else other.outcome(job)
        # Chains that continue from these are capped at `draws`, which must allow `warm_draws`.
        draws = max(draws, min(self.settings.draws, self.settings.warm_draws))
        other.settings = replace(settings, draws=draws)
        return other

    def propensity(self, job: Job) -> Fitted:
        if job not in self._propensities:
            earlier = self.parent._propensities.get(job) if self.parent else None
            response = self.observed.astype(np.float64)
            task = self._task(job, response, self.weights, True, Stream.PROPENSITY, earlier)
            self._propensities[job] = (fit_constant if self.complete else job.model)(task)
        return self._propensities[job]

    def score(self, job: Job) -> Floats:
        """The propensity as the estimators use it: clipped, if that was asked for."""
        score = self.propensity(job).mean
        if self.settings.clip is None or job.model is fit_constant:
            return score
        return np.maximum(score, self.settings.clip)

    def outcome(self, job: Job) -> Fitted:
        if job not in self._outcomes:
            codes = self.sample.outcome.codes
            low, high = codes or (0.0, 1.0)
            y, weights = (self.y - low) / (high - low), self.weights * self.observed
            stream = Stream.OUTCOME if job.propensity is None else Stream.OUTCOME_GIVEN_PROPENSITY
            earlier = self.parent._outcomes.get(job) if self.parent else None
            task = self._task(job, y, weights, codes is not None, stream, earlier)
            if self.settings.two_part and job.model is not fit_constant:
                fitted = fit_two_part(job.model, task, earlier)
            else:
                fitted = job.model(task)
            if codes is not None:
                mean, draws = (low + (high - low) * p for p in (fitted.mean, fitted.draws))
                fitted = replace(fitted, mean=mean, draws=draws)
            self._outcomes[job] = fitted
        return self._outcomes[job]

    def values(self, recipe: Recipe) -> Floats:
        """The column whose weighted mean is the estimate."""
        return self._combine(recipe, lambda fitted: fitted.mean)

    def drawn_values(self, recipe: Recipe, draw: int, noise: bool = True) -> Floats:
        """The same from one posterior draw. Filled values get their residual noise too."""
        if recipe.fills and noise:
            return self._combine(recipe, lambda fitted: self._with_noise(fitted, draw))
        return self._combine(recipe, lambda fitted: fitted.draws[draw])

    def mean(self, values: Floats) -> float:
        return float(self.weights @ values / self.weights.sum())

    def variance(self, values: Floats) -> float:
        """Of the mean of `values`, were they all observed."""
        return self.sample.design.variance_of_mean(values, self.rows, self.multiples)

    def notes(self, recipe: Recipe) -> list[str]:
        if self.complete:
            return [f"{self.sample.outcome.name!r} has no missing value, so no model was fitted."]
        notes = [f"Outcome: {note}"] if (note := self.outcome(recipe.outcome).note) else []
        if (count := int(np.sum(self.observed & (self.weights > 0)))) < _FEW_OBSERVED:
            notes.append(f"Only {count} outcomes are observed: too few to trust any interval.")
        if recipe.propensity is not None:
            fitted = self.propensity(recipe.propensity)
            notes += [f"Propensity: {fitted.note}"] if fitted.note else []
            if self.settings.clip is not None:
                count = np.sum(self.score(recipe.propensity) != fitted.mean)
                notes.append(
                    f"The propensity was raised to {self.settings.clip} in {count:,} rows."
                )
        return notes

    def _combine(self, recipe: Recipe, predict: Callable[[Fitted], Floats]) -> Floats:
        if self.complete:
            return self.y
        mean = predict(self.outcome(recipe.outcome))
        score = np.ones(len(mean)) if recipe.propensity is None else self.score(recipe.propensity)
        return recipe.rule(self.y, self.observed, mean, score)

    def _with_noise(self, fitted: Fitted, draw: int) -> Floats:
        rng, mean = self.rng(Stream.NOISE, draw), fitted.draws[draw]
        if (codes := self.sample.outcome.codes) is None:
            return fitted.with_noise(draw, rng)
        return np.where(rng.uniform(*codes, len(mean)) < mean, codes[1], codes[0])

    def _task(
        self,
        job: Job,
        y: Floats,
        weights: Floats,
        binary: bool,
        stream: Stream,
        earlier: Fitted | None,
    ) -> Task:
        x, warm = job.matrix.values, earlier if self.settings.warm_start else None
        return Task(
            x=x if len(x) == len(self.rows) else x.take(self.rows, axis=0),
            y=y,
            weights=weights,
            binary=binary,
            score=None if job.propensity is None else self.score(job.propensity),
            keep=self.keep,
            make_rng=partial(self.rng, stream),
            start=warm.state if warm else None,
            settings=self.settings,
        )


def fit_all(
    sample: Sample,
    recipes: Sequence[Recipe],
    settings: Settings,
    keep: int = 0,
    resamples: int = 0,
    propensity_draws: int = 0,
) -> Fits:
    """Fit the full data now, so that later work on other threads can start from its chains.

    The counts say how much of that work is to come. Work that cannot be done is refused first.
    """
    if resamples:
        sample.design.check_variance_is_estimable(sample.outcome.observed)
    if settings.two_part:
        check_outcome(sample.outcome, sample.design.weights)
    check_draws(len(sample), keep)
    fits = count_tree_fits(recipes, resamples, propensity_draws, 2 if settings.two_part else 1)
    check_duration(settings, len(sample), fits)
    full = Fits(sample, settings, keep)
    for recipe in recipes:
        full.values(recipe)
    return full
