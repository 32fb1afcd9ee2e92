"""One regression of a chain: latent value = linear terms + cluster effect + trees + noise.

An `Equation` learns, and its trees and coefficients carry over from round to round. A `Regression`
is the part of it that predicts, and can be rebuilt from saved `Parameters`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # loads scipy.linalg when first used

from robust2.bart import predictions
from robust2.bart.grids import Grid
from robust2.bart.layout import MAX_LEAVES, SLOT, Rows
from robust2.bart.priors import make_prior
from robust2.bart.problems import NO_LATENTS, Problem, binned_rows
from robust2.bart.sampling import State, slots_in_use, start_chain
from robust2.common.arrays import Floats, Ints
from robust2.common.parallel import stop_if_abandoned
from robust2.imputing.chained import gibbs
from robust2.imputing.chained.variables import Scale

# Priors, for a standardised latent variable. Each slope has a t prior with such a scale: it shrinks
# the weak slopes and leaves the strong alone.
SLOPE = 0.12
CURVE_SLOPE = 0.05  # the same scale, for curves and products
_SLOPE_DF = 2.0  # that prior's degrees of freedom
# Where columns are few, shrinking their main terms would gain nothing and bias a regression.
MAIN_SLOPE = 1.0
ROWS_PER_MAIN_SLOPE = 15  # columns are few if there are so many rows for each
MATE_SLOPE = 1000.0  # of close columns, whose difference is tiny beside either
_INTERCEPT = 10.0  # its prior's standard deviation
_NOISE_GUESS = 1e-4  # small, so that a nearly exact relation stays so
_FIRST_TREE_VARIANCE = 0.2  # of the trees' sum, when a chain starts
_FIRST_WIDENING = 6  # of the slopes' prior variances then, for no slope is known to be weak yet
_FIRST_CLUSTER_SPREAD = 0.3  # of the clusters' effects then
_RIDGE = 1e-9  # for each row: it keeps collinear terms solvable when sigma is tiny


class Size(NamedTuple):
    trees: int
    sweeps: int  # in each round
    tree_share: float  # a prior guess at the variance of the trees' sum, over the noise's


class Predictors(NamedTuple):
    terms: Floats  # (terms, rows), starting with the intercept
    bins: Floats  # (rows, columns)
    used_terms: Ints
    priors: Floats  # by used term: the scale of its slope's prior
    used_bins: Ints
    cluster: Ints  # by row; empty without clusters


class Parameters(NamedTuple):
    """One posterior draw, as plain arrays. The leaves are listed tree after tree."""

    coefficients: Floats  # by used term
    splits: Ints  # (leaves, 3): the source, column and cut that made it. A root's source is -1
    leaves: Floats  # their values
    sigma: float


class Regression:
    def __init__(self) -> None:
        self.coefficients: Floats = np.empty(0)  # by used term
        self.effects: Floats = np.empty(0)  # by cluster
        self.sigma = 1.0
        self.state: Any = None  # the trees' `State`, once there are any

    @classmethod
    def average(cls, draws: Sequence[Parameters]) -> Self:
        """The regression whose prediction is the mean of those of the draws."""
        coefficients, splits, leaves, sigmas = zip(*draws, strict=True)
        sources, columns, cuts = np.vstack(splits).T
        is_root = sources < 0
        tree = is_root.cumsum() - 1
        slot = np.arange(len(tree)) - np.flatnonzero(is_root)[tree]
        if not np.all((sources < slot) & (slot < MAX_LEAVES)):  # the compiled code trusts them
            raise ValueError("a tree is damaged")
        used_bins, columns = np.unique(columns, return_inverse=True)
        forest = np.zeros((slot.max() + 1, tree[-1] + 1), SLOT)
        forest["splits"][0] = np.bincount(tree) - 1
        fields = {"source": sources, "column": columns, "cut": cuts}
        fields["value"] = np.concatenate(leaves) / len(draws)
        for field, values in fields.items():
            forest[field][slot, tree] = values

        regression = cls()
        regression.coefficients = np.mean(coefficients, axis=0)
        regression.sigma = np.mean(sigmas)
        regression.state = State(forest, _grid(used_bins), 0.0, 1.0, 1.0)
        return regression

    def parameters(self) -> Parameters:
        trees = self.state.forest.T  # (trees, slots)
        in_use = np.arange(trees.shape[1]) <= trees["splits"][:, :1]
        slots = trees[in_use]
        splits = np.column_stack(
            [slots["source"], self.state.grid.columns[slots["column"]], slots["cut"]]
        )
        splits[np.nonzero(in_use)[1] == 0, 0] = -1
        return Parameters(self.coefficients.copy(), splits, slots["value"].copy(), self.sigma)

    def predict(self, x: Predictors, rows: Ints) -> Floats:
        return self.linear(x, rows) + self.sum_trees(self.binned(x.bins, rows), len(rows))

    def linear(self, x: Predictors, rows: Ints | slice) -> Floats:
        """All of the mean but the trees."""
        linear = (self.coefficients @ x.terms[x.used_terms])[rows]
        return linear + self.effects[x.cluster[rows]] if len(x.cluster) else linear

    def binned(self, bins: Floats, rows: Ints) -> Rows:
        return binned_rows(self.state.grid, bins, rows, np.ones(len(rows)))

    def sum_trees(self, rows: Rows, count: int) -> Floats:
        total = np.empty(count)
        predictions.sum_trees(rows, self.state.forest, total)
        return total


class Equation(Regression):
    def __init__(self, scale: Scale, size: Size, rng: np.random.Generator) -> None:
        super().__init__()
        self.scale = scale
        self.size = size
        self.rng = rng
        self.leaf_variance = _FIRST_TREE_VARIANCE / size.trees
        self.prior = make_prior("identity", size.trees, _NOISE_GUESS)

    def update(self, x: Predictors, train: Ints, codes: Ints) -> tuple[Floats, Floats]:
        """Learn from `codes` at the rows `train`. Returns their means and their latent values."""
        return self.learn(x, train, self.scale.low[codes], self.scale.high[codes])

    def learn(self, x: Predictors, train: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The same, from the intervals in which the latent values lie."""
        stop_if_abandoned()
        count = len(train)
        grid = _grid(x.used_bins)
        rows = binned_rows(grid, x.bins, train, np.ones(count))
        problem = Problem(
            rows, rows, train, np.zeros(count), NO_LATENTS, self.prior, grid, 0.0, 1.0, 1.0, count
        )
        chain = start_chain(problem, self.size.trees, self.size.sweeps, self.rng, self.state)
        linear = self._linear_part(x, train)
        clusters = self._cluster_part(x, train)
        if len(clusters.member):
            linear.fitted[:] += self.effects[clusters.member]
        latent = gibbs.Latent(
            low=low,
            high=high,
            values=low.copy(),
            scratch=np.empty(count),
            has_intervals=bool((low < high).any()),
            unit_variance=self.scale.binary,
        )
        tree_variance = self.size.tree_share * self.sigma**2
        prior = self.prior._replace(leaf_variance=tree_variance / self.size.trees)
        self.leaf_variance = gibbs.run(
            rows, chain, prior, latent, linear, clusters, self.leaf_variance
        )
        variance = chain.variances[-1]
        self.state = State(slots_in_use(chain.forest), grid, 0.0, 1.0, variance)
        self.sigma = float(np.sqrt(variance))
        means = linear.fitted + chain.prediction
        self.residuals = latent.values - means  # by training row
        return means, latent.values

    @property
    def cluster_variance(self) -> float:
        squares = gibbs.PRIOR_COUNT * gibbs.CLUSTER_VARIANCE + self.effects @ self.effects
        return float(squares / (gibbs.PRIOR_COUNT + len(self.effects)))

    def _linear_part(self, x: Predictors, train: Ints) -> gibbs.Linear:
        terms = x.terms[x.used_terms].take(train, axis=1)  # (used terms, training rows)
        size = len(terms)
        # A t prior is a normal one whose variance is inverse chi-square, and is drawn here.
        variances = x.priors**2
        if self.state is None:
            self.coefficients = np.zeros(size)
            variances *= _FIRST_WIDENING
        else:
            squares = _SLOPE_DF * variances + self.coefficients**2
            variances = squares / self.rng.chisquare(_SLOPE_DF + 1, size)
        variances[0] = _INTERCEPT**2
        # The coefficients' posterior precision, times sigma^2: X'X + sigma^2 / prior variance.
        precision = terms @ terms.T
        precision.flat[:: size + 1] += self.sigma**2 / variances + _RIDGE * len(train)
        cholesky = scipy.linalg.lapack.dpotrf(precision, lower=True)[0]
        root = np.ascontiguousarray(scipy.linalg.lapack.dtrtri(cholesky, lower=True)[0])
        fitted = self.coefficients @ terms
        return gibbs.Linear(terms, root, self.coefficients, fitted, np.empty((2, size)))

    def _cluster_part(self, x: Predictors, train: Ints) -> gibbs.Clusters:
        member = np.empty(0, np.int64)
        if len(x.cluster):
            member = x.cluster[train]
            if not len(self.effects):
                self.effects = self.rng.normal(0, _FIRST_CLUSTER_SPREAD, x.cluster.max() + 1)
        return gibbs.Clusters(member, self.effects, np.empty((3, len(self.effects))))


def _grid(columns: Ints) -> Grid:
    """For columns that are bins already."""
    count = len(columns)
    return Grid(count, columns, np.zeros(count), np.ones(count))
