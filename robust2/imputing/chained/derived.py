"""Columns that are formulas of others. They are computed, never modelled.

Where one is observed, its sources must agree with it. The chains keep to a formula with steps, such
as a threshold. A smooth one is solved: before them for one missing source, and after them for more.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, warn
from robust2.imputing.cells import Cells, fill
from robust2.imputing.chained.rules import Rule, ask_of_empty_rule, check_rule
from robust2.imputing.chained.solving import Limits, solve
from robust2.imputing.chained.supports import read_bounds
from robust2.inputs.columns import is_numeric, to_floats
from robust2.inputs.row_formulas import (
    RowFormula,
    Values,
    any_gap,
    evaluate,
    plain_columns,
    read_formula,
)
from robust2.inputs.tables import Table

_ROUNDING = 0.05  # in the derived column's standard deviations
# A score skipped its gaps if nearly all rows with a gap say so, and that is beyond chance.
_NEARLY_ALL = 0.98
_BY_CHANCE = 1e-6
_NUDGE = 1e-6  # of a source's standard deviation: it moves a smooth formula, but crosses no step
Bounds = Mapping[Hashable, Any]


@dataclass(frozen=True, eq=False)
class Derived:
    name: Hashable
    written: RowFormula
    formula: RowFormula  # the same, with any derived source written out
    target: Floats  # by row: the value that the sources must give, or NaN
    unit: float  # the target's standard deviation
    smooth: bool = False

    @property
    def is_kept_by_chains(self) -> bool:
        return not self.smooth and bool(np.isfinite(self.target).any())

    def misses(self, values: Values, rows: Ints) -> Floats:
        """How far the formula is from its target, and 0 where it has none."""
        target = self.target.take(rows, mode="wrap")  # imputations may lie end to end
        return np.where(np.isnan(target), 0, (self.formula.function(values) - target) / self.unit)

    def holds(self, values: Values, rows: Ints) -> Bools:
        return np.abs(self.misses(values, rows)) < _ROUNDING

    def rule(self) -> Rule:
        text = f"{self.name!r} is {self.written.text}"
        return Rule(text, self.formula.sources, self.holds, informs=True)


def write_values(column: pd.Series, rows: Bools, values: Floats) -> pd.Series:
    """A copy of the column, with the `values` of these rows."""
    column = column.copy()
    try:
        column.iloc[np.flatnonzero(rows)] = pd.array(values[rows], column.dtype)
    except (TypeError, ValueError):
        text = f"{column.name!r} cannot hold its formula's values. Make it floats."
        raise InputError(text) from None
    return column


def add_derived(
    data: pd.DataFrame, derived: Mapping[Hashable, str]
) -> tuple[pd.DataFrame, dict[Hashable, RowFormula]]:
    """A copy of the data with any derived columns that they lacked, and each one's formula."""
    frame = data.copy()
    formulas: dict[Hashable, RowFormula] = {}
    for name, text in derived.items():
        formula = read_formula(text, dict.fromkeys([*frame.columns, *derived]), repr(name))
        if set(formula.sources) & (derived.keys() - formulas.keys()):
            raise InputError(f"The formula for {name!r} uses itself, or a later derived column.")
        if name not in frame.columns:
            frame[name] = evaluate(formula, frame)
        if not is_numeric(frame[name]):
            raise InputError(f"The derived column {name!r} must hold numbers or booleans.")
        formulas[name] = formula
    return frame, formulas


def read_derived(table: Table, formulas: Mapping[Hashable, RowFormula]) -> list[Derived]:
    """The table gets a question about any formula that its values contradict."""
    frame = table.frame
    columns: dict[Hashable, Derived] = {}
    for name, written in formulas.items():
        earlier = {source: columns[source].formula for source in columns.keys() & written.sources}
        formula = _written_out(written, earlier)
        target = to_floats(frame[name])
        unit = np.nan_to_num(pd.Series(target).std(ddof=0)) or 1.0
        column = Derived(name, written, formula, target, unit)
        if np.nanmax(np.abs(evaluate(written, frame)), initial=-1) == 0:
            ask_of_empty_rule(table, name, written, "row")
        check_rule(table, name, column.rule())

        values = plain_columns(frame, formula.sources)
        gaps = frame[formula.sources].isna().to_numpy()  # (rows, sources)
        if how := _how_gaps_were_skipped(column, values, gaps):
            text = (
                f"Where a source is missing, {name!r} seems to {how}. The imputations disregard "
                "it there, and it stays as given. Make it missing there to have it computed."
            )
            _warn(table, name, text)
            column = replace(column, target=np.where(gaps.any(axis=1), np.nan, target))
        columns[name] = replace(column, smooth=_is_smooth(column, values))
    return list(columns.values())


