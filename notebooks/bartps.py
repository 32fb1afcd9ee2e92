# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown] tags=["remove-cell"]
# *This is the chapter's source, with placeholders for numbers and links. To read it, run `make lab`.*

# %% [markdown]
# # BART with the propensity score (BARTps)
#
# {doc}`PSBPP <psbpp>` still needs a mean formula, and its spline can run far off. {term}`BARTps` replaces
# the spline and the formula by a second BART, so that the analyst names only the covariates. The package's
# default method, {doc}`trees with slopes <slopes>`, builds on it.
#
# ## The idea
#
# {doc}`BART alone <bart>` smooths over the places where respondents are few. The propensity is a map of
# those places, so give it to the trees as one more covariate:
#
# $$
# Z = \text{posterior mean of } \Phi\big(G_1(x)\big),
# $$
#
# $$
# m = \text{posterior mean of } G_2(Z, x).
# $$
#
# Then impute $m$. It is PSPP with BART in both places.
#
# $Z$ is made from $x$, so it adds no information. What it changes is which functions the prior finds simple.
# One question about $Z$ can set apart people whom it would take several questions about $x$ to find, and
# BART's prior favours trees with few questions.
#
# ## By hand
#
# The sample is the linear scenario's, whose true mean is 10.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.labels import labelled
from robust2.reports.simulations import summarise
from robust2.studies.summaries import with_errors

use_book_style()
study = load(results() / "simulations")

# %% [markdown]
# **Step 1: estimate the propensity,** by probit BART on everyone.

# %%
import numpy as np

import robust2

n = 1000
data = robust2.datasets.simulate("linear", n=n, seed=1)
x, y, seen = data[["x1", "x2"]], data["y"], data["y"].notna()
z = robust2.bart.fit(x, seen, link="probit").mean

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The single question \"is Z below 0.3?\" picks out people at both ends of the cloud, where the product of x1 and x2 is large and the outcome is low. No single question about x1 or x2 could.", "name": "fig-one-split"}, "image": {"alt": "A diagonal cloud of points in the plane of x1 and x2. The marked points lie at its lower left and upper right ends."}}
import matplotlib.pyplot as plt
from robust2.plots.style import ORANGE

low = z < 0.3
plt.figure(figsize=(5.2, 3.6))
plt.plot(*x[~low].to_numpy().T, ".", color="#999999", ms=3, label="Z of 0.3 or more")
plt.plot(*x[low].to_numpy().T, "^", color=ORANGE, ms=4, label="Z below 0.3")
plt.xlabel("Covariate x1")
plt.ylabel("Covariate x2")
plt.legend();

# %% [markdown]
# **Step 2: fit the outcome,** by BART on the respondents, with $Z$ as a third column.

# %%
wider = x.assign(z=z)
fit = robust2.bart.fit(wider[seen], y[seen], X_new=wider[~seen])

# %% [markdown]
# **Step 3: average the observed and the imputed values.**

# %%
by_hand = np.concatenate([y[seen], fit.mean_new]).mean()
print(f"by hand {by_hand:.3f}")

# %% [markdown]
# ## With the package

# %%
table = robust2.compare(data, "y", ["bart", "bartps"], resamples=100)
gap = abs(table.loc["bartps", "estimate"] - by_hand)
assert gap < 0.3 * table.loc["bartps", "std_error"]
table.round(3)

# %% tags=["remove-cell"]
stored = summarise(study, "linear", inference="bootstrap").loc["both_wrong", "bartps"]
lowest = table.loc["bartps", "low"]
glue_all(low=lowest, verdict="just misses" if lowest > 10 else "only just contains")
glue_all(bias=stored["bias"], missed=100 - stored["coverage"])

# %% [markdown]
# The package's BARTps differs from ours only by the chains' randomness. But look at its interval. It starts
# at {glue:text}`low:.3f`, and so {glue:text}`verdict` the true mean of 10.
#
# ## Why is this estimate so high?
#
# Even a perfect 95% interval misses on one sample in twenty, so one sample convicts no method. But here we
# can see the deleted outcomes, and trace the error to its sources. It is the sum of three parts: the error
# of the sample's own mean, and the errors in imputing two groups of nonrespondents. We part them by whether
# their true propensity is below every respondent's.

# %%
full = robust2.datasets.simulate("linear", n=n, seed=1, truth=True)
error = fit.mean_new - full["y_complete"][~seen]
beyond = full["propensity"][~seen] < full["propensity"][seen].min()

