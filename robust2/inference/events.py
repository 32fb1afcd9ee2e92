"""Shares with few events, whose standard errors say too little. Their counts give exact limits."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, expit, logit

from robust2.common.arrays import Bools, Floats
from robust2.inputs.samples import Sample

FEW_EVENTS = 10  # with fewer, a t interval for a small share can cover under 90% of the time
_SMALL_SHARE = 0.2  # a larger one has a nearly symmetric error, however few the rows
_CENTILES = (np.arange(400) + 0.5) / 400


class Count(NamedTuple):
    """Among respondents. Under weights, both are scaled to Kish's effective size."""

    events: float
    size: float
    values: tuple[float, float] = (0.0, 1.0)  # without the event, and with it
    missing: float = 0.0  # the share of the group that lacks the outcome
    delta: float = 0.0  # what is added to their log odds
    as_odds: bool = False  # whether its limits are to be odds, and not means

    @property
    def is_few(self) -> bool:
        return are_few(self.events, self.size)

    def limit(self, chance: Floats | float, upper: bool) -> Floats:
        """Clopper and Pearson's confidence limit, at each one-sided level."""
        a = self.events
        b = self.size - self.events
        a, b = (a + 1, b) if upper else (a, b + 1)
        share = betaincinv(a, b, chance) if a > 0 and b > 0 else np.full(np.shape(chance), a > 0)
        if self.delta:
            share = share + self.missing * (expit(logit(share) + self.delta) - share)
        if self.as_odds:
            return np.exp(logit(share))
        return self.values[0] + (self.values[1] - self.values[0]) * share


def are_few(events: float, size: float) -> bool:
    """Whether the events are few, or the others are."""
    return min(events, size - events) < min(FEW_EVENTS, _SMALL_SHARE * size)


def count_events(
    sample: Sample, groups: list[Bools] | None = None, threshold: float | None = None
) -> tuple[Count, ...]:
    """In each group: outcomes above a threshold, or else the higher value of a binary outcome."""
    y = sample.outcome.values
    values = (0.0, 1.0)
    if threshold is None:
        if not (sample.outcome.codes or np.isin(y[sample.outcome.observed], values).all()):
            return ()
        values = sample.outcome.codes or values
        threshold = values[0]
    counts = []
    for rows in groups or [np.ones(len(y), bool)]:
        everyone = sample.design.weights * rows
        weights = everyone * sample.outcome.observed
        if not weights.any():
            return ()
        scale = weights.sum() / (weights @ weights)
        events = scale * weights[y > threshold].sum()
        others = scale * weights[y <= threshold].sum()
        counts.append(Count(events, events + others, values, 1 - weights.sum() / everyone.sum()))
    return tuple(counts)


def exact_interval(counts: tuple[Count, ...], ratio: bool, level: float) -> list[float]:
    """For one share, or for the first against the second, which agrees with Fisher's exact test."""
    ends = []
    for chance, upper in ((1 - level) / 2, False), ((1 + level) / 2, True):
        if len(counts) == 1:
            ends.append(float(counts[0].limit(chance, upper)))
        else:
            contrasts = _contrasts(counts, ratio, upper)
            ends.append(float(np.quantile(contrasts, chance, method="nearest")))
    return ends


def exact_p_value(counts: tuple[Count, ...], ratio: bool) -> float:
    """Of no difference between two shares. One share has none, and gives 0."""
    if len(counts) == 1:
        return 0.0
    null = 1.0 if ratio else 0.0
    below = np.mean(_contrasts(counts, ratio, upper=False) <= null)
    above = np.mean(_contrasts(counts, ratio, upper=True) >= null)
    return min(2 * below, 2 * above, 1.0)


def _contrasts(counts: tuple[Count, ...], ratio: bool, upper: bool) -> Floats:
    """Equally likely values of one limit of the contrast: each of one share against the other's."""
    first = counts[0].limit(_CENTILES, upper)
    second = counts[1].limit(_CENTILES, not upper)
    with np.errstate(divide="ignore"):  # with no event, a ratio has no upper limit
        return (np.divide if ratio else np.subtract).outer(first, second)
