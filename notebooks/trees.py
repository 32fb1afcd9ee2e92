# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How BART works
#
# A regression needs to be told its form: which terms, which curves, which interactions. Bayesian additive
# regression trees (BART) {cite:p}`chipman2010` find the form from the data, and say how unsure they are
# of it. We build the idea up on one curve.

# %% tags=["parameters"]
pymc_draws = 500

# %% tags=["remove-cell"]
import importlib
import logging
import warnings

from robust2.plots.style import COLOURS, ORANGE
from robust2.reports.prose import glue_all, use_book_style

use_book_style()
INK = COLOURS["bartps"]

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robust2

rng = np.random.default_rng(1)
x = np.sort(rng.uniform(0, 1, 150))
truth = np.sin(2 * np.pi * x) + 2 * x
y = truth + rng.normal(0, 0.4, 150)

# %% [markdown]
# ## One tree
#
# A regression tree asks yes-or-no questions, such as "is $x$ above 0.4?". The answers lead to a *leaf*,
# which holds one predicted value. The smallest useful tree asks one question, and we can find the best
# one by trying them all.

# %%
def stump(cut, target):
    return np.where(
        x > cut, target[x > cut].mean(), target[x <= cut].mean()
    )


def best_stump(target):
    return min(
        (stump(cut, target) for cut in x[:-1]),
        key=lambda fit: np.sum((target - fit) ** 2),
    )

# %% [markdown]
# More questions make more steps. Questions about two different covariates, one after the other, make an
# interaction. But a tree deep enough to follow a curve has few points in each leaf, and is noisy.
#
# ## A sum of trees
#
# So BART adds up $T$ small trees, each of which explains a little of what the others leave:
#
# $$
# y = G(x) + \text{noise}, \qquad G(x) = \sum_{t=1}^{T} \text{tree}_t(x).
# $$
#
# The noise is normal with standard deviation $\sigma$. To fit a sum, visit each tree in turn and refit it
# to the residuals of all the others. This is called *backfitting*.

# %%
stumps = np.zeros((10, len(x)))
for _ in range(5):
    for t in range(len(stumps)):
        stumps[t] = best_stump(y - stumps.sum(axis=0) + stumps[t])

fit = robust2.bart.fit(x, y, chains=4, keep=250)

# %% tags=["hide-input"] mystnb={"figure": {"caption": "From one tree to BART. The dotted curve is the truth, and the band holds 90% of BART's posterior draws.", "name": "fig-trees"}, "image": {"alt": "Three panels of the same wavy scatter. One stump makes a single step, ten stumps make a rough staircase, and BART makes a nearly smooth curve inside a narrow band."}}
figure, axes = plt.subplots(1, 3, figsize=(7.5, 2.9), sharey=True)
curves = {
    "One stump": best_stump(y),
    "Ten stumps": stumps.sum(axis=0),
    "BART, 200 trees": fit.mean,
}
for ax, (title, curve) in zip(axes, curves.items(), strict=True):
    ax.plot(x, y, ".", color="#BBBBBB", markersize=4)
    ax.plot(x, truth, "k:")
    ax.step(x, curve, color=INK)
    ax.set(title=title, xlabel="Covariate x")
axes[2].fill_between(
    x,
    *np.quantile(fit.draws, [0.05, 0.95], axis=(0, 1)),
    color=INK,
    alpha=0.2,
    lw=0,
)
axes[0].set_ylabel("Outcome y");

# %% [markdown]
# ## The priors
#
# Two hundred trees could pass through every point. Three priors stop them.
#
# - **Trees are small.** A node at depth $d$ splits with probability $0.95 / (1 + d)^2$, on a covariate
#   and a cut chosen at random.
# - **Leaves are timid.** With $y$ scaled to run from $-0.5$ to $0.5$, a leaf's value is normal around 0
#   with standard deviation $0.25 / \sqrt T$. The sum of $T$ leaves then has standard deviation $0.25$, so
#   it very probably stays in the range of the data.
# - **The noise is probably less than a straight line would leave.** The prior gives a 90% chance that
#   $\sigma$ is below the residual standard deviation of least squares.
#
# The first is easy to simulate.

