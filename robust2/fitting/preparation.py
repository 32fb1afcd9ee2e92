"""Fitting the full data, once whatever cannot be done has been refused."""

from collections.abc import Sequence

from robust2.common.errors import InputError
from robust2.common.limits import check_draws, check_size
from robust2.fitting.estimators import SPLINE, Recipe, count_tree_fits
from robust2.fitting.fits import Fits
from robust2.inputs.samples import Sample
from robust2.models.trees import check_duration
from robust2.models.two_part import check_outcome


def check_feasible(sample: Sample, recipes: Sequence[Recipe], keep: int, tree_fits: int) -> None:
    settings = sample.table.settings
    models = {recipe.outcome.model for recipe in recipes}
    if settings.two_part:
        check_outcome(sample.outcome, sample.design.weights)
    if settings.backend != "numba" and any(model.slopes for model in models):
        raise InputError('Trees with slopes need the default backend: use method="bartps".')
    if SPLINE in models:
        check_size("The spline", len(sample), settings.knots + settings.degree, "Use fewer knots.")
    check_draws(len(sample), keep)
    check_duration(settings, len(sample), tree_fits)


def fit_all(
    sample: Sample, recipes: Sequence[Recipe], keep: int = 0, refits: int = 0, redraws: int = 0
) -> Fits:
    """Fit the full data now, so that later work on other threads can start from its chains.

    That work is `refits` of every model, and `redraws` of the propensity.
    """
    parts = 2 if sample.table.settings.two_part else 1
    check_feasible(sample, recipes, keep, count_tree_fits(recipes, refits, redraws, parts))
    full = Fits(sample, sample.table.settings, keep)
    for recipe in recipes:
        full.values(recipe)
    return full
