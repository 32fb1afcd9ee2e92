"""Bootstrap resamples, each a vector of multiples of the rows' weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError
from robust2.common.parallel import run_all
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inputs.designs import Design
from robust2.inputs.replicates import Replicates

Value = TypeVar("Value")
STARTS = 20
_MOST_MAGNIFIED = 5  # successive differences and Fay's usual coefficient give 4


def draw_multiples(design: Design, rng: np.random.Generator) -> Floats:
    """The ordinary bootstrap or, given clusters or strata, that of Rao and Wu (1988).

    Theirs draws one cluster fewer than a stratum has and scales the weights up, which makes the
    variance of a total unbiased however few the clusters. A stratum's only cluster is dropped or
    doubled, which compares it with the overall mean.
    """
    counts = draw_clusters(design.sizes, design.taken, rng)
    if design.repeats_rows:
        return counts[design.cluster] * design.rescaling
    single = design.sizes[design.stratum] == 1
    counts[single] = 2 * rng.integers(2, size=single.sum())
    return 1 + design.damping * (counts[design.cluster] * design.rescaling - 1)


def _published(full: Fits, keep: int) -> Replicates | None:
    """The file's replicates, unless their scales would magnify the noise of random fits.

    A jackknife multiplies that noise by its number of replicates. Sums of its replicates'
    departures, with random signs, have the same variance and magnify the noise only fourfold.
    """
    replicates, settings = full.sample.design.replicates, full.settings
    fits = [*full.propensities.values(), *full.outcomes.values()]
    trees = any(fitted.state is not None for fitted in fits) or settings.backend == "pymc"
    if replicates is None or full.complete or not (trees or keep):
        return replicates
    # Short chains and imputations differ from the full data's by more than sampling error.
    replicates = replace(replicates, mse=False)
    if replicates.scales.sum() < _MOST_MAGNIFIED:
        return replicates
    shape = settings.resamples, len(replicates.scales)
    signs = settings.rng(Stream.MULTIPLES).choice([-0.5, 0.5], shape) * np.sqrt(replicates.scales)
    multiples = (1 + signs @ (replicates.multiples - 1)).clip(0)
    return replace(replicates, multiples=multiples, scales=np.full(shape[0], 4 / (shape[0] - 1)))


def standard_errors(
    full: Fits, replicates: ArrayLike, estimates: ArrayLike, keep: int = 0, noise: ArrayLike = 0.0
) -> Floats:
    """From what `over_resamples` found, shaped (resamples, statistics). NaNs are left out.

    `noise` is a variance that each resample has by chance alone, which is taken out.
    """
    values = np.asarray(replicates, np.float64)
    if (published := _published(full, keep)) is None:
        variances = np.nanvar(values, axis=0, ddof=1) - noise
    else:
        variances = np.array(list(map(published.variance, values.T, np.ravel(estimates))))
        variances -= np.multiply(noise, published.scales.sum() * (1 - 1 / len(values)))
    return np.sqrt(variances.clip(0))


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
        parent = parents[index % len(parents)]
        if published is None:
            fits, redrawn = resample(parent, index, keep)
            return measure(fits), redrawn
        address, multiples = (Stream.RESAMPLE, index), published.multiples[index]
        fits = Fits(full.sample, parent.settings, keep, address, multiples, parent)
        if not fits.weights[fits.observed].any():
            raise InputError(f"Replicate {index + 1} gives no weight to any observed outcome.")
        return measure(fits), False

    published, parents = _published(full, keep), starts(full)
    count = full.settings.resamples if published is None else len(published.scales)
    done = run_all(work, count, "Resamples", full.settings)
    return [value for value, _ in done], redrawn_note([flag for _, flag in done])


def redrawn_note(flags: list[bool]) -> list[str]:
    count = sum(flags)
    return [f"{count} resamples held no observed outcome and were drawn again."] if count else []
