"""The values that a column's gaps may take.

They are the observed ones. A continuous column gets more beyond a tail that thins out, and one
that is close to another gets those in between.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note
from robust2.imputing.chained.variables import Variable
from robust2.inputs.columns import Column, is_numeric
from robust2.inputs.row_formulas import plain_values

_CONTINUOUS = 30  # distinct values, not all whole
_TAIL_REACH = 3.0  # in standard deviations
_FAR_REACH = 3.0  # in lengths of the highest twentieth of the values
_TAIL_STEPS = 60  # values beyond the observed ones
_FINE_STEPS = 400  # for a column of the formula, whose outcome can place a value closely
_WALLS = np.array([0.0, 1.0, 100.0])  # amounts, shares and percentages stop at these
_MILLISECONDS = 86_400_000  # in a day
_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d%b%Y")
_DATE_FORMS = [day + time for day in _DAYS for time in ("", " %H:%M", " %H:%M:%S", "T%H:%M:%S")]


@dataclass(frozen=True, eq=False)
class Support:
    given: pd.Series
    column: Column  # the same, with its text interpreted
    variable: Variable
    sources: Ints  # by code: a row that holds the value, or -1

    def cells(self, codes: Ints) -> pd.Series:
        """In the user's own type and spelling."""
        return self._spelt.take(codes)

    def plain(self, rows: Ints, codes: Ints) -> Any:
        """The observed values at some rows, and the codes' values in the gaps."""
        return self._plain.take(np.where(self.column.gaps[rows], len(self.given) + codes, rows))

    @cached_property
    def _spelt(self) -> pd.Series:
        return self._by_code(self.given)

    @cached_property
    def read(self) -> pd.Series:
        """Each code's value, with any text interpreted."""
        return self._by_code(self.column.cells)

    @cached_property
    def for_formulas(self) -> Any:
        """By code, as a regression's formula takes them."""
        return plain_values(self.read.astype("category") if self.column.is_category else self.read)

    @cached_property
    def _plain(self) -> Any:
        return plain_values(pd.concat([self.column.cells, self.read], ignore_index=True))

    def _by_code(self, cells: pd.Series) -> pd.Series:
        by_code = cells.iloc[self.sources.clip(0)].copy()
        new = np.flatnonzero(self.sources < 0)
        if len(new) and self.variable.values is not None:
            by_code.iloc[new] = spell(self.variable.values[new], cells, self.column)
        return by_code


def spell(numbers: Floats, given: pd.Series, column: Column) -> Any:
    """Values that no row holds, written as the given ones are. None if that cannot be done."""
    if column.kind == "number":
        return pd.array(numbers, given.dtype) if given.dtype.kind in "fiu" else None
    times = column.cells.min() + pd.to_timedelta((numbers * _MILLISECONDS).round(), "ms")
    if given.dtype.kind in "mM":
        return times.astype(given.dtype)
    seen = column.cells[~column.gaps]
    texts = given[~column.gaps]
    if (kind := pd.api.types.infer_dtype(texts)) == "date":
        return times.date
    for form in _DATE_FORMS if kind == "string" and seen.dtype.kind == "M" else ():
        if (seen.head(100).dt.strftime(form) == texts.head(100)).all():
            return times.strftime(form)
    return None


