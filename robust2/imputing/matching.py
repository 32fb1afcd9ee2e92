"""Predictive mean matching."""

import numpy as np

from robust2.common.arrays import Floats, Ints

DONORS = 5
_WIDE = 15  # pools either side of a donor: enough of them for weights to even out
_MOST_TILT = 2.0
_HALVINGS = 8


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
    A pool widened for uneven weights also gets them tilted.
    """
    order = np.argsort(donors, kind="stable")
    uneven = size > DONORS
    ranked = donors[order]
    size = min(size, len(donors))
    # The nearest donors are consecutive. Their window moves on at the midpoint of the donor that
    # would leave it and the one that would join.
    first = np.searchsorted((ranked[:-size] + ranked[size:]) / 2, targets)
    start = np.searchsorted(ranked, ranked[first], side="left")
    stop = np.searchsorted(ranked, ranked[first + size - 1], side="right")
    chances = weights[order] * rng.exponential(size=len(order))
    if uneven and len(targets):
        chances = _tilted(chances, weights[order], start, stop, _WIDE * size)
    cumulative = _cumulative(chances)
    points = rng.uniform(cumulative[start], cumulative[stop])
    return order[np.clip(np.searchsorted(cumulative, points) - 1, start, stop - 1)]


def _cumulative(values: Floats) -> Floats:
    return np.pad(np.cumsum(values), (1, 0))


def _tilted(chances: Floats, weights: Floats, start: Ints, stop: Ints, reach: int) -> Floats:
    """Chances times a power of the weights, which gives heavy donors their due.

    A heavy donor is due more targets than its few pools can give it. The power is the one at which
    the chosen donors' mean log weight is what pools of `reach` donors either side would give.
    """
    count = len(chances)
    places = np.arange(len(chances))
    low = np.maximum(places - reach, 0)
    high = np.minimum(places + reach + 1, count)

    def nearby(values: Floats) -> Floats:
        sums = _cumulative(values)
        return (sums[high] - sums[low]) / (high - low)

    def uses(tried: Floats) -> Floats:
        """How often each donor is expected to be chosen."""
        sums = _cumulative(tried)
        rates = 1 / np.maximum(sums[stop] - sums[start], 1e-12 * sums[-1])
        steps = np.bincount(start, rates, count + 1) - np.bincount(stop, rates, count + 1)
        return tried * steps.cumsum()[:count].clip(0)

    heaviness = np.log(weights) - nearby(np.log(weights))
    due = chances * nearby(uses(np.ones(count))) / nearby(chances).clip(1e-300)
    wanted = np.average(heaviness, weights=due)
    power = 0.0
    step = _MOST_TILT
    for _ in range(_HALVINGS):
        step /= 2
        tried = chances * np.exp((power + step) * heaviness)
        power += step * (np.average(heaviness, weights=uses(tried)) < wanted)
    return chances * np.exp(power * heaviness)
