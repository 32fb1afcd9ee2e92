"""All that is kept of a table: for each column, its format, its coding and its equations."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints
from robust2.imputing.chained.equations import Parameters, Regression
from robust2.imputing.learnt.formats import Format, Formats
from robust2.inputs.row_formulas import Values, check_harmless, plain_values, read_formula


class Coding(NamedTuple):
    """What a column gives the other columns' equations, at each of its values."""

    values: Floats  # (codes,), ascending
    shares: Floats  # (codes,): of the training rows
    terms: Floats  # (terms, codes), for the linear part
    bins: Floats  # (columns, codes), for the trees

    def look_up(self, numbers: Floats) -> list[Floats]:
        """The terms and the bins at any numbers. NaN gets their mean, which tells nothing."""
        table = np.vstack([self.terms, self.bins])
        places = np.interp(np.nan_to_num(numbers), self.values, np.arange(self.values.size))
        below = table[:, places.astype(int)]
        above = table[:, np.ceil(places).astype(int)]
        between = below + (above - below) * (places % 1)
        both = np.where(np.isnan(numbers), table @ self.shares[:, None], between)
        return np.split(both, [len(self.terms)])


@dataclass(frozen=True, eq=False)
class KeptEquation:
    """Posterior draws of an ordered column's equation, or of one choice between sets of levels."""

    sides: Ints  # by code: 0 or 1, or -1 if it never faces this choice. Empty if it is no choice
    edges: Floats  # on the latent scale: between the codes, or between the two sides
    parameters: list[Parameters]  # by draw
    donors: list[Floats]  # by draw, (3, donors): the mean, the latent value, whether it is a heap

    @cached_property
    def draws(self) -> list[Regression]:
        return [Regression.average([draw]) for draw in self.parameters]

    @cached_property
    def mean(self) -> Regression:
        return Regression.average(self.parameters)


class LearntColumn(NamedTuple):
    name: Hashable
    format: Format
    coding: Coding
    used_terms: Ints  # those that predict it, among the intercept and every coding's terms
    equations: list[KeptEquation]  # none if it has one value


class Gate(NamedTuple):
    """Where a question is not asked: by the user's formula, or in some ranges of one column."""

    sources: list[Hashable]
    formula: str = ""
    edges: tuple[float, ...] = ()  # it closes at the first, opens at the second, and so on

    def closed(self, numbers: Values, formats: Formats) -> Bools:
        """By row. It is open wherever a source is unknown."""
        columns = np.array([numbers[name] for name in self.sources], float)  # (sources, rows)
        known = ~np.isnan(columns).any(axis=0)
        if not self.formula:
            return known & (np.searchsorted(self.edges, columns[0], "right") % 2 == 1)
        check_harmless(self.formula)
        values = {
            name: plain_values(formats[name].values(np.nan_to_num(column)))
            for name, column in zip(self.sources, columns, strict=True)
        }
        return known & (read_formula(self.formula, self.sources, "a skip").function(values) == 1)


class Skip(NamedTuple):
    """A question that stays blank where any of its gates is closed."""

    name: Hashable
    gates: list[Gate]
    stand_in: float  # its value as a predictor, where it was skipped
    blank: Coding  # of whether it is blank, which predicts its gates


class Learnt(NamedTuple):
    columns: list[LearntColumn]
    skips: list[Skip]

    @property
    def codings(self) -> list[Coding]:
        """In the order in which the predictors are laid out."""
        return [*(column.coding for column in self.columns), *(skip.blank for skip in self.skips)]
