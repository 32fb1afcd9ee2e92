"""How a column is written: what turns its cells into numbers, and numbers back into such cells.

A format is fixed in training. One new row could not show whether 03/04 is in March, or whether
1.234 is over a thousand.
"""

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from pandas.tseries.api import guess_datetime_format

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError
from robust2.inputs.columns import Column, is_numeric, to_floats
from robust2.inputs.labels import fold
from robust2.inputs.numerals import MISSING
from robust2.inputs.row_formulas import in_days
from robust2.inputs.texts import interpret, is_text

_DECIMAL_COMMA = "0,125"
_DAY_FIRST = "31/12/2000"
# Each can be read in only one way. Put at the head of a column, it settles how the rest is read.
_SPECIMENS = {
    "number": ["0.125", _DECIMAL_COMMA],
    "date": [_DAY_FIRST, "12/31/2000"],
    "duration": ["2 days 00:00:00"],
}
_UNIT = r"[$€£¥%]| [^0-9 ]+$"
_DATE_OBJECTS = "date"  # the template of a column of Python's own dates
_MILLISECONDS = 86_400_000  # in a day
_MOST_DECIMALS = 40


class Labels(NamedTuple):
    """Of a category, or of true and false. A cell's number is the place of its level."""

    kind: str  # "ordinal" or "nominal"
    levels: pd.Series  # as the table read them
    spelt: pd.Series  # as the user wrote them

    def read(self, given: pd.Series) -> tuple[Floats, Bools]:
        """The cells' numbers, and their gaps. A level that was never seen is NaN, but no gap."""
        differ_in_case = len(set(map(fold, self.levels))) < len(self.levels)
        tidy = _stripped if differ_in_case else fold
        places = {tidy(level): place for place, level in enumerate(self.levels)}
        places |= {label: place for place, label in enumerate(self.spelt)}
        codes, labels = pd.factorize(given)
        labels = [*labels, ""]  # the code of a missing cell is -1
        numbers = np.array([places.get(x, places.get(tidy(x), np.nan)) for x in labels], float)
        blank = np.array([_stripped(label).lower() in MISSING for label in labels])
        return numbers[codes], (blank & np.isnan(numbers))[codes] | (codes < 0)

    def values(self, numbers: Floats) -> pd.Series:
        return self.levels.reindex(numbers)

    def write(self, numbers: Floats, given: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The given column and the numbers' cells, in one type."""
        cells = self.spelt.reindex(numbers)
        given = _typed_like(cells, given)
        if isinstance(given.dtype, pd.CategoricalDtype):
            added = pd.Index(cells.dropna()).difference(given.cat.categories, sort=False)
            given = given.cat.add_categories(list(added))
        with suppress(TypeError, ValueError):
            return given, cells.astype(given.dtype)
        return given.astype(object), cells.astype(object)


class Amounts(NamedTuple):
    """Of numbers, dates or durations. A time's number is in days, and a date's from 1970."""

    kind: str  # "number", "date" or "duration"
    empty: pd.Series  # no cell, in the column's type
    decimals: int
    specimen: str = ""  # for text, if training settled how to read it
    template: str = ""  # for text: such as "{} kg", or "%d/%m/%Y"

    def read(self, given: pd.Series) -> tuple[Floats, Bools]:
        """The cells' numbers, and their gaps."""
        if isinstance(given.dtype, pd.CategoricalDtype):
            given = given.astype(object)
        if self.template and is_text(given):
            given = _read_like(self.specimen, self.without_unit(given), self.kind)
        cells = interpret(given)[0]
        if _kind(cells) != self.kind and cells.count():
            raise InputError(f"{given.name!r} held {self.kind}s in training, but does not now.")
        numbers = _numbers(cells)
        return numbers, np.isnan(numbers)

    def without_unit(self, given: pd.Series) -> pd.Series:
        text = given.astype("string").str.strip()
        if self.kind == "number":
            text = text.str.replace(self.template.replace("{}", "").strip(), "").str.strip()
            if text.str.contains(_UNIT).any():
                raise InputError(f"{given.name!r} has a unit that it had not in training.")
        return text

    def values(self, numbers: Floats) -> pd.Series:
        if self.kind == "number":
            return pd.Series(numbers)
        to_times = pd.to_datetime if self.kind == "date" else pd.to_timedelta
        return pd.Series(to_times(np.round(numbers * _MILLISECONDS), unit="ms"))

    def write(self, numbers: Floats, given: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The given column and the numbers' cells, in one type."""
        given = _typed_like(self.empty, given)
        dtype = given.dtype
        if self.template and dtype.kind in "OU" and (is_text(given) or not given.count()):
            return given.astype(self.empty.dtype), self._spell(numbers).astype(self.empty.dtype)
        cells = self.values(numbers)
        holds_them = dtype.kind in "fmM" or (dtype.kind in "iu" and not np.nansum(numbers % 1))
        if not (holds_them or isinstance(dtype, pd.PeriodDtype)):
            return self.values(self.read(given)[0]).set_axis(given.index), cells
        if isinstance(dtype, pd.DatetimeTZDtype):
            cells = cells.dt.tz_localize("UTC")
        return given, cells.astype(dtype)

    def _spell(self, numbers: Floats) -> pd.Series:
        values = self.values(numbers)
        if self.kind == "date":
            is_object = self.template == _DATE_OBJECTS
            return values.dt.date if is_object else values.dt.strftime(self.template)
        if self.kind == "duration":
            return values.dt.round("s").map(str, na_action="ignore")
        mark = "," if self.specimen == _DECIMAL_COMMA else "."

        def spell(value: float) -> str:
            return self.template.replace("{}", f"{value:.{self.decimals}f}".replace(".", mark))

        return values.map(spell, na_action="ignore")


Format = Labels | Amounts
Formats = dict[Hashable, Format]  # by column
Numbers = dict[Hashable, Floats]  # by column, and then by row


def learn_format(given: pd.Series, column: Column) -> tuple[Format, Floats]:
    """A column's format, and its numbers. `column` is the `given` one, interpreted."""
    cells = column.cells
    written_as = infer_dtype(given.dropna())
    if column.is_category or written_as == "boolean":
        codes, first_rows = np.unique(column.levels.codes, return_index=True)
        first_rows = first_rows[codes >= 0]
        levels = cells.take(first_rows).reset_index(drop=True)
        spelt = given.take(first_rows).reset_index(drop=True)
        labels = Labels("ordinal" if column.kind == "ordinal" else "nominal", levels, spelt)
        return labels, np.where(column.gaps, np.nan, column.levels.codes)
    numbers = _numbers(cells)
    amounts = Amounts(_kind(cells), pd.Series(dtype=given.dtype), _count_decimals(numbers))
    if written_as == "date":
        amounts = amounts._replace(template=_DATE_OBJECTS)
    elif written_as == "string":
        seen = ~column.gaps
        amounts = _with_spelling(amounts, given[seen], numbers[seen])
    return amounts, numbers


def _count_decimals(numbers: Floats) -> int:
    """The fewest decimal places that hold them all."""
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(numbers.round(decimals), numbers, rtol=1e-12, atol=0, equal_nan=True):
            break
    return decimals


def _with_spelling(amounts: Amounts, text: pd.Series, numbers: Floats) -> Amounts:
    """With the template and the specimen under which the text gives these numbers."""
    template = "{}"
    if amounts.kind == "number":
        unsigned = text.str.replace(r"^[-+−( ]+|[-+−(]+(?=[0-9])|\)$", "", regex=True)
        forms = unsigned.str.strip().str.replace(r"[.,]?[0-9](.*[0-9])?[.,)]?", "{}", regex=True)
        template = max(forms.unique(), key=len)
    bare = amounts._replace(template=template).without_unit(text)
    fitting = []
    for specimen in _SPECIMENS[amounts.kind]:
        cells = _read_like(specimen, bare, amounts.kind)
        if cells is not bare and np.array_equal(_numbers(cells), numbers):
            fitting.append(specimen)
    specimen = fitting[0] if len(fitting) == 1 else ""
    if amounts.kind == "date":
        template = _date_template(text.iloc[0].strip(), day_first=specimen == _DAY_FIRST)
    return amounts._replace(specimen=specimen, template=template)


def _read_like(specimen: str, text: pd.Series, kind: str) -> pd.Series:
    """The text, read as the specimen is. If it cannot be, it is returned as it was."""
    with suppress(InputError):
        cells = interpret(pd.Series([specimen, *text], name=text.name, dtype="string"))[0]
        if _kind(cells) == kind:
            return cells.iloc[1:]
    return text


def _date_template(date: str, day_first: bool) -> str:
    if parts := re.match(r"[0-9]{1,2}([-/.])[0-9]{1,2}.([0-9]+)(.*)", date):
        mark, year, time = parts.groups()
        order = ["%d", "%m"] if day_first else ["%m", "%d"]
        return mark.join([*order, "%Y" if len(year) == 4 else "%y"]) + (time and " %H:%M:%S")
    guess = guess_datetime_format(date, dayfirst=date[:2].isdigit() and not date[:4].isdigit())
    return (guess or "%Y-%m-%d").replace("%z", "Z")


def _kind(cells: pd.Series) -> str:
    other = "number" if is_numeric(cells) else "label"
    return {"M": "date", "m": "duration"}.get(cells.dtype.kind, other)


def _numbers(cells: pd.Series) -> Floats:
    return to_floats(in_days(cells))


def _stripped(label: object) -> str:
    return str(label).strip()


def _typed_like(cells: pd.Series, given: pd.Series) -> pd.Series:
    """The type of a column with no value is an accident, so it takes that of `cells`."""
    if given.count():
        return given
    return cells.head(0).reindex(range(given.size)).set_axis(given.index)
