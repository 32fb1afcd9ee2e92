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
# # The problem of missing outcomes
#
# A survey asks a thousand people their income, and four hundred do not say. What is the mean income of
# the population that they were drawn from? This chapter shows why {term}`nonresponse` makes the obvious
# answer wrong, and states the two assumptions that every better answer in this book rests on.
#
# Write $y$ for the outcome, $x$ for the {term}`covariates <covariate>` that we know for everyone, and
# $R = 1$ if $y$ was observed. People with $R = 1$ are {term}`respondents <respondent>`. The quantity that
# we want, our {term}`estimand`, is $\mu = E[y]$. {ref}`symbols` collects the notation, and the
# {doc}`glossary <../book/glossary>` the terms.

# %% tags=["remove-cell"]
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

n = 1000
rng = np.random.default_rng(1)
x = rng.normal(size=n)
y = 50 + 10 * x + rng.normal(0, 6, size=n)
propensity = expit(0.5 - 1.2 * x)  # the chance of being observed
observed = rng.random(n) < propensity

# %% tags=["hide-input"] mystnb={"figure": {"caption": "People with a high x have high outcomes and are seldom observed, so the observed mean is too low.", "name": "fig-who-is-missing"}, "image": {"alt": "A rising cloud of points. Observed points gather at the lower left and missing ones at the upper right. The line for the observed mean lies below the line for everyone's mean."}}
import matplotlib.pyplot as plt
from robust2.plots.style import BLUE, ORANGE

plt.figure(figsize=(5.2, 3.6))
plt.plot(x[observed], y[observed], ".", color=BLUE, ms=4, label="observed")
plt.plot(x[~observed], y[~observed], "x", c=ORANGE, ms=3, label="missing")
plt.axhline(y.mean(), color="black", label="mean of everyone")
plt.axhline(y[observed].mean(), c=BLUE, ls="--", label="mean of the observed")
plt.xlabel("Covariate x")
plt.ylabel("Outcome y")
plt.legend();

# %% tags=["remove-cell"]
glue_all(everyone=y.mean(), seen=y[observed].mean(), share=100 * (1 - observed.mean()))
glue_all(apart=y[~observed].mean() - y[observed].mean())

# %% [markdown]
# With {glue:text}`share:.0f`% of the outcomes missing, the {term}`complete cases` average
# {glue:text}`seen:.1f` where everyone averages {glue:text}`everyone:.1f`. The gap has an exact form. Since
# $E[y \mid R = 1] = E[Ry] / E[R]$,
#
# $$
# E[y \mid R = 1] - \mu = \frac{\operatorname{Cov}(R, y)}{P(R = 1)}.
# $$
#
# So the {term}`bias` is large when responding is related to the outcome, and when few respond. The sample
# size does not appear. More data only makes the interval around the wrong number shorter.
#
# ## Three kinds of missingness
#
# Something must connect the people we did not see with those we did. What we can do depends on what
# decides who responds, and the field distinguishes three cases {cite:p}`rubin1976,little2019`.

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The same people under three kinds of missingness. Dots are respondents and crosses nonrespondents, and only a fifth are drawn. The solid line is the regression on everyone, and the dashed one that on the respondents.", "name": "fig-mechanisms"}, "image": {"alt": "Three scatter plots. Under MCAR dots and crosses are mixed evenly. Under MAR the crosses lie to the right, yet the two lines nearly coincide. Under MNAR the crosses lie at the top, and the respondents' line is too low and too flat."}}
chances = {
    "MCAR": np.full(n, 0.6),
    "MAR": propensity,
    "MNAR": expit(0.5 - 0.4 * (y - 50)),
}
lots = np.random.default_rng(2).random(n)
ends, few = np.array([-3, 3]), np.arange(n) < 200
figure, axes = plt.subplots(1, 3, figsize=(5.2, 2.7), sharey=True)
for ax, (name, chance) in zip(axes, chances.items(), strict=True):
    r = lots < chance
    ax.plot(x[r & few], y[r & few], ".", color=BLUE, ms=3)
    ax.plot(x[~r & few], y[~r & few], "x", color=ORANGE, ms=3, mew=0.7)
    ax.plot(ends, np.polyval(np.polyfit(x, y, 1), ends), "k", lw=1)
    ax.plot(ends, np.polyval(np.polyfit(x[r], y[r], 1), ends), "--", c=BLUE)
    ax.set(title=name, xlabel="Covariate x")
