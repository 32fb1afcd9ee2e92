"""Numbers such as -99 that may stand for a missing value."""

from collections.abc import Hashable, Iterator

import numpy as np

from robust2.common.arrays import Floats, Ints

_NINES = [sign * (10**digits - 1) for digits in range(2, 10) for sign in (-1, 1)]
_OTHERS = [-1, -7, -8, -9, -77, -88, -98, -777, -888, -998, 9, 77, 88, 98, 777, 888, 997, 998]
# Such as 7, 77 and 97. The short ones are common as numbers, and count only beside another code.
_FAMILIES = [
    int(lead * count + last) for last in "6789" for lead in (last, "9") for count in range(9)
]
_LONG = [code for code in _FAMILIES if code > 1000]
_CODES = np.array([*_NINES, *_OTHERS, *_LONG, 99.9, -99.9, 999.9, -999.9], dtype=np.float64)
_ANY_CODE = np.unique([*_CODES, *_FAMILIES, *np.negative(_FAMILIES)])
_LEAST_PILE = 5  # rows, and also how many times commoner than its neighbours
_CHANCE_GAP = 3  # a small sample can miss so many of a scale's values
_LEAST_EDGE = 20  # rows at a scale's last value: with so many, no thin tail explains a gap after it


def ask_of_codes(name: Hashable, values: Floats) -> list[str]:
    """A question, if a usual code stands far from the other values or piles up among them."""
    if not np.isin(values, _ANY_CODE).any():
        return []
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    places = sorted({*_singly(distinct, counts), *_side_by_side(distinct, counts)})
    if not places:
        return []
    codes = f"[{', '.join(f'{code:.15g}' for code in distinct[places])}]"
    others = np.delete(distinct, places)
    return [
        f"{name!r} holds {codes} in {counts[places].sum():,} rows, and otherwise runs from "
        f"{others.min():.6g} to {others.max():.6g}. If that stands for a missing value, first set "
        f"data = data.replace({{{name!r}: {codes}}}, float('nan')), or read the file with "
        f"missing={codes}. If it is a real value, give as_is={[name]!r}."
    ]


def _singly(distinct: Floats, counts: Ints) -> Iterator[int]:
    for place in np.flatnonzero(np.isin(distinct, _CODES)):
        code = distinct[place]
        count = counts[place]
        # A code's fellows, such as -98 beside -99, do not make it look ordinary.
        others = ~(np.isin(distinct, _CODES) & (np.abs(distinct - code) <= max(abs(code) / 4, 2)))
        if others.sum() < 2:
            continue
        rest = distinct[others]
        gap = max(rest.min() - code, code - rest.max())  # negative, if it lies among them
        if count == 1:  # one row moves an answer only from far away
            apart = gap > 2 * np.ptp(rest) and code in _NINES
        else:
            apart = gap > np.ptp(rest) / 2 and abs(code) > 1
        neighbours = counts[others][np.argsort(np.abs(rest - code))[:4]]
        if gap > 0:
            piled = count >= _LEAST_PILE * neighbours.max()
        else:  # people round to whole numbers, so it must dwarf every other value
            piled = code in _NINES and count >= max(2 * counts[others].max(), 2 * _LEAST_PILE)
        below_zero = code < 0 <= rest.min() and count > 1 and len(rest) > 10
        below_zero &= gap > 1 or count > 2 * neighbours.max()  # or it is the end of a thin tail
        if apart or piled or below_zero:
            yield int(place)


def _side_by_side(distinct: Floats, counts: Ints) -> Iterator[int]:
    """Several codes at one end, such as 7 and 9 after 1 to 5, each of which hides the others."""
    if len(distinct) < 4:
        return
    upwards = np.arange(len(distinct))
    for sign, order in [(1, upwards), (-1, upwards[::-1])]:
        values = sign * distinct[order]
        rows = counts[order]
        last_plain = np.flatnonzero(~np.isin(values, _FAMILIES)).max(initial=0)
        for first in range(max(last_plain + 1, 2), len(values) - 1):
            gap = values[first] - values[first - 1]
            rest = values[:first]
            minority = _LEAST_PILE <= rows[first:].sum() <= rows.sum() / 3
            apart = gap > np.ptp(rest) / 2 + _CHANCE_GAP or rows[first - 1] >= _LEAST_EDGE
            if minority and apart and gap > 1.5 * np.diff(rest).max():
                yield from order[first:]
                break
