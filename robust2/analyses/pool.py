"""`pool`: one answer from the analyses of several completed data sets."""

import math
import re
from collections.abc import Iterable
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, check_between, check_count, listed, listing, warn
from robust2.inference.pooling import nested_df, pooled_table
from robust2.inference.rubin import Pooled, rubins_rules

_ESTIMATES = ("params", "params_", "margeff_se")  # in statsmodels, lifelines and marginal effects
_ERRORS = ("bse", "standard_errors_", "margeff_se")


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
        estimates: The estimate from each completed data set, or an array of them. Or, without
            `variances`, a fit for each: a model or the marginal effects of statsmodels, or a model
            of lifelines.
        variances: Its squared standard error in each. For arrays, their covariance matrix, or
            their variances, which makes the table's `covariance` take them as uncorrelated.
        df_complete: The degrees of freedom had nothing been missing. Given this, those of the
            result are Barnard and Rubin's (1999); without it, Rubin's for a large sample. A fit
            gives its own, which count the clusters of a mixed model, GEE or clustered Cox fit.
            In a table, missing information never takes them below 3, as it would with few
            clusters. For one quantity they have no such floor, and equal those of mice.
        level: The interval's confidence level.

    Returns:
        A `Pooled` for one quantity. Otherwise a table with a row for each, in which `n` counts the
        rows that were fitted and `mc_error` is the noise of having so few imputations. It warns
        if the fits left rows out. A multinomial model's rows are labelled by level and term. A
        mixed model's variances are on the outcome's scale, and their intervals are rough unless
        there are many groups.

    >>> pooled = pool([10.2, 9.7, 10.5, 10.1, 9.9], [0.25, 0.31, 0.22, 0.28, 0.26], 39)
    >>> round(pooled.estimate, 2), round(pooled.std_error, 3), round(pooled.df, 1)
    (10.08, 0.612, 16.7)
    >>> import robust2, statsmodels.formula.api as smf
    >>> imputed = robust2.impute(robust2.datasets.simulate("linear"), "y", method="mlr")
    >>> list(pool([smf.ols("y ~ x1", frame).fit() for frame in imputed]).index)
    ['Intercept', 'x1']
    """
    estimates = listed(estimates)
    check_between("level", level, 0, 1)
    if df_complete not in (None, math.inf):
        check_between("df_complete", df_complete, 0, math.inf)
    if variances is None:
        return _pool_models(estimates, df_complete, level)
    variances = listed(variances)
    if not estimates or np.ndim(estimates[0]) != 1:
        return rubins_rules(estimates, variances, df_complete, level)
    try:
        table, covariances = _aligned(zip(estimates, variances, strict=True))
    except (TypeError, ValueError):
        raise InputError(
            "For each of two or more imputations give the same estimates, and their variances or "
            "covariance matrix."
        ) from None
    return pooled_table(table, covariances, df_complete or math.inf, level)


def _aligned(pairs: Any, checked: int | None = None) -> tuple[pd.DataFrame, Floats]:
    """The (quantities, imputations) estimates, and each imputation's covariance in that order.

    Each pair has the estimates, and their variances or covariance. If only the first so many
    quantities are `checked`, the others may lack a variance.
    """
    columns = []
    matrices = []
    for estimates, variances in pairs:
        column = pd.Series(estimates, dtype=float)
        given = pd.DataFrame(variances, dtype=float)
        matrix = given.to_numpy() if np.ndim(variances) == 2 else np.diagflat(given.to_numpy())
        names = given.index if set(given.index) == set(column.index) else column.index
        columns.append(column)
        matrices.append(pd.DataFrame(matrix, names, names))
    check_count("To pool, the number of imputations", len(columns), 2)
    table = pd.concat(columns, axis=1)
    covariances = np.array([one.reindex(table.index, columns=table.index) for one in matrices])
    is_known = covariances.diagonal(0, 1, 2).min(axis=0) >= 0
    is_known[checked or len(table) :] = True
    if lacking := list(table.index[~(is_known & np.isfinite(table).all(axis=1))]):
        raise InputError(f"A model has no estimate or standard error for {listing(lacking)}.")
    return table, covariances


def _pool_models(fits: list[Any], df_complete: float | None, level: float) -> pd.DataFrame:
    if not fits or not all(_has(fit, _ESTIMATES) for fit in fits):
        raise InputError("Give estimates with their variances, or two or more fitted models.")
    for fit in fits:
        if not _has(fit, _ERRORS):
            raise InputError(
                "Rubin's rules need standard errors, and these fits have none, as after "
                "fit_regularized(). Choose the terms first, then pool models made by fit()."
            )
    if type(fit).__name__.startswith("L1") or getattr(fit, "method", "") == "elastic_net":
        warn(
            "The standard errors of a regularised fit ignore its shrinkage and its choice of "
            "terms, so the pooled intervals and p-values are not valid."
        )
    # A mixed model's variance that is estimated at 0 has no standard error. The rest pool.
    table, covariances = _aligned(map(_coefficients, fits), getattr(fit, "k_fe", None))
    fits = [fit.results if hasattr(fit, "margeff_se") else fit for fit in fits]
    df = df_complete or _degrees_of_freedom(fits[0], len(table))
    return pooled_table(table, covariances, df, level, _count_rows(fits))


def _has(fit: Any, names: Iterable[str]) -> bool:
    with np.errstate(invalid="ignore"):  # a term that has no standard error is named later
        return any(hasattr(fit, name) for name in names)


def _degrees_of_freedom(fit: Any, terms: int) -> Any:
    """Had nothing been missing: one number, or one for each term."""
    model: Any = getattr(fit, "model", None)
    if hasattr(fit, "baseline_hazard_") or hasattr(model, "status"):  # Cox's model
        events = fit.event_observed if model is None else model.status
        clusters = getattr(fit, "_clusters", None) if model is None else fit.model.groups
        most = math.inf if clusters is None else pd.Series(clusters).nunique() - 1
        return max(min(np.sum(events) - terms, most), 1)
    if hasattr(model, "cov_struct"):  # GEE
        return max(model.num_group - terms, 1)
    if hasattr(fit, "k_fe"):
        return _mixed_degrees_of_freedom(model, terms)
    # With cluster-robust errors, statsmodels keeps the clusters' degrees of freedom apart.
    return getattr(fit, "df_resid_inference", getattr(fit, "df_resid", math.inf))


def _mixed_degrees_of_freedom(model: Any, terms: int) -> Floats:
    """The groups', for the variances and for any term that the random effects could mimic."""
    of_groups: Any = True
    for x, slopes in zip(model.exog_li, model.exog_re_li, strict=True):
        random = np.column_stack([np.ones(len(x)), *(slopes.T if model.k_re else ())])
        of_groups &= np.isclose(random @ np.linalg.lstsq(random, x)[0], x, 1e-8).all(axis=0)
    df = nested_df(of_groups, model.nobs, model.n_groups)
    between = model.n_groups - of_groups.sum()
    return np.pad(df, (0, terms - model.k_fe), constant_values=between).clip(1)


