"""A table as the models of one outcome see it: that outcome, and matrices of covariates."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust2.common import limits
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, listed, listing
from robust2.inputs.covariates import Covariate, encode
from robust2.inputs.outcomes import read_outcome
from robust2.inputs.tables import Table


@dataclass(frozen=True, eq=False)
class Matrix:
    """Columns for a model, without an intercept. Models given the same object share their fits."""

    values: Floats
    covariates: list[Hashable]  # those that the columns were made from


class Sample:
    """`groups` are columns that join the covariates, whichever those are."""

    def __init__(self, table: Table, groups: Iterable[Hashable] = ()) -> None:
        if table.outcome is None:
            raise InputError("Name the outcome.")
        self.table = table
        self.design = table.design
        self.outcome = read_outcome(table.column(table.outcome), table.as_is)
        if not self.design.weights[table.observed].any():
            raise InputError(f"Every row where {table.outcome!r} is observed has weight 0.")
        self.groups = [table.name(name, "by") for name in groups]
        given = table.settings.covariates
        self._chosen = None if given is None else [table.name(name) for name in listed(given)]
        self._check_adjustable(self._chosen or [])
        self._notes = self.outcome.notes()
        self._noted: set[Hashable] = set()  # the covariates whose notes are among those
        self._matrices: dict[object, Matrix] = {}

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def n_missing(self) -> int:
        return int(np.isnan(self.outcome.values).sum())

    @property
    def no_columns(self) -> Matrix:
        return self._main_effects([])

    @property
    def notes(self) -> list[Note]:
        """What has been recoded or left out so far."""
        return list(dict.fromkeys([*self.table.notes, *self._notes]))

    @cached_property
    def covariate_names(self) -> list[Hashable]:
        given = self.table.free_columns if self._chosen is None else self._chosen
        others = {*given} - {*self.groups, self.table.roles.get("treatment")}
        usable = filter(self._is_usable, self.table.in_order(others))
        return self.table.in_order([*usable, *self.groups])

    def covariate(self, name: Hashable) -> Covariate:
        covariate = self.table.column(name).covariate
        if name not in self._noted:
            self._noted.add(name)
            self._notes += covariate.notes(self.outcome.observed)
        return covariate

    def matrix(self, formula: str | None, role: str, main_effects: bool) -> Matrix:
        """A formula's terms, or only the main effects of the columns that it names."""
        if formula is None:
            return self._main_effects(self.covariate_names)
        from robust2.inputs.formulas import parse_formula

        table = self.table
        parsed = parse_formula(formula, role, lambda: self.covariate_names)
        spelt = {given: table.name(name) for given, name in parsed.columns(table.frame).items()}
        names = table.in_order(spelt.values())
        if (treatment := table.roles.get("treatment")) in names:
            raise InputError(
                f"Each arm has its own model, so leave {treatment!r} out of {formula!r}."
            )
        self._check_adjustable(names)
        if formula not in self._matrices:
            covariates = {given: self.covariate(name) for given, name in spelt.items()}
            self._matrices[formula] = Matrix(parsed.evaluate(covariates, len(self)), names)
        return self._main_effects(names) if main_effects else self._matrices[formula]

    def _check_adjustable(self, names: list[Hashable]) -> None:
        if both := [name for name in names if name in self.table.auxiliary]:
            raise InputError(f"{listing(both)} cannot be both auxiliary and adjusted for.")

    def _is_usable(self, name: Hashable) -> bool:
        """A column that only respondents have can tell nothing about the others."""
        gaps = self.table.column(name).gaps
        if self._chosen is not None or not self.n_missing or not gaps[~self.table.observed].all():
            return True
        text = f"{name!r} is missing wherever the outcome is, so it was left out."
        self._notes.append(Note("covariate_left_out", text, name))
        return False

    def _main_effects(self, names: list[Hashable]) -> Matrix:
        key = tuple(names)
        if key not in self._matrices:
            limits.check_size("The model", len(self), len(names), "Use fewer covariates.")
            covariates = [self.covariate(name) for name in names]
            self._matrices[key] = Matrix(encode(covariates, len(self)), names)
        return self._matrices[key]
