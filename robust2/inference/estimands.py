"""An estimand is a function of completed values and their weights, with its own range."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import InputError
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Weighting
from robust2.inference.events import Count, count_events
from robust2.inputs.samples import Sample

CONTRASTS = {"difference": "difference from", "ratio": "ratio to", "odds_ratio": "odds ratio to"}


@dataclass(frozen=True)
class Completed:
    """A data set whose outcome is filled in, and where those values came from."""

    values: Floats  # at `weighting.rows`; a line for each arm, if there are two
    weighting: Weighting
    fits: Fits
    recipe: Recipe
    draw: int | None  # None at the posterior mean
    matched: bool  # whether every imputed value is one of the observed ones


class Range(NamedTuple):
    """What a quantity can be, and what its interval must allow for."""

    low: float = -math.inf
    high: float = math.inf
    scale: str = "linear"  # or "log", or "logit"
    counts: tuple[Count, ...] = ()  # of a share's events, or of those of the two in a contrast
    df: float | None = None  # if it rests on fewer clusters than the design has

    @property
    def has_few_events(self) -> bool:
        return any(count.is_few for count in self.counts)


class Linearised(NamedTuple):
    """Quantities that follow from the measured ones, such as their contrasts."""

    labels: list[Any]
    estimates: Floats
    slopes: Callable[[Floats], Floats]  # from a change in the measured ones to theirs


def _as_measured(labels: list[Any], estimates: Floats) -> Linearised:
    return Linearised(labels, estimates, lambda changes: changes)


@dataclass(frozen=True)
class Estimand:
    """Any function will do. It is averaged over imputations, and reweighted for its variance.

    A mean of the outcome also has `terms`: columns whose weighted means it is. It then needs
    predictions alone, and its variance has a formula.
    """

    measure: Callable[[Completed], Mapping[Any, float]]
    range: Callable[[Any], Range] = lambda _: Range()  # by label
    derive: Callable[[list[Any], Floats], Linearised] = _as_measured
    terms: Callable[[Completed], Iterable[Floats]] | None = None

    @classmethod
    def of_means(cls, terms: Callable[[Completed], Iterable[Floats]], *rest: Any) -> Self:
        def measure(data: Completed) -> dict[Hashable, float]:
            return dict(enumerate(map(data.weighting.mean, terms(data))))

        return cls(measure, *rest, terms=terms)  # type: ignore[misc]


def outcome_range(sample: Sample, scale: str = "linear") -> Range:
    return Range(*sample.outcome.codes, scale) if sample.outcome.codes else Range()


def contrast_range(contrast: str, counts: tuple[Count, ...] = ()) -> Range:
    """`counts` are the events of the two groups that are compared, if the outcome has events."""
    counts = tuple(count._replace(as_odds=contrast == "odds_ratio") for count in counts)
    return Range(counts=counts) if contrast == "difference" else Range(0, math.inf, "log", counts)


def mean(sample: Sample) -> Estimand:
    bounds = outcome_range(sample)._replace(counts=count_events(sample))
    return Estimand.of_means(
        lambda data: [data.values], lambda _: bounds, lambda _, means: _as_measured(["mean"], means)
    )


def effect(sample: Sample, treated: Bools, contrast: str) -> Estimand:
    """The means under two arms, and the contrast of the second with the first."""
    counts = count_events(sample, [treated, ~treated])
    codes = sample.outcome.codes or (0.0, 1.0)
    ranges = {
        "control": outcome_range(sample)._replace(counts=counts[1:]),
        "treated": outcome_range(sample)._replace(counts=counts[:1]),
        "effect": contrast_range(contrast, counts),
    }

    def derive(_: list[Any], means: Floats) -> Linearised:
        contrasted = contrasts(means, {"The mean under treatment": (1, 0)}, contrast, codes=codes)
        return Linearised(
            list(ranges),
            np.append(means, contrasted.estimates),
            lambda changes: np.concatenate([changes, contrasted.slopes(changes)], axis=-1),
        )

    return Estimand.of_means(lambda data: data.values, ranges.__getitem__, derive)


def contrasts(
    estimates: Floats,
    pairs: Mapping[Any, tuple[int, int]],
    contrast: str,
    describe: Callable[[Any], str] = str,
    codes: tuple[float, float] = (0.0, 1.0),
) -> Linearised:
    """For each pair of places, the first estimate against the second.

    A ratio is linearised, so that a resample whose divisor is 0 still counts. An odds ratio is
    of shares, which lie between a binary outcome's two `codes`.
    """
    labels = list(pairs)
    own, base = np.array(list(pairs.values())).T
    if contrast == "difference":
        differences = estimates[own] - estimates[base]
        return Linearised(labels, differences, lambda d: d[..., own] - d[..., base])
    if contrast == "ratio":
        undefined = np.sign(estimates[own]) * np.sign(estimates[base]) <= 0
        needs = "a ratio needs two values of one sign"
    else:
        at_an_end = (estimates <= codes[0]) | (estimates >= codes[1])
        undefined = at_an_end[own] | at_an_end[base]
        needs = "an odds ratio needs two shares between 0 and 1"
    for place in np.flatnonzero(undefined):
        raise InputError(
            f"{describe(labels[place])} is {estimates[own[place]]:.4g}, against "
            f"{estimates[base[place]]:.4g}, but {needs}. Use a difference."
        )
    values = estimates
    slopes = np.ones(len(estimates))  # of the values, in the estimates
    if contrast == "odds_ratio":
        values = (estimates - codes[0]) / (codes[1] - estimates)
        slopes = (codes[1] - codes[0]) / (codes[1] - estimates) ** 2
    ratios = values[own] / values[base]

    def change(d: Floats) -> Floats:
        return (d[..., own] * slopes[own] - ratios * d[..., base] * slopes[base]) / values[base]

    return Linearised(labels, ratios, change)
