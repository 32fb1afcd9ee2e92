"""Expressions that give each row a number: subsets, offsets, bounds, derived columns and rules."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError, listed, listing
from robust2.inputs.columns import find_column, is_numeric, matching_names, refuse_rows, to_floats
from robust2.inputs.tables import Table

Values = Mapping[Hashable, Any]  # by column, an array: floats, times or labels
_EPOCH = pd.Timestamp(0, unit="s", tz="UTC")
# True while a request from a file is run. Each formula that is read must then be harmless.
FROM_FILE = ContextVar("from_file", default=False)


class RowFormula(NamedTuple):
    """A function of some columns."""

    text: str
    sources: list[Hashable]
    function: Callable[[Values], Any]


def plain_values(cells: pd.Series) -> Any:
    """As a formula takes them: floats, or else an array of times or labels."""
    return to_floats(cells) if is_numeric(cells) else cells.array


def plain_columns(data: Any, names: Iterable[Hashable]) -> dict[Hashable, Any]:
    """Some columns of a table, a frame or a dict, as a formula takes them."""
    return {name: plain_values(data[name]) for name in names}


def any_gap(values: Values) -> Bools:
    """By row: whether any of the columns is missing."""
    return np.any([pd.isna(values[name]) for name in values], axis=0)


def evaluate(formula: RowFormula, data: Any) -> Floats:
    """On a table, a frame or a dict of columns. NaN where a source is missing."""
    values = plain_columns(data, formula.sources)
    computed = formula.function(values)
    if computed.dtype.kind in "mM":
        raise InputError(f"{formula.text!r} gives times, not numbers. Try (...).dt.days.")
    return np.where(any_gap(values), np.nan, computed)


def in_days(cells: pd.Series) -> pd.Series:
    """A duration's days, and a date's since 1970, as in R. Anything else stays as it is."""
    if cells.dtype.kind == "M":
        cells = pd.to_datetime(cells, utc=True) - _EPOCH
    return cells / pd.Timedelta(days=1) if cells.dtype.kind == "m" else cells


def read_formula(text: Any, columns: Collection[Hashable], what: str) -> RowFormula:
    """`what` says what it is for. Its first use fixes any summary in it, such as `age.mean()`.

    Text that is no formula of these columns, such as a date, has no sources and fails when used.
    """
    from robust2.inputs.expressions import Expression, reason

    if not isinstance(text, str):
        raise InputError(f"The formula for {what} must be text, such as 'weight / height**2'.")
    if FROM_FILE.get():
        check_harmless(text)
    try:
        expression = Expression(text, columns)
        matches = {name: matching_names(columns, name) for name in expression.names}
    except SyntaxError:
        matches = {}
    sources = [name for name in columns if [name] in matches.values()]

    def function(values: Values) -> Any:
        try:
            if unknown := [name for name, alike in matches.items() if len(alike) != 1]:
                raise ValueError(f"{listing(unknown)} is not a column or a function")
            if not sources:
                raise ValueError("it is no formula of the columns")
            given = {key: pd.Series(values[name], copy=False) for key, [name] in matches.items()}
            rows = len(values[sources[0]])
            result = pd.Series(expression(given, rows), range(rows))
            return result.array if result.dtype.kind in "mM" else result.to_numpy(float)
        except Exception as error:  # a formula is the user's code, and may raise anything
            raise InputError(
                f"Cannot compute {what} as a number from {text!r}: {reason(error)}. Put a name "
                "with spaces or symbols in `backticks`."
            ) from None

    return RowFormula(text, sources, function)


def check_harmless(text: str) -> None:
    """Of a formula that may have come from a file."""
    from robust2.inputs.expressions import Expression

    with suppress(SyntaxError):  # what cannot be read cannot be run
        if not Expression(text, ()).is_harmless:
            raise InputError(f"A stored formula may only compute, so {text!r} will not be run.")


def row_formula(table: Table, given: Any, what: str) -> RowFormula:
    """From a column's name, or from a formula."""
    is_name = isinstance(given, str) and matching_names(table.frame, given)
    return read_formula(f"`{given}`" if is_name else given, table.frame.columns, f"the {what}")


def chosen_rows(table: Table, given: Any, what: str) -> Bools:
    """By a condition, such as "age > 50", or by a flag for each row. None takes them all."""
    if given is None:
        return np.ones(len(table), bool)
    if isinstance(given, str):
        given = row_formula(table, given, what)
    flags = given
    if isinstance(given, RowFormula):
        flags = evaluate(given, table)
        fault = f"The {what} {given.text!r} is missing or undefined"
        refuse_rows(table.frame, np.isnan(flags), fault, "Impute it too.")
    rows = read_flags(table.frame, flags, what)
    if not rows.any():
        raise InputError(f"The {what} has no rows.")
    return rows


def read_flags(frame: pd.DataFrame, given: Any, role: str) -> Bools:
    if given is None:
        return np.zeros(len(frame), bool)
    if isinstance(given, str):
        given = find_column(frame, given, role)
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        if not (given.index.is_unique and frame.index.isin(given.index).all()):
            raise InputError(f"{role} is a Series whose index is not the data's.")
        given = given.loc[frame.index]
    flags = pd.Series(listed(given), dtype=object)
    if len(flags) != len(frame) or not flags.isin([True, False]).all():
        raise InputError(f"{role} must be True or False for each of the {len(frame):,} rows.")
    return flags.to_numpy(bool)
