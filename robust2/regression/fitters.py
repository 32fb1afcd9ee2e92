"""Each kind of regression, on one completed data set.

No library weights Cox's, the ordinal or the multinomial model and gives each row's influence. So
each is written here as a likelihood with its derivatives, which `_maximise` solves.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array
from scipy.special import expit, log_softmax, logit
from statsmodels.genmod import families
from statsmodels.genmod.cov_struct import Exchangeable, Independence
from statsmodels.genmod.generalized_estimating_equations import GEE

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, listing

_MOST_STEPS = 100
_MOST_HALVINGS = 60
_SOLVED = 1e-14  # a step's squared length, in standard errors
_NEARLY_SOLVED = 1e-8  # the same; enough where rounding or separation allows no better
_RUNAWAY = 0.02  # in the linear predictor. Under separation every step moves it by about 1
_ROUNDING = 1e-9  # of a column's length: what is left when other columns explain it
_MOST_MULTINOMIAL = 1000  # coefficients. The time grows with their square
_NO_CONVERGENCE = (
    "The regression does not converge. Merge sparse levels, or use fewer terms. For risk ratios, "
    'the family "poisson" converges where a binomial one with a log link does not.'
)


class Rows(NamedTuple):
    """Each has an entry for each row."""

    y: Floats  # a level is its place
    x: pd.DataFrame
    weights: Floats
    offset: Floats
    groups: Ints  # of a random intercept, of GEE, or Cox's strata
    events: Floats  # of Cox's model
    entry: Floats  # of Cox's model


class Solution(NamedTuple):
    params: Floats  # the terms' coefficients, and then any others
    covariance: Floats
    df: Any  # one number, or one for each
    unbounded: Bools  # which of them have no finite estimate
    influence: Floats | None = None  # (rows, params): what a unit of a row's weight moves them by


class Likelihood(NamedTuple):
    """At some coefficients."""

    logarithm: float
    scores: Floats  # (rows, coefficients), before weighting
    information: Floats


def glm(rows: Rows, start: Floats | None, family: Any, robust: bool) -> Solution:
    """By Fisher scoring. Robust errors are MacKinnon and White's (1985) HC3."""
    x, basis = _orthonormal(rows.x)
    y = rows.y
    if isinstance(family, families.Gamma):  # whose deviance is undefined at 0
        y = y.clip(1e-12 * y.mean())
    link = family.link
    is_count = isinstance(family, (families.Binomial, families.Poisson, families.NegativeBinomial))
    unit = 1.0 if is_count else y.var() / family.variance(y.mean())  # a rough dispersion
    lowest = -np.inf if isinstance(family, families.Gaussian) else 0
    highest = 1 if isinstance(family, families.Binomial) else np.inf

    def likelihood(coefficients: Floats) -> Likelihood:
        linear = x @ coefficients + rows.offset
        mean = link.inverse(linear)
        precision = family.weights(mean) / unit
        scores = x * (precision * link.deriv(mean) * (y - mean))[:, None]
        # A risk that ends at 1 under a log link has no valid standard error, so keep clear of it.
        is_inside = lowest <= mean.min() and link.inverse(linear.max() + 1e-5) <= highest
        deviance = family.deviance(y, mean, rows.weights) if is_inside else np.nan
        return Likelihood(-deviance / (2 * unit), scores, _gram(x, rows.weights * precision))

    first = x.sum(axis=0) * (link(y.mean()) - rows.offset.mean())
    found = _maximise(likelihood, basis, first, start, rows.weights, len(y), is_count)
    mean = link.inverse(rows.x.to_numpy() @ found.params + rows.offset)
    residuals = (y - mean) / np.sqrt(family.variance(mean))  # Pearson's
    dispersion = 1.0 if is_count else residuals @ residuals / found.df
    covariance = found.covariance * dispersion / unit
    if robust:
        scaled = rows.x.to_numpy() * np.sqrt(family.weights(mean))[:, None]
        pulls = scaled @ found.covariance / unit  # (rows, params), for a residual of 1
        leverage = np.sum(pulls * scaled, axis=1)
        alone = leverage > 1 - 1e-6  # such a row is fitted exactly, and shows nothing of its noise
        variances = np.where(alone, dispersion, (residuals / (1 - leverage + alone)) ** 2)
        covariance = with_unbounded(_gram(pulls, variances), found)
    return found._replace(covariance=covariance)


