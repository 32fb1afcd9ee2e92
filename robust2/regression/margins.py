"""Averages of a regression's predictions, with their covariance by the delta method."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, check_choice, listed
from robust2.inference.estimands import CONTRASTS, contrasts
from robust2.inference.measures import read_numbers
from robust2.inference.pooling import PooledFrame
from robust2.inputs.columns import Column, find_column
from robust2.inputs.labels import find_control, find_level, plain_levels
from robust2.inputs.row_formulas import check_harmless, read_formula
from robust2.inputs.tables import Table
from robust2.regression.compatibility import spans
from robust2.regression.families import WITHOUT_MEAN
from robust2.regression.frames import read_columns
from robust2.regression.regressions import Coefficients, Regressor, linearised

_NUDGE = 1e-5  # for a slope: in the column's standard deviations, or of a smaller value
_STEP = 1e-3  # in a term's standard deviations: more than a continuous term moves at one point


def on_own_scale(regressor: Regressor) -> Regressor:
    """The regression whose predictions are means of the outcome, and not of a transform of it.

    A linear model of log(y) makes the mean of y proportional to exp(x b). A gamma regression
    estimates that mean, and unlike a back-transformation needs no assumption about the errors.
    """
    if regressor.family in WITHOUT_MEAN:
        raise InputError(f"The family {regressor.family!r} has no mean, and so no margins.")
    outcome = regressor.outcome
    y = outcome.numbers
    name, *others = regressor.outcomes
    sources = np.column_stack([regressor.mixed.column(n).numbers for n in regressor.outcomes])
    sources = sources[regressor.rows]
    is_transform = not others or "log" in str(outcome.name)
    if outcome.cells.nunique() == 2 or not is_transform or spans(sources, y):
        return regressor
    is_logarithm = not others and sources.min() > 0 and spans(np.log(sources), y)
    if is_logarithm and regressor.model.offset is not None:  # it must be on the link's scale
        is_logarithm = np.allclose(np.log(sources.T), y)
    if not is_logarithm:
        raise InputError(
            f"Margins are on the outcome's own scale, but {outcome.name} is a transform. "
            'Model the outcome itself: the family "poisson" or "gamma" gives its mean a log link.'
        )
    formula = f"`{name}` ~{regressor.model.formula.partition('~')[2]}"
    model = replace(regressor.model, formula=formula, family="gamma")
    other = Regressor(model, regressor.mixed, regressor.imputed)
    text = f"These are means of {name!r} itself, so the logarithm became the model's link."
    other.notes = [*dict.fromkeys(regressor.notes + other.notes), Note("model", text, name)]
    return other


class Margins:
    """The mean prediction with a column set to each level in turn, or else its mean slope.

    Offsets and derived columns follow the column. Subsets, centres and knots stay as they were.
    """

    def __init__(
        self,
        regressor: Regressor,
        derived: Mapping[Hashable, str],
        column: Hashable,
        at: Any,
        versus: Any,
        contrast: str,
    ) -> None:
        check_choice("contrast", contrast, CONTRASTS)
        table = regressor.mixed
        self.regressor = regressor
        self.contrast = contrast
        self.name = find_column(table.frame, column, "margins").name
        self._find_followers(derived)
        own = Column(read_columns(table, [self.name], regressor.rows)[self.name])
        self.levels = self._read_levels(own, at)
        if not self.levels and (contrast != "difference" or versus is not None):
            raise InputError(f"To compare values of the number {self.name!r}, give them as `at`.")
        half = read_columns(table, self._read, regressor.rows[::2])
        if not np.allclose(self._terms(half), regressor.terms[::2]):
            raise InputError(
                "A term depends on other rows, as a rank or a group's mean does, so it has no "
                "margins. Make it a column of the data."
            )
        base = find_control(self.levels) or 0
        if versus is not None:
            base = self.levels.index(find_level(versus, self.levels, self.name))
        self._labels = list(map(str, self.levels))
        sign = "-" if contrast == "difference" else "/"
        self._pairs = {
            f"{label} {sign} {self._labels[base]}": (place, base)
            for place, label in enumerate(self._labels)
            if place != base
        }
        if not self.levels:
            self._labels = [f"slope of {self.name}"]
            self._check_no_step(own.numbers)

    def pooled(self, tables: Iterable[Table], level: float, conditional: bool) -> PooledFrame:
        found = [self._estimate(table, conditional) for table in tables]
        are_ratios = found[0].params.index.isin(self._pairs) & (self.contrast != "difference")
        what = f"means and {self.contrast.replace('_', ' ')}s" if self.levels else "average slope"
        return self.regressor.pooled(found, level, are_ratios, what)

    def _estimate(self, table: Table, conditional: bool) -> Coefficients:
        """The estimates and their covariance. A ratio is given as its logarithm."""
        fit = self.regressor.fit(table)
        columns = read_columns(table, self._read, fit.rows)
        cells = columns[self.name]
        weights = table.design.weights[fit.rows]
        shares = weights / weights.sum()
        if self.levels:
            dtype = pd.CategoricalDtype(self.levels) if cells.dtype == "category" else float
            settings = [pd.Series(level, cells.index, dtype) for level in self.levels]
            predicted, slopes = self._predict(columns, fit, settings, shares)
        else:
            spread = cells.std()
            step = _NUDGE * cells.abs().clip(1e-4 * spread, spread)  # a logarithm is steep near 0
            low = cells.sub(step).clip(lower=cells.min())  # a root is undefined below 0
            high = cells.add(step).clip(upper=cells.max())
            run = (high - low).to_numpy()
            predicted, slopes = self._predict(columns, fit, [low, high], shares / run)
            predicted = np.diff(predicted, axis=0) / run
            slopes = np.diff(slopes, axis=0)
        estimates = predicted @ shares
        _, size = slopes.shape  # without an ICC
        covariance = slopes @ fit.covariance[:size, :size] @ slopes.T
        if not conditional:  # other people could have been sampled
            influence = (predicted.T - estimates) * table.design.weights.sum() / weights.sum()
            covariance += linearised(table.design, fit.rows, influence)
        if self._pairs:
            identity = np.eye(estimates.size)
            _, values, slopes_of = contrasts(estimates, self._pairs, self.contrast)
            changes = slopes_of(identity)
            if self.contrast != "difference":
                changes /= values
                values = np.log(values)
            estimates = np.append(estimates, values)
            both = np.c_[identity, changes]
            covariance = both.T @ covariance @ both
        params = pd.Series(estimates, [*self._labels, *self._pairs]).rename_axis([self.name])
        return fit._replace(params=params, covariance=covariance, df=np.min(fit.df))

    def _find_followers(self, derived: Mapping[Hashable, str]) -> None:
        """The derived columns that move with the column, and the columns that meet those."""
        regressor = self.regressor
        table = regressor.mixed
        self._followers = {}
        moved = {self.name}
        self._beside = {self.name}  # with all that shares a term or a formula with a moved column
        for name, text in derived.items():
            formula = read_formula(text, table.frame.columns, repr(name))
            if name != self.name and moved.intersection(formula.sources):
                check_harmless(text)
                # All the rows fix any summary in it, as they did when it was derived.
                formula.function(read_columns(table, formula.sources, np.arange(len(table))))
                self._followers[name] = formula
                moved.add(name)
                self._beside.update(formula.sources)
        if table.column(self.name).kind == "time" or moved.isdisjoint(regressor.predictors):
            raise InputError(f"{self.name!r} must be a number or a category among the terms.")
        for names in regressor.right.columns_by_term(table.frame).values():
            if names & moved:
                self._beside |= names
        self._read = table.in_order([*regressor.used, *self._beside])

    def _read_levels(self, own: Column, at: Any) -> list[Any]:
        """Those to predict at. There are none for a slope."""
        if at is None:
            as_category = rf"(?i)(C|factor)\(\W*{re.escape(str(self.name))}\W*[,)]"
            is_category = own.is_category or re.search(as_category, self.regressor.model.formula)
            return plain_levels(own) if is_category or own.cells.nunique() == 2 else []
        if own.is_category:
            return [find_level(given, plain_levels(own), self.name) for given in listed(at)]
        return plain_levels(Column(pd.Series(read_numbers("quantiles", at))))

    def _with(self, columns: pd.DataFrame, values: Any) -> pd.DataFrame:
        """The columns, had this one these values."""
        columns = columns.copy()
        columns[self.name] = values
        for name, formula in self._followers.items():
            columns[name] = formula.function(columns)
        return columns

    def _terms(self, columns: pd.DataFrame) -> Floats:
        x = self.regressor.matrix(self.regressor.right, columns).to_numpy()
        if len(x) < len(columns) or not np.isfinite(x).all():
            raise InputError(f"A term is undefined at such a value of {self.name!r}.")
        return x

    def _predict(
        self, columns: pd.DataFrame, fit: Coefficients, settings: list[pd.Series], weights: Floats
    ) -> tuple[Floats, Floats]:
        """(settings, rows) predictions, and the slopes of their weighted sums in the coefficients.

        Between two settings, the terms change alike in rows that agree on the columns `_beside`.
        So they are evaluated at one row of each such group, for many settings at a time.
        """
        link = self.regressor.family.link
        start = self._with(columns, settings[0])
        x = self._terms(start)
        count, size = x.shape
        coefficients = fit.params.to_numpy()[:size]
        keys = [start[name] for name in start if name in self._beside]
        if not self.levels:  # each row is nudged from its own value
            keys += settings
        group = start.groupby(keys, observed=True, dropna=False).ngroup()
        _, first = np.unique(group, return_index=True)
        predicted = []
        slopes = []
        batch = count // first.size
        for begin in range(0, len(settings), batch):
            changed = [self._with(columns, values) for values in settings[begin : begin + batch]]
            stacked = pd.concat([each.take(first) for each in changed], ignore_index=True)
            changes = self._terms(stacked).reshape(-1, first.size, size) - x[first]
            for each, change in zip(changed, changes, strict=True):  # (groups, coefficients)
                linear = x @ coefficients + (change @ coefficients)[group]
                linear += self.regressor.offset(each)
                pulls = weights * link.inverse_deriv(linear)
                predicted.append(link.inverse(linear))
                slopes.append(pulls @ x + np.bincount(group, pulls) @ change)
        return np.array(predicted), np.array(slopes)

    def _check_no_step(self, values: Floats) -> None:
        """In some rows, close in on where the terms change fastest. A step stays as high."""
        points = 33
        some = np.argsort(values)[np.linspace(0, values.size - 1, 100, dtype=int)]
        rows = np.tile(self.regressor.rows[some], points)
        columns = read_columns(self.regressor.mixed, self._read, rows)
        spreads = self.regressor.terms.std().replace(0, 1).to_numpy()
        low = values[some]
        high = np.flip(low)
        for _ in range(8):
            grid = np.linspace(low, high, points)  # (points, rows)
            x = self._terms(self._with(columns, grid.ravel())) / spreads
            jumps = np.abs(np.diff(x.reshape(*grid.shape, -1), axis=0)).max(axis=2)
            steepest = jumps.argmax(axis=0)
            low, high = np.take_along_axis(grid, np.array([steepest, steepest + 1]), 0)
        if jumps.max() > _STEP:
            raise InputError(
                f"A term has a step in {self.name!r}, so there is no slope. Compare two values "
                f"instead, as in at=[{values.min():g}, {values.max():g}]."
            )
