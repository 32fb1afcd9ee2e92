"""A censored time, and the event that ends it."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, listing
from robust2.inputs.columns import Column, matching_names
from robust2.inputs.labels import find_event, fold, plain_levels
from robust2.inputs.row_formulas import evaluate, read_formula
from robust2.inputs.tables import Table

# Under such a name, 1 can mean either: some files mark the censored rows, and some the others.
_NAMED_FOR_CENSORING = re.compile("censor|cnsr|(?<![a-z])(cens|alive|survived)(?![a-z])")


class Event(NamedTuple):
    sources: list[Hashable]  # the columns that tell it
    happened: Floats  # by row: 1, 0 if the time is censored, or NaN if a source is missing
    note: Note  # says which rows have the event


def check_time(time: Column) -> None:
    if time.kind == "nominal" or np.nanmin(time.numbers, initial=0) < 0:
        raise InputError(f"With an event, {time.name!r} must hold times, none of them negative.")
    if time.cells.dtype.kind == "M":
        raise InputError(f"{time.name!r} holds dates. Subtract the date of entry from it.")


def read_event(table: Table, given: Hashable) -> Event:
    """From a column of two values, or from a condition such as "status == 2"."""
    is_condition = isinstance(given, str) and not re.fullmatch(r"\w+", given)
    if is_condition and not matching_names(table.frame, given):
        formula = read_formula(given, table.frame.columns, "the event")
        sources = formula.sources
        happened = evaluate(formula, table)
        where = formula.text
    else:
        column = table.column(table.name(given, "event"))
        sources = [column.name]
        level = _event_level(table, column)
        happened = np.where(column.gaps, np.nan, column.levels == level)
        where = f"{column.name!r} is {str(level)!r}"
    if set(np.unique(happened[~np.isnan(happened)])) not in ({1}, {0, 1}):
        raise InputError(f"The event {given!r} must be true in some rows, and false in any others.")
    text = f"The event happens where {where}. The other times are censored."
    return Event(sources, happened, Note("event", text, *sources))


def _event_level(table: Table, column: Column) -> Any:
    name = column.name
    levels = plain_levels(column)
    if len(levels) == 2 and not _NAMED_FOR_CENSORING.search(fold(name)):
        if (place := find_event(levels)) is not None:
            return levels[place]
        if column.kind != "nominal":
            return levels[1]
    written = name if str(name).isidentifier() else f"`{name}`"
    choices = " or ".join(f"event={f'{written} == {level!r}'!r}" for level in levels[:4])
    table.questions.append(
        f"Which value of {name!r} is the event? It has {listing(levels) or 'none'}. "
        f"Give a condition, as in {choices}."
    )
    table.ask()  # at once, for nothing more can be read without the answer
