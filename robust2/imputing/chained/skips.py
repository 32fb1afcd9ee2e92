"""Questions that were not asked: columns that are always blank at some values of a gate column."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Ints
from robust2.common.errors import InputError, Note, listing
from robust2.imputing.chained.clusters import carry_attributes
from robust2.imputing.chained.rules import Rule, ask_of_empty_rule, check_rule
from robust2.inputs.columns import Column, find_column
from robust2.inputs.row_formulas import RowFormula, Values, evaluate, plain_values, read_formula
from robust2.inputs.tables import Table

Skips = dict[Hashable, list[RowFormula]]  # by column: it is skipped where any of these is true
_FEW_LEVELS = 12  # a gate with more is taken for a measurement, which skips at its ends
_BY_CHANCE = 1e-7  # of so many blanks in a row: small, for a wide table has many pairs
_LEAST_ROWS = 10  # fewer blanks together could be chance
_MOST_BLANK = 0.75  # beside a skip. With more, response is merely fading out
_FADING = 6.0  # a log likelihood ratio for that, which true skips seldom reach by chance


def read_skips(
    table: Table,
    names: Sequence[Hashable],
    keep: Any,
    learnt: Bools,
    filled: Collection[Hashable] | None = None,
) -> Skips:
    """The skips among these columns that are to stay blank, given `keep_skipped`.

    The table gets a question about any other column that seems skipped. `filled` limits those
    questions to the columns whose imputations the user will see.
    """
    if not isinstance(keep, bool | Mapping | None):
        raise InputError("keep_skipped must be True, False, or a dict with a rule for each column.")
    if keep is False:
        return {}
    seeming = find_skips([table.column(name) for name in names], learnt)
    if seeming:  # what is recorded at a first visit is not skipped at the others
        _, attributes = carry_attributes(table)
        for name in attributes:
            seeming.pop(name, None)

    kept = {}
    choices = dict.fromkeys(seeming, True) if keep is True else keep or {}
    for given, choice in choices.items():
        name = find_column(table.frame, given, "skipped").name
        gates = seeming.pop(name, None)
        if not isinstance(choice, bool):
            gates = [_read_gate(table, name, choice)]
        if choice and gates:
            kept[name] = gates
            text = f"{name!r} was left blank where {' or '.join(gate.text for gate in gates)}."
            table.notes.append(Note("skipped", text, name))

    by_gate: dict[str, list[Hashable]] = {}
    for name in table.in_order(seeming.keys() - table.as_is):
        if filled is None or name in filled:
            by_gate.setdefault(seeming[name][0].text, []).append(name)
    for where, blank in by_gate.items():
        yes, no = (
            {**choices, **dict.fromkeys(blank, answer)} if keep else answer
            for answer in (True, False)
        )
        table.questions.append(
            f"{listing(blank)} is never observed where {where}. If it was skipped because it does "
            f"not apply there, give keep_skipped={yes}. If those values exist, and are to be "
            f"imputed from the other rows, give keep_skipped={no}."
        )
    return kept


def _read_gate(table: Table, name: Hashable, text: Any) -> RowFormula:
    gate = read_formula(text, table.frame.columns.drop(name), f"the skips of {name!r}")
    if not known_skipped(table, name, [gate]).any():
        ask_of_empty_rule(table, name, gate, "blank row, as keep_skipped needs")
    check_rule(table, name, answered_rule(table.column(name), gate))
    return gate


def known_skipped(table: Table, name: Hashable, gates: Sequence[RowFormula]) -> Bools:
    """The blanks that an observed gate explains."""
    closed = [evaluate(gate, table) == 1 for gate in gates]
    return np.any(closed, axis=0) & table.column(name).gaps


def answered_rule(column: Column, gate: RowFormula) -> Rule:
    """Whoever answered was asked."""

    def holds(values: Values, rows: Ints) -> Bools:
        return column.gaps[rows] | (gate.function(values) != 1)

    return Rule(f"{column.name!r} is blank where {gate.text}", gate.sources, holds)


def find_skips(columns: Sequence[Column], learnt: Bools) -> Skips:
    """Try each column as the gate of each incomplete one, in the `learnt` rows."""
    incomplete = [column for column in columns if column.gaps[learnt].any()]
    blank = np.array([column.gaps for column in incomplete])  # (incomplete, rows)
    skips: Skips = {}
    for gate in columns:
        rows = np.flatnonzero(learnt & ~gate.gaps)
        if not (incomplete and len(rows)):
            continue
        has_levels = gate.kind == "nominal" or len(np.unique(gate.numbers[rows])) <= _FEW_LEVELS
        search = _skips_at_levels if has_levels else _skips_at_ends
        for place, formula in search(gate, rows, blank):
            skips.setdefault(incomplete[place].name, []).append(formula)
    return skips


def _skips_at_levels(gate: Column, rows: Ints, blank: Bools) -> Iterator[tuple[Any, RowFormula]]:
    """Among the `rows`, levels of the gate at which a column is always blank."""
    rows = rows[gate.numbers[rows].argsort()]
    _, starts, sizes = np.unique(gate.numbers[rows], return_index=True, return_counts=True)
    counts = np.add.reduceat(blank[:, rows], starts, axis=1, dtype=np.int64)  # (incomplete, levels)
    asked = counts < sizes
    skipped = ~asked & (sizes >= _LEAST_ROWS)
    for place in np.flatnonzero(skipped.any(axis=1) & asked.any(axis=1)):
        blanks = counts[place, asked[place]]
        totals = sizes[asked[place]]
        rate = _blank_rate(blanks.sum(), totals.sum())
        if gate.kind != "nominal":  # a steep trend must not pass for a skip
            if _is_fading(blanks, totals, rate):
                continue
            rate = _blank_rate(blanks, totals).max()
        if _is_abrupt(rate, sizes[skipped[place]].sum()):
            yield place, _among(gate, rows[starts[skipped[place]]])


def _skips_at_ends(gate: Column, rows: Ints, blank: Bools) -> Iterator[tuple[Any, RowFormula]]:
    """Among the `rows`, the gate's lowest or highest values, if a column is always blank there."""
    for sign in (1, -1):
        # A look at the outermost rows clears nearly every pair, without the cost of sorting.
        inwards = sign * gate.numbers[rows]
        outermost = rows[inwards <= np.partition(inwards, _LEAST_ROWS - 1)[_LEAST_ROWS - 1]]
        for place in np.flatnonzero(blank[:, outermost].all(axis=1)):
            order = rows[gate.numbers[rows].argsort(kind="stable")][::sign]
            values = gate.numbers[order]
            blanks = blank[place, order]
            run = np.argmax(values == values[blanks.argmin()])  # rows before the first answer
            # The data chose where the run ends, so half of it must be evidence enough.
            half = int(run) // 2
            width = max(half, _LEAST_ROWS)
            beside, further, _ = np.split(blanks[run + 1 :], [width, 3 * width])
            usual = _blank_rate(further.sum(), len(further))
            fading = _is_fading(beside.cumsum(), np.arange(len(beside)) + 1, usual)
            if _is_abrupt(_blank_rate(beside.sum(), len(beside)), half) and not fading:
                yield place, _beyond(gate, order[run - 1], is_low=sign == 1)


