"""`impute`'s arguments for chained equations, checked against the table."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools
from robust2.common.errors import InputError, Note, check_count, listed, listing, warn
from robust2.common.limits import MOST
from robust2.common.settings import Settings
from robust2.imputing.chained.conditions import Rule, bound_rule
from robust2.imputing.chained.derived import Derived, deduce, read_derived
from robust2.imputing.chained.skips import read_skips
from robust2.imputing.chained.systems import Structure, System, learnt_rows, read_system
from robust2.inputs.columns import find_column
from robust2.inputs.identifiers import is_identifier
from robust2.inputs.outcomes import check_survival
from robust2.inputs.row_formulas import read_flags, read_formula
from robust2.inputs.tables import Table
from robust2.inputs.texts import find_gaps


@dataclass(frozen=True)
class Request:
    """`impute` documents each."""

    bounds: Any = None
    derived: Any = None
    ignore: Any = None
    test: Any = None
    event: Hashable | None = None
    keep_skipped: Any = False
    rounds: int | None = None

    def __post_init__(self) -> None:
        for name in ("bounds", "derived"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a dict with a column's name for each key.")
        if self.rounds is not None:
            check_count("rounds", self.rounds, 1, MOST["rounds"])


def read_request(
    data: pd.DataFrame, outcome: Hashable | None, columns: Any, settings: Settings, asked: Request
) -> tuple[pd.DataFrame, System, list[Derived]]:
    """The data with every derived column, the system that imputes them, and those columns."""
    notes = list[Note]()
    derived, frame = read_derived(data, asked.derived or {}, notes)
    bounds, rules = _read_bounds(frame, asked.bounds or {})
    rules += [each.rule() for each in derived if not each.smooth and np.isfinite(each.target).any()]
    flags = {"ignore": asked.ignore, "test": asked.test}
    apart = [each.name for each in derived]
    apart += [find_column(frame, n, role).name for role, n in flags.items() if isinstance(n, str)]
    table = Table(deduce(derived, frame, bounds), outcome, settings, apart=apart)
    table.notes[:0] = notes
    if table.outcome in apart:
        raise InputError(f"{outcome!r} is the outcome, so it cannot be derived.")
    if outcome is None and (asked.event is not None or asked.test is not None):
        raise InputError("event and test are about the outcome, so name that too.")
    event = None if asked.event is None else table.name(asked.event, "event")
    if event is not None:
        table.notes += check_survival(table.column(table.outcome), table.column(event))
    ignored, test = (read_flags(frame, given, role) for role, given in flags.items())
    if test.any():
        hidden = table.in_order([table.outcome, event])
        masked = table.frame.copy()
        for name in hidden:
            masked[name] = _nullable(masked[name]).mask(test)
        table = table.completed(masked, hidden)

    imputed, predictors = _choose_columns(table, columns, derived)
    imputed |= {table.outcome, event}
    learnt, names = learnt_rows(table, ignored | test), table.in_order(imputed | predictors)
    _check_leak(table, [name for name in names if name != table.outcome], ignored)
    skips = read_skips(table, names, asked.keep_skipped, learnt)
    structure = Structure(bounds, rules, skips, event, ignored | test)
    return frame, read_system(table, imputed, predictors, structure), derived


def _nullable(column: pd.Series) -> pd.Series:
    return column.convert_dtypes() if column.dtype.kind in "biu" else column


def _read_bounds(frame: pd.DataFrame, given: Any) -> tuple[dict[Hashable, Any], list[Rule]]:
    """The ends that are constants, and rules for those that are columns or formulas."""
    constants, rules = {}, []
    for spelt, ends in given.items():
        name = find_column(frame, spelt, "bounded").name
        ends = list(ends) if isinstance(ends, Iterator | tuple | list) else ends
        for side, end in enumerate(ends if isinstance(ends, list) else []):
            if isinstance(end, str):
                text = f"`{end}`" if end in frame.columns else end
                formula = read_formula(text, frame.columns, f"a bound of {name!r}")
                if formula.sources:
                    rules.append(bound_rule(name, formula._replace(text=end), side == 0))
                    ends[side] = None
        constants[name] = ends
    return constants, rules


def _check_leak(table: Table, covariates: list[Hashable], ignored: Bools) -> None:
    gappy = ignored & np.any([table.column(name).gaps for name in covariates], axis=0)
    advice = "so a prediction of it there would look far too good. Give such rows as `test`"
    if table.outcome is None and gappy.any():
        text = f"Each column of the rows in `ignore` helped to impute the others, {advice}, "
        table.notes.append(Note("outcome_leak", text + "and name the outcome."))
    elif gappy.any() and not table.column(table.outcome).gaps[gappy].all():
        text = f"The rows in `ignore` were imputed from their own {table.outcome!r}, {advice}."
        table.notes.append(warn(Note("outcome_leak", text, table.outcome)))


def _choose_columns(
    table: Table, columns: Any, derived: list[Derived]
) -> tuple[set[Hashable], set[Hashable]]:
    """Those to impute, and those that predict."""

    def spelt(names: Any, role: str) -> set[Hashable]:
        return {find_column(table.frame, name, role).name for name in listed(names)} - table.taken

    given = table.settings.covariates
    predictors = {*table.free_columns} if given is None else spelt(given, "covariate")
    if columns is None or (isinstance(columns, str) and columns == "all"):
        others = set() if given is None else _other_incomplete(table, predictors)
        return predictors | others, predictors
    imputed = spelt([*listed(columns), *(s for d in derived for s in d.formula.sources)], "imputed")
    if empty := [name for name in imputed if table.column(name).gaps.all()]:
        raise InputError(f"{listing(empty)} has no observed value to learn from.")
    return imputed, predictors


def _other_incomplete(table: Table, predictors: set[Hashable]) -> set[Hashable]:
    """The columns with gaps that are no covariates. Any that no model can take is left as it is."""
    found = set()
    for name in table.in_order(set(table.frame.columns) - table.taken - predictors):
        if not find_gaps(table.frame[name]).any():
            continue
        try:
            column = table.column(name)
            if not is_identifier(column.cells) and len(column.numbers):
                found.add(name)
        except InputError as error:
            table.notes.append(Note("not_imputed", f"{name!r} was not imputed. {error}", name))
    return found
