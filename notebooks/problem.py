# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The problem
#
# A survey asks a thousand people their income, and four hundred do not say. What is the mean income of
# all thousand? This chapter shows why the obvious answer is wrong, and states the two assumptions that
# every better answer in this book rests on.
#
# Write $y$ for the outcome, $x$ for the covariates that we know for everyone, and $R = 1$ if $y$ was
# observed. We want $\mu = E[y]$. {doc}`../book/symbols` collects the notation.

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt

from robust2.plots.style import BLUE, ORANGE
from robust2.reports.prose import glue_all, use_book_style

use_book_style()

# %% [markdown]
# ## Why complete cases mislead
#
# In a simulation we can see the values that an analyst would not. Here the outcome rises with $x$, and so
# does the chance of withholding it.

# %%
import numpy as np
import pandas as pd
from scipy.special import expit

rng = np.random.default_rng(1)
x = rng.normal(size=1000)
y = 50 + 10 * x + rng.normal(0, 6, size=1000)
propensity = expit(0.5 - 1.2 * x)  # the chance of being observed
observed = rng.random(1000) < propensity

# %% tags=["hide-input"] mystnb={"figure": {"caption": "People with a high x have high outcomes and are seldom observed, so the observed mean is too low.", "name": "fig-who-is-missing"}, "image": {"alt": "A rising cloud of points. Observed points gather at the lower left and missing ones at the upper right. The line for the observed mean lies below the line for everyone's mean."}}
plt.plot(x[observed], y[observed], ".", color=BLUE, label="observed")
plt.plot(
    x[~observed],
    y[~observed],
    "x",
    color=ORANGE,
    markersize=4,
    label="missing",
)
plt.axhline(y.mean(), color="black", label="mean of everyone")
plt.axhline(
    y[observed].mean(),
    color=BLUE,
    linestyle="--",
    label="mean of the observed",
)
plt.xlabel("Covariate x")
plt.ylabel("Outcome y")
plt.legend();

# %% tags=["remove-cell"]
glue_all(everyone=y.mean(), seen=y[observed].mean(), share=100 * (1 - observed.mean()))

# %% [markdown]
# With {glue:text}`share:.0f`% of the outcomes missing, the *complete cases* average {glue:text}`seen:.1f`
# where everyone averages {glue:text}`everyone:.1f`. The gap has an exact form. Since
# $E[y \mid R = 1] = E[Ry] / E[R]$,
#
# $$
# E[y \mid R = 1] - \mu = \frac{\operatorname{Cov}(R, y)}{P(R = 1)}.
# $$
#
# The sample size does not appear. More data only makes the interval around the wrong number shorter.
#
# ## Missing at random
#
# Something must connect the people we did not see with those we did. The outcome is *missing at random*
# {cite:p}`rubin1976` if, among people with the same covariates, being observed has nothing to do with it:
#
# $$
# P(R = 1 \mid x, y) = P(R = 1 \mid x) = \pi_0(x).
# $$
#
# The name is unfortunate. The missing people may differ a great deal from the rest, so long as $x$
# accounts for it. That holds in our simulation, where only $x$ decides the propensity $\pi_0$. So within
# a narrow band of $x$, the observed and the missing have nearly the same mean.

# %%
people = pd.DataFrame(
    {"y": y, "status": np.where(observed, "observed", "missing")}
)
people["band of x"] = pd.qcut(
    x, 5, labels=["lowest", "low", "middle", "high", "highest"]
)
people.pivot_table("y", "band of x", "status", observed=True).round(1)

# %% [markdown]
# With real data the `missing` column is just what we lack, so **no test can confirm this assumption**. It
# becomes more believable as $x$ takes in more of what drives both response and outcome. {doc}`checks`
# shows how to measure what a breach of it would cost.
#
# ## Positivity
#
# Comparing like with like needs someone to compare with. *Positivity* says that everyone had some chance
# of being observed: $\pi_0(x) > 0$ for every $x$. The proofs need a little more, that $\pi_0$ stays above
# some positive floor.
#
# The data can speak to this one. Where the propensity is tiny a finite sample has no respondents, which
# is called *poor overlap*. Any estimate then depends on how its model extrapolates.

# %% tags=["remove-cell"]
edge = x > 1.5
glue_all(edge=int(edge.sum()), edge_seen=int(observed[edge].sum()))

# %% [markdown]
# At the right edge of {numref}`fig-who-is-missing`, {glue:text}`edge:.0f` people have $x$ above 1.5, and
# {glue:text}`edge_seen:.0f` of them were observed.
#
# ## Two ways out
#
# Under both assumptions, $\mu$ can be written in two ways that use only what is observed.
#
# **Predict.** The respondents' regression $m_0(x) = E[y \mid x, R = 1]$ holds for everyone, so
# $\mu = E[m_0(x)]$. Fit a *mean model* to the respondents, and average its predictions over all.
#
# **Weight.** A respondent with propensity $1/4$ stands for four people, so $\mu = E[R\,y / \pi_0(x)]$.
# Fit a *propensity model*, and weight each respondent by the inverse of its prediction.

# %%
import statsmodels.api as sm

design = sm.add_constant(x)
m = sm.OLS(y[observed], design[observed]).fit().predict(design)
z = sm.Logit(observed, design).fit(disp=False).predict()

predicted = m.mean()
weighted = np.average(y[observed], weights=1 / z[observed])

# %% tags=["remove-cell"]
glue_all(predicted=predicted, weighted=weighted)

# %% [markdown]
# Predicting gives {glue:text}`predicted:.1f` and weighting {glue:text}`weighted:.1f`, against the
# {glue:text}`everyone:.1f` that we were after. Both work here because we knew the true form of each
# model. An analyst does not, and the rest of the book is about two defences.
#
# 1. Use both models, so that the estimate survives if *either* is right. This is **double robustness**:
#    {doc}`theory_aipwt`.
# 2. Use models that learn their own form. This is where **BART** comes in: {doc}`trees`.
#
# {cite:t}`tan2018` do both at once, hence their name for it: robust-squared.
#
# ## Exercise
#
# Let the chance of being observed depend on $y$ itself: `expit(0.5 - 0.12 * (y - 50))`. Does predicting
# still work?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
seen = rng.random(1000) < expit(0.5 - 0.12 * (y - 50))
still = sm.OLS(y[seen], design[seen]).fit().predict(design).mean()
print(
    f"complete cases {y[seen].mean():.1f}, predicted {still:.1f}, everyone {y.mean():.1f}"
)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Predicting removes the part of the bias that $x$ explains and leaves the rest. At any $x$ the
# respondents now have lower outcomes than the others, so their regression is too low. Every method in
# this book would fail in the same way.
# :::
