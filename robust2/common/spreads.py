"""A covariance matrix, kept as deviations, because that of a thousand groups would be too large."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robust2.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Spread:
    """The covariance is the sum of each deviation's outer product times its scale."""

    deviations: Floats  # (deviations, quantities)
    scales: Floats  # a negative one takes noise out

    @classmethod
    def between(cls, replicates: Floats) -> Self:
        """The sample covariance of rows. Each quantity's NaNs are left out."""
        count = len(replicates)
        defined = np.isfinite(replicates).sum(axis=0)
        shifted = replicates - np.nanmin(replicates, axis=0)  # so that equal values give exactly 0
        deviations = np.nan_to_num(shifted - np.nanmean(shifted, axis=0))
        return cls(deviations / np.sqrt(defined - 1), np.ones(count))

    @classmethod
    def of(cls, covariance: Floats) -> Self:
        scales, directions = np.linalg.eigh(covariance)
        return cls(directions.T, scales.clip(0))

    def __add__(self, other: "Spread") -> "Spread":
        deviations = np.vstack([self.deviations, other.deviations])
        return Spread(deviations, np.append(self.scales, other.scales))

    def __mul__(self, factor: float) -> "Spread":
        return Spread(self.deviations, self.scales * factor)

    @property
    def variances(self) -> Floats:
        return self.scales @ self.deviations**2

    @property
    def covariance(self) -> Floats:
        return self.deviations.T * self.scales @ self.deviations
