"""The outcome column: numbers, or two labels."""

from collections.abc import Container, Hashable
from dataclasses import dataclass

import numpy as np

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError, Note, listing
from robust2.inputs.columns import Column, is_numeric, to_categories, to_floats
from robust2.inputs.labels import binary_levels

_LEAST_FOR_CODES = 10  # fewer observations may show only two values by chance


@dataclass(frozen=True, eq=False)
class Outcome:
    name: Hashable
    values: Floats  # NaN where missing; 0 and 1 for labels
    codes: tuple[float, float] | None  # a binary outcome's two values
    labels: tuple[object, object] | None  # what the user calls them
    questions: list[str]  # for a verb that reports the share of one label to ask

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.values)

    def notes(self) -> list[Note]:
        if self.labels is None or self.labels == (0, 1):
            return []
        first, second = (str(label) for label in self.labels)
        text = f"is always {first} or {second}, so it is fitted as binary."
        if self.codes == (0, 1):
            text = f"is binary: its mean is the share of {second!r}, not {first!r}."
        return [Note("binary", f"{self.name!r} {text}", self.name)]


def read_outcome(outcome: Column, as_is: Container[Hashable] = ()) -> Outcome:
    column = outcome.cells
    questions: list[str] = []
    if outcome.gaps.all():
        raise InputError(f"The outcome {column.name!r} has no observed value.")
    if outcome.kind == "time":
        raise InputError(
            f"The outcome {column.name!r} holds times. Convert it to a number of days."
        )
    if is_numeric(column):
        values = to_floats(column)
    else:
        categories = to_categories(column)
        if len(categories.categories) > 2:
            raise InputError(
                f"The outcome {column.name!r} must hold numbers or two labels, but it has "
                f"{len(categories.categories):,} labels: {listing(categories.categories)}. "
                "Convert it to numbers (in a file with value labels, turn `labels` off), or "
                "analyse one label against the rest."
            )
        if len(categories.categories) == 1:
            raise InputError(
                f"The outcome {column.name!r} has only one observed label, "
                f"{listing(categories.categories)}. Code it as 0 or 1."
            )
        event = binary_levels(outcome, questions, as_is)[1]
        values = np.where(outcome.gaps, np.nan, outcome.levels == event)
    seen = values[~np.isnan(values)]
    codes = (float(seen.min()), float(seen.max()))
    two_values = codes[0] < codes[1] and np.isin(seen, codes).all()
    if not (two_values and (codes == (0, 1) or len(seen) >= _LEAST_FOR_CODES)):
        return Outcome(column.name, values, None, None, questions)
    first, second = (column.iloc[int(np.argmax(values == code))] for code in codes)
    return Outcome(column.name, values, codes, (first, second), questions)


def check_survival(time: Column, event: Column) -> list[Note]:
    """Refuse what is no censored time, and say which value is the event: the later of two."""
    if time.kind == "nominal" or np.nanmin(time.numbers, initial=0) < 0:
        raise InputError(f"With an event, {time.name!r} must hold times, none of them negative.")
    if time.cells.dtype.kind == "M":
        raise InputError(f"{time.name!r} holds dates. Subtract the date of entry from it.")
    levels = event.levels.categories
    if len(levels) != 2:
        raise InputError(
            f"The event {event.name!r} must have two values, for censored and ended, but it has "
            f"{listing(levels) or 'none'}."
        )
    text = f"{time.name!r} ends in the event where {event.name!r} is {str(levels[1])!r}, and is "
    return [Note("event", f"{text}censored where it is {str(levels[0])!r}.", event.name)]
