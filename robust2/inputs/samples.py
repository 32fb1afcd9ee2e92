"""A data frame with its columns' roles, checked and ready for the models."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust2.arrays import Floats
from robust2.errors import InputError, listing
from robust2.inputs.columns import find_column
from robust2.inputs.covariates import Covariate, encode, read_covariate
from robust2.inputs.designs import read_design
from robust2.inputs.outcomes import read_outcome


@dataclass(frozen=True, eq=False)
class Matrix:
    """Columns for a model, without an intercept. Models given the same object share their fits."""

    values: Floats
    covariates: list[Hashable]  # those that the columns were made from


class Sample:
    """The outcome and the design are read at once, and a covariate when a model asks for it."""

    def __init__(
        self,
        data: pd.DataFrame,
        outcome: Hashable,
        covariates: Iterable[Hashable] | None = None,
        weights: Hashable | None = None,
        cluster: Hashable | None = None,
        strata: Hashable | None = None,
    ) -> None:
        self.frame = _checked_frame(data)
        self.outcome = read_outcome(find_column(self.frame, outcome, "outcome"))
        roles = {"weights": weights, "cluster": cluster, "strata": strata}
        columns = {
            role: None if name is None else self._column(name, role) for role, name in roles.items()
        }
        self.design = read_design(len(self.frame), **columns)
        if not self.design.weights[self.outcome.observed].any():
            raise InputError(f"Every row where {outcome!r} is observed has weight 0.")
        self.covariate_names = self._covariate_names(covariates, [outcome, *roles.values()])
        self._covariates: dict[Hashable, Covariate] = {}
        self._matrices: dict[object, Matrix] = {}

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def n_missing(self) -> int:
        return int(np.sum(~self.outcome.observed))

    @property
    def no_columns(self) -> Matrix:
        return self._main_effects([])

    @property
    def notes(self) -> list[str]:
        """What has been recoded so far."""
        notes = [self.outcome.note(), *(c.note() for c in self._covariates.values())]
        return [note for note in notes if note]

    def include(self, name: Hashable, role: str) -> None:
        """Make sure that a column is among the covariates."""
        chosen = {*self.covariate_names, self._column(name, role).name}
        self.covariate_names = [name for name in self.frame.columns if name in chosen]

    def covariate(self, name: Hashable) -> Covariate:
        if name not in self._covariates:
            self._covariates[name] = read_covariate(self._column(name, "covariate"))
        return self._covariates[name]

    def matrix(self, formula: str | None, role: str, main_effects: bool) -> Matrix:
        """A formula's terms, or only the main effects of the columns that it names."""
        if formula is None:
            return self._main_effects(self.covariate_names)
        from robust2.inputs.formulas import parse_formula

        parsed = parse_formula(formula, role, self.covariate_names)
        names = parsed.columns(self.frame.columns)
        if formula not in self._matrices:
            covariates = [self.covariate(name) for name in names]
            self._matrices[formula] = Matrix(parsed.evaluate(covariates, len(self)), names)
        return self._main_effects(names) if main_effects else self._matrices[formula]

    def _main_effects(self, names: list[Hashable]) -> Matrix:
        key = tuple(names)
        if key not in self._matrices:
            self._matrices[key] = Matrix(
                encode([self.covariate(n) for n in names], len(self)), names
            )
        return self._matrices[key]

    def _column(self, name: Hashable, role: str) -> pd.Series:
        column = find_column(self.frame, name, role)
        if column.name == self.outcome.name:
            raise InputError(f"{name!r} is the outcome, so it cannot also be a {role} column.")
        return column

    def _covariate_names(
        self, given: Iterable[Hashable] | None, taken: list[Hashable | None]
    ) -> list[Hashable]:
        """In the data's order, so that the order in which they are listed does not matter."""
        if given is None:
            return [name for name in self.frame.columns if name not in taken]
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        chosen = {self._column(name, "covariate").name for name in listed}
        return [name for name in self.frame.columns if name in chosen]


def _checked_frame(data: object) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a pandas DataFrame, not a {type(data).__name__}.")
    if len(data) == 0:
        raise InputError("The data have no rows.")
    if data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise InputError(f"The data repeat the column names {listing(repeated)}. Rename them.")
    return data
