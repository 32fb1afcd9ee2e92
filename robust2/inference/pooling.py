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
from robust2.common.errors import Note, check_between, warn
from robust2.common.spreads import Spread
from robust2.inference.estimands import Range
from robust2.inference.summaries import Inference, by_rubins_rules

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
        names = [filter(None, self.index.names), *self.index.to_frame().to_numpy()]
        labels = [" ".join(map(str, parts)) for parts in names]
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
    within: Floats,
    df: Any,
    level: float,
    n: float = math.nan,
    ratios: Any = False,
) -> PooledFrame:
    """From (quantities, imputations) estimates, and their mean covariance within an imputation.

    The complete data's `df` may differ by row. The rows that `ratios` marks are pooled as the
    logarithms that they are, and then exponentiated. One imputation is taken as complete data.
    """
    check_between("level", level, 0, 1)
    size, count = estimates.shape
    df = np.broadcast_to(df, size)
    drawn = estimates.to_numpy().T
    errors = np.sqrt(within.diagonal())
    # The correlations are decomposed, since the variances may differ by any factor.
    with np.errstate(invalid="ignore"):
        spread = Spread.of(np.nan_to_num(within / np.outer(errors, errors)))
    spread = Spread(spread.deviations * np.nan_to_num(errors), spread.scales)
    ranges = [Range(df=own) for own in df]
    pooled = Inference([*estimates.index], ranges, drawn[0], drawn, df, spread, fmi=np.zeros(size))
    if count > 1:
        pooled = by_rubins_rules(pooled, drawn, spread, math.inf)
    table = PooledFrame(pooled.frame(level).set_axis(estimates.index)).assign(
        p_value=pooled.p_values(),
        df=pooled.df,
        fmi=pooled.fmi,
        n=n,
        mc_error=estimates.sem(axis=1).fillna(0),
    )
    for term in estimates.index[np.isnan(errors)]:
        warn(f"A fit has no standard error for {term!r}, so only its estimate is pooled.")
        table.loc[term, "std_error":"fmi"] = np.nan
    added = (count + 1) * (table["mc_error"] / table["std_error"]) ** 2
    if (needed := imputations_needed(added.max(), count)) > count:
        text = f"For standard errors that would repeat to within {_STEADY:.0%}, take {needed} "
        table.attrs["notes"] = [Note("few_imputations", f"{text}imputations, not {count}.")]

    ratios = np.broadcast_to(ratios, size)
    with np.errstate(over="ignore", invalid="ignore"):  # separation has been warned of
        slopes = np.where(ratios, np.exp(pooled.estimates), 1)  # for the delta method
        for name in ("estimate", "low", "high"):
            table[name] = np.where(ratios, np.exp(table[name]), table[name])
    table[["std_error", "mc_error"]] *= slopes[:, None]
    total: Any = pooled.spread
    table._inference = replace(pooled, spread=Spread(total.deviations * slopes, total.scales))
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
