"""One estimand under one estimator, evaluated on any fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, listing
from robust2.common.spreads import Spread
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream, Weighting
from robust2.imputing.outcome import complete
from robust2.inference.estimands import Completed, Estimand
from robust2.inference.resampling import reweightings
from robust2.inference.summaries import Inference


class Moments(NamedTuple):
    """Of one completed data set."""

    estimates: Floats
    covariance: Floats  # of the measured means; empty for an estimand that is no mean


class Evaluator:
    """`point` holds the full data's estimates. All else is linearised about those."""

    def __init__(
        self, full: Fits, recipe: Recipe, estimand: Estimand, matching: bool = False
    ) -> None:
        self.full = full
        self.recipe = recipe
        self.estimand = estimand
        self.is_mean = estimand.terms is not None
        self.imputes = not self.is_mean and recipe.fills and not full.complete
        self.notes: list[Note] = []
        self.matched = matching or not self.imputes
        self._completed = list(self.usual(full))
        measurements = [estimand.measure(data) for data in self._completed]
        self._keys = list(dict.fromkeys(key for measured in measurements for key in measured))
        self._centre = self._stack(measurements).mean(axis=0)
        for place in np.flatnonzero(~np.isfinite(self._centre)):
            what = listing([self._keys[place]])
            raise InputError(f"{what} is not finite on every completed frame.")
        labels, estimates, self._slopes = estimand.derive(self._keys, self._centre)
        df = np.full(len(labels), np.nan)
        ranges = [estimand.range(label) for label in labels]
        self.point = Inference(labels, ranges, estimates, np.empty((0, len(labels))), df)
        self.imputations = self._derived(measurements)  # what the estimates are the mean of

    def completed(self, fits: Fits, draw: int | None = None, noise: bool = True) -> Completed:
        if self.is_mean:
            values = fits.values(self.recipe, draw, noise)
        elif self.imputes and draw is not None:
            values = complete(fits, self.recipe, draw, self.matched)
        else:
            values = fits.y
        return Completed(values, fits, fits, self.recipe, draw, self.matched)

    def usual(self, fits: Fits) -> Iterable[Completed]:
        """What an estimate is averaged over: each imputation, or for a mean the predictions."""
        return (self.completed(fits, draw) for draw in (fits.draws if self.imputes else [None]))

    def __call__(self, completed: Iterable[Completed]) -> Floats:
        """(data sets, quantities). NaN where one is undefined."""
        measure = self.estimand.measure
        return self._derived([measure(data) for data in completed])

    def on_resample(self, fits: Fits) -> Floats:
        return self(self.usual(fits)) if fits.has_respondents else self._derived([{}])

    def moments(self, fits: Fits, draw: int | None = None, noise: bool = True) -> Moments:
        data = self.completed(fits, draw, noise)
        terms = self.estimand.terms
        covariance = fits.spread(np.array(list(terms(data)))).covariance if terms else np.empty(0)
        return Moments(self([data])[0], covariance)

    def within(self, moments: Sequence[Moments] = (), noise: float = 0.0) -> Spread:
        """The estimates' covariance were nothing missing, on average over imputations.

        Means have theirs in `moments`. Anything else is found by reweighting the imputations.
        """
        if self.is_mean:
            spread = Spread.of(
                np.mean([imputation.covariance for imputation in moments], axis=0) + noise
            )
            return Spread(self._slopes(spread.deviations), spread.scales)
        full = self.full
        replicates = self.full.sample.design.replicates
        deviations = []
        for index, multiples in enumerate(reweightings(full, self.recipe.fills)):
            draw = index % len(self.imputations)
            data = self._completed[draw]
            weighting = Weighting(full.sample, full.settings, (Stream.RESAMPLE, index), multiples)
            data = replace(data, values=data.values[weighting.rows], weighting=weighting)
            deviations.append(self([data])[0] - self.imputations[draw])
        self.check_defined(np.array(deviations))
        if replicates:
            return replicates.spread(np.array(deviations), np.zeros(len(self.point.labels)))
        return Spread.between(np.array(deviations))

    def check_defined(self, replicates: Floats) -> None:
        """A small group, or an arm's respondents, can be absent from a resample."""
        left = np.isfinite(replicates).sum(axis=0)
        if (fewest := left.min()) == len(replicates):
            return
        what = listing([self.point.labels[left.argmin()]])
        if fewest < 2:
            raise InputError(
                f"{what} is undefined in nearly every resample, so it has no interval."
            )
        text = f"{what} was undefined in {len(replicates) - fewest} resamples; its interval rests "
        text += f"on the other {fewest}."
        if others := np.sum(left < len(replicates)) - 1:
            text += f" So were {others:,} more quantities, in no more resamples."
        self.notes.append(Note("undefined", text))

    def _stack(self, measurements: list[Mapping[Any, float]]) -> Floats:
        return np.array(
            [[measured.get(key, np.nan) for key in self._keys] for measured in measurements]
        )

    def _derived(self, measurements: list[Mapping[Any, float]]) -> Floats:
        changes = self._stack(measurements) - self._centre
        return self.point.estimates + self._slopes(np.where(np.isinf(changes), np.nan, changes))
