"""The finite-population Bayesian bootstrap. A synthetic population is a count for each row."""

from collections.abc import Callable, Sequence

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note
from robust2.common.parallel import run_all
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inference.resampling import draw_resample, redrawn_note, starts

_TIMES_THE_SAMPLE = 20  # at least, so that the urn supplies nearly all of a population
_LARGEST = 1e15  # counts stay exact in a float


def polya_urn(balls: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """How often each row is drawn from an urn that gains a ball of the row drawn each time.

    Those counts are Dirichlet-multinomial, so the draws need not be made one by one.
    """
    shares = rng.standard_gamma(balls)
    return rng.multinomial(draws, shares / shares.sum()).astype(np.float64)


def draw_population(weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Each row of positive weight once, and the rest of `size` people from the weighted urn.

    A row that stands for w people has w - 1 still to be drawn. The urn holds those, scaled to as
    many balls as there are rows.
    """
    present = weights > 0
    rows = present.sum()
    unseen = np.maximum(weights[present] * size / weights.sum() - 1, 0)
    counts = np.zeros_like(weights)
    counts[present] = 1 + polya_urn(unseen * rows / unseen.sum(), size - rows, rng)
    return counts


def population_size(weights: Floats, given: int | None) -> tuple[int, list[Note]]:
    """By default, large enough for the lightest row to stand for a person twice over."""
    positive = weights[weights > 0]
    if given is None:
        wanted = max(_TIMES_THE_SAMPLE * len(positive), 2 * positive.sum() / positive.min())
        return int(min(wanted, _LARGEST)), []
    if not len(positive) < given <= _LARGEST:
        raise InputError(
            f"population_size must exceed the sample's {len(positive):,} rows, and be at most "
            f"{_LARGEST:.0e}, not {given:,}."
        )
    light = np.sum(positive * given < positive.sum())
    note = (
        f"In a population of {given:,}, {light:,} rows stand for less than one person, but each "
        "counts as one. Raise population_size."
    )
    return int(given), [Note("small_population", note)] if light else []


def over_populations(
    full: Fits, measure: Callable[[Fits], Sequence[Floats]], keep: int
) -> tuple[Floats, list[Note]]:
    """For each bootstrap replicate of the design, `measure` averaged over its populations."""
    settings = full.settings
    weights = full.sample.design.weights
    size, notes = population_size(weights, settings.population_size)
    parents = starts(full)

    def work(index: int) -> tuple[Floats, bool]:
        replicate, redrawn = draw_resample(full, index)
        by_population = []
        first = index * settings.populations
        for number in range(first, first + settings.populations):
            address = (Stream.POPULATION, number)
            counts = draw_population(weights * replicate, size, settings.rng(*address))
            # The counts are scaled back to the sample's worth: a copy is no new evidence.
            multiples = np.divide(counts * weights.sum() / size, weights, counts, where=counts > 0)
            parent = parents[number % len(parents)]
            by_population.append(measure(parent.refit(address, multiples, keep)))
        return np.mean(by_population, axis=0), redrawn

    means, redrawn = zip(*run_all(work, settings.resamples, "Replicates", settings), strict=True)
    return np.array(means), notes + redrawn_note(redrawn)