# %%
def leaves(depth=0):
    splits = rng.random() < 0.95 / (1 + depth) ** 2
    return leaves(depth + 1) + leaves(depth + 1) if splits else 1


sizes = np.array([leaves() for _ in range(20_000)])
for size in range(1, 5):
    print(f"Trees of size {size}: {np.mean(sizes == size):.0%}")

# %% [markdown]
# Most trees ask one or two questions. So BART expects main effects and low-order interactions, and needs
# evidence to believe in more. These defaults are seldom tuned.
#
# ## The sampler
#
# BART does not look for the best trees. It draws sets of trees from their posterior, by a Markov chain
# that is a random form of backfitting.
#
# :::{admonition} One sweep of the chain
# 1. For each tree in turn:
#    - Subtract all the other trees from $y$.
#    - Propose a small change: split a leaf, merge two leaves, or replace a question.
#    - Accept it with the Metropolis-Hastings probability, which weighs the better fit to those residuals
#      against the prior.
#    - Draw each leaf's value from a normal distribution, centred on its mean residual shrunk towards 0.
# 2. Draw $\sigma$ given the residuals of the whole sum.
# :::
#
# We discard the first 100 sweeps, while the chain finds the data, and keep the next 1,000. Each is a
# staircase. Their steps fall in different places, so their average in {numref}`fig-trees` is almost
# smooth, and their spread is its uncertainty.
#
# ## The probit form
#
# A propensity needs a model for a yes-or-no outcome $R$. Probit BART sets
#
# $$
# P(R = 1 \mid x) = \Phi\big(G(x)\big),
# $$
#
# as if each person had a hidden score $G(x)$ plus standard normal noise, and responded when it was
# positive. A sweep first draws those scores, each on the side of 0 that its $R$ requires, and then treats
# them as $y$ with $\sigma = 1$. The estimated propensity is the mean of $\Phi(G(x))$ over the sweeps.

# %%
grid = np.linspace(0, 1, 600)
chance = 0.02 + 0.9 * np.exp(-(((grid - 0.35) / 0.25) ** 2))
responded = rng.random(600) < chance
probit = robust2.bart.fit(grid, responded, link="probit")

# %% tags=["hide-input"] mystnb={"figure": {"caption": "Probit BART finds a propensity that rises and falls, from the ones and zeros alone.", "name": "fig-probit"}, "image": {"alt": "Ticks along the top and bottom mark responses. A stepped curve follows a dotted bell-shaped true propensity."}}
plt.plot(grid, responded, "|", color="#999999", label="R")
plt.plot(grid, chance, "k:", label="true propensity")
plt.plot(grid, probit.mean, color=INK, label="probit BART")
plt.xlabel("Covariate x")
plt.ylabel("Chance of being observed")
plt.legend(loc="center right");

# %% [markdown]
# ## The same model in PyMC
#
# pymc-bart {cite:p}`quiroga2022` makes a sum of trees one part of any PyMC model, which is the tool to
# use if you need another likelihood or a hierarchy. Here is our curve in it, with 50 trees.

# %% tags=["remove-cell"]
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing")
warnings.filterwarnings("ignore", "IProgress not found")
importlib.import_module("pymc")  # which sets the level of its log, so that we can lower it
logging.getLogger("pymc").setLevel(logging.WARNING)
np.random.seed(1)  # pymc-bart 0.11 draws from numpy's global generator

# %%
import arviz as az
import pymc as pm
import pymc_bart as pmb

with pm.Model():
    g = pmb.BART("g", x[:, None], y, m=50)
    sigma = pm.HalfNormal("sigma", y.std())
    pm.Normal("y", g, sigma, observed=y)
    # Convergence is checked below.
    quietly = {
        "progressbar": False,
        "compute_convergence_checks": False,
    }
    trace = pm.sample(
        pymc_draws, tune=300, chains=2, cores=1, random_seed=1, **quietly
    )

