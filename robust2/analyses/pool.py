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
from robust2.common.errors import InputError, check_between, listed, listing, warn
from robust2.inference.pooling import pooled_table
from robust2.inference.rubin import Pooled, rubins_rules

_ESTIMATES = ("params", "params_", "margeff_se")  # in statsmodels, lifelines and marginal effects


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
        level: The interval's confidence level.

    Returns:
        A `Pooled` for one quantity. Otherwise a table with a row for each, in which `n` counts the
        rows that were fitted and `mc_error` is the noise of having so few imputations.
        It warns if the fits left rows out. A
        multinomial model's rows are labelled by level and term. A mixed model's variances are on
        the outcome's scale, and their intervals are rough unless there are many groups.

    >>> pooled = pool([10.2, 9.7, 10.5, 10.1, 9.9], [0.25, 0.31, 0.22, 0.28, 0.26], 39)
    >>> round(pooled.estimate, 2), round(pooled.std_error, 3), round(pooled.df, 1)
    (10.08, 0.612, 16.7)
    >>> import robust2, statsmodels.formula.api as smf
    >>> imputed = robust2.impute(robust2.datasets.simulate("linear"), "y", method="mlr")
    >>> list(pool([smf.ols("y ~ x1", frame).fit() for frame in imputed]).index)
    ['Intercept', 'x1']
    """
    estimates = listed(estimates)
    if df_complete not in (None, math.inf):
        check_between("df_complete", df_complete, 0, math.inf)
    if variances is None:
        return _pool_models(estimates, df_complete, level)
    if estimates and np.ndim(estimates[0]) == 1:
        table, within = _from_arrays(estimates, listed(variances))
        return pooled_table(table, within, df_complete or math.inf, level)
    return rubins_rules(estimates, listed(variances), df_complete, level)


def _from_arrays(estimates: list[Any], variances: list[Any]) -> tuple[pd.DataFrame, Floats]:
    """The (quantities, imputations) estimates, and their mean covariance."""
    try:
        table = pd.DataFrame(estimates, dtype=float).T
        each = np.array([_as_matrix(own, table.index) for own in variances])
        size, count = table.shape
        is_sound = each.shape == (count, size, size) and each.diagonal(0, 1, 2).min() >= 0
    except (TypeError, ValueError):
        is_sound = False
    if not (is_sound and count > 1 and np.isfinite(table).all(axis=None)):
        raise InputError(
            "For each of two or more imputations give the same estimates, and their variances or "
            "covariance matrix."
        )
    return table, each.mean(axis=0)


def _as_matrix(variances: Any, names: pd.Index) -> Floats:
    """In the order of the names, if it has them."""
    given = pd.DataFrame(variances, dtype=float)
    matrix = given.to_numpy() if np.ndim(variances) == 2 else np.diagflat(given.to_numpy())
    order = given.index.get_indexer(names)
    return matrix if -1 in order or len(order) < len(given) else matrix[np.ix_(order, order)]


def _pool_models(fits: list[Any], df_complete: float | None, level: float) -> pd.DataFrame:
    if len(fits) < 2 or not all(any(hasattr(fit, name) for name in _ESTIMATES) for fit in fits):
        raise InputError("Give estimates with their variances, or two or more fitted models.")
    _check_errors(fits)
    params, covariances = zip(*map(_coefficients, fits), strict=True)
    estimates = pd.concat(params, axis=1)
    lacking = estimates.isna().any(axis=1)
    if not lacking.any():
        within = np.mean([_as_matrix(own, estimates.index) for own in covariances], axis=0)
        # A mixed model's variance that is estimated at 0 has no standard error. The rest pool.
        is_variance = np.arange(len(estimates)) >= getattr(fits[0], "k_fe", len(estimates))
        lacking = ~(is_variance | (within.diagonal() >= 0))
    if lacking.any():
        raise InputError(
            f"A model has no estimate or standard error for {listing(estimates.index[lacking])}."
        )
    fits = [fit.results if hasattr(fit, "margeff_se") else fit for fit in fits]
    df = df_complete or _degrees_of_freedom(fits[0], len(estimates))
    return pooled_table(estimates, within, df, level, _count_rows(fits))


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
    of_groups = np.ones(model.k_fe, bool)
    for x, slopes in zip(model.exog_li, model.exog_re_li, strict=True):
        random = np.c_[np.ones(len(x)), slopes] if model.k_re else np.ones((len(x), 1))
        of_groups &= np.isclose(random @ np.linalg.lstsq(random, x)[0], x, 1e-8).all(axis=0)
    between = model.n_groups - of_groups.sum()
    within = model.nobs - model.n_groups - np.sum(~of_groups)
    of_groups = np.pad(of_groups, (0, terms - model.k_fe), constant_values=True)
    return np.where(of_groups, between, within).clip(1)


def _check_errors(fits: list[Any]) -> None:
    names = ("bse", "standard_errors_", "margeff_se")
    with np.errstate(invalid="ignore"):  # a term that has none is named later
        have_errors = all(any(hasattr(fit, name) for name in names) for fit in fits)
    if not have_errors:
        raise InputError(
            "Rubin's rules need standard errors, and these fits have none, as after "
            "fit_regularized(). Choose the terms first, then pool models made by fit()."
        )
    kinds = {type(fit).__name__[:2] for fit in fits}
    if "L1" in kinds or any(getattr(fit, "method", "") == "elastic_net" for fit in fits):
        warn(
            "The standard errors of a regularised fit ignore its shrinkage and its choice of "
            "terms, so the pooled intervals and p-values are not valid."
        )


def _coefficients(fit: Any) -> tuple[pd.Series, pd.DataFrame]:
    """A fit's estimates and their covariance, by term."""
    if hasattr(fit, "margeff_se"):
        estimates = fit.summary_frame().iloc[:, 0]
        covariance = fit.margeff_cov
    elif hasattr(fit, "params"):
        estimates, covariance = _from_statsmodels(fit)
    else:  # lifelines keeps robust errors, but the model's covariance
        estimates = fit.params_
        factors = fit.standard_errors_.to_numpy() / np.sqrt(np.diag(fit.variance_matrix_))
        covariance = fit.variance_matrix_ * np.outer(factors, factors)
    return estimates, pd.DataFrame(np.asarray(covariance), estimates.index)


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
        # Fixed effects and variances are independent in large samples.
        covariance = block_diag(
            covariance[: fit.k_fe, : fit.k_fe],
            _covariance_of_variances(fit, covariance[fit.k_fe :, fit.k_fe :]),
        )
    return estimates, covariance