def read_support(
    given: pd.Series,
    column: Column,
    learnt: Bools,
    bounds: Any,
    notes: list[Note],
    further: Floats | None = None,
    fine: bool = False,
    far: bool = False,
) -> Support:
    """`column` is the `given` one with its text interpreted.

    It may take `further` values too, or else those of its tails, which may be `fine` and `far`.
    """
    numbers = column.numbers
    ordered = column.kind != "nominal"
    is_gap = np.isnan(numbers)
    seen = np.flatnonzero(learnt & ~is_gap)
    observed = numbers[seen]
    values, first, counts = np.unique(observed, return_index=True, return_counts=True)
    sources = seen[first]
    low, high = read_bounds(column.cells, bounds)
    if further is None or spell(further[:1], given, column) is None:
        further = np.empty(0)
        if given.dtype.kind == "f" and len(values) >= _CONTINUOUS and (values % 1).any():
            below = -_tail(-observed, -low, fine, far)
            further = np.append(below, _tail(observed, high, fine, far))
    elif given.dtype.kind in "iu":
        limits = np.iinfo(getattr(given.dtype, "numpy_dtype", given.dtype))
        further = further[(limits.min <= further) & (further <= limits.max)]
    values, places = np.unique(np.append(values, further), return_index=True)
    counts = np.pad(counts, (0, len(further)))[places]
    sources = np.pad(sources, (0, len(further)), constant_values=-1)[places]
    # A test row may hold a value that no other does.
    codes = np.searchsorted(values[:-1] / 2 + values[1:] / 2, numbers)
    exact = values[codes] == numbers
    codes[exact] = np.searchsorted(values, numbers[exact])
    if not ordered and len(values) > 2 and not (exact | is_gap).all():
        codes[~exact] = len(values)
        counts = np.append(counts, 0)
        sources = np.append(sources, sources[0])
    codes[is_gap] = -1

    start = int(values.searchsorted(low))
    stop = int(values.searchsorted(high, "right"))
    if not counts[start:stop].any():
        raise InputError(f"No observed value of {column.name!r} lies within its bounds.")
    if outside := np.sum((numbers < low) | (numbers > high)):
        text = f"{column.name!r} is observed outside its bounds in {outside:,} rows, as given."
        notes.append(Note("outside_bounds", text, column.name))
    graded = values if ordered or len(values) <= 2 else None
    variable = Variable(column.name, codes, counts, graded, (start, stop - 1))
    return Support(given, column, variable, sources)


def plain_support(cells: pd.Series, learnt: Bools) -> Support:
    """Of cells that need no interpreting, and have no bounds."""
    return read_support(cells, Column(cells), learnt, None, [])


def read_bounds(column: pd.Series, bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
    if not (is_numeric(column) or column.dtype.kind in "mM"):
        raise InputError(f"{column.name!r} holds categories, so it cannot have bounds.")

    def number(end: Any, default: float) -> float:
        if end is None or column.dtype.kind not in "mM":
            return default if end is None else float(end)
        return (pd.array([end], column.dtype)[0] - column.min()) / pd.Timedelta(days=1)

    try:
        low, high = (number(*pair) for pair in zip(bounds, (-np.inf, np.inf), strict=True))
    except (TypeError, ValueError):
        low = high = np.nan
    if not low <= high:
        raise InputError(
            f"The bounds of {column.name!r} must be (low, high), with None for no limit, "
            f"not {bounds!r}."
        )
    return low, high


def _tail(numbers: Floats, bound: float, fine: bool, far: bool) -> Floats:
    """Values above the largest, to its decimal places. None if the values end abruptly.

    A `fine` tail reaches further, and also fills the spaces between the highest values.
    A `far` one reaches further still, the longer it is: a skewed column's largest value may be
    missing, and a square of it cut short would be given too large a coefficient.
    """
    inner, outer, largest = np.quantile(numbers, [0.85, 0.95, 1])
    if largest - outer <= outer - inner or np.mean(numbers == largest) > 0.01 + 1 / len(numbers):
        return np.empty(0)
    walls = np.concatenate([_WALLS[:1], np.sign(largest) * _WALLS[1:]])
    start = outer if fine else largest
    reach = _TAIL_REACH * numbers.std() + largest - start
    if far:
        reach += _FAR_REACH * (largest - outer)
    end = min(largest + reach, bound, *walls[walls >= largest])
    tail = np.linspace(start, end, _FINE_STEPS if fine else _TAIL_STEPS)
    some = numbers[:200]
    for decimals in range(1, 5):
        if np.allclose(some.round(decimals), some, rtol=1e-7, atol=0):
            tail = tail.round(decimals)
            break
    return np.unique(tail[(tail > start) & (tail < end)])
