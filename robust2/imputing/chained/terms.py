"""The analyst's formula, whose terms the outcome's model holds (Bartlett and others, 2015)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats, Ints
from robust2.imputing.chained.derived import Derived
from robust2.imputing.chained.supports import Support
from robust2.imputing.chained.variables import Variable
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from robust2.inputs.formulas import Formula


class FormulaTerms:
    """The first rows that it is given fix each term's centre and spread, and any knots.

    Attributes:
        sources: The columns that the terms are computed from. None of them is derived.
    """

    def __init__(self, text: str, table: Table, derived: Sequence[Derived]) -> None:
        from robust2.inputs.formulas import parse_regression

        self.table = table
        self.left, self.right = parse_regression(text, table.frame, lambda: table.free_columns)
        self.columns = self.right.columns(table.frame)
        self.derived = [column for column in derived if column.name in self.columns.values()]
        sources = {*self.columns.values()} - {column.name for column in self.derived}
        sources.update(name for column in self.derived for name in column.formula.sources)
        self.sources = table.in_order(sources)
        self._centres: Floats | None = None

    def __call__(
        self, supports: Mapping[Hashable, Support], codes: Mapping[Hashable, Ints], rows: Ints
    ) -> Floats:
        """(terms, rows), standardised, from the sources' codes at some of the table's rows."""
        values = {name: supports[name].for_formulas.take(codes[name]) for name in self.sources}
        for column in self.derived:
            target = column.target[rows]
            values[column.name] = np.where(
                np.isnan(target), column.formula.function(values), target
            )
        terms = _matrix(
            self.right, {n: values[name] for n, name in self.columns.items()}, len(rows)
        )
        terms = np.ma.masked_invalid(terms)
        if self._centres is None:
            self._centres = terms.mean(axis=0)
            self._spreads = terms.std(axis=0)
        # A term that is constant, or undefined in a row, says nothing there.
        return np.ma.filled((terms - self._centres) / self._spreads, 0).T

    def as_analysed(self, outcome: Variable) -> Variable:
        """With the values of the formula's left side, such as logarithms, if they are in order."""
        names = self.left.columns(self.table.frame)
        if (
            list(names.values()) == [outcome.name]
            and self.table.column(outcome.name).kind == "number"
        ):
            values = _matrix(self.left, dict.fromkeys(names, outcome.values), len(outcome.counts))
            for signed in (values[:, 0], -values[:, 0]):
                if np.isfinite(signed).all() and (np.diff(signed) > 0).all():
                    return replace(outcome, values=signed)
        return outcome


def _matrix(formula: "Formula", values: Mapping[Hashable, Any], rows: int) -> Floats:
    columns = {name: pd.Series(column) for name, column in values.items()}
    return np.asarray(formula.matrix(columns, rows, na_action="ignore", output="numpy"), float)
