"""Rubin's rules. The names are those of Barnard and Rubin (1999)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from robust2.common.arrays import Floats
from robust2.common.display import Report, Section
from robust2.common.errors import InputError, Note
from robust2.common.spreads import Spread

_LEAST_LAMBDA = 1e-4  # as in mice: keeps the degrees of freedom finite when imputations agree
# As in von Hippel and Bartlett's R package mlmi. With 2 or fewer, t has no variance.
LEAST_DF = 3


class Combined(NamedTuple):
    """Each array has an entry for each quantity."""

    estimates: Floats
    total: Spread
    df: Floats
    fmi: Floats  # the fraction of missing information


def combine(
    estimates: Floats,
    within: Spread,
    df_complete: Floats,
    capped: bool = False,
    least_df: float = LEAST_DF,
) -> Combined:
    """From (imputations, quantities) estimates, and their mean covariance within an imputation.

    The degrees of freedom are Barnard and Rubin's, or Rubin's own `capped` at the complete data's.

    Barnard and Rubin take a share lambda of the complete data's degrees of freedom to be lost. But
    missing rows seldom take a whole cluster with them, and with few clusters that rule falls
    towards 0, where an interval has no bound. So it stops at `least_df`, or at what the complete
    data and so few imputations allow, if that is less.
    """
    m = len(estimates)
    added = Spread.between(estimates) * (1 + 1 / m)
    total = within + added
    differ = added.variances > 0
    lambda_ = np.divide(added.variances, total.variances, np.zeros(len(differ)), where=differ)
    floored = lambda_.clip(_LEAST_LAMBDA)
    df = (m - 1) / floored**2
    if capped:
        df = np.minimum(df, df_complete)
    else:
        with np.errstate(invalid="ignore", divide="ignore"):  # df_complete may be 0 or infinite
            df_observed = (df_complete + 1) / (df_complete + 3) * df_complete * (1 - floored)
            df_if_none_lost = 1 / (1 / df + 1 / df_complete)
            df = np.where(df_observed > 0, 1 / (1 / df + 1 / df_observed), df)
        df = np.fmax(df, df_if_none_lost.clip(max=least_df))
    fmi = differ * (lambda_ + (1 - lambda_) * 2 / (df + 3))
    return Combined(np.nanmean(estimates, axis=0), total, df, fmi)


def t_interval(estimate: float, std_error: float, df: float, level: float) -> tuple[float, float]:
    margin = float(stdtrit(df, (1 + level) / 2)) * std_error
    return estimate - margin, estimate + margin


@dataclass(frozen=True, repr=False)
class Pooled(Report):
    """An estimate pooled over imputations.

    Attributes:
        estimate: The mean of the imputations' estimates.
        std_error: Its standard error.
        interval: The confidence interval, as (low, high).
        df: The degrees of freedom of its t distribution.
        fmi: The fraction of missing information.
        within: The mean of the imputations' variances.
        between: The variance of their estimates.
    """

    estimate: float
    std_error: float
    df: float
    fmi: float
    interval: tuple[float, float]
    within: float
    between: float
    notes: tuple[Note, ...] = ()

    def _parts(self) -> list[Section]:
        names = ["estimate", "std_error", "low", "high", "df", "fmi"]
        row = [self.estimate, self.std_error, *self.interval, self.df, self.fmi]
        return [pd.DataFrame([row], ["pooled"], names)]


def rubins_rules(
    estimates: ArrayLike, variances: ArrayLike, df_complete: float | None, level: float
) -> Pooled:
    """For one quantity whose estimates and variances come from the user: mice's `pool.scalar`."""
    q, u = _checked(estimates, variances)
    within = float(u.mean())
    df_given = np.r_[df_complete or math.inf]
    combined = combine(q[:, None], Spread.of(np.c_[within]), df_given, least_df=0)
    estimate = combined.estimates.item()
    std_error = math.sqrt(combined.total.variances.item())
    df = combined.df.item()
    interval = t_interval(estimate, std_error, df, level)
    between = float(np.var(q - q[0], ddof=1))
    return Pooled(estimate, std_error, df, combined.fmi.item(), interval, within, between)


def _checked(estimates: ArrayLike, variances: ArrayLike) -> tuple[Floats, Floats]:
    try:
        q = np.asarray(estimates, np.float64)
        u = np.asarray(variances, np.float64)
    except (TypeError, ValueError):
        raise InputError("estimates and variances must be lists of numbers.") from None
    if q.ndim != 1 or q.shape != u.shape:
        raise InputError(
            "Give one estimate and one variance for each imputation, "
            f"not shapes {q.shape} and {u.shape}."
        )
    if len(q) < 2:
        raise InputError("Pooling needs at least two imputations.")
    if not (np.isfinite(q).all() and np.isfinite(u).all() and (u >= 0).all()):
        raise InputError("estimates and variances must be finite, and variances not negative.")
    return q, u