theirs = trace.posterior["g"].to_numpy()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The posterior mean and 90% band from each sampler. The dotted curve is the truth.", "name": "fig-pymc"}, "image": {"alt": "Two nearly identical curves with overlapping bands, both following the dotted truth."}}
for name, draws, ink, line in [
    ("robust2", fit.draws, INK, "-"),
    ("pymc-bart", theirs, ORANGE, "--"),
]:
    plt.plot(x, draws.mean(axis=(0, 1)), line, color=ink, label=name)
    plt.fill_between(
        x,
        *np.quantile(draws, [0.05, 0.95], axis=(0, 1)),
        color=ink,
        alpha=0.2,
        lw=0,
    )
plt.plot(x, truth, "k:")
plt.xlabel("Covariate x")
plt.ylabel("Mean of y")
plt.legend();

# %% tags=["remove-cell"]
glue_all(
    ours=np.sqrt(np.mean((fit.mean - truth) ** 2)),
    theirs=np.sqrt(np.mean((theirs.mean(axis=(0, 1)) - truth) ** 2)),
)

# %% [markdown]
# The root mean square distance from the truth is {glue:text}`ours:.2f` for robust2 and
# {glue:text}`theirs:.2f` for pymc-bart. They are not the very same model: {doc}`../book/methods` lists
# how their priors differ. `backend="pymc"` runs any estimator in this book on pymc-bart.
#
# ## Did the chains converge?
#
# Individual trees never settle, and need not. What must settle is their sum. ArviZ compares independent
# chains: *R-hat* is near 1 when they agree, and the *effective sample size* is how many independent draws
# they are worth.

# %%
def diagnose(draws):
    return {
        "mean": draws.mean(),
        "R-hat": float(az.rhat(draws)),
        "effective size": int(az.ess(draws)),
    }


ours = fit.to_arviz(rows=[75]).posterior
chains = {
    ("robust2", "sigma"): ours["sigma"].to_numpy(),
    ("robust2", "G at the middle row"): ours["f"].to_numpy()[..., 0],
    ("pymc-bart", "sigma"): trace.posterior["sigma"].to_numpy(),
    ("pymc-bart", "G at the middle row"): theirs[..., 75],
}
table = {name: diagnose(draws) for name, draws in chains.items()}
pd.DataFrame.from_dict(table, orient="index").round(2)

# %% tags=["hide-input"] mystnb={"figure": {"caption": "Two chains of the sum of trees at the middle row, from each sampler.", "name": "fig-traces"}, "image": {"alt": "Two panels of traces. In each, two chains wander over the same range."}}
figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.6), sharey=True)
for ax, name in zip(axes, ["robust2", "pymc-bart"], strict=True):
    ax.plot(chains[name, "G at the middle row"][:2].T, linewidth=0.7)
    ax.set(title=name, xlabel="Kept draw")
    ax.locator_params(axis="x", nbins=4)
axes[0].set_ylabel("G(x), units of y");

# %% [markdown]
# An R-hat much above 1.05 calls for longer chains. pymc-bart updates a tenth of its trees in each
# iteration, so its draws move more slowly.
#
# ## Exercise
#
# What does BART predict at $x = 1.5$, beyond the data, where the truth is 3? Think about it before you
# run it.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
beyond = robust2.bart.fit(x, y, X_new=[x.max(), 1.5, 100]).mean_new
print(
    "At the last x, at 1.5 and at 100:",
    ", ".join(f"{value:.2f}" for value in beyond),
)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# All three are equal. Every cut lies inside the data, so every point beyond the last cut falls in the
# same leaves. A sum of trees goes on flat for ever, and its band does not widen. This is BART's chief
# weakness for missing data, where the missing people often lie at the edge.
# :::
