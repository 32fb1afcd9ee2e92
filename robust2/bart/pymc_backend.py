"""BART by pymc-bart's particle Gibbs sampler, whose priors differ from ours: see the book."""

import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

from robust2.bart import priors
from robust2.bart.sampling import Plan, Run
from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.common.extras import require
from robust2.common.limits import CELLS

_SHARE_PER_DRAW = 0.1  # of the trees that a kept iteration updates: pymc-bart's default
_ONE_FIT_AT_A_TIME = threading.Lock()  # a Dask worker has several threads


def _libraries() -> tuple[Any, Any]:
    purpose = 'backend="pymc"'
    return require("pymc", "pymc", purpose), require("pymc_bart", "pymc", purpose)


def _is_rust() -> bool:
    """In pymc-bart 0.13 the sampler is a separate package, bartrs."""
    return not hasattr(_libraries()[1], "PGBART")


def seconds_per_fit(rows: int, plan: Plan) -> float:
    """A rough forecast, from timings on one core of a recent server."""
    updates = plan.trees * (plan.burn + _SHARE_PER_DRAW * plan.draws)
    return 5 + updates * (1e-6 * rows if _is_rust() else 3e-3 + 2e-6 * rows)


def run_pymc(
    x: Floats,
    y: Floats,
    weights: Floats,
    link: str,
    plan: Plan,
    rng: np.random.Generator,
    burn_share: float = 1.0,
) -> Run:
    """One chain. Rows of weight 0 are in the trees but not in the likelihood, so are predicted.

    `burn_share` is the share of the trees that a burn-in iteration updates.
    """
    # Unlike our sampler, it holds a value for each tree and row, and every draw of every row.
    if len(x) * max(plan.trees, plan.draws) > CELLS:
        raise InputError(
            f'With backend="pymc", rows times trees or draws is too large; the limit is {CELLS:,}.'
        )
    pm, pmb = _libraries()
    train = np.flatnonzero(weights > 0)
    y = y[train]
    weights = weights[train]
    centre = 0.0 if link == "probit" else y.mean()
    scale = 1.0 if link == "probit" else y.std()
    target = (y - centre) / (scale or 1.0)
    columns = x if x.shape[1] else np.zeros((len(x), 1))
    # pymc-bart 0.11 adds noise to columns of whole numbers, which would blur every indicator.
    columns = columns + 0.5 * np.all(columns % 1 == 0, axis=0)
    seed = int(rng.integers(2**31))

    with _contained(seed), pm.Model():
        # The sampler reads Y only for its starting value and the leaves' scale.
        trees = pmb.BART("trees", columns, np.resize(target, len(x)), m=plan.trees)
        others = _add_likelihood(pm, trees[train], x[train], target, weights, link)
        trace = pm.sample(
            plan.draws,
            tune=plan.burn,
            chains=1,
            cores=1,
            step=[_tree_step(trees, burn_share, seed), *(pm.Slice([v]) for v in others)],
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
        )

    draws = trace.posterior["trees"].values[0]
    sigma = np.ones(plan.draws)
    if link == "probit":
        draws = ndtr(draws)
    else:
        draws = centre + scale * draws
        sigma = scale * np.sqrt(trace.posterior["variance"].values[0])
    return Run(draws.mean(axis=0), draws[plan.kept], sigma)


def _add_likelihood(
    pm: Any, mean: Any, x: Floats, y: Floats, weights: Floats, link: str
) -> list[Any]:
    """Add the weighted likelihood to the model. Returns its free variables besides the trees."""
    if link == "probit":
        log_chance = pm.logcdf(pm.Normal.dist(), (2 * y - 1) * mean)
        pm.Potential("likelihood", (weights * log_chance).sum())
        return []
    guess = priors.rough_variance(x, y, weights)
    scale = priors.make_prior(link, 1, guess).sigma_scale
    variance = pm.InverseGamma("variance", priors.SIGMA_DF / 2, scale / 2, initval=guess)
    log_density = pm.logp(pm.Normal.dist(mean, variance**0.5), y)
    pm.Potential("likelihood", (weights * log_density).sum())
    return [variance]


def _tree_step(trees: Any, burn_share: float, seed: int) -> Any:
    batch = (burn_share, _SHARE_PER_DRAW)
    if not _is_rust():
        return _libraries()[1].PGBART([trees], batch=batch)
    from bartrs.bartrs import PyBartSettings, PySampler
    from bartrs.pgbart import PGBART

    step = PGBART([trees], batch=batch)
    # bartrs 0.4 always seeds its sampler with 0, so the sampler is made again with our seed.
    step.pg_bart = PySampler.init(
        x=np.asfortranarray(step.X),
        y=step.Y,
        model=step.compiled_pymc_model.get_function_pointer(),
        settings=PyBartSettings(**step._settings_params | {"seed": seed}),
    )
    return step


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Set the global state that one fit needs, and then put it back.

    pymc-bart 0.11 draws from numpy's global generator. Every version starts a process to store
    its trees, which reruns an unguarded script on macOS and Windows, and which a Dask worker may
    not do. The trees are never read here, so it gets a store that keeps nothing.
    """
    module = _libraries()[1].bart
    logger = logging.getLogger("pymc")
    with _ONE_FIT_AT_A_TIME, ExitStack() as undo:
        undo.callback(np.random.set_state, np.random.get_state())
        undo.callback(logger.setLevel, logger.level)
        undo.callback(setattr, module, "Manager", module.Manager)
        np.random.seed(seed)
        logger.setLevel(logging.WARNING)
        module.Manager = lambda: SimpleNamespace(list=lambda: deque(maxlen=0))
        yield
