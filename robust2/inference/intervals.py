"""The interval methods. Each takes any estimand, and those asked for together share their fits.

The method of `Intervals` named `_KIND` is `inference="KIND"`. The book's page "What is computed"
states each one. Replicates are shaped (resamples or draws, quantities).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from robust2.common.arrays import Floats
from robust2.common.errors import Note
from robust2.common.parallel import run_all
from robust2.common.spreads import Spread
from robust2.fitting.fits import Fits
from robust2.inference.evaluators import Evaluator, Moments
from robust2.inference.populations import over_populations
from robust2.inference.resampling import over_resamples, published_replicates
from robust2.inference.summaries import Inference, by_rubins_rules

DRAWS_PER_RESAMPLE = 5  # enough to measure the imputations' noise, and so to take it out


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
        by_imputation = np.array([resample[evaluator][0] for resample in resamples])
        replicates = by_imputation.mean(axis=1)
        published = published_replicates(self.full, self.keep)
        evaluator.check_defined(replicates)
        if published:
            spread = published.spread(replicates, evaluator.point.estimates)
            magnified = published.scales.sum() * (1 - 1 / len(replicates))
        else:
            spread = Spread.between(replicates)
            magnified = 1.0
            notes = [*notes, *_wild_resamples(evaluator, replicates)]
        if evaluator.imputes:
            # A resample's average still holds some imputation noise. That is taken out, and the
            # smaller amount in the full data's average is put in.
            noise = imputation_noise(by_imputation)
            spread += noise * (-magnified / self.keep)
            spread = Spread(np.where(spread.variances > 0, spread.deviations, 0), spread.scales)
            spread += noise * (1 / len(evaluator.imputations))
        return _around(evaluator.point, replicates, spread, self.df, notes)

    def _paper(self, evaluator: Evaluator) -> Inference:
        """Rubin's rules with resamples for imputations, or percentiles if nothing is imputed."""
        resamples, notes = self._resampled
        by_imputation, moments = zip(*(resample[evaluator] for resample in resamples), strict=True)
        replicates = np.mean(by_imputation, axis=1)
        point = replace(evaluator.point, notes=notes)
        evaluator.check_defined(replicates)
        if not evaluator.recipe.fills:
            point = replace(point, estimates=np.nanmean(replicates, axis=0))
            return _around(point, replicates, Spread.between(replicates), math.nan, notes)
        return by_rubins_rules(point, replicates, evaluator.within(moments), math.inf)

    def _mi_mean(self, evaluator: Evaluator) -> Inference:
        return self._pooled(evaluator, [evaluator.moments(self.full, d) for d in self.full.draws])

    def _mi_draw(self, evaluator: Evaluator) -> Inference:
        if evaluator.recipe.propensity is None or self.full.complete:
            return self._mi_mean(evaluator)
        return self._pooled(evaluator, [imputation[evaluator] for imputation in self._redrawn])

    def _pooled(self, evaluator: Evaluator, moments: Sequence[Moments]) -> Inference:
        estimates = np.array([imputation.estimates for imputation in moments])
        return by_rubins_rules(evaluator.point, estimates, evaluator.within(moments), self.df)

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
        return _around(point, by_draw, spread, self.df, [])

    def _fpbb(self, evaluator: Evaluator) -> Inference:
        """A whole population has no sampling variance, so only that between replicates counts."""
        replicates, notes = self._synthesised[evaluator]
        evaluator.check_defined(replicates)
        notes = [*notes, *_wild_resamples(evaluator, replicates)]
        point = replace(evaluator.point, estimates=np.nanmean(replicates, axis=0))
        spread = Spread.between(replicates) * (1 + 1 / len(replicates))
        return _around(point, replicates, spread, min(len(replicates) - 1, self.df), notes)

    @cached_property
    def _resampled(self) -> tuple[list[dict[Evaluator, tuple[Floats, Moments | None]]], list[Note]]:
        """Each resample's estimates by draw, and its covariance if the paper's rule wants it."""

        def measure(fits: Fits, evaluator: Evaluator) -> tuple[Floats, Moments | None]:
            wanted = "paper" in self.kinds and evaluator.is_mean
            return evaluator.on_resample(fits), evaluator.moments(fits) if wanted else None

        return over_resamples(
            self.full,
            lambda fits: {evaluator: measure(fits, evaluator) for evaluator in self.evaluators},
            self.keep,
        )

    @cached_property
    def _redrawn(self) -> list[dict[Evaluator, Moments]]:
        """Of each imputation, given a drawn propensity."""

        def impute(draw: int) -> dict[Evaluator, Moments]:
            fits = self.full.with_propensity_draw(draw)
            return {evaluator: evaluator.moments(fits, 0) for evaluator in self.evaluators}

        return run_all(impute, self.full.keep, "Imputations", self.full.settings)

    @cached_property
    def _synthesised(self) -> dict[Evaluator, tuple[Floats, list[Note]]]:
        """Each replicate's mean over its synthetic populations."""

        def measure(fits: Fits) -> Floats:
            return np.array(
                [evaluator.on_resample(fits).mean(axis=0) for evaluator in self.evaluators]
            )

        means, notes = over_populations(self.full, measure, self.keep)
        return {
            evaluator: (means[:, place], notes) for place, evaluator in enumerate(self.evaluators)
        }


def _around(
    point: Inference, replicates: Floats, spread: Spread, df: float, notes: Sequence[Note]
) -> Inference:
    by_quantity = np.full(len(point.labels), df) if math.isnan(df) else point.df_complete(df)
    return replace(point, replicates=replicates, spread=spread, df=by_quantity, notes=notes)


def imputation_noise(drawn: Floats) -> Spread:
    """The mean covariance among a resample's imputations, over those in which it is defined."""
    deviations = drawn - drawn.mean(axis=1, keepdims=True)
    defined = np.isfinite(deviations[:, 0]).sum(axis=0) * (drawn.shape[1] - 1)
    deviations = np.nan_to_num(np.vstack(deviations)) / np.sqrt(defined)
    return Spread(deviations, np.ones(len(deviations)))


def _wild_resamples(evaluator: Evaluator, replicates: Floats) -> list[Note]:
    """A note if a mean's resamples vary far more than their middle 80% suggests."""
    low, high = np.nanquantile(replicates[:, -1], [0.1, 0.9])
    typical = (high - low) / (2 * ndtri(0.9))
    wild = 0 < typical < np.nanstd(replicates[:, -1]) / 2 and not math.isclose(low, high)
    text = (
        f"A few extreme resamples set the standard error; the middle 80% suggest {typical:.3g}. "
        "Tiny propensities are the usual cause: see the clip option."
    )
    return [Note("wild_resamples", text)] if wild and evaluator.is_mean else []
