"""The survey design: weights, clusters and strata."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, listing
from robust2.inputs.columns import is_numeric, to_categories, to_floats, where


@dataclass(frozen=True, eq=False)
class Design:
    """Without a cluster column each row is a cluster; without strata there is one stratum."""

    weights: Floats  # scaled to add up to Kish's effective sample size
    cluster: Ints  # by row. Clusters are numbered stratum by stratum
    stratum: Ints  # by cluster
    complex: bool  # whether clusters or strata were declared

    @cached_property
    def sizes(self) -> Ints:
        """The number of clusters in each stratum."""
        return np.bincount(self.stratum)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.stratum) - len(self.sizes)

    @property
    def taken(self) -> Ints:
        """How many clusters a resample draws from each stratum: one fewer, for Rao and Wu."""
        return self.sizes - self.complex

    @cached_property
    def rescaling(self) -> Floats:
        """By row: what a resample multiplies a weight by, each time it draws the cluster."""
        return (self.sizes / self.taken)[self.stratum][self.cluster]

    def variance_of_mean(self, values: Floats, rows: Ints, multiples: Floats) -> float:
        """The linearised variance of the weighted mean of `values`, which belong to `rows`.

        Each row's cluster counts `multiples` times. For a simple sample it is the variance / n.
        """
        weights = self.weights[rows]
        total = weights @ multiples
        centred = values - (weights * multiples) @ values / total
        if not self.complex:  # what follows, when each row is a cluster of the only stratum
            count = len(self.cluster)
            return float(multiples @ (weights * centred / total) ** 2 * count / (count - 1))
        cluster = self.cluster[rows]
        sums = np.bincount(cluster, weights * centred, len(self.stratum)) / total
        times = np.zeros(len(self.stratum))
        times[cluster] = multiples
        sizes = self.sizes
        deviations = sums - (np.bincount(self.stratum, times * sums) / sizes)[self.stratum]
        return float(np.bincount(self.stratum, times * deviations**2) @ (sizes / (sizes - 1)))

    def check_variance_is_estimable(self, observed: Bools) -> None:
        if np.ptp(self.cluster[observed & (self.weights > 0)]) == 0:
            unit = "cluster" if len(self.stratum) < len(self.cluster) else "row"
            raise InputError(
                f"The outcome is observed in only one {unit}, which gives no interval. "
                'inference="none" gives the estimate alone.'
            )


def read_design(
    rows: int, weights: pd.Series | None, cluster: pd.Series | None, strata: pd.Series | None
) -> Design:
    stratum = np.zeros(rows, np.int64) if strata is None else _group_codes(strata, "strata")
    unit = np.arange(rows) if cluster is None else _group_codes(cluster, "cluster")
    # Cluster labels may be reused from stratum to stratum.
    pairs, codes = np.unique(stratum * rows + unit, return_inverse=True)
    design = Design(
        weights=np.ones(rows) if weights is None else _scaled_weights(weights),
        cluster=codes,
        stratum=pairs // rows,
        complex=cluster is not None or strata is not None,
    )
    if strata is not None and (lonely := design.sizes == 1).any():
        member = "row" if cluster is None else "cluster"
        raise InputError(
            f"In {strata.name!r}, these strata have a single {member}"
            f", so their variance is unknown: {listing(strata[lonely[stratum]].unique())}. "
            "Merge each with a similar stratum."
        )
    return design


def _group_codes(column: pd.Series, role: str) -> Ints:
    codes = to_categories(column).codes.astype(np.int64)
    if (codes < 0).any():
        raise InputError(
            f"The {role} column {column.name!r} is missing in {where(column, codes < 0)}."
        )
    # Numbered by first appearance, so that the labels' spelling does not change the resamples.
    return pd.factorize(codes)[0].astype(np.int64)


def _scaled_weights(column: pd.Series) -> Floats:
    """Scaled so that a weighted mean is as uncertain to a model as it truly is."""
    if not is_numeric(column):
        raise InputError(f"The weights {column.name!r} must be numbers.")
    weights = to_floats(column)
    for fault, rows in {"missing": np.isnan(weights), "negative": weights < 0}.items():
        if rows.any():
            raise InputError(f"The weight {column.name!r} is {fault} in {where(column, rows)}.")
    if not weights.any():
        raise InputError(f"The weights {column.name!r} are all zero.")
    weights /= weights.max()
    return weights * (weights.sum() / np.square(weights).sum())
