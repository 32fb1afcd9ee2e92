"""A censored time as the outcome: a Cox model whose log hazard ratio is the outcome's usual mean.

With cumulative baseline hazard H and log hazard ratio f, log H(time) + f is the logarithm of an
exponential variable. That is nearly a mixture of normals of one spread. Given each row's
component, and a draw of each censored time, f is the mean in an ordinary regression.
"""

from functools import cache

import numpy as np

from robust2.common.arrays import Floats, Ints
from robust2.imputing.chained.conditionals import RandomStream, choose
from robust2.imputing.chained.equations import Predictors, Size
from robust2.imputing.chained.outcomes import OutcomeModel
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import System

_SIZE = Size(trees=20, sweeps=6, tree_share=1.5)
_FIRST_STEPS = 50  # in the first round: how often the baseline and the components are drawn
_STEPS = 10  # in each later round
_SPREAD = 0.6  # of a component: wider ones mix faster, but miss the steep side of the density
_CENTRES = np.arange(-12, 1.5, 0.5)
_UNIT = 6.0  # of the log hazard ratio, which scales the priors of its slopes
_LARGEST = 30.0  # a log hazard ratio, so that its exponential is finite


def _log_kernel(errors: Floats) -> Floats:
    """(errors, components)."""
    return -0.5 * ((errors[:, None] - _CENTRES) / _SPREAD) ** 2


@cache
def _log_shares() -> Floats:
    """Of the components, fitted to the density by the EM algorithm."""
    errors = np.arange(-12, 3, 0.1)
    density = np.exp(errors - np.exp(errors))
    kernel = np.exp(_log_kernel(errors))
    shares = np.ones(len(_CENTRES))
    for _ in range(300):
        shares *= (density / (kernel @ shares)) @ kernel / density.sum()
    return np.log(shares + 1e-300)


def _log_ratios(means: Floats) -> Floats:
    return (_UNIT * means).clip(-_LARGEST, _LARGEST)


class HazardModel(OutcomeModel):
    size = _SIZE

    def __init__(self, system: System, state: CurrentData, stream: RandomStream) -> None:
        time = system.outcomes[0]
        super().__init__(time, time.scales()[-1], system, state, stream)
        assert system.structure.event is not None
        self.events = system.structure.event.happened == 1
        self.rng = stream.rng
        self.baseline = np.zeros(len(time.counts))  # the cumulative hazard, by the time's code

    def _learn(self, x: Predictors, train: Ints) -> None:
        is_first = self.equation.state is None
        log_ratios = _log_ratios(
            np.zeros(len(train)) if is_first else self.equation.predict(x, train)
        )
        for _ in range(_FIRST_STEPS if is_first else _STEPS):
            self._draw_baseline(train, log_ratios)
            spent = self.baseline[self.codes[train]] * np.exp(log_ratios)
            left = np.where(self.events[train], 0, self.rng.exponential(size=len(train)))
            errors = np.log(spent + left)
            uniforms = self.rng.random((len(train), 1))
            components = choose(_log_shares() + _log_kernel(errors), uniforms)
            response = (log_ratios + _CENTRES[components] - errors) / _UNIT
            response -= response.mean()  # the baseline has the intercept
            means, _ = self.equation.learn(x, train, response, response)
            log_ratios = _log_ratios(means)
        self._draw_baseline(train, log_ratios)

    def _draw_baseline(self, train: Ints, log_ratios: Floats) -> None:
        """Gamma steps about Breslow's estimate. No time is left with none before it."""
        times = self.codes[train]
        size = len(self.baseline)
        at_risk = np.bincount(times, np.exp(log_ratios), size)[::-1].cumsum()[::-1]
        steps = self.rng.gamma(np.bincount(times, self.events[train], size))
        self.baseline = (steps / np.where(at_risk > 0, at_risk, 1)).cumsum()
        self.baseline[self.baseline == 0] = 0.5 / at_risk[0]

    def _likelihood(self, rows: Ints, means: Floats) -> Floats:
        log_ratios = _log_ratios(means)
        spent = self.baseline[self.codes[rows], None] * np.exp(log_ratios)
        return np.where(self.events[rows, None], log_ratios, 0) - spent
