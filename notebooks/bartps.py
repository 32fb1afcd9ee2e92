# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # BARTps
#
# This is the package's default.
#
# ## The idea
#
# {doc}`BART alone <bart>` smooths over the places where respondents are few. The propensity is a map of
# those places. Give it to the trees as one more covariate, and a single split can set those people apart,
# where it might have taken several on $x$:
#
# $$
# Z = \text{posterior mean of } \Phi\big(G_1(x)\big),
# $$
#
# $$
# m = \text{posterior mean of } G_2(Z, x).
# $$
#
# Then fill. It is PSPP with BART in both places. {cite:t}`hahn2020` give trees the propensity for the
# same reason when they estimate the effects of treatments.
#
# $Z$ is made from $x$, so it adds no information. It changes which functions the prior finds simple.
#
# ## By hand

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load
from robust2.reports.prose import results
from robust2.reports.labels import labelled
from robust2.reports.simulations import summarise
from robust2.studies.summaries import with_errors

study = load(results() / "simulations")

# %%
import numpy as np

import robust2

# The true mean is 10.
data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, y, seen = data[["x1", "x2"]], data["y"], data["y"].notna()

wider = x.assign(z=robust2.bart.fit(x, seen, link="probit").mean)
fit = robust2.bart.fit(wider[seen], y[seen], X_new=wider[~seen])
by_hand = np.concatenate([y[seen], fit.mean_new]).mean()

# %% [markdown]
# ## With the package

# %%
table = robust2.compare(data, "y", ["bart", "bartps"], resamples=100)
gap = abs(table.loc["bartps", "estimate"] - by_hand)
assert gap < 0.3 * table.loc["bartps", "std_error"]
print(f"by hand {by_hand:.3f}")
table.round(3)

# %% [markdown]
# The two versions of BARTps differ only by the chains' randomness.
#
# ## Where it fails
#
# The propensity lessens BART's bias and does not remove it. Here is the bias over the simulation study,
# with both models wrong and Monte Carlo errors in brackets.

# %% tags=["remove-input"]
biases = {
    name: with_errors(summarise(study, name).loc["both_wrong"], {"bias": 2})["bias"][
        ["bart", "bartps", "psbpp"]
    ]
    for name in study.scenarios
}
labelled(pd.DataFrame(biases))

# %% [markdown]
# Beyond the last respondent, trees in $Z$ are as flat as trees in $x$. In the quadratic scenario the
# outcome goes on falling there, and PSBPP's straight line follows it further. The paper proves that PSPP
# is doubly robust in large samples, and has no such proof for BARTps, which rests on how well the trees fit.
# {doc}`choosing` explains why it is the default all the same.
#
# ## Exercise
#
# How much of the remaining bias is due to *estimating* the propensity? In a simulation we can hand the
# trees the true one. Compare the two over 20 data sets of the quadratic scenario.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import warnings

warnings.simplefilter("ignore", robust2.AnalysisWarning)  # nearly every data set extrapolates
gaps = []
for seed in range(20):
    sample = robust2.datasets.simulate("quadratic", seed=seed, truth=True)
    estimated = robust2.estimate(
        sample, "y", ["x1", "x2"], inference="none"
    )
    given = robust2.estimate(
        sample,
        "y",
        ["propensity", "x1", "x2"],
        method="bart",
        inference="none",
    )
    gaps.append(
        np.array([estimated.estimate, given.estimate])
        - sample["y_complete"].mean()
    )
print(
    "Mean error with Z estimated {:.2f}, and with Z known {:.2f}".format(
        *np.mean(gaps, axis=0)
    )
)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The bias stays even with the true propensity. The trouble is not the estimate of $Z$, but that
# nobody with a very low $Z$ is observed.
# :::
