"""`pool`: one answer from the analyses of several completed data sets."""

import math
from collections.abc import Iterable
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr

from robust2.common.errors import InputError, listed, listing
from robust2.inference.rubin import Pooled, rubins_rules


@overload
def pool(
    estimates: ArrayLike, variances: ArrayLike, df_complete: float | None = ..., level: float = ...
) -> Pooled: ...
@overload
def pool(
    estimates: Iterable[Any], *, df_complete: float | None = ..., level: float = ...
) -> pd.DataFrame: ...
def pool(
    estimates: Any,
    variances: ArrayLike | None = None,
    df_complete: float | None = None,
    level: float = 0.95,
) -> Pooled | pd.DataFrame:
    """Pool one quantity, or a model's coefficients, over m imputations by Rubin's rules.

    The total variance is `within + (1 + 1/m) * between`.

    Args:
        estimates: The estimate from each completed data set. Or, without `variances`, a
            fitted statsmodels model for each: the result is then a table of its coefficients.
        variances: Its squared standard error in each.
        df_complete: The degrees of freedom had nothing been missing. Given this, those of the
            result are Barnard and Rubin's (1999); without it, Rubin's for a large sample.
        level: The interval's confidence level.

    Returns:
        A `Pooled` for one quantity. For models, a table with a row for each coefficient.

    >>> pooled = pool([10.2, 9.7, 10.5, 10.1, 9.9], [0.25, 0.31, 0.22, 0.28, 0.26], 39)
    >>> round(pooled.estimate, 2), round(pooled.std_error, 3), round(pooled.df, 1)
    (10.08, 0.612, 16.7)
    >>> import robust2, statsmodels.formula.api as smf
    >>> imputed = robust2.impute(robust2.datasets.simulate("linear"), "y", method="mlr")
    >>> list(pool([smf.ols("y ~ x1", frame).fit() for frame in imputed]).index)
    ['Intercept', 'x1']
    """
    if variances is None:
        return _pool_models(listed(estimates), df_complete, level)
    return rubins_rules(estimates, variances, df_complete, level)


def _pool_models(models: list[Any], df_complete: float | None, level: float) -> pd.DataFrame:
    if len(models) < 2 or not all(hasattr(model, "params") for model in models):
        raise InputError("Give estimates with their variances, or two or more fitted models.")
    estimates, errors = (
        pd.concat([_by_term(getattr(model, name)) for model in models], axis=1)
        for name in ("params", "bse")
    )
    if (lacking := (estimates.isna() | errors.isna()).any(axis=1)).any():
        raise InputError(
            f"A model has no estimate or standard error for {listing(lacking.index[lacking])}."
        )
    if df_complete is None:
        # With cluster-robust errors, statsmodels keeps the clusters' degrees of freedom apart.
        names = ("df_resid_inference", "df_resid")
        df_complete = next((getattr(models[0], n) for n in names if hasattr(models[0], n)), None)
    rows = []
    for q, error in zip(estimates.to_numpy(), errors.to_numpy(), strict=True):
        p = rubins_rules(q, error**2, df_complete, level)
        t = abs(p.estimate) / p.std_error if p.std_error else math.inf if p.estimate else 0.0
        rows.append([p.estimate, p.std_error, *p.interval, 2 * stdtr(p.df, -t), p.df, p.fmi])
    columns = ["estimate", "std_error", "low", "high", "p_value", "df", "fmi"]
    return pd.DataFrame(rows, estimates.index, columns)


def _by_term(values: Any) -> pd.Series:
    """A multinomial model has a column for each level."""
    return pd.DataFrame(values).unstack() if np.ndim(values) == 2 else pd.Series(values)
