"""The two steps with which every analysis begins."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial

import pandas as pd

from robust2.common.errors import InputError
from robust2.common.limits import check_draws
from robust2.common.settings import Settings
from robust2.fitting.estimators import Recipe, count_tree_fits, make_recipe
from robust2.fitting.fits import Fits
from robust2.fitting.gaps import draw_gaps
from robust2.fitting.values import row_values
from robust2.inputs.samples import Sample
from robust2.models.sloped import fit_sloped
from robust2.models.trees import check_duration
from robust2.models.two_part import check_outcome


def prepare(
    data: pd.DataFrame,
    outcome: Hashable,
    methods: Iterable[str],
    settings: Settings,
    also: Sequence[Hashable] = (),
) -> tuple[Sample, list[Recipe]]:
    """Check all that the user gave. `also` are columns of groups that join the covariates."""
    roles = settings.weights, settings.cluster, settings.strata
    sample = Sample(data, outcome, settings.covariates, *roles, survey=settings)
    sample.draw_gaps = partial(draw_gaps, weights=sample.design.weights, seed=settings.seed)
    for name in also:
        sample.include(name, "by")
    return sample, [make_recipe(sample, m, settings.propensity, settings.mean) for m in methods]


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
    if settings.backend != "numba" and any(r.outcome.model is fit_sloped for r in recipes):
        raise InputError("Trees with slopes need the default backend.")
    check_draws(len(sample), keep)
    fits = count_tree_fits(recipes, resamples, propensity_draws, 2 if settings.two_part else 1)
    check_duration(settings, len(sample), fits)
    full = Fits(sample, settings, keep)
    for recipe in recipes:
        row_values(full, recipe)
    return full
