"""Whether to model a skewed column on its own scale or on that of its normal scores.

Its own keeps a sum a sum; the scores tame a long tail. Both are tried on the fullest rows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from robust2.imputing.chained.conditionals import RandomStream
from robust2.imputing.chained.equations import Equation, Size
from robust2.imputing.chained.outcomes import OutcomeModel
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.variables import Scale, Variable

_MOST_ROWS = 2000  # enough to choose by
_SIZE = Size(trees=30, sweeps=40, tree_share=1.0)
_BANDS = 20  # of ranks, which mean the same on either scale
_SLIPS = 0.002  # the share of rows that may lie anywhere, so that one cannot decide the matter
_OUTCOME_MARGIN = 0.1  # in log likelihood for each row, for the scale that is preferred
_UNEVEN = 0.05  # if a count's own scale is more uneven by so much, the scores are preferred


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
        if variable.values is None or not (len(variable.gaps) or is_outcome or every):
            continue
        analysed = variable
        if is_outcome and system.formula:
            analysed = system.formula.as_analysed(variable)
        first, *second = analysed.scales()
        chosen[variable] = first
        if not second or variable.leaders is not None:  # clusters are too few to choose by
            continue
        rows = stream.rng.permutation(system.fullest(variable))[:_MOST_ROWS]
        used = system.varying
        if not is_outcome and variable in system.predictors:
            used = [variable, *system.predictors[variable]]
        state = CurrentData(used, system.cluster, stream.rng, rows)
        own, scored = (
            _try_scale(variable, scale, system, state, stream, is_outcome)
            for scale in (first, *second)
        )
        # An outcome's own scale is the one that is analysed. But a count's noise grows with its
        # mean, and on that scale a large count would drag its covariates to their extremes.
        margin = is_outcome * _OUTCOME_MARGIN
        if _are_counts(analysed.values) and own.unevenness > scored.unevenness + _UNEVEN:
            margin = -margin
        if scored.log_likelihood > own.log_likelihood + margin:
            chosen[variable] = second[0]
    return chosen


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
        x = state.without([variable])
    for _ in range(4 if is_outcome else 2):
        means, latents = equation.update(x, np.arange(len(codes)), codes)

    bands = np.minimum(variable.ranks * _BANDS, _BANDS - 1).astype(int)  # by code
    low = scale.edges[np.searchsorted(bands, bands[codes], "left")]
    high = scale.edges[np.searchsorted(bands, bands[codes], "right")]
    chances = ndtr((high - means) / equation.sigma) - ndtr((low - means) / equation.sigma)
    unevenness = abs(np.corrcoef(means, np.abs(latents - means))[0, 1])
    return ScaleFit(np.log(chances + _SLIPS / _BANDS).mean(), unevenness)
