"""The finite-population Bayesian bootstrap. A synthetic population is a count for each row."""

from collections.abc import Callable

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note
from robust2.common.parallel import run_all
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inference.resampling import redrawn_note, resample, starts

_TIMES_THE_SAMPLE = 20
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
    rows = int(present.sum())
    unseen = np.maximum(weights * size / weights.sum() - 1, 0)
    return present + polya_urn(unseen * rows / unseen.sum(), size - rows, rng)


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
    light = int(np.sum(positive * given / positive.sum() < 1))
    note = (
        f"In a population of {given:,}, {light:,} rows stand for less than one person, but each "
        "counts as one. Raise population_size."
    )
    return int(given), [Note("small_population", note)] if light else []


def over_populations(
    full: Fits, measure: Callable[[Fits], Floats], keep: int
) -> tuple[Floats, list[Note]]:
    """For each bootstrap replicate of the design, `measure` averaged over its populations."""
    settings = full.settings
    weights = full.sample.design.weights
    size, notes = population_size(weights, settings.population_size)
    parents = starts(full)

    def work(index: int) -> tuple[Floats, bool]:
        replicate, redrawn = resample(full, index)
        by_population = []
        for number in range(index * settings.populations, (index + 1) * settings.populations):
            address = (Stream.POPULATION, number)
            counts = draw_population(replicate.weights, size, settings.rng(*address))
            # The counts are scaled back to the sample's worth: a copy is no new evidence.
            multiples = np.zeros(len(weights))
            multiples[replicate.rows] = np.divide(
                counts * weights.sum() / size, weights[replicate.rows], counts, where=counts > 0
            )
            parent = parents[number % len(parents)]
            by_population.append(measure(parent.refit(address, multiples, keep)))
        return np.mean(by_population, axis=0), redrawn

    done = run_all(work, settings.resamples, "Replicates", settings)
    return np.array([value for value, _ in done]), notes + redrawn_note([flag for _, flag in done])
