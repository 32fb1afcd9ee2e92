"""Run learnt equations on new rows, which teach them nothing."""

from collections.abc import Callable, Container, Hashable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.limits import check_size
from robust2.imputing.cells import Cells
from robust2.imputing.chained import donors
from robust2.imputing.chained.conditionals import JITTER, choose
from robust2.imputing.chained.equations import Predictors, Regression
from robust2.imputing.chained.variables import CLASSES
from robust2.imputing.learnt.formats import Amounts, Numbers
from robust2.imputing.learnt.parts import Coding, Gate, Learnt, LearntColumn
from robust2.inputs.missing_codes import ask_of_codes

_MEAN_ROUNDS = 4  # in which each gap is set to its mean given the others
_DRAW_ROUNDS = 10  # a draw must forget its start
_MOST_TRIED = 200  # of a column's values, for one that opens a gate
_QUANTILES = ndtri((np.arange(15) + 0.5) / 15)
_ERRORS = _QUANTILES / _QUANTILES.std()  # equally likely, to take a mean over
_NONE = np.empty(0, np.int64)

Filled = tuple[Floats, Floats, Ints]  # by gap: its number, its terms, and the code of its bins


class NewRows:
    """Some rows, with their predictors laid out as they were in training.

    Attributes:
        gaps: The rows of each column that are to be filled. A known skip is not among them.
        unseen: The columns that have a level which training did not.
    """

    def __init__(self, learnt: Learnt, frame: pd.DataFrame) -> None:
        self.learnt = learnt
        self.frame = frame
        self.formats = {column.name: column.format for column in learnt.columns}
        codings = learnt.codings
        self.term_starts = np.cumsum([1, *(len(coding.terms) for coding in codings)])  # by coding
        self.bin_starts = np.cumsum([0, *(len(coding.bins) for coding in codings)])
        count = len(frame)
        check_size("The new rows", count, self.term_starts[-1] - 1, "Fill them in parts.")

        self.numbers: Numbers = {}
        self.blank = {}
        self.unseen = []
        for name, form in self.formats.items():
            numbers, blank = form.read(frame[name])
            self.numbers[name] = numbers
            self.blank[name] = blank
            if np.isnan(numbers[~blank]).any():
                self.unseen.append(name)

        skipped = self._skipped(self.numbers)
        known = dict(self.numbers)
        gaps = dict(self.blank)
        for name, _, stand_in, _ in learnt.skips:
            known[name] = np.where(skipped[name], stand_in, known[name])
            gaps[name] = gaps[name] & ~skipped[name]
        self.gaps = {name: np.flatnonzero(rows) for name, rows in gaps.items() if rows.any()}

        blanks = [self.blank[name].astype(float) for name in skipped]
        terms, bins = zip(*map(Coding.look_up, codings, [*known.values(), *blanks]), strict=True)
        self.terms = np.vstack([np.ones(count), *terms])  # (terms, rows)
        # (rows, columns). The last is for trees that have nothing to split on.
        self.bins = np.vstack([*bins, np.zeros(count)]).T

    def ask_of_codes(self, as_is: Container[Hashable]) -> list[str]:
        """About numbers such as -99, in the columns that go beyond what training had."""
        questions = []
        for name, form, coding, _, _ in self.learnt.columns:
            numbers = self.numbers[name]
            is_beyond = (numbers < coding.values[0]) | (numbers > coding.values[-1])
            if form.kind == "number" and name not in as_is and is_beyond.any():
                questions += ask_of_codes(name, numbers)
        return questions

    def expected(self) -> Numbers:
        """In each gap: a number's mean, a time's median, or the likeliest level.

        Each column is set in turn to its mean given the others. For normal columns that leads to
        the mean given the observed ones.
        """
        return self._cycle(_expect, _MEAN_ROUNDS)

    def drawn(self, draw: int, rng: np.random.Generator) -> Numbers:
        """One imputation, under that posterior draw of the equations."""
        return self._cycle(partial(_draw, draw=draw, rng=rng), _DRAW_ROUNDS)

    def as_cells(self, filled: list[Numbers]) -> tuple[pd.DataFrame, dict[Hashable, Cells]]:
        """The frame in types that can hold the filled values, and those values."""
        frame = self.frame.copy()
        cells = {}
        for name, rows in self.gaps.items():
            numbers = np.concatenate([imputation[name][rows] for imputation in filled])
            frame[name], values = self.formats[name].write(numbers, frame[name])
            cells[name] = Cells(rows, values)
        return frame, cells

    def _cycle(self, step: Callable[..., Filled], rounds: int) -> Numbers:
        """Give each column's gaps a turn, round after round. Every gap starts at a mean."""
        terms = self.terms.copy()
        bins = self.bins.copy()
        filled = {name: numbers.copy() for name, numbers in self.numbers.items()}
        for _ in range(rounds):
            for place, column in enumerate(self.learnt.columns):
                if (rows := self.gaps.get(column.name)) is None:
                    continue
                x = Predictors(terms, bins, column.used_terms, np.empty(0), _NONE, _NONE)
                filled[column.name][rows], new_terms, codes = step(column, x, rows)
                terms[slice(*self.term_starts[place : place + 2]), rows] = new_terms
                bins[rows, slice(*self.bin_starts[place : place + 2])] = column.coding.bins.T[codes]
        for skip in self.learnt.skips:
            for gate, column in product(skip.gates, self.learnt.columns):
                if column.name in gate.sources:
                    self._open(gate, column, filled, answered=~self.blank[skip.name])
        self._skipped(filled)
        return filled

    def _open(self, gate: Gate, column: LearntColumn, filled: Numbers, answered: Bools) -> None:
        """Whoever answered was asked. A filled value that denies it becomes the nearest other."""
        name = column.name
        rows = np.flatnonzero(answered & self.blank[name] & gate.closed(filled, self.formats))
        if not rows.size:
            return
        values = column.coding.values
        values = _rounded(column, values[:: values.size // _MOST_TRIED + 1])
        tried = {source: filled[source][rows].repeat(values.size) for source in gate.sources}
        tried[name] = np.tile(values, rows.size)
        closed = gate.closed(tried, self.formats).reshape(rows.size, values.size)
        distances = np.abs(values - filled[name][rows, None])
        filled[name][rows] = values[np.lexsort([distances, closed])[:, 0]]  # open, and then near

    def _skipped(self, numbers: Numbers) -> dict[Hashable, Bools]:
        """The blanks that are behind a closed gate, or a skipped one. Their numbers become NaN."""
        skipped: dict[Hashable, Bools] = {}
        for name, gates, _, _ in self.learnt.skips:
            closed = [gate.closed(numbers, self.formats) for gate in gates]
            closed += [skipped[s] for gate in gates for s in gate.sources if s in skipped]
            skipped[name] = self.blank[name] & np.any(closed, axis=0)
            numbers[name][skipped[name]] = np.nan
        return skipped


def _expect(column: LearntColumn, x: Predictors, rows: Ints) -> Filled:
    coding = column.coding
    regressions = [equation.mean for equation in column.equations]
    kind = column.format.kind
    if _is_chosen(column):
        chances = _chances(column, regressions, x, rows)
        likeliest = chances.argmax(axis=1)
        numbers = chances @ coding.values if kind == "number" else coding.values[likeliest]
        return numbers, coding.terms @ chances.T, likeliest
    (equation,) = column.equations
    means = equation.mean.predict(x, rows)
    order = means.argsort()  # a search for values that are in order is several times as quick
    latents = np.add.outer(equation.mean.sigma * _ERRORS, means[order])
    codes = equation.edges.searchsorted(latents)[:, order.argsort()]  # (errors, rows), ascending
    median = codes[_ERRORS.size // 2]
    if kind == "number":
        numbers = coding.values[codes].mean(axis=0)
    elif kind == "ordinal":
        numbers = np.equal.outer(codes, range(coding.values.size)).sum(axis=0).argmax(axis=1)
    else:
        numbers = _rounded(column, coding.values[median])
    return numbers, coding.terms[:, codes].mean(axis=1), median


def _draw(
    column: LearntColumn, x: Predictors, rows: Ints, draw: int, rng: np.random.Generator
) -> Filled:
    coding = column.coding
    regressions = [kept.draws[draw % len(kept.draws)] for kept in column.equations]
    uniforms = rng.random((rows.size, 1))
    if _is_chosen(column):
        codes = choose(np.log(_chances(column, regressions, x, rows) + 1e-300), uniforms)
    else:
        (equation,) = column.equations
        (regression,) = regressions
        donor_means, latents, heaped = equation.donors[draw % len(equation.donors)]
        means = np.append(donor_means, regression.predict(x, rows))
        means += JITTER * rng.random(means.size)
        donor_codes = np.searchsorted(equation.edges, latents)
        classes = donor_codes * CLASSES // (equation.edges.size + 1)
        # The donors' other columns are not kept, so only their means group them.
        no_rows = np.zeros(means.size, np.int64)
        pool = donors.Pool(no_rows, means, latents, donor_codes, classes, np.ones_like(latents))
        borrowed = donors.borrow(pool, heaped > 0, x.bins, _NONE, uniforms)
        codes = np.searchsorted(equation.edges, borrowed.ravel())
    return _rounded(column, coding.values[codes]), coding.terms[:, codes], codes


def _is_chosen(column: LearntColumn) -> bool:
    """Whether its value follows from choices: it has one value or two, or unordered levels."""
    return all(len(equation.sides) for equation in column.equations)


def _chances(
    column: LearntColumn, regressions: list[Regression], x: Predictors, rows: Ints
) -> Floats:
    """(rows, codes): the product of the chances of the choices that lead to each."""
    chances = np.tile(1.0 * (column.coding.shares > 0), (len(rows), 1))
    for equation, regression in zip(column.equations, regressions, strict=True):
        above = ndtr((regression.predict(x, rows)[:, None] - equation.edges) / regression.sigma)
        chances[:, equation.sides == 0] *= 1 - above
        chances[:, equation.sides == 1] *= above
    return chances


def _rounded(column: LearntColumn, numbers: Floats) -> Floats:
    """Blurred values have more decimal places than the column."""
    return numbers.round(column.format.decimals) if isinstance(column.format, Amounts) else numbers
