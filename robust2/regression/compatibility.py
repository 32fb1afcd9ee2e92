"""Whether the imputations allowed for a regression. What they left out comes out too small."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import listing
from robust2.common.regression import orthonormal_basis
from robust2.inputs.formulas import parse_regression
from robust2.inputs.row_formulas import in_days, read_formula
from robust2.inputs.tables import Table
from robust2.regression.frames import read_columns
from robust2.regression.regressions import Regressor

_ROUNDING = 1e-7  # of a column's spread: what is left when other columns explain it


def spans(x: Floats, values: Floats) -> bool:
    """Whether the values, or each column of them, are a linear function of the columns of x."""
    x = np.nan_to_num(x)
    basis = orthonormal_basis(x, np.ones(len(x)))(x)
    residuals = values - basis @ (basis.T @ values)
    return bool(np.all(residuals.std(axis=0) <= _ROUNDING * values.std(axis=0)))


def unheeded_terms(
    regressor: Regressor, request: Mapping[str, Any], derived: dict[Hashable, str]
) -> list[str]:
    """Those that the imputations of this request would shrink.

    Chained equations draw each column from a regression on the others. That agrees with a model
    that is linear in the column, but not with a curve, a product or a hazard.
    """
    table = regressor.mixed
    right = regressor.right
    imputed = set(regressor.imputed)
    is_cox = regressor.family == "cox"
    same_model = table.outcome in _sources(regressor.outcomes, derived, table)
    same_model &= is_cox == (request.get("event") is not None)
    if is_cox and not same_model and imputed & regressor.modelled:
        return ["a Cox model"]
    heeded = []
    given = request.get("outcome")
    if same_model and "~" in str(given) and given not in table.frame:
        given_left, given_right = parse_regression(given, table.frame, lambda: table.free_columns)
        if given_left.parsed == regressor.left.parsed:
            heeded = given_right.parsed
    terms = []
    by_term = zip(right.columns_by_term(table.frame).items(), right.places.items(), strict=True)
    for (term, names), (label, places) in by_term:
        if term not in heeded and names & imputed:
            columns = read_columns(table, _sources(names, derived, table), regressor.rows)
            main_effects = pd.get_dummies(columns.apply(in_days)).to_numpy(float)
            if not spans(main_effects, regressor.terms.to_numpy()[:, places]):
                terms.append(label)
    return terms


def _sources(names: Iterable[Hashable], derived: dict[Hashable, str], table: Table) -> set[Any]:
    """These columns, with each derived one replaced by those that it is computed from."""
    sources = set(names)
    for name in reversed(derived):  # a formula uses only earlier ones
        if name in sources:
            sources.remove(name)
            sources.update(read_formula(derived[name], table.frame.columns, repr(name)).sources)
    return sources


def warn_of_omissions(regressor: Regressor, known: set[Hashable], terms: Floats | None) -> None:
    """Of columns that the imputation did not know, or products that its linear `terms` lacked."""
    table = regressor.mixed
    columns = table.in_order(regressor.modelled - known - {table.roles.get("cluster")})
    lacking = columns
    if not lacking and terms is not None and table.outcome in regressor.outcomes:
        x = regressor.terms.to_numpy()
        lacking = [
            term
            for term, at in regressor.right.places.items()
            if ":" in term and not spans(terms[regressor.rows], x[:, at])
        ]
    if lacking:
        text = (
            f"The imputation left out {listing(lacking)}, so the regression understates what "
            "that has to do with the imputed values. Impute again with it."
        )
        regressor.warn("not_in_imputation", text, *columns)
