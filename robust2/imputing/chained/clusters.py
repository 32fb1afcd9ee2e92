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
    found, variables = dict(supports), [support.variable for support in supports.values()]
    for (name, support), variable in zip(supports.items(), variables, strict=True):
        carried = _is_recorded_first(variable, cluster, variables)
        if carried or _is_constant(variable, cluster):
            found[name] = replace(support, variable=_as_attribute(variable, cluster, learnt))
            if len(variable.gaps):
                why = "is recorded only in its first row" if carried else "never varies within one"
                text = f"{name!r} was given one value for each cluster, as it {why}."
                notes.append(Note("cluster_column", text, name))
    return found


def carry_attributes(table: Table) -> tuple[Table, list[Hashable]]:
    """For the models of one outcome: the table with each cluster's values in all of its rows.

    The names are those of the incomplete columns that belong to the clusters.
    """
    cluster, given = table.design.nests, table.settings.covariates
    if cluster is None or not table.settings.cluster_effects:
        return table, []
    names = table.free_columns if given is None else map(table.name, listed(given))
    learnt, notes = table.design.weights > 0, list[Note]()
    supports = {
        name: read_support(table.frame[name], table.column(name), learnt, None, [])
        for name in table.in_order([*names, table.outcome])
        if not table.column(name).gaps[learnt].all()
    }
    supports = with_attributes(supports, cluster, learnt, notes)
    names, cells = [note.columns[0] for note in notes], {}
    for name in set(names) - {table.outcome}:
        codes = supports[name].variable.codes
        rows = np.flatnonzero(supports[name].column.gaps & (codes >= 0))
        cells[name] = Cells(rows, supports[name].cells(codes[rows]))
    carried = table.completed(completed(table.frame, cells, 0), cells)
    carried.notes += notes
    return carried, names


def _is_constant(variable: Variable, cluster: Ints) -> bool:
    """Whether it plainly never varies within a cluster."""
    seen, known = variable.codes >= 0, _by_cluster(variable, cluster)
    would_differ = (seen.sum() - np.sum(known >= 0)) * (1 - variable.shares @ variable.shares)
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
    codes, counted = known[cluster], known[np.unique(cluster[learnt & (variable.codes >= 0)])]
    _, first, which = np.unique(cluster[codes < 0], return_index=True, return_inverse=True)
    counts = np.bincount(counted, minlength=len(variable.counts))
    return replace(variable, codes=codes, counts=counts, leaders=first[which])


def _by_cluster(variable: Variable, cluster: Ints) -> Ints:
    seen, known = variable.codes >= 0, np.full(cluster.max() + 1, -1)
    known[cluster[seen]] = variable.codes[seen]
    return known
