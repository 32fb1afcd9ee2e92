"""The analysis of two arms, randomised or not, which `effect` and `sensitivity` share."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools
from robust2.common.errors import InputError, Note, check_choice, listing
from robust2.common.settings import EFFECT_INFERENCES
from robust2.fitting.arms import CHAINS, DRAWS_PER_CHAIN, Arms, fit_arms
from robust2.fitting.estimators import Recipe
from robust2.fitting.notes import outcome_notes
from robust2.inference.analysis import Analysis, read_case
from robust2.inference.balance import check_arms, compare_arms
from robust2.inputs.columns import where
from robust2.inputs.labels import read_arms
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table


def _two_arms(table: Table, versus: Any) -> tuple[Bools, tuple[Any, Any]]:
    """Which rows are treated, and the labels of the control and the treated arm."""
    column = table.column(table.roles["treatment"])
    if column.gaps.any():
        rows = where(column.cells, column.gaps)
        raise InputError(f"The treatment {column.name!r} is missing in {rows}. Drop them.")
    if len(values := column.cells.unique()) != 2:
        advice = " Keep the rows of the two that you want to compare." if len(values) > 2 else ""
        raise InputError(
            f"The treatment {column.name!r} must have two values, but has {len(values):,}: "
            f"{listing(values)}.{advice}"
        )
    control, treated = read_arms(column, versus, table.questions)
    return np.asarray(column.levels == treated), (control, treated)


class Trial(Analysis):
    full: Arms

    def __init__(
        self,
        sample: Sample,
        recipe: Recipe,
        kind: str | None,
        target: str,
        versus: Any,
        conditional: bool = False,
    ) -> None:
        check_choice("target", target, ["all", "treated"])
        table = sample.table
        if kind is None:
            quick = conditional or (recipe.outcome.model.trees and table.settings.cluster is None)
            kind = "posterior" if quick else recipe.inference
        check_choice("inference", kind, EFFECT_INFERENCES)
        if (treatment := sample.table.roles.get("treatment")) is None:
            raise InputError("Name the treatment.")
        self.treatment = treatment
        self.target = target
        self.conditional = conditional
        self.treated, self.labels = _two_arms(table, versus)
        self.groups = [self.treated, ~self.treated]
        modelled = zip(recipe.formulas, (recipe.propensity, recipe.outcome), strict=True)
        if any(job and not job.model.constant and formula is None for formula, job in modelled):
            table.require_covariates(
                table.free_columns if table.settings.covariates is None else []
            )
        self._where = [f"Where {treatment!r} is {str(label)!r}" for label in self.labels]
        counted = sample.outcome.observed & (sample.design.weights > 0)
        for arm, label in enumerate(self.labels):
            clusters = np.unique(sample.design.cluster[counted & (self.treated == arm)])
            if not len(clusters):
                raise InputError(
                    f"The outcome is never observed where {treatment!r} is {str(label)!r}."
                )
            if len(clusters) == 1 and kind != "none":
                raise InputError(
                    f"{self._where[arm]} the outcome is observed in only one row or cluster, which "
                    "gives no interval."
                )
        super().__init__(sample, [read_case(sample, recipe, kind)])

    def fit(self, sample: Sample, recipes: list[Recipe], refits: int) -> Arms:
        (recipe,) = recipes
        keep = DRAWS_PER_CHAIN if "posterior" in (*self.kinds, recipe.inference) else 0
        # Each completion has a chain of its own, so Rubin's rules count how chains differ.
        chains = CHAINS if len(self.samples) == 1 else 1
        return fit_arms(
            sample, recipe, self.treated, self.target, self.conditional, chains, keep, refits
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return compare_arms(self.full)

    def check(self, recipe: Recipe) -> list[Note]:
        full = self.full
        comparison = self.full.comparison
        balance = self.tables["balance"]
        names = comparison.sample.table.in_order(recipe.covariates)
        text = f"Adjusted for {listing(names, len(names)) or 'nothing'}."
        notes = [Note("adjusted_for", text, *names), *comparison.sample.notes]
        if note := full.propensity(comparison.balance_propensity).note:
            notes.append(Note("model", f"Propensity: {note}"))
        for title, fits in zip(self._where, full.chains[0], strict=True):
            notes += outcome_notes(fits, comparison.outcome, title)
        if (clip := full.settings.clip) is not None and recipe.propensity is not None:
            notes.append(Note("clipped", f"Each arm's propensity was kept at or above {clip}."))
        if comparison.propensity.model.pools and self.target == "treated":
            text = "For the treated, this estimate is doubly but not multiply robust."
            notes.append(Note("model", text))
        return notes + check_arms(full, balance)
