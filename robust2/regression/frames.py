"""A regression's model, and the values that it takes from each completed table."""

import re
from collections.abc import Hashable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, warn
from robust2.inputs.columns import Column, find_column, to_categories
from robust2.inputs.events import Event, read_event
from robust2.inputs.formulas import Formula, parse_regression
from robust2.inputs.row_formulas import chosen_rows, in_days, row_formula
from robust2.inputs.tables import Table

# A factor with one of these may have a value where its column has none.
_HEEDS_GAPS = re.compile(r"(fillna|isna|notna|isnull|notnull|isnan|nan_to_num|where)\(")
_STRATA = re.compile(r"`?strata\([^:]*")
_DEFAULTS = {"offset": 0.0, "exposure": 1.0, "entry": -np.inf}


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


class ModelData(NamedTuple):
    """What a model takes from one completed table."""

    table: Table
    rows: Ints  # of the table. The others have a value for each of these
    columns: pd.DataFrame
    outcome: Column
    terms: pd.DataFrame


class ModelFrame:
    """A model, whose levels, knots and centres are fixed by a table that mixes the imputations.

    Attributes:
        left, right, strata: The formula's outcome, its terms, and any `strata(...)` among them.
        outcomes: The columns that its left side reads.
        predictors: Those that its terms and its offset read.
        modelled: Those of the formula, the event and the groups.
        used: All the columns that it reads.
        imputed: By row, whether each was imputed. It has only those that ever were.
        rows, outcome, terms: Those of the `mixed` table.
    """

    def __init__(self, model: Model, mixed: Table, imputed: pd.DataFrame) -> None:
        self.model = model
        self.mixed = mixed
        self.notes: list[Note] = []
        self._read_model(model, mixed)
        self.imputed = imputed.filter(self.used)
        self._eligible = mixed.design.weights > 0
        if model.complete_cases:
            self._eligible &= ~self.imputed.to_numpy().any(axis=1)
        self.rows: Any = None
        _, self.rows, self._columns, self.outcome, self.terms = self.read(mixed)
        self._varying = self.right.reading(self.imputed, mixed.frame)
        self.offset(self._columns)  # which fixes any summary in it

    def read(self, table: Table) -> ModelData:
        wanted = chosen_rows(table, self._subset, "subset") & self._eligible
        has_gap = np.any([table.column(name).gaps for name in self._required], axis=0)
        rows = np.flatnonzero(wanted & ~has_gap)
        if not rows.size:
            raise InputError(f"No row has all the columns of {self.model.formula!r}.")
        if np.array_equal(rows, self.rows):
            columns, outcome, terms = self._read_what_was_imputed(table)
        else:
            columns = read_columns(table, self.used, rows)
            terms = self.matrix(self.right, columns)
            outcome = self._read_outcome(columns)
        is_kept = np.isfinite(terms.to_numpy()).all(axis=1) & ~outcome.gaps
        if self.model.entry is not None:
            is_kept &= self._time_at_risk(outcome, columns, is_kept) > 0
        if lost := wanted.sum() - is_kept.sum():
            if not is_kept.any() or np.isinf(terms).any(axis=None):
                raise self._undefined()
            text = f"{lost:,} rows were left out of the regression, because a term is missing or "
            self.warn("rows_lost", f"{text}undefined there, or no time passed after `entry`.")
            rows = rows[is_kept]
            columns = read_columns(table, self.used, rows)
            outcome = Column(outcome.cells[is_kept])
            terms = terms[is_kept].reset_index(drop=True)
        return ModelData(table, rows, columns, outcome, terms)

    def matrix(self, side: Formula, columns: pd.DataFrame) -> pd.DataFrame:
        """A row is all NaN if a term is missing there."""
        spelt = {spelt: columns[name] for spelt, name in side.columns(self.mixed.frame).items()}
        matrix = side.matrix(spelt, len(columns))
        floats = pd.DataFrame(matrix.to_numpy(float), matrix.index, matrix.columns, copy=False)
        return floats.reindex(columns.index)

    def option(self, name: str, columns: pd.DataFrame) -> Floats:
        """By row: the offset, exposure, entry or group. A duration counts in days."""
        formula = self._options.get(name)
        if formula is None:
            return np.full(len(columns), _DEFAULTS.get(name, 0))
        values = np.asarray(in_days(pd.Series(formula.function(columns))))
        if faults := np.sum(~np.isfinite(values)):
            raise InputError(f"The {name} {formula.text!r} is undefined in {faults:,} rows.")
        return values

    def offset(self, columns: pd.DataFrame) -> Floats:
        """With the logarithm of any exposure."""
        exposure = self.option("exposure", columns)
        if exposure.min() <= 0:
            raise InputError(f"The exposure {self.model.exposure!r} must be positive.")
        return self.option("offset", columns) + np.log(exposure)

    def event(self, table: Table) -> Event:
        """It may be the very column that the imputations took for their outcome."""
        table = copy(table)
        table.outcome = None
        return read_event(table, self.model.event)

    def warn(self, kind: str, text: str, *columns: Hashable) -> None:
        """Once, however many imputations earn it."""
        if all(note.kind != kind for note in self.notes):
            self.notes.append(warn(Note(kind, text, *columns)))

    def _read_model(self, model: Model, table: Table) -> None:
        self._options = {
            option: row_formula(table, given, option)
            for option in _DEFAULTS
            if (given := getattr(model, option)) is not None
        }
        optional = [name for option in self._options.values() for name in option.sources]
        roles = []  # the columns that are no terms
        groupings = []
        if model.groups is not None:
            name = find_column(table.frame, model.groups, "groups").name
            roles = [name]
            groupings = [f"`{name}`"]
        if model.event is not None:
            event = self.event(table)
            roles += event.sources
            self.notes.append(event.note)
        self.left, right = parse_regression(
            model.formula,
            table.frame,
            lambda: table.in_order({*table.free_columns, table.outcome} - {*roles, *optional}),
        )
        self.strata = [term for term in right.parsed if _STRATA.fullmatch(str(term))]
        self.right = Formula(right.title, [t for t in right.parsed if t not in self.strata])
        groupings += [term.factors[0].expr for term in self.strata]
        if groupings:
            self._options["group"] = row_formula(table, f"strata({', '.join(groupings)})", "group")

        self.outcomes = list(self.left.columns(table.frame).values())
        self.predictors = [*right.columns(table.frame).values(), *optional]
        self.modelled = {*self.outcomes, *right.columns(table.frame).values(), *roles}
        self.used = [*self.modelled, *optional]
        self._required = {*roles, *optional}  # a row with a gap in one of these is lost
        for side in (self.left, right):
            for factor, names in side.columns_by_factor(table.frame).items():
                if not _HEEDS_GAPS.search(factor.expr):
                    self._required |= names
        self._subset = model.subset
        if isinstance(model.subset, str):
            self._subset = row_formula(table, model.subset, "subset")
            self.used += self._subset.sources

    def _read_what_was_imputed(self, table: Table) -> tuple[pd.DataFrame, Column, pd.DataFrame]:
        """The columns, outcome and terms in the mixed table's rows. The rest is as it was there."""
        columns = self._columns.copy(deep=False)
        for name, cells in read_columns(table, self.imputed, self.rows).items():
            columns[name] = cells
        x = self.terms.to_numpy().copy("F")
        if self._varying.parsed:
            varying = self.matrix(self._varying, columns)
            x[:, self.terms.columns.get_indexer(varying.columns)] = varying
        outcome = self.outcome
        if not set(self.imputed).isdisjoint(self.outcomes):
            outcome = self._read_outcome(columns)
        return columns, outcome, pd.DataFrame(x, columns=self.terms.columns, copy=False)

    def _undefined(self) -> InputError:
        return InputError(f"A term of {self.model.formula!r} is infinite, or missing in every row.")

    def _time_at_risk(self, time: Column, columns: pd.DataFrame, is_kept: Bools) -> Floats:
        at_risk = time.numbers - self.option("entry", columns)
        if early := np.sum(at_risk < 0, where=is_kept):
            raise InputError(
                f"In {early:,} rows the time comes before the entry {self.model.entry!r}. Count "
                "both from one origin. If they are imputed, give `impute` the `bounds` on them."
            )
        return at_risk

    def _read_outcome(self, columns: pd.DataFrame) -> Column:
        """formulaic gives a category as an indicator for each level."""
        y = self.matrix(self.left, columns)
        if np.isinf(y.to_numpy()).any():
            raise self._undefined()
        categories = self.left.levels
        if len(self.left.parsed) > 1 or not (categories or y.shape[1] == 1):
            raise InputError("The formula's outcome must be one number, or one category.")
        if not categories:
            return Column(y.iloc[:, 0])
        label, levels = categories.popitem()
        kinds = [self.mixed.column(name).kind for name in self.outcomes]
        ordered = "levels=" in label or "ordinal" in kinds
        codes = np.where(y.iloc[:, 0].isna(), -1, y.to_numpy().argmax(axis=1))
        return Column(pd.Series(pd.Categorical.from_codes(codes, levels, ordered), name=label))


def read_columns(table: Table, names: Iterable[Hashable], rows: Ints) -> pd.DataFrame:
    """At some rows, and as a formula takes them: floats, categories or times."""
    columns = {}
    for column in map(table.column, names):
        if column.kind == "number":
            values = column.numbers.take(rows)
        else:
            cells = column.cells.take(rows)
            values = to_categories(cells) if column.is_category else cells.array
        columns[column.name] = values
    return pd.DataFrame(columns, range(rows.size), copy=False)
