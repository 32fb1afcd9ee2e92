"""A long table, with a row for each subject and visit, read as a line for each subject."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, listed, listing
from robust2.inputs.columns import Column, to_categories, where
from robust2.inputs.labels import plain_levels, read_arms
from robust2.inputs.numerals import blank_missing
from robust2.inputs.outcomes import Outcome, read_outcome
from robust2.inputs.tables import Table
from robust2.inputs.texts import is_text

MOST_VISITS, _MOST_ARMS = 50, 20
_DAYS = {"h": 1 / 24, "d": 1, "w": 7, "m": 30.44, "y": 365.25}  # by a unit's first letter
_UNIT = r"(?<![a-z])(hours?|hrs?|h|days?|d|weeks?|wks?|w|months?|mos?|m|years?|yrs?|y)(?![a-z])"
_NUMBER = r"(?:(?<=\s)-)?[0-9]+(?:\.[0-9]+)?"
_FIRST_VISITS = {"screening": -2e9, "baseline": -1e9}


@dataclass(frozen=True, eq=False)
class Panel:
    """Subjects are in the order of their labels, so that the order of the rows does not matter."""

    table: Table
    names: dict[str, Hashable]  # of the subject's, the visit's and any arm's columns
    subjects: pd.Index
    visits: list[Any]
    rows: Ints  # (subjects, visits): the table's row, or -1
    outcome: Outcome
    arms: list[Any]  # the reference first. Without arms, one group
    arm: Ints  # by subject

    @property
    def y(self) -> Floats:
        """(subjects, visits), with NaN in a gap."""
        return np.append(self.outcome.values, np.nan)[self.rows]

    def holders(self, name: Hashable) -> Ints:
        """By subject, a row that has its one value of a column, or any row if none has."""
        return _holders(self.table.column(name), self.rows, self.subjects)

    def by_subject(self, names: list[Hashable]) -> pd.DataFrame:
        """Those columns as they were given, with a row for each subject."""
        cells = {n: self.table.frame[n].iloc[self.holders(n)].reset_index(drop=True) for n in names}
        return pd.DataFrame(
            cells, pd.RangeIndex(len(self.subjects)), pd.Index(names, tupleize_cols=False)
        )


def read_panel(
    table: Table, subject: Hashable, visit: Hashable, arm: Hashable | None, versus: Any = None
) -> Panel:
    given = {"subject": subject, "visit": visit} | ({} if arm is None else {"arm": arm})
    names = {role: table.name(name, role) for role, name in given.items()}
    if len(set(names.values())) < len(names):
        raise InputError("The subject, the visit and the arm must be different columns.")
    # A subject's label is never taken for a number, which would merge 1.1 with 1.10.
    labels, when = table.frame[names["subject"]], table.column(names["visit"])
    labels = blank_missing(labels) if is_text(labels) else labels
    for cells in (labels, when.cells):
        if cells.hasnans:
            raise InputError(
                f"{cells.name!r} is missing in {where(cells, cells.isna().to_numpy())}."
            )
    who, (visits, places) = to_categories(labels), _order_visits(when)
    limits.check_size("The panel", len(who.categories), len(visits), "Take a sample of subjects.")
    rows, every = np.full((len(who.categories), len(visits)), -1), np.arange(len(table))
    rows[who.codes, places] = every
    for row in np.flatnonzero(rows[who.codes, places] != every):
        raise InputError(
            f"Subject {str(who[row])!r} has two rows for visit {str(visits[places[row]])!r}."
        )
    arms, codes = ["all"], np.zeros(len(rows), np.int64)
    if arm is not None:
        column = table.column(names["arm"])
        arms, codes = _read_arms(
            column, _holders(column, rows, who.categories), versus, table.questions
        )
        for lost in np.flatnonzero(codes < 0):
            raise InputError(f"Subject {str(who.categories[lost])!r} has no {names['arm']!r}.")
    outcome = read_outcome(table.column(table.outcome), table.as_is)
    table.questions += outcome.questions
    return Panel(table, names, who.categories, visits, rows, outcome, arms, codes)


def _holders(column: Column, rows: Ints, subjects: pd.Index) -> Ints:
    values = np.append(column.numbers, np.nan)[rows]
    first = np.argmax(2 * np.isfinite(values) + (rows >= 0), axis=1)[:, None]
    changes = np.isfinite(values) & (values != np.take_along_axis(values, first, 1))
    for subject in np.flatnonzero(changes.any(axis=1)):
        found = column.cells.iloc[rows[subject][rows[subject] >= 0]].dropna().unique()
        raise InputError(
            f"{column.name!r} must have one value for each subject, but subject "
            f"{str(subjects[subject])!r} has {listing(found)}."
        )
    return np.take_along_axis(rows, first, 1)[:, 0]


def _whole(levels: pd.Index) -> list[Any]:
    return [int(x) if isinstance(x, float) and x % 1 == 0 else x for x in levels.tolist()]


def _read_arms(
    column: Column, rows: Ints, versus: Any, questions: list[str]
) -> tuple[list[Any], Ints]:
    levels, name = plain_levels(column), column.name
    if not 2 <= len(levels) <= _MOST_ARMS:
        raise InputError(f"{name!r} has {len(levels):,} arms, not 2 to {_MOST_ARMS}.")
    order = [levels.index(arm) for arm in read_arms(column, versus, questions)]
    return [levels[k] for k in order], np.append(np.argsort(order), -1)[column.levels.codes[rows]]


def _order_visits(column: Column) -> tuple[list[Any], Ints]:
    """The visits from first to last, and each row's place among them."""
    categories = to_categories(column.cells)
    levels = _whole(categories.categories)
    if len(levels) > MOST_VISITS:
        raise InputError(
            f"{column.name!r} has {len(levels):,} values; the limit is {MOST_VISITS}. It must name "
            "the planned visit, and not its date."
        )
    order = np.arange(len(levels))
    if column.kind == "nominal":
        texts = [str(level).casefold() for level in levels]
        if (times := _times(texts)) is not None:
            order = np.argsort(times)
        elif texts == sorted(texts) and len(texts) > 1:  # any other order was declared
            raise InputError(
                f"Cannot tell the order of the visits {listing(levels)}. Number them, or make "
                f"{column.name!r} an ordered categorical."
            )
    return [levels[k] for k in order], np.argsort(order)[categories.codes]


def _times(texts: list[str]) -> list[float] | None:
    """Of labels such as "Week 2", "Month 3" and "Baseline"."""
    times, forms = [], set()
    for text in texts:
        if text.strip() in _FIRST_VISITS:
            times.append(_FIRST_VISITS[text.strip()])
            continue
        if not (numbers := re.findall(_NUMBER, text)):
            return None
        unit = re.search(_UNIT, text) if len(numbers) == 1 else None
        forms.add("timed" if unit else re.sub(_NUMBER, "", text))
        times.append(float(numbers[0]) * (_DAYS[unit[0][0]] if unit else 1))
    return times if len(forms) <= 1 and len(set(times)) == len(times) else None


def baseline_names(panel: Panel, covariates: Any) -> list[Hashable]:
    table = panel.table
    names = table.in_order(map(table.name, [] if covariates is None else listed(covariates)))
    if taken := set(names) & set(panel.names.values()):
        raise InputError(f"{listing(taken)} has another role, so it cannot be a covariate.")
    return names
