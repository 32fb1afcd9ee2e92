# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # BART
#
# ## The idea
#
# Much of MLR's trouble comes from a wrong formula, so use a model that needs none. Fit
# {doc}`a sum of trees <trees>` to the respondents, and fill with its posterior mean:
#
# $$
# \hat\mu_{\text{BART}} = \frac1n \sum_i \big[ R_i\,y_i + (1 - R_i)\,\hat G(x_i) \big].
# $$
#
# There is no propensity, so this is not doubly robust. It stakes everything on one good model.
#
# ## By hand

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt

from robust2.plots import COLOURS
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %%
import numpy as np

import robust2

# The true mean is 10.
data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, y, seen = data[["x1", "x2"]], data["y"], data["y"].notna()

fit = robust2.bart.fit(x[seen], y[seen], X_new=x[~seen], keep=500)
by_hand = np.concatenate([y[seen], fit.mean_new]).mean()

# %% [markdown]
# ## With the package

# %%
result = robust2.estimate(data, "y", method="bart", resamples=100)
assert abs(result.estimate - by_hand) < 0.3 * result.std_error
print(
    f"by hand {by_hand:.3f}, package {result.estimate:.3f}, standard error {result.std_error:.3f}"
)

# %% [markdown]
# They differ only by the chains' randomness.
#
# ## Where it fails
#
# BART's prior pulls predictions towards the middle, and pulls hardest where respondents are few. Those
# are just the places where most outcomes must be filled in, so its errors do not cancel.

# %% tags=["hide-input"] mystnb={"figure": {"caption": "BART's prediction for each missing outcome, against that person's true mean.", "name": "fig-bart-shrinks"}, "image": {"alt": "Points follow the diagonal for high values, then level off well above it as the true mean falls."}}
true_mean = data[~seen].eval("10.8125 + 0.75 * (x1 + x2) - 2 * x1 * x2")
plt.plot(true_mean, fit.mean_new, ".", color=COLOURS["bart"])
plt.axline((10, 10), slope=1, color="black", linestyle=":")
plt.xlabel("True mean outcome, units of y")
plt.ylabel("BART's prediction, units of y");

# %% tags=["remove-cell"]
glue_all(
    **{
        name: summarise(study, name).loc[("both_wrong", "bart"), "bias"]
        for name in ("linear", "quadratic")
    }
)

# %% [markdown]
# The lowest outcomes are filled in far too high. Over the simulation study that makes a bias of
# {glue:text}`linear:.2f` in this scenario, and {glue:text}`quadratic:.2f` in the
# {doc}`quadratic one <quadratic>`.
#
# ## Exercise
#
# Each posterior draw gives an estimate of its own. Is their standard deviation a standard error for
# $\hat\mu$?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
draws = (y.sum() + fit.draws_new[0].sum(axis=1)) / len(y)
print(
    f"spread of the draws {draws.std():.3f}, bootstrap standard error {result.std_error:.3f}"
)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No: it is too small. It measures only our doubt about the predictions for *these* people. It leaves out
# that these people are a sample, whose mean would vary even if nothing were missing. {doc}`intervals`
# adds that part in.
# :::
