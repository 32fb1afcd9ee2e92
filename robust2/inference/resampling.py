"""Resamples, each a vector of multiples of the rows' weights, and the variance over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, Note
from robust2.common.parallel import run_all
from robust2.common.spreads import Spread
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inputs.designs import Design
from robust2.inputs.replicates import Replicates

Value = TypeVar("Value")
STARTS = 20  # among which the resamples take turns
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


def published_replicates(full: Fits, keep: int) -> Replicates | None:
    """The file's replicates, unless their scales would magnify the noise of random fits.

    A jackknife multiplies that noise by its number of replicates. Sums of its replicates'
    departures, with random signs, have the same variance and magnify the noise only fourfold.
    """
    replicates = full.sample.design.replicates
    settings = full.settings
    fits = [*full.propensities.values(), *full.outcomes.values()]
    trees = settings.backend == "pymc" or any(fitted.state is not None for fitted in fits)
    if replicates is None or full.complete or not (trees or keep):
        return replicates
    # Short chains and imputations differ from the full data's by more than sampling error.
    replicates = replace(replicates, mse=False)
    if replicates.scales.sum() < _MOST_MAGNIFIED:
        return replicates
    count = settings.resamples
    signs = settings.rng(Stream.MULTIPLES).choice([-0.5, 0.5], (count, len(replicates.scales)))
    departures = signs * np.sqrt(replicates.scales) @ (replicates.multiples - 1)
    multiples = (1 + departures).clip(0)
    return replace(replicates, multiples=multiples, scales=np.full(count, 4 / (count - 1)))


def jackknife(rows: int, most: int, rng: np.random.Generator) -> Replicates:
    """Each replicate leaves out one row or, past `most` rows, one random group of them."""
    groups = min(rows, most)
    multiples = 1.0 * np.not_equal.outer(range(groups), rng.permutation(rows) % groups)
    scales = np.full(groups, 1 - 1 / groups)
    return Replicates("jk1", multiples, scales, mse=False, degrees_of_freedom=groups - 1)


def reweightings(full: Fits, completed: bool) -> Floats | Iterator[Floats]:
    """Multiples with which to resample values as they stand, refitting nothing."""
    design = full.sample.design
    settings = full.settings
    if design.replicates:
        return design.replicates.multiples
    if completed:  # so no nonresponse error is left
        design = replace(design, response_rates=np.ones(len(design.sizes)))
    streams = (
        settings.rng(Stream.RESAMPLE, i, Stream.MULTIPLES) for i in range(settings.resamples)
    )
    return (draw_multiples(design, rng) for rng in streams)


def draw_clusters(sizes: Ints, taken: Ints, rng: np.random.Generator) -> Ints:
    """How often each cluster comes up, when `taken` are drawn from each stratum's `sizes`."""
    picks = np.repeat(sizes.cumsum() - sizes, taken) + rng.integers(np.repeat(sizes, taken))
    return np.bincount(picks, minlength=sizes.sum())


def draw_resample(full: Fits, index: int) -> tuple[Floats, bool]:
    """Its multiples, and whether they had to be drawn again for want of a respondent."""
    sample = full.sample
    rng = full.settings.rng(Stream.RESAMPLE, index, Stream.MULTIPLES)
    respondents = sample.design.weights * sample.outcome.observed
    redrawn = False
    while (multiples := draw_multiples(sample.design, rng)) @ respondents == 0:
        redrawn = True
    return multiples, redrawn


def resample(full: Fits, index: int, keep: int = 0) -> tuple[Fits, bool]:
    """The same, with fits in place of the multiples."""
    multiples, redrawn = draw_resample(full, index)
    return full.refit((Stream.RESAMPLE, index), multiples, keep), redrawn


def starts(full: Fits) -> list[Fits]:
    """Where warm chains begin.

    With little noise, a short chain cannot shed the quirks of its start, so one start would pass
    them to every resample. The starts are young because their trees have seen every row, and older
    ones pull the resamples towards the full data's estimate.
    """
    settings = full.settings
    if not settings.warm_start or settings.backend != "numba":
        return [full]
    return run_all(full.restarted, min(STARTS, settings.resamples), "Starts", settings)


def over_resamples(
    full: Fits, measure: Callable[[Fits], Value], keep: int, published: Replicates | None
) -> tuple[Sequence[Value], list[Note]]:
    """Apply `measure` to each resample or `published` replicate, and note anything irregular."""
    parents = starts(full)

    def work(index: int) -> tuple[Value, bool]:
        parent = parents[index % len(parents)]
        if published is None:
            fits, redrawn = resample(parent, index, keep)
            return measure(fits), redrawn
        fits = parent.refit((Stream.RESAMPLE, index), published.multiples[index], keep)
        if not fits.weights @ fits.observed:
            raise InputError(f"Replicate {index + 1} gives no weight to any observed outcome.")
        return measure(fits), False

    count = len(published.scales) if published else full.settings.resamples
    values, redrawn = zip(*run_all(work, count, "Resamples", full.settings), strict=True)
    notes = redrawn_note(redrawn)
    if published and full.settings.replicate_mse and not published.mse:
        text = (
            "replicate_mse was not used: refitted trees and imputations differ from the full "
            "data's by chance too, so deviations are from the replicates' mean."
        )
        notes.append(Note("design", text))
    return values, notes


def redrawn_note(redrawn: Sequence[bool]) -> list[Note]:
    text = f"{sum(redrawn)} resamples held no observed outcome and were drawn again."
    return [Note("resamples_redrawn", text)] if any(redrawn) else []


def resampled_spread(
    drawn: Floats, estimates: Any, published: Replicates | None, imputations: int = 1
) -> Spread:
    """The covariance of `estimates`, each of which is a mean over so many `imputations`.

    `drawn` is (resamples, imputations of each, quantities), with NaN where one is undefined.
    """
    count, draws, _ = drawn.shape
    replicates = drawn.mean(axis=1)
    spread = published.spread(replicates, estimates) if published else Spread.between(replicates)
    if draws == 1:
        return spread

    # A one-way analysis of variance: the noise of imputing is the variance within resamples.
    df = np.isfinite(replicates).sum(axis=0) * (draws - 1)
    deviations = np.nan_to_num(np.vstack(drawn - replicates[:, None])) / np.sqrt(df)
    noise = Spread(deviations, np.ones(count * draws))

    # A resample's mean still holds some of it. That is taken out, and the estimate's own put in.
    magnified = published.scales.sum() * (1 - 1 / count) if published else 1.0
    spread += noise * (-magnified / draws)
    sampling = Spread(spread.deviations * (spread.variances > 0), spread.scales)
    return sampling + noise * (1 / imputations)
