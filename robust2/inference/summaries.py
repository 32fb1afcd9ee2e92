"""What every interval method returns: estimates, their covariance, and degrees of freedom."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtr

from robust2.common.arrays import Floats
from robust2.common.errors import Note
from robust2.common.spreads import Spread
from robust2.inference.estimands import Range
from robust2.inference.events import exact_interval, exact_p_value
from robust2.inference.rubin import combine, t_interval

COLUMNS = ["estimate", "std_error", "low", "high"]


@dataclass(frozen=True, eq=False)
class Inference:
    labels: list[Any]
    ranges: list[Range]
    estimates: Floats
    replicates: Floats  # (resamples or draws, quantities)
    df: Floats  # NaN for a percentile interval
    spread: Spread | None = None  # None if no interval was asked for
    notes: Sequence[Note] = ()
    fmi: Floats | None = None  # the fraction of missing information, after Rubin's rules

    def only(self, labels: Iterable[Any]) -> "Inference":
        places = {label: place for place, label in enumerate(self.labels)}
        kept = [places[label] for label in labels]
        return replace(
            self,
            labels=[self.labels[place] for place in kept],
            ranges=[self.ranges[place] for place in kept],
            estimates=self.estimates[kept],
            replicates=self.replicates[:, kept],
            df=self.df[kept],
            fmi=None if self.fmi is None else self.fmi[kept],
            spread=self.spread and Spread(self.spread.deviations[:, kept], self.spread.scales),
        )

    def df_complete(self, df: float) -> Floats:
        """The design's degrees of freedom, or a quantity's own if those are fewer."""
        return np.array([min(bounds.df or df, df) for bounds in self.ranges], np.float64)

    def rows(self, level: float) -> Floats:
        """`COLUMNS` for each quantity. An interval keeps to its range, or else to its estimate."""
        rows = np.full((len(self.labels), len(COLUMNS)), np.nan)
        rows[:, 0] = self.estimates
        if self.spread is None:
            return rows
        rows[:, 1] = np.sqrt(self.spread.variances.clip(0))
        for row, df, bounds, drawn in zip(
            rows, self.df, self.ranges, self.replicates.T, strict=True
        ):
            if bounds.df == 0:
                row[1] = np.nan
                continue
            if np.isnan(df):
                row[2:] = np.nanquantile(drawn, [(1 - level) / 2, (1 + level) / 2])
            else:
                row[2:] = _interval(row[0], row[1], df, level, bounds)
            if bounds.has_few_events:
                low, high = exact_interval(bounds.counts, bounds.scale == "log", level)
                row[2:] = min(row[2], low), max(row[3], high)
            row[2:] = row[2:].clip(min(bounds.low, row[0]), max(bounds.high, row[0]))
        return rows

    def p_values(self) -> Floats:
        """Of no effect, which is 0, or 1 for a ratio. They agree with the intervals."""
        p_values = np.full(len(self.labels), np.nan)
        if self.spread is None:
            return p_values
        errors = np.sqrt(self.spread.variances.clip(0))
        for place, bounds in enumerate(self.ranges):
            estimate = self.estimates[place]
            is_ratio = bounds.scale == "log"
            # The error of a logarithm is the error over the estimate.
            distance = abs(estimate * np.log(estimate) if is_ratio else estimate)
            t = distance / errors[place] if errors[place] else np.inf if distance else 0.0
            p_values[place] = 2 * stdtr(self.df[place], -t)
            if bounds.has_few_events:
                p_values[place] = max(p_values[place], exact_p_value(bounds.counts, is_ratio))
        return p_values

    def frame(self, level: float, names: Sequence[Any] = (None,)) -> pd.DataFrame:
        """`names` are those of a label's parts."""
        if len(names) > 1:
            index = pd.MultiIndex.from_tuples(self.labels, names=names)
        else:
            index = pd.Index(self.labels, name=names[0], tupleize_cols=False)
        return pd.DataFrame(self.rows(level), index, COLUMNS)

    def covariance(self, index: pd.Index) -> pd.DataFrame:
        """Of the quantities with these labels."""
        spread = self.only(index).spread
        return pd.DataFrame(spread.covariance if spread else np.nan, index, index)


def _interval(estimate: float, error: float, df: float, level: float, bounds: Range) -> Any:
    """By the delta method, on the range's scale. An estimate at its edge gets the plain one."""
    if bounds.scale == "linear" or not bounds.low < estimate < bounds.high:
        return t_interval(estimate, error, df, level)
    if bounds.scale == "log":
        return np.exp(t_interval(np.log(estimate), error / estimate, df, level))
    width = bounds.high - bounds.low
    share = (estimate - bounds.low) / width
    ends = t_interval(logit(share), error / width / (share * (1 - share)), df, level)
    return bounds.low + width * expit(ends)


def by_rubins_rules(
    point: Inference, estimates: Floats, within: Spread, df_complete: float, capped: bool = False
) -> Inference:
    """From each imputation's `estimates`, and their mean covariance. See `rubin.combine`."""
    means, total, df, fmi = combine(estimates, within, point.df_complete(df_complete), capped)
    return replace(point, estimates=means, replicates=estimates, df=df, spread=total, fmi=fmi)


def pool_completions(completions: Sequence[Inference], df_complete: float) -> Inference:
    """Over imputations of the covariates."""
    if len(completions) == 1:
        return completions[0]
    everywhere = set.intersection(*(set(inference.labels) for inference in completions))
    notes = list(
        {note.kind: note for inference in completions for note in inference.notes}.values()
    )
    if lost := len({label for inference in completions for label in inference.labels} - everywhere):
        text = f"{lost} rows are left out, because their groups are empty in some imputations."
        notes.append(Note("undefined", text))
    completions = [
        inference.only(filter(everywhere.__contains__, completions[0].labels))
        for inference in completions
    ]
    estimates = np.array([inference.estimates for inference in completions])
    pooled = replace(completions[0], estimates=estimates.mean(axis=0))
    if spreads := [inference.spread for inference in completions if inference.spread]:
        pooled = by_rubins_rules(
            pooled, estimates, reduce(add, spreads) * (1 / len(completions)), df_complete
        )
    return replace(
        pooled,
        replicates=np.vstack([inference.replicates for inference in completions]),
        notes=notes,
    )
