"""The models' fits on one weighting of a sample. Each is made once, when first needed."""

from dataclasses import replace
from functools import partial

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.settings import Settings
from robust2.fitting.estimators import Job
from robust2.fitting.weightings import Stream, Weighting
from robust2.inputs.samples import Sample
from robust2.models.clusters import fit_with_clusters
from robust2.models.linear import fit_constant
from robust2.models.tasks import Fitted, Task
from robust2.models.two_part import fit_two_part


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
        self.keep, self.parent = int(keep), parent
        self.propensities: dict[Job, Fitted] = {}
        self.outcomes: dict[Job, Fitted] = {}

    @property
    def draws_clusters(self) -> bool:
        """Whether the outcome's draws have a random intercept for each cluster."""
        return self.keep > 0 and self.settings.cluster_effects and "cluster" in self.sample.roles

    def propensity(self, job: Job) -> Fitted:
        if job not in self.propensities:
            earlier = self.parent.propensities.get(job) if self.parent else None
            response = self.observed.astype(np.float64)
            task = self._task(job, response, self.weights, True, Stream.PROPENSITY, earlier)
            if job.pooled and not self.complete:
                fits = [*map(self.propensity, job.pooled[0]), *map(self.outcome, job.pooled[1])]
                task = replace(task, x=np.column_stack([fitted.mean for fitted in fits]))
            self.propensities[job] = (fit_constant if self.complete else job.model)(task)
        return self.propensities[job]

    def score(self, job: Job) -> Floats:
        """The propensity as the estimators use it: clipped, if that was asked for."""
        score = self.propensity(job).mean
        if self.settings.clip is None or job.model is fit_constant:
            return score
        return np.maximum(score, self.settings.clip)

    def outcome(self, job: Job) -> Fitted:
        if job not in self.outcomes:
            codes = self.sample.outcome.codes
            low, high = codes or (0.0, 1.0)
            y, weights = (self.y - low) / (high - low), self.weights * self.observed
            stream = Stream.OUTCOME if job.propensity is None else Stream.OUTCOME_GIVEN_PROPENSITY
            earlier = self.parent.outcomes.get(job) if self.parent else None
            task = self._task(job, y, weights, codes is not None, stream, earlier)
            model, design = job.model, self.sample.design
            if self.draws_clusters and job.model is not fit_constant:
                groups = design.cluster[self.rows], design.weights[self.rows]
                model = partial(fit_with_clusters, model, *groups)
            if self.settings.two_part and job.model is not fit_constant:
                fitted = fit_two_part(model, task, earlier)
            else:
                fitted = model(task)
            if codes is not None:
                mean, draws = (low + (high - low) * p for p in (fitted.mean, fitted.draws))
                fitted = replace(fitted, mean=mean, draws=draws)
            self.outcomes[job] = fitted
        return self.outcomes[job]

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
