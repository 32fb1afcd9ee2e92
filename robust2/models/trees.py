"""BART as a model."""

from dataclasses import replace

import numpy as np

from robust2.bart.problems import make_problem
from robust2.bart.sampling import Plan, run_chain
from robust2.models.tasks import Fitted, Task


def fit_trees(task: Task) -> Fitted:
    settings = task.settings
    x = task.x if task.score is None else np.column_stack([task.score, task.x])
    plan = Plan(int(settings.trees), int(settings.burn), int(settings.draws), task.keep)
    if task.start is not None:
        burn, draws = min(plan.burn, settings.warm_burn), min(plan.draws, settings.warm_draws)
        plan = replace(plan, burn=int(burn), draws=int(draws))
    plan = replace(plan, draws=max(plan.draws, plan.keep))
    link = "probit" if task.binary else "identity"
    run = run_chain(
        make_problem(x, task.y, task.weights, link, plan.trees), plan, task.rng, task.start
    )
    return Fitted(run.mean, run.draws, run.sigma[plan.kept], run.state)
