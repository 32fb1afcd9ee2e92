"""The outcome column: numbers, or two labels."""

from collections.abc import Container, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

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

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.values)

    def notes(self) -> list[Note]:
        if self.labels is None or self.labels == (0, 1):
            return []
        first, second = map(str, self.labels)
        text = f"is always {first} or {second}, so it is fitted as binary."
        if self.codes == (0, 1):
            text = f"is binary: its mean is the share of {second!r}, not {first!r}."
        return [Note("binary", f"{self.name!r} {text}", self.name)]


def read_outcome(outcome: Column, as_is: Container[Hashable] = ()) -> Outcome:
    name = outcome.name
    questions: list[str] = []
    if outcome.gaps.all():
        raise InputError(f"The outcome {name!r} has no observed value.")
    if outcome.kind == "time":
        raise InputError(f"The outcome {name!r} holds times. Convert it to a number of days.")
    if is_numeric(outcome.cells):
        values = to_floats(outcome.cells)
    else:
        _check_two_labels(outcome.cells)
        _, event = binary_levels(outcome, questions, as_is)
        values = np.where(outcome.gaps, np.nan, outcome.levels == event)
    seen = values[~outcome.gaps]
    codes = tuple(np.unique(seen).tolist())
    if len(codes) != 2 or (codes != (0, 1) and len(seen) < _LEAST_FOR_CODES):
        return Outcome(name, values, None, None, questions)
    labels = outcome.cells.iloc[np.nanargmin(values)], outcome.cells.iloc[np.nanargmax(values)]
    return Outcome(name, values, codes, labels, questions)


def _check_two_labels(column: pd.Series) -> None:
    labels = to_categories(column).categories
    if len(labels) > 2:
        raise InputError(
            f"The outcome {column.name!r} must hold numbers or two labels, but it has "
            f"{len(labels):,} labels: {listing(labels)}. Convert it to numbers (in a file with "
            "value labels, turn `labels` off), or analyse one label against the rest."
        )
    if len(labels) == 1:
        raise InputError(
            f"The outcome {column.name!r} has only one observed label, {listing(labels)}. "
            "Code it as 0 or 1."
        )
