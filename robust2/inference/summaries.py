"""What every interval method returns: estimates, their covariance, and degrees of freedom."""

from collections import Counter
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
        return np.minimum([bounds.df or df for bounds in self.ranges], df, dtype=float)

    def with_spread(
        self, replicates: Floats, spread: Spread, df: float, notes: Sequence[Note] = ()
    ) -> "Inference":
        """The same estimates, with an interval."""
        by_quantity = self.df_complete(df)
        return replace(self, replicates=replicates, spread=spread, df=by_quantity, notes=notes)

    @property
    def std_errors(self) -> Floats:
        if self.spread is None:
            return np.full_like(self.estimates, np.nan)
        return np.sqrt(self.spread.variances.clip(0))

    def rows(self, level: float) -> Floats:
        """`COLUMNS` for each quantity. An interval keeps to its range, or else to its estimate."""
        rows = []
        for estimate, error, df, bounds, replicates in zip(
            self.estimates, self.std_errors, self.df, self.ranges, self.replicates.T, strict=True
        ):
            if self.spread is None or bounds.df == 0:
                rows.append([estimate, np.nan, np.nan, np.nan])
                continue
            if np.isnan(df):
                low, high = np.nanquantile(replicates, [(1 - level) / 2, (1 + level) / 2])
            else:
                low, high = _interval(estimate, error, df, level, bounds)
            if bounds.has_few_events:
                exact_low, exact_high = exact_interval(bounds.counts, bounds.scale == "log", level)
                low = min(low, exact_low)
                high = max(high, exact_high)
            low = max(low, min(bounds.low, estimate))
            high = min(high, max(bounds.high, estimate))
            rows.append([estimate, error, low, high])
        return np.array(rows)

    def p_values(self) -> Floats:
        """Of no effect, which is 0, or 1 for a ratio. They agree with the intervals."""
        p_values = []
        for estimate, error, df, bounds in zip(
            self.estimates, self.std_errors, self.df, self.ranges, strict=True
        ):
            is_ratio = bounds.scale == "log"
            # The error of a logarithm is the error over the estimate.
            distance = abs(estimate * np.log(estimate) if is_ratio else estimate)
            t = distance / error if error else np.inf if distance else 0.0
            p_value = 2 * stdtr(df, -t)
            if bounds.has_few_events:
                p_value = np.maximum(p_value, exact_p_value(bounds.counts, is_ratio))
            p_values.append(p_value)
        return np.array(p_values)

    def frame(self, level: float, names: Sequence[Any] = (None,)) -> pd.DataFrame:
        """`names` are those of a label's parts."""
        index = pd.Index(self.labels, tupleize_cols=len(names) > 1).set_names(names)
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
    point: Inference, estimates: Floats, within: Spread, df_complete: float, **rule: Any
) -> Inference:
    """From each imputation's `estimates`, and their mean covariance. `rule` is for `combine`."""
    means, total, df, fmi = combine(estimates, within, point.df_complete(df_complete), **rule)
    return replace(point, estimates=means, replicates=estimates, df=df, spread=total, fmi=fmi)


def pool_completions(completions: Sequence[Inference], df_complete: float) -> Inference:
    """Over imputations of the covariates."""
    if len(completions) == 1:
        return completions[0]
    notes = {note.kind: note for inference in completions for note in inference.notes}
    appearances = Counter(label for inference in completions for label in inference.labels)
    everywhere = [label for label, count in appearances.items() if count == len(completions)]
    if lost := len(appearances) - len(everywhere):
        text = f"{lost} rows are left out, because their groups are empty in some imputations."
        notes["left out"] = Note("undefined", text)
    completions = [inference.only(everywhere) for inference in completions]

    estimates = np.array([inference.estimates for inference in completions])
    pooled = replace(completions[0], estimates=estimates.mean(axis=0))
    if spreads := [inference.spread for inference in completions if inference.spread]:
        within = reduce(add, spreads) * (1 / len(completions))
        pooled = by_rubins_rules(pooled, estimates, within, df_complete)
    replicates = np.vstack([inference.replicates for inference in completions])
    return replace(pooled, replicates=replicates, notes=[*notes.values()])
