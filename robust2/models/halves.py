"""On many rows, two chains share out a model's draws, so that each can have a thread."""

import math
from dataclasses import replace

import numpy as np

from robust2.common.parallel import run_all
from robust2.models.tasks import Fitted, Model, Task

MANY_ROWS = 10_000  # on fewer, a fit takes about a second
_DRAWS_PER_BURN = 4  # a shorter chain would spend too much on a second burn-in


def fit_in_halves(model: Model, task: Task, *, discarded: float, averaged: float) -> Fitted:
    """After its burn-in, each chain discards and then averages these shares of the `draws`.

    Whether there are two never depends on the number of threads, and so neither does the result.
    """
    settings = task.settings
    long = task.start is None and settings.draws >= _DRAWS_PER_BURN * settings.burn
    if not (long and len(task.train) > MANY_ROWS):
        return model(task)
    burn = settings.burn + math.ceil(discarded * settings.draws)
    draws = math.ceil(averaged * settings.draws)
    settings = replace(settings, burn=burn, draws=draws, progress=False)
    keeps = task.keep - task.keep // 2, task.keep // 2
    rngs = task.rng.spawn(2)

    def fit_half(k: int) -> Fitted:
        return model(replace(task, keep=keeps[k], make_rng=lambda: rngs[k], settings=settings))

    first, second = run_all(fit_half, 2, "Chains", settings)
    return replace(
        first,
        mean=(first.mean + second.mean) / 2,
        draws=np.vstack([first.draws, second.draws]),
        sigma=np.concatenate([first.sigma, second.sigma]),
    )