def gee(rows: Rows, start: Floats | None, family: Any, robust: bool) -> Solution:
    """With exchangeable correlation, unless separation leaves none to estimate."""
    plain = glm(rows, start, family, False)
    df = rows.groups.max() + 1 - rows.x.shape[1]
    if df < 1:
        raise InputError("There are no more groups than coefficients.")
    x, basis = _orthonormal(rows.x)
    is_separated = plain.unbounded.any()
    correlation = Independence() if is_separated else Exchangeable()
    model = GEE(rows.y, x, rows.groups, family=family, cov_struct=correlation, offset=rows.offset)
    with warnings.catch_warnings(action="ignore"):  # a failure is an error below
        fitted = model.fit(
            start_params=np.linalg.solve(basis, plain.params),
            maxiter=1 if is_separated else _MOST_STEPS,
            cov_type="robust" if robust else "naive",
        )
    if fitted is None or not (fitted.converged or is_separated):
        raise InputError(_NO_CONVERGENCE)
    covariance = with_unbounded(basis @ fitted.cov_params() @ basis.T, plain)
    return Solution(basis @ fitted.params, covariance, df, plain.unbounded)


def with_unbounded(sandwich: Floats, found: Solution) -> Floats:
    """Separated rows have no residual, so a sandwich alone makes their coefficients certain."""
    return sandwich + np.diag(found.unbounded * found.covariance.diagonal())


def random_intercept(rows: Rows) -> Solution:
    """By REML, which is a search in the intraclass correlation alone. That comes last.

    The degrees of freedom are nlme's: a term that never varies within a group has the groups'.
    """
    _orthonormal(rows.x)
    n, p = rows.x.shape
    sizes = np.bincount(rows.groups)
    k = len(sizes)
    both = pd.DataFrame(np.c_[rows.x, rows.y - rows.offset])
    means = both.groupby(rows.groups).mean().to_numpy()  # (k, p + 1)
    within = np.linalg.qr(both - means[rows.groups], "r")
    of_groups = rows.x.groupby(rows.groups).nunique().max().to_numpy() == 1
    df = np.where(of_groups, k - of_groups.sum(), n - k - np.sum(~of_groups))
    if n == k or df.min() < 1:
        raise InputError("There are too few groups, or too few rows in them, for these terms.")

    def triangle(icc: float) -> Any:
        """Of the QR decomposition of the whitened terms and outcome."""
        between = means / np.sqrt(1 / sizes + icc / (1 - icc))[:, None]
        return np.linalg.qr(np.vstack([within, between]), "r")

    def deviance(icc: float) -> float:
        *terms, residual = np.log(triangle(icc).diagonal() ** 2)
        return (n - p) * residual + sum(terms) + np.log1p(sizes * icc / (1 - icc)).sum()

    icc = minimize_scalar(deviance, bounds=(0, 1 - 1e-9), options={"xatol": 1e-9}).x
    r = triangle(icc)
    inverse = np.linalg.inv(r[:p, :p])
    # Swiger and others' (1964) variance, which unlike the likelihood's exists at 0.
    size = (n - sizes @ sizes / n) / (k - 1)
    icc_variance = 2 * (n - 1) * ((1 - icc) * (icc + (1 - icc) / size)) ** 2 / ((n - k) * (k - 1))
    covariance = block_diag(r[p, p] ** 2 / (n - p) * inverse @ inverse.T, icc_variance)
    params = np.append(inverse @ r[:p, p], icc)
    return Solution(params, covariance, np.append(df, k - 1), np.zeros_like(params, bool))


