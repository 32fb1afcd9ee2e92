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
# # Complete cases and multiple linear regression (MLR)
#
# A cleverer method has to beat two simple ones. The first ignores the missing outcomes. The second, which
# the paper calls {term}`MLR`, predicts them by a linear regression. Seeing how MLR fails will show what
# the later methods are for.
#
# ## The idea
#
# The mean of the {term}`complete cases` is that of the observed outcomes. It is right only if the
# respondents are, on average, like everyone else.
#
# MLR fits a linear regression to the respondents, and *imputes*: it keeps each observed $y$, and puts the
# prediction $m$ where $y$ is missing. The estimate is the mean of this completed column:
#
# $$
# \hat\mu_{\text{MLR}} = \frac1n \sum_i \big[ R_i\,y_i + (1 - R_i)\,m_i \big].
# $$
#
# Under {term}`MAR` it is {term}`consistent` if the regression has the right form.
#
# ## By hand
#
# Most of these chapters use one sample from the paper's {doc}`linear scenario <linear>`. The true mean is
# 10, and about half the outcomes are missing. Both the outcome and the chance of seeing it depend on
# `x1`, `x2` and their product.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %%
import statsmodels.formula.api as smf

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)
data.head().round(2)

# %% [markdown]
# **Step 1: fit the mean model.** The formula `x1 * x2` stands for both covariates and their product. The
# fit skips the rows without `y`, but it can predict for every row.

# %%
m = smf.ols("y ~ x1 * x2", data).fit().predict(data)

# %% [markdown]
# **Step 2: impute, and average.**

# %%
completed = data["y"].fillna(m)
by_hand = [data["y"].mean(), completed.mean()]
print("complete cases {:.3f}, MLR {:.3f}".format(*by_hand))

# %% [markdown]
# ## With the package

# %%
table = robust2.compare(data, "y", ["complete_case", "mlr"], mean="x1 * x2")
assert abs(table["estimate"] - by_hand).max() < 1e-8
table.round(3)

# %% [markdown]
# The estimates are the same, and each now has a {term}`standard error` and a 95% interval. Those come from
# the {term}`bootstrap`, which {doc}`intervals` explains. MLR's interval contains 10, and that of the
# complete cases is far above it.
#
# ## Where it fails
#
# MLR has one model, and nothing to fall back on. Suppose that the analyst does not think of the product,
# so that the model is {term}`misspecified`.

# %%
robust2.compare(data, "y", ["mlr"], mean="x1 + x2").round(3)

# %% [markdown]
# Most of the complete cases' error is back. Because this is a simulation, we can lay the imputed values
# over the ones that were deleted, and see why.

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The nonrespondents' deleted outcomes, and what each model imputes for them. Without the product, the model imputes high values just where the outcomes are lowest.", "name": "fig-mlr-imputed"}, "image": {"alt": "Two scatter plots against the product of x1 and x2. The deleted outcomes fall as the product grows. The right model's imputed values fall with them, and the wrong model's stay level."}}
import matplotlib.pyplot as plt
from robust2.plots.style import BLUE, ORANGE

full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
gone = full[full["y"].isna()]
product = gone["x1"] * gone["x2"]
figure, axes = plt.subplots(1, 2, figsize=(5.2, 3.2), sharey=True)
for ax, formula in zip(axes, ["y ~ x1 * x2", "y ~ x1 + x2"], strict=True):
    imputed = smf.ols(formula, data).fit().predict(gone)
    ax.plot(product, gone["y_complete"], "x", c=ORANGE, ms=3, label="deleted")
    ax.plot(product, imputed, ".", color=BLUE, ms=3, label="imputed")
    ax.set(title=formula, xlabel="x1 times x2")
axes[0].set_ylabel("Outcome y")
axes[0].legend(loc="lower left");

# %% tags=["remove-cell"]
stored = summarise(study, "linear", inference="bootstrap").loc["both_wrong"]
glue_all(
    sets=stored.loc["mlr", "data_sets"],
    bias=stored.loc["mlr", "bias"],
    cc=stored.loc["complete_case", "bias"],
    cover=stored.loc["mlr", "coverage"],
)

# %% [markdown]
# That was no unlucky sample. The book's simulation study repeats the analysis on {glue:text}`sets:.0f`
# data sets like this one. There the wrong model has a {term}`bias` of {glue:text}`bias:.2f`, against
# {glue:text}`cc:.2f` for the complete cases. Its 95% interval contains the truth in
# {glue:text}`cover:.0f`% of them, which is its {term}`coverage`.
#
# :::{note}
# When these chapters quote the study, they quote {term}`single fits <single fit>` to samples of 1,000,
# with bootstrap intervals: what the package gives you. The chapters that replicate the paper's tables
# follow the {term}`paper's rule`, which averages over resamples, so their numbers differ.
# :::
#
# The next chapter gives MLR a second chance, by bringing in the propensity.
#
# ## Exercises
#
# **1.** Would it change the estimate if we replaced the observed outcomes by their predictions too?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
print(f"imputed {completed.mean():.6f}, all predicted {m.mean():.6f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No. A regression with an intercept has residuals that add up to 0, so the respondents' predictions have
# the same total as their outcomes.
# :::
#
# **2.** The completed column has about the right mean. Does it have the right standard deviation? With
# `truth=True`, `simulate` also gives the outcomes {term}`before deletion`, as `y_complete`.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
print(f"completed {completed.std():.2f}")
print(f"before deletion {full['y_complete'].std():.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It is too small. Predictions lie on the regression surface, without the noise that real outcomes have.
# So they serve for a mean, but not for a spread or a quantile. For those, imputed values must be random
# draws: see {doc}`beyond_the_mean`.
# :::
#
# **3.** Is the wrong model still biased if the outcomes are {term}`MCAR`? Delete every second outcome
# from a large sample, and try it.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
large = robust2.datasets.simulate("linear", n=100_000, truth=True)
large["y"] = large["y_complete"].where(large.index % 2 == 0)
wrong = smf.ols("y ~ x1 + x2", large).fit().predict(large)
print(f"MLR with the wrong model {large['y'].fillna(wrong).mean():.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No. Its errors average 0 among the respondents, and now the nonrespondents are just like them. Bias needs
# both a wrong model and nonrespondents who differ from the respondents. The next chapters build on that.
# :::
#
# ## Further reading
#
# Chapter 4 of {cite:t}`little2019` compares ways of imputing a single value. Section 1.3 of
# {cite:t}`vanbuuren2018` draws what each does to the data.
