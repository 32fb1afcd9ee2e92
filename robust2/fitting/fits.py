"""The models' fits on one weighting of a sample. Each is made once, when first needed."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.settings import Settings
from robust2.fitting.estimators import Job, Recipe
from robust2.fitting.weightings import Stream, Weighting
from robust2.inputs.samples import Sample
from robust2.models.clusters import fit_with_clusters
from robust2.models.linear import fit_constant
from robust2.models.tasks import Fitted, Task
from robust2.models.two_part import fit_two_part

_LEAST_SCORE = 1e-4  # keeps the odds of being missing finite


class Part(NamedTuple):
    """One outcome of a fit: its only one, or that under one arm."""

    fits: "Fits"
    fitted: Fitted | None  # None if nothing is missing
    draw: int | None
    ipw_weights: Floats  # by row: what multiplies its weight, for it to stand for the target


class Fits(Weighting):
    """Chains continue from the `parent`'s. Each model keeps `keep` posterior draws."""

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        keep: int = 0,
        address: tuple[int, int] = (Stream.FULL_DATA, 0),
        multiples: Floats | None = None,
        parent: "Fits | None" = None,
    ) -> None:
        super().__init__(sample, settings, address, multiples)
        self.keep = int(keep)
        self.parent = parent
        self.propensities: dict[Job, Fitted] = {}
        self.outcomes: dict[Job, Fitted] = {}

    @property
    def draws(self) -> range:
        """Those that `values` can be asked for."""
        return range(self.keep)

    @property
    def variance_inflation(self) -> float:
        """How many times the variance of its draws the errors have."""
        return 1.0

    @property
    def draws_are_off_centre(self) -> bool:
        """Whether the draws know something that the estimate does not: the clusters' intercepts."""
        return self.draws_clusters

    @property
    def has_respondents(self) -> bool:
        return bool(self.weights[self.observed].any())

    @property
    def draws_clusters(self) -> bool:
        """Whether the outcome's draws have a random intercept for each cluster."""
        clustered = self.sample.design.nests is not None
        return self.keep > 0 and self.settings.cluster_effects and clustered

    def values(self, recipe: Recipe, draw: int | None = None, noise: bool = False) -> Floats:
        """The column whose weighted mean is the estimate: at the posterior mean, or at a draw.

        With `noise`, a drawn value that fills a gap gets its residual too.
        """
        if self.complete:
            return self.y
        fitted = self.outcome(recipe.outcome)
        codes = self.sample.outcome.codes
        mean = fitted.at(draw)
        if draw is not None and noise and recipe.fills:
            rng = self.rng(Stream.NOISE, draw)
            if codes is None:
                mean = fitted.with_noise(draw, rng)
            else:
                mean = np.where(rng.uniform(*codes, len(mean)) < mean, codes[1], codes[0])
        score = np.ones(len(mean)) if recipe.propensity is None else self.score(recipe.propensity)
        return recipe.rule(self.y, self.observed, mean, score)

    def noise_variance(self, recipe: Recipe) -> float:
        """What `noise` would add to the mean's: once between imputations, and once within them."""
        if self.complete or not recipe.fills:
            return 0.0
        seen = self.observed
        like_missing = self.weights
        if recipe.propensity is not None:
            score = self.score(recipe.propensity).clip(_LEAST_SCORE, 1 - _LEAST_SCORE)
            like_missing = like_missing * (1 / score - 1)
        squares = np.mean((self.y[seen] - self.outcome(recipe.outcome).draws[:, seen]) ** 2, axis=0)
        shares = self.weights[~seen] / self.weights.sum()
        return float(2 * np.average(squares, weights=like_missing[seen]) * (shares @ shares))

    def parts(self, recipe: Recipe, draw: int | None) -> list[Part]:
        fitted = None if self.complete else self.outcome(recipe.outcome)
        return [Part(self, fitted, draw, np.ones(len(self.rows)))]

    def refit(self, address: tuple[int, int], multiples: Floats, keep: int = 0) -> "Fits":
        """The same models on another weighting."""
        return Fits(self.sample, self.settings, keep, address, multiples, self)

    def restarted(self, index: int) -> "Fits":
        """The same fits, but with the outcome's trees from another chain, stopped early."""
        settings = self.settings
        draws = max(1, self.settings.draws // 8)
        other = Fits(self.sample, replace(settings, draws=draws), address=(Stream.START, index))
        other.propensities = self.propensities
        for job, fitted in self.outcomes.items():
            other.outcomes[job] = fitted if fitted.state is None else other.outcome(job)
        # Chains that continue from these are capped at `draws`, which must allow `warm_draws`.
        longest = max(draws, min(settings.draws, settings.warm_draws))
        other.settings = replace(settings, draws=longest)
        return other

    def with_propensity_draw(self, draw: int) -> "Fits":
        """Each propensity is one of its draws, and only the models that take it are refitted."""
        other = Fits(self.sample, self.settings, 1, (Stream.IMPUTATION, draw), parent=self)
        other.propensities = {job: Fitted(f.draws[draw]) for job, f in self.propensities.items()}
        other.outcomes = {j: f.only(draw) for j, f in self.outcomes.items() if not j.propensity}
        return other

    def propensity(self, job: Job) -> Fitted:
        if job not in self.propensities:
            earlier = self.parent.propensities.get(job) if self.parent else None
            response = self.observed.astype(np.float64)
            task = self._task(job, response, self.weights, True, Stream.PROPENSITY, earlier)
            if job.pooled and not self.complete:
                fits = [*map(self.propensity, job.pooled[0]), *map(self.outcome, job.pooled[1])]
                task = replace(task, x=np.column_stack([fitted.mean for fitted in fits]))
            self.propensities[job] = (fit_constant if self.complete else job.model.fit)(task)
        return self.propensities[job]

    def score(self, job: Job) -> Floats:
        """The propensity as the estimators use it: clipped, if that was asked for."""
        score = self.propensity(job).mean
        if self.settings.clip is None or job.model.constant:
            return score
        return np.maximum(score, self.settings.clip)

    def outcome(self, job: Job) -> Fitted:
        if job not in self.outcomes:
            earlier = self.parent.outcomes.get(job) if self.parent else None
            self.outcomes[job] = self.fit_outcome(job, self.outcome_task(job, earlier), earlier)
        return self.outcomes[job]

    def outcome_task(self, job: Job, earlier: Fitted | None = None) -> Task:
        codes = self.sample.outcome.codes
        low, high = codes or (0.0, 1.0)
        y = (self.y - low) / (high - low)
        weights = self.weights * self.observed
        stream = Stream.OUTCOME if job.propensity is None else Stream.OUTCOME_GIVEN_PROPENSITY
        return self._task(job, y, weights, codes is not None, stream, earlier)

    def fit_outcome(self, job: Job, task: Task, earlier: Fitted | None = None) -> Fitted:
        model = job.model.fit
        design = self.sample.design
        if self.draws_clusters and design.nests is not None and not job.model.constant:
            groups = design.nests[self.rows], design.weights[self.rows]
            model = partial(fit_with_clusters, model, *groups)
        if self.settings.two_part and not job.model.constant:
            fitted = fit_two_part(model, task, earlier)
        else:
            fitted = model(task)
        if (codes := self.sample.outcome.codes) is None:
            return fitted
        mean, draws = (codes[0] + (codes[1] - codes[0]) * p for p in (fitted.mean, fitted.draws))
        return replace(fitted, mean=mean, draws=draws)

    def _task(
        self,
        job: Job,
        y: Floats,
        weights: Floats,
        binary: bool,
        stream: Stream,
        earlier: Fitted | None,
    ) -> Task:
        x = job.matrix.values
        warm = earlier if self.settings.warm_start else None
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
