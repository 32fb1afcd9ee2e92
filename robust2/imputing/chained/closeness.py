"""Columns that lie close together, such as two dates, or a weight before and after.

One is drawn as the other plus their difference, which so keeps its own spread, heaps and sign.
"""

import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats
from robust2.imputing.chained.rules import Rule
from robust2.imputing.chained.supports import Support, plain_support
from robust2.imputing.chained.variables import Variable
from robust2.inputs.columns import Column

CLOSE = 0.3  # the difference's standard deviation over the column's: a correlation of about 0.95
_LEAST_PAIRS, _LEAST_VALUES = 30, 20  # with fewer, the difference or its sign could be chance
_STEPS_PER_SD, _MOST_STEPS = 20, 200_000  # how finely the values between observed ones are spaced
_DECIMALS = 9  # of a difference, so that rounding error splits no heap
_TIME_UNITS = (1, 1 / 24, 1 / 1440, 1 / 86_400)  # in days
_NUMBER_UNITS = (1, 0.1, 0.01, 1e-3, 1e-4)


@dataclass(frozen=True, eq=False)
class Pair:
    """A column's mate."""

    mate: Variable
    values: Floats  # by the mate's code, counted from the column's own origin
    difference: Variable  # the column less its mate


def _offset(own: Column, other: Column) -> float:
    """What makes the other's numbers count from this one's origin."""
    if own.kind != "time":
        return 0.0
    return float((other.cells.min() - own.cells.min()) / pd.Timedelta(days=1))


def _are_comparable(first: Column, second: Column) -> bool:
    def units(column: Column) -> tuple[object, ...]:
        dtype = column.cells.dtype
        return (dtype.kind, getattr(dtype, "tz", None) is None) if column.kind == "time" else ()

    return units(first) == units(second)


def find_mates(columns: Sequence[Column], learnt: Bools) -> dict[Hashable, list[Column]]:
    """For each column that has any, those that are close to it, the closest first."""
    columns = [c for c in columns if not c.is_category]
    columns = [c for c in columns if c.cells[learnt].nunique() >= _LEAST_VALUES]
    if len(columns) < 2:
        return {}
    x = np.array([column.numbers[learnt] for column in columns])
    seen, x = 1.0 * ~np.isnan(x), np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    pairs = (seen @ seen.T).clip(1)
    means, squares = x @ seen.T / pairs, x**2 @ seen.T / pairs
    apart = squares + squares.T - 2 * x @ x.T / pairs - (means - means.T) ** 2
    close = (apart < CLOSE**2 * (squares - means**2)) & (pairs >= _LEAST_PAIRS)
    close &= close.T & ~np.eye(len(x), dtype=bool)
    mates = {
        own.name: [
            columns[k]
            for k in np.argsort(apart[j], kind="stable")
            if close[j, k] and _are_comparable(own, columns[k])
        ]
        for j, own in enumerate(columns)
    }
    return {name: found for name, found in mates.items() if found}


def reachable_values(column: Column, mates: Sequence[Column], learnt: Bools) -> Floats:
    """Those that a mate's value and a difference could give, in the column's own units."""
    own, other = column.numbers, mates[0].numbers + _offset(column, mates[0])
    differences = (own - other)[learnt]
    low = np.nanmin([own[learnt], other[learnt] + np.nanmin(differences)])
    high = np.nanmax([own[learnt], other[learnt] + np.nanmax(differences)])
    if column.kind == "number" and np.nanmin(own[learnt]) >= 0:
        low = max(low, 0.0)
    step = max(np.nanstd(differences) / _STEPS_PER_SD, (high - low) / _MOST_STEPS)
    seen = own[learnt & ~column.gaps]
    values = np.concatenate([np.arange(low, high + step, step), other[learnt & ~mates[0].gaps]])
    for unit in _TIME_UNITS if column.kind == "time" else _NUMBER_UNITS:
        if np.allclose(seen / unit, (seen / unit).round(), rtol=1e-7, atol=1e-3):
            return (values / unit).round() / round(1 / unit)
    return values


def make_pair(own: Support, mate: Support, learnt: Bools) -> Pair:
    assert mate.variable.values is not None
    offset = _offset(own.column, mate.column)
    cells = pd.Series((own.column.numbers - mate.column.numbers - offset).round(_DECIMALS))
    difference = plain_support(cells, learnt).variable
    return Pair(mate.variable, mate.variable.values + offset, difference)


def order_rules(
    columns: Sequence[Column], mates: Mapping[Hashable, list[Column]], learnt: Bools
) -> list[Rule]:
    """For two times or two close columns, of which one is never the greater."""
    times = [column for column in columns if column.kind == "time"]
    pairs = [(own, mate) for own in columns for mate in mates.get(own.name, [])]
    rules = []
    for early, late in dict.fromkeys([*pairs, *permutations(times, 2)]):
        both = learnt & ~early.gaps & ~late.gaps
        if both.sum() < _LEAST_PAIRS or not _are_comparable(early, late):
            continue
        could_cross = (early.gaps | late.gaps).any() and early.cells.max() > late.cells.min()
        if could_cross and (early.cells[both] <= late.cells[both]).all():
            strict = (early.cells[both] < late.cells[both]).all()
            rules.append(_ordered(early.name, late.name, operator.lt if strict else operator.le))
    return rules


def _ordered(early: Hashable, late: Hashable, compare: Callable[..., Bools]) -> Rule:
    text = f"{late!r} is {'above' if compare is operator.lt else 'at least'} {early!r}"
    return Rule(text, [early, late], lambda values, _: compare(values[early], values[late]))
