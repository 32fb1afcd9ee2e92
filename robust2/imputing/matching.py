"""Predictive mean matching."""

import numpy as np

from robust2.common.arrays import Floats, Ints

DONORS = 5


def pool_size(survey_weights: Floats) -> int:
    """As many donors as are worth five of equal weight.

    Among fewer, a choice in proportion to weight could not undo the oversampling of light rows.
    """
    unevenness = len(survey_weights) * (survey_weights @ survey_weights) / survey_weights.sum() ** 2
    return round(DONORS * unevenness)


def match(
    donors: Floats, weights: Floats, targets: Floats, rng: np.random.Generator, size: int = DONORS
) -> Ints:
    """For each target, the position of one of the `size` donors whose predictions are nearest.

    Donors tied with those are candidates too. One is chosen in proportion to its weight times
    a Bayesian bootstrap weight, which keeps the imputations proper where many donors tie.
    """
    order = np.argsort(donors, kind="stable")
    ranked, size = donors[order], min(size, len(donors))
    # The nearest donors are consecutive. Their window moves on at the midpoint of the donor that
    # would leave it and the one that would join.
    first = np.searchsorted((ranked[:-size] + ranked[size:]) / 2, targets)
    start = np.searchsorted(ranked, ranked[first], side="left")
    stop = np.searchsorted(ranked, ranked[first + size - 1], side="right")
    cumulative = np.pad(np.cumsum(weights[order] * rng.exponential(size=len(order))), (1, 0))
    points = rng.uniform(cumulative[start], cumulative[stop])
    return order[np.clip(np.searchsorted(cumulative, points) - 1, start, stop - 1)]
