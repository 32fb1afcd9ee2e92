"""The distribution of one column given the others."""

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
        self, own: np.random.Generator, shared: np.random.Generator, chain: int, chains: int
    ) -> None:
        self.rng, self._shared, self._chains = own, shared, chains
        self._places = shared.permuted(np.tile(np.arange(chains), (_ORDERS, 1)), axis=1)[:, chain]

    def spread(self, *shape: int) -> Floats:
        """Every chain must ask for the same shapes, in the same order."""
        picks = (_ORDERS * self._chains * self._shared.random(shape)).astype(np.int64)
        strata = (self._places[picks % _ORDERS] + picks // _ORDERS) % self._chains
        return (strata + self.rng.random(shape)) / self._chains

    def bootstrap_weights(self, count: int) -> Floats:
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
        """Learn from `codes` at the rows `train`, and give a code for each of the uniforms."""


class Ordered:
    """Numbers, ordered categories and binary columns."""

    def __init__(self, scale: Scale, classes: Ints, size: Size, stream: RandomStream) -> None:
        self.equation, self.classes = Equation(scale, size, stream.rng), classes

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
        means += JITTER * np.concatenate([jitter, uniforms[:, 0] / JITTER % 1])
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
        self.variable, self.pair, self.mates, self.model = variable, pair, current[pair.mate], None
        if pair.difference.varies:
            scale = pair.difference.scales()[-1]
            self.model = Ordered(scale, pair.difference.classes, size, stream)

    def draw(
        self, x: Predictors, train: Ints, codes: Ints, gaps: Ints, uniforms: Floats, weights: Floats
    ) -> Ints:
        own, difference, base = self.variable, self.pair.difference, self.pair.values[self.mates]
        assert own.values is not None and difference.values is not None
        steps = np.zeros(uniforms.shape, np.int64)
        if self.model is not None:
            seen = difference.nearest(own.values[codes] - base[train])
            steps = self.model.draw(x, train, seen, gaps, uniforms, weights)
        return own.nearest(base[gaps, None] + difference.values[steps])


class Nested:
    """Unordered categories: first which half of the levels, then which half of that, and so on."""

    sigma = 0.0

    def __init__(
        self, counts: Ints, levels: Ints, size: Size, stream: RandomStream, profiles: Floats | None
    ) -> None:
        self.levels, self.stream = levels, stream
        if len(levels) > 1:
            shares = counts[levels] / counts[levels].sum()
            order, cut = _halve(shares, None if profiles is None else profiles[levels])
            halves = np.split(levels[order], [cut])
            self.side = np.zeros(len(counts), np.int64)
            self.side[halves[1]] = 1
            scale = binary_scale(shares[order[:cut]].sum())
            self.choice: Conditional = Ordered(scale, np.arange(2), size, stream)
            self.halves = [Nested(counts, half, size, stream, profiles) for half in halves]

    def draw(
        self, x: Predictors, train: Ints, codes: Ints, gaps: Ints, uniforms: Floats, weights: Floats
    ) -> Ints:
        drawn = np.zeros(uniforms.shape, np.int64)
        self._fill(x, train, codes, gaps, uniforms, weights, np.ones(uniforms.shape, bool), drawn)
        return drawn

    def choices(self, variable: Variable) -> Iterator[tuple["Nested", Variable]]:
        """Each choice, also as a binary variable that is missing in the rows that never face it."""
        if len(self.levels) > 1:
            codes = np.where(np.isin(variable.codes, self.levels), self.side[variable.codes], -1)
            counts = np.array([variable.counts[half.levels].sum() for half in self.halves])
            yield self, Variable(variable.name, codes, counts, np.arange(2.0), (0, 1))
            for half in self.halves:
                yield from half.choices(variable)

    def _fill(
        self,
        x: Predictors,
        train: Ints,
        codes: Ints,
        gaps: Ints,
        uniforms: Floats,
        weights: Floats,
        mine: Bools,
        drawn: Ints,
    ) -> None:
        """Choose among these levels for the draws that are `mine`."""
        if len(self.levels) == 1 or not len(train):  # the fullest rows may lack rare levels
            drawn[mine] = self.levels[(uniforms[mine] * len(self.levels)).astype(int)]
            return
        sides, wanted, chosen = self.side[codes], mine.any(axis=1), np.zeros_like(drawn)
        chosen[wanted] = self.choice.draw(x, train, sides, gaps[wanted], uniforms[wanted], weights)
        again = self.stream.rng.random(uniforms.shape)
        for side, half in enumerate(self.halves):
            here, its = sides == side, mine & (chosen == side)
            half._fill(x, train[here], codes[here], gaps, again, weights[here], its, drawn)


def _halve(shares: Floats, profiles: Floats | None) -> tuple[Ints, int]:
    """An order for the levels, and where to cut it, so that each half holds levels that are alike.

    A regression can then tell the halves apart, as it could not an arbitrary mixture.
    """
    order = np.arange(len(shares))
    if profiles is not None and len(shares) > 2:
        centred = profiles - shares @ profiles
        direction = np.linalg.svd(centred * shares[:, None] ** 0.5, full_matrices=False)[2][0]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        order = np.argsort(centred @ direction, kind="stable")
    below = shares[order].cumsum()[:-1]
    return order, int(np.argmax(below * (1 - below))) + 1