def ordinal(rows: Rows, start: Floats | None) -> Solution:
    """Proportional odds: the log odds of being at or below a level are its cut point less x b."""
    centre = rows.x.median()
    x, slopes = _orthonormal(rows.x - centre)
    level = pd.get_dummies(rows.y).to_numpy(float)  # (rows, levels)
    # A row lies between two cut points. These are the slopes of the log odds at each.
    above = np.c_[-x, level[:, :-1]]
    below = np.c_[-x, level[:, 1:]]

    def likelihood(params: Floats) -> Likelihood:
        high = np.where(level[:, -1], np.inf, above @ params - rows.offset)
        low = np.where(level[:, 0], -np.inf, below @ params - rows.offset)
        chance = expit(high) * expit(-low) * -np.expm1(low - high)  # expit(high) - expit(low)
        at_high = expit(high) * expit(-high) / chance  # the density there, over the chance
        at_low = expit(low) * expit(-low) / chance
        scores = at_high[:, None] * above - at_low[:, None] * below
        information = _gram(scores, rows.weights)
        information += _gram(above, rows.weights * at_high * np.tanh(high / 2))
        information -= _gram(below, rows.weights * at_low * np.tanh(low / 2))
        return Likelihood(rows.weights @ np.log(chance), scores, information)

    cuts = logit(level.mean(axis=0).cumsum()[:-1]) + rows.offset.mean()
    basis = block_diag(slopes, np.eye(len(cuts)))
    basis[len(slopes) :, : len(slopes)] = centre @ slopes  # the cut points take the centres back
    first = np.append(np.zeros(len(slopes)), cuts)
    return _maximise(likelihood, basis, first, start, rows.weights, len(x))


def multinomial(rows: Rows, start: Floats | None) -> Solution:
    """Each level against the first. The coefficients are one level's, and then the next's."""
    level = pd.get_dummies(rows.y).to_numpy(float)  # (rows, levels)
    others = level.shape[1] - 1
    if (size := others * rows.x.shape[1]) > _MOST_MULTINOMIAL:
        raise InputError(
            f"This multinomial model has {size:,} coefficients; the limit is "
            f"{_MOST_MULTINOMIAL:,}. Merge some levels of the outcome or of the terms."
        )
    x, basis = _orthonormal(rows.x)

    def for_each_level(values: Floats) -> Floats:
        """(rows, coefficients): x times each column of (rows, levels) but the first."""
        return (values[:, 1:, None] * x[:, None]).reshape(-1, size)

    def likelihood(params: Floats) -> Likelihood:
        log_odds = x @ params.reshape(others, -1).T + rows.offset[:, None]
        logs = log_softmax(np.pad(log_odds, [(0, 0), (1, 0)]), axis=1)
        chances = np.exp(logs)
        information = block_diag(*(_gram(x, rows.weights * each) for each in chances.T[1:]))
        information -= _gram(for_each_level(chances), rows.weights)
        logarithm = rows.weights @ np.sum(level * logs, axis=1)
        return Likelihood(logarithm, for_each_level(level - chances), information)

    basis = block_diag(*[basis] * others)
    return _maximise(likelihood, basis, np.zeros(size), start, rows.weights, len(x))


def cox(rows: Rows, start: Floats | None) -> Solution:
    """A row is at risk in its stratum, after its entry and up to its time.

    Ties are Efron's: the j-th of d tied events has j / d of their risk taken out.
    """
    x, basis = _orthonormal(rows.x - rows.x.groupby(rows.groups).transform("median"))
    # One clock for all the strata, each of which starts when the last has ended.
    ranks = np.unique([*rows.entry, *rows.y], return_inverse=True)[1].reshape(2, -1)
    clock = np.unique(rows.groups * ranks.size + ranks, return_inverse=True)[1]
    entry, time = clock.reshape(2, -1)
    at = np.sort(time[rows.events > 0])  # of each event

    def by_time(times: Ints) -> Any:
        """The matrix that adds up values by their time."""
        ones = np.ones(len(times))
        return csr_array((ones, (times, range(len(times)))), (clock.max() + 1, len(times)))

    leaving = by_time(time)  # (times, rows)
    changes = leaving - by_time(entry)
    dying = leaving * rows.events
    ending = by_time(at)  # (times, events)
    tied = np.bincount(at)[at, None]
    gone = (np.arange(len(at)) - np.searchsorted(at, at))[:, None] / tied
    weight = (dying @ rows.weights)[at, None] / tied
    one_and_x = np.insert(x, 0, 1, axis=1)

    def likelihood(params: Floats) -> Likelihood:
        linear = x @ params + rows.offset
        risk = np.exp(linear)[:, None]
        terms = rows.weights[:, None] * risk * one_and_x
        at_risk = np.flipud(np.flipud(changes @ terms).cumsum(axis=0))
        sums = at_risk[at] - gone * (dying @ terms)[at]  # (events, 1 + coefficients)
        total = sums[:, :1]
        means = sums / total
        # By row: the baseline hazard that it met, and the same times each mean of x.
        jumps = weight / total * means
        met = changes.T @ (ending @ jumps).cumsum(axis=0) - dying.T @ (ending @ (gone * jumps))
        means = means[:, 1:]
        scores = rows.events[:, None] * x - dying.T @ (ending @ (means / tied))
        scores -= risk * (x * met[:, :1] - met[:, 1:])
        information = _gram(x, terms[:, 0] * met[:, 0]) - _gram(means, weight.ravel())
        logarithm = (rows.weights * rows.events) @ linear - np.sum(weight * np.log(total))
        return Likelihood(logarithm, scores, information)

    return _maximise(likelihood, basis, np.zeros(len(basis)), start, rows.weights, len(at))


