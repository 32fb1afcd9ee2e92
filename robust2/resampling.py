"""Bootstrap resamples, each a vector of multiples of the rows' weights."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from robust2.arrays import Floats
from robust2.fits import Fits, Stream
from robust2.inputs.designs import Design
from robust2.parallel import run_all

Value = TypeVar("Value")


def draw_multiples(design: Design, rng: np.random.Generator) -> Floats:
    """The ordinary bootstrap or, given clusters or strata, that of Rao and Wu (1988).

    Theirs draws one cluster fewer than a stratum has and scales the weights up, which makes the
    variance of a total unbiased however few the clusters.
    """
    sizes = design.sizes
    taken = sizes - design.complex
    picks = np.repeat(sizes.cumsum() - sizes, taken) + rng.integers(np.repeat(sizes, taken))
    counts = np.bincount(picks, minlength=len(design.stratum))
    return (counts * (sizes / taken)[design.stratum])[design.cluster]


def resample(full: Fits, index: int, keep: int = 0) -> tuple[Fits, bool]:
    """One resample's fits, and whether it had to be drawn again for want of a respondent."""
    sample, address = full.sample, (Stream.RESAMPLE, index)
    rng = full.settings.rng(*address, Stream.MULTIPLES)
    respondents = sample.design.weights * sample.outcome.observed
    redrawn = False
    while (multiples := draw_multiples(sample.design, rng)) @ respondents == 0:
        redrawn = True
    return Fits(sample, full.settings, keep, address, multiples, parent=full), redrawn


def over_resamples(
    full: Fits, measure: Callable[[Fits], Value], keep: int = 0
) -> tuple[list[Value], list[str]]:
    """Apply `measure` to each resample, and note anything irregular."""

    def work(index: int) -> tuple[Value, bool]:
        fits, redrawn = resample(full, index, keep)
        return measure(fits), redrawn

    full.sample.design.check_variance_is_estimable()
    done = run_all(work, full.settings.resamples, "Resamples", full.settings)
    notes = []
    if redrawn := sum(flag for _, flag in done):
        notes.append(f"{redrawn} resamples held no observed outcome and were drawn again.")
    return [value for value, _ in done], notes
