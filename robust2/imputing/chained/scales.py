"""Whether to model a skewed column on its own scale or on that of its normal scores.

Its own keeps a sum a sum; the scores tame a long tail. Both are tried on the fullest rows.
"""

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
_OUTCOME_MARGIN = 0.1  # in log likelihood for each row: its own scale is the one that is analysed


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
            _log_likelihood(variable, scale, system, state, stream, is_outcome)
            for scale in (first, *second)
        )
        if scored > own + is_outcome * _OUTCOME_MARGIN:
            chosen[variable] = second[0]
    return chosen


def _log_likelihood(
    variable: Variable,
    scale: Scale,
    system: System,
    state: CurrentData,
    stream: RandomStream,
    is_outcome: bool,
) -> float:
    """For each row, of the band of ranks that its value lies in."""
    codes = state.codes[variable]
    if is_outcome:
        outcome = OutcomeModel(variable, scale, system, state, stream)
        equation: Equation = outcome.equation
        x = outcome.predictors()
    else:
        equation = Equation(scale, _SIZE, stream.rng)
        x = state.without([variable])
    for _ in range(4 if is_outcome else 2):
        means, _ = equation.update(x, np.arange(len(codes)), codes)

    bands = np.minimum(variable.ranks * _BANDS, _BANDS - 1).astype(int)  # by code
    low = scale.edges[np.searchsorted(bands, bands[codes], "left")]
    high = scale.edges[np.searchsorted(bands, bands[codes], "right")]
    chances = ndtr((high - means) / equation.sigma) - ndtr((low - means) / equation.sigma)
    return np.log(chances + _SLIPS / _BANDS).mean()
