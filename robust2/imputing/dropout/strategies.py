"""What is assumed of a subject's outcomes once treatment ends (Carpenter, Roger and Kenward, 2013).

A strategy is a function of the means under the subject's own arm and under the reference arm.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints

STRATEGIES = ("mar", "jump_to_reference", "copy_reference", "copy_increments", "last_mean")
MAR, JUMP, COPY, INCREMENTS, LAST_MEAN = range(5)
REFERENCE_BASED = (JUMP, COPY, INCREMENTS)


@dataclass(frozen=True, eq=False)
class Course:
    """A trial as arrays, each with a line for each subject."""

    visits: list[Any]  # their labels
    arms: list[Any]  # their labels, with the reference first
    codes: tuple[float, float] | None  # a binary outcome's two values
    y: Floats  # (subjects, visits), with NaN in a gap
    covariates: Floats  # (subjects, columns), standardised
    arm: Ints  # a place in `arms`
    on_treatment: Bools  # (subjects, visits): True up to the end of treatment
    strategy: Ints  # a place in STRATEGIES

    @cached_property
    def learnt(self) -> Floats:
        """The outcomes that the models may see."""
        return np.where(self.on_treatment, self.y, np.nan)

    @cached_property
    def seen(self) -> Bools:
        return np.isfinite(self.learnt)

    @cached_property
    def followed(self) -> Ints:
        """The arm whose model gives a subject's later visits from the earlier."""
        return np.where(np.isin(self.strategy, REFERENCE_BASED), 0, self.arm)

    def design(self, arm: Ints) -> Floats:
        """(subjects, terms): an indicator of each arm, and then the covariates."""
        return np.c_[np.eye(len(self.arms))[arm], self.covariates]

    def means(self, own: Floats, reference: Floats) -> Floats:
        """Under each subject's strategy. All three arrays are (..., subjects, visits)."""
        # Each subject's last visit on treatment, or the first visit if there is none.
        last = self.on_treatment[:, 1:].sum(axis=1)
        at_last = (..., np.arange(len(last)), last, None)
        own_last = own[at_last]
        lead = (own_last - reference[at_last]) * self.on_treatment[:, :1]

        # The rows of the book's table. Wherever none of them applies, the mean is the own arm's.
        strategy = self.strategy[:, None]
        after = ~self.on_treatment
        means = own.copy()
        np.copyto(means, reference, where=(strategy == JUMP) & after)
        np.copyto(means, reference, where=strategy == COPY)
        np.add(reference, lead, out=means, where=(strategy == INCREMENTS) & after)
        np.copyto(means, own_last, where=(strategy == LAST_MEAN) & after)
        return means


class Filled(NamedTuple):
    """A course's outcomes, as a model completes them. Each array ends in (subjects, visits)."""

    imputations: Floats
    expected: Floats  # with its conditional mean in each gap
    expected_last: Floats  # (subjects,): the last of those, but from a binary outcome's chances
    augmented: Floats | None = None  # doubly robust values, if the model has them