def _coefficients(fit: Any) -> tuple[pd.Series, Any]:
    """A fit's estimates by term, and their covariance."""
    if hasattr(fit, "margeff_se"):
        return fit.summary_frame().iloc[:, 0], fit.margeff_cov
    if hasattr(fit, "params"):
        return _from_statsmodels(fit)
    # lifelines keeps robust errors, but the model's covariance.
    covariance = fit.variance_matrix_.to_numpy()
    factors = fit.standard_errors_ / np.sqrt(covariance.diagonal())
    return fit.params_, covariance * np.outer(factors, factors)


def _from_statsmodels(fit: Any) -> tuple[pd.Series, Floats]:
    model: Any = getattr(fit, "model", None)
    params = fit.params
    if np.ndim(params) == 2:
        # statsmodels numbers a multinomial model's columns from 0, leaving out the base level.
        names = {column - 1: name for column, name in getattr(model, "_ynames_map", {}).items()}
        params = pd.DataFrame(params).rename(columns=names).unstack()
    estimates = pd.Series(params, dtype=float, copy=True)
    covariance = np.array(fit.cov_params() if hasattr(fit, "cov_params") else np.diag(fit.bse) ** 2)
    if hasattr(model, "status"):  # Cox's model gives bare arrays
        estimates.index = model.exog_names
    if hasattr(model, "transform_threshold_params"):
        # An ordinal model holds its first cut point, and the logarithms of the steps to the others.
        first = len(estimates) - model.k_extra
        steps = np.append(1, np.exp(estimates.iloc[first + 1 :]))
        estimates.iloc[first:] = estimates.iloc[first] + steps.cumsum() - 1
        slopes = block_diag(np.eye(first), np.tri(len(steps)) * steps)
        covariance = slopes @ covariance @ slopes.T
    if hasattr(fit, "k_fe"):
        estimates.iloc[fit.k_fe :] *= fit.scale
        covariance = _mixed_covariance(fit, covariance)
    return estimates, covariance


