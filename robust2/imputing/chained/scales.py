"""Whether to model a skewed column on its own scale or on that of its normal scores.

Its own keeps a sum a sum; the scores tame a long tail. Both are tried on the fullest rows.
A formula's outcome may get a log link instead.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from robust2.common.regression import least_squares
from robust2.imputing.chained.amounts import fit_log_linear
from robust2.imputing.chained.conditionals import RandomStream
from robust2.imputing.chained.equations import Equation, Size
from robust2.imputing.chained.outcomes import FORMULA_SLOPE, OutcomeModel
from robust2.imputing.chained.screening import spaced_rows
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.variables import Scale, Variable

_MOST_ROWS = 2000  # enough to choose by
_SIZE = Size(trees=30, sweeps=40, tree_share=1.0)
_BANDS = 20  # of ranks, which mean the same on either scale
_SLIPS = 0.002  # the share of rows that may lie anywhere, so that one cannot decide the matter
_OUTCOME_MARGIN = 0.1  # in log likelihood for each row, for the scale that is preferred
_UNEVEN = 0.05  # if a count's own scale is more uneven by so much, the scores are preferred
_UNITS = 1e4  # in an amount's mean: so many that counting them adds no noise
# Larger units make this share of the spread a Poisson's. A gamma has no zeros, and would drag
# the covariates of any to their extremes.
_POISSON_SHARE = 0.2
_RIDGE = 1e-3  # it keeps collinear terms solvable
_CLEAR_GAIN = 6.0  # the chi-square by which a log link must fit better than a straight one
_POISSON_LIKE = 0.85  # with zeros, and this much of a Poisson's variance, any gain will do


class ScaleFit(NamedTuple):
    log_likelihood: float  # for each row, of the band of ranks that its value lies in
    unevenness: float  # the correlation of the residuals' sizes with the means


def choose_scales(
    system: System, stream: RandomStream, every: bool = False
) -> dict[Variable, Scale]:
    """Of the outcome and the incomplete variables, or of `every` one."""
    chosen = {}
    for variable in system.varying:
        is_outcome = system.outcomes == [variable] and system.structure.event is None
        if variable.values is not None and (len(variable.gaps) or is_outcome or every):
            chosen[variable] = _choose_scale(variable, system, stream, is_outcome)
    return chosen


def _choose_scale(
    variable: Variable, system: System, stream: RandomStream, is_outcome: bool
) -> Scale:
    analysed = variable
    if is_outcome and system.formula:
        analysed = system.formula.as_analysed(variable)
        if log_scale := _log_link(variable, analysed.values, system, stream):
            return log_scale
    scales = analysed.scales()
    if len(scales) == 1 or variable.leaders is not None:  # clusters are too few to choose by
        return scales[0]

    rows = stream.rng.permutation(system.fullest(variable))[:_MOST_ROWS]
    used = system.varying
    if not is_outcome and variable in system.predictors:
        used = [variable, *system.predictors[variable]]
    state = CurrentData(used, system.cluster, stream.rng, rows)
    as_given, scored = (
        _try_scale(variable, scale, system, state, stream, is_outcome) for scale in scales
    )
    # An outcome's own scale is the one that is analysed. But a count's noise grows with its
    # mean, and on that scale a large count would drag its covariates to their extremes.
    margin = is_outcome * _OUTCOME_MARGIN
    if _are_counts(analysed.values) and as_given.unevenness > scored.unevenness + _UNEVEN:
        margin = -margin
    prefers_scores = scored.log_likelihood > as_given.log_likelihood + margin
    return scales[int(prefers_scores)]


def _log_link(outcome: Variable, values: Any, system: System, stream: RandomStream) -> Scale | None:
    """Its scale under a log link, if the formula's terms fit better so than as they are."""
    least = values[0]
    if system.table.column(outcome.name).kind != "number" or len(values) < 3 or least < 0:
        return None
    amounts = values if _are_counts(values) else values * _UNITS / (outcome.shares @ values)
    rows = spaced_rows(system.fullest(outcome), _MOST_ROWS)
    state = CurrentData(system.varying, system.cluster, stream.rng, rows)
    x = OutcomeModel(outcome, outcome.log_scale(amounts), system, state, stream).predictors()
    x.priors[0] = FORMULA_SLOPE  # the intercept
    terms = x.terms[x.priors == FORMULA_SLOPE]
    y = amounts[state.codes[outcome]]

    _, _, means, dispersion = fit_log_linear(terms, y, 0.0, np.full(len(terms), _RIDGE))
    weights = 1 / (means + dispersion * means**2)
    straight = least_squares(terms.T, y, weights).predict(terms.T)
    squares = (y - means) ** 2
    noise = np.mean(weights * squares)  # under 1 if they vary less than a Poisson count
    gain = weights @ ((y - straight) ** 2 - squares)
    needed = 0 if least == 0 and noise > _POISSON_LIKE else _CLEAR_GAIN
    unit = min(noise, 1) + _POISSON_SHARE * dispersion * y.mean()
    return outcome.log_scale(amounts / unit) if gain > needed * noise else None


def _are_counts(values: Any) -> bool:
    return bool(np.all(values == np.abs(values).round()))


def _try_scale(
    variable: Variable,
    scale: Scale,
    system: System,
    state: CurrentData,
    stream: RandomStream,
    is_outcome: bool,
) -> ScaleFit:
    codes = state.codes[variable]
    if is_outcome:
        outcome = OutcomeModel(variable, scale, system, state, stream)
        equation: Equation = outcome.equation
        x = outcome.predictors()
    else:
        equation = Equation(scale, _SIZE, stream.rng)
        x = state.of_rows([other for other in state.variables if other is not variable])
    for _ in range(4 if is_outcome else 2):
        means, _ = equation.update(x, np.arange(len(codes)), codes)

    bands = np.minimum(variable.ranks * _BANDS, _BANDS - 1).astype(int)  # by code
    ends = [bands.searchsorted(bands[codes], side) for side in ("left", "right")]  # (2, rows)
    below_start, below_end = ndtr((scale.edges[ends] - means) / equation.sigma)
    chances = below_end - below_start
    unevenness = abs(np.corrcoef(means, np.abs(equation.residuals))[0, 1])
    return ScaleFit(np.log(chances + _SLIPS / _BANDS).mean(), unevenness)
