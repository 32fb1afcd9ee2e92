"""What the equations share: a table's variables, and how they hang together."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, listing, warn
from robust2.common.limits import check_size
from robust2.imputing.chained import closeness, clusters, screening
from robust2.imputing.chained.cautions import seldom_together, thin_data
from robust2.imputing.chained.conditions import Condition, Rule
from robust2.imputing.chained.skips import Skips, answered_rule, known_skipped
from robust2.imputing.chained.supports import Support, read_support
from robust2.imputing.chained.variables import Variable
from robust2.inputs.columns import Column
from robust2.inputs.tables import Table

_LEAST_ROWS = 200


@dataclass(frozen=True)
class Structure:
    """What the user has said of the table."""

    bounds: Mapping[Hashable, Any] = field(default_factory=dict)
    rules: Sequence[Rule] = ()
    skips: Skips = field(default_factory=dict)
    event: Hashable | None = None  # the column that says whether the outcome, a time, ended so
    ignored: Bools | None = None


@dataclass(frozen=True, eq=False)
class System:
    table: Table
    supports: dict[Hashable, Support]  # of every column that takes part, complete or not
    imputed: list[Hashable]  # those whose gaps are to be returned imputed
    learnt: Bools  # by row
    cluster: Ints  # by row; empty without clusters
    structure: Structure
    conditions: list[Condition]
    pairs: dict[Variable, list[closeness.Pair]]  # of each incomplete variable that has mates
    unasked: dict[
        Variable, Bools
    ]  # the rows that skipped it. They hold a stand-in, and are no gaps

    @cached_property
    def variables(self) -> list[Variable]:
        return [support.variable for support in self.supports.values()]

    @cached_property
    def varying(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.varies]

    @cached_property
    def outcomes(self) -> list[Variable]:
        """None, the outcome, or a time and its event."""
        if self.table.outcome is None or not self.supports[self.table.outcome].variable.varies:
            return []
        names = (self.table.outcome, self.structure.event)
        return [self.supports[name].variable for name in names if name is not None]

    @cached_property
    def predictors(self) -> dict[Variable, list[Variable]]:
        """Of each incomplete variable. No screening drops the outcome, a treatment or a design."""
        table = self.table
        always = [v for v in self.varying if v.name in table.taken or v.name not in table.frame]
        found = screening.screen(self.varying, self.learnt, [*always, *self.outcomes[1:]])
        for variable, pairs in self.pairs.items():
            found[variable] += [pair.mate for pair in pairs if pair.mate not in found[variable]]
        for name, gates in self.structure.skips.items():
            # What tells of a gate is whether the question was answered, and not how.
            support = self.supports[name]
            blank = _plain_support(pd.Series(support.column.gaps), self.learnt).variable
            for gate in {self.supports[s].variable for each in gates for s in each.sources}:
                if gate in found and blank.varies:
                    found[gate] = [*(v for v in found[gate] if v is not support.variable), blank]
        return found

    @cached_property
    def summaries(self) -> list[Variable]:
        """The predictors that are no columns."""
        own, used = set(self.varying), (v for found in self.predictors.values() for v in found)
        return [variable for variable in dict.fromkeys(used) if variable not in own]

    @cached_property
    def profiles(self) -> dict[Variable, Floats]:
        """Of each category: what its levels are like."""
        rows, found = screening.some_rows(self.learnt), {}
        for variable in self.varying:
            if variable.values is None:
                others = self.predictors.get(
                    variable, [v for v in self.varying if v is not variable]
                )
                found[variable] = screening.level_profiles(variable, others, rows)
        return found

    @cached_property
    def _gaps_by_row(self) -> Ints:
        return np.sum([variable.codes < 0 for variable in self.variables], axis=0)

    def conditions_on(self, variable: Variable) -> list[Condition]:
        return [each for each in self.conditions if variable.name in each.rule.sources]

    def rows_to_learn(self, variable: Variable, imputed_too: bool = False) -> Ints:
        asked = self.learnt & ~self.unasked[variable] if variable in self.unasked else self.learnt
        return np.flatnonzero(asked & ((variable.codes >= 0) | imputed_too))

    def fullest(self, variable: Variable) -> Ints:
        """The complete rows or, if they are few, the fullest of those that have the variable."""
        rows = self.rows_to_learn(variable)
        gaps = self._gaps_by_row[rows]
        least = min(max(_LEAST_ROWS, len(rows) // 10), len(rows))
        return rows[gaps <= np.sort(gaps)[least - 1]]


def learnt_rows(table: Table, ignored: Bools | None) -> Bools:
    learnt = table.design.weights > 0 if ignored is None else (table.design.weights > 0) & ~ignored
    if not learnt.any():
        raise InputError("Every row is ignored or has weight 0, so there is nothing to learn from.")
    return learnt


def read_system(
    table: Table,
    imputed: Iterable[Hashable],
    predictors: Iterable[Hashable],
    structure: Structure | None = None,
    also: Sequence[pd.Series] = (),
) -> System:
    """The outcome takes part too, and so do the columns in `also`, which the table lacks.

    What there is to say is added to the table's notes.
    """
    structure, imputed = structure or Structure(), set(imputed)
    learnt, rules = learnt_rows(table, structure.ignored), list(structure.rules)
    for name, gates in structure.skips.items():
        rules += [answered_rule(table.column(name), gate) for gate in gates]
    needed = {table.outcome, structure.event, *structure.skips}
    needed.update(name for rule in rules for name in rule.sources)
    design = _design_columns(table)
    names = _learnable(table, {*imputed, *predictors, *needed} - set(design), needed, learnt)
    if idle := [name for name in structure.bounds if name not in names]:
        raise InputError(f"There are bounds for {listing(idle)}, which no model imputes.")

    columns, supports = [table.column(name) for name in names], {}
    mates = closeness.find_mates(columns, learnt)
    for name, column in zip(names, columns, strict=True):
        further = None
        if name in mates and column.gaps.any():
            further = closeness.reachable_values(column, mates[name], learnt)
        bounds = structure.bounds.get(name)
        supports[name] = read_support(
            table.frame[name], column, learnt, bounds, table.notes, further
        )
    supports |= {cells.name: _plain_support(cells, learnt) for cells in [*also, *design.values()]}
    cluster = table.design.nests if table.settings.cluster_effects else None
    cluster = np.empty(0, np.int64) if cluster is None else cluster
    if len(cluster):
        supports = clusters.with_attributes(supports, cluster, learnt, table.notes)
    unasked = _set_skips_aside(table, supports, structure.skips)
    width = sum(len(support.variable.terms) for support in supports.values())
    check_size("The model", len(table), width, "Name the covariates, or take a sample.")

    pairs = {
        own.variable: [closeness.make_pair(own, supports[mate.name], learnt) for mate in found]
        for own, found in ((supports[name], found) for name, found in mates.items())
        if len(own.variable.gaps) and own.variable.leaders is None
    }
    for rule in closeness.order_rules(columns, mates, learnt):
        text = f"Wherever both are observed {rule.text}, so the imputations keep to that."
        table.notes.append(Note("order_kept", text, *rule.sources))
        rules.append(rule)
    conditions = [Condition(rule, [supports[name] for name in rule.sources]) for rule in rules]
    gappy = [name for name in names if name in imputed and table.column(name).gaps.any()]
    variables = [supports[name].variable for name in gappy]
    table.notes += thin_data(variables, [supports[name].variable for name in names], table.frame)
    table.notes += seldom_together(variables, learnt)
    table.ask()
    return System(table, supports, gappy, learnt, cluster, structure, conditions, pairs, unasked)


def _learnable(table: Table, wanted: set[Any], needed: set[Any], learnt: Bools) -> list[Hashable]:
    names = table.in_order(wanted)
    empty = [name for name in names if table.column(name).gaps[learnt].all()]
    if lacking := [name for name in empty if name in needed or len(empty) == len(names)]:
        raise InputError(f"{listing(lacking)} has no observed value to learn from.")
    if empty:
        text = f"{listing(empty)} has no observed value to learn from: left missing."
        table.notes.append(warn(Note("all_missing", text, *empty)))
    return [name for name in names if name not in empty]


def _plain_support(cells: pd.Series, learnt: Bools) -> Support:
    return read_support(cells, Column(cells), learnt, None, [])


def _design_columns(table: Table) -> dict[Hashable, pd.Series]:
    """As predictors, weights and strata make the imputations suit any analysis, weighted or not."""
    kinds = {"weights": float, "strata": "category"}
    named = {table.roles[role]: kind for role, kind in kinds.items() if role in table.roles}
    return {name: table.column(name).cells.astype(kind) for name, kind in named.items()}


def _set_skips_aside(
    table: Table, supports: dict[Hashable, Support], skips: Skips
) -> dict[Variable, Bools]:
    """One value stands in for every skip, so that as a predictor it tells no more than its gate."""
    unasked = {}
    for name, gates in skips.items():
        variable, rows = supports[name].variable, known_skipped(table, name, gates)
        if variable.leaders is None:
            middle = np.searchsorted(variable.shares.cumsum(), 0.5)
            variable = replace(variable, codes=np.where(rows, middle, variable.codes))
            supports[name], unasked[variable] = replace(supports[name], variable=variable), rows
    return unasked
