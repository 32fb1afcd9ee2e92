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
from robust2.inference.resampling import resampled_spread, reweightings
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
        ranges = list(map(estimand.range, labels))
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
        return self._derived(map(self.estimand.measure, completed))

    def on_resample(self, fits: Fits) -> Floats:
        """(imputations, quantities)"""
        return self(self.usual(fits)) if fits.has_respondents else self._derived([{}])

    def moments(self, fits: Fits, draw: int | None = None, noise: bool = True) -> Moments:
        data = self.completed(fits, draw, noise)
        terms = self.estimand.terms
        covariance = fits.spread(terms(data)).covariance if terms else np.empty(0)
        return Moments(self([data])[0], covariance)

    def within(self, moments: Sequence[Moments] = (), noise: float = 0.0) -> Spread:
        """The estimates' covariance were nothing missing, on average over imputations.

        Means have theirs in `moments`. Anything else is found by reweighting the imputations.
        """
        if self.is_mean:
            covariance = np.mean([imputation.covariance for imputation in moments], axis=0)
            spread = Spread.of(covariance + noise)
            return Spread(self._slopes(spread.deviations), spread.scales)

        full = self.full
        deviations = []
        for index, multiples in enumerate(reweightings(full, self.recipe.fills)):
            draw = index % len(self.imputations)  # they take turns
            data = self._completed[draw]
            weighting = Weighting(full.sample, full.settings, (Stream.RESAMPLE, index), multiples)
            data = replace(data, values=data.values[weighting.rows], weighting=weighting)
            deviations.append(self([data]) - self.imputations[draw])
        self.check_defined(np.vstack(deviations))
        return resampled_spread(np.array(deviations), 0.0, full.sample.design.replicates)

    def check_defined(self, replicates: Floats) -> None:
        """A small group, or an arm's respondents, can be absent from a resample."""
        undefined = np.isnan(replicates).sum(axis=0)
        if not (most := undefined.max()):
            return
        labels = self.point.labels
        worst = listing([labels[undefined.argmax()]])
        if (left := len(replicates) - most) < 2:
            raise InputError(
                f"{worst} is undefined in nearly every resample, so it has no interval."
            )
        text = f"{worst} was undefined in {most} resamples; its interval rests on the other {left}."
        if others := np.count_nonzero(undefined) - 1:
            text += f" So were {others:,} more quantities, in no more resamples."
        self.notes.append(Note("undefined", text))

    def _stack(self, measurements: Iterable[Mapping[Any, float]]) -> Floats:
        return np.array(
            [[measured.get(key, np.nan) for key in self._keys] for measured in measurements]
        )

    def _derived(self, measurements: Iterable[Mapping[Any, float]]) -> Floats:
        changes = self._stack(measurements) - self._centre
        return self.point.estimates + self._slopes(np.where(np.isinf(changes), np.nan, changes))