def _blank_rate(blanks: Any, rows: Any) -> Any:
    """By Laplace's rule, which is never 0."""
    return (blanks + 1) / (rows + 2)


def _is_abrupt(rate: float, count: int) -> bool:
    """Whether so many blanks together are beyond chance, given their rate nearby."""
    return rate < _MOST_BLANK and rate**count < _BY_CHANCE


def _is_fading(blanks: Ints, rows: Ints, usual: float) -> bool:
    """Whether any of these groups of rows is plainly blank most of the time, and not as usual."""
    log_ratios = blanks * np.log(_MOST_BLANK / usual)
    log_ratios += (rows - blanks) * np.log((1 - _MOST_BLANK) / (1 - usual))
    return bool(np.any(log_ratios > _FADING))


def _among(gate: Column, rows: Ints) -> RowFormula:
    """The gate has the value of one of these rows."""
    name = gate.name
    levels = plain_values(gate.cells)[rows]
    text = f"{name!r} is {listing(gate.cells.iloc[rows]).replace(', ', ' or ')}"
    return RowFormula(text, [name], lambda values: pd.Series(values[name]).isin(levels).to_numpy())


def _beyond(gate: Column, row: np.int64, is_low: bool) -> RowFormula:
    """The gate has this row's value, or one further out."""
    name = gate.name
    end = plain_values(gate.cells)[row]
    shown = f"{end:.7g}" if isinstance(end, float) else gate.cells.iloc[row]
    text = f"{name!r} is at {'most' if is_low else 'least'} {shown}"
    return RowFormula(text, [name], lambda v: v[name] <= end if is_low else v[name] >= end)