def _written_out(formula: RowFormula, derived: Mapping[Hashable, RowFormula]) -> RowFormula:
    """As a function of the sources of those that are `derived` themselves."""

    def function(values: Values) -> Any:
        computed = {name: inner.function(values) for name, inner in derived.items()}
        return formula.function({**values, **computed})

    sources = []
    for name in formula.sources:
        sources += derived[name].sources if name in derived else [name]
    return RowFormula(formula.text, list(dict.fromkeys(sources)), function)


def _is_smooth(column: Derived, values: Values) -> bool:
    """Whether the least change in its sources moves it a little, in most rows that have it."""
    rng = np.random.default_rng(0)
    before = dict(values)
    after = dict(values)
    for name, source in values.items():
        if source.dtype.kind == "f" and np.isfinite(source).any():
            before[name] = np.nan_to_num(source, nan=float(np.nanmean(source)))
            after[name] = rng.normal(before[name], _NUDGE * (np.nanstd(source) or 1))
    change = np.abs(column.formula.function(after) - column.formula.function(before))
    change = change[np.isfinite(column.target)] / column.unit
    return bool(np.sum((change > 0) & (change < _NUDGE**0.5)) > len(change) / 2)


def _how_gaps_were_skipped(column: Derived, values: Values, gaps: Any) -> str | None:
    """How a score was made from the items that were there, if it plainly was."""
    scored = np.isfinite(column.target) & ~gaps.all(axis=1)
    partial = scored & gaps.any(axis=1)
    whole = scored & ~partial
    if not partial.any() or any(source.dtype.kind != "f" for source in values.values()):
        return None
    # Complete rows lose the items that the others lack, which shows how often chance would agree.
    gaps = gaps.copy()
    gaps[whole] = np.resize(gaps[partial], gaps[whole].shape)
    items = pd.DataFrame(values).mask(gaps)
    for how, filler in {"count it as 0": 0, "average the rest": items.mean(axis=1)}.items():
        filled = items.mask(gaps, filler, axis=0)
        agrees = column.holds(plain_columns(filled, values), np.arange(len(gaps)))
        chance = (agrees[whole].sum() + 1) / (whole.sum() + 2)
        if agrees[partial].mean() > _NEARLY_ALL and chance ** partial.sum() < _BY_CHANCE:
            return how
    return None


def deduce(
    derived: list[Derived], given: pd.DataFrame, bounds: Bounds
) -> dict[Hashable, pd.Series]:
    """Sources, with each gap filled that an observed derived value and the others determine."""
    frame = given.copy(deep=False)
    deduced = {}
    for column in derived:
        gaps = frame[column.formula.sources].isna()
        solvable = (gaps.sum(axis=1) == 1).to_numpy() & np.isfinite(column.target)
        free = {name: solvable & gaps[name].to_numpy() for name in _movable([column], frame)}
        if not (column.smooth and free):
            continue
        # From a low start and a high one: a square has two roots, and a product with 0 has any.
        values = plain_columns(frame, column.formula.sources)
        roots = []
        for share in (0.1, 0.9):
            starts = {
                name: np.where(rows, np.nanquantile(values[name], share), values[name])
                for name, rows in free.items()
            }
            roots.append(_solved([column], frame, values | starts, free, bounds))
        low, high = roots
        for name, rows in free.items():
            unique = np.abs(high[name] - low[name]) <= _NUDGE * np.nanstd(values[name])
            deduced[name] = write_values(frame[name], rows & unique, low[name])
            frame[name] = deduced[name]
    return deduced


