"""The distribution of one column given the others.

`Ordered` is one equation, whose noise comes from donors. `Close` and `Nested` are built on it.
"""

from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints
from robust2.imputing.chained import donors
from robust2.imputing.chained.closeness import Pair
from robust2.imputing.chained.equations import Equation, Predictors, Size
from robust2.imputing.chained.variables import Scale, Variable, binary_scale

_ORDERS = 256  # in which the chains share out the strata
JITTER = 1e-4  # well above the rounding of the sampler's single-precision residuals


class RandomStream:
    """One chain's random numbers.

    Its `spread` uniforms form a Latin hypercube with the other chains': a gap that draws low in
    one imputation draws high in another. Each imputation alone is an ordinary draw, but their
    average has less Monte Carlo error.
    """

    def __init__(
        self, rng: np.random.Generator, shared: np.random.Generator, chain: int, chains: int
    ) -> None:
        self.rng = rng
        self._shared = shared
        self._chains = chains
        orders = shared.permuted(np.tile(np.arange(chains), (_ORDERS, 1)), axis=1)
        # This chain's stratum in each order, and in each rotation of that order.
        self._strata = np.ravel(orders[:, chain, None] + np.arange(chains)) % chains

    def spread(self, *shape: int) -> Floats:
        """Every chain must ask for the same shapes, in the same order."""
        picks = (len(self._strata) * self._shared.random(shape)).astype(np.int64)
        return (self._strata[picks] + self.rng.random(shape)) / self._chains

    def bootstrap_weights(self, count: int) -> Floats:
        """Exponential, as in the Bayesian bootstrap."""
        return -np.log1p(-self.spread(count))


def choose(log_weights: Floats, uniforms: Floats) -> Ints:
    """One of each row's candidates, with a chance in proportion to its weight."""
    cumulative = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    return np.sum(cumulative < uniforms * cumulative[:, -1:], axis=1)


class Conditional(Protocol):
    @property
    def sigma(self) -> float:
        """Of its noise, for the traces; 0 if it has no single one."""

    def draw(
        self, x: Predictors, train: Ints, codes: Ints, gaps: Ints, uniforms: Floats, weights: Floats
    ) -> Ints:
        """Learn from `codes` at the rows `train`, and give a code for each of the uniforms.

        The uniforms are (gaps, draws). The weights are those of the training rows as donors.
        """


class Ordered:
    """Numbers, ordered categories and binary columns."""

    def __init__(self, scale: Scale, classes: Ints, size: Size, stream: RandomStream) -> None:
        self.equation = Equation(scale, size, stream.rng)
        self.classes = classes  # by code, for the donors' tree

    @property
    def sigma(self) -> float:
        return self.equation.sigma

    def draw(
        self, x: Predictors, train: Ints, codes: Ints, gaps: Ints, uniforms: Floats, weights: Floats
    ) -> Ints:
        means, latents = self.equation.update(x, train, codes)
        jitter = self.equation.rng.random(len(train))
        if not len(gaps):
            return np.empty(uniforms.shape, np.int64)
        rows = np.concatenate([train, gaps])
        means = np.concatenate([means, self.equation.predict(x, gaps)])
        # Rows with equal means must mingle, or every gap would get the same few donors.
        last_digits = uniforms[:, 0] / JITTER % 1  # a further uniform for each gap
        means += JITTER * np.concatenate([jitter, last_digits])
        pool = donors.Pool(rows, means, latents, codes, self.classes[codes], weights)
        borrowed = donors.borrow(pool, self.heaped(codes), x.bins, x.used_bins, uniforms)
        return self.equation.scale.decode(borrowed)

    def heaped(self, codes: Ints) -> Bools:
        """Which are heaps: values so common that a donor lends them as they are."""
        scale = self.equation.scale
        return (scale.low[codes] < scale.high[codes]) & (not scale.binary)


