"""Columns that lie close together, such as two dates, or a weight before and after.

One is drawn as the other plus their difference, which so keeps its own spread, heaps and sign.
"""

import operator
from collections.abc import Hashable, Mapping, Sequence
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
_LEAST_PAIRS = 30  # rows that have both: with fewer, the difference or its sign could be chance
_LEAST_VALUES = 20  # of either: with fewer, its own equation keeps it close
_STEPS_PER_SD = 20  # of the difference: how finely the values between observed ones are spaced
_MOST_STEPS = 200_000
_DECIMALS = 9  # of a difference, so that rounding error splits no heap
_STEPS_IN_A_DAY = (1, 24, 1440, 86_400)  # times are whole days, hours, minutes or seconds
_STEPS_IN_ONE = (1, 10, 100, 1000, 10_000)


@dataclass(frozen=True, eq=False)
class Pair:
    """A column's mate."""

    mate: Variable
    values: Floats  # by the mate's code, counted from the column's own origin
    difference: Variable  # the column less its mate


def _offset(column: Column, mate: Column) -> float:
    """What makes the mate's numbers count from the column's origin."""
    if column.kind != "time":
        return 0.0
    return float((mate.cells.min() - column.cells.min()) / pd.Timedelta(days=1))


def _units(column: Column) -> object:
    """Columns can be subtracted if these are equal."""
    dtype = column.cells.dtype
    return (dtype.kind, getattr(dtype, "tz", None) is None) if column.kind == "time" else None


def find_mates(columns: Sequence[Column], learnt: Bools) -> dict[Hashable, list[Column]]:
    """For each column that has any, those that are close to it, the closest first."""
    columns = [
        column
        for column in columns
        if not column.is_category and column.cells[learnt].nunique() >= _LEAST_VALUES
    ]
    if len(columns) < 2:
        return {}
    x = np.array([column.numbers[learnt] for column in columns])  # (columns, rows)
    seen = 1.0 * ~np.isnan(x)
    x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    # Each is (columns, columns): of the first column, in the rows that have both.
    pairs = (seen @ seen.T).clip(1)
    means = x @ seen.T / pairs
    variances = x**2 @ seen.T / pairs - means**2
    covariances = x @ x.T / pairs - means * means.T
    difference_variances = variances + variances.T - 2 * covariances
    close = difference_variances < CLOSE**2 * np.minimum(variances, variances.T)
    close &= pairs >= _LEAST_PAIRS

    mates: dict[Hashable, list[Column]] = {}
    for j, k in np.argwhere(close)[np.argsort(difference_variances[close], kind="stable")]:
        column = columns[j]
        mate = columns[k]
        if j != k and _units(column) == _units(mate):
            mates.setdefault(column.name, []).append(mate)
    return mates


def reachable_values(column: Column, mate: Column, learnt: Bools) -> Floats:
    """Those that its mate's value and a difference could give, rounded as its own values are."""
    numbers = column.numbers[learnt]
    mates = mate.numbers[learnt] + _offset(column, mate)
    differences = numbers - mates
    low = np.nanmin([numbers, mates + np.nanmin(differences)])
    high = np.nanmax([numbers, mates + np.nanmax(differences)])
    if column.kind == "number" and np.nanmin(numbers) >= 0:
        low = max(low, 0.0)
    step = max(np.nanstd(differences) / _STEPS_PER_SD, (high - low) / _MOST_STEPS)
    values = np.append(np.arange(low, high + step, step), mates[~np.isnan(mates)])
    for steps in _STEPS_IN_A_DAY if column.kind == "time" else _STEPS_IN_ONE:
        scaled = numbers * steps
        if np.allclose(scaled, scaled.round(), rtol=1e-7, atol=1e-3, equal_nan=True):
            return (values * steps).round() / steps
    return values


def make_pair(support: Support, mate: Support, learnt: Bools) -> Pair:
    assert mate.variable.values is not None
    offset = _offset(support.column, mate.column)
    cells = pd.Series((support.column.numbers - mate.column.numbers - offset).round(_DECIMALS))
    difference = plain_support(cells, learnt).variable
    return Pair(mate.variable, mate.variable.values + offset, difference)


def order_rules(
    columns: Sequence[Column], mates: Mapping[Hashable, list[Column]], learnt: Bools
) -> list[Rule]:
    """For two times or two close columns, of which one is never the greater."""
    times = [column for column in columns if column.kind == "time"]
    pairs = [(column, mate) for column in columns for mate in mates.get(column.name, [])]
    rules = []
    for early, late in dict.fromkeys([*pairs, *permutations(times, 2)]):
        both = learnt & ~early.gaps & ~late.gaps
        if both.sum() < _LEAST_PAIRS or _units(early) != _units(late):
            continue
        could_cross = (early.gaps | late.gaps).any() and early.cells.max() > late.cells.min()
        if could_cross and (early.cells[both] <= late.cells[both]).all():
            is_strict = (early.cells != late.cells)[both].all()
            rules.append(_ordered(early.name, late.name, is_strict))
    return rules


def _ordered(early: Hashable, late: Hashable, is_strict: bool) -> Rule:
    compare = operator.lt if is_strict else operator.le
    text = f"{late!r} is {'above' if is_strict else 'at least'} {early!r}"
    return Rule(text, [early, late], lambda values, _: compare(values[early], values[late]))
