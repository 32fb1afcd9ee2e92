"""`patterns`: which columns go missing together."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from robust2.common.display import Report, Section
from robust2.common.errors import InputError, Note, listed
from robust2.common.settings import Settings
from robust2.inputs.panels import claim, read_panel
from robust2.inputs.tables import Table
from robust2.inputs.texts import find_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED = 10  # patterns
_PLOTTED = 20  # patterns
_PLOTTED_COLUMNS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Patterns(Report):
    """The patterns of missing values, commonest first.

    Attributes:
        table: A row for each pattern and a column for each incomplete column: True if missing.
        rows: How many rows have each pattern.
        missing: Each column's number of missing values, from most to fewest.
        together: For each pair of incomplete columns, how many rows lack both.
        monotone: Whether, in some order of the columns, a row that lacks one lacks the rest.
        observed: For a long table: the percentage of each arm's subjects who have each visit.
    """

    table: pd.DataFrame
    rows: pd.Series
    missing: pd.Series
    together: pd.DataFrame
    monotone: bool
    notes: tuple[Note, ...]
    design: str = ""
    observed: pd.DataFrame | None = None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the 20 commonest patterns, over the 30 columns with the most missing values.

        For a long table, draw the share of each arm that has each visit.
        """
        from robust2.plots.estimates import paths
        from robust2.plots.imputations import pattern_grid

        if self.observed is not None:
            return paths(self.observed.stack().to_frame("estimate"), "Observed (%)", ax)
        gaps = self.missing.iloc[: min(self.table.shape[1] or len(self.missing), _PLOTTED_COLUMNS)]
        shown = self.table.head(_PLOTTED).reindex(columns=gaps.index, fill_value=False)
        return pattern_grid(shown, self.rows.head(_PLOTTED), gaps, ax)

    def to_frame(self) -> pd.DataFrame:
        """`table`, indexed by each pattern's number of rows."""
        return self.table.set_axis(pd.Index(self.rows))

    def _parts(self) -> list[Section]:
        total = self.rows.sum()
        complete = self.rows[~self.table.any(axis=1)].sum()
        if complete == total:
            return [f"None of the {total:,} rows has a missing value."]
        shown = self.to_frame().head(_PRINTED).map(lambda gap: "x" if gap else "")
        return [
            f"{complete:,} of {total:,} rows are complete. {self.table.shape[1]} of "
            f"{len(self.missing)} columns have missing values (x), in {len(self.rows):,} "
            f"{'monotone ' if self.monotone else ''}patterns. The commonest:",
            shown,
            *([] if self.observed is None else ["Observed, in percent:", self.observed]),
        ]


def patterns(
    data: pd.DataFrame,
    columns: Iterable[Hashable] | None = None,
    *,
    subject: Hashable | None = None,
    visit: Hashable | None = None,
    arm: Hashable | None = None,
    as_is: Iterable[Hashable] | None = None,
) -> Patterns:
    """Find which columns go missing together. Blank text and "NA" count as missing.

    Args:
        columns: Those to look at; by default all.
        subject: With `visit` and perhaps `arm`, as in `longitudinal`: find the dropout in a long
            table. `columns` is then its one outcome, and an absent row counts as missing.
        as_is: Columns in which a value such as -99 is real, and no missing code.

    Returns:
        `Patterns`: each pattern with its number of rows, and a `plot` method.

    >>> data = pd.DataFrame({"a": [1, None, None, 4], "b": [1, 2, None, 4]})
    >>> found = patterns(data)
    >>> found.rows.tolist(), found.monotone
    ([2, 1, 1], True)
    """
    settings = Settings(as_is=as_is)
    if (subject, visit, arm) != (None, None, None):
        if None in (subject, visit, columns) or len(names := listed(columns)) != 1:
            raise InputError("For a long table, name one outcome, the subject and the visit.")
        return _dropout(Table(data, names[0], settings, repeated=[subject]), subject, visit, arm)

    table = Table(data, None, settings)
    names = table.frame.columns if columns is None else listed(columns)
    frame = table.frame[table.in_order(table.name(name, "chosen") for name in names)]
    if frame.empty:
        raise InputError("There are no columns to look at.")
    table.questions.clear()  # of all that a table asks, only missing codes matter here
    for name in frame.select_dtypes("number"):
        with suppress(InputError):  # nor does an infinite value
            table.column(name)
    table.ask()
    return _count_patterns(pd.DataFrame({name: find_gaps(frame[name]) for name in frame}))


def _dropout(table: Table, subject: Hashable, visit: Hashable, arm: Hashable | None) -> Patterns:
    panel = read_panel(table, subject, visit)
    seen = pd.DataFrame(panel.by_visit(table.observed) == 1, columns=panel.visits)
    seen = seen.rename_axis(columns=panel.visit)
    arms = ["all"] * len(seen) if arm is None else panel.by_subject(claim(table, arm, "arm"))
    table.ask()
    percents = 100 * seen.groupby(np.array(arms)).mean().T
    return replace(_count_patterns(~seen), observed=percents, notes=tuple(table.notes))


def _count_patterns(gaps: pd.DataFrame) -> Patterns:
    missing = gaps.sum().sort_values(ascending=False, kind="stable").rename("missing")
    incomplete = gaps[missing.index[missing > 0]]
    flags = incomplete.to_numpy(bool)
    _, first, counts = np.unique(np.packbits(flags, 1), True, return_counts=True, axis=0)
    commonest = np.argsort(-counts, kind="stable")
    distinct = incomplete.iloc[first[commonest]].reset_index(drop=True)
    rows = pd.Series(counts[commonest], name="rows")
    return Patterns(
        table=distinct,
        rows=rows,
        missing=missing,
        together=(distinct.T * rows.astype(float) @ distinct.astype(float)).astype(int),
        monotone=bool(np.all(flags[:, 1:] <= flags[:, :-1])),
        notes=(),
    )
