"""The interval methods. Each takes any estimand, and those asked for together share their fits.

The method of `Intervals` named `_KIND` is `inference="KIND"`. The book's page "What is computed"
states each one. Replicates are shaped (resamples or draws, quantities).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import Note
from robust2.common.parallel import run_all
from robust2.common.spreads import Spread
from robust2.fitting.fits import Fits
from robust2.inference.evaluators import Evaluator, Moments
from robust2.inference.populations import over_populations
from robust2.inference.resampling import over_resamples, published_replicates, resampled_spread
from robust2.inference.summaries import Inference, by_rubins_rules
from robust2.inputs.replicates import Replicates

DRAWS_PER_RESAMPLE = 5  # enough to measure the imputations' noise, and so to take it out
_MIDDLE_OF_NORMAL = 2.563  # standard deviations from its 10th centile to its 90th
# Its estimates by imputation and, where the paper's rule wants them, a mean's moments.
Resample: TypeAlias = tuple[dict[Evaluator, Floats], dict[Evaluator, Moments]]


class Intervals:
    """For the estimators of one set of fits. `kinds` are all the methods that will be asked for."""

    def __init__(self, evaluators: Sequence[Evaluator], kinds: Sequence[str]) -> None:
        self.evaluators = list(evaluators)
        self.kinds = kinds
        self.full = evaluators[0].full
        self.df = self.full.sample.design.degrees_of_freedom
        self.keep = DRAWS_PER_RESAMPLE if any(evaluator.imputes for evaluator in evaluators) else 0

    def infer(self, kind: str, evaluator: Evaluator) -> Inference:
        inference = getattr(self, f"_{kind}")(evaluator)
        return replace(inference, notes=[*inference.notes, *evaluator.notes])

    def _none(self, evaluator: Evaluator) -> Inference:
        return evaluator.point

    def _bootstrap(self, evaluator: Evaluator) -> Inference:
        """The full data's estimate, with the spread of those from refitting on resamples."""
        resamples, notes = self._resampled
        drawn = np.array([resample[evaluator] for resample, _ in resamples])
        replicates = drawn.mean(axis=1)
        evaluator.check_defined(replicates)
        point = evaluator.point
        imputations = len(evaluator.imputations)
        spread = resampled_spread(drawn, point.estimates, self._published, imputations)
        if self._published is None:
            notes = notes + _wild_resamples(evaluator, replicates)
        return point.with_spread(replicates, spread, self.df, notes)

    def _paper(self, evaluator: Evaluator) -> Inference:
        """Rubin's rules with resamples for imputations, or percentiles if nothing is imputed."""
        replicates = self._bootstrap(evaluator).replicates
        resamples, notes = self._resampled
        point = replace(evaluator.point, estimates=np.nanmean(replicates, axis=0), notes=notes)
        if not evaluator.recipe.fills:
            return point.with_spread(replicates, Spread.between(replicates), math.nan, notes)
        within = evaluator.within([moments[evaluator] for _, moments in resamples if moments])
        return by_rubins_rules(point, replicates, within, math.inf, least_df=0)

    def _mi_mean(self, evaluator: Evaluator) -> Inference:
        return self._pooled(evaluator, [evaluator.moments(self.full, d) for d in self.full.draws])

    def _mi_draw(self, evaluator: Evaluator) -> Inference:
        if evaluator.recipe.propensity is None or self.full.complete:
            return self._mi_mean(evaluator)
        return self._pooled(evaluator, [imputation[evaluator] for imputation in self._redrawn])

    def _pooled(self, evaluator: Evaluator, moments: Sequence[Moments]) -> Inference:
        estimates = np.array([imputation.estimates for imputation in moments])
        within = evaluator.within(moments)
        # The paper's intervals have Barnard and Rubin's degrees of freedom, however few.
        return by_rubins_rules(evaluator.point, estimates, within, self.df, least_df=0)

    def _posterior(self, evaluator: Evaluator) -> Inference:
        """Multiple imputation about the full data's estimate. A mean's noise is worked out."""
        full = self.full
        point = evaluator.point
        if not evaluator.is_mean:
            estimates = np.resize(evaluator.imputations, (full.keep, len(point.labels)))
            return by_rubins_rules(point, estimates, evaluator.within(), self.df, capped=True)
        moments = [evaluator.moments(full, draw, noise=False) for draw in full.draws]
        by_draw = np.array([at_draw.estimates for at_draw in moments])
        spread = evaluator.within(moments, full.noise_variance(evaluator.recipe))
        spread += Spread.between(by_draw) * full.variance_inflation
        if full.draws_are_off_centre:  # so their spread is taken about the estimate
            spread += Spread(by_draw.mean(axis=0, keepdims=True) - point.estimates, np.ones(1))
        return point.with_spread(by_draw, spread, self.df)

    def _fpbb(self, evaluator: Evaluator) -> Inference:
        """A whole population has no sampling variance, so only that between replicates counts."""
        means, notes = self._synthesised
        replicates = means[:, self.evaluators.index(evaluator)]
        evaluator.check_defined(replicates)
        notes = notes + _wild_resamples(evaluator, replicates)
        point = replace(evaluator.point, estimates=np.nanmean(replicates, axis=0))
        spread = Spread.between(replicates) * (1 + 1 / len(replicates))
        return point.with_spread(replicates, spread, min(len(replicates) - 1, self.df), notes)

    @cached_property
    def _published(self) -> Replicates | None:
        return published_replicates(self.full, self.keep)

    @cached_property
    def _resampled(self) -> tuple[Sequence[Resample], list[Note]]:
        def measure(fits: Fits) -> Resample:
            estimates = {}
            moments = {}
            for evaluator in self.evaluators:
                estimates[evaluator] = evaluator.on_resample(fits)
                if "paper" in self.kinds and evaluator.is_mean:
                    moments[evaluator] = evaluator.moments(fits)
            return estimates, moments

        return over_resamples(self.full, measure, self.keep, self._published)

    @cached_property
    def _redrawn(self) -> list[dict[Evaluator, Moments]]:
        """Of each imputation, given a drawn propensity."""

        def impute(draw: int) -> dict[Evaluator, Moments]:
            fits = self.full.with_propensity_draw(draw)
            return {evaluator: evaluator.moments(fits, 0) for evaluator in self.evaluators}

        return run_all(impute, self.full.keep, "Imputations", self.full.settings)

    @cached_property
    def _synthesised(self) -> tuple[Floats, list[Note]]:
        """(replicates, evaluators, quantities): each replicate's mean over its populations."""

        def measure(fits: Fits) -> list[Floats]:
            return [evaluator.on_resample(fits).mean(axis=0) for evaluator in self.evaluators]

        return over_populations(self.full, measure, self.keep)


def _wild_resamples(evaluator: Evaluator, replicates: Floats) -> list[Note]:
    """A note if a mean's resamples vary far more than their middle 80% suggests."""
    estimates = replicates[:, -1]
    low, high = np.nanquantile(estimates, [0.1, 0.9])
    typical = (high - low) / _MIDDLE_OF_NORMAL
    wild = typical < np.nanstd(estimates) / 2 and not math.isclose(low, high)
    text = (
        f"A few extreme resamples set the standard error; the middle 80% suggest {typical:.3g}. "
        "Tiny propensities are the usual cause: see the clip option."
    )
    return [Note("wild_resamples", text)] if wild and evaluator.is_mean else []
