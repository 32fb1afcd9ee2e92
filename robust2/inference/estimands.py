"""An estimand is a function of completed values and their weights, with its own range."""

import math
from collections.abc import Callable, Mapping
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

    A mean of the outcome also has `terms`: values whose weighted means it is. It then needs
    predictions alone, and its variance has a formula.
    """

    measure: Callable[[Completed], Mapping[Any, float]]
    range: Callable[[Any], Range] = lambda _: Range()  # by label
    derive: Callable[[list[Any], Floats], Linearised] = _as_measured
    terms: Callable[[Completed], Floats] | None = None  # (means, rows)

    @classmethod
    def of_means(cls, terms: Callable[[Completed], Floats], **rest: Any) -> Self:
        def measure(data: Completed) -> dict[int, float]:
            weights = data.weighting.weights
            return dict(enumerate(terms(data) @ weights / weights.sum()))

        return cls(measure, terms=terms, **rest)


def outcome_range(sample: Sample, scale: str = "linear") -> Range:
    return Range(*sample.outcome.codes, scale) if sample.outcome.codes else Range()


def contrast_range(contrast: str, counts: tuple[Count, ...] = ()) -> Range:
    """`counts` are the events of the two groups that are compared, if the outcome has events."""
    counts = tuple(count._replace(as_odds=contrast == "odds_ratio") for count in counts)
    return Range(counts=counts) if contrast == "difference" else Range(0, math.inf, "log", counts)


def mean(sample: Sample) -> Estimand:
    bounds = outcome_range(sample)._replace(counts=count_events(sample))
    return Estimand.of_means(
        terms=lambda data: data.values[None],
        range=lambda _: bounds,
        derive=lambda _, means: _as_measured(["mean"], means),
    )


def effect(sample: Sample, treated: Bools, contrast: str) -> Estimand:
    """The means under two arms, and the contrast of the second with the first."""
    counts = count_events(sample, [treated, ~treated])
    bounds = outcome_range(sample)
    ranges = {
        "control": bounds._replace(counts=counts[1:]),
        "treated": bounds._replace(counts=counts[:1]),
        "effect": contrast_range(contrast, counts),
    }

    def derive(_: list[Any], means: Floats) -> Linearised:
        pair = {"The mean under treatment": (1, 0)}
        contrasted = contrasts(means, pair, contrast, codes=sample.outcome.codes)
        return Linearised(
            list(ranges),
            np.append(means, contrasted.estimates),
            lambda changes: np.append(changes, contrasted.slopes(changes), axis=-1),
        )

    return Estimand.of_means(lambda data: data.values, range=ranges.get, derive=derive)


def contrasts(
    estimates: Floats,
    pairs: Mapping[Any, tuple[int, int]],
    contrast: str,
    describe: Callable[[Any], str] = str,
    codes: tuple[float, float] | None = None,
) -> Linearised:
    """For each pair of places, the first estimate against the second.

    A ratio is linearised, so that a resample whose divisor is 0 still counts. An odds ratio is
    of shares, which lie between a binary outcome's two `codes`.
    """
    labels = list(pairs)
    first, second = np.transpose(list(pairs.values()))
    a, b = values = estimates[[first, second]]
    if contrast == "difference":
        return Linearised(labels, a - b, lambda d: d[..., first] - d[..., second])

    low, high = codes or (0.0, 1.0)
    if contrast == "ratio":
        undefined = np.sign(values).prod(axis=0) <= 0
        needs = "a ratio needs two values of one sign"
    else:
        undefined = np.any((values <= low) | (values >= high), axis=0)
        needs = "an odds ratio needs two shares between 0 and 1"
    for place in np.flatnonzero(undefined):
        raise InputError(
            f"{describe(labels[place])} is {a[place]:.4g}, against {b[place]:.4g}, but {needs}. "
            "Use a difference."
        )

    # The delta method: a ratio changes by itself times the change in its logarithm.
    if contrast == "ratio":
        ratios = a / b
        slope_a, slope_b = ratios / values
    else:
        ratios = np.divide(*(values - low) / (high - values))
        slope_a, slope_b = ratios / (values - low) + ratios / (high - values)
    return Linearised(labels, ratios, lambda d: slope_a * d[..., first] - slope_b * d[..., second])
