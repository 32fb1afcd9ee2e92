"""A data frame with its columns' roles, checked and ready for the models."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, listed, listing
from robust2.common.settings import Settings
from robust2.inputs.codes import check_codes
from robust2.inputs.columns import find_column, is_numeric, to_floats
from robust2.inputs.covariates import Covariate, encode, read_covariate
from robust2.inputs.designs import read_design
from robust2.inputs.gaps import MOST_IMPUTED, gaps_note, unexplained_share
from robust2.inputs.numerals import blank_missing
from robust2.inputs.outcomes import read_outcome
from robust2.inputs.replicates import check_undeclared, replicate_names
from robust2.inputs.screening import collinearity, is_identifier, unseen_levels
from robust2.inputs.texts import interpret, is_text, merge_spellings


@dataclass(frozen=True, eq=False)
class Matrix:
    """Columns for a model, without an intercept. Models given the same object share their fits."""

    values: Floats
    covariates: list[Hashable]  # those that the columns were made from


class Sample:
    """The outcome and the design are read at once, and a covariate when a model asks for it."""

    def __init__(
        self,
        data: Any,
        outcome: Hashable,
        covariates: Iterable[Hashable] | None = None,
        weights: Hashable | None = None,
        cluster: Hashable | None = None,
        strata: Hashable | None = None,
        survey: Settings | None = None,  # for the rest of the design
    ) -> None:
        survey = survey or Settings()
        self.frame = checked_frame(data)
        earlier = self.frame.attrs.get("notes")
        self._notes = [str(note) for note in earlier] if isinstance(earlier, list) else []
        self._columns: dict[Hashable, pd.Series] = {}
        self._covariates: dict[Hashable, Covariate] = {}
        self._matrices: dict[object, Matrix] = {}

        self.outcome = read_outcome(self.column(find_column(self.frame, outcome, "outcome").name))
        self._notes += self.outcome.notes()
        roles = {"weights": weights, "cluster": cluster, "strata": strata, "fpc": survey.fpc}
        self.roles = {
            role: self.name(name, role) for role, name in roles.items() if name is not None
        }
        self._taken = {self.outcome.name, *self.roles.values()}
        replicates = replicate_names(self.frame, survey.replicate_weights, self._taken)
        self._taken.update(replicates)
        self.design = read_design(
            len(self.frame),
            self.column(self.roles["weights"]) if weights is not None else None,
            self._groups("cluster"),
            self._groups("strata"),
            self.column(self.roles["fpc"]) if survey.fpc is not None else None,
            [interpret(self.frame[name])[0] for name in replicates],
            survey,
            self.outcome.observed,
        )
        self._notes += self.design.notes
        if not replicates and (covariates is None or not self.design.complex):
            given = None if weights is None else self.design.given_weights
            self._notes += check_undeclared(self.frame, given, self._taken)
        if not self.design.weights[self.outcome.observed].any():
            raise InputError(f"Every row where {outcome!r} is observed has weight 0.")
        if weightless := int(np.sum(self.design.weights == 0)):
            self._notes.append(f"{weightless:,} rows have weight 0, and count for nothing.")
        self._chosen = None if covariates is None else {self.name(c) for c in listed(covariates)}
        self._included: set[Hashable] = set()
        self._usable: set[Hashable] | None = None
        # Imputes a covariate from a matrix of the others. It needs a model, so it is set later.
        self.draw_gaps: Callable[[Covariate, Floats], Covariate] | None = None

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
        """What has been recoded or left out so far."""
        return list(dict.fromkeys(self._notes))

    @property
    def covariate_names(self) -> list[Hashable]:
        """In the data's order, so that the order in which they are listed does not matter."""
        if self._usable is None:
            given = self._default_covariates() if self._chosen is None else self._chosen
            self._usable = {name for name in self.frame if name in given and self._is_usable(name)}
        chosen = self._usable | self._included
        return [name for name in self.frame.columns if name in chosen]

    def name(self, given: Hashable, role: str = "covariate") -> Hashable:
        """The name, as the data spell it, of a column other than the outcome."""
        name = find_column(self.frame, given, role).name
        if name == self.outcome.name:
            raise InputError(f"{given!r} is the outcome, so it cannot also be a {role} column.")
        return name

    def include(self, given: Hashable, role: str) -> None:
        """Make sure that a column is among the covariates."""
        self._included.add(self.name(given, role))

    def column(self, name: Hashable) -> pd.Series:
        """A column with any text interpreted."""
        if name not in self._columns:
            column, notes = interpret(self.frame[name])
            if is_numeric(column):
                notes += check_codes(name, to_floats(column))
            self._columns[name] = column
            self._notes += notes
        return self._columns[name]

    def covariate(self, name: Hashable) -> Covariate:
        if name not in self._covariates:
            covariate = read_covariate(self.column(name))
            if self.draw_gaps and (share := self._unexplained(name)):
                others = [other for other in self.covariate_names if not self._unexplained(other)]
                covariate = self.draw_gaps(covariate, self._main_effects(others).values)
                self._notes.append(gaps_note(name, share, left_out=False))
            self._covariates[name] = covariate
            self._notes += covariate.notes() + unseen_levels(covariate, self.outcome.observed)
        return self._covariates[name]

    def matrix(self, formula: str | None, role: str, main_effects: bool) -> Matrix:
        """A formula's terms, or only the main effects of the columns that it names."""
        if formula is None:
            return self._main_effects(self.covariate_names)
        from robust2.inputs.formulas import parse_formula

        parsed = parse_formula(formula, role, lambda: self.covariate_names)
        spelt = {given: self.name(name) for given, name in parsed.columns(self.frame).items()}
        names = [name for name in self.frame.columns if name in spelt.values()]
        if formula not in self._matrices:
            covariates = {given: self.covariate(name) for given, name in spelt.items()}
            self._matrices[formula] = Matrix(parsed.evaluate(covariates, len(self)), names)
        return self._main_effects(names) if main_effects else self._matrices[formula]

    def _unexplained(self, name: Hashable) -> float:
        gaps = self.column(name).isna().to_numpy()
        return unexplained_share(gaps, self.outcome.observed, self.design.weights)

    def _is_usable(self, name: Hashable) -> bool:
        if name in self._included or (share := self._unexplained(name)) <= MOST_IMPUTED:
            return True
        self._notes.append(gaps_note(name, share, left_out=True))
        return False

    def _main_effects(self, names: list[Hashable]) -> Matrix:
        key = tuple(names)
        if key not in self._matrices:
            limits.check_size("The model", len(self), len(names), "Use fewer covariates.")
            covariates = [self.covariate(name) for name in names]
            self._matrices[key] = Matrix(encode(covariates, len(self)), names)
            self._notes += collinearity(covariates, self._matrices[key].values)
        return self._matrices[key]

    def _groups(self, role: str) -> pd.Series | None:
        if role not in self.roles:
            return None
        column = self.frame[self.roles[role]]
        if is_text(column):
            column, notes = merge_spellings(blank_missing(column))
            self._notes += notes
        return column

    def _default_covariates(self) -> list[Hashable]:
        names = [name for name in self.frame.columns if name not in self._taken]
        limits.check_size("The model", len(self), len(names), "Name the covariates.")
        left_out = [name for name in names if is_identifier(self.column(name), len(names) == 1)]
        if left_out:
            self._notes.append(
                f"Left out as identifiers or free text: {listing(left_out, most=len(left_out))}. "
                "To use one, name the covariates."
            )
        return [name for name in names if name not in left_out]


def checked_frame(data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        data = (
            data.collect() if hasattr(data, "collect_schema") and hasattr(data, "collect") else data
        )
        if hasattr(data, "to_pandas") and len(getattr(data, "shape", ())) == 2:
            limits.check_size("The data", data.shape[0], 1, "Take a sample.")
            data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"The data must be a pandas or Polars DataFrame or an Arrow table, not a "
            f"{type(data).__name__}. robust2.read opens a file."
        )
    if len(data) == 0:
        raise InputError("The data have no rows.")
    limits.check_size("The data", len(data), 1, "Take a sample.")
    if isinstance(data.columns, pd.MultiIndex):
        raise InputError("The data's column names have several levels. Flatten them to one.")
    if data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise InputError(f"The data repeat the column names {listing(repeated)}. Rename them.")
    return data
