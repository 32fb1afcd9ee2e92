"""Whether a prediction plus normal noise could pass for an observed value."""

from collections.abc import Iterable

import numpy as np

from robust2.common.arrays import Floats

_FEW_LEVELS = 20
_HEAP_SHARE = 0.05
_HEAP_ROWS = 5
_NEAR_ZERO = 1.75  # standard deviations from zero to the lowest twentieth of the values


def discreteness(seen: Floats) -> str | None:
    """What the observed values have that a continuous draw cannot, in words."""
    levels, counts = np.unique(seen, return_counts=True)
    if (levels % 1 == 0).all():
        return "holds whole numbers"
    if len(levels) <= min(_FEW_LEVELS, len(seen) / 3):
        return f"takes only {len(levels)} values"
    # A heap stands out from the ties that rounding makes.
    tallest = counts.argmax()
    heap = counts.max()
    if heap >= max(_HEAP_ROWS, _HEAP_SHARE * len(seen), 3 * np.quantile(counts, 0.9)):
        return f"has a heap at {levels[tallest]:.6g}"
    return None


def skewness(values: Floats) -> float:
    spread = values.std()
    return float(np.mean(((values - values.mean()) / spread) ** 3)) if spread else 0.0


def is_skewed(seen: Floats, residuals: Floats) -> bool:
    """Covariates alone can skew an outcome, so its residuals must be skewed too, beyond chance."""
    side = np.sign(skewness(seen))
    least = 0.5 if side > 0 and seen.min() >= 0 else 1.0  # an amount is seldom skewed by accident
    by_chance = 3 * np.sqrt(6 / len(seen))
    return side * skewness(seen) > least and side * skewness(residuals) > max(least, by_chance)


def crossed_limit(seen: Floats, imputations: Iterable[Floats]) -> str | None:
    """A limit that the observed values keep to and an imputation does not, in words."""
    side = 1 if seen.min() >= 0 else -1
    sizes = side * seen
    # A long, thin tail that happens to end short of zero is no sign of a floor.
    if sizes.min() < 0 or (
        skewness(sizes) < 0
        and np.quantile(sizes, 0.05) > _NEAR_ZERO * sizes.std()
        and sizes.max() > 1
    ):
        return None
    for values in imputations:
        if (side * values).min() < 0:
            return f"is never {'below' if side > 0 else 'above'} zero"
        if seen.min() >= 0 and seen.max() <= 1 < values.max():
            return "lies between 0 and 1"
    return None
