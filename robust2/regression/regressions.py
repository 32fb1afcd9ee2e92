"""One regression: read once, fitted to each completed table, and pooled."""

import re
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod import families

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, check_choice, listing, suggest, warn
from robust2.inference.events import are_few
from robust2.inference.pooling import PooledFrame, pooled_table
from robust2.inputs.columns import Column, find_column, to_categories
from robust2.inputs.designs import Design
from robust2.inputs.events import Event, check_time, read_event
from robust2.inputs.formulas import Formula, encodable, parse_regression
from robust2.inputs.row_formulas import chosen_rows, row_formula
from robust2.inputs.tables import Table
from robust2.regression import fitters
from robust2.regression.families import (
    WITHOUT_MEAN,
    choose_family,
    code_outcome,
    describe_family,
    read_levels,
)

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


class Coefficients(NamedTuple):
    """Of one completed table."""

    params: pd.Series
    covariance: Floats
    df: Any  # had nothing been missing: one number, or one for each
    rows: Ints  # of the table: those that were fitted
    events: float  # 0 unless the outcome is binary or a censored time


class Regressor:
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
        self._start: Floats | None = None
        self._unbounded: set[Any] = set()
        self._read_model()
        filled = {name: given.column(name).gaps & ~mixed.column(name).gaps for name in self.used}
        self.imputed = {name: rows for name, rows in filled.items() if rows.any()}
        self.rows, columns, self.outcome, self.terms = self._read_rows(mixed)
        self.family = choose_family(
            model.family, self.outcome, model.event is not None, model.exposure is not None
        )
        self._check_options()
        self.offset(columns)  # which fixes any summary in it
        self.levels, notes = read_levels(self.outcome, self.family, mixed.as_is)
        self.notes += notes
        if len(self.levels) == 2:
            y = code_outcome(self.outcome, self.levels, self.family)
            seen = y[self._are_observed(self.names(self.left))[self.rows]]
            if are_few(seen.sum(), len(seen)):
                self.warn("few_events", "Too few events were observed to trust this regression.")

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

    def fit(self, table: Table) -> Coefficients:
        """It starts from the last table's solution."""
        rows, columns, outcome, x = self._read_rows(table)
        design = table.design
        given = fitters.Rows(
            y=code_outcome(outcome, self.levels, self.family),
            x=x.drop(columns="Intercept") if self.family in ("cox", "ordinal") else x,
            weights=design.weights[rows],
            offset=np.broadcast_to(self.offset(columns), len(rows)),
            groups=self._groups(columns, len(rows)),
            events=self._events(table, rows),
            entry=np.broadcast_to(self._option("entry", columns, -np.inf), len(rows)),
        )
        found, labels = self._solve(given)
        self._start = found.params
        if found.unbounded.any():
            self._start = None
            self._unbounded.update(labels[found.unbounded])
            text = (
                f"{listing(labels[found.unbounded])} has no finite estimate: some rows have no "
                "event, or only events (separation). Merge sparse levels, or leave the term out."
            )
            self.warn("separation", text)
        covariance = found.covariance
        df = found.df
        if design.features and found.influence is not None:
            sandwich = linearised(design, rows, found.influence * design.weights.sum())
            covariance = fitters.with_unbounded(sandwich, found)
            df = design.degrees_of_freedom_among(np.isin(np.arange(len(table)), rows))
            if df == 0:
                raise InputError("These rows lie in one cluster, which gives no interval.")
        events = given.y.sum() if len(self.levels) == 2 else given.events.sum()
        return Coefficients(pd.Series(found.params, labels), covariance, df, rows, events)

    def pooled(
        self, fits: Sequence[Coefficients], level: float, ratios: Any, what: str
    ) -> PooledFrame:
        """`what` the estimates are is for the heading. The rows in `ratios` are exponentiated."""
        rows = round(np.mean([len(fit.rows) for fit in fits]))
        events = np.mean([fit.events for fit in fits]).round()
        table = pooled_table(
            pd.concat([fit.params for fit in fits], axis=1),
            np.mean([fit.covariance for fit in fits], axis=0),
            np.mean([fit.df for fit in fits], axis=0),
            level,
            rows,
            ratios,
        )
        facts = [f"{rows:,} rows"]
        if events > 0:
            facts.append(f"{events:,.0f} events")
        facts.append("complete cases" if self.model.complete_cases else f"{len(fits)} imputations")
        if self._is_robust and not self.mixed.design.features:
            facts.append("robust standard errors")
        table.attrs.update(
            heading=f"{describe_family(self.family)[0]} regression: {what}\n{', '.join(facts)}",
            design=str(self.mixed.design),
            notes=[*self.notes, *table.notes],
            measure=f"{what.capitalize()} ({100 * level:g}% CI)",
            events=int(events),
        )
        return table

    def coefficients(
        self, tables: Iterable[Table], level: float, exponentiate: bool
    ) -> PooledFrame:
        """Pooled over the tables. Cut points and an ICC are never exponentiated."""
        fits = list(map(self.fit, tables))
        is_term = self.places(fits[0].params.index, self.right.places)
        what = describe_family(self.family, exponentiate)[1]
        table = self.pooled(fits, level, is_term & exponentiate, what)
        if self._has_random_intercept:
            table.loc["ICC", "low":"high"] = table.loc["ICC", "low":"high"].clip(0, 1)
        references: dict[str, str] = {}  # from a level's coefficient to its reference's name
        for label, levels in self.right.levels.items():
            names = {f"{label}[T.{level}]" for level in levels}
            if len(absent := names.difference(self.terms)) == 1:
                references |= dict.fromkeys(names, *absent)
        table.attrs.update(
            references=references, exponentiated=bool(exponentiate), unbounded=self._unbounded
        )
        return table

    def places(self, labels: pd.Index, terms: Iterable[str]) -> Bools:
        """Which coefficients belong to some terms, each named as in the formula or the table."""
        names = labels.get_level_values(-1)  # a multinomial model has each for each level
        known = {name: [name] for name in names}
        known |= {term: self.terms.columns[at] for term, at in self.right.places.items()}
        spelt = {_factors_of(term): own for term, own in known.items()}
        chosen: list[str] = []
        for term in map(str, terms):
            if (factors := _factors_of(term)) not in spelt:
                raise InputError(f"The model has no term {term!r}. {suggest(term, known)}")
            chosen.extend(spelt[factors])
        return names.isin(chosen)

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

    def _check_options(self) -> None:
        model = self.model
        design = self.mixed.design
        check_choice("errors", model.errors, ("robust", "model"))
        if model.errors == "model" and design.features:
            raise InputError('Under a survey design the errors are the design\'s, not "model".')
        if model.groups is not None and self.family in WITHOUT_MEAN:
            raise InputError(f"The family {self.family!r} cannot take groups.")
        if model.groups is not None and (np.ptp(design.weights) or len(design.sizes) > 1):
            raise InputError(
                "groups cannot go with weights or strata. The design has the clusters."
            )
        link = getattr(self.family, "link", None)
        if model.exposure is not None and not isinstance(link, families.links.Log):
            raise InputError('An exposure needs a log link, as in "poisson".')
        if self.family != "cox" and (self._strata.parsed or model.entry is not None):
            raise InputError('Only the family "cox" takes strata(...) and `entry`.')
        if self.family == "cox" and len(times := self.names(self.left)) == 1:
            check_time(self.mixed.column(*times))
        has_slopes = "1" in self.right.places and len(self.right.places) > 1
        if self.family in ("cox", "ordinal") and not has_slopes:
            raise InputError("This family needs a term, and the formula's usual intercept.")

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
        columns = read_columns(table, self.used, rows)
        y = self.matrix(self.left, columns)
        x = self.matrix(self.right, columns)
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

    @property
    def _has_random_intercept(self) -> bool:
        return self.model.groups is not None and describe_family(self.family)[0] == "Linear"

    @property
    def _is_robust(self) -> bool:
        """Whether the errors are a sandwich. The mean of a binary outcome fixes its variance."""
        if (
            self.model.errors == "model"
            or self.family in WITHOUT_MEAN
            or self._has_random_intercept
        ):
            return False
        is_binary = self.levels and isinstance(self.family, families.Binomial)
        return self.model.groups is not None or not is_binary

    def _solve(self, rows: fitters.Rows) -> tuple[fitters.Solution, pd.Index]:
        """With the labels of what it estimates."""
        labels = rows.x.columns
        levels = list(map(str, self.levels))
        if self.family == "multinomial":
            labels = pd.MultiIndex.from_product([levels[1:], labels])
            return fitters.multinomial(rows, self._start), labels
        if self.family == "ordinal":
            cuts = map("/".join, pairwise(levels))
            return fitters.ordinal(rows, self._start), pd.Index([*labels, *cuts])
        if self.family == "cox":
            return fitters.cox(rows, self._start), labels
        if self._has_random_intercept:
            return fitters.random_intercept(rows), pd.Index([*labels, "ICC"])
        if self.model.groups is None:
            return fitters.glm(rows, self._start, self.family, self._is_robust), labels
        text = "This is GEE with exchangeable correlation, so it compares averages over the groups."
        if text not in self.notes:
            self.notes.append(Note("model", text, self._grouping))
        return fitters.gee(rows, self._start, self.family, self._is_robust), labels


def _factors_of(term: str) -> frozenset[str]:
    """So that "b : a" finds a:b."""
    return frozenset(map(str.strip, term.replace("`", "").split(":")))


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


def linearised(design: Design, rows: Ints, influence: Floats) -> Floats:
    """The covariance of the weighted mean of an influence that is 0 outside these rows."""
    count = len(design.weights)
    everywhere = np.zeros((influence.shape[1], count))
    everywhere[:, rows] = influence.T
    return design.spread_of_means(everywhere, np.arange(count), np.ones(count)).covariance
