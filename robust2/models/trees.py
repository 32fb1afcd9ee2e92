"""BART as a model."""

import math

import numpy as np

from robust2.bart import pymc_backend
from robust2.bart.problems import make_problem
from robust2.bart.sampling import WIDE_COLUMNS, Plan, run_chain
from robust2.common.errors import InputError
from robust2.common.settings import Settings
from robust2.models.halves import MANY_ROWS, fit_in_halves
from robust2.models.tasks import Fitted, Task

# A warm chain is this much longer for a propensity, whose noise shifts the models that use it, and
# for wide data, on which chains mix slowly.
_LONGER = 3
_LEAST_SHARE = 0.2  # of the draws, for a propensity on very many rows


def fit_trees(task: Task) -> Fitted:
    x = task.x if task.score is None else np.column_stack([task.score, task.x])
    link = "probit" if task.binary else "identity"
    plan = make_plan(task.settings, task.keep)
    if task.start is not None:
        plan = _shortened(plan, task.settings, task.binary or x.shape[1] > WIDE_COLUMNS)
    if task.settings.backend == "pymc":
        run = pymc_backend.run_pymc(x, task.y, task.weights, link, plan, task.rng)
    else:
        problem = make_problem(x, task.y, task.weights, link, plan.trees)
        run = run_chain(problem, plan, task.rng, task.start, task.settings.n_jobs)
    return Fitted(run.mean, run.draws, run.sigma[plan.kept], run.state)


def fit_trees_briefly(task: Task) -> Fitted:
    """A propensity on many rows. The more there are, the less it gains from further draws."""
    share = max(math.sqrt(MANY_ROWS / len(task.train)), _LEAST_SHARE)
    return fit_in_halves(fit_trees, task, discarded=0, averaged=share / 2)


def check_duration(settings: Settings, rows: int, fits: int) -> None:
    """Refuse, before starting, BART fits that pymc-bart would need too long for."""
    if settings.backend != "pymc" or fits == 0:
        return
    hours = fits * pymc_backend.seconds_per_fit(rows, make_plan(settings)) / 3600
    if hours > settings.max_hours:
        raise InputError(
            f'With backend="pymc" these {fits:,} BART fits would take about {hours:.1f} hours. '
            'Use inference="mi_mean", fewer resamples or trees, or the default backend; '
            "or raise max_hours to go ahead."
        )


def make_plan(settings: Settings, keep: int = 0) -> Plan:
    return Plan(int(settings.trees), int(settings.burn), int(max(settings.draws, keep)), keep)


def _shortened(cold: Plan, settings: Settings, longer: bool) -> Plan:
    burn = min(cold.burn, settings.warm_burn)
    draws = min(cold.draws, settings.warm_draws * (_LONGER if longer else 1))
    return Plan(cold.trees, int(burn), int(max(draws, cold.keep)), cold.keep)
