"""Each kind of regression, on one completed data set.

No library weights Cox's, the ordinal or the multinomial model and gives each row's influence. So
each is written here as a likelihood with its derivatives, which `_maximise` solves.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar
from scipy.sparse import eye_array
from scipy.special import expit, log_expit, log_softmax, logit
from statsmodels.genmod import families
from statsmodels.genmod.cov_struct import Exchangeable, Independence
from statsmodels.genmod.generalized_estimating_equations import GEE

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, listing
from robust2.inference.pooling import nested_df

_COUNTS = (families.Binomial, families.Poisson, families.NegativeBinomial)  # of known dispersion
_MOST_STEPS = 100
_MOST_HALVINGS = 60
_SOLVED = 1e-14  # a step's squared length, in standard errors
_NEARLY_SOLVED = 1e-8  # the same; enough where rounding or separation allows no better
_RUNAWAY = 0.02  # in the linear predictor. Under separation every step moves it by about 1
_ROUNDING = 1e-9  # of a column's length: what is left when other columns explain it
_MANY_PARAMS = 60  # past this, the information costs several times as much as the score
_NO_CONVERGENCE = (
    "The regression does not converge. Merge sparse levels, or use fewer terms. For risk ratios, "
    'the family "poisson" converges where a binomial one with a log link does not.'
)


class FitInput(NamedTuple):
    """Each array has an entry for each row."""

    y: Floats  # a level is its place
    x: pd.DataFrame
    weights: Floats
    offset: Floats
    groups: Ints  # of a random intercept, of GEE, or Cox's strata
    events: Floats  # of Cox's model
    entry: Floats  # of Cox's model
    levels: list[str]  # of an ordinal or multinomial outcome
    family: Any  # of a GLM or GEE
    robust: bool  # whether their errors are a sandwich
    start: "Solution | None"  # that of an earlier table


class Solution(NamedTuple):
    params: pd.Series  # the terms' coefficients, and then any others
    covariance: Floats
    df: Any  # one number, or one for each
    unbounded: Bools  # which of them have no finite estimate
    influence: Any = None  # gives (rows, params): what a unit of a row's weight moves them by
    inverse: Any = None  # of the information, for orthonormal terms


class Likelihood(NamedTuple):
    """At some coefficients. What is costly is computed only if it is called for."""

    logarithm: float
    score: Floats
    information: Callable[[], Floats]
    row_scores: Callable[[], Floats]  # (rows, coefficients), before weighting


def glm(rows: FitInput) -> Solution:
    """By Fisher scoring. Robust errors are MacKinnon and White's (1985) HC3."""
    x, basis = _orthonormal(rows.x)
    family = rows.family
    y = rows.y
    if isinstance(family, families.Gamma):  # whose deviance is undefined at 0
        y = y.clip(1e-12 * y.mean())
    link = family.link
    is_count = isinstance(family, _COUNTS)
    unit = 1.0 if is_count else y.var() / family.variance(y.mean())  # a rough dispersion
    lowest = -np.inf if isinstance(family, families.Gaussian) else 0
    highest = 1 if isinstance(family, families.Binomial) else np.inf

    def likelihood(coefficients: Floats) -> Likelihood:
        linear = x @ coefficients + rows.offset
        mean = link.inverse(linear)
        precision = family.weights(mean) / unit
        residuals = precision * link.deriv(mean) * (y - mean)
        # A risk that ends at 1 under a log link has no valid standard error, so keep clear of it.
        is_inside = lowest <= mean.min() and link.inverse(linear.max() + 1e-5) <= highest
        deviance = family.deviance(y, mean, rows.weights) if is_inside else np.nan
        return Likelihood(
            -deviance / (2 * unit),
            rows.weights * residuals @ x,
            lambda: _gram(x, rows.weights * precision),
            lambda: x * residuals[:, None],
        )

    first = x.sum(axis=0) * (link(y.mean()) - rows.offset.mean())
    solution = _maximise(likelihood, rows, basis, first, rows.x.columns, y.size, is_count)
    terms = rows.x.to_numpy()
    mean = link.inverse(terms @ solution.params.to_numpy() + rows.offset)
    squares = (y - mean) ** 2 / family.variance(mean)  # of Pearson's residuals
    dispersion = 1.0 if is_count else squares.sum() / solution.df
    bread = solution.covariance / unit
    if not rows.robust:
        return solution._replace(covariance=bread * dispersion)
    precision = family.weights(mean)
    pulls = terms @ bread  # (rows, params)
    leverage = precision * np.einsum("ij,ij->i", pulls, terms)
    alone = leverage > 1 - 1e-6  # such a row is fitted exactly, and shows nothing of its noise
    variances = np.where(alone, dispersion, squares / (1 - leverage + alone) ** 2)
    return solution._replace(
        covariance=with_unbounded(_gram(pulls, precision * variances), solution)
    )


