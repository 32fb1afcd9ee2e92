"""Bootstrap resamples, each a vector of multiples of the rows' weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from robust2.common.arrays import Floats, Ints
from robust2.common.parallel import run_all
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inputs.designs import Design

Value = TypeVar("Value")
STARTS = 20


def draw_multiples(design: Design, rng: np.random.Generator) -> Floats:
    """The ordinary bootstrap or, given clusters or strata, that of Rao and Wu (1988).

    Theirs draws one cluster fewer than a stratum has and scales the weights up, which makes the
    variance of a total unbiased however few the clusters.
    """
    return draw_clusters(design.sizes, design.taken, rng)[design.cluster] * design.rescaling


def draw_clusters(sizes: Ints, taken: Ints, rng: np.random.Generator) -> Ints:
    """How often each cluster comes up, when `taken` are drawn from each stratum's `sizes`."""
    picks = np.repeat(sizes.cumsum() - sizes, taken) + rng.integers(np.repeat(sizes, taken))
    return np.bincount(picks, minlength=sizes.sum())


def resample(full: Fits, index: int, keep: int = 0) -> tuple[Fits, bool]:
    """One resample's fits, and whether it had to be drawn again for want of a respondent."""
    sample, address = full.sample, (Stream.RESAMPLE, index)
    rng = full.settings.rng(*address, Stream.MULTIPLES)
    respondents = sample.design.weights * sample.outcome.observed
    redrawn = False
    while (multiples := draw_multiples(sample.design, rng)) @ respondents == 0:
        redrawn = True
    return Fits(sample, full.settings, keep, address, multiples, parent=full), redrawn


def starts(full: Fits) -> list[Fits]:
    """Where warm chains begin.

    With little noise, a short chain cannot shed the quirks of its start, so one start would pass
    them to every resample. The starts are young because their trees have seen every row, and older
    ones pull the resamples towards the full data's estimate.
    """
    settings = full.settings
    if not settings.warm_start or settings.backend != "numba":
        return [full]
    return run_all(partial(_restarted, full), min(STARTS, settings.resamples), "Starts", settings)


def _restarted(full: Fits, index: int) -> Fits:
    """The same fits, but with the outcome's trees from another chain, stopped early."""
    settings, draws = full.settings, max(1, full.settings.draws // 8)
    other = Fits(full.sample, replace(settings, draws=draws), address=(Stream.START, index))
    other.propensities = full.propensities
    for job, fitted in full.outcomes.items():
        other.outcomes[job] = fitted if fitted.state is None else other.outcome(job)
    # Chains that continue from these are capped at `draws`, which must allow `warm_draws`.
    other.settings = replace(settings, draws=max(draws, min(settings.draws, settings.warm_draws)))
    return other


def over_resamples(
    full: Fits, measure: Callable[[Fits], Value], keep: int = 0
) -> tuple[list[Value], list[str]]:
    """Apply `measure` to each resample, and note anything irregular."""

    def work(index: int) -> tuple[Value, bool]:
        fits, redrawn = resample(parents[index % len(parents)], index, keep)
        return measure(fits), redrawn

    parents = starts(full)
    done = run_all(work, full.settings.resamples, "Resamples", full.settings)
    return [value for value, _ in done], redrawn_note([flag for _, flag in done])


def redrawn_note(flags: list[bool]) -> list[str]:
    count = sum(flags)
    return [f"{count} resamples held no observed outcome and were drawn again."] if count else []
