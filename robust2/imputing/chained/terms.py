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
        mains: The columns that are terms by themselves. The outcome's model has those anyway.
        sources: The columns that the other terms are computed from. None of them is derived.
    """

    def __init__(self, text: str, table: Table, derived: Sequence[Derived]) -> None:
        from robust2.inputs.formulas import Formula, parse_regression

        self._table = table
        self._left, right = parse_regression(text, table.frame, lambda: table.free_columns)
        names = right.columns(table.frame)
        self.mains = []
        computed = []
        for term in right.parsed:
            name = names.get(str(term))
            # The model has an ordered category as one slope, and a derived column not at all.
            if name is None or name in table.apart or table.column(name).kind == "ordinal":
                computed.append(term)
            else:
                self.mains.append(name)
        self._right = Formula(right.title, computed)
        self._names = self._right.columns(table.frame)
        self._derived = [column for column in derived if column.name in self._names.values()]
        sources = set(self._names.values())
        for column in self._derived:
            sources = sources - {column.name} | set(column.formula.sources)
        self.sources = table.in_order(sources)
        self._centres: Floats | None = None

    def __call__(
        self, supports: Mapping[Hashable, Support], codes: Mapping[Hashable, Ints], rows: Ints
    ) -> Floats:
        """(terms, rows), standardised, from the sources' codes at some of the table's rows."""
        if not self.sources:
            return np.empty((0, len(rows)))
        values = {name: supports[name].for_formulas.take(codes[name]) for name in self.sources}
        for column in self._derived:
            observed = column.target[rows]
            computed = column.formula.function(values)
            values[column.name] = np.where(np.isnan(observed), computed, observed)
        spelt = {written: values[name] for written, name in self._names.items()}
        terms = _matrix(self._right, spelt, len(rows))
        if self._centres is None:
            finite = np.ma.masked_invalid(terms)
            self._centres = finite.mean(axis=0).filled(0)
            self._scales = (1 / finite.std(axis=0)).filled(0)
        # A term that is constant, or undefined in a row, says nothing there.
        terms = np.where(np.isfinite(terms), terms, self._centres)
        return np.transpose((terms - self._centres) * self._scales)

    def as_analysed(self, outcome: Variable) -> Variable:
        """With the values of the formula's left side, such as logarithms, if they are in order."""
        names = self._left.columns(self._table.frame)
        is_number = self._table.column(outcome.name).kind == "number"
        if is_number and list(names.values()) == [outcome.name]:
            values = _matrix(self._left, dict.fromkeys(names, outcome.values), len(outcome.counts))
            for signed in (values[:, 0], -values[:, 0]):
                if np.isfinite(signed).all() and (np.diff(signed) > 0).all():
                    return replace(outcome, values=signed)
        return outcome


def _matrix(formula: "Formula", values: Mapping[Hashable, Any], rows: int) -> Floats:
    columns = {name: pd.Series(column, copy=False) for name, column in values.items()}
    return np.asarray(formula.matrix(columns, rows, na_action="ignore", output="numpy"), float)
