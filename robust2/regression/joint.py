"""One test of several coefficients, pooled over imputations."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from robust2.common.arrays import Bools
from robust2.common.errors import InputError, suggest, warn
from robust2.inputs.tables import Table
from robust2.regression.regressions import Regressor

_EVENTS_PER_COEFFICIENT = 5  # with 2, a survey's 5% test rejected 17% of the time


def joint_test(regressor: Regressor, tables: Iterable[Table], terms: list[str]) -> pd.Series:
    """That all the coefficients of these terms are 0.

    This is the F test of Li, Raghunathan and Rubin (1991), which mice calls D1. `riv` is the
    relative increase in variance. One fit is taken as that of complete data.

    In a survey the whole covariance matrix is estimated from the clusters, so the test is the
    adjusted Wald test, which allows for that as Hotelling's does.
    """
    fits = [regressor.fit(regressor.read(table)) for table in tables]
    params, _, df, rows, events = fits[0]
    tested = _coefficients_of(terms, regressor, params.index)
    df = np.broadcast_to(df, params.size)[tested].min()
    estimates = np.array([fit.params[tested] for fit in fits])
    m, k = estimates.shape
    if k > df:
        raise InputError("There are too few degrees of freedom to test so many coefficients.")
    within = np.mean([fit.covariance for fit in fits], axis=0)[np.ix_(tested, tested)]
    precision = np.linalg.inv(within)
    mean = estimates.mean(axis=0)
    deviations = estimates - mean
    between = deviations.T @ deviations / max(m - 1, 1)
    riv = (1 + 1 / m) * np.trace(between @ precision) / k
    statistic = mean @ precision @ mean / (k * (1 + riv))
    if regressor.mixed.design.features:
        if 0 < min(events, rows.size - events) < _EVENTS_PER_COEFFICIENT * params.size:
            warn("With so few events for each coefficient, a survey's test can reject too often.")
        adjusted_df = df - k + 1
        statistic *= adjusted_df / df
        df = adjusted_df
    if m > 1:
        df = _degrees_of_freedom(k, m, max(riv, 1e-8), df)
    p_value = fdtrc(k, df, statistic)
    test = pd.Series({"statistic": statistic, "df1": k, "df2": df, "p_value": p_value, "riv": riv})
    test.attrs = {"notes": regressor.notes}
    return test


def _coefficients_of(terms: list[str], regressor: Regressor, labels: pd.Index) -> Bools:
    """Which belong to some terms, each named as in the formula or the table."""
    if not terms:
        raise InputError("Name at least one term to test.")
    names = labels.get_level_values(-1)  # a multinomial model has each for each level
    known = {name: [name] for name in names}
    known |= {term: regressor.terms.columns[at] for term, at in regressor.right.places.items()}
    chosen: list[str] = []
    for term in map(str, terms):
        matches = [columns for name, columns in known.items() if _factors(name) == _factors(term)]
        if not matches:
            raise InputError(f"The model has no term {term!r}. {suggest(term, known)}")
        chosen.extend(matches[-1])
    return names.isin(chosen)


def _factors(term: str) -> set[str]:
    """So that "b : a" finds a:b."""
    return set(map(str.strip, term.replace("`", "").split(":")))


def _degrees_of_freedom(k: int, m: int, riv: float, df_complete: float) -> float:
    """Reiter's (2007) for a finite sample. Where they are undefined, the large sample's, capped."""
    t = k * (m - 1)
    if t <= 4:
        return min(t * (1 + 1 / k) * (1 + 1 / riv) ** 2 / 2, df_complete)
    complete = df_complete * (df_complete + 1) / (df_complete + 3)
    a = riv * t / (t - 2)
    u = 1 + a
    b = complete - 2 * u
    c = complete - 4 * u
    if c <= 0:
        return min(4 + (t - 4) * (1 + 1 / a) ** 2, df_complete)
    series = b * (1 / u + 4 / c) ** 2 + 4 / u + 4 / b + 8 / c  # Reiter's six terms, times c
    return 4 + c / (1 + a**2 * series / (t - 4))
