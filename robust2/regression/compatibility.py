"""Whether the imputations allowed for a regression. What they left out comes out too small."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import listing
from robust2.regression.regressions import Regressor

_ROUNDING = 1e-7  # of a column's spread: what is left when other columns explain it


def spans(x: Floats, values: Any) -> bool:
    """Whether the values, or each column of them, are a linear function of the columns of x."""
    x = np.nan_to_num(x)
    x -= x.mean(axis=0)
    x /= np.where(x.any(axis=0), x.std(axis=0), 1)
    values = np.asarray(values) - np.mean(values, axis=0, dtype=float)
    residuals = values - x @ np.linalg.lstsq(x, values)[0]
    return bool(np.all(residuals.std(axis=0) <= _ROUNDING * values.std(axis=0)))


def warn_of_omissions(regressor: Regressor, known: set[Hashable], terms: Floats | None) -> None:
    """Of columns that the imputation did not know, or products that its linear `terms` lacked."""
    table = regressor.mixed
    columns = table.in_order({*regressor.modelled} - known - {table.roles.get("cluster")})
    lacking = columns
    if not lacking and terms is not None and table.outcome in regressor.names(regressor.left):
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
