"""Numbers such as -99 that may stand for a missing value."""

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import warn

_NINES = [sign * (10**digits - 1) for digits in range(2, 10) for sign in (-1, 1)]
_OTHERS = [-1, -7, -8, -9, -77, -88, -98, -777, -888, -998, 9, 77, 88, 98, 777, 888, 997, 998]
_CODES = np.array([*_NINES, *_OTHERS, 99.9, -99.9, 999.9, -999.9, 8888, 9998], dtype=np.float64)
_LEAST_PILE = 5  # rows, and also how many times commoner than its neighbours


def check_codes(name: object, values: Floats) -> list[str]:
    """Warn of each usual code that stands far from the other values, or piles up among them."""
    if not np.isin(values, _CODES).any():
        return []
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    notes = []
    for place in np.flatnonzero(np.isin(distinct, _CODES)):
        code, count = distinct[place], counts[place]
        # A code's fellows, such as -98 beside -99, do not make it look ordinary.
        others = ~(np.isin(distinct, _CODES) & (np.abs(distinct - code) <= max(abs(code) / 4, 2)))
        if others.sum() < 2:
            continue
        rest, reach = distinct[others], np.ptp(distinct[others])
        gap = max(rest.min() - code, code - rest.max())
        apart = gap > reach / 2 and (count > 1 or code in _NINES) and abs(code) > 1
        neighbours = counts[others][np.argsort(np.abs(rest - code))[:4]]
        piled = count >= _LEAST_PILE * neighbours.max() and (gap > 0 or code in _NINES)
        below_zero = code < 0 <= rest.min() and count > 1 and len(rest) > 10
        if apart or piled or below_zero:
            notes.append(
                warn(
                    f"{name!r} is {code:.15g} in {count:,} rows, which looks like a code for a "
                    "missing value but was taken as a number. If it is a code, give it as "
                    "`missing` when reading the file, or replace it with NaN."
                )
            )
    return notes
