"""One test of several coefficients, pooled over imputations."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, warn
from robust2.inputs.tables import Table
from robust2.regression.regressions import Regressor

_EVENTS_PER_COEFFICIENT = 5  # with 2, a survey's 5% test rejected 17% of the time


def joint_test(regressor: Regressor, tables: Iterable[Table], terms: list[str]) -> pd.Series:
    """That all the coefficients of these terms are 0."""
    if not terms:
        raise InputError("Name at least one term to test.")
    fits = list(map(regressor.fit, tables))
    params, _, df, rows, events = fits[0]
    tested = regressor.places(params.index, terms)
    df = np.broadcast_to(df, len(params))[tested].min()
    if not 0 < tested.sum() <= df:
        raise InputError("There are too few degrees of freedom to test so many coefficients.")
    survey = bool(regressor.mixed.design.features)
    if survey and 0 < min(events, len(rows) - events) < _EVENTS_PER_COEFFICIENT * len(params):
        warn("With so few events for each coefficient, a survey's test can reject too often.")
    estimates = np.array([fit.params[tested] for fit in fits])
    within = np.mean([fit.covariance for fit in fits], axis=0)[np.ix_(tested, tested)]
    test = pd.Series(wald_test(estimates, within, df, survey))
    test.attrs["notes"] = regressor.notes
    return test


def wald_test(
    estimates: Floats, within: Floats, df_complete: float, survey: bool
) -> dict[str, float]:
    """The F test of Li, Raghunathan and Rubin (1991), which mice calls D1, that all are 0.

    `estimates` is (imputations, coefficients), and `within` their mean covariance. `riv` is the
    relative increase in variance. One imputation is taken as complete data.

    In a `survey` the whole covariance matrix is estimated from the clusters, so the test is the
    adjusted Wald test, which allows for that as Hotelling's does.
    """
    count, size = estimates.shape
    mean = estimates.mean(axis=0)
    precision = np.linalg.inv(within)
    between = (estimates - mean).T @ (estimates - mean) / max(count - 1, 1)
    riv = (1 + 1 / count) * float(np.trace(between @ precision)) / size
    statistic = float(mean @ precision @ mean) / (size * (1 + riv))
    if survey:
        statistic *= (df_complete - size + 1) / df_complete
        df_complete -= size - 1
    df = _degrees_of_freedom(size, count, max(riv, 1e-8), df_complete) if count > 1 else df_complete
    p_value = float(fdtrc(size, df, statistic))
    return {"statistic": statistic, "df1": size, "df2": df, "p_value": p_value, "riv": riv}


def _degrees_of_freedom(size: int, count: int, riv: float, df_complete: float) -> float:
    """Reiter's (2007) for a finite sample. Where they are undefined, the large sample's, capped."""
    t = size * (count - 1)
    complete = df_complete * (df_complete + 1) / (df_complete + 3)
    if t <= 4:
        return min(t * (1 + 1 / size) * (1 + 1 / riv) ** 2 / 2, complete)
    a = riv * t / (t - 2)
    b = complete - 2 * (1 + a)
    c = complete - 4 * (1 + a)
    if c <= 0:
        return min(4 + (t - 4) * (1 + (1 - 2 / t) / riv) ** 2, df_complete)
    series = b / ((1 + a) ** 2 * c) + 8 * b / ((1 + a) * c**2) + 4 / ((1 + a) * c)
    series += 4 / (b * c) + 16 * b / c**3 + 8 / c**2
    return 4 + 1 / (1 / c + a**2 * series / (t - 4))