def gee(rows: FitInput) -> Solution:
    """With exchangeable correlation, unless separation leaves none to estimate."""
    plain = glm(rows._replace(robust=False))
    df = rows.groups.max() + 1 - plain.params.size
    if df < 1:
        raise InputError("There are no more groups than coefficients.")
    x, basis = _orthonormal(rows.x)
    is_separated = plain.unbounded.any()
    correlation = Independence() if is_separated else Exchangeable()
    model = GEE(rows.y, x, rows.groups, None, rows.family, correlation, offset=rows.offset)
    with warnings.catch_warnings(action="ignore"):  # a failure is an error below
        fitted = model.fit(
            start_params=np.linalg.solve(basis, plain.params),
            maxiter=1 if is_separated else _MOST_STEPS,
            cov_type="robust" if rows.robust else "naive",
        )
    if fitted is None or not (fitted.converged or is_separated):
        raise InputError(_NO_CONVERGENCE)
    params = pd.Series(basis @ fitted.params, rows.x.columns)
    covariance = with_unbounded(basis @ fitted.cov_params() @ basis.T, plain)
    return plain._replace(params=params, covariance=covariance, df=df)


def with_unbounded(sandwich: Floats, solution: Solution) -> Floats:
    """Separated rows have no residual, so a sandwich alone makes their coefficients certain."""
    return sandwich + np.diag(solution.unbounded * solution.covariance.diagonal())


def random_intercept(rows: FitInput) -> Solution:
    """By REML, which is a search in the ratio of the groups' variance to the rows'.

    The intraclass correlation comes last. The degrees of freedom are nlme's: a term that never
    varies within a group has the groups'.
    """
    _orthonormal(rows.x)  # which refuses a redundant term
    n, p = rows.x.shape
    sizes = np.bincount(rows.groups)
    k = sizes.size
    both = pd.DataFrame(np.c_[rows.x, rows.y - rows.offset])
    means = both.groupby(rows.groups).mean().to_numpy()  # (k, p + 1)
    within = np.linalg.qr(both - means[rows.groups], "r")
    df = nested_df(rows.x.groupby(rows.groups).nunique().max() == 1, n, k)
    if n == k or df.min() < 1:
        raise InputError("There are too few groups, or too few rows in them, for these terms.")

    def whitened(icc: float) -> tuple[Any, Floats]:
        """The triangle of the whitened terms and outcome, and the variance of each group's mean."""
        variances = 1 / sizes + icc / (1 - icc)
        between = means.T / np.sqrt(variances)
        return np.linalg.qr(np.vstack([within, between.T]), "r"), variances

    def deviance(icc: float) -> float:
        triangle, variances = whitened(icc)
        *terms, residual = np.log(triangle.diagonal() ** 2)
        return (n - p) * residual + sum(terms) + np.log(variances).sum()

    icc = minimize_scalar(deviance, bounds=(0, 1 - 1e-9), options={"xatol": 1e-9}).x
    r, _ = whitened(icc)
    inverse = np.linalg.inv(r[:p, :p])
    # Swiger and others' (1964) variance, which unlike the likelihood's exists at 0.
    df_groups = k - 1
    size = (n - sizes @ sizes / n) / df_groups
    rest = 1 - icc
    icc_variance = 2 * (n - 1) * (rest * (icc + rest / size)) ** 2 / ((n - k) * df_groups)
    covariance = block_diag(r[p, p] ** 2 / (n - p) * inverse @ inverse.T, icc_variance)
    params = pd.Series([*inverse @ r[:p, p], icc], [*rows.x, "ICC"])
    return Solution(params, covariance, [*df, df_groups], np.zeros(params.size, bool))


def ordinal(rows: FitInput) -> Solution:
    """Proportional odds: the log odds of being at or below a level are its cut point less x b."""
    terms = _without_intercept(rows.x)
    centre = terms.median()
    x, slopes = _orthonormal(centre - terms)
    level = rows.y[:, None] == range(len(rows.levels))  # (rows, levels)
    # A row lies between two cut points. These are the slopes of the log odds at each.
    above = np.c_[x, level[:, :-1]]
    below = np.c_[x, level[:, 1:]]
    is_lowest, *_, is_highest = level.T

    def likelihood(params: Floats) -> Likelihood:
        high = np.where(is_highest, np.inf, above @ params - rows.offset)
        low = np.where(is_lowest, -np.inf, below @ params - rows.offset)
        # The chance, expit(high) - expit(low), is a product of three log-concave factors.
        logarithms = log_expit(high) + log_expit(-low) + np.log(-np.expm1(low - high))
        apart = 1 / np.expm1(high - low)  # the slope of the third's logarithm
        up = expit(-high) + apart
        down = expit(low) + apart
        return Likelihood(
            rows.weights @ logarithms,
            rows.weights * up @ above - rows.weights * down @ below,
            lambda: (
                _gram(above, rows.weights * expit(high) * expit(-high))
                + _gram(below, rows.weights * expit(low) * expit(-low))
                + _gram(above - below, rows.weights * apart * (1 + apart))
            ),
            lambda: (up * above.T - down * below.T).T,
        )

    cuts = logit(level.mean(axis=0).cumsum()[:-1]) + rows.offset.mean()
    basis = block_diag(slopes, np.eye(cuts.size))
    basis[centre.size :, : centre.size] = centre @ slopes  # the cut points take the centres back
    labels = [*terms, *map("/".join, pairwise(rows.levels))]
    return _maximise(likelihood, rows, basis, np.pad(cuts, (centre.size, 0)), labels, rows.y.size)


