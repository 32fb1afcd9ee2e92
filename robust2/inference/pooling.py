"""Rubin's rules for a table of estimates, and how that table prints."""

import html
import math
import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from robust2.common.arrays import Floats
from robust2.common.display import NotedFrame
from robust2.common.errors import Note, check_between, listed, warn
from robust2.common.spreads import Spread
from robust2.inference.estimands import Range
from robust2.inference.rubin import combine
from robust2.inference.summaries import COLUMNS, Inference

_STEADY = 0.05  # by how much a standard error may vary if the data are imputed again
_WIDTH = 80  # of a terminal
_NOT_PRINTED = {"df", "n", "mc_error"}


class PooledFrame(NotedFrame):
    """A data frame that prints whole in a terminal, under its `attrs["heading"]`."""

    @property
    def _constructor(self) -> type["PooledFrame"]:
        return PooledFrame

    @property
    def _heading(self) -> list[str]:
        """A choice of its columns may have been made into anything, so it has none."""
        return self.attrs.get("heading", "").splitlines() if {*self} >= _NOT_PRINTED else []

    def __repr__(self) -> str:
        if self.empty or not {*self} > _NOT_PRINTED:
            return super().__repr__()
        numbers = self.drop(columns=[*_NOT_PRINTED]).to_string(
            index=False,
            na_rep="",
            float_format=_number,
            formatters={"p_value": _p_value, "fmi": "{:.2f}".format},
        )
        rows = numbers.splitlines()
        names = [filter(None, self.index.names), *self.index]
        labels = [" ".join(map(str, listed(name))) for name in names]
        room = min(max(map(len, labels)), _WIDTH - 2 - len(rows[0]))
        lines = self._heading
        for label, row in zip(labels, rows, strict=True):
            if len(label) > room:  # so it gets a line of its own
                lines.append(label)
                label = ""
            lines.append(f"{label.ljust(room)}  {row}")
        if design := self.attrs.get("design"):
            lines.append(textwrap.fill(f"Design: {design}", _WIDTH))
        lines += [textwrap.fill(f"Note: {note}", _WIDTH) for note in self.notes]
        return "\n".join(lines)

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"<p>{'<br>'.join(map(html.escape, self._heading))}</p>{table}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:#.4g}".rstrip(".")


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def pooled_table(
    estimates: pd.DataFrame,
    covariances: Any,
    df: Any,
    level: float,
    n: float = math.nan,
    ratios: Any = False,
) -> PooledFrame:
    """From (quantities, imputations) estimates, and each imputation's covariance matrix.

    The complete data's `df` may differ by row. The rows that `ratios` marks are pooled as the
    logarithms that they are, and then exponentiated. One imputation is taken as complete data.
    """
    check_between("level", level, 0, 1)
    size, count = estimates.shape
    df = np.broadcast_to(df, size)
    drawn = estimates.to_numpy().T
    within = np.mean(covariances, axis=0)
    errors = np.sqrt(within.diagonal())
    # The correlations are decomposed, since the variances may differ by any factor.
    with np.errstate(invalid="ignore"):
        spread = Spread.of(np.nan_to_num(within / np.outer(errors, errors)))
    spread = Spread(spread.deviations * np.nan_to_num(errors), spread.scales)
    means = drawn.mean(axis=0)
    fmi: Any = 0.0
    if count > 1:
        means, spread, df, fmi = combine(drawn, spread, df)
    pooled = Inference([*estimates.index], [Range()] * size, means, drawn, df, spread)
    table = PooledFrame(pooled.rows(level), estimates.index, COLUMNS).assign(
        p_value=pooled.p_values(), df=df, fmi=fmi, n=n, mc_error=estimates.sem(axis=1).fillna(0)
    )
    for term in estimates.index[np.isnan(errors)]:
        warn(f"A fit has no standard error for {term!r}, so only its estimate is pooled.")
        table.loc[term, "std_error":"fmi"] = np.nan
    added = (count + 1) * (table.mc_error / table.std_error) ** 2
    if (needed := imputations_needed(added.max(), count)) > count:
        text = f"For standard errors that would repeat to within {_STEADY:.0%}, take {needed} "
        table.attrs = {"notes": [Note("few_imputations", f"{text}imputations, not {count}.")]}

    with np.errstate(over="ignore", invalid="ignore"):  # separation has been warned of
        slopes = np.where(ratios, np.exp(means), 1)  # for the delta method
        for name in ("estimate", "low", "high"):
            table[name] = np.where(ratios, np.exp(table[name]), table[name])
    table.std_error *= slopes
    table.mc_error *= slopes
    table._inference = replace(pooled, spread=Spread(spread.deviations * slopes, spread.scales))
    return table


def imputations_needed(share: float, count: int) -> int:
    """By von Hippel's (2020) rule, given the share of the variance that lies between imputations.

    That share is itself rough, so the rule takes the upper end of its 95% interval.

    >>> imputations_needed(0.3, 20)
    41
    """
    if not share > 0:
        return 1
    upper = expit(logit(min(share, 1)) + ndtri(0.975) * math.sqrt(2 / count))
    return math.ceil(1 + (upper / _STEADY) ** 2 / 2)


def nested_df(of_groups: Any, rows: int, groups: int) -> Floats:
    """A mixed model's degrees of freedom, as in nlme, given which terms are those of its groups."""
    return np.where(of_groups, groups - of_groups.sum(), rows - groups - np.sum(~of_groups))
