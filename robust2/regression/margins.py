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
from robust2.inference.pooling import PooledFrame
from robust2.inputs.columns import Column, find_column
from robust2.inputs.labels import find_control, find_level, plain_levels
from robust2.inputs.row_formulas import check_harmless, read_formula
from robust2.inputs.tables import Table
from robust2.regression.compatibility import spans
from robust2.regression.families import WITHOUT_MEAN
from robust2.regression.frames import ModelData, read_columns
from robust2.regression.regressions import Coefficients, Regressor, linearised

_NUDGE = 1e-5  # for a slope: in the column's standard deviations, or of a smaller value
_STEP = 1e-3  # in a term's standard deviations: more than a continuous term moves at one point
_CELLS = 2_000_000  # of terms, evaluated at a time: 16 MB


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
        cells = read_columns(table, self._beside, regressor.rows)
        self.levels = self._read_levels(Column(cells[self.name]), at)
        if not self.levels and (contrast != "difference" or versus is not None):
            raise InputError(f"To compare values of the number {self.name!r}, give them as `at`.")
        terms = regressor.matrix(self._moving, cells[::2].reset_index(drop=True))
        self._places = regressor.terms.columns.get_indexer(terms.columns)  # of the moving terms
        if not np.allclose(terms, regressor.terms.iloc[::2, self._places]):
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
            self._check_no_step(cells[self.name].to_numpy())

    def pooled(self, tables: Iterable[Table], level: float, conditional: bool) -> PooledFrame:
        fits = [self._estimate(table, conditional) for table in tables]
        are_ratios = fits[0].params.index.isin(self._pairs) & (self.contrast != "difference")
        what = f"means and {self.contrast.replace('_', ' ')}s" if self.levels else "average slope"
        return self.regressor.pooled(fits, level, are_ratios, what)

    def _estimate(self, table: Table, conditional: bool) -> Coefficients:
        """The estimates and their covariance. A ratio is given as its logarithm."""
        data = self.regressor.read(table)
        fit = self.regressor.fit(data)
        others = read_columns(table, self._beside.difference(data.columns), fit.rows)
        data = data._replace(columns=data.columns.join(others))
        cells = data.columns[self.name]
        weights = table.design.weights[fit.rows]
        shares = weights / weights.sum()
        if self.levels:
            dtype = pd.CategoricalDtype(self.levels) if cells.dtype == "category" else float
            settings = [pd.array([level], dtype).repeat(cells.size) for level in self.levels]
            predicted, slopes = self._predict(data, fit, settings, shares)
        else:
            spread = cells.std()
            step = _NUDGE * cells.abs().clip(1e-4 * spread, spread)  # a logarithm is steep near 0
            low = cells.sub(step).clip(lower=cells.min())  # a root is undefined below 0
            high = cells.add(step).clip(upper=cells.max())
            run = (high - low).to_numpy()
            predicted, slopes = self._predict(data, fit, [low, high], shares / run)
            predicted = np.diff(predicted, axis=0) / run
            slopes = np.diff(slopes, axis=0)
        estimates = predicted @ shares
        _, size = slopes.shape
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
        """The derived columns and terms that move with the column, and the columns they meet."""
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
        self._moving = regressor.right.reading(moved, table.frame)

    def _read_levels(self, column: Column, at: Any) -> list[Any]:
        """Those to predict at. There are none for a slope."""
        if at is None:
            as_category = rf"(?i)(C|factor)\(\W*{re.escape(str(self.name))}\W*[,)]"
            is_category = column.is_category or re.search(as_category, self.regressor.model.formula)
            return plain_levels(column) if is_category or column.cells.nunique() == 2 else []
        if column.is_category:
            return [find_level(given, plain_levels(column), self.name) for given in listed(at)]
        given = Column(pd.Series(listed(at)))
        if given.kind != "number" or given.gaps.any():
            raise InputError(f"{self.name!r} is a number, so `at` must hold numbers, not {at!r}.")
        return plain_levels(given)

    def _with(self, columns: pd.DataFrame, values: Any) -> pd.DataFrame:
        """The columns, had this one these values."""
        columns = columns.copy(deep=False)
        columns[self.name] = values
        for name, formula in self._followers.items():
            columns[name] = formula.function(columns)
        return columns

    def _terms(self, columns: pd.DataFrame) -> Floats:
        """Those that move."""
        x = self.regressor.matrix(self._moving, columns).to_numpy()
        if not np.isfinite(x).all():
            raise InputError(f"A term is undefined at such a value of {self.name!r}.")
        return x

    def _predict(
        self, data: ModelData, fit: Coefficients, settings: list[Any], weights: Floats
    ) -> tuple[Floats, Floats]:
        """(settings, rows) predictions, and the slopes of their weighted sums in the coefficients.

        The moving terms are alike in rows that agree on the columns `_beside`. So they are
        evaluated at one row of each such group, for many settings at a time.
        """
        link = self.regressor.family.link
        x = data.terms.to_numpy()
        staying = fit.params.to_numpy(copy=True)[: x.shape[1]]  # without an ICC
        moving = staying[self._places]
        staying[self._places] = 0
        unmoved = x @ staying
        group = first = np.arange(len(x))  # for a slope, each row is nudged from its own value
        if self.levels:
            start = self._with(data.columns, settings[0])
            keys = [start[name] for name in self._beside]
            group = start.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()
            _, first = np.unique(group, return_index=True)
        predicted = []
        slopes = []
        batch = 1 + _CELLS // (first.size * moving.size + data.columns.size)
        for begin in range(0, len(settings), batch):
            changed = [self._with(data.columns, to) for to in settings[begin : begin + batch]]
            stacked = pd.concat([columns.take(first) for columns in changed], ignore_index=True)
            by_setting = np.split(self._terms(stacked), len(changed))  # each (groups, moving terms)
            for columns, terms in zip(changed, by_setting, strict=True):
                linear = unmoved + (terms @ moving)[group] + self.regressor.offset(columns)
                pulls = weights * link.inverse_deriv(linear)
                slope = pulls @ x
                slope[self._places] = np.bincount(group, pulls) @ terms
                predicted.append(link.inverse(linear))
                slopes.append(slope)
        return np.array(predicted), np.array(slopes)

    def _check_no_step(self, values: Floats) -> None:
        """In some rows, close in on where the terms change fastest. A step stays as high."""
        points = 33
        some = np.argsort(values)[np.linspace(0, values.size - 1, 100, dtype=int)]
        rows = np.tile(self.regressor.rows[some], points)
        columns = read_columns(self.regressor.mixed, self._beside, rows)
        spreads = self.regressor.terms.std().replace(0, 1).to_numpy()[self._places]
        low = values[some]
        high = np.flip(low)
        for _ in range(8):
            grid = np.linspace(low, high, points)  # (points, rows)
            x = self._terms(self._with(columns, grid.ravel())) / spreads
            jumps = np.abs(np.diff(x.reshape(*grid.shape, spreads.size), axis=0)).max(
                axis=2, initial=0
            )
            steepest = jumps.argmax(axis=0)
            low, high = np.take_along_axis(grid, np.array([steepest, steepest + 1]), 0)
        if jumps.max() > _STEP:
            raise InputError(
                f"A term has a step in {self.name!r}, so there is no slope. Compare two values "
                f"instead, as in at=[{values.min():g}, {values.max():g}]."
            )