def _gram(x: Floats, weights: Floats) -> Floats:
    if weights.min() >= 0:  # a matrix times its own transpose takes half the time
        x = x * np.sqrt(weights)[:, None]
        return x.T @ x
    return (x.T * weights) @ x


def _orthonormal(terms: pd.DataFrame) -> tuple[Floats, Floats]:
    """Orthonormal columns that span the terms, and the matrix that makes them from the terms.

    On these, Newton's method is as accurate for a calendar year and its square as for any terms.
    """
    x = terms.to_numpy()
    if len(x) <= x.shape[1]:
        raise InputError("The formula has as many coefficients as there are rows.")
    triangle: Any = np.linalg.qr(x, "r")
    redundant = np.abs(triangle.diagonal()) <= _ROUNDING * np.linalg.norm(x, axis=0)
    if redundant.any():
        names = listing(terms.columns[redundant])
        raise InputError(f"In the formula, {names} follows from other terms in these rows.")
    basis = np.linalg.inv(triangle)
    return x @ basis, basis


def _maximise(
    likelihood: Callable[[Floats], Likelihood],
    basis: Floats,
    first: Floats,
    start: Floats | None,
    weights: Floats,
    count: int,
    can_separate: bool = True,
) -> Solution:
    """Newton's method, from an earlier solution's params if there is such a `start`.

    `likelihood` and the `first` guess are for orthonormal terms, whose coefficients `basis` turns
    into the params. `count` rows or events, less the params, are the degrees of freedom.
    """
    if count <= len(basis):
        raise InputError("The formula has as many coefficients as there are rows or events.")
    with np.errstate(all="ignore"):  # a step that goes too far is halved
        point: Any = first if start is None else np.linalg.solve(basis, start)
        here = likelihood(point)
        if not np.isfinite(here.logarithm):
            point = first
            here = likelihood(point)
        for _ in range(_MOST_STEPS):
            ridge = 1e-15 * here.information.max() * np.eye(len(basis))  # for a flat direction
            inverse = np.linalg.inv(here.information + ridge)
            score = weights @ here.scores
            step = inverse @ score
            distance = abs(score @ step)
            is_near = distance < _NEARLY_SOLVED
            is_separated = can_separate and is_near and np.linalg.norm(step) > _RUNAWAY
            if is_separated or not distance > _SOLVED:
                break
            for _ in range(_MOST_HALVINGS):
                there = likelihood(point + step)
                # So small a gain can be lost in the logarithm's rounding.
                if there.logarithm > here.logarithm - (distance < 1e-4):
                    break
                step /= 2
            else:
                break
            point = point + step
            here = there
    if not (is_near and np.isfinite(here.logarithm)):
        raise InputError(_NO_CONVERGENCE)
    covariance = basis @ inverse @ basis.T
    # Under separation, the params that the next step would still move.
    unbounded = is_separated & (np.abs(basis @ step) > 1e-3 * np.linalg.norm(basis, axis=1))
    influence = here.scores @ (inverse @ basis.T)
    return Solution(basis @ point, covariance, count - len(basis), unbounded, influence)
