"""Rules that hold between a row's cells, which the chains keep by refusing other values."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from robust2.common.arrays import Bools, Ints
from robust2.common.errors import InputError, Note
from robust2.inputs.columns import distinct_values, find_column, where
from robust2.inputs.row_formulas import RowFormula, Values, any_gap, plain_columns, row_formula
from robust2.inputs.tables import Table

_SLIPS = 0.01  # a rule that no more of the rows break is right, and those rows are mistyped


class Rule(NamedTuple):
    """What must be true in every row."""

    text: str
    sources: list[Hashable]
    holds: Callable[[Values, Ints], Bools]  # given the values at some rows, and those rows
    informs: bool = False  # it rests on an observed column, which may decide who responds


def check_rule(table: Table, name: Hashable, rule: Rule) -> None:
    """Ask about the user's rule for a column, if the observed values contradict it."""
    values = plain_columns(table, rule.sources)
    complete = ~any_gap(values)
    broken = complete & ~rule.holds(values, np.arange(len(table)))
    if not broken.any():
        return
    text = f"The data break the rule that {rule.text}, in {where(table.frame[name], broken)}."
    if name in table.as_is or broken.sum() <= _SLIPS * complete.sum():
        table.notes.append(Note("rule_broken", f"{text} Their values stay as given.", name))
    else:
        table.questions.append(
            f"{text} Correct the rule or those rows. To keep them as they are, and apply the rule "
            f"to the missing values alone, give as_is={[name]!r}."
        )


def ask_of_empty_rule(table: Table, name: Hashable, formula: RowFormula, rows: str) -> None:
    """Ask about the user's condition for a column, which is true in none of those `rows`."""
    if name not in table.as_is:
        examples = {
            source: distinct_values(table.frame[source])[:4].tolist() for source in formula.sources
        }
        table.questions.append(
            f"The rule for {name!r}, {formula.text!r}, matches no {rows}. The data have values "
            f"such as {examples}. Correct the rule or, if it is right, give as_is={[name]!r}."
        )


def read_bound_rules(
    table: Table, bounds: Mapping[Hashable, Any]
) -> tuple[dict[Hashable, Any], list[Rule]]:
    """By column, the ends that are constants; and rules for those that are columns or formulas."""
    constants = {}
    rules = []
    for given, ends in bounds.items():
        name = find_column(table.frame, given, "bounded").name
        constants[name] = ends
        if not isinstance(ends, Iterator | tuple | list):
            continue  # reading the column's values refuses it
        ends = constants[name] = list(ends)
        for side, end in enumerate(ends):
            if not isinstance(end, str):
                continue
            formula = row_formula(table, end, f"bound of {name!r}")
            if formula.sources:  # otherwise it is a date
                rule = _bound_rule(name, formula._replace(text=end), is_lower=side == 0)
                check_rule(table, name, rule)
                rules.append(rule)
                ends[side] = None
    return constants, rules


def _bound_rule(name: Hashable, bound: RowFormula, is_lower: bool) -> Rule:
    def holds(values: Values, _: Ints) -> Bools:
        limit = bound.function(values)
        try:
            return ~np.asarray(values[name] < limit if is_lower else values[name] > limit)
        except TypeError:
            raise InputError(f"{name!r} cannot be compared with {bound.text!r}.") from None

    text = f"{name!r} is at {'least' if is_lower else 'most'} {bound.text}"
    return Rule(text, list(dict.fromkeys([name, *bound.sources])), holds)