def _covariance_of_variances(fit: Any, of_ratios: Floats) -> Floats:
    """MixedLM estimates each variance as a ratio to the residual variance, which it profiles out.

    This is the delta method for their product. The errors that MixedLM prints are not those of
    the variances: they are in the outcome's units, not in their square.
    """
    from scipy.optimize import approx_fprime

    ratios = np.asarray(fit.params)[fit.k_fe :]
    lower = np.tril_indices(fit.k_re)

    def variances(ratios: Floats) -> Floats:
        random, components = np.split(ratios, [fit.k_re2])
        cov_re = np.zeros((fit.k_re, fit.k_re))
        cov_re[lower] = cov_re.T[lower] = random
        return ratios * fit.model.get_scale(np.asarray(fit.fe_params), cov_re, components)

    slopes = np.atleast_2d(approx_fprime(ratios, variances, 1e-6 * (1 + np.abs(ratios))))
    total = slopes @ of_ratios @ slopes.T
    total += 2 * fit.scale**2 / fit.df_resid * np.outer(ratios, ratios)
    total[(of_ratios.diagonal() <= 0) | (total.diagonal() <= 0)] = np.nan
    return total


def _count_rows(fits: list[Any]) -> float:
    """The fewest rows that a fit used, with a warning if any were left out."""
    counts = [_rows(fit) for fit in fits]
    used, given = min(counts)
    most = max(counts)[0]
    if used < given:
        fit = fits[counts.index((used, given))]
        frame = getattr(fit.model.data, "frame", None)
        formula = getattr(fit.model, "formula", "")
        gappy = frame.columns[frame.isna().any()] if isinstance(frame, pd.DataFrame) else []
        named = [n for n in gappy if re.search(rf"(?<!\w){re.escape(str(n))}(?!\w)", str(formula))]
        cause = f", because of missing values in {listing(named)}" if named else ""
        warn(
            f"The fits used {used:,} of {given:,} rows{cause}. "
            "To keep every row, impute every column that the model uses."
        )
    elif used < most:
        warn(f"The fits used from {used:,} to {most:,} rows; n is the fewest.")
    return used


def _rows(fit: Any) -> tuple[float, float]:
    """How many rows a fit used, and how many it was given. NaN if it does not say."""
    if hasattr(fit, "event_observed"):  # lifelines refuses a row with a gap
        return len(fit.event_observed), len(fit.event_observed)
    model = getattr(fit, "model", None)
    # A GEE for categories repeats each row for each level, and Cox's model has no `nobs`.
    outcome = getattr(model, "endog_orig" if hasattr(fit, "nobs") else "endog", None)
    used = getattr(fit, "nobs", math.nan) if outcome is None else len(outcome)
    if math.isnan(used):
        return used, used
    data = getattr(model, "data", None)
    frame = getattr(data, "frame", None)
    dropped = getattr(data, "missing_row_idx", None) or ()
    return int(used), len(frame) if isinstance(frame, pd.DataFrame) else int(used) + len(dropped)
