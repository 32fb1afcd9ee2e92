"""Squares and products: which of them matter to a column, and which column they matter most to."""

from collections.abc import Hashable, Mapping

import numpy as np

from robust2.common.arrays import Floats, Ints
from robust2.common.regression import orthonormal_basis
from robust2.imputing.chained import screening
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.variables import MOST_FACTORS, Variable

_CLEAR = 3.0  # where there are too many products, those with a smaller z score are left out
_CURVED = 0.1  # a column is taken for the outcome if products cut the log of its error by so much
_LEAST_SEARCHED = 100  # rows: with fewer, that could be chance
_MOST_SEARCHED = 30  # products, the clearest


def find_outcome(system: System, drawn: Mapping[Hashable, Ints]) -> Variable | None:
    """The number that is most clearly a curved function of other columns, if any is.

    `drawn` has one imputation's codes. The gain is half the log of the ratio of two mean squared
    errors in the column's observed rows: of a linear fit, and of one with squares and products.
    """
    rows = system.some_rows
    terms = {}
    for variable in system.varying:
        codes = variable.codes.copy()
        codes[variable.gaps] = drawn[variable.name]
        terms[variable] = variable.terms[:MOST_FACTORS, codes[rows]]

    gains: dict[Variable | None, float] = {None: _CURVED}
    for variable, others in screening.screen(system.varying, system.learnt, [], every=True).items():
        observed = np.isin(rows, system.rows_to_learn(variable))
        if (
            variable.is_graded
            and variable.leaders is None
            and variable.name not in system.table.taken
            and observed.sum() >= _LEAST_SEARCHED
            and set(others).intersection(system.incomplete)
        ):
            y = terms[variable][-1, observed]  # on its own scale
            linear = np.vstack([terms[other] for other in others])[:, observed]
            errors = leave_one_out(linear, y)
            pairs = np.array(np.triu_indices(len(linear)))
            first, second = linear[clearest_products(linear, errors, pairs, _MOST_SEARCHED)]
            curved_errors = leave_one_out(np.vstack([linear, first * second]), y)
            # An exact linear relation leaves only rounding, which says nothing.
            squares = np.mean(np.square([errors, curved_errors]), axis=1) + 1e-6
            gains[variable] = np.log(squares[0] / squares[1]) / 2
    return max(gains, key=gains.__getitem__)


def leave_one_out(terms: Floats, y: Floats) -> Floats:
    """Each row's error, were a regression on the (terms, rows) fitted to the other rows."""
    basis = orthonormal_basis(terms.T, np.ones(len(y)))(terms.T)
    leverages = np.sum(basis**2, axis=1).clip(max=0.99)
    return (y - basis @ (y @ basis)) / (1 - leverages)


def clearest_products(terms: Floats, errors: Floats, pairs: Ints, most: int) -> Ints:
    """Of (2, products) of the (terms, rows), those that clearly go with a linear fit's errors."""
    weighted = terms * errors
    z = np.abs(weighted @ terms.T) / np.sqrt(weighted**2 @ terms.T**2 + 1e-12)
    z = z[*pairs]  # by product
    best = np.argsort(-z, kind="stable")[:most]
    return pairs[:, best[z[best] > _CLEAR]]
