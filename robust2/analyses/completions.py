"""Completed frames as they are kept, shifted, drawn again and saved."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import fields
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, check_count, listed, listing, warning_once
from robust2.common.limits import MOST
from robust2.common.settings import DesignOptions, Settings
from robust2.common.version import VERSION
from robust2.files.archives import write_archive
from robust2.imputing.cells import Cells, completed
from robust2.imputing.departures import shift_cells
from robust2.inputs.columns import find_column
from robust2.inputs.row_formulas import FROM_FILE
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_COLUMNS = 8
_PLOTTED_FRAMES = 5


class Completions(Sequence[pd.DataFrame]):
    """A table with gaps, and the cells that each imputation puts in them.

    `Imputations` adds the analyses.
    """

    def __init__(
        self,
        table: Table,
        cells: Mapping[Hashable, Cells],
        count: int,
        notes: Iterable[Note],
        predictors: Iterable[Hashable],
        terms: Floats | None = None,
        traces: Mapping[Hashable, Floats] | None = None,
        derived: Mapping[Hashable, str] | None = None,
        *,
        request: dict[str, Any] | None = None,
        original: pd.DataFrame | None = None,
        shifts: Iterable[Mapping[Hashable, Any]] = (),
        version: str = VERSION,
    ) -> None:
        """`terms` are those of an imputation model that learns no interaction by itself.

        `impute(original, **request)` gives these imputations again, as they were before the
        `shifts`. Without an `original`, the table's frame serves.
        """
        self._request = request or {}
        self._original = original
        self._shifts = list(shifts)
        self._version = version
        self._is_from_file = False
        # By model: its formula as written, and its imputations. Shifted copies share it.
        self._redraws: dict[Any, Any] = {}
        self._table = table
        self._data = table.frame
        self._cells = cells
        self._count = count
        self._predictors = {*predictors, table.outcome}
        self._terms = terms
        self._derived = dict(derived or {})
        self._traces = traces or {}
        self.notes = tuple(dict.fromkeys(notes))

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, index: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        return completed(self._data, self._cells, chosen)

    def __repr__(self) -> str:
        head = f"{self._count} imputations of {self._imputed.to_numpy().sum():,.0f} missing values"
        first, *others = list(self._imputed) or [self._table.outcome]
        if others:
            head += f" in {self._imputed.columns.size} columns"
        elif first is not None:
            head += f" of {first}"
        return "\nNote: ".join([head, *self.notes])

    def long(self) -> pd.DataFrame:
        """All the frames stacked, in the long format that mice's `as.mids` reads.

        `.imp` is 0 for the original data and then numbers the imputations. `.id` numbers the rows
        from 1.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=100)
        >>> robust2.impute(data, "y", imputations=2, method="mlr").long().shape
        (300, 5)
        """
        if taken := [name for name in (".imp", ".id") if name in self._data.columns]:
            raise InputError(f"The data already have the columns {listing(taken)}. Rename them.")
        stacked = pd.concat([self._data, *self], ignore_index=True)
        imputation, row = np.divmod(stacked.index, len(self._data))
        stacked.insert(0, ".id", row + 1)
        stacked.insert(0, ".imp", imputation)
        return stacked

    to_frame = long

    def shifted(self, shifts: Mapping[Hashable, Any]) -> Self:
        """The same imputations, had the missing values not been missing at random.

        A number moves by its shift, which may take it past its bounds. A binary column moves in
        log odds, an ordered category in levels, and a date in days. Derived columns follow, but
        other imputed columns stay as they are.

        Args:
            shifts: By column: a number, or a dict with one for each condition, as in
                `{"income": {"arm == 'drug'": -2000}}`.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=2)
        >>> round(float((imputed.shifted({"y": 3})[0] - imputed[0])["y"].max()), 6)
        3.0
        """
        other = copy(self)
        tables = list(self._tables())
        other._cells, notes = shift_cells(self._table, tables, self._cells, self._derived, shifts)
        other._shifts = [*self._shifts, deepcopy(shifts)]
        other.notes = (*self.notes, *notes)
        return other

    def plot(self, columns: Iterable[Hashable] | None = None) -> "Figure":
        """Draw each column's observed values beside the imputed, and the chains' traces.

        Args:
            columns: By default the eight with the most missing values.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> len(imputed.plot().axes)
        3
        """
        from robust2.plots.imputations import comparisons

        imputed = list(self._imputed)
        names = imputed[:_PLOTTED_COLUMNS]
        if columns is not None:
            names = [find_column(self._data, name, "imputed").name for name in listed(columns)]
        if not names or not set(names).issubset(imputed):
            raise InputError(f"Plot the imputed columns: {listing(imputed) or 'none'}.")
        tables = [self._table.completed(frame, names) for frame in self[:_PLOTTED_FRAMES]]
        pairs = {}
        for given in map(self._table.column, names):
            drawn = pd.concat(table.column(given.name).cells[given.gaps] for table in tables)
            pairs[given.name] = given.cells.dropna(), drawn.dropna()
        return comparisons(pairs, self._traces)

    def save(self, path: str | Path) -> None:
        """Write one zip file, with the data, the design and the notes. `robust2.load` opens it."""
        table = self._table
        options = [*(option.name for option in fields(DesignOptions)), "seed", "as_is"]
        kept = {
            "data": self._data,
            "outcome": table.outcome,
            "options": {name: getattr(table.settings, name) for name in options},
            "apart": table.in_order(table.apart),
            "cells": self._cells,
            "count": self._count,
            "notes": self.notes,
            "predictors": table.in_order(self._predictors),
            "terms": self._terms,
            "traces": self._traces,
            "derived": self._derived,
            "request": self._request,
            "original": self._original,
            "shifts": self._shifts,
            "version": self._version,
        }
        write_archive(path, "imputations", kept)

    @classmethod
    def _restore(
        cls, data: pd.DataFrame, outcome: Any, options: Any, apart: Any, cells: Any, **kept: Any
    ) -> Self:
        """From what `save` kept."""
        kept.setdefault("version", "0.2.0")  # the only one that wrote format 1
        count = kept["count"]
        check_count("imputations", count, 1, MOST["imputations"])
        cells = {name: Cells(*stored) for name, stored in cells.items()}
        if any(values.size != count * rows.size for rows, values in cells.values()):
            raise ValueError("cells are lacking")
        with warning_once(quiet=True):  # whatever is odd about the data is in the notes
            imputed = cls(Table(data, outcome, Settings(**options), apart=apart), cells, **kept)
        imputed._is_from_file = True
        return imputed

    def _tables(self) -> Iterator[Table]:
        """Each keeps the columns that the last has read, but for the imputed ones."""
        table = self._table
        for frame in self:
            table = table.completed(frame, self._cells)
            yield table

    def _mixed(self) -> Table:
        """One completed table, whose rows come from each imputation in turn."""
        cells = {}
        for name, (rows, values) in self._cells.items():
            places = rows % self._count * rows.size + np.arange(rows.size)
            cells[name] = Cells(rows, values.take(places))
        return self._table.completed(completed(self._data, cells, 0), cells)

    @cached_property
    def _imputed(self) -> pd.DataFrame:
        """By row, whether each column was imputed, which a skipped question was not.

        The columns run from the most imputed values to the fewest. Those with none are left out.
        """
        mixed = self._mixed()
        flags = {n: self._table.column(n).gaps & ~mixed.column(n).gaps for n in self._cells}
        imputed = pd.DataFrame(flags, range(len(mixed)), dtype=bool)
        counts = imputed.sum().sort_values(ascending=False, kind="stable")
        return imputed[counts.index[counts > 0]]

    def _redrawn(self, formula: str, terms: str, event: Any) -> Self:
        """Under the same request and shifts, but in agreement with a formula.

        `terms` is the formula with each term spelt out, so that two ways to write it share work.
        """
        from robust2.analyses.impute import impute

        key = terms, event
        request = {**self._request, "outcome": terms, "event": event, "shifts": None}
        data = self._data if self._original is None else self._original
        token = FROM_FILE.set(self._is_from_file)
        try:
            with warning_once(quiet=True):  # they were given with the first imputations
                if key not in self._redraws:
                    self._redraws[key] = formula, impute(data, **request)
                _, unshifted = self._redraws[key]
                return reduce(Completions.shifted, self._shifts, unshifted)
        except InputError as error:
            raise InputError(
                f"{formula!r} needs imputations that allow for it, which cannot be made. "
                f"{error} To use these imputations as they are, give redraw=False."
            ) from None
        finally:
            FROM_FILE.reset(token)