class Close:
    """A column that is its mate plus a difference. `current` has every variable's codes."""

    sigma = 0.0

    def __init__(
        self,
        variable: Variable,
        pair: Pair,
        current: Mapping[Variable, Ints],
        size: Size,
        stream: RandomStream,
    ) -> None:
        self.variable = variable
        self.pair = pair
        self.mate_codes = current[pair.mate]
        self.model = None  # of the difference, unless that is constant
        if pair.difference.varies:
            scale = pair.difference.scales()[-1]
            self.model = Ordered(scale, pair.difference.classes, size, stream)

    def draw(
        self, x: Predictors, train: Ints, codes: Ints, gaps: Ints, uniforms: Floats, weights: Floats
    ) -> Ints:
        variable = self.variable
        difference = self.pair.difference
        assert variable.values is not None and difference.values is not None
        mate = self.pair.values[self.mate_codes]
        drawn = np.zeros(uniforms.shape, np.int64)
        if self.model is not None:
            observed = difference.nearest(variable.values[codes] - mate[train])
            drawn = self.model.draw(x, train, observed, gaps, uniforms, weights)
        return variable.nearest(mate[gaps, None] + difference.values[drawn])


class Nested:
    """Unordered categories: first which half of the levels, then which half of that, and so on.

    Attributes:
        side: By code: the half that it is in, 0 or 1.
        choice: The model of that side.
    """

    sigma = 0.0

    def __init__(
        self, counts: Ints, levels: Ints, size: Size, stream: RandomStream, profiles: Floats
    ) -> None:
        """`counts` are by code, and so are the `profiles`: the other columns' means."""
        self.levels = levels
        self.stream = stream
        if len(levels) > 1:
            shares = counts[levels] / counts[levels].sum()
            order, cut = _halve(shares, profiles[levels])
            halves = np.split(levels[order], [cut])
            self.side = np.zeros(len(counts), np.int64)
            self.side[halves[1]] = 1
            scale = binary_scale(shares[order[:cut]].sum())
            self.choice: Conditional = Ordered(scale, np.arange(2), size, stream)
            self.halves = [Nested(counts, half, size, stream, profiles) for half in halves]

    def draw(
        self,
        x: Predictors,
        train: Ints,
        codes: Ints,
        gaps: Ints,
        uniforms: Floats,
        weights: Floats,
        wanted: Bools | None = None,
    ) -> Ints:
        """Only the `wanted` draws have come to these levels. The others' codes mean nothing."""
        if len(self.levels) == 1 or not len(train):  # the fullest rows may lack rare levels
            return self.levels[(uniforms * len(self.levels)).astype(int)]
        if wanted is None:
            wanted = np.ones(uniforms.shape, bool)
        sides = self.side[codes]
        rows = wanted.any(axis=1)
        chosen = np.zeros(uniforms.shape, np.int64)
        chosen[rows] = self.choice.draw(x, train, sides, gaps[rows], uniforms[rows], weights)
        fresh = self.stream.rng.random(uniforms.shape)
        drawn = []
        for side, half in enumerate(self.halves):
            here = sides == side
            sent = wanted & (chosen == side)
            drawn.append(half.draw(x, train[here], codes[here], gaps, fresh, weights[here], sent))
        return np.choose(chosen, drawn)

    def choices(self, variable: Variable) -> Iterator[tuple["Nested", Variable]]:
        """Each choice, also as a binary variable that is missing in the rows that never face it."""
        if len(self.levels) > 1:
            codes = np.where(np.isin(variable.codes, self.levels), self.side[variable.codes], -1)
            counts = np.array([variable.counts[half.levels].sum() for half in self.halves])
            yield self, Variable(variable.name, codes, counts, np.arange(2.0), (0, 1))
            for half in self.halves:
                yield from half.choices(variable)


def _halve(shares: Floats, profiles: Floats) -> tuple[Ints, int]:
    """An order for the levels, and where to cut it, so that each half holds levels that are alike.

    A regression can then tell the halves apart, as it could not an arbitrary mixture. The order is
    that of the profiles' first principal component, and the cut is nearest to half of the rows.
    """
    order = np.arange(len(shares))
    if len(shares) > 2:
        centred = profiles - shares @ profiles  # (levels, terms)
        weighted = centred * shares[:, None] ** 0.5
        component = np.linalg.svd(weighted, full_matrices=False).Vh[0]
        component *= np.sign(component[np.abs(component).argmax()])  # its sign is arbitrary
        order = np.argsort(centred @ component, kind="stable")
    below = shares[order].cumsum()[:-1]
    return order, int(np.argmax(below * (1 - below))) + 1
