"""Numbers such as -99 that may stand for a missing value."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats, Ints

_NINES = np.outer([-1, 1], 10 ** np.arange(2, 10) - 1).ravel()  # 99, 999 and so on, of either sign
_EITHER_SIGN = [7, 8, 9, 77, 88, 98, 777, 888, 998, 99.9, 999.9]
_NEGATIVE = np.negative([1, 2, 3, 4, 5, 6, *_EITHER_SIGN])
# Such as 7, 77 and 97. The short ones are common as numbers, and count only beside another code.
_FAMILIES = np.array(
    [int(lead * count + last) for last in "6789" for lead in (last, "9") for count in range(9)]
)
_CODES = np.hstack([_NINES, _EITHER_SIGN, _NEGATIVE, 97, 997, _FAMILIES[_FAMILIES > 1000]])
_ANY_CODE = np.hstack([_CODES, _FAMILIES, -_FAMILIES])
_LEAST_PILE = 5  # rows, and also how many times commoner than its neighbours
_CHANCE_GAP = 3  # a small sample can miss so many of a scale's values
_LEAST_EDGE = 20  # rows at a scale's last value: with so many, no thin tail explains a gap after it


def ask_of_codes(name: Hashable, values: Floats) -> list[str]:
    """A question, if a usual code stands far from the other values or piles up among them."""
    if not pd.Index(values).isin(_ANY_CODE).any():  # by hashing, so most columns are never sorted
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


def _singly(distinct: Floats, counts: Ints) -> Iterator[np.intp]:
    is_code = np.isin(distinct, _CODES)
    for place in np.flatnonzero(is_code):
        code = distinct[place]
        # A code's fellows, such as -98 beside -99, do not make it look ordinary.
        is_fellow = is_code & (np.abs(distinct - code) <= max(abs(code) / 4, 2))
        if 0 < code < 10 or np.isin(code - np.arange(1, 4), distinct).all():
            is_fellow = distinct == code  # small numbers are ordinary, and so is an unbroken scale
        rest = np.flatnonzero(~is_fellow)
        if len(rest) >= 2 and _stands_out(code, counts[place], distinct[rest], counts[rest]):
            yield place


def _stands_out(code: float, count: int, rest: Floats, counts: Ints) -> bool:
    """`rest` are the other distinct values, in order, and `counts` their rows."""
    gap = max(rest[0] - code, code - rest[-1])  # negative, if it lies among them
    steps = gap / np.diff(rest).max()  # in the widest step between the others
    nearest = counts[np.argsort(np.abs(rest - code))[:4]].max()
    width = np.ptp(rest)
    if count < (3 if abs(code) < 10 else 2):  # so few rows move an answer only from far away
        return code in _NINES and gap > 2 * width
    if code < 0 <= rest[0] and len(rest) > 10:  # unless it could be the end of a thin tail
        return gap > 1 or count >= min(2 * nearest, 2 * _LEAST_PILE)
    if steps > 2 and (gap > width / 2 or count >= _LEAST_PILE * nearest):
        return True
    if steps > 5 and count >= _LEAST_PILE:
        return True
    # People round to whole numbers, so among the others it must dwarf every one.
    return code in _NINES and count >= max(2 * counts.max(), 2 * _LEAST_PILE)


def _side_by_side(distinct: Floats, counts: Ints) -> Iterator[np.intp]:
    """Several codes at one end, such as 7 and 9 after 1 to 5, each of which hides the others."""
    upwards = np.arange(len(distinct))
    for sign, order in [(1, upwards), (-1, upwards[::-1])]:
        values = sign * distinct[order]
        rows = counts[order]
        last_plain = np.flatnonzero(~np.isin(values, _FAMILIES)).max(initial=1)
        for first in range(last_plain + 1, len(values) - 1):
            gap = values[first] - values[first - 1]
            rest = values[:first]
            minority = _LEAST_PILE <= rows[first:].sum() <= rows.sum() / 3
            apart = gap > np.ptp(rest) / 2 + _CHANCE_GAP or rows[first - 1] >= _LEAST_EDGE
            if minority and apart and gap > 1.5 * np.diff(rest).max():
                yield from order[first:]
                break
