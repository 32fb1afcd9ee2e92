"""A long table, with a row for each subject and visit, read as a line for each subject."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, listing
from robust2.inputs.columns import Column, refuse_rows, to_categories
from robust2.inputs.labels import fold, has_declared_order, plain_levels
from robust2.inputs.tables import Table
from robust2.inputs.texts import interpret, trimmed

MOST_VISITS = 50
_FIRST_VISITS = {"screening": -math.inf, "baseline": 0.0}
_HOUR = 1 / 24
_DAYS = {
    "hour": _HOUR, "hr": _HOUR, "h": _HOUR, "day": 1, "d": 1, "week": 7, "wk": 7, "w": 7,
    "month": 30.44, "mo": 30.44, "year": 365.25, "yr": 365.25, "y": 365.25,
}  # fmt: skip
# These order visits only among themselves: "Visit 2" may come before "Week 4", or after it.
_COUNTERS = (
    "visit", "v", "wave", "time", "t", "session", "cycle", "round", "follow-up", "min", "m", "",
)  # fmt: skip
_WORD = f"(?P<word>{'|'.join([*_DAYS, *_COUNTERS])})s?"
_NUMBER = r"(?P<number>(?:(?<![a-z])-)?[0-9]+(?:\.[0-9]+)?)"  # "Day-7" could have either sign
_FORMS = (f"{_WORD}[ _]?{_NUMBER}", f"{_NUMBER}[ _]?{_WORD}")


@dataclass(frozen=True, eq=False)
class Panel:
    """Subjects are in the order of their labels, so that the order of the rows does not matter."""

    table: Table
    subject: Hashable  # the column's name
    visit: Hashable  # the column's name
    who: pd.Categorical  # by row: its subject
    visits: list[Any]  # from first to last
    when: Ints  # by row: its visit's place

    def by_visit(self, values: Floats) -> Floats:
        """From a value for each row to (subjects, visits), with NaN where there is no row."""
        wide = np.full((len(self.who.categories), len(self.visits)), np.nan)
        wide[self.who.codes, self.when] = values
        return wide

    def by_subject(self, name: Hashable) -> pd.Series:
        """Each subject's one value of a column, which any of their rows may hold."""
        cells = self.table[name].groupby(self.who.codes)
        if (changes := cells.nunique() > 1).any():
            first = changes.idxmax()
            raise InputError(
                f"{name!r} must have one value for each subject, but subject "
                f"'{self.who.categories[first]}' has {listing(cells.unique()[first])}."
            )
        return cells.first().reset_index(drop=True)

    def is_baseline(self, name: Hashable) -> bool:
        """Whether a column has no role yet, and varies between subjects but not within them."""
        if name in self.table.taken:
            return False
        cells, _ = interpret(self.table.frame[name])
        return cells.groupby(self.who.codes).nunique().max() == 1 < cells.nunique()


def claim(table: Table, given: Hashable, role: str) -> Hashable:
    """The name of a column, which can then have no other role."""
    name = table.name(given, role)
    if name in table.taken:
        raise InputError(f"{name!r} has another role, so it cannot be the {role}.")
    table.taken.add(name)
    return name


def read_panel(table: Table, subject: Hashable, visit: Hashable) -> Panel:
    """If the order of the visits is open, the table gets a question."""
    subject = claim(table, subject, "subject")
    visit = claim(table, visit, "visit")
    labels = trimmed(table.frame[subject])  # never taken for numbers, which merges 1.1 with 1.10
    column = table.column(visit)
    refuse_rows(labels, labels.isna(), f"{subject!r} is missing")
    refuse_rows(labels, column.gaps, f"{visit!r} is missing")

    who = to_categories(labels)
    visits = _ordered_visits(column, table.questions)
    limits.check_size("The panel", len(who.categories), len(visits), "Take a sample of subjects.")
    when = pd.Index(visits, dtype=object).get_indexer(column.cells.astype(object))
    if (repeated := pd.MultiIndex.from_arrays([who.codes, when]).duplicated()).any():
        row = repeated.argmax()
        raise InputError(f"Subject '{who[row]}' has two rows for visit '{visits[when[row]]}'.")
    return Panel(table, subject, visit, who, visits, when)


def _ordered_visits(column: Column, questions: list[str]) -> list[Any]:
    name = column.name
    if (count := column.cells.nunique()) > MOST_VISITS:
        raise InputError(
            f"{name!r} has {count:,} values; the limit is {MOST_VISITS}. It must name the planned "
            "visit, and not its date."
        )
    levels = plain_levels(column)
    if times := _times(levels):
        return sorted(levels, key=times.__getitem__)
    if column.kind == "time":
        return sorted(levels)
    if count > 1 and not has_declared_order(column):
        as_given = column.cells.unique().tolist()
        questions.append(
            f"The labels of {name!r} do not tell the order of the visits. Number them, or list "
            f"them from first to last. If the rows have them in order, that is "
            f"data[{name!r}] = pd.Categorical(data[{name!r}], {as_given!r}, ordered=True)."
        )
    return levels


def _times(levels: list[Any]) -> dict[Any, float]:
    """By level, if all are whole labels that cannot be mistaken. Otherwise empty.

    >>> _times(["Week 2", "Baseline", "10 days"])
    {'Week 2': 14.0, 'Baseline': 0.0, '10 days': 10.0}
    >>> _times(["Week 4", "Follow-up Week 2"])
    {}
    """
    times = {}
    scales = set()
    for level in levels:
        label = fold(level)
        if label in _FIRST_VISITS:
            times[level] = _FIRST_VISITS[label]
        for form in _FORMS:
            if parts := re.fullmatch(form, label):
                word = parts["word"]
                times[level] = float(parts["number"]) * _DAYS.get(word, 1)
                scales.add("days" if word in _DAYS else word)
    return times if len(set(times.values())) == len(levels) and len(scales) <= 1 else {}
