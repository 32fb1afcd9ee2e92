"""A regression's model, and the values that it takes from each completed table."""

import re
from collections.abc import Hashable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, warn
from robust2.inputs.columns import Column, find_column, to_categories
from robust2.inputs.events import Event, read_event
from robust2.inputs.formulas import Formula, encodable, parse_regression
from robust2.inputs.row_formulas import chosen_rows, row_formula
from robust2.inputs.tables import Table

Columns = dict[Hashable, pd.Series]  # at some rows, with the index 0, 1, 2...
# A factor with one of these may have a value where its column has none.
_HEEDS_GAPS = re.compile(r"(fillna|isna|notna|isnull|notnull|isnan|nan_to_num|where)\(")


@dataclass(frozen=True)
class Model:
    """`Imputations.fit` documents each."""

    formula: str
    family: Any = None
    subset: Any = None
    offset: Any = None
    exposure: Any = None
    event: Any = None
    entry: Any = None
    groups: Hashable | None = None
    errors: str = "robust"
    complete_cases: bool = False
    redraw: bool = True


class ModelFrame:
    """A model, whose levels, knots and centres are fixed by a table that mixes the imputations.

    Attributes:
        left, right: The formula's outcome, and its terms without any `strata(...)`.
        predictors: The columns that its terms and its offset read.
        modelled: Those of the formula, the event and the groups.
        used: All the columns that it reads.
        imputed: For those of them that were imputed, the rows where.
        rows: Those of the `mixed` table that the model takes.
        outcome, terms: Its values there.
    """

    def __init__(self, model: Model, given: Table, mixed: Table) -> None:
        """`given` is the table with the gaps."""
        self.model = model
        self.mixed = mixed
        self.notes: list[Note] = []
        self._read_model()
        self._gappy = [name for name in self.used if given.column(name).gaps.any()]
        filled = {name: given.column(name).gaps & ~mixed.column(name).gaps for name in self._gappy}
        self.imputed = {name: rows for name, rows in filled.items() if rows.any()}
        self.rows: Ints = np.empty(0, int)
        self.rows, self._columns, self.outcome, self.terms = self._read_rows(mixed)
        self._varying = self.right.reading(self._gappy, mixed.frame)
        self.offset(self._columns)  # which fixes any summary in it

    def names(self, side: Formula) -> list[Hashable]:
        """Of the columns that one side reads."""
        return list(side.columns(self.mixed.frame).values())

    def matrix(self, side: Formula, columns: Columns) -> pd.DataFrame:
        """Without the rows in which a term is missing."""
        spelt = {spelt: columns[name] for spelt, name in side.columns(self.mixed.frame).items()}
        matrix = side.matrix(spelt, len(next(iter(columns.values()))))
        return pd.DataFrame(matrix.to_numpy(float), matrix.index, matrix.columns, copy=False)

    def offset(self, columns: Columns) -> Any:
        """With the logarithm of any exposure."""
        offset = self._option("offset", columns, 0.0)
        exposure = self._option("exposure", columns, 1.0)
        if np.min(exposure) <= 0:
            raise InputError(f"The exposure {self.model.exposure!r} must be positive.")
        return offset + np.log(exposure)

    def warn(self, kind: str, text: str, *columns: Hashable) -> None:
        """Once, however many imputations earn it."""
        if all(note.kind != kind for note in self.notes):
            self.notes.append(warn(Note(kind, text, *columns)))

    def _read_model(self) -> None:
        model = self.model
        table = self.mixed
        self._options = {
            option: row_formula(table, given, option)
            for option in ("offset", "exposure", "entry")
            if (given := getattr(model, option)) is not None
        }
        self._subset = model.subset
        roles: list[Hashable] = []  # the columns that are no terms
        if model.groups is not None:
            self._grouping = find_column(table.frame, model.groups, "groups").name
            roles.append(self._grouping)
        if model.event is not None:
            event = _read_event(table, model.event)
            roles += event.sources
            self.notes.append(event.note)
        optional = [name for option in self._options.values() for name in option.sources]
        self.left, right = parse_regression(
            model.formula,
            table.frame,
            lambda: table.in_order({*table.free_columns, table.outcome} - {*roles, *optional}),
        )
        self.predictors = [*self.names(right), *optional]
        self.modelled = [*self.names(self.left), *self.names(right), *roles]
        self.used = [*self.modelled, *optional]
        self._required = {*roles, *optional}
        for side in (self.left, right):
            spelling = side.columns(table.frame)
            for factor, expression in side.expressions(table.frame).items():
                if not _HEEDS_GAPS.search(factor.expr):
                    self._required.update(map(spelling.get, expression.names))
        strata = [term for term in right.parsed if re.fullmatch(r"`?strata\([^:]*", str(term))]
        self._strata = Formula(right.title, strata)
        self.right = Formula(right.title, [term for term in right.parsed if term not in strata])
        if isinstance(model.subset, str):
            self._subset = row_formula(table, model.subset, "subset")
            self.used += self._subset.sources

    def _are_observed(self, names: Iterable[Hashable]) -> Bools:
        """By row: whether none of these columns was imputed."""
        imputed = [self.imputed[name] for name in names if name in self.imputed]
        return ~np.any([np.zeros(len(self.mixed), bool), *imputed], axis=0)

    def _read_rows(self, table: Table) -> tuple[Ints, Columns, Column, pd.DataFrame]:
        """The rows that the model takes, and its columns, outcome and terms there."""
        wanted = chosen_rows(table, self._subset, "subset") & (table.design.weights > 0)
        if self.model.complete_cases:
            wanted &= self._are_observed(self.used)
        usable = wanted.copy()
        for name in self._required:
            usable &= ~table.column(name).gaps
        if not usable.any():
            raise InputError(f"No row has all the columns of {self.model.formula!r}.")
        rows = np.flatnonzero(usable)
        if np.array_equal(rows, self.rows):  # so only what reads an imputed column is new
            columns = self._columns | read_columns(table, self._gappy, rows)
            varying = self.matrix(self._varying, columns)
            x = self.terms.loc[varying.index].copy()
            x.loc[:, varying.columns] = varying.to_numpy()
        else:
            columns = read_columns(table, self.used, rows)
            x = self.matrix(self.right, columns)
        y = self.matrix(self.left, columns)
        if self.model.entry is not None:
            y = self._after_entry(y, self._option("entry", columns, -np.inf)[y.index])
        y, x = y.align(x, "inner", axis=0)
        if not len(x) or np.isinf(np.c_[y, x]).any():
            raise InputError(
                f"A term of {self.model.formula!r} is infinite, or missing in every row."
            )
        if lost := wanted.sum() - len(x):
            text = f"{lost:,} rows were left out of the regression, because a term is missing or "
            self.warn("rows_lost", f"{text}undefined there, or no time passed after `entry`.")
        if len(x) < len(rows):
            rows = rows[x.index]
            columns = read_columns(table, self.used, rows)
        return rows, columns, self._as_outcome(y), x.reset_index(drop=True)

    def _after_entry(self, times: pd.DataFrame, entry: Floats) -> pd.DataFrame:
        if early := np.sum(times.iloc[:, 0] < entry):
            raise InputError(
                f"In {early:,} rows the time comes before the entry {self.model.entry!r}. Count "
                "both from one origin. If they are imputed, give `impute` the `bounds` on them."
            )
        return times[times.iloc[:, 0] > entry]

    def _as_outcome(self, y: pd.DataFrame) -> Column:
        """formulaic gives a category as an indicator for each level."""
        if len(self.left.parsed) > 1 or not (self.left.levels or y.shape[1] == 1):
            raise InputError("The formula's outcome must be one number, or one category.")
        for label, levels in self.left.levels.items():
            ordered = "levels=" in label or "ordinal" in [
                self.mixed.column(name).kind for name in self.names(self.left)
            ]
            codes = y.to_numpy().argmax(axis=1)
            return Column(pd.Series(pd.Categorical.from_codes(codes, levels, ordered), name=label))
        return Column(y.iloc[:, 0])

    def _option(self, name: str, columns: Columns, default: float) -> Any:
        """By row: the offset, the exposure or the entry. A duration counts in days."""
        if name not in self._options:
            return default
        formula = self._options[name]
        values = np.asarray(encodable(pd.Series(formula.function(columns))))
        if faults := np.sum(~np.isfinite(values)):
            raise InputError(f"The {name} {formula.text!r} is undefined in {faults:,} rows.")
        return values

    def _groups(self, columns: Columns, count: int) -> Ints:
        """By row: its group or its stratum, numbered from 0."""
        if self.model.groups is not None:
            return pd.factorize(columns[self._grouping])[0]
        spelt = {spelt: columns[n] for spelt, n in self._strata.columns(self.mixed.frame).items()}
        strata = [stratum(spelt, count) for stratum in self._strata.expressions(spelt).values()]
        return np.unique([np.zeros(count), *strata], axis=1, return_inverse=True)[1].ravel()

    def _events(self, table: Table, rows: Ints) -> Floats:
        if self.model.event is None:
            return np.zeros(len(rows))
        return _read_event(table, self.model.event).happened[rows]


def _read_event(table: Table, given: Any) -> Event:
    """The event may be the very column that the imputations took for their outcome."""
    table = copy(table)
    table.outcome = None
    return read_event(table, given)


def read_columns(table: Table, names: Iterable[Hashable], rows: Ints) -> Columns:
    """As a formula takes them: floats, categories or times."""
    columns = {}
    for name in names:
        column = table.column(name)
        if column.kind == "number":
            columns[name] = pd.Series(column.numbers[rows])
        else:
            cells = column.cells.iloc[rows]
            columns[name] = pd.Series(to_categories(cells) if column.is_category else cells.array)
    return columns
