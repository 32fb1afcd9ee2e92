"""`impute`'s arguments for chained equations, read against the table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools
from robust2.common.errors import InputError, Note, check_count, listed, listing
from robust2.common.limits import MOST
from robust2.common.settings import Settings
from robust2.imputing.chained.derived import Derived, add_derived, deduce, read_derived
from robust2.imputing.chained.rules import read_bound_rules
from robust2.imputing.chained.skips import read_skips
from robust2.imputing.chained.systems import Structure, System, learnt_rows, read_system
from robust2.imputing.chained.terms import FormulaTerms
from robust2.inputs.columns import find_column
from robust2.inputs.events import check_time, read_event
from robust2.inputs.identifiers import is_identifier
from robust2.inputs.row_formulas import RowFormula, read_flags
from robust2.inputs.tables import Table
from robust2.inputs.texts import find_gaps


@dataclass(frozen=True)
class Request:
    """What the user has asked of chained equations. `impute` documents each."""

    formula: str | None = None
    columns: Any = None
    bounds: Any = None
    derived: Any = None
    test: Any = None
    event: Hashable | None = None
    keep_skipped: Any = None
    rounds: int | None = None

    def __post_init__(self) -> None:
        for name in ("bounds", "derived"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a dict with a column's name for each key.")
        if self.rounds is not None:
            check_count("rounds", self.rounds, 1, MOST["rounds"])


def read_table(
    data: pd.DataFrame, outcome: Hashable | None, settings: Settings, request: Request
) -> tuple[Table, list[Derived]]:
    """The data with every derived column, and those columns."""
    frame, formulas = add_derived(data, request.derived or {})
    apart = list(formulas)
    if isinstance(request.test, str):
        apart.append(find_column(frame, request.test, "test").name)
    if request.formula:
        outcome = _outcome_of(request.formula, frame, formulas)
    table = Table(frame, outcome, settings, apart=apart)
    if table.outcome in apart:
        raise InputError(f"{outcome!r} is the outcome, so it cannot be derived.")
    if outcome is None and (request.event is not None or request.test is not None):
        raise InputError("event and test are about the outcome, so name that too.")
    return table, read_derived(table, formulas)


def _outcome_of(
    formula: str, frame: pd.DataFrame, derived: Mapping[Hashable, RowFormula]
) -> Hashable:
    """The first column on its left, or that column's first source. Others are covariates."""
    from robust2.inputs.formulas import parse_regression

    left, _ = parse_regression(formula, frame, lambda: list(frame.columns))
    names = list(left.columns(frame).values())
    if not names:
        raise InputError(f"The formula {formula!r} has no column on its left.")
    name = names[0]
    while name in derived:
        name = derived[name].sources[0]
    return name


def read_request(table: Table, derived: list[Derived], request: Request) -> System:
    """The system that imputes the table. Any questions about it are raised here."""
    bounds, rules = read_bound_rules(table, request.bounds or {})
    rules += [column.rule() for column in derived if column.is_kept_by_chains]
    test = read_flags(table.frame, request.test, "test")

    outcomes = [table.outcome]
    event = None
    if request.event is not None:
        check_time(table.column(table.outcome))
        event = read_event(table, request.event)
        event.happened[test] = np.nan
        table.notes.append(event.note)
        outcomes += event.sources

    imputed, predictors = choose_columns(table, request.columns, derived)
    imputed.update(outcomes)
    formula = None
    if request.formula:
        formula = FormulaTerms(request.formula, table, derived)
        imputed.update(formula.mains, formula.sources)
    names = table.in_order(imputed | predictors)
    skips = read_skips(table, names, request.keep_skipped, learnt_rows(table, test), imputed)
    table.ask()

    known = deduce(derived, table.frame, bounds)
    if test.any():
        known |= {name: _hidden(table.frame[name], test) for name in outcomes}
    frame = table.frame.copy()
    for name, column in known.items():
        frame[name] = column
    structure = Structure(bounds, rules, skips, event, formula, test)
    return read_system(table.completed(frame, known), imputed, predictors, structure)


def _hidden(column: pd.Series, rows: Bools) -> pd.Series:
    nullable = column.convert_dtypes() if column.dtype.kind in "biu" else column
    return nullable.mask(rows)


def choose_columns(
    table: Table, columns: Any, derived: list[Derived]
) -> tuple[set[Hashable], set[Hashable]]:
    """Those to impute if they have gaps, and those that predict. None has another role."""

    def find(names: Any, role: str) -> set[Hashable]:
        return {find_column(table.frame, name, role).name for name in listed(names)} - table.taken

    covariates = table.settings.covariates
    predictors = set(table.free_columns) if covariates is None else find(covariates, "covariate")
    if columns in (None, "all"):
        others = set() if covariates is None else _other_incomplete(table, predictors)
        return predictors | others, predictors
    sources = [name for column in derived for name in column.formula.sources]
    imputed = find([*listed(columns), *sources], "imputed")
    if empty := [name for name in imputed if table.column(name).gaps.all()]:
        raise InputError(f"{listing(empty)} has no observed value to learn from.")
    return imputed, predictors


def _other_incomplete(table: Table, predictors: set[Hashable]) -> set[Hashable]:
    """The columns with gaps that are no covariates. Any that no model can take is left as it is."""
    names = set()
    for name in table.in_order(set(table.frame.columns) - table.taken - predictors):
        if not find_gaps(table.frame[name]).any():
            continue
        try:
            column = table.column(name)
            if not is_identifier(column.cells) and len(column.numbers):
                names.add(name)
        except InputError as error:
            table.notes.append(Note("not_imputed", f"{name!r} was not imputed. {error}", name))
    return names
