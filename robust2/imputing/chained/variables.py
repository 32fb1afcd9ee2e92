"""A column as the chains see it: each cell is a code, the position of one of its possible values.

Whatever a model needs of a cell is then a look-up by its code.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from robust2.bart.compiling import cached
from robust2.bart.layout import CUTS
from robust2.common.arrays import Bools, Floats, Ints

CLASSES = 8  # how finely the donors' tree tells values apart
_HEAP = 0.02  # the share of rows above which a value stands for an interval
_TREE_LEVELS = 12  # so many of a category's commonest levels get an indicator for the trees
_LINEAR_LEVELS = 100  # and so many for the linear model
MOST_FACTORS = 8  # of those indicators enter products, summaries and clusters' means
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # the quantiles at which a curve may bend
_LOG_SHIFT = 0.1  # of a column's mean: it is added before a logarithm, so that zero has one
_ALIKE = 0.99  # the correlation above which values and their normal scores are one scale


@cached
def _bisect(edges: Floats, numbers: Floats, counts: Ints) -> None:
    """Each halving is made for all the numbers, so that none waits for its last comparison."""
    span = len(edges) + 1  # how many counts are still possible
    while span > 1:
        half = span // 2
        for i in range(len(numbers)):
            counts[i] += half * (edges[np.uint64(counts[i] + half - 1)] < numbers[i])
        span -= half


def _count_below(edges: Floats, numbers: Floats) -> Ints:
    """`np.searchsorted`, which is several times slower on numbers that are in no order."""
    counts = np.zeros(numbers.shape, np.int64)
    _bisect(edges, numbers.ravel(), counts.ravel())
    return counts


@dataclass(frozen=True, eq=False)
class Scale:
    """Ordered values laid along a normal variable. Code k owns `edges[k]` to `edges[k + 1]`."""

    edges: Floats
    low: Floats  # by code: its whole interval for a heap, and otherwise a single point
    high: Floats
    amounts: Floats | None = None  # by code, if the latent mean is the logarithm of their mean

    @property
    def binary(self) -> bool:
        return len(self.edges) == 3

    def decode(self, latent: Floats) -> Ints:
        return _count_below(self.edges[1:-1], latent)


def _scale(points: Floats, inner_edges: Floats, heaps: Bools) -> Scale:
    edges = np.concatenate([[-np.inf], inner_edges, [np.inf]])
    heaps = heaps | (len(points) == 2)
    return Scale(edges, np.where(heaps, edges[:-1], points), np.where(heaps, edges[1:], points))


def continuous_scale() -> Scale:
    """For a model that is given the latent values themselves, and no codes."""
    return Scale(np.array([-np.inf, np.inf]), np.empty(0), np.empty(0))


def binary_scale(share_of_zeros: float) -> Scale:
    return _scale(np.zeros(2), ndtri([share_of_zeros]), np.ones(2, bool))


@dataclass(frozen=True, eq=False)
class Variable:
    name: Hashable
    codes: Ints  # by row; -1 in a gap
    counts: Ints  # by code: how many of the rows that are learnt from have it
    values: Floats | None  # by code, ascending; None for unordered categories
    allowed: tuple[int, int]  # the first and last codes that may be imputed
    leaders: Ints | None = None  # for a cluster's own attribute: by gap, its cluster's first gap

    @property
    def bounded(self) -> bool:
        return self.values is not None and self.allowed != (0, len(self.values) - 1)

    @property
    def is_graded(self) -> bool:
        """Whether it has so many ordered values that it can follow a curve."""
        return self.values is not None and len(self.values) > CLASSES

    def allows(self, codes: Ints) -> Bools:
        return (self.allowed[0] <= codes) & (codes <= self.allowed[1])

    def nearest(self, numbers: Floats) -> Ints:
        return _count_below(self._midpoints, numbers)

    def draw_observed(self, count: int, rng: np.random.Generator) -> Ints:
        first, last = self.allowed
        cumulative = self.counts[first : last + 1].cumsum()
        return first + np.searchsorted(cumulative, rng.random(count) * cumulative[-1], "right")

    def summarise(self, codes: Ints) -> tuple[float, float]:
        """The mean and standard deviation; for categories, of being at the commonest level."""
        if not len(codes):
            return 0.0, 0.0
        values = codes == self.commonest[0] if self.values is None else self.values[codes]
        return values.mean(), values.std()

    @cached_property
    def _midpoints(self) -> Floats:
        assert self.values is not None
        return self.values[:-1] / 2 + self.values[1:] / 2

    @cached_property
    def gaps(self) -> Ints:
        return np.flatnonzero(self.codes < 0)

    @cached_property
    def units(self) -> tuple[Ints, Ints]:
        """The rows that each get one draw, and by gap, which of those draws it takes."""
        if self.leaders is None:
            return self.gaps, np.arange(len(self.gaps))
        first, unit = np.unique(self.leaders, return_inverse=True)
        return self.gaps[first], unit

    @cached_property
    def commonest(self) -> Ints:
        """The codes that are observed, from the commonest to the rarest."""
        return np.argsort(-self.counts, kind="stable")[: np.count_nonzero(self.counts)]

    @cached_property
    def varies(self) -> bool:
        return len(self.commonest) > 1

    @cached_property
    def shares(self) -> Floats:
        return self.counts / self.counts.sum()

    @cached_property
    def ranks(self) -> Floats:
        """By code: the share of rows below it, counting half of its own."""
        return self.shares.cumsum() - self.shares / 2

    @cached_property
    def classes(self) -> Ints:
        """By code: one of a few groups of neighbouring values."""
        if len(self.counts) <= CLASSES:
            return np.arange(len(self.counts))
        return np.minimum(self.ranks * CLASSES, CLASSES - 1).astype(np.int64)

    @cached_property
    def standardised(self) -> Floats:
        assert self.values is not None
        centred = (self.values - self.shares @ self.values) / np.ptp(self.values)
        return centred / np.sqrt(self.shares @ centred**2)

    @cached_property
    def _padded_shares(self) -> Floats:
        """Values that nobody has, beyond the observed range, share one row between them."""
        unseen = self.counts == 0
        counts = self.counts + unseen / max(unseen.sum(), 1)
        return counts / counts.sum()

    @cached_property
    def scores(self) -> Floats:
        """Normal scores."""
        return ndtri(self._padded_shares.cumsum() - self._padded_shares / 2)

    @cached_property
    def near_normal(self) -> bool:
        scores = self.scores - self.shares @ self.scores
        correlation = self.shares @ (scores * self.standardised) / np.sqrt(self.shares @ scores**2)
        return bool(correlation > _ALIKE)

    @cached_property
    def _heaps(self) -> Bools:
        return (self.shares > _HEAP) & (self.counts > 1)

    def scales(self) -> list[Scale]:
        """The scales on which it could be modelled: its own, or that of its normal scores."""
        scored = _scale(self.scores, ndtri(self._padded_shares.cumsum()[:-1]), self._heaps)
        if not self.is_graded:
            return [scored]
        as_given = self._own_scale(self.standardised)
        return [as_given] if self.near_normal else [as_given, scored]

    def log_scale(self, amounts: Floats) -> Scale:
        """The `amounts` are by code."""
        points = np.log(amounts + _LOG_SHIFT * self.shares @ amounts)
        return replace(self._own_scale(points), amounts=amounts)

    def _own_scale(self, points: Floats) -> Scale:
        return _scale(points, points[:-1] / 2 + points[1:] / 2, self._heaps)

    @cached_property
    def terms(self) -> Floats:
        """(terms, codes): what it gives a linear model."""
        if self.values is None or not self.varies:
            indicators = self._indicators(_LINEAR_LEVELS)
            return indicators - indicators @ self.shares[:, None]
        if self.near_normal:
            return np.array([self.standardised])
        return np.array([self.scores, self.standardised])

    @cached_property
    def factors(self) -> Floats:
        """Its leading terms: one for a number, and a few for a category."""
        return self.terms[: MOST_FACTORS if self.values is None else 1]

    @cached_property
    def curves(self) -> Floats:
        """(terms, codes): a square and a broken line, for the outcome's model."""
        if not self.is_graded:
            return np.empty((0, len(self.counts)))
        main = self.terms[0]
        knots = np.unique(np.interp(_KNOTS, self.ranks, main))
        curves = np.vstack([main**2, np.abs(main - knots[:, None])])
        return curves - curves @ self.shares[:, None]

    @cached_property
    def bins(self) -> Floats:
        """(columns, codes): what it gives trees, from 0 to CUTS."""
        if self.values is None:
            return CUTS * self._indicators(_TREE_LEVELS)
        if len(self.values) <= 2 * CLASSES:  # so that a rare value can be split off too
            return np.linspace(0, CUTS, len(self.values)).round()[None]
        return np.minimum(self.ranks * (CUTS + 1), CUTS).astype(int)[None].astype(float)

    def _indicators(self, most: int) -> Floats:
        return 1.0 * (self.commonest[:most, None] == np.arange(len(self.counts)))