def reconcile(
    derived: list[Derived],
    table: Table,
    cells: Mapping[Hashable, Cells],
    count: int,
    bounds: Bounds,
) -> dict[Hashable, pd.Series]:
    """The derived columns and their sources, with the imputations end to end, made to agree."""
    frame = table.frame
    names = [name for column in derived for name in [*column.formula.sources, column.name]]
    stacked = {name: fill(frame[name], cells.get(name), range(count)) for name in names}
    for group in _linked([column for column in derived if column.smooth]):
        values = plain_columns(stacked, _sources(group))
        free = {name: np.tile(frame[name].isna(), count) for name in _movable(group, frame)}
        if not free:
            continue
        for name, solved in _solved(group, frame, values, free, bounds).items():
            stacked[name] = write_values(stacked[name], free[name] & np.isfinite(solved), solved)

    for column in derived:
        name = column.name
        computed = evaluate(column.written, stacked)
        misses = np.abs(computed.reshape(count, -1) - column.target) / column.unit  # (count, rows)
        imputed = any_gap(frame[column.written.sources])
        missed = np.sum(imputed & (misses > _ROUNDING).any(axis=0))
        if column.smooth and missed:
            text = f"In {missed:,} rows no values of its missing sources give the observed {name!r}"
            _warn(table, name, f"{text}, so they disregard it.")
        gaps = stacked[name].isna().to_numpy()
        defined = np.isfinite(computed)
        if not defined[gaps].all():
            text = f"{name!r} stays missing where {column.written.text} is undefined."
            _warn(table, name, text)
        stacked[name] = write_values(stacked[name], gaps & defined, computed)
    return stacked


def _warn(table: Table, name: Hashable, text: str) -> None:
    table.notes.append(warn(Note("derived", text, name)))


def _sources(derived: list[Derived]) -> Collection[Hashable]:
    """Each once, and in order."""
    return {name: None for column in derived for name in column.formula.sources}


def _movable(derived: list[Derived], frame: pd.DataFrame) -> list[Hashable]:
    """The sources that are numbers, and partly observed."""
    numeric = [name for name in _sources(derived) if is_numeric(frame[name])]
    return [name for name in numeric if 0 < frame[name].count() < len(frame)]


def _linked(derived: list[Derived]) -> list[list[Derived]]:
    """Columns that share a source are solved together."""
    groups: list[list[Derived]] = []
    for column in derived:
        near = [group for group in groups if {*_sources(group)} & {*column.formula.sources}]
        groups = [group for group in groups if group not in near]
        groups.append([*(other for group in near for other in group), column])
    return groups


def _solved(
    derived: list[Derived], given: pd.DataFrame, values: Values, free: Values, bounds: Bounds
) -> dict[Hashable, Floats]:
    """The `values` of the `free` columns, with their free cells moved to meet the formulas.

    A row that cannot meet them has NaN there.
    """
    observed = np.column_stack([to_floats(given[name]) for name in free])
    ends = np.array([read_bounds(given[name], bounds.get(name)) for name in free])
    x = np.column_stack([values[name] for name in free])  # (rows, free columns)
    movable = np.column_stack([*free.values()])

    def misses(tried: Floats, rows: Ints) -> Floats:
        flat = tried.reshape(-1, len(free))
        rows = np.resize(rows, len(flat))
        sources = {name: source.take(rows) for name, source in values.items()}
        sources.update(zip(free, flat.T, strict=True))
        by_formula = [column.misses(sources, rows) for column in derived]
        return np.transpose(by_formula).reshape(*tried.shape[:-1], -1)

    has_target = np.resize(np.isfinite([column.target for column in derived]).any(axis=0), len(x))
    rows = np.flatnonzero(has_target & movable.any(axis=1) & np.isfinite(x).all(axis=1))
    if len(rows):
        solved = solve(misses, x, rows, movable[rows], Limits.of(observed, ends))
        met = (np.abs(misses(solved, rows)) < _ROUNDING).all(axis=1, keepdims=True)
        x[rows] = np.where(movable[rows] & ~met, np.nan, solved)
    return dict(zip(free, x.T, strict=True))
