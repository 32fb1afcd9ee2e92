"""The one reading of a user's frame: its columns' types and roles, and its survey design."""

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.errors import InputError, Note, listed, listing
from robust2.common.settings import Settings
from robust2.inputs.columns import Column, find_column
from robust2.inputs.designs import Design, read_design
from robust2.inputs.identifiers import (
    ask_of_repeats,
    ask_of_stacking,
    is_identifier,
    named_as_identifier,
)
from robust2.inputs.missing_codes import ask_of_codes
from robust2.inputs.replicates import ask_of_replicates, replicate_names
from robust2.inputs.texts import ask_of_case, interpret, is_text, merge_spellings, trimmed

_DESIGN_ROLES = ("weights", "cluster", "strata", "fpc")
_LABEL_ROLES = ("cluster", "strata")  # never taken for numbers, which would merge 1.1 and 1.10


class Table:
    """The design is read at once, and any other column when it is first asked for.

    Columns that are set `apart` are no covariates. Nor are `auxiliary` ones, which serve to impute.
    Where the caller knows that an identifier is `repeated`, no question is asked about any.

    Attributes:
        notes: What was recoded or left out.
        questions: What the data cannot tell. Each gives its evidence, and the ways to go on.
    """

    def __init__(
        self,
        data: Any,
        outcome: Hashable | None = None,
        settings: Settings | None = None,
        treatment: Hashable | None = None,
        apart: Iterable[Hashable] = (),
        auxiliary: Any = None,
        repeated: Sequence[Hashable] = (),
    ) -> None:
        self.frame = checked_frame(data)
        self.settings = settings or Settings()
        covariates = self.settings.covariates
        self.all_covariates = covariates == "all" and "all" not in self.frame.columns
        if self.all_covariates:
            self.settings = replace(self.settings, covariates=None)
        self._columns: dict[Hashable, Column] = {}
        self.notes = [Note("file", str(text)) for text in _from_reading(self.frame, "notes")]
        self.questions: list[str] = []
        self.as_is = set(_from_reading(self.frame, "as_is"))
        if self.settings.as_is is not None:
            names = listed(self.settings.as_is)
            self.as_is.update(find_column(self.frame, name, "as_is").name for name in names)
        self.outcome = None if outcome is None else find_column(self.frame, outcome, "outcome").name
        self.roles = {
            role: self.name(given, role)
            for role in _DESIGN_ROLES
            if (given := getattr(self.settings, role)) is not None
        }
        if treatment is not None:
            if (name := self.name(treatment, "treatment")) in self.roles.values():
                raise InputError(f"The treatment {name!r} cannot also be part of the design.")
            self.roles["treatment"] = name
        given = [] if auxiliary is None else listed(auxiliary)
        self.auxiliary = self.in_order(self.name(name, "auxiliary") for name in given)
        if clash := set(self.auxiliary) & set(self.roles.values()):
            raise InputError(f"{listing(clash)} has another role, so it cannot be auxiliary.")
        self.apart = list(apart)
        self.taken = {self.outcome, *self.roles.values(), *self.apart, *self.auxiliary}
        self.observed = np.ones(len(self), bool)
        if self.outcome is not None:
            self.observed = ~self.column(self.outcome).gaps
        self.design = self._read_design()
        self._ask_of_rows(repeated)

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, name: Hashable) -> pd.Series:
        """A column's cells, with its text interpreted."""
        return self.column(name).cells

    def ask(self) -> None:
        """Raise all the questions so far, as one error. Every verb does so before it fits."""
        questions = dict.fromkeys(self.questions)
        if len(questions) == 1:
            raise InputError(*questions)
        if questions:
            numbered = "".join(f"\n{number}. {text}" for number, text in enumerate(questions, 1))
            raise InputError(f"The data leave {len(questions)} things open.{numbered}")

    def require_covariates(self, candidates: list[Hashable]) -> None:
        """Only the user knows which columns came before a treatment."""
        if candidates and self.settings.covariates is None and not self.all_covariates:
            self.questions.append(
                f"Which columns were measured before the treatment? The data have "
                f"{listing(candidates, 12)}. Adjusting for a later one biases the effect, and so "
                f"does leaving out a confounder. List them, as in covariates={candidates[:2]!r}, "
                "or give covariates='all' or covariates=[]."
            )

    def name(self, given: Hashable, role: str = "covariate") -> Hashable:
        """The name, as the data spell it, of a column other than the outcome."""
        name = find_column(self.frame, given, role).name
        if name == self.outcome:
            raise InputError(f"{given!r} is the outcome, so it cannot also be a {role} column.")
        return name

    def in_order(self, names: Iterable[Hashable]) -> list[Hashable]:
        """In the data's order, so that the order in which they were listed does not matter."""
        wanted = set(names)
        return [name for name in self.frame.columns if name in wanted]

    def column(self, name: Hashable) -> Column:
        if name not in self._columns:
            column, changes = self._read(name)
            self._columns[name] = column
            self.notes += [Note("recoded", text, name) for text in changes]
            self.questions += self._ask_of_values(column, recoded=bool(changes))
        return self._columns[name]

    @cached_property
    def free_columns(self) -> list[Hashable]:
        """Those that have no role, and are no identifiers."""
        names = [name for name in self.frame.columns if name not in self.taken]
        limits.check_size("The model", len(self), len(names), "Name the covariates.")
        left_out = [name for name in names if is_identifier(self[name])]
        if left_out:
            text = f"Left out as identifiers or free text: {listing(left_out, len(left_out))}. "
            text += "To use one, name the covariates."
            self.notes.append(Note("identifier", text, *left_out))
        return [name for name in names if name not in left_out]

    def completed(self, frame: pd.DataFrame, imputed: Iterable[Hashable]) -> Self:
        """The same table, with some columns read again from a frame in which they are imputed."""
        other = copy(self)
        other.frame = frame
        other.notes = list(self.notes)
        other.questions = []
        other._columns = self._columns | {name: other._read(name)[0] for name in imputed}
        return other

    def _read(self, name: Hashable) -> tuple[Column, list[str]]:
        """A column, and what reading it changed."""
        cells = self.frame[name]
        changes: list[str] = []
        if name not in map(self.roles.get, _LABEL_ROLES):
            cells, changes = interpret(cells, name in self.as_is)
        elif is_text(cells := trimmed(cells)) and name not in self.as_is:
            cells, changes = merge_spellings(cells)
        return Column(cells), changes

    def _ask_of_values(self, column: Column, recoded: bool) -> list[str]:
        name = column.name
        if name in self.as_is or named_as_identifier(name):
            return []
        if column.kind == "number" and name not in self.roles.values():
            return ask_of_codes(name, column.numbers)
        if column.kind == "nominal" and recoded:
            return ask_of_case(self.frame[name], column.cells)
        return []

    def _ask_of_rows(self, repeated: Sequence[Hashable]) -> None:
        """Whether the rows are as many people as they seem."""
        settled = self.taken | self.as_is
        columns = [column for name, column in self.frame.items() if name not in settled]
        questions = [text for column in columns for text in ask_of_stacking(column)]
        if not (questions or repeated or "cluster" in self.roles or self.design.replicates):
            questions = [text for column in columns for text in ask_of_repeats(column)]
        self.questions += questions

    def _read_design(self) -> Design:
        settings = self.settings
        columns = {role: self[name] for role, name in self.roles.items() if role in _DESIGN_ROLES}
        weights, cluster, strata, fpc = map(columns.get, _DESIGN_ROLES)
        names = replicate_names(self.frame, settings.replicate_weights, self.taken)
        self.taken.update(names)
        replicates = [interpret(self.frame[name])[0] for name in names]
        design = read_design(
            len(self), weights, cluster, strata, fpc, replicates, settings, self.observed
        )
        if not replicates and (settings.covariates is None or not design.complex):
            given = None if weights is None else design.given_weights
            self.questions += ask_of_replicates(self.frame, given, self.taken, self.as_is)
        self.notes += [Note("design", text) for text in design.notes]
        return design


def _from_reading(frame: pd.DataFrame, key: str) -> list[Any]:
    """What `read` left in the frame's attributes."""
    left = frame.attrs.get(key)
    return left if isinstance(left, list) else []


def _to_pandas(data: Any) -> Any:
    """From Polars or Arrow. Anything else stays as it is."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a lazy frame
        data = data.collect()
    if not (hasattr(data, "to_pandas") and len(getattr(data, "shape", ())) == 2):
        return data
    limits.check_size("The data", len(data), 1, "Take a sample.")
    frame = data.to_pandas()
    for name, column in frame.select_dtypes("category").items():
        if not column.cat.ordered:  # its levels are in their order of first appearance
            frame[name] = column.cat.reorder_categories(column.cat.categories.sort_values())
    return frame


def checked_frame(data: Any) -> pd.DataFrame:
    data = data if isinstance(data, pd.DataFrame) else _to_pandas(data)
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
