"""A weighting of a sample's rows, with its own random streams."""

from enum import IntEnum

import numpy as np

from robust2.common.arrays import Floats
from robust2.common.settings import Settings
from robust2.common.spreads import Spread
from robust2.inputs.samples import Sample


class Stream(IntEnum):
    """Parts of a random stream's address. Changing a number changes every seeded result."""

    FULL_DATA = 0
    RESAMPLE = 1
    IMPUTATION = 2
    PROPENSITY = 3
    OUTCOME = 4
    OUTCOME_GIVEN_PROPENSITY = 5
    MULTIPLES = 6
    NOISE = 7
    START = 8
    CHAIN = 9
    POPULATION = 10


class Weighting:
    """The full data, or a resample: a vector of `multiples` of the rows' weights.

    Rows that it leaves out are skipped, so every array here has one entry for each of `rows`.
    """

    def __init__(
        self, sample: Sample, settings: Settings, address: tuple[int, int], multiples: Floats | None
    ) -> None:
        self.sample = sample
        self.settings = settings
        self.address = address
        self.is_resample = multiples is not None
        multiples = np.ones(len(sample)) if multiples is None else multiples
        self.rows = np.flatnonzero(multiples)
        self.multiples = multiples[self.rows]
        self.weights = sample.design.weights[self.rows] * self.multiples
        self.y = sample.outcome.values[self.rows]
        self.observed = ~np.isnan(self.y)
        self.complete = bool(self.observed.all())

    def rng(self, stream: Stream, *more: int) -> np.random.Generator:
        return self.settings.rng(*self.address, stream, *more)

    def mean(self, values: Floats) -> float:
        return float(self.weights @ values / self.weights.sum())

    def spread(self, values: Floats) -> Spread:
        """Of the mean of each line of `values`, were they all observed."""
        return self.sample.design.spread_of_means(np.atleast_2d(values), self.rows, self.multiples)
