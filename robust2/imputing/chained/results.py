"""From the codes that the chains drew, back to the user's own cells."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Ints
from robust2.common.errors import Note, warn
from robust2.imputing.cells import Cells
from robust2.imputing.chained.derived import Derived, reconcile
from robust2.imputing.chained.rounds import Drawn
from robust2.imputing.chained.systems import System
from robust2.inputs.row_formulas import Values
from robust2.inputs.texts import find_gaps


def drawn_cells(system: System, drawn: Sequence[Drawn]) -> dict[Hashable, Cells]:
    """Each imputed column's gaps. A skipped question is blank, as is one behind a skipped gate."""
    every_row = np.arange(len(system.table))
    skipped: dict[Hashable, Bools] = {}  # by column: (chains, rows)
    for name in system.table.in_order(system.structure.skips):
        blank = np.zeros((len(drawn), len(every_row)), bool)
        for gate in system.structure.skips[name]:
            closed = gate.function(_values(system, drawn, gate.sources, every_row)) == 1
            blank |= closed.reshape(blank.shape)
            for source in skipped.keys() & gate.sources:
                blank |= skipped[source]
        skipped[name] = blank & system.supports[name].column.gaps

    cells = {}
    for name in system.imputed:
        support = system.supports[name]
        rows = np.flatnonzero(support.column.gaps)
        values = support.cells(_codes(system, drawn, name, rows))
        if name in skipped:
            values = values.mask(skipped[name][:, rows].ravel())
        cells[name] = Cells(rows, values)
    return cells


def returned_cells(
    data: pd.DataFrame, system: System, drawn: Sequence[Drawn], derived: list[Derived]
) -> dict[Hashable, Cells]:
    """At the gaps of the user's `data`. The system's table may have deduced or hidden cells."""
    _warn_of_broken_rules(system, drawn)
    cells = drawn_cells(system, drawn)
    stacked = reconcile(derived, system.table, cells, len(drawn), system.structure.bounds)
    for name, column in stacked.items():
        cells[name] = Cells(np.arange(len(data)), column)
    returned = {}
    for name, every in cells.items():
        at_gaps = every.among(np.flatnonzero(find_gaps(data[name])), len(drawn))
        if at_gaps.values.count():
            returned[name] = at_gaps
    return returned


def _warn_of_broken_rules(system: System, drawn: Sequence[Drawn]) -> None:
    for rule in system.rules:
        rows = np.unique(np.concatenate([system.variable(name).gaps for name in rule.sources]))
        held = rule.holds(_values(system, drawn, rule.sources, rows), np.tile(rows, len(drawn)))
        if count := np.sum(~held.reshape(len(drawn), len(rows)).all(axis=0)):
            text = f"In {count:,} rows no value was found such that {rule.text}."
            system.table.notes.append(warn(Note("rule_broken", text, *rule.sources)))


def _codes(system: System, drawn: Sequence[Drawn], name: Hashable, rows: Ints) -> Ints:
    """At some rows, chain after chain."""
    variable = system.variable(name)
    codes = np.tile(variable.codes[rows], (len(drawn), 1))
    is_gap = codes[0] < 0
    places = np.searchsorted(variable.gaps, rows[is_gap])
    codes[:, is_gap] = [chain.codes[name][places] for chain in drawn]
    return codes.ravel()


def _values(system: System, drawn: Sequence[Drawn], names: list[Hashable], rows: Ints) -> Values:
    codes = {name: _codes(system, drawn, name, rows) for name in names}
    return system.values(np.tile(rows, len(drawn)), codes)
