"""Newton's method for a logistic regression with a quadratic penalty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from robust2.common.arrays import Floats
from robust2.common.regression import Basis

SEPARATION_NOTE = (
    "A logistic regression predicts some rows perfectly (separation), so their probabilities "
    "are 0 or 1."
)
_MOST_STEPS = 100
_TOLERANCE = 1e-11  # of the log likelihood per unit of weight
_RIDGE = 1e-12  # keeps the steps defined under separation
_PRIOR_SD = 2.5


@dataclass(frozen=True)
class Logistic:
    coefficients: Floats
    information: Floats
    separated: bool

    def draw(self, normals: Floats) -> Floats:
        """Turn rows of standard normals into draws from the posterior's normal approximation."""
        values, vectors = np.linalg.eigh(self.information)
        values = values.clip(_RIDGE)  # rounding can take the least below 0
        return self.coefficients + normals @ (vectors / np.sqrt(values) @ vectors.T)


def maximise(
    design: Floats,
    y: Floats,
    weights: Floats,
    penalty: Floats | None = None,
    start: Floats | None = None,
) -> Logistic:
    """Maximise the log likelihood less half of b' penalty b."""
    precision = _RIDGE * np.eye(design.shape[1]) + (0.0 if penalty is None else penalty)
    against = 1 - 2 * y

    def loss(coefficients: Floats, scores: Floats) -> float:
        misfit = weights @ np.logaddexp(0, against * scores)
        return float(misfit + coefficients @ precision @ coefficients / 2)

    coefficients = np.zeros(design.shape[1]) if start is None else start
    scores = design @ coefficients
    current = loss(coefficients, scores)
    tolerance = _TOLERANCE * weights.sum()
    for _ in range(_MOST_STEPS):
        chance = expit(scores)
        scaled = design * np.sqrt(weights * chance * (1 - chance))[:, None]
        information = scaled.T @ scaled + precision
        gradient = (weights * (y - chance)) @ design - precision @ coefficients
        step = np.linalg.solve(information, gradient)
        shift = design @ step
        converged = gradient @ step < tolerance
        while (proposed := loss(coefficients + step, scores + shift)) > current + tolerance:
            step = step / 2
            shift = shift / 2
        coefficients = coefficients + step
        scores = scores + shift
        current = proposed
        if converged:
            break
    # At a finite maximum the last step is tiny. Under separation it moves log odds by about 1.
    return Logistic(coefficients, information, bool(np.abs(shift).max() > 0.1))


def weak_prior(basis: Basis, x: Floats) -> Floats:
    """A prior precision: each column's effect over its range, in log odds, has sd 2.5."""
    effects = basis.rotation * np.ptp(x, axis=0)[:, None] / _PRIOR_SD
    precision = np.pad(effects.T @ effects, (1, 0))
    precision[0, 0] = 1 / (basis.total_weight * (4 * _PRIOR_SD) ** 2)
    return precision
