"""Shares with few events, whose standard errors say too little. Their counts give exact limits."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betaincinv, logit

from robust2.common.arrays import Bools, Floats
from robust2.imputing.departures import odds_shift
from robust2.inputs.samples import Sample

FEW_EVENTS = 10  # with fewer, a t interval for a small share can cover under 90% of the time
_SMALL_SHARE = 0.2  # a larger one has a nearly symmetric error, however few the rows
_EVERYONE = [np.array(True)]  # the one group, if there are no others
_CENTILES = (np.arange(400) + 0.5) / 400


class Count(NamedTuple):
    """Among respondents. Under weights, both are scaled to Kish's effective size."""

    events: float
    size: float
    values: tuple[float, float] = (0.0, 1.0)  # without the event, and with it
    missing: float = 0.0  # the share of the group that lacks the outcome
    delta: float = 0.0  # what is added to their log odds
    as_odds: bool = False  # whether its limits are to be odds, and not means

    @classmethod
    def of(cls, y: Floats, weights: Floats, threshold: float, values: tuple[float, float]) -> Self:
        """Of the outcomes above a threshold. Rows outside the group have no weight."""
        events = np.dot(weights, y > threshold)
        observed = events + np.dot(weights, y <= threshold)
        scale = observed / np.dot(weights**2, np.isfinite(y))
        return cls(scale * events, scale * observed, values, 1 - observed / weights.sum())

    @property
    def is_few(self) -> bool:
        return are_few(self.events, self.size)

    def limit(self, chance: Floats | float, upper: bool) -> Floats:
        """Clopper and Pearson's confidence limit, at each one-sided level."""
        a = self.events
        b = self.size - self.events
        a, b = (a + 1, b) if upper else (a, b + 1)
        share = betaincinv(a, b, chance) if a > 0 and b > 0 else np.full_like(chance, a > 0)
        share = share + self.missing * odds_shift(share, self.delta)
        if self.as_odds:
            return np.exp(logit(share))
        return np.interp(share, [0, 1], self.values)


def are_few(events: float, size: float) -> bool:
    """Whether the events are few, or the others are."""
    return min(events, size - events) < min(FEW_EVENTS, _SMALL_SHARE * size)


def count_events(
    sample: Sample, groups: list[Bools] | None = None, threshold: float | None = None
) -> tuple[Count, ...]:
    """In each group: outcomes above a threshold, or else the higher value of a binary outcome."""
    outcome = sample.outcome
    y = outcome.values
    values = (0.0, 1.0)
    if threshold is None:
        values = outcome.codes or values
        threshold, _ = values
        if not np.isin(y[outcome.observed], values).all():
            return ()
    by_group = [sample.design.weights * rows for rows in groups or _EVERYONE]
    if not np.all(np.dot(by_group, outcome.observed)):
        return ()
    return tuple(Count.of(y, weights, threshold, values) for weights in by_group)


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
    null = float(ratio)
    below = np.mean(_contrasts(counts, ratio, upper=False) <= null)
    above = np.mean(_contrasts(counts, ratio, upper=True) >= null)
    return 2 * np.min([below, above, 0.5])


def _contrasts(counts: tuple[Count, ...], ratio: bool, upper: bool) -> Floats:
    """Equally likely values of one limit of the contrast: each of one share against the other's."""
    first, second = counts
    contrast = np.divide if ratio else np.subtract
    with np.errstate(divide="ignore"):  # with no event, a ratio has no upper limit
        return contrast.outer(_centiles(first, upper), _centiles(second, not upper))


@lru_cache(maxsize=512)  # a map of shifts pairs each of one arm's counts with all the other's
def _centiles(count: Count, upper: bool) -> Floats:
    return count.limit(_CENTILES, upper)
