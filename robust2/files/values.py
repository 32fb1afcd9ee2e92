"""Values that not every format can hold safely, and the text that stands for them without loss."""

import datetime
import json
import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from robust2.inputs.numerals import MISSING

_CONTAINERS = (list, tuple, dict, set, np.ndarray)
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_SIGN = r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]"
_GAP = "|".join(re.escape(word) for word in MISSING if word)
FORMULA = re.compile(rf"(?!{_NUMBER}\Z)({_SIGN})")  # text that a spreadsheet would run
# Text that `read` would change: a spelling of a missing value, or what already looks escaped.
_MISREAD = re.compile(rf"'+({_SIGN})|'*({_GAP})\Z", re.IGNORECASE)


def past_floats(column: pd.Series, largest: int = 2**53) -> bool:
    """Whether it has integers that floating point would round."""
    return column.dtype.kind in "iu" and not column.dropna().between(-largest, largest).all()


def text_of(cell: Any) -> str:
    """Lists and records as JSON, bytes in hexadecimal, and durations as hours:minutes:seconds."""
    if isinstance(cell, _CONTAINERS):
        return json.dumps(cell, default=_for_json, ensure_ascii=False)
    if isinstance(cell, datetime.timedelta):
        signed = pd.Timedelta(cell).value
        minutes, nanoseconds = divmod(abs(signed), 60_000_000_000)
        clock = f"{minutes // 60}:{minutes % 60:02}:{nanoseconds / 1e9:012.9f}"
        return ("-" if signed < 0 else "") + clock.rstrip("0").rstrip(".")
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _for_json(cell: Any) -> Any:
    if isinstance(cell, np.ndarray | np.generic):
        return cell.tolist()
    return list(cell) if isinstance(cell, set) else text_of(cell)


def as_text(
    column: pd.Series, convert: Callable[[Any], str] = text_of, gap: str | None = None
) -> pd.Series:
    """Stacked imputations repeat their values, so each is made text once."""
    if column.dtype == object or isinstance(column.dtype, pd.ArrowDtype):  # which may hold lists
        codes = np.where(column.isna(), -1, np.arange(len(column)))
        values = column
    else:
        codes, values = column.array.factorize()
    texts = np.array([*map(convert, values.astype(object)), gap], object)
    return pd.Series(texts[codes], column.index, dtype=object, name=column.name)


def simplified(column: pd.Series, largest: int = 2**53) -> pd.Series:
    """As numbers, truth values, times or text, for a format that holds numbers as floats.

    What such a format would round or shift becomes text.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object:
        given = column.dropna()
        kind = pd.api.types.infer_dtype(given)
        if kind == "decimal" and all(Decimal(repr(float(cell))) == cell for cell in given):
            return column.astype(float)
        if kind in ("date", "time"):
            return column
        if "integer" in kind and any(
            isinstance(n, Integral) and abs(int(n)) > largest for n in given
        ):
            return as_text(column)
        column = column.convert_dtypes()
    if column.dtype.kind == "M":
        given = column.dropna()
        exact = column.dt.tz is None and (given.dt.floor("ms") == given).all()
    else:
        exact = column.dtype.kind in "iufbm" and not past_floats(column, largest)
    return column if exact else as_text(column)


def escape(text: str, formulas: bool = True) -> str:
    """With an apostrophe in front, if it would otherwise be misread or run as a formula."""
    risky = _MISREAD.match(text) or (formulas and FORMULA.match(text))
    return f"'{text}" if risky else text


def unescape(text: str) -> str:
    rest = text.removeprefix("'")
    return rest if escape(rest) == text else text
