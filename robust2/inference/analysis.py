"""The one path: from a sample, by way of its fits and an estimand, to an interval."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from robust2.common.arrays import Bools
from robust2.common.errors import InputError, Note, check_choice, check_count, warn, warning_once
from robust2.common.limits import KEPT_VALUES
from robust2.common.parallel import run_all
from robust2.common.settings import INFERENCES
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.notes import collect_notes
from robust2.fitting.preparation import fit_all
from robust2.imputing.covariates import ask_if_skipped, complete_covariates
from robust2.imputing.outcome import decide_matching
from robust2.inference.estimands import Estimand
from robust2.inference.evaluators import Evaluator
from robust2.inference.intervals import Intervals
from robust2.inference.summaries import Inference, pool_completions
from robust2.inference.support import check_support
from robust2.inputs.samples import Sample

_POSTERIOR_DRAWS = 200


class Case(NamedTuple):
    """An estimator, and an interval method for it."""

    recipe: Recipe
    kind: str


def read_case(sample: Sample, recipe: Recipe, kind: str | None) -> Case:
    kind = recipe.inference if kind is None else kind
    check_choice("inference", kind, INFERENCES)
    if kind in ("paper", "fpbb") and not sample.design.repeats_rows:
        raise InputError(
            f'inference="{kind}" cannot use replicate weights, fpc or a stratum of one cluster. '
            'Use "bootstrap" or "posterior".'
        )
    return Case(recipe, kind)


def kept_draws(sample: Sample, case: Case, imputes: bool = False, completions: int = 1) -> int:
    """How many posterior draws the full data's fits keep, on each completion of the covariates.

    A method that has its own posterior keeps them under any interval, or that would move its fit.
    """
    settings = sample.table.settings
    if case.kind.startswith("mi_") or (imputes and case.kind == "posterior"):
        check_count("imputations", settings.imputations, 2)
    if imputes or case.kind.startswith("mi_"):
        return settings.imputations
    if "posterior" in (case.kind, case.recipe.inference):
        share = _POSTERIOR_DRAWS // completions
        return max(2, min(share, settings.draws, KEPT_VALUES // len(sample)))
    return 0


class Analysis:
    """Cases that share their fits, on the data or on each imputation of its covariates.

    `imputes` says that the estimand will be no mean, and so needs values with their noise.
    """

    groups: list[Bools] | None = None  # the rows of those that are compared, if any are

    def __init__(
        self,
        sample: Sample,
        cases: Sequence[Case],
        imputes: bool = False,
        matching: bool | None = None,
    ) -> None:
        self.cases = cases
        self.imputes = imputes
        self._matching = matching
        self.sample = sample
        self.kinds = [case.kind for case in cases]
        if set(self.kinds) != {"none"}:
            sample.design.check_variance_is_estimable(sample.outcome.observed)
        sample.table.questions += sample.outcome.questions
        used = {name for case in cases for name in case.recipe.covariates}
        ask_if_skipped(sample, used)
        self.samples = complete_covariates(sample, used)
        self.full, self.recipes = self._fit(self.samples[0])

    def fit(self, sample: Sample, recipes: list[Recipe], refits: int) -> Fits:
        keep = max(kept_draws(sample, case, self.imputes, len(self.samples)) for case in self.cases)
        return fit_all(sample, recipes, keep, refits, keep if "mi_draw" in self.kinds else 0)

    def check(self, recipe: Recipe) -> list[Note]:
        """What to tell of the data and the fits, judging by the first imputation of covariates."""
        return [*collect_notes(self.full, recipe), *self.matching[1]]

    @cached_property
    def matching(self) -> tuple[bool, list[Note]]:
        if not (self.imputes and self.recipes[0].fills):
            return False, []
        return decide_matching(self.full, self.recipes[0], self._matching)

    def infer(self, estimand: Estimand) -> list[Inference]:
        """For each case, what was found, with all its notes."""

        def on_another_completion(index: int) -> list[Inference]:
            with warning_once(quiet=True):
                return self._infer(*self._fit(self.samples[1 + index]), estimand)

        by_completion = [self._infer(self.full, self.recipes, estimand)]
        if others := len(self.samples) - 1:
            by_completion += run_all(
                on_another_completion, others, "Completions", self.full.settings
            )
        checks = {recipe: self.check(recipe) for recipe in dict.fromkeys(self.recipes)}
        results = []
        for recipe, inferences in zip(self.recipes, zip(*by_completion, strict=True), strict=True):
            pooled = pool_completions(inferences, self.full.sample.design.degrees_of_freedom)
            cautions = [warn(note) if note.kind == "undefined" else note for note in pooled.notes]
            if pooled.spread is not None:
                cautions += check_support(pooled, self.sample)
            results.append(replace(pooled, notes=list(dict.fromkeys([*checks[recipe], *cautions]))))
        return results

    def _fit(self, sample: Sample) -> tuple[Fits, list[Recipe]]:
        settings = sample.table.settings
        recipes = {
            recipe: recipe.on(sample) for recipe in dict.fromkeys(c.recipe for c in self.cases)
        }
        refits = settings.resamples if {"bootstrap", "paper"} & {*self.kinds} else 0
        refits += settings.resamples * settings.populations if "fpbb" in self.kinds else 0
        return self.fit(sample, [*recipes.values()], refits), [
            recipes[c.recipe] for c in self.cases
        ]

    def _infer(self, full: Fits, recipes: list[Recipe], estimand: Estimand) -> list[Inference]:
        matching = self.matching[0]
        evaluators = {r: Evaluator(full, r, estimand, matching) for r in dict.fromkeys(recipes)}
        intervals = Intervals(list(evaluators.values()), self.kinds)
        return [intervals.infer(k, evaluators[r]) for r, k in zip(recipes, self.kinds, strict=True)]
