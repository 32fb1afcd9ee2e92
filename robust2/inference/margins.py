"""Averages of a regression's predictions, with their covariance by the delta method."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, check_choice, listed
from robust2.inference.estimands import CONTRASTS, contrasts
from robust2.inference.measures import read_numbers
from robust2.inference.regressions import OTHERS, Coefficients, Regressor, linearised, plain_column
from robust2.inputs.columns import find_column
from robust2.inputs.labels import find_level
from robust2.inputs.tables import Table

_NUDGE = 1e-5  # for a slope, in the column's standard deviations


class Margins:
    """The mean prediction with a column set to each level in turn, or else its mean slope."""

    def __init__(
        self,
        regressor: Regressor,
        table: Table,
        column: Hashable,
        at: Any,
        versus: Any,
        contrast: str,
    ) -> None:
        check_choice("contrast", contrast, CONTRASTS)
        self.regressor, self.contrast = regressor, contrast
        self.name = find_column(table.frame, column, "margins").name
        if regressor.family in OTHERS:
            raise InputError(f"The family {regressor.family!r} has no mean, and so no margins.")
        own = table.column(self.name)
        if self.name not in regressor.columns[1].values() or own.kind == "time":
            raise InputError(f"{self.name!r} must be a number or a category among the terms.")
        cells = plain_column(table, self.name, regressor.matrices(table)[1].index.to_numpy())
        as_levels = re.search(
            rf"(C|factor)\(\W*{re.escape(str(self.name))}\W*[,)]", regressor.model.formula
        )
        self.levels: list[Any] = []
        if own.is_category:
            self.levels = list(cells.cat.categories)
            self.levels = (
                self.levels
                if at is None
                else [find_level(v, self.levels, self.name) for v in listed(at)]
            )
        elif at is not None or as_levels or cells.nunique() == 2:
            numbers = np.unique(cells) if at is None else read_numbers("quantiles", at)
            self.levels = [int(v) if v % 1 == 0 else v for v in numbers.tolist()]
        elif contrast == "ratio" or versus is not None:
            raise InputError(f"To compare values of the number {self.name!r}, give them as `at`.")
        self.base = (
            0 if versus is None else self.levels.index(find_level(versus, self.levels, self.name))
        )

    def __call__(
        self, table: Table, fit: Coefficients, conditional: bool
    ) -> tuple[pd.Series, Floats]:
        """The estimates and their covariance. A ratio is given as its logarithm."""
        cells, weights = plain_column(table, self.name, fit.rows), table.design.weights[fit.rows]
        shares, labels = weights / weights.sum(), list(map(str, self.levels))
        if self.levels:
            each = [
                self._predict(table, fit, pd.Series(v, cells.index, cells.dtype))
                for v in self.levels
            ]
        else:
            step, labels = _NUDGE * cells.std(), [f"slope of {self.name}"]
            # A spline is undefined past the column's range.
            low, high = ((cells + h).clip(cells.min(), cells.max()) for h in (-step, step))
            rise = self._predict(table, fit, high) - self._predict(table, fit, low)
            each = [rise / (high - low).to_numpy()[:, None]]
        means, predicted = shares @ np.array(each), np.array(each)[:, :, 0]
        estimates, slopes = means[:, 0], means[:, 1:]
        covariance = slopes @ fit.covariance[: slopes.shape[1], : slopes.shape[1]] @ slopes.T
        if not conditional:  # other people could have been sampled
            influence = (predicted.T - estimates) * table.design.weights.sum() / weights.sum()
            covariance += linearised(table.design, fit.rows, influence)
        link = " / " if self.contrast == "ratio" else " - "
        pairs = {
            a + link + labels[self.base]: (k, self.base)
            for k, a in enumerate(labels)
            if k != self.base
        }
        if pairs:
            found, identity = contrasts(estimates, pairs, self.contrast), np.eye(len(labels))
            values, changes = found.estimates, found.slopes(identity)
            if self.contrast == "ratio":
                values, changes = np.log(values), changes / values
            estimates, both = np.append(estimates, values), np.c_[identity, changes]
            labels, covariance = [*labels, *pairs], both.T @ covariance @ both
        return pd.Series(estimates, pd.Index(labels, name=self.name)), covariance

    def _predict(self, table: Table, fit: Coefficients, values: pd.Series) -> Floats:
        """By row: the prediction, and then its slope in each coefficient."""
        x = self.regressor.side(1, table, fit.rows, {self.name: values}).to_numpy(float)
        if len(x) < len(fit.rows) or not np.isfinite(x).all():
            raise InputError(f"A term is undefined at such a value of {self.name!r}.")
        link = self.regressor.family.link
        linear = x @ fit.params.to_numpy()[: x.shape[1]] + fit.offset
        return np.c_[link.inverse(linear), link.inverse_deriv(linear)[:, None] * x]