def multinomial(rows: FitInput) -> Solution:
    """Each level against the first. The coefficients are one level's, and then the next's."""
    level = np.c_[: len(rows.levels)] == rows.y  # (levels, rows)
    _, *others = rows.levels
    labels = pd.MultiIndex.from_product([others, rows.x.columns])
    size = labels.size
    x, basis = _orthonormal(rows.x)

    def likelihood(params: Floats) -> Likelihood:
        log_odds = params.reshape(len(others), -1) @ x.T + rows.offset
        logs = log_softmax(np.pad(log_odds, [(1, 0), (0, 0)]), axis=0)  # (levels, rows)
        chances = np.exp(logs[1:])
        residuals = level[1:] - chances

        def information() -> Floats:
            blocks = np.empty((len(others), len(others)), object)
            for j, k in zip(*np.triu_indices_from(blocks), strict=True):
                # The covariance of two levels' indicators is negative.
                sign, other = (1, 1 - chances[k]) if j == k else (-1, chances[k])
                blocks[j, k] = blocks[k, j] = sign * _gram(x, rows.weights * chances[j] * other)
            return np.block(blocks.tolist())

        return Likelihood(
            np.sum(level * logs @ rows.weights),
            np.ravel(rows.weights * residuals @ x),
            information,
            lambda: (residuals[:, None] * x.T).reshape(size, -1).T,
        )

    basis = block_diag(*(basis for _ in others))
    return _maximise(likelihood, rows, basis, np.zeros(size), labels, rows.y.size)


def cox(rows: FitInput) -> Solution:
    """A row is at risk in its stratum, after its entry and up to its time.

    Ties are Efron's: the j-th of d tied events has j / d of their risk taken out.
    """
    terms = _without_intercept(rows.x)
    x, basis = _orthonormal(terms - terms.groupby(rows.groups).transform("median"))
    # One clock for all the strata, each of which starts when the last has ended.
    _, ranks = np.unique([rows.entry, rows.y], return_inverse=True)  # (2, rows)
    _, clock = np.unique(rows.groups * ranks.size + ranks, return_inverse=True)
    entry, time = clock
    at = np.sort(time[rows.events > 0])  # of each event

    def by_time(times: Ints) -> Any:
        """The matrix that adds up values by their time."""
        return eye_array(clock.max() + 1, format="csc")[:, times]

    leaving = by_time(time)  # (times, rows)
    changes = leaving - by_time(entry)
    dying = leaving * rows.events
    ending = by_time(at)  # (times, events)
    tied = np.bincount(at)[at, None]
    gone = (np.arange(at.size) - np.searchsorted(at, at))[:, None] / tied
    weight = (dying @ rows.weights)[at, None] / tied

    def at_risk(values: Floats) -> Floats:
        """From (rows, k) values to their weighted sums in each event's risk set."""
        values = rows.weights[:, None] * values
        from_then_on = np.flipud(np.flipud(changes @ values).cumsum(axis=0))
        return from_then_on[at] - gone * (dying @ values)[at]

    def met(jumps: Floats) -> Floats:
        """From (events, k) jumps to their sums over the time that each row was at risk."""
        return changes.T @ (ending @ jumps).cumsum(axis=0) - dying.T @ (ending @ (gone * jumps))

    def likelihood(params: Floats) -> Likelihood:
        linear = x @ params + rows.offset
        risk = np.exp(linear)[:, None]
        total = at_risk(risk)
        hazard = weight / total  # the baseline's jump at each event
        expected = np.ravel(risk * met(hazard))
        residuals = rows.events - expected  # the martingale's

        def information() -> Floats:
            means = at_risk(risk * x) / total  # of x, in each risk set
            return _gram(x, rows.weights * expected) - _gram(means, weight.ravel())

        def row_scores() -> Floats:
            means = at_risk(risk * x) / total
            mean_at_event = dying.T @ (ending @ (means / tied))
            return residuals[:, None] * x - mean_at_event + risk * met(hazard * means)

        logarithm = rows.weights * rows.events @ linear - np.sum(weight * np.log(total))
        return Likelihood(logarithm, rows.weights * residuals @ x, information, row_scores)

    return _maximise(likelihood, rows, basis, np.zeros(len(basis)), terms.columns, at.size)


