"""The kinds of inference. Any that are asked for together share their fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from robust2.common.arrays import Floats
from robust2.common.errors import check_count
from robust2.common.limits import KEPT_VALUES
from robust2.common.parallel import run_all
from robust2.common.settings import Settings
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.preparation import fit_all
from robust2.fitting.values import drawn_values, row_values
from robust2.fitting.weightings import Stream
from robust2.inference.populations import over_populations
from robust2.inference.resampling import over_resamples, standard_errors
from robust2.inference.rubin import rubins_rules, t_interval
from robust2.inputs.samples import Sample
from robust2.models.tasks import Fitted

_POSTERIOR_DRAWS = 200


@dataclass(frozen=True)
class Inference:
    estimate: float
    std_error: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    df: float = math.nan
    replicates: Floats = field(default_factory=lambda: np.empty(0))
    notes: Sequence[str] = ()


class Analysis:
    """Some estimators on one sample."""

    def __init__(
        self, sample: Sample, recipes: Sequence[Recipe], kinds: Sequence[str], settings: Settings
    ) -> None:
        self.recipes, self.settings, self.design = list(recipes), settings, sample.design
        imputes = any(kind.startswith("mi_") for kind in kinds)
        if imputes:
            check_count("imputations", settings.imputations, 2)
            self.design.check_variance_is_estimable(sample.outcome.observed)
        refits = settings.resamples if {"bootstrap", "paper"} & set(kinds) else 0
        refits += settings.resamples * settings.populations if "fpbb" in kinds else 0
        draws = settings.imputations if "mi_draw" in kinds else 0
        keep = settings.imputations if imputes else 0
        if "posterior" in kinds:
            self.design.check_variance_is_estimable(sample.outcome.observed)
            keep = max(2, min(_POSTERIOR_DRAWS, settings.draws, KEPT_VALUES // len(sample)))
        self.full = fit_all(sample, recipes, settings, keep, refits, draws)
        self.estimates = [self.full.mean(row_values(self.full, recipe)) for recipe in recipes]

    def infer(self, kind: str, index: int) -> Inference:
        """One kind of inference for the recipe at `index`."""
        return getattr(self, f"_{kind}")(index)

    def _none(self, index: int) -> Inference:
        return Inference(self.estimates[index])

    def _bootstrap(self, index: int) -> Inference:
        moments, notes = self._resampled
        replicates, df = moments[:, index, 0], self.design.degrees_of_freedom
        estimate = self.estimates[index]
        std_error = float(standard_errors(self.full, replicates[:, None], estimate)[0])
        interval = t_interval(estimate, std_error, df, self.settings.level)
        notes = notes if self.design.replicates else [*notes, *_wild_resamples(replicates)]
        return Inference(estimate, std_error, interval, df, replicates, notes)

    def _paper(self, index: int) -> Inference:
        moments, notes = self._resampled
        if self.recipes[index].fills:
            return self._pooled(moments[:, index], None, notes)
        return percentile_inference(moments[:, index, 0], self.settings.level, notes)

    def _mi_mean(self, index: int) -> Inference:
        full, recipe = self.full, self.recipes[index]
        moments = [_moments(full, drawn_values(full, recipe, draw)) for draw in range(full.keep)]
        return self._pooled(np.array(moments), self.design.degrees_of_freedom)

    def _mi_draw(self, index: int) -> Inference:
        if self.recipes[index].propensity is None:
            return self._mi_mean(index)
        return self._pooled(self._propensity_drawn[:, index], self.design.degrees_of_freedom)

    def _posterior(self, index: int) -> Inference:
        """Multiple imputation with many draws, and the residual noise's share worked out."""
        full, recipe = self.full, self.recipes[index]
        drawn = [drawn_values(full, recipe, draw, noise=False) for draw in range(full.keep)]
        means, variances = np.array([_moments(full, values) for values in drawn]).T
        variance = variances.mean() + means.var(ddof=1) + _noise_variance(full, recipe)
        estimate = float(means.mean()) if full.draws_clusters else self.estimates[index]
        std_error, df = math.sqrt(variance), self.design.degrees_of_freedom
        interval = t_interval(estimate, std_error, df, self.settings.level)
        return Inference(estimate, std_error, interval, df, means)

    def _fpbb(self, index: int) -> Inference:
        means, notes = self._synthesised
        df = min(len(means) - 1, self.design.degrees_of_freedom)
        return synthetic_inference(means[:, index], df, self.settings.level, notes)

    @cached_property
    def _synthesised(self) -> tuple[Floats, list[str]]:
        """Each replicate's mean over its synthetic populations, for each recipe."""
        return over_populations(
            self.full, lambda fits: [fits.mean(row_values(fits, recipe)) for recipe in self.recipes]
        )

    @cached_property
    def _resampled(self) -> tuple[Floats, list[str]]:
        """Each resample's mean and variance for each recipe."""
        moments, notes = over_resamples(
            self.full,
            lambda fits: [_moments(fits, row_values(fits, recipe)) for recipe in self.recipes],
        )
        return np.array(moments), notes

    @cached_property
    def _propensity_drawn(self) -> Floats:
        """Each imputation's mean and variance for each recipe, given a drawn propensity."""

        def impute(draw: int) -> list[tuple[float, float]]:
            fits = _with_propensity_draw(self.full, draw)
            return [_moments(fits, drawn_values(fits, recipe, 0)) for recipe in self.recipes]

        return np.array(run_all(impute, self.full.keep, "Imputations", self.settings))

    def _pooled(self, moments: Floats, df: float | None, notes: Sequence[str] = ()) -> Inference:
        estimates, variances = moments.T
        pooled = rubins_rules(estimates, variances, df, self.settings.level)
        return Inference(
            pooled.estimate, pooled.std_error, pooled.interval, pooled.df, estimates, notes
        )


