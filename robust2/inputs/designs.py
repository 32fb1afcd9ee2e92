"""The survey design: weights, with clusters and strata or with replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, listing
from robust2.common.settings import Settings
from robust2.common.spreads import Spread
from robust2.inputs.columns import is_numeric, refuse_rows, to_floats
from robust2.inputs.replicates import RANK_TOLERANCE, Replicates, read_replicates, read_weights

_SINGLE_CLUSTER_NOTES = {
    "certainty": "which adds nothing to the variance",
    "adjust": "which is compared with the overall mean",
}


@dataclass(frozen=True, eq=False)
class Design:
    """Without a cluster column each row is a cluster; without strata there is one stratum."""

    weights: Floats  # scaled to add up to Kish's effective sample size
    cluster: Ints  # by row. Clusters are numbered stratum by stratum
    stratum: Ints  # by cluster
    complex: bool  # whether clusters, strata or their population sizes were declared
    given_weights: Floats  # on the population's scale, for totals
    fractions: Floats  # by stratum: the share of its clusters in the sample; 0 if unknown
    response_rates: Floats  # by stratum
    replicates: Replicates | None
    nests: Ints | None  # by row: its cluster, if that is declared or the replicates show it
    features: str  # in words; empty for a simple random sample
    notes: list[str]

    def __str__(self) -> str:
        return self.features and f"{self.features}; {self.degrees_of_freedom:,} degrees of freedom"

    @cached_property
    def sizes(self) -> Ints:
        """The number of clusters in each stratum."""
        return np.bincount(self.stratum)

    @cached_property
    def degrees_of_freedom(self) -> int:
        if self.replicates:
            return self.replicates.degrees_of_freedom
        return self.degrees_of_freedom_among(self.weights > 0)

    def degrees_of_freedom_among(self, rows: Bools) -> int:
        """The clusters that have such rows, less their strata. Only a single cluster gives 0."""
        rows = rows & (self.weights > 0)
        clusters = np.unique((self.cluster if self.nests is None else self.nests)[rows])
        if self.replicates:
            rank = np.linalg.matrix_rank(self.replicates.multiples[:, rows], rtol=RANK_TOLERANCE)
            return min(int(rank) - 1, len(clusters) - 1, self.degrees_of_freedom)
        strata = np.unique(self.stratum[clusters])
        return max(len(clusters) - len(strata), min(len(clusters) - 1, 1))

    @property
    def repeats_rows(self) -> bool:
        """Whether a resample takes each row a whole number of times, and rescales no further."""
        return not (self.replicates or self.fractions.any() or self.sizes.min() == 1)

    @cached_property
    def damping(self) -> Floats:
        """By row: how much of a resample's departure from the full sample is kept.

        Even a census has nonresponse error, so the fraction that counts is the one observed.
        """
        observed = self.fractions * np.where(self.sizes > 1, self.response_rates, 1)
        return np.sqrt(1 - observed)[self.stratum][self.cluster]

    @property
    def taken(self) -> Ints:
        """How many clusters a resample draws from each stratum: one fewer, for Rao and Wu."""
        return np.maximum(self.sizes - self.complex, 1)

    @cached_property
    def rescaling(self) -> Floats:
        """By row: what a resample multiplies a weight by, each time it draws the cluster."""
        return (self.sizes / self.taken)[self.stratum][self.cluster]

    def spread_of_means(self, values: Floats, rows: Ints, multiples: Floats) -> Spread:
        """The linearised covariance of the weighted means of `values`, shaped (means, `rows`).

        Each row's cluster counts `multiples` times. For a simple sample it is the covariance / n.
        """
        weights = self.weights[rows]
        total = weights @ multiples
        centred = values - (values @ (weights * multiples) / total)[:, None]
        if self.replicates:
            replicated = self.replicates.multiples[:, rows] * weights
            means = replicated @ centred.T / replicated.sum(axis=1, keepdims=True)
            return self.replicates.spread(means, np.zeros(len(values)))
        centred *= weights / total
        if not self.complex:  # what follows, when each row is a cluster of the only stratum
            return Spread(centred.T, multiples * len(self.cluster) / (len(self.cluster) - 1))
        cluster = self.cluster[rows]
        sizes = self.sizes
        times = np.zeros(len(self.stratum))
        times[cluster] = multiples
        sums = np.array([np.bincount(cluster, row, len(times)) for row in centred])
        means = np.array([np.bincount(self.stratum, times * row) for row in sums]) / sizes
        means[:, sizes == 1] = 0  # so a stratum's only cluster is compared with the overall mean
        scales = times * ((1 - self.fractions) * sizes / self.taken)[self.stratum]
        return Spread((sums - means[:, self.stratum]).T, scales)

    def check_variance_is_estimable(self, observed: Bools) -> None:
        if np.ptp(self.cluster[observed & (self.weights > 0)]) == 0:
            unit = "cluster" if len(self.stratum) < len(self.cluster) else "row"
            raise InputError(
                f"The outcome is observed in only one {unit}, which gives no interval. "
                'inference="none" gives the estimate alone.'
            )


def read_design(
    rows: int,
    weights: pd.Series | None,
    cluster: pd.Series | None,
    strata: pd.Series | None,
    fpc: pd.Series | None = None,
    replicates: Sequence[pd.Series] = (),
    settings: Settings | None = None,
    observed: Bools | None = None,
) -> Design:
    settings = settings or Settings()
    observed = np.ones(rows, bool) if observed is None else observed
    stratum = np.zeros(rows, np.int64) if strata is None else _group_codes(strata, "strata")
    unit = np.arange(rows) if cluster is None else _group_codes(cluster, "cluster")
    # Cluster labels may be reused from stratum to stratum.
    pairs, codes = np.unique(stratum * rows + unit, return_inverse=True)
    stratum_of_cluster = pairs // rows
    sizes = np.bincount(stratum_of_cluster)
    member = "row" if cluster is None else "cluster"
    fractions = np.zeros(len(sizes)) if fpc is None else _read_fractions(fpc, stratum, sizes)
    given = np.ones(rows) if fpc is None else 1 / fractions[stratum]
    if weights is not None:
        advice = "If those rows are no part of the sample, give them the weight 0."
        given = read_weights(weights, "weight", advice)
        refuse_rows(weights, given < 0, f"The weight {weights.name!r} is negative", advice)

    notes = []
    replicated = None
    nests = None if cluster is None else codes
    if strata is not None and (lonely := (sizes == 1) & (fractions < 1)).any():
        which = f"In {strata.name!r}, these strata have a single {member}"
        labels = listing(strata[lonely[stratum]].unique())
        rule = settings.single_cluster
        if rule == "fail" or lonely.all():
            raise InputError(
                f"{which}, so their variance is unknown: {labels}. Merge each with a similar "
                'stratum, or set single_cluster to "adjust" or "certainty".'
            )
        notes.append(f"{which}, {_SINGLE_CLUSTER_NOTES[rule]}: {labels}.")
        fractions[lonely & (rule == "certainty")] = 1
    if replicates:
        replicated, notes = read_replicates(replicates, given, settings, bool(observed.all()))
        nests = replicated.clusters()
    parts = {
        "weights": weights is not None,
        f"{len(pairs):,} clusters": cluster is not None,
        f"{len(sizes):,} strata": strata is not None,
        "finite-population correction": fpc is not None,
        f"{len(replicates)} replicates ({replicated and replicated.kind})": bool(replicates),
    }
    return Design(
        weights=_scaled(given),
        cluster=codes,
        stratum=stratum_of_cluster,
        complex=not (cluster is None and strata is None and fpc is None),
        given_weights=given,
        fractions=fractions,
        response_rates=np.bincount(stratum, observed) / np.bincount(stratum),
        replicates=replicated,
        nests=nests,
        features=", ".join(part for part, present in parts.items() if present),
        notes=notes,
    )


def _read_fractions(column: pd.Series, stratum: Ints, sizes: Ints) -> Floats:
    """Each stratum's sampling fraction, from that or from its population's number of clusters."""
    title = f"The fpc column {column.name!r}"
    values = to_floats(column) if is_numeric(column) else np.zeros(len(column))
    refuse_rows(column, ~(values > 0), f"{title} is not a positive number")
    _, first_rows = np.unique(stratum, return_index=True)
    given = values[first_rows]  # by stratum
    fault = f"{title} must be constant within a stratum, but differs"
    refuse_rows(column, values != given[stratum], fault)
    fractions = given if given.max() <= 1 else sizes / given
    fault = f"{title} gives a population smaller than its sample"
    advice = "Give each stratum's number of clusters in the population."
    refuse_rows(column, fractions[stratum] > 1, fault, advice)
    return fractions


def _group_codes(column: pd.Series, role: str) -> Ints:
    """Numbered by first appearance, so that the labels' spelling does not change the resamples."""
    codes, _ = column.factorize()
    refuse_rows(column, codes < 0, f"The {role} column {column.name!r} is missing")
    return codes


def _scaled(weights: Floats) -> Floats:
    """Scaled so that a weighted mean is as uncertain to a model as it truly is."""
    weights = weights / weights.max()
    return weights * (weights.sum() / np.square(weights).sum())
