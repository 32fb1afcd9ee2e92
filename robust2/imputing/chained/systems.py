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
from robust2.imputing.chained.rules import Rule
from robust2.imputing.chained.skips import Skips, answered_rule, known_skipped
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.supports import Support, plain_support, read_support
from robust2.imputing.chained.terms import FormulaTerms
from robust2.imputing.chained.variables import Variable
from robust2.inputs.events import Event
from robust2.inputs.row_formulas import Values
from robust2.inputs.tables import Table

_LEAST_FULLEST = 200  # rows: fewer would tell a model too little
_FEW_OBSERVED = 10  # values, from which no equation can be learnt
_LEAST_OVERLAP = 0.025  # below it, two columns' association has not formed by the last round


@dataclass(frozen=True)
class Structure:
    """What the user has said of the table."""

    bounds: Mapping[Hashable, Any] = field(default_factory=dict)
    rules: Sequence[Rule] = ()
    skips: Skips = field(default_factory=dict)
    event: Event | None = None  # it makes the outcome a censored time
    formula: FormulaTerms | None = None  # its terms join the outcome's model
    test: Bools | None = None  # the rows that are imputed, but not learnt from


@dataclass(frozen=True, eq=False)
class System:
    table: Table
    outcome: Hashable | None  # the column whose model the draws must agree with
    supports: dict[Hashable, Support]  # of every column that takes part, complete or not
    imputed: list[Hashable]  # those whose gaps are to be returned imputed
    learnt: Bools  # by row
    cluster: Ints  # by row; empty without clusters
    structure: Structure
    rules: list[Rule]  # the user's, and those that the data show
    pairs: dict[Variable, list[closeness.Pair]]  # of each incomplete variable that has mates
    unasked: dict[Variable, Bools]  # the rows that skipped it hold a stand-in, and are no gaps

    def variable(self, name: Hashable) -> Variable:
        return self.supports[name].variable

    def values(self, rows: Ints, codes: Mapping[Hashable, Ints]) -> Values:
        """As a rule takes them, at some rows, given some columns' codes there."""
        return {name: self.supports[name].plain(rows, at_rows) for name, at_rows in codes.items()}

    @property
    def formula(self) -> FormulaTerms | None:
        return self.structure.formula

    def needs_drawing(self, variable: Variable) -> bool:
        """Whether its gaps are to be returned, or a rule reads them."""
        name = variable.name
        return name in self.imputed or any(name in rule.sources for rule in self.rules)

    def in_formula(self, variable: Variable) -> bool:
        return self.formula is not None and variable.name in self.formula.sources

    @cached_property
    def variables(self) -> list[Variable]:
        return [support.variable for support in self.supports.values()]

    @cached_property
    def varying(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.varies]

    @cached_property
    def incomplete(self) -> list[Variable]:
        return [variable for variable in self.varying if len(variable.gaps)]

    @cached_property
    def outcomes(self) -> list[Variable]:
        """Nothing, or the outcome followed by any columns that tell its event."""
        if self.outcome is None or not self.variable(self.outcome).varies:
            return []
        event = self.structure.event
        return [self.variable(name) for name in [self.outcome, *(event.sources if event else [])]]

    @cached_property
    def incomplete_covariates(self) -> list[Variable]:
        """None without an outcome."""
        return [v for v in self.incomplete if self.outcomes and v not in self.outcomes]

    @cached_property
    def known_outcomes(self) -> Bools:
        """The rows that have the outcome, and any event."""
        outcome = self.outcomes[0]
        known = (outcome.codes >= 0) & ~self.unasked.get(outcome, np.False_)
        event = self.structure.event
        return known & ~np.isnan(event.happened) if event else known

    @cached_property
    def some_rows(self) -> Ints:
        """Enough of those that are learnt from to show any association."""
        return screening.spaced_rows(np.flatnonzero(self.learnt))

    @cached_property
    def fullest_rows(self) -> Bools:
        """Of those that have the outcome."""
        return np.isin(np.arange(len(self.table)), self.fullest(self.outcomes[0]))

    @cached_property
    def predictors(self) -> dict[Variable, list[Variable]]:
        """Of each incomplete variable. No screening drops the outcome, a treatment or a design."""
        table = self.table
        always = [
            variable
            for variable in self.varying
            if variable in self.outcomes
            or variable.name in table.taken
            or variable.name not in table.frame
        ]
        predictors = screening.screen(self.varying, self.learnt, always)
        for variable, pairs in self.pairs.items():
            predictors[variable] += [p.mate for p in pairs if p.mate not in predictors[variable]]
        for name, gates in self.structure.skips.items():
            # What tells of a gate is whether the question was answered, and not how.
            answer = self.supports[name]
            blank = plain_support(pd.Series(answer.column.gaps), self.learnt).variable
            for gate in {self.variable(source) for rule in gates for source in rule.sources}:
                if gate in predictors and blank.varies:
                    others = [other for other in predictors[gate] if other is not answer.variable]
                    predictors[gate] = [*others, blank]
        return predictors

    @cached_property
    def summaries(self) -> list[Variable]:
        """The predictors that are no columns."""
        used = dict.fromkeys(variable for kept in self.predictors.values() for variable in kept)
        return [variable for variable in used if variable not in self.varying]

    @cached_property
    def profiles(self) -> dict[Variable, Floats]:
        """Of each category: what its levels are like."""
        profiles = {}
        for variable in self.varying:
            if variable.values is None:
                others = [other for other in self.varying if other is not variable]
                others = self.predictors.get(variable, others)
                profiles[variable] = screening.level_profiles(variable, others, self.some_rows)
        return profiles

    @cached_property
    def overlaps(self) -> Floats:
        """(incomplete, incomplete): of the rows that have the rarer, the share that has both."""
        seen = np.array([variable.codes[self.learnt] >= 0 for variable in self.incomplete], "f4")
        both = np.atleast_2d(seen @ seen.T).astype(float) / self.learnt.sum()
        alone = both.diagonal().clip(1e-12)
        return both / np.minimum.outer(alone, alone)

    @cached_property
    def _gaps_by_row(self) -> Ints:
        return np.sum([variable.codes < 0 for variable in self.variables], axis=0)

    def rows_to_learn(self, variable: Variable, imputed_too: bool = False) -> Ints:
        asked = self.learnt & ~self.unasked.get(variable, np.False_)
        return np.flatnonzero(asked & ((variable.codes >= 0) | imputed_too))

    def fullest(self, variable: Variable) -> Ints:
        """The complete rows or, if they are few, the fullest of those that have the variable."""
        rows = self.rows_to_learn(variable)
        gaps = self._gaps_by_row[rows]
        wanted = max(_LEAST_FULLEST, len(rows) // 10)
        return rows[gaps <= np.sort(gaps)[:wanted].max()]


def learnt_rows(table: Table, test: Bools | None = None) -> Bools:
    learnt = table.design.weights > 0
    if test is not None:
        learnt &= ~test
    if not learnt.any():
        raise InputError("Every row is a test row or has weight 0: there is nothing to learn from.")
    return learnt


def read_system(
    table: Table,
    imputed: Iterable[Hashable],
    predictors: Iterable[Hashable],
    structure: Structure | None = None,
    also: Sequence[pd.Series] = (),
) -> System:
    """The outcome takes part too, and so do the columns in `also`, which the table lacks.

    The table's questions are raised, and what there is to say is added to its notes.
    """
    structure = structure or Structure()
    imputed = set(imputed)
    learnt = learnt_rows(table, structure.test)
    rules = list(structure.rules)
    for name, gates in structure.skips.items():
        rules += [answered_rule(table.column(name), gate) for gate in gates]

    needed = {table.outcome, *structure.skips}
    for reader in filter(None, [*rules, structure.event, structure.formula]):
        needed.update(reader.sources)
    needed.update(structure.formula.mains if structure.formula else [])
    design = _design_columns(table)
    names = _learnable(table, {*imputed, *predictors, *needed} - design.keys(), needed, learnt)
    table.ask()
    if idle := [name for name in structure.bounds if name not in names]:
        raise InputError(f"There are bounds for {listing(idle)}, which no model imputes.")

    columns = [table.column(name) for name in names]
    mates = closeness.find_mates(columns, learnt)
    supports = {}
    for column in columns:
        name = column.name
        further = None
        if name in mates and column.gaps.any():
            further = closeness.reachable_values(column, mates[name][0], learnt)
        bounds = structure.bounds.get(name)
        fine = structure.formula is not None and name in structure.formula.sources
        far = fine and structure.event is None  # a hazard says too little to place a value there
        supports[name] = read_support(
            table.frame[name], column, learnt, bounds, table.notes, further, fine, far
        )
    for cells in [*also, *design.values()]:
        supports[cells.name] = plain_support(cells, learnt)

    cluster = np.empty(0, np.int64)
    if table.settings.cluster_effects and table.design.nests is not None:
        cluster = table.design.nests
        supports = clusters.with_attributes(supports, cluster, learnt, table.notes)
    unasked = _set_skips_aside(table, supports, structure.skips)
    width = sum(len(support.variable.terms) for support in supports.values())
    check_size("The model", len(table), width, "Name the covariates, or take a sample.")

    pairs = {}
    for name, near in mates.items():
        support = supports[name]
        variable = support.variable
        if len(variable.gaps) and variable.leaders is None:
            pairs[variable] = [closeness.make_pair(support, supports[m.name], learnt) for m in near]
    for rule in closeness.order_rules(columns, mates, learnt):
        text = f"Wherever both are observed {rule.text}, so the imputations keep to that."
        table.notes.append(Note("order_kept", text, *rule.sources))
        rules.append(rule)

    gappy = [column.name for column in columns if column.name in imputed and column.gaps.any()]
    system = System(
        table, table.outcome, supports, gappy, learnt, cluster, structure, rules, pairs, unasked
    )
    if structure.formula:  # before the chains share it, the observed values fix its knots
        rows = np.flatnonzero(learnt)
        start = CurrentData(system.variables, cluster[:0], table.settings.rng(), rows)
        codes = {variable.name: at_rows for variable, at_rows in start.codes.items()}
        structure.formula(supports, codes, rows)
    table.notes += _thin_data(system)
    return system


def _learnable(table: Table, wanted: set[Any], needed: set[Any], learnt: Bools) -> list[Hashable]:
    names = table.in_order(wanted)
    empty = [name for name in names if table.column(name).gaps[learnt].all()]
    if lacking := [name for name in empty if name in needed or empty == names]:
        raise InputError(f"{listing(lacking)} has no observed value to learn from.")
    if empty:
        text = f"{listing(empty)} has no observed value to learn from: left missing."
        table.notes.append(warn(Note("all_missing", text, *empty)))
    return [name for name in names if name not in empty]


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
        variable = supports[name].variable
        if variable.leaders is None:
            rows = known_skipped(table, name, gates)
            median = np.searchsorted(variable.shares.cumsum(), 0.5)
            variable = replace(variable, codes=np.where(rows, median, variable.codes))
            supports[name] = replace(supports[name], variable=variable)
            unasked[variable] = rows
    return unasked


def _thin_data(system: System) -> list[Note]:
    """Notes on what gives the equations too little to learn from."""
    notes = []
    for variable in map(system.variable, system.imputed):
        count = variable.counts.sum()
        if count < _FEW_OBSERVED and len(variable.gaps):
            unit = "rows" if variable.leaders is None else "clusters"
            text = f"{variable.name!r} is observed in only {count} {unit}: too few."
            notes.append(warn(Note("few_observed", text, variable.name)))
        elif not variable.varies:
            text = f"{variable.name!r} has one observed value, which was imputed throughout."
            notes.append(Note("constant", text, variable.name))
    if system.incomplete and system.overlaps.min() < _LEAST_OVERLAP:
        places = divmod(system.overlaps.argmin(), len(system.incomplete))
        first, second = (system.incomplete[place].name for place in places)
        text = (
            f"{first!r} and {second!r} are hardly ever observed together, so the data cannot show "
            "their association. In the imputations it may be far too weak."
        )
        notes.append(warn(Note("seldom_together", text, first, second)))
    return notes