def _noise_variance(full: Fits, recipe: Recipe) -> float:
    """What noise in the missing rows adds: once between imputations, and once within them."""
    if full.complete or not recipe.fills:
        return 0.0
    seen, like_missing = full.observed, full.weights
    if recipe.propensity is not None:
        like_missing = like_missing * (1 / full.score(recipe.propensity).clip(1e-4, 0.9999) - 1)
    squares = np.mean((full.y[seen] - full.outcome(recipe.outcome).draws[:, seen]) ** 2, axis=0)
    shares = full.weights[~seen] / full.weights.sum()
    return float(2 * np.average(squares, weights=like_missing[seen]) * (shares @ shares))


def _with_propensity_draw(full: Fits, draw: int) -> Fits:
    """Each propensity is one of its draws, and only the models that take it are fitted again."""
    child = Fits(full.sample, full.settings, 1, (Stream.IMPUTATION, draw), parent=full)
    child.propensities = {job: Fitted(f.draws[draw]) for job, f in full.propensities.items()}
    child.outcomes = {job: f.only(draw) for job, f in full.outcomes.items() if not job.propensity}
    return child


def percentile_inference(replicates: Floats, level: float, notes: Sequence[str] = ()) -> Inference:
    low, high = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2]).tolist()
    estimate, std_error = float(replicates.mean()), float(replicates.std(ddof=1))
    return Inference(estimate, std_error, (low, high), replicates=replicates, notes=notes)


def synthetic_inference(
    replicates: Floats, df: float, level: float, notes: Sequence[str] = ()
) -> Inference:
    """A whole population has no sampling variance, so only that between replicates counts."""
    estimate = float(replicates.mean())
    std_error = math.sqrt((1 + 1 / len(replicates)) * replicates.var(ddof=1))
    interval = t_interval(estimate, std_error, df, level)
    notes = [*notes, *_wild_resamples(replicates)]
    return Inference(estimate, std_error, interval, df, replicates, notes)


def _wild_resamples(replicates: Floats) -> list[str]:
    """A note if the resamples vary far more than their middle 80% suggests."""
    low, high = np.quantile(replicates, [0.1, 0.9])
    typical = (high - low) / (2 * ndtri(0.9))
    if not 0 < typical < replicates.std() / 2 or math.isclose(low, high):
        return []
    return [
        f"A few extreme resamples set the standard error; the middle 80% suggest {typical:.3g}. "
        "Tiny propensities are the usual cause: see the clip option."
    ]


def _moments(fits: Fits, values: Floats) -> tuple[float, float]:
    return fits.mean(values), fits.variance(values)