parts = {
    "the sample's own mean": full["y_complete"].mean() - 10,
    f"{(~beyond).sum()} within the respondents' range": error[~beyond].sum() / n,
    f"{beyond.sum()} beyond it": error[beyond].sum() / n,
}
assert np.isclose(sum(parts.values()), by_hand - 10)
for name, part in parts.items():
    print(f"{part:+.3f}  {name}")

# %% tags=["remove-cell"]
glue_all(
    few=beyond.sum(),
    each=error[beyond].mean(),
    share=100 * error[beyond].sum() / n / (by_hand - 10),
)

# %% [markdown]
# The sample itself is not to blame. Just {glue:text}`few:.0f` people, who lie beyond every respondent, make
# {glue:text}`share:.0f`% of the error. Trees are flat out there, and impute their outcomes too high by
# {glue:text}`each:.1f` on average. The {term}`bootstrap` cannot see this, because no resample has a
# respondent there either. The rest is shrinkage and chance among the other nonrespondents.
#
# So this sample is worse than most, but it errs in the usual direction. Over the simulation study's
# {term}`single fits <single fit>` in this scenario, BARTps has a bias of {glue:text}`bias:.2f`, and its
# interval misses {glue:text}`missed:.0f`% of the time where it should miss 5%.
#
# ## Where it fails
#
# Here is the bias of single fits in each scenario, with both models wrong.
# {term}`Monte Carlo errors <Monte Carlo error>` are in brackets. The chapters on the scenarios follow the
# {term}`paper's rule`, so their biases differ a little from these.

# %% tags=["remove-input"]
biases = {
    name: with_errors(summarise(study, name, inference="bootstrap").loc["both_wrong"], {"bias": 2})
    for name in study.scenarios
}
labelled(pd.DataFrame({name: rows["bias"][["bart", "bartps", "psbpp"]] for name, rows in biases.items()}))

# %% [markdown]
# The propensity lessens BART's bias in the first two scenarios, and changes it little in the third. It does
# not remove it: beyond the last respondent, trees in $Z$ are as flat as trees in $x$. In the quadratic
# scenario the outcome goes on falling there, and PSBPP's straight line follows it further. On Kang-Schafer
# data PSBPP has the largest bias of the three.
#
# The paper proves that PSPP is {term}`doubly robust`, and has no such proof for BARTps, which rests on how
# well the trees fit. {doc}`slopes` gives trees a way to continue a trend, and {doc}`choosing` says
# which to use.
#
# ## Exercises
#
# **1.** Does the propensity help with the people beyond the respondents, or with those within their range?
# Split the error of BART alone in the same way.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
alone = robust2.bart.fit(x[seen], y[seen], X_new=x[~seen]).mean_new
plain = alone - full["y_complete"][~seen]
for name, found in [("BART  ", plain), ("BARTps", error)]:
    within, outside = found[~beyond].sum() / n, found[beyond].sum() / n
    print(f"{name} within {within:+.3f}, beyond {outside:+.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Mostly with those within the range, where a few respondents show the trees that a low $Z$ means a low
# outcome. Beyond it, neither model can predict much below the lowest respondents.
# :::
#
# **2.** How much of the remaining bias is due to *estimating* the propensity? In a simulation we can hand
# the trees the true one. Compare the two over ten data sets of the quadratic scenario.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import pandas as pd
from robust2.reports.prose import hide_analysis_warnings

hide_analysis_warnings()  # nearly every data set warns of extrapolation
gaps = []
for seed in range(10):
    sample = robust2.datasets.simulate("quadratic", n=n, seed=seed, truth=True)
    estimated = robust2.estimate(
        sample, "y", ["x1", "x2"], method="bartps", inference="none"
    )
    known = robust2.estimate(
        sample, "y", ["propensity", "x1", "x2"], method="bart", inference="none"
    )
    target = sample["y_complete"].mean()
    gaps.append([estimated.estimate - target, known.estimate - target])
pd.DataFrame(gaps, columns=["Z estimated", "Z known"]).agg(["mean", "sem"]).round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Knowing the propensity hardly helps. The trouble is not the estimate of $Z$, but that almost nobody with a
# very low $Z$ is observed. Ten data sets serve to compare the two columns, which share them, but not to
# measure the bias: `sem` is their Monte Carlo error, and these ten happen to be harder than the study's
# average in the table above.
# :::
#
# ## Further reading
#
# {cite:t}`tan2018` propose BARTps. {cite:t}`hahn2020` give trees the propensity for the same reason when
# they estimate the effects of treatments, and explain the bias that it guards against.