def _without_intercept(terms: pd.DataFrame) -> pd.DataFrame:
    """A baseline hazard or the cut points take its place."""
    if "Intercept" not in terms or terms.columns.size == 1:
        raise InputError("This family needs a term, and the formula's usual intercept.")
    return terms.drop(columns="Intercept")


def _gram(x: Floats, weights: Floats) -> Floats:
    """The weighted cross-products. A matrix times its own transpose takes half the time."""
    scaled = x.T * np.sqrt(np.abs(weights))  # only rounding makes a weight negative
    return scaled @ scaled.T


def _orthonormal(terms: pd.DataFrame) -> tuple[Floats, Floats]:
    """Orthonormal columns that span the terms, and the matrix that makes them from the terms.

    On these, Newton's method is as accurate for a calendar year and its square as for any terms.
    """
    x = terms.to_numpy()
    count, size = x.shape
    if count <= size:
        raise InputError("The formula has as many coefficients as there are rows.")
    triangle: Any = np.linalg.qr(x, "r")
    redundant = np.abs(triangle.diagonal()) <= _ROUNDING * np.linalg.norm(x, axis=0)
    if redundant.any():
        names = listing(terms.columns[redundant])
        raise InputError(f"In the formula, {names} follows from other terms in these rows.")
    basis = np.linalg.inv(triangle) * np.sign(triangle.diagonal())  # so like terms get a like one
    return (basis.T @ x.T).T, basis  # each column lies in one piece, which is quicker to weight


def _maximise(
    likelihood: Callable[[Floats], Likelihood],
    rows: FitInput,
    basis: Floats,
    first: Floats,
    labels: Any,
    count: int,
    can_separate: bool = True,
) -> Solution:
    """Newton's method, from an earlier solution if there is one.

    `likelihood` and the `first` guess are for orthonormal terms, whose coefficients `basis` turns
    into the params. `count` rows or events, less the params, are the degrees of freedom.
    """
    df = count - first.size
    if df < 1:
        raise InputError("The formula has as many coefficients as there are rows or events.")
    with np.errstate(all="ignore"):  # a step that goes too far is halved
        point = first
        if rows.start is not None:
            point = np.linalg.solve(basis, rows.start.params)
            if first.size > _MANY_PARAMS:
                point = _approach(likelihood, point, rows.start.inverse)
        here = likelihood(point)
        if not np.isfinite(here.logarithm):
            point = first
            here = likelihood(point)
        for _ in range(_MOST_STEPS):
            information = here.information()
            ridge = 1e-15 * information.max() * np.eye(first.size)  # for a flat direction
            inverse = np.linalg.inv(information + ridge)
            step = inverse @ here.score
            distance = abs(here.score @ step)
            is_near = distance < _NEARLY_SOLVED
            is_separated = can_separate and is_near and np.linalg.norm(step) > _RUNAWAY
            if is_separated or not distance > _SOLVED:
                break
            for _ in range(_MOST_HALVINGS):
                trial = point + step
                there = likelihood(trial)
                # So small a gain can be lost in the logarithm's rounding.
                gains = there.logarithm > here.logarithm - (distance < 1e-4)
                # The expected information can be too small, and then steps swing to and fro.
                overshoots = there.score @ step < -0.5 * (here.score @ step)
                if gains and not overshoots:
                    break
                step /= 2
            else:
                break
            point = trial
            here = there
    if not (is_near and np.isfinite(here.logarithm)):
        raise InputError(_NO_CONVERGENCE)
    pulls = inverse @ basis.T
    # Under separation, the params that the next step would still move.
    unbounded = is_separated & (np.abs(basis @ step) > 1e-3 * np.linalg.norm(basis, axis=1))
    params = pd.Series(basis @ point, labels)
    return Solution(
        params, basis @ pulls, df, unbounded, lambda: here.row_scores() @ pulls, inverse
    )


def _approach(likelihood: Callable[[Floats], Likelihood], point: Floats, inverse: Floats) -> Floats:
    """Newton's steps with an earlier table's information, for as long as they close in fast."""
    best = point
    last: Any = np.inf  # the squared length of the last step
    while last > _SOLVED:
        score = likelihood(point).score
        step = inverse @ score
        distance = score @ step
        if not distance < last / 10:
            return best
        best = point
        point = point + step
        last = distance
    return point
