"""What `impute` returns: completed frames, with their plot and their pooled regressions."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import fields
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from robust2.analyses.first_table import FirstTable, first_table
from robust2.common.arrays import Floats
from robust2.common.errors import (
    InputError,
    Note,
    check_choice,
    check_count,
    listed,
    listing,
    suggest,
    warning_once,
)
from robust2.common.limits import MOST
from robust2.common.settings import DEFAULT_METHOD, DesignOptions, Settings
from robust2.common.version import VERSION
from robust2.files.archives import write_archive
from robust2.imputing.cells import Cells, completed
from robust2.imputing.departures import shift_cells
from robust2.inference.pooling import PooledFrame
from robust2.inference.shifts import crossing, read_deltas
from robust2.inputs.columns import find_column
from robust2.inputs.labels import fold
from robust2.inputs.row_formulas import FROM_FILE, check_harmless
from robust2.inputs.tables import Table
from robust2.inputs.texts import interpret

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from robust2.regression.regressions import Regressor

_PLOTTED_COLUMNS = 8
_PLOTTED_FRAMES = 5
_REPORTED_COLUMNS = 12  # the most that a paragraph names
_REPORTED_NOTES = ("outcome_found", "skipped", "matching", "shifted")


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
        version: str = VERSION,
    ) -> None:
        """`terms` are those of an imputation model that learns no interaction by itself.

        `impute(original, **request)` gives these imputations again, as they were before the
        `shifts`. Without an `original`, the table's frame serves.
        """
        self._request = request
        self._original = original
        self._shifts = list(shifts)
        self._version = version
        self._is_from_file = False
        # By formula and event, without shifts. Shifted copies share it.
        self._redraws: dict[Any, tuple[str, Imputations]] = {}
        self._table = table
        self._data = table.frame
        self._cells = cells
        self._count = count
        self._predictors = {*predictors, table.outcome}
        self._terms = terms
        self._derived = dict(derived or {})
        self._traces = dict(traces or {})
        self.notes = tuple(dict.fromkeys(notes))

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
        stacked = pd.concat([self._data, *self], ignore_index=True)
        rows = len(self._data)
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
        family: Any = None,
        level: float = 0.95,
        *,
        exponentiate: bool = False,
        **model: Any,
    ) -> pd.DataFrame:
        """Fit a regression to each frame, and pool them by Rubin's rules.

        Imputations shrink a curve, a product or a hazard that they did not allow for. If the
        formula puts an imputed column in one, the data are first imputed again, as `impute` would
        if it were given this formula. A note says so, and later calls reuse that work. The frames
        themselves never change.

        If `impute` was given a survey design, the regression is weighted and its standard errors
        follow that design. Its complete-data degrees of freedom are then the clusters less the
        strata, as in Stata. R's `svyglm` also takes away the slopes, so its intervals are wider.
        `robust2.tabulate` sets the result for a paper, and `robust2.plots.forest` draws it.

        Args:
            formula: Such as "y ~ a * b + np.log(c)". "." is every column that has no other role.
                A date counts in days. Centres, knots and levels are the same in every frame.
                Cox's model takes `strata(site)`.
            family: "gaussian", "binomial" (logistic), "poisson", "gamma" (both with a log
                link), or a statsmodels family. Or "cox", "ordinal" (proportional odds, followed
                by its cut points) or "multinomial". By default it follows from the outcome: two
                values are logistic, an ordered category is ordinal, a time with an event is Cox,
                a count with an exposure is Poisson, and any other number is Gaussian.
            exponentiate: Give odds, rate or hazard ratios. They are pooled as logarithms.
            model: Any of these keywords.

                - `subset`: a condition such as "age > 50", which may use imputed values, or a
                  flag for each row. In a survey it is a domain.
                - `offset`, `exposure`: columns, or formulas of them.
                - `event`: for Cox's model, a column or a condition such as "status == 2". It is
                  not needed if `impute` was given it.
                - `entry`: for Cox's model, the time after which a row is at risk.
                - `groups`: a column whose levels get a random intercept, which adds the row
                  "ICC". Outside the Gaussian family it gives GEE.
                - `errors`: by default "robust", so linear, Poisson and gamma fits have sandwich
                  errors (HC3), which allow for uneven noise and overdispersion. "model" trusts
                  the family's variance. Logistic, ordinal, multinomial, Cox and random-intercept
                  fits have the model's errors either way.
                - `complete_cases`: True fits only the rows in which nothing that the model reads
                  was imputed.
                - `redraw`: False uses the frames as they are, whatever the formula.

        Returns:
            The table of `pool`: a row for each coefficient, with its interval, degrees of
            freedom, fraction of missing information, n and Monte Carlo error.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> list(imputed.fit("y ~ x1 * x2", subset="x1 > -1").index)
        ['Intercept', 'x1', 'x2', 'x1:x2']
        """
        imputed, regressor = self._regression(formula, family, model)
        return regressor.coefficients(imputed._fitted_tables(regressor), level, exponentiate)

    def margins(
        self,
        formula: str,
        column: Hashable,
        family: Any = None,
        level: float = 0.95,
        *,
        at: Any = None,
        versus: Any = None,
        contrast: str = "difference",
        conditional: bool | None = None,
        **model: Any,
    ) -> pd.DataFrame:
        """Adjusted means or risks: a regression's mean prediction, were everyone at one level.

        The first rows are the levels of `column`, and the last compare each with the reference.
        For a number of more than two values, the one row is its average slope. Offsets and derived
        columns move with `column`. The means are on the outcome's own scale, so a model of
        `np.log(cost)` is fitted as a gamma regression of `cost`.

        Args:
            at: The levels or numbers to take.
            versus: The reference. By default it is a level such as "placebo", or else the first.
            contrast: "difference". Or "ratio" or "odds_ratio", which are pooled as logarithms.
            conditional: Take the sample's covariates as given, as is usual outside a survey. If
                False, as under a design, the errors allow for their being sampled too.
            model: As in `fit`.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=200).assign(arm=["a", "b"] * 100)
        >>> list(robust2.impute(data, imputations=5).margins("y ~ arm * x1", "arm").index)
        ['a', 'b', 'b - a']
        """
        from robust2.regression.margins import Margins, on_own_scale

        imputed, regressor = self._regression(formula, family, model)
        regressor = on_own_scale(regressor, imputed._table)
        margins = Margins(regressor, self._derived, column, at, versus, contrast)
        if conditional is None:
            conditional = not self._table.design.features
        found = [margins(table, conditional) for table in imputed._fitted_tables(regressor)]
        compares = np.arange(len(found[0].params)) >= len(margins.levels)
        what = f"means and {contrast.replace('_', ' ')}s" if margins.levels else "average slope"
        return regressor.pooled(found, level, compares & (contrast != "difference"), what)

    def test(
        self, formula: str, terms: str | Iterable[str], family: Any = None, **model: Any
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
        from robust2.regression.joint import joint_test

        imputed, regressor = self._regression(formula, family, model)
        return joint_test(regressor, imputed._fitted_tables(regressor), listed(terms))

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
        other = copy(self)
        tables = list(self._tables())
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
        value: float | None = None,
        **fit: Any,
    ) -> pd.DataFrame:
        """One coefficient, as a column's imputed values are `shifted` by each of `deltas`.

        Args:
            term: The coefficient's row in the table of `fit`, which takes the other keywords.
            where: A condition, to shift only some rows.
            value: A coefficient that would change your conclusion. By default it is that of no
                effect: 0, or 1 for a ratio.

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
        table = PooledFrame(list(rows.values()), pd.Index(list(rows), name="delta"))
        is_ratio = fitted.attrs["exponentiated"]
        value = float(is_ratio) if value is None else value
        scale = np.log if is_ratio else np.positive  # on which the curves are nearly straight
        points = [
            crossing(scale(table[names]), scale(value)) for names in (["estimate"], ["low", "high"])
        ]
        at = ["none of these shifts" if p is None else f"a shift of {p:.3g}" for p in points]
        text = f"The estimate reaches {value:g} at {at[0]}, and an end of its interval at {at[1]}."
        table.attrs = fitted.attrs | {
            "tipping_point": points[0],
            "interval_tipping_point": points[1],
        }
        table.attrs["notes"] = [Note("tipping_point", text, column), *fitted.attrs["notes"]]
        return table

    def report(self) -> str:
        """A paragraph for a paper's methods: what was missing, and how it was imputed.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> "5 imputations" in imputed.report()
        True
        """
        table = self._table
        size = len(table)
        names = self._names()
        if not names:
            return f"No value of the {size:,} rows was imputed."
        filled = self[0][names].notna() & np.transpose([table.column(n).gaps for n in names])
        incomplete = filled.any(axis=1).sum()
        counts = [f"{name} ({n:,}, {n / size:.1%})" for name, n in filled.sum().items()]
        request = self._request or {}
        how = ""
        if self._traces:
            how = " by chained equations with Bayesian additive regression trees (BART)"
            if request.get("outcome") is not None:
                how += f", compatible with a flexible model of {request['outcome']}"
        elif request:
            how = f" by the method {request.get('method') or DEFAULT_METHOD}"
        sentences = [
            f"Of {size:,} rows, {incomplete:,} ({incomplete / size:.1%}) had a missing value.",
            f"Values were missing in {_in_words(counts)}.",
            f"We made {len(self)} imputations{how}.",
            f"The imputation model held {_in_words(table.in_order(self._predictors))}.",
            *(f"{name} was computed as {text}." for name, text in self._derived.items()),
            *(note for note in self.notes if note.kind in _REPORTED_NOTES),
        ]
        if request and not self._shifts:
            sentences.insert(2, "We assumed that they were missing at random.")
        if formulas := [formula for formula, _ in self._redraws.values()]:
            sentences.append(
                f"For {_in_words(formulas)}, we imputed again with the model's own terms, so that "
                "the imputations were compatible with it."
            )
        if table.design.features:
            sentences.append(f"The analysis followed the survey design ({table.design}).")
        sentences.append(
            f"Estimates were pooled by Rubin's rules. We used robust2 {self._version}, with the "
            f"seed {table.settings.seed}."
        )
        return " ".join(sentences)

    def save(self, path: str | Path) -> None:
        """Write one zip file, with the data, the design and the notes. `robust2.load` opens it."""
        table = self._table
        names = [option.name for option in fields(DesignOptions)]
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
            "version": self._version,
        }
        write_archive(path, "imputations", kept)

    def _tables(self) -> Iterator[Table]:
        return (self._table.completed(frame, self._cells) for frame in self)

    def _mixed(self) -> Table:
        """One completed table, whose rows come from each imputation in turn."""
        cells = {}
        for name, (rows, values) in self._cells.items():
            places = rows % len(self) * len(rows) + np.arange(len(rows))
            cells[name] = Cells(rows, values.take(places))
        return self._table.completed(completed(self._data, cells, 0), cells)

    def _regression(
        self, formula: str, family: Any, options: dict[str, Any]
    ) -> tuple["Imputations", "Regressor"]:
        """The imputations that a model is to be fitted to, and that model."""
        from robust2.regression.compatibility import unheeded_terms, warn_of_omissions
        from robust2.regression.frames import Model
        from robust2.regression.regressions import Regressor

        check_count("To pool a regression, imputations", len(self), 2)
        for name in options:
            check_choice("option", name, Model.__annotations__)
        request = self._request or {}
        is_the_time = fold(str(formula).partition("~")[0].strip(" `")) == fold(self._table.outcome)
        if is_the_time and family in (None, "cox") and "event" not in options:
            options["event"] = event = request.get("event")
            if self._is_from_file and event is not None and event not in self._data:
                check_harmless(event)
        model = Model(formula, family, **options)
        regressor = Regressor(model, self._table, self._mixed())
        if model.complete_cases or not regressor.imputed:
            return self, regressor
        imputed = self
        if model.redraw and (terms := unheeded_terms(regressor, request, self._derived)):
            if request:
                imputed = self._redrawn(regressor)
                regressor = Regressor(model, imputed._table, imputed._mixed())
                text = f"Imputed again, to allow for {_in_words(terms)}."
                regressor.notes.append(Note("redrawn", text))
                regressor.notes += [note for note in imputed.notes if note.kind == "unsettled"]
            else:
                event = "" if model.event is None else f", event={model.event!r}"
                text = (
                    f"The imputations did not allow for {_in_words(terms)}, so its coefficients "
                    f"are too near 0. Fit it to robust2.impute(data, {formula!r}{event})."
                )
                regressor.warn("not_redrawn", text)
        warn_of_omissions(regressor, imputed._predictors, imputed._terms)
        return imputed, regressor

    def _redrawn(self, regressor: "Regressor") -> "Imputations":
        """Under the same request and shifts, but in agreement with this model."""
        from robust2.analyses.impute import impute

        model = regressor.model
        asked = {"outcome": f"{regressor.left} ~ {regressor.right}", "event": model.event}
        key = tuple(asked.values())
        data = self._data if self._original is None else self._original
        token = FROM_FILE.set(self._is_from_file)
        try:
            with warning_once(quiet=True):  # they were given with the first imputations
                if key not in self._redraws:
                    request = {**(self._request or {}), **asked, "shifts": None}
                    self._redraws[key] = model.formula, impute(data, **request)
                return reduce(Imputations.shifted, self._shifts, self._redraws[key][1])
        except InputError as error:
            raise InputError(
                f"{model.formula!r} needs imputations that allow for it, which cannot be made. "
                f"{error} To use these imputations as they are, give redraw=False."
            ) from None
        finally:
            FROM_FILE.reset(token)

    def _fitted_tables(self, regressor: "Regressor") -> Iterable[Table]:
        """The complete cases are the same in every imputation."""
        return [regressor.mixed] if regressor.model.complete_cases else self._tables()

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
        frames = [self._data, *self[:_PLOTTED_FRAMES]]
        pairs = {}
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


def _in_words(items: list[Any]) -> str:
    words = list(map(str, items))
    if len(words) > _REPORTED_COLUMNS:
        words[_REPORTED_COLUMNS - 1 :] = [f"{len(words) - _REPORTED_COLUMNS + 1} other columns"]
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def restore_imputations(
    data: pd.DataFrame, outcome: Any, options: Any, apart: Any, cells: Any, **kept: Any
) -> Imputations:
    kept.setdefault("version", "0.2.0")  # the only one that wrote format 1
    check_count("imputations", kept["count"], 1, MOST["imputations"])
    cells = {name: Cells(*own) for name, own in cells.items()}
    if any(len(own.values) != kept["count"] * len(own.rows) for own in cells.values()):
        raise ValueError("cells are lacking")
    with warning_once(quiet=True):  # whatever is odd about the data is in the notes
        imputed = Imputations(Table(data, outcome, Settings(**options), apart=apart), cells, **kept)
    imputed._is_from_file = True
    return imputed
