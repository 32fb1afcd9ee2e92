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
# # Imputing with regression trees (BART)
#
# Much of {doc}`MLR's <mlr>` trouble came from a wrong formula. The simplest use of {term}`BART` is to put
# it in the regression's place, since it needs no formula at all.
#
# ## The idea
#
# Fit {doc}`a sum of trees <trees>` to the respondents, and impute its posterior mean $\hat G$:
#
# $$
# \hat\mu_{\text{BART}} = \frac1n \sum_i \big[ R_i\,y_i + (1 - R_i)\,\hat G(x_i) \big].
# $$
#
# There is no propensity, so this is not {term}`doubly robust`. It stakes everything on one good model, and
# is the baseline for the three estimators that follow.
#
# ## By hand
#
# We return to the sample from the linear scenario, whose true mean is 10.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %%
import numpy as np

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, y, seen = data[["x1", "x2"]], data["y"], data["y"].notna()

# %% [markdown]
# **Step 1: fit to the respondents, and predict for the others.** BART is given the two covariates, and is
# told nothing of their product. We store some posterior draws for an exercise.

# %%
fit = robust2.bart.fit(x[seen], y[seen], X_new=x[~seen], keep=500)

# %% [markdown]
# **Step 2: average the observed and the imputed values.**

# %%
by_hand = np.concatenate([y[seen], fit.mean_new]).mean()
print(f"by hand {by_hand:.3f}")

# %% [markdown]
# ## With the package
#
# Beside it we put MLR, which is not told of the product either.

# %%
table = robust2.compare(data, "y", ["mlr", "bart"], resamples=100)
gap = abs(table.loc["bart", "estimate"] - by_hand)
assert gap < 0.3 * table.loc["bart", "std_error"]
table.round(3)

# %% [markdown]
# The package runs a different random chain from ours, so the two agree closely and not exactly. BART has
# about half of MLR's error. But it is still some two standard errors too high, and that is partly bias.
#
# ## Where it fails
#
# BART's prior pulls predictions towards the middle, and pulls hardest where respondents are few. Beyond the
# last of them, trees are flat. Those are just the places where most outcomes must be imputed, so the errors
# do not cancel.

# %% tags=["hide-input"] mystnb={"figure": {"caption": "BART's prediction for each nonrespondent, against that person's true mean. Perfect predictions would lie on the dotted line.", "name": "fig-bart-shrinks"}, "image": {"alt": "Points follow the diagonal for high values, then level off well above it as the true mean falls."}}
import matplotlib.pyplot as plt
from robust2.plots import COLOURS

true_mean = data.eval("10.8125 + 0.75 * (x1 + x2) - 2 * x1 * x2")
plt.figure(figsize=(5.2, 3.4))
plt.plot(true_mean[~seen], fit.mean_new, ".", color=COLOURS["bart"])
plt.axline((10, 10), slope=1, color="black", linestyle=":")
plt.xlabel("True mean outcome, units of y")
plt.ylabel("BART's prediction, units of y");

# %% tags=["remove-cell"]
linear, quadratic = (
    summarise(study, name, inference="bootstrap").loc["both_wrong", "bart"]
    for name in ("linear", "quadratic")
)
glue_all(linear=linear["bias"], quadratic=quadratic["bias"], cover=linear["coverage"])

# %% [markdown]
# The lowest outcomes are imputed far too high. Over the simulation study's
# {term}`single fits <single fit>`, that makes a bias of {glue:text}`linear:.2f` in this scenario, where
# the 95% interval covers {glue:text}`cover:.0f`% of the time. In the
# {doc}`quadratic scenario <quadratic>` the bias is {glue:text}`quadratic:.2f`.
#
# The errors lie where the propensity is low. The next three estimators are three ways of using that.
#
# ## Exercises
#
# **1.** Each posterior draw gives an estimate of its own. Is their standard deviation a standard error for
# $\hat\mu$?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
draws = (y.sum() + fit.draws_new[0].sum(axis=1)) / len(y)
print(f"spread of the draws {draws.std():.3f}")
print(f"bootstrap standard error {table.loc['bart', 'std_error']:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No: it is too small. It measures only our doubt about the predictions for *these* people. It leaves out
# that these people are a sample, whose mean would vary even if nothing were missing. {doc}`intervals`
# adds that part in.
# :::
#
# **2.** Would BART's errors cancel if the outcomes were {term}`MCAR`? Hide every second person's outcome
# instead, and compare the mean error of the imputed values.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
even = full.index % 2 == 0
fair = robust2.bart.fit(x[even], full["y_complete"][even], X_new=x[~even])
print(f"MAR  {np.mean(fit.mean_new - true_mean[~seen]):.2f}")
print(f"MCAR {np.mean(fair.mean_new - true_mean[~even]):.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Largely. The prior still shrinks, but it raises low predictions and lowers high ones, so among people like
# the respondents the errors tend to cancel. What is left is of the size that chance gives in one sample.
# Under MAR the nonrespondents gather at the low end, where the errors all have one sign.
# :::
#
# ## Further reading
#
# {cite:t}`hill2011` uses BART in this way to impute each person's outcome under the treatment that they did
# not get. {cite:t}`hahn2020` explain how a prior that is good for prediction can bias such an average.
