"""One regression, fitted by statsmodels to each completed frame. Importing this is slow."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, check_choice, listing, suggest, warn
from robust2.inputs.columns import is_numeric, to_categories, to_floats
from robust2.inputs.designs import Design
from robust2.inputs.texts import interpret

FAMILIES = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "poisson": families.Poisson,
    "gamma": lambda: families.Gamma(families.links.Log()),
}


@dataclass(frozen=True)
class Regression:
    """The first four names are statsmodels', which `pool` reads."""

    params: pd.Series
    bse: pd.Series
    df_resid: float
    nobs: int
    covariance: Callable[[list[int]], Floats]  # of the coefficients at these positions
    terms: dict[str, list[int]]  # each term's coefficients, by position

    def positions(self, terms: Iterable[str]) -> list[int]:
        """Of the coefficients of some terms, each named as in the formula or as in the table."""
        known = {name: [k] for k, name in enumerate(self.params.index)} | self.terms
        spelt = {frozenset(name.split(":")): places for name, places in known.items()}
        found: set[int] = set()
        for term in map(str, terms):
            if (key := frozenset(part.strip(" `") for part in term.split(":"))) not in spelt:
                raise InputError(f"The model has no term {term!r}. {suggest(term, self.terms)}")
            found.update(spelt[key])
        if not found:
            raise InputError("Name at least one term to test.")
        return sorted(found)


def fit_each(
    frames: Iterable[pd.DataFrame], formula: str, family: Any, design: Design
) -> list[Regression]:
    if not isinstance(family, families.Family):
        check_choice("family", family, FAMILIES)
        family = FAMILIES[family]()
    return [_fit(*matrices, family, design) for matrices in _matrices(frames, formula)]


def _matrices(frames: Iterable[pd.DataFrame], formula: str) -> Iterator[tuple[Any, Any, Ints]]:
    """The first frame fixes the knots and centres, so that a coefficient has one meaning."""
    if not isinstance(formula, str) or formula.count("~") != 1:
        raise InputError(f"The formula must be text such as 'y ~ a + b', not {formula!r}.")
    spec = None
    for frame in frames:
        named = [c for c in frame.columns if str(c) in formula or "." in formula.split()]
        plain = pd.DataFrame({str(name): _plain(frame[name]) for name in named})
        try:
            with np.errstate(all="ignore"):
                matrices = formulaic.model_matrix(spec or formula, plain, context={})
        except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
            reason = str(error).strip().splitlines()[0]
            raise InputError(f"Cannot evaluate the formula {formula!r}: {reason}") from None
        y, x = matrices
        if not (len(x) and np.isfinite(x.to_numpy()).all() and np.isfinite(y.to_numpy()).all()):
            raise InputError(f"A term of {formula!r} is infinite, or missing in every row.")
        if spec is None and len(x) < len(frame):
            warn(
                f"{len(frame) - len(x):,} rows were left out of the regression, because a term is "
                'missing or undefined there. columns="all" imputes every column.'
            )
        spec = matrices.model_spec
        yield y, x, x.index.to_numpy()


def _plain(column: pd.Series) -> Any:
    column = interpret(column)[0]
    if column.dtype.kind in "mM":
        return column.array
    return to_floats(column) if is_numeric(column) else to_categories(column)


def _fit(y: Any, x: Any, rows: Ints, family: Any, design: Design) -> Regression:
    if y.shape[1] > 2 or len(y.model_spec.terms) > 1:
        raise InputError("The formula's outcome must be one number, or have two levels.")
    values, matrix = y.to_numpy(float)[:, -1], x.to_numpy(float)
    if isinstance(family, families.Binomial) and not 0 <= values.min() <= values.max() <= 1:
        raise InputError("A binomial outcome must be 0 or 1, or have two labels.")
    if isinstance(family, families.Poisson | families.Gamma) and values.min() < 0:
        raise InputError("This family needs an outcome that is never negative.")
    weights = design.weights[rows]
    kept = weights > 0
    rows, values, matrix, weights = rows[kept], values[kept], matrix[kept], weights[kept]
    sizes = np.linalg.norm(matrix, axis=0)
    matrix = matrix / np.where(sizes > 0, sizes, 1)
    if len(matrix) <= matrix.shape[1]:
        raise InputError("The formula has as many coefficients as there are rows.")
    if (redundant := np.abs(np.diagonal(np.linalg.qr(matrix, "r"))) < 1e-9).any():
        raise InputError(
            f"In the formula, {listing(x.columns[redundant])} follows from other terms."
        )
    fitted = GLM(values, matrix, family, var_weights=weights).fit()
    covariance, df = partial(_block, fitted.cov_params() / np.outer(sizes, sizes)), fitted.df_resid
    if design.features:
        influence = np.zeros((len(design.weights), len(sizes)))
        scores = fitted.model.score_obs(fitted.params, 1.0) / weights[:, None]
        influence[rows] = scores @ fitted.normalized_cov_params / sizes * design.weights.sum()
        covariance, df = partial(_linearised, influence, design), design.degrees_of_freedom
    errors = [covariance([k])[0, 0] ** 0.5 for k in range(len(sizes))]
    terms = {str(t).replace("`", ""): list(k) for t, k in x.model_spec.term_indices.items()}
    params = pd.Series(fitted.params / sizes, x.columns)
    return Regression(params, pd.Series(errors, x.columns), df, len(rows), covariance, terms)


def _block(covariance: Floats, places: list[int]) -> Floats:
    return covariance[np.ix_(places, places)]


def _linearised(influence: Floats, design: Design, places: list[int]) -> Floats:
    """A coefficient varies as the mean of its rows' influences does, under any design."""
    rows, columns = np.arange(len(influence)), influence.T[places]
    scales = columns.std(axis=1) + 1e-300
    columns = columns / scales[:, None]
    variance = partial(design.variance_of_mean, rows=rows, multiples=np.ones(len(rows)))
    products = [[variance(a + b) - variance(a - b) for a in columns] for b in columns]
    return np.outer(scales, scales) * products / 4
