"""What `impute` returns: completed frames, with their plot and their pooled regressions."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import fields, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from robust2.analyses.first_table import FirstTable, first_table
from robust2.common.arrays import Floats
from robust2.common.display import NotedFrame
from robust2.common.errors import (
    InputError,
    Note,
    check_choice,
    check_count,
    listed,
    listing,
    suggest,
    warn,
    warning_once,
)
from robust2.common.limits import MOST
from robust2.common.settings import DesignOptions, Settings
from robust2.files.archives import write_archive
from robust2.imputing.cells import Cells, completed
from robust2.imputing.departures import shift_cells
from robust2.inference.joint import wald_test
from robust2.inference.pooling import exponentiated, pooled_table
from robust2.inference.shifts import crossing, read_deltas
from robust2.inputs.columns import find_column
from robust2.inputs.tables import Table
from robust2.inputs.texts import interpret

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_COLUMNS, _PLOTTED_FRAMES = 8, 5
_EVENTS_PER_COEFFICIENT = 5  # with 2, a 5% test rejected 17% of the time


class Imputations(Sequence[pd.DataFrame]):
    """A sequence of completed data frames. Each is a fresh copy, made when it is asked for.

    Attributes:
        notes: Whatever was recoded, left out or irregular.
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
    ) -> None:
        """`terms` are those of an imputation model that learns no interaction by itself.

        `impute(original, **request)` gives these imputations again, as they were before the
        `shifts`. Without an `original`, the table's frame serves.
        """
        self._request = request
        self._original = original
        self._shifts = list(shifts)
        self._table, self._data, self._cells, self._count = table, table.frame, cells, count
        self._predictors, self._terms = {*predictors, table.outcome}, terms
        self._derived = dict(derived or {})
        self._traces, self.notes = dict(traces or {}), tuple(dict.fromkeys(notes))

    def __len__(self) -> int:
        return self._count

    def _frame(self, index: int) -> pd.DataFrame:
        return completed(self._data, self._cells, range(len(self))[index])

    @cached_property
    def _counts(self) -> dict[Hashable, int]:
        """Of the values in the first imputation. A skipped question has none."""
        return {name: own.values.iloc[: len(own.rows)].count() for name, own in self._cells.items()}

    def _names(self) -> list[Hashable]:
        """The imputed columns, from the most missing values to the fewest."""
        return sorted(filter(self._counts.get, self._counts), key=lambda name: -self._counts[name])

    @overload
    def __getitem__(self, index: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, index: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, index: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(index, slice):
            return [self._frame(each) for each in range(len(self))[index]]
        return self._frame(index)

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
        stacked, rows = pd.concat([self._data, *self], ignore_index=True), len(self._data)
        stacked.insert(0, ".id", np.tile(np.arange(1, rows + 1), len(self) + 1))
        stacked.insert(0, ".imp", np.repeat(np.arange(len(self) + 1), rows))
        return stacked

    def describe(
        self,
        columns: Iterable[Hashable] | None = None,
        by: Hashable | None = None,
        medians: bool | Iterable[Hashable] = False,
    ) -> FirstTable:
        """A paper's first table: each column's summary, averaged over the imputations.

        A number has its mean and standard deviation, and a category its counts and shares. Under
        a survey design they are weighted.

        Args:
            columns: By default all but identifiers and the design's.
            by: A column of groups, which may be imputed.
            medians: The numbers to give by their median and quartiles; True for all.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=200).assign(arm=["a", "b"] * 100)
        >>> list(robust2.impute(data, imputations=5).describe(by="arm").table)
        ['All', 'a', 'b', 'SMD', 'Imputed, %']
        """
        table = self._table
        usual = table.in_order({*table.free_columns, table.outcome, *self._derived} - {by})
        return first_table(
            table, list(self._tables()), usual if columns is None else columns, by, medians
        )

    def fit(
        self,
        formula: str,
        family: Any = "gaussian",
        level: float = 0.95,
        *,
        exponentiate: bool = False,
        **model: Any,
    ) -> pd.DataFrame:
        """Fit a regression to each frame, and pool them by Rubin's rules.

        If `impute` was given a survey design, the regression is weighted and its standard errors
        follow that design. `robust2.plots.forest` draws the result.

        Args:
            formula: Such as "y ~ a * b + np.log(c)". "." is every column that has no other role.
                Of an outcome's two labels, the later is the event. A date counts in days.
            family: "gaussian", "binomial" (logistic), "poisson", "gamma" (both with a log
                link), or a statsmodels family. Or "cox", "ordinal" (proportional odds, followed
                by its cut points) or "multinomial".
            exponentiate: Give odds, rate or hazard ratios. They are pooled as logarithms.
            model: `subset` is a condition such as "age > 50", which may use imputed values, or a
                flag for each row. In a survey it is a domain. `offset` and `exposure` are columns,
                or formulas of them. `event` is the column that Cox's model needs. `groups` is a
                column whose levels get a random intercept, and adds the row "ICC"; outside the
                Gaussian family it gives GEE.

        Returns:
            The table of `pool`: a row for each coefficient, with its interval, degrees of
            freedom, fraction of missing information, n and Monte Carlo error.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> list(imputed.fit("y ~ x1 * x2", subset="x1 > -1").index)
        ['Intercept', 'x1', 'x2', 'x1:x2']
        """
        fits, regressor = self._regressions(formula, family, model)
        table = self._pooled([(fit.params, fit.covariance) for fit in fits], fits, regressor, level)
        terms = np.isin(range(len(table)), [k for at in fits[0].terms.values() for k in at])
        if regressor.groups is not None:
            table.loc[~terms, ["low", "high"]] = table.loc[~terms, ["low", "high"]].clip(0, 1)
        return exponentiated(table, terms) if exponentiate else table

    def margins(
        self,
        formula: str,
        column: Hashable,
        family: Any = "gaussian",
        level: float = 0.95,
        *,
        at: Any = None,
        versus: Any = None,
        contrast: str = "difference",
        conditional: bool | None = None,
        **model: Any,
    ) -> pd.DataFrame:
        """Adjusted means or risks: a regression's mean prediction, were everyone at one level.

        The first rows are the levels of `column`, and the last compare each with the first. For a
        number of more than two values, the one row is its average slope.

        Args:
            at: The levels or numbers to take.
            versus: The one to compare with.
            contrast: "difference", or "ratio", which is pooled as a logarithm.
            conditional: Take the sample's covariates as given, as is usual outside a survey. If
                False, as under a design, the errors allow for their being sampled too.
            model: As in `fit`.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=200).assign(arm=["a", "b"] * 100)
        >>> list(robust2.impute(data, imputations=5).margins("y ~ arm * x1", "arm").index)
        ['a', 'b', 'b - a']
        """
        from robust2.inference.margins import Margins

        tables = list(self._tables())
        fits, regressor = self._regressions(formula, family, model, tables)
        margins = Margins(regressor, tables[0], column, at, versus, contrast)
        conditional = not self._table.design.features if conditional is None else conditional
        found = [margins(*pair, conditional) for pair in zip(tables, fits, strict=True)]
        table = self._pooled(found, [replace(f, df=np.min(f.df)) for f in fits], regressor, level)
        ratios = np.arange(len(table)) >= len(margins.levels)
        return exponentiated(table, ratios) if contrast == "ratio" else table

    def test(
        self, formula: str, terms: str | Iterable[str], family: Any = "gaussian", **model: Any
    ) -> pd.Series:
        """Test that the coefficients of some of a regression's terms are all 0.

        This is the pooled Wald test that mice calls D1. A categorical term counts whole.
        Under a survey design it is the adjusted Wald test. The keywords are those of `fit`.

        Returns:
            The F `statistic`, its `df1` and `df2`, the `p_value`, and `riv`, the relative
            increase in variance that the missing values cause.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> int(imputed.test("y ~ x1 * x2", ["x2", "x1:x2"])["df1"])
        2
        """
        fits, _ = self._regressions(formula, family, model)
        places = fits[0].positions(listed(terms))
        df = np.broadcast_to(fits[0].df, len(fits[0].params))[places].min()
        if len(places) > df:
            raise InputError("There are too few degrees of freedom to test so many coefficients.")
        estimates = np.array([fit.params.iloc[places] for fit in fits])
        covariances = np.array([fit.covariance[np.ix_(places, places)] for fit in fits])
        survey = bool(self._table.design.features)
        if survey and fits[0].events < _EVENTS_PER_COEFFICIENT * len(fits[0].params):
            warn("With so few events for each coefficient, a survey's test can reject too often.")
        return pd.Series(wald_test(estimates, covariances, df, survey))

    def shifted(self, shifts: Mapping[Hashable, Any]) -> "Imputations":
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
        other, tables = copy(self), list(self._tables())
        other._cells, notes = shift_cells(self._table, tables, self._cells, self._derived, shifts)
        other._shifts = [*self._shifts, deepcopy(shifts)]
        other.notes = (*self.notes, *notes)
        return other

    def tipping_point(
        self,
        formula: str,
        term: Any,
        column: Hashable,
        deltas: Iterable[float],
        where: str | None = None,
        value: float = 0.0,
        **fit: Any,
    ) -> pd.DataFrame:
        """One coefficient, as a column's imputed values are `shifted` by each of `deltas`.

        Args:
            term: The coefficient's row in the table of `fit`, which takes the other keywords.
            where: A condition, to shift only some rows.
            value: A coefficient that would change your conclusion.

        Returns:
            Its row of `fit` for each delta. `attrs` holds the `tipping_point`, at which the
            estimate equals `value`, and the `interval_tipping_point`. Either may be None.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> found = imputed.tipping_point("y ~ 1", "Intercept", "y", [0, 10], value=12)
        >>> 0 < found.attrs["interval_tipping_point"] < found.attrs["tipping_point"]
        True
        """
        rows = {}
        with warning_once():
            for delta in read_deltas(deltas, "deltas").tolist():
                fitted = self.shifted({column: {where: delta}}).fit(formula, **fit)
                if term not in list(fitted.index):
                    raise InputError(f"The model has no {term!r}. {suggest(term, fitted.index)}")
                rows[delta] = fitted.loc[term].to_dict()
        table = NotedFrame(list(rows.values()), pd.Index(list(rows), name="delta"))
        points = [crossing(table[names], value) for names in (["estimate"], ["low", "high"])]
        at = ["none of these shifts" if p is None else f"a shift of {p:.3g}" for p in points]
        text = f"The estimate reaches {value:g} at {at[0]}, and an end of its interval at {at[1]}."
        table.attrs = fitted.attrs | {
            "tipping_point": points[0],
            "interval_tipping_point": points[1],
        }
        table.attrs["notes"] = [Note("tipping_point", text, column), *fitted.attrs["notes"]]
        return table

    def save(self, path: str | Path) -> None:
        """Write one zip file, with the data, the design and the notes. `robust2.load` opens it."""
        table, names = self._table, [option.name for option in fields(DesignOptions)]
        kept = {
            "data": self._data,
            "outcome": table.outcome,
            "options": {name: getattr(table.settings, name) for name in [*names, "seed", "as_is"]},
            "apart": table.in_order(table.apart),
            "cells": self._cells,
            "count": len(self),
            "notes": self.notes,
            "predictors": table.in_order(self._predictors),
            "terms": self._terms,
            "traces": self._traces,
            "derived": self._derived,
            "request": self._request,
            "original": self._original,
            "shifts": self._shifts,
        }
        write_archive(path, "imputations", kept)

    def _tables(self) -> Iterator[Table]:
        return (self._table.completed(frame, self._cells) for frame in self)

    def _regressions(
        self, formula: str, family: Any, model: dict[str, Any], tables: Iterable[Table] = ()
    ) -> tuple[list[Any], Any]:
        from robust2.inference.regressions import Model, Regressor

        check_count("To pool a regression, imputations", len(self), 2)
        for name in model:
            check_choice("option", name, [option.name for option in fields(Model)][2:])
        tables = iter(tables or self._tables())
        with warning_once():
            regressor = Regressor(Model(formula, family, **model), first := next(tables))
            regressor.check_congenial(first, self._names(), self._predictors, self._terms)
            return [regressor.fit(table) for table in chain([first], tables)], regressor

    def _pooled(
        self, found: list[tuple[pd.Series, Floats]], fits: list[Any], regressor: Any, level: float
    ) -> NotedFrame:
        if any(not own.index.equals(found[0][0].index) for own, _ in found):
            raise InputError("A level of the outcome is absent from some imputations. Merge it.")
        estimates = pd.concat([own for own, _ in found], axis=1)
        errors = pd.DataFrame([np.sqrt(covariance.diagonal()) for _, covariance in found]).T
        df, n = (
            np.mean([fit.df for fit in fits], axis=0),
            round(np.mean([len(f.rows) for f in fits])),
        )
        table = pooled_table(estimates, errors, df, level, n)
        notes = [*dict.fromkeys(regressor.notes), *table.notes]
        table.attrs.update(notes=notes, design=str(self._table.design))
        return table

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

        names = self._names()[:_PLOTTED_COLUMNS]
        if columns is not None:
            names = [find_column(self._data, name, "imputed").name for name in listed(columns)]
        if not names or not set(names) <= set(self._names()):
            raise InputError(f"Plot the imputed columns: {listing(self._names()) or 'none'}.")
        frames, pairs = [self._data, *self[:_PLOTTED_FRAMES]], {}
        for name in names:
            stacked = interpret(pd.concat([frame[name] for frame in frames], ignore_index=True))[0]
            gaps = stacked.iloc[: len(self._data)].isna().to_numpy()
            imputed = stacked.iloc[len(gaps) :][np.tile(gaps, len(frames) - 1)]
            pairs[name] = stacked.iloc[: len(gaps)].dropna(), imputed.dropna()
        return comparisons(pairs, self._traces)

    def __repr__(self) -> str:
        names = self._names() or [self._table.outcome]
        what = f"of {names[0]}" if len(names) == 1 else f"in {len(names)} columns"
        head = f"{len(self)} imputations of {sum(self._counts.values()):,} missing values"
        head += "" if names == [None] else f" {what}"
        return "\n".join([head, *(f"Note: {note}" for note in self.notes)])


def restore_imputations(
    data: pd.DataFrame, outcome: Any, options: Any, apart: Any, cells: Any, **kept: Any
) -> Imputations:
    check_count("imputations", kept["count"], 1, MOST["imputations"])
    cells = {name: Cells(*own) for name, own in cells.items()}
    if any(len(own.values) != kept["count"] * len(own.rows) for own in cells.values()):
        raise ValueError("cells are lacking")
    with warning_once(quiet=True):  # whatever is odd about the data is in the notes
        return Imputations(Table(data, outcome, Settings(**options), apart=apart), cells, **kept)