axes[0].set_ylabel("Outcome y");

# %% [markdown]
# - **Missing completely at random ({term}`MCAR`).** The chance of responding depends on neither $x$ nor
#   $y$, as when some questionnaires are lost in the post. The complete cases are a smaller sample, but a
#   fair one.
# - **Missing at random ({term}`MAR`).** It depends on $x$, and given $x$ not on $y$. Older people may
#   answer less often, but at any one age the rich answer as often as the poor. The complete cases are
#   biased, yet their regression on $x$ is everyone's.
# - **Missing not at random ({term}`MNAR`).** It depends on $y$ even given $x$, as when people withhold
#   their income because it is high. Now the respondents' regression misleads too.
#
# This book assumes MAR, of which MCAR is a special case:
#
# $$
# P(R = 1 \mid x, y) = P(R = 1 \mid x) = \pi_0(x).
# $$
#
# We call $\pi_0(x)$ the {term}`propensity`. The name "missing at random" is unfortunate: the
# nonrespondents may differ a great deal from the rest, so long as $x$ accounts for it. That holds in our
# simulation. The two groups' mean outcomes are {glue:text}`apart:.1f` apart overall, but much closer
# within a band of $x$.

# %%
people = pd.DataFrame({"y": y})
people["status"] = np.where(observed, "observed", "missing")
people["fifth of x"] = pd.qcut(x, 5, labels=[1, 2, 3, 4, 5])
people.pivot_table("y", "fifth of x", "status", observed=True).round(1)

# %% [markdown]
# The differences that remain are chance, and the width of the outer bands, within which the nonrespondents
# still have the higher $x$. That is why we shall use models, and not bands.
#
# With real data the `missing` column is just what we lack, so **no test can tell MAR from MNAR**. MAR
# becomes more believable as $x$ takes in more of what drives both response and outcome. A
# {term}`sensitivity analysis` measures what a breach of it would cost: see {doc}`report`.
#
# ## Positivity
#
# Comparing like with like needs someone to compare with. The second assumption, {term}`positivity`, says
# that everyone had some chance of being observed: $\pi_0(x) > 0$ for every $x$.
#
# That is a statement about the population. Where the propensity is positive but tiny, a finite sample
# still has few respondents or none, which is called poor {term}`overlap`. Any estimate then depends on
# how its model extrapolates. Unlike a breach of MAR, poor overlap can be seen in the data.

# %% tags=["remove-cell"]
edge = x > 1.5
glue_all(edge=int(edge.sum()), edge_seen=int(observed[edge].sum()))

# %% [markdown]
# At the right edge of {numref}`fig-who-is-missing`, {glue:text}`edge:.0f` people have $x$ above 1.5, and
# only {glue:text}`edge_seen:.0f` of them were observed.
#
# ## Two ways out
#
# Under both assumptions, $\mu$ can be written in two ways that use only what is observed.
#
# ### Predict
#
# The respondents' regression $m_0(x) = E[y \mid x, R = 1]$ holds for everyone, so $\mu = E[m_0(x)]$. Fit
# a {term}`mean model` to the respondents, and average its predictions over the whole sample. This is the
# idea behind {term}`imputation`.

# %%
import statsmodels.api as sm

design = sm.add_constant(x)
m = sm.OLS(y[observed], design[observed]).fit().predict(design)
print(f"predicted {m.mean():.1f}, everyone {y.mean():.1f}")

