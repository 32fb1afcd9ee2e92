"""The public entry point to the sampler."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robust2.bart.arguments import stack_arguments
from robust2.bart.posterior import Fit
from robust2.bart.priors import HALF_RANGE
from robust2.bart.problems import make_problem
from robust2.bart.sampling import Plan, run_chain
from robust2.common.errors import InputError, check_choice, check_count, check_jobs
from robust2.common.limits import CELLS, MOST, check_draws


def fit(
    X: ArrayLike | pd.DataFrame,
    y: ArrayLike,
    X_new: ArrayLike | pd.DataFrame | None = None,
    link: str = "identity",
    weights: ArrayLike | None = None,
    trees: int = 200,
    burn: int = 100,
    draws: int = 1000,
    seed: int | None = 1,
    *,
    chains: int = 1,
    keep: int = 0,
    n_jobs: int = -1,
) -> Fit:
    """Fit Bayesian additive regression trees, with the default priors of R's BayesTree.

    Args:
        X: Covariates, one row for each value of `y`. A frame's categories become indicators.
        y: The outcome: numbers, or 0 and 1 under the probit link.
        X_new: Further rows to predict.
        link: "identity" or "probit".
        weights: Frequency weights: a row of weight 3 counts as three rows. They may be
            fractional. A row of weight 0 is only predicted.
        trees: The number of trees.
        burn: Sweeps to discard at the start of each chain.
        draws: Sweeps to average over in each chain.
        seed: The same seed gives the same chains. None takes a fresh one.
        chains: The number of independent chains, which are averaged.
        keep: How many evenly spaced draws of each chain to store for every row.
        n_jobs: The most threads to use, or -1 for every core. From 100,000 rows a chain is
            shared among up to eight for as long as that is quicker, which changes no number.

    Returns:
        A `Fit`, with the posterior mean at each row and any kept draws.

    >>> x = np.linspace(0, 1, 200)
    >>> step = fit(x, 10.0 * (x > 0.5), X_new=[0.25, 0.75])
    >>> np.allclose(step.mean_new, [0, 10], atol=0.5)
    True
    """
    check_choice("link", link, HALF_RANGE)
    for name, count in {"trees": trees, "draws": draws, "chains": chains}.items():
        check_count(name, count, 1, MOST[name])
    check_count("burn", burn, 0, MOST["burn"])
    check_count("keep", keep, 0)
    check_count("seed", 0 if seed is None else seed, 0)
    check_jobs(n_jobs)
    if keep > draws:
        raise InputError(f"keep={keep} is more than the {draws} draws.")
    plan = Plan(int(trees), int(burn), int(draws), int(keep))
    chains = int(chains)
    data = stack_arguments(X, y, X_new, weights, binary=link == "probit")
    check_draws(len(data.x), chains * plan.keep)
    if chains * max(len(data.x), plan.draws) > CELLS:  # each has its means and its draws of sigma
        raise InputError(f"chains times rows or draws is too large; the limit is {CELLS:,}.")
    problem = make_problem(data.x, data.y, data.weights, link, plan.trees)
    rngs = np.random.default_rng(seed).spawn(chains)
    runs = [run_chain(problem, plan, rng, None, n_jobs) for rng in rngs]

    mean = np.mean([run.mean for run in runs], axis=0)
    kept = np.stack([run.draws for run in runs])
    sigma = np.stack([run.sigma for run in runs])
    covariates = pd.Index(list(data.widths), tupleize_cols=False)
    sources = covariates.repeat(list(data.widths.values()))  # by column
    splits = pd.Series(np.mean([run.splits for run in runs], axis=0), sources, name="splits")
    return Fit(
        mean=mean[: data.given],
        mean_new=None if X_new is None else mean[data.given :],
        sigma=float(sigma.mean()),
        link=link,
        draws=kept[..., : data.given],
        draws_new=kept[..., data.given :],
        sigma_draws=sigma[:, plan.kept],
        splits=splits.groupby(level=0, sort=False).sum().reindex(covariates, fill_value=0.0),
    )