def _mixed_covariance(fit: Any, covariance: Floats) -> Floats:
    """MixedLM estimates each variance as a ratio to the residual variance, which it profiles out.

    This is the delta method for their product. The errors that MixedLM prints are not those of
    the variances: they are in the outcome's units, not in their square.
    """
    from scipy.optimize import approx_fprime
    from statsmodels.regression.mixed_linear_model import MixedLMParams

    fixed, ratios = np.split(np.asarray(fit.params), [fit.k_fe])
    of_ratios = covariance[fit.k_fe :, fit.k_fe :]

    def variances(ratios: Floats) -> Floats:
        params = MixedLMParams.from_packed(ratios, fit.k_fe, fit.k_re, False, False)
        return ratios * fit.model.get_scale(fixed, params.cov_re, params.vcomp)

    slopes = np.atleast_2d(approx_fprime(ratios, variances, 1e-6 * (1 + np.abs(ratios))))
    total = slopes @ of_ratios @ slopes.T
    total += 2 * fit.scale**2 / fit.df_resid * np.outer(ratios, ratios)
    total[np.minimum(of_ratios, total).diagonal() <= 0] = np.nan
    # Fixed effects and variances are independent in large samples.
    return block_diag(covariance[: fit.k_fe, : fit.k_fe], total)


def _count_rows(fits: list[Any]) -> float:
    """The fewest rows that a fit used, with a warning if any were left out."""
    fit = min(fits, key=_rows)
    used = _rows(fit)
    most = max(map(_rows, fits))
    data = getattr(getattr(fit, "model", None), "data", None)
    frame = getattr(data, "frame", None)
    given = used + len(getattr(data, "missing_row_idx", None) or ())
    cause = ""
    if isinstance(frame, pd.DataFrame):
        given = len(frame)
        formula = str(getattr(fit.model, "formula", ""))
        gappy = map(str, frame.columns[frame.isna().any()])
        if named := [n for n in gappy if re.search(rf"\b{re.escape(n)}\b", formula)]:
            cause = f", because of missing values in {listing(named)}"
    if used < given:
        warn(
            f"The fits used {used:,} of {given:,} rows{cause}. "
            "To keep every row, impute every column that the model uses."
        )
    elif used < most:
        warn(f"The fits used from {used:,} to {most:,} rows; n is the fewest.")
    return used


def _rows(fit: Any) -> float:
    """How many a fit used. NaN if it does not say."""
    if hasattr(fit, "event_observed"):  # lifelines
        return len(fit.event_observed)
    # A GEE for categories repeats each row for each level, and Cox's model has no `nobs`.
    name = "endog_orig" if hasattr(fit, "nobs") else "endog"
    outcome = getattr(getattr(fit, "model", None), name, None)
    if outcome is not None:
        return len(outcome)
    return int(fit.nobs) if hasattr(fit, "nobs") else math.nan