# %% [markdown]
# ### Weight
#
# Of four people with propensity $1/4$ we expect to see one, so let that one stand for all four. In
# symbols, $\mu = E[R\,y / \pi_0(x)]$. Fit a {term}`propensity model`, call its prediction $Z$, and give
# each respondent the weight $1 / Z$. This is inverse probability weighting ({term}`IPW`), and it has two
# forms:
#
# $$
# \hat\mu_{\text{HT}} = \frac{\sum_i R_i\,y_i / Z_i}{n},
# $$
#
# $$
# \hat\mu_{\text{Hájek}} = \frac{\sum_i R_i\,y_i / Z_i}{\sum_i R_i / Z_i}.
# $$
#
# The first, of {cite:t}`horvitz1952`, copies the expectation. The second, Hájek's, is an ordinary weighted
# mean: it divides by the number of people for whom the respondents stand.

# %%
z = sm.Logit(observed, design).fit(disp=False).predict()
weights = 1 / z[observed]

horvitz_thompson = np.sum(weights * y[observed]) / n
hajek = np.sum(weights * y[observed]) / weights.sum()
print(f"Horvitz-Thompson {horvitz_thompson:.1f}, Hájek {hajek:.1f}")

# %% tags=["remove-cell"]
glue_all(total=weights.sum())

# %% [markdown]
# The two differ because the weights add up to {glue:text}`total:,.0f`, and not to exactly $n$. That
# difference fades as the sample grows. Hájek's form is usually the steadier, and the second exercise
# shows one reason.
#
# ## What if the model is wrong?
#
# Predicting and weighting both work here because we knew the true form of each model. An analyst does
# not, and the paper that this book follows has two defences.
#
# 1. Use both models, so that the estimate survives if *either* is right. This is
#    {term}`double robustness`: see {doc}`aipwt` and {doc}`pspp`.
# 2. Use models that learn their own form from the data: see {doc}`trees`.
#
# {cite:t}`tan2018` do both at once, hence their name for it: {term}`robust-squared`.
#
# ## Exercises
#
# **1.** Make the outcome MNAR, with `expit(0.5 - 0.12 * (y - 50))` as the chance of being observed. Does
# predicting still work?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
seen = rng.random(n) < expit(0.5 - 0.12 * (y - 50))
still = sm.OLS(y[seen], design[seen]).fit().predict(design).mean()
print(f"complete cases {y[seen].mean():.1f}, predicted {still:.1f}")
print(f"everyone {y.mean():.1f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Predicting removes the part of the bias that $x$ explains, and leaves the rest. At any $x$ the
# respondents now have lower outcomes than the others, so their regression is too low. Every method that
# assumes MAR fails in this way.
# :::
#
# **2.** Add 500 to every outcome. A sensible estimate of the mean should rise by 500. Which form of IPW
# does?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
total = np.sum(weights * (y[observed] + 500))
print(f"Horvitz-Thompson rises by {total / n - horvitz_thompson:.1f}")
print(f"Hájek rises by {total / weights.sum() - hajek:.1f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Only Hájek's. The Horvitz-Thompson estimate rises by 500 times the sum of the weights over $n$. So chance
# in that sum costs more, the further the outcomes are from 0. The estimator in {doc}`aipwt` also divides
# by $n$, but it weights residuals, which are centred on 0.
# :::
#
# **3.** Let response depend strongly on a new covariate that has nothing to do with $y$. Is the outcome
# MCAR? Are the complete cases biased?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
unrelated = rng.normal(size=(2000, n))  # 2,000 tries at once
responds = rng.random((2000, n)) < expit(2 * unrelated)
gaps = responds @ y / responds.sum(axis=1) - y.mean()
print(f"mean gap {gaps.mean():.3f}")
print(f"its Monte Carlo error {gaps.std() / np.sqrt(2000):.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It is not MCAR, since response depends on a covariate. But $\operatorname{Cov}(R, y) = 0$, so there is
# no bias. The covariates that must be in a model are those related to both response and outcome.
# :::
#
# ## Further reading
#
# {cite:t}`rubin1976` set out when the cause of missingness can be ignored. {cite:t}`little2019` is the
# standard textbook, and the first two chapters of {cite:t}`vanbuuren2018`, which is free online, are a
# gentler start.
