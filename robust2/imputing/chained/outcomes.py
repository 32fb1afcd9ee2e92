"""The outcome's model, which covariates' draws must agree with (Bartlett and others, 2015).

Under its trees lie each covariate's own curve, the products of pairs, and the terms of any formula.
Trees alone would need far more rows to get a smooth interaction right in the tails.
"""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy.special import log_expit, log_ndtr

from robust2.bart.grids import Grid, fill_bins
from robust2.common.arrays import Bools, Floats, Ints
from robust2.imputing.chained.amounts import fit_log_linear
from robust2.imputing.chained.conditionals import Ordered, RandomStream
from robust2.imputing.chained.curves import clearest_products, leave_one_out
from robust2.imputing.chained.equations import CURVE_SLOPE, Predictors, Size
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.variables import Scale, Variable

_SIZE = Size(trees=50, sweeps=40, tree_share=0.1)
FORMULA_SLOPE = 3.0  # the scale of the prior on a formula's term: too wide to shrink it
_MOST_PRODUCTS = 150  # of pairs of covariates
_ROWS_PER_PRODUCT = 10
_MOST_CURVED = 30  # with more covariates, curves are left to the trees
_LEAST_KURTOSIS = 1e-3  # in excess of the normal's. So little makes a t distribution normal


class OutcomeModel:
    """Of the system's outcome, or of one binary choice among its levels."""

    size = _SIZE

    def __init__(
        self,
        variable: Variable,
        scale: Scale,
        system: System,
        state: CurrentData,
        stream: RandomStream,
    ) -> None:
        self.system = system
        self.state = state
        self.codes = variable.codes[state.rows]
        self.known = system.known_outcomes[state.rows] & (self.codes >= 0)
        self.train = np.flatnonzero(self.known & system.learnt[state.rows])
        self.model = Ordered(scale, variable.classes, self.size, stream)
        self.equation = self.model.equation
        self.amounts = scale.amounts
        self.linear = np.empty(0)  # by row: all of the mean but the trees
        self.df = np.inf  # of the noise's t distribution

        covariates = [other for other in state.variables if other not in system.outcomes]
        self.x = state.of_rows(covariates)
        for name in system.formula.mains if system.formula else []:
            self.x.priors[self._terms_of(system.variable(name))] = FORMULA_SLOPE
        has_curves = len(covariates) <= _MOST_CURVED
        self.curves = {v: v.curves if has_curves else v.curves[:0] for v in covariates}
        self.pairs = self._choose_pairs(covariates, variable.scores[self.codes[self.train]])

    def _terms_of(self, covariate: Variable) -> Bools:
        """Which of the main terms are its own."""
        place = self.state.term_places.get(covariate, slice(0, 0))
        return (self.x.used_terms >= place.start) & (self.x.used_terms < place.stop)

    def _choose_pairs(self, covariates: list[Variable], y: Floats) -> Ints:
        """(2, products): the rows of the state's terms to multiply."""
        factors = [
            (place, owner)
            for owner, covariate in enumerate(covariates)
            for place, _ in enumerate(covariate.factors, self.state.term_places[covariate].start)
        ]
        places, owners = np.array(factors, np.int64).reshape(-1, 2).T
        pairs = np.argwhere(owners[:, None] < owners).T
        most = min(_MOST_PRODUCTS, len(self.train) // _ROWS_PER_PRODUCT)
        if pairs.shape[1] > most:
            terms = self.state.terms[np.ix_(places, self.train)]
            pairs = clearest_products(terms, leave_one_out(terms, y), pairs, most)
        return places[pairs]

    def predictors(self) -> Predictors:
        """Main terms, curves, products and the formula's terms, from the current covariates."""
        terms = self.state.terms
        curves = [curve.take(self.state.codes[v], axis=1) for v, curve in self.curves.items()]
        products = terms[self.pairs[0]] * terms[self.pairs[1]]
        formula = self._formula_terms(np.arange(len(self.codes)), {})
        stacked = np.vstack([terms[self.x.used_terms], *curves, products, formula])
        shrunk = len(stacked) - len(self.x.priors) - len(formula)
        priors = np.r_[self.x.priors, [CURVE_SLOPE] * shrunk, [FORMULA_SLOPE] * len(formula)]
        return self.x._replace(terms=stacked, used_terms=np.arange(len(stacked)), priors=priors)

    def _formula_terms(self, rows: Ints, changed: Mapping[Hashable, Ints]) -> Floats:
        """(terms, rows), at the current codes or those that are `changed`."""
        system = self.system
        if system.formula is None:
            return np.empty((0, len(rows)))
        codes = {n: self.state.codes[system.variable(n)][rows] for n in system.formula.sources}
        return system.formula(system.supports, {**codes, **changed}, self.state.rows[rows])

    @property
    def sigma(self) -> float:
        return self.model.sigma

    def refit(self, among: Bools) -> None:
        """Learn from the covariates as they now are, in these rows if it has any of them."""
        is_among = among[self.train]
        train = self.train[is_among] if is_among.any() else self.train
        x = self.predictors()
        self._learn(x, train)
        self._set_linear(x, train)

    def _set_linear(self, x: Predictors, train: Ints) -> None:
        """Under a log link the coefficients are drawn again, and the trees have no say."""
        equation = self.equation
        if self.amounts is not None:
            terms = x.terms[:, train]
            offset = equation.linear(x, train) - equation.coefficients @ terms  # of the clusters
            # The mean precision of each slope's t prior, given the slope.
            priors = 3 / (2 * x.priors**2 + equation.coefficients**2)
            fit = fit_log_linear(terms, self.amounts[self.codes[train]], offset, priors)
            normals = equation.rng.normal(size=len(terms))
            noise = np.linalg.solve(np.linalg.cholesky(fit.precision).T, normals)
            equation.coefficients = fit.coefficients + noise
            self.shape = 1 / fit.dispersion  # of the negative binomial
        self.linear = equation.linear(x, slice(None))
        self.df = _degrees_of_freedom(equation.residuals[self.system.fullest_rows[train]])

    def _learn(self, x: Predictors, train: Ints) -> None:
        self.equation.update(x, train, self.codes[train])

    def draw(
        self, x: Predictors, train: Ints, codes: Ints, gaps: Ints, uniforms: Floats, weights: Floats
    ) -> Ints:
        """Refit, and draw for the outcome's own gaps. It has its own predictors."""
        x = self.predictors()
        drawn = self.model.draw(x, train, codes, gaps, uniforms, weights)
        self._set_linear(x, train)
        return drawn

    def log_likelihood(self, covariate: Variable, tried: Ints) -> Floats:
        """Of the outcome at the covariate's gaps, given each of the (gaps, candidates) codes.

        For a cluster's own column it is that of each cluster's rows together.
        """
        rows = covariate.gaps
        known = self.known[rows, None]
        self._moves = self._linear_moves(covariate, rows, tried)
        trees = self._trees(covariate, rows, tried)

        def by_row() -> Floats:
            means = self.linear[rows, None] + self._moves + trees
            return np.where(known, self._likelihood(rows, means), 0)

        if covariate.leaders is None:
            return by_row()
        # The cluster's intercept gives way to a candidate, or it would hold the current value fast.
        first_rows, unit = covariate.units
        variance = self.equation.cluster_variance
        moved = _sum_by(unit, known * (self._moves + trees - trees[:, :1]))
        given_way = moved / (_sum_by(unit, known) + self.sigma**2 / variance)
        self._moves -= given_way[unit]
        self._effects = self.equation.effects[self.state.cluster[first_rows], None] - given_way
        return _sum_by(unit, by_row()) - self._effects**2 / (2 * variance)

    def accept(self, covariate: Variable, chosen: Ints) -> None:
        """Give each of the covariate's gaps one of the candidates that were last tried."""
        gaps = covariate.gaps
        self.linear[gaps] += self._moves[np.arange(len(gaps)), chosen]
        if covariate.leaders is not None:
            _, unit = covariate.units
            self.equation.effects[self.state.cluster[gaps]] = self._effects[unit, chosen]

    def _likelihood(self, rows: Ints, means: Floats) -> Floats:
        """Its logarithm, for (rows, candidates) of means. A heap's value stands for an interval."""
        codes = self.codes[rows, None]
        if self.amounts is not None:
            y = self.amounts[codes]
            log_odds = means - np.log(self.shape)
            return y * log_expit(log_odds) + self.shape * log_expit(-log_odds)
        scale = self.equation.scale
        low = scale.low[codes]
        high = scale.high[codes]
        squares = (low - means) ** 2 / (self.sigma**2 * (self.df - 2))
        likelihood = -(self.df + 1) / 2 * np.log1p(squares)  # Student's t, of variance sigma^2
        if len(heaped := np.flatnonzero(low < high)):
            low = (low[heaped] - means[heaped]) / self.sigma
            high = (high[heaped] - means[heaped]) / self.sigma
            near = log_ndtr(np.minimum(high, -low))  # on the side that keeps the chances small
            far = log_ndtr(np.minimum(low, -high))
            likelihood[heaped] = near + np.log1p(-np.exp(np.minimum(far - near, -1e-12)))
        return likelihood

    def _linear_moves(self, covariate: Variable, rows: Ints, tried: Ints) -> Floats:
        """(rows, candidates): how far the linear part would move, given the codes `tried`."""
        sizes = [len(self.x.used_terms), *map(len, self.curves.values()), self.pairs.shape[1]]
        slopes, *curves, products, formula = np.split(self.equation.coefficients, np.cumsum(sizes))
        codes = np.column_stack([self.state.codes[covariate][rows], tried])  # the current is first

        slope = slopes[self._terms_of(covariate)]
        curve = curves[list(self.curves).index(covariate)]
        means = (slope @ covariate.terms + curve @ self.curves[covariate])[codes]
        for term, factor in enumerate(covariate.factors, self.state.term_places[covariate].start):
            side, product = np.nonzero(self.pairs == term)
            partners = self.state.terms[np.ix_(self.pairs[1 - side, product], rows)]
            means += (products[product] @ partners)[:, None] * factor[codes]
        if self.system.in_formula(covariate):
            changed = {covariate.name: codes.ravel()}
            terms = self._formula_terms(rows.repeat(codes.shape[1]), changed)
            means += (formula @ terms).reshape(codes.shape)
        return means[:, 1:] - means[:, :1]

    def _trees(self, covariate: Variable, rows: Ints, tried: Ints) -> Floats:
        """(rows, candidates): the trees' sum."""
        if self.amounts is not None:  # they were fitted on another scale than the link's
            return np.zeros(tried.shape)
        binned = self.equation.binned(self.state.bins, rows)
        size = len(covariate.bins)
        first = np.searchsorted(self.x.used_bins, self.state.bin_places[covariate].start)
        grid = Grid(size, np.arange(size), np.zeros(size), np.ones(size))
        by_code = np.ascontiguousarray(covariate.bins.T)
        sums = []
        for codes in np.ascontiguousarray(tried.T):
            fill_bins(grid, by_code, codes, binned.bins[first : first + size])
            sums.append(self.equation.sum_trees(binned, len(rows)))
        return np.transpose(sums)


def _degrees_of_freedom(residuals: Floats) -> float:
    """Of a t distribution with the kurtosis of these residuals.

    Under normal noise, an outlier would drag its row's covariates to their extremes.
    """
    squares = residuals**2
    excess = len(squares) * (squares @ squares) / (squares.sum() ** 2 + 1e-300) - 3
    return 4 + 6 / max(excess, _LEAST_KURTOSIS)


def _sum_by(unit: Ints, values: Floats | Bools) -> Floats:
    return np.transpose([np.bincount(unit, column) for column in values.T])
