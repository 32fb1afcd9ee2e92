"""Which columns belong to the cluster, and not to its rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from robust2.common.arrays import Bools, Ints
from robust2.common.errors import Note, listed
from robust2.imputing.cells import Cells, completed
from robust2.imputing.chained.supports import Support, read_support
from robust2.imputing.chained.variables import Variable
from robust2.inputs.tables import Table

_PLAIN = 10  # rows or clusters that would have broken the pattern, were it by chance


def with_attributes(
    supports: Mapping[Hashable, Support], cluster: Ints, learnt: Bools, notes: list[Note]
) -> dict[Hashable, Support]:
    """The same, but each column of the clusters has one value for each."""
    changed = dict(supports)
    variables = [support.variable for support in supports.values()]
    for name, support in supports.items():
        variable = support.variable
        if _is_recorded_first(variable, cluster, variables):
            why = "is recorded only in its first row"
        elif _is_constant(variable, cluster):
            why = "never varies within one"
        else:
            continue
        changed[name] = replace(support, variable=_as_attribute(variable, cluster, learnt))
        if len(variable.gaps):
            text = f"{name!r} was given one value for each cluster, as it {why}."
            notes.append(Note("cluster_column", text, name))
    return changed


def carry_attributes(table: Table) -> tuple[Table, list[Hashable]]:
    """For the models of one outcome: the table with each cluster's values in all of its rows.

    The names are those of the incomplete columns that belong to the clusters.
    """
    cluster = table.design.nests
    if cluster is None or not table.settings.cluster_effects:
        return table, []
    covariates = table.settings.covariates
    names = table.free_columns if covariates is None else map(table.name, listed(covariates))
    learnt = table.design.weights > 0
    supports = {
        name: read_support(table.frame[name], table.column(name), learnt, None, [])
        for name in table.in_order([*names, table.outcome])
        if not table.column(name).gaps[learnt].all()
    }
    notes: list[Note] = []
    supports = with_attributes(supports, cluster, learnt, notes)
    attributes = [note.columns[0] for note in notes]
    cells = {}
    for name in set(attributes) - {table.outcome}:
        support = supports[name]
        codes = support.variable.codes
        rows = np.flatnonzero(support.column.gaps & (codes >= 0))
        cells[name] = Cells(rows, support.cells(codes[rows]))
    carried = table.completed(completed(table.frame, cells, 0), cells)
    carried.notes += notes
    return carried, attributes


def _is_constant(variable: Variable, cluster: Ints) -> bool:
    """Whether it plainly never varies within a cluster."""
    seen = variable.codes >= 0
    known = _by_cluster(variable, cluster)
    repeats = seen.sum() - np.sum(known >= 0)
    would_differ = repeats * (1 - variable.shares @ variable.shares)
    return bool(would_differ >= _PLAIN and (known[cluster] == variable.codes)[seen].all())


def _is_recorded_first(variable: Variable, cluster: Ints, others: Sequence[Variable]) -> bool:
    """Whether only a cluster's first row has it: first in the table, or by a visit or a date."""
    seen = variable.codes >= 0
    holders = np.bincount(cluster, seen)
    if holders.max() > 1 or np.sum(np.bincount(cluster)[holders > 0] > 1) < _PLAIN:
        return False
    orders = [v.codes for v in others if v.values is not None and (v.codes[seen] >= 0).all()]
    for order in [np.arange(len(seen)), *(np.where(codes < 0, np.inf, codes) for codes in orders)]:
        first = np.full(len(holders), -np.inf)
        first[cluster[seen]] = order[seen]
        if (order > first[cluster])[~seen].all():
            return True
    return False


def _as_attribute(variable: Variable, cluster: Ints, learnt: Bools) -> Variable:
    """The variable with each cluster's value in all of its rows, and each cluster counted once."""
    known = _by_cluster(variable, cluster)
    codes = known[cluster]
    counted = known[np.unique(cluster[learnt & (variable.codes >= 0)])]
    _, first, which = np.unique(cluster[codes < 0], return_index=True, return_inverse=True)
    counts = np.bincount(counted, minlength=len(variable.counts))
    return replace(variable, codes=codes, counts=counts, leaders=first[which])


def _by_cluster(variable: Variable, cluster: Ints) -> Ints:
    """Each cluster's code, or -1."""
    seen = variable.codes >= 0
    known = np.full(cluster.max() + 1, -1)
    known[cluster[seen]] = variable.codes[seen]
    return known
