"""Differences and ratios between groups, and intervals on other scales."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.inference.measures import Key
from robust2.inference.rubin import Span, t_interval
from robust2.inputs.groups import Groups

CONTRASTS = {"difference": "difference from the group", "ratio": "ratio to the group"}


def against(
    groups: Groups,
    reference: tuple[Any, ...],
    contrast: str,
    keys: list[Key],
    estimates: Floats,
    replicates: Floats,
) -> tuple[list[Key], Floats, Floats]:
    """Each statistic against the reference group's, resample by resample.

    A ratio's replicates are linearised, so that one whose divisor is 0 still counts.
    """
    places = {name: place for place, (group, name) in enumerate(keys) if group == reference}
    own = [place for place, (group, _) in enumerate(keys) if group != reference]
    keys = [keys[place] for place in own]
    if lacking := [name for _, name in keys if name not in places]:
        raise InputError(f"The function gives no {lacking[0]!r} where {groups.where(reference)}.")
    base = [places[name] for _, name in keys]
    first, second = estimates[own], estimates[base]
    if contrast == "difference":
        return keys, first - second, replicates[..., own] - replicates[..., base]
    for place in np.flatnonzero(first * second <= 0):
        group, name = keys[place]
        raise InputError(
            f"A ratio needs two values of one sign, but {name!r} is {first[place]:.4g} where "
            f"{groups.where(group)}, against {second[place]:.4g}. Use a difference."
        )
    relative = replicates[..., own] / first - replicates[..., base] / second
    return keys, first / second, first / second * (1 + relative)


def log_interval(estimate: float, std_error: float, df: float, level: float) -> Span:
    low, high = np.exp(t_interval(np.log(estimate), std_error / estimate, df, level))
    return low, high


def logit_interval(
    estimate: float, std_error: float, df: float, level: float, bounds: Span | None
) -> Span:
    """For a statistic strictly inside `bounds`. Any other gets the usual interval."""
    if bounds is None or not bounds[0] < estimate < bounds[1]:
        return t_interval(estimate, std_error, df, level, bounds)
    width = bounds[1] - bounds[0]
    share = (estimate - bounds[0]) / width
    ends = t_interval(logit(share), std_error / width / (share * (1 - share)), df, level)
    low, high = bounds[0] + width * expit(ends)
    return low, high
