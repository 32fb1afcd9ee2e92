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
# # Beyond the mean
#
# The paper estimates one mean. Most analyses need more: a regression, a median, a share. For those it is not enough to
# impute each missing value by its prediction, because predictions vary less than real values do. We need random *draws*.
# This chapter uses the paper's {doc}`linear scenario <linear>`, so that each answer can be set beside what the complete
# data would have given.

# %% tags=["parameters"]
resamples = 100

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all, use_book_style

use_book_style()

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import robust2

everything = robust2.datasets.simulate("linear", n=1000, seed=1, truth=True)
data = everything[["x1", "x2", "y"]]
complete = data.assign(y=everything["y_complete"])

# %% [markdown]
# ## Impute, analyse, pool
#
# In {term}`multiple imputation`, `impute` makes several completed copies of the data. For each copy it draws the model
# from its {term}`posterior`, predicts the missing values, and adds residual noise. So the copies differ as much as the
# missing values are uncertain.

# %%
imputed = robust2.impute(data, outcome="y", imputations=20)
imputed

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The outcomes that were deleted, beside one imputation of them and the mean of all twenty, which is close to the model's prediction. One imputation has about the right spread. The predictions have too little.", "name": "fig-draws"}, "image": {"alt": "Three histograms. The deleted values and one imputation are broad and alike. The averaged imputations form a narrower peak, about twice as tall."}}
import matplotlib.pyplot as plt
from robust2.plots.style import BLUE, ORANGE

absent = data["y"].isna()
averaged = sum(frame["y"] for frame in imputed) / len(imputed)
edges = np.arange(-6, 19)
_, ax = plt.subplots(figsize=(5.5, 3.2))
ax.hist(complete["y"][absent], edges, color=BLUE, alpha=0.4, label="deleted values")
outline = {"bins": edges, "histtype": "step", "linewidth": 2}
ax.hist(imputed[0]["y"][absent], color=ORANGE, label="one imputation", **outline)
ax.hist(averaged[absent], color="black", linestyle=":", label="mean of twenty", **outline)
ax.set(xlabel="y", ylabel="Nonrespondents")
ax.legend(loc="upper left");

# %% [markdown]
# Fit any statsmodels model to each copy, and `pool` combines the fits by {term}`Rubin's rules`.
# The last column is the fit to the complete data.

# %%
fits = [smf.ols("y ~ x1 * x2", frame).fit() for frame in imputed]
pooled = robust2.pool(fits)[["estimate", "low", "high"]]
pooled["complete"] = smf.ols("y ~ x1 * x2", complete).fit().params
pooled.round(2)

# %% tags=["remove-cell"]
glue_all(bm_found=pooled.loc["x1:x2", "estimate"], bm_whole=pooled.loc["x1:x2", "complete"])

# %% [markdown]
# The imputation model was never told of the interaction. It found only part of it, {glue:text}`bm_found:.2f` against the
# complete data's {glue:text}`bm_whole:.2f`, and its interval is wide. The rows that show it best are seldom observed.
# When you know which regression you will fit, give its terms to the imputation model. Here `fit`
# does the fitting and pooling in one step.

# %%
informed = robust2.impute(data, outcome="y", method="pspp", mean="x1 * x2")
informed.fit("y ~ x1 * x2")[["estimate", "low", "high", "fmi"]].round(2)

# %% [markdown]
# Now the interaction is near its true value of -2. The column `fmi` is each coefficient's
# {term}`fraction of missing information`, which is largest for the interaction.
#
# Normal noise can give a count a fraction, or an income a minus sign. So where the observed values show
# whole numbers, a few levels, a heap, a floor at zero or skewness, `impute` uses {term}`predictive mean matching`
# and says so. Each missing value is then copied from one of the five respondents with the nearest
# prediction. That cannot reach beyond the respondents' range; `matching=False` or `True` overrides the
# choice. For an outcome that is often exactly zero, use `two_part=True`, as for {doc}`blood alcohol <bac>`.
#
# ## Quantiles, shares and groups
#
# Rubin's rules need a standard error from each copy, and a quantile has no simple one. `describe` averages a statistic
# over imputations. It finds each copy's standard error by a {term}`bootstrap` of that copy, and then applies Rubin's rules.

# %%
table = robust2.describe(data, "y", quantiles=[0.1, 0.5], above=12)
y = complete["y"]
table["complete"] = [y.mean(), y.quantile(0.1), y.median(), (y > 12).mean()]
table.drop(columns="std_error").round(2)

# %% tags=["remove-cell"]
glue_all(bm_naive=data["y"].quantile(0.1))

# %% [markdown]
# Low outcomes go missing most often, so the observed values alone would put the 0.1 quantile at
# {glue:text}`bm_naive:.2f`. Imputation corrects most of that.
#
# `by` splits every statistic by one column or several, and `function` adds a statistic of your own, here the standard
# deviation. {doc}`surveys` shows totals, and differences between groups.

# %%
def spread(frame):
    return frame["y"].std()


sides = data.assign(side=np.where(data["x1"] > 0, "right", "left"))
model = {"method": "pspp", "mean": "x1 * x2 + side", "resamples": resamples}
table = robust2.describe(sides, "y", by="side", function=spread, **model)
table.drop(columns="std_error").round(2)

# %% [markdown]
# ## Binary outcomes
#
# An outcome of 0 and 1, of booleans or of two labels is recognised. Every method then uses logistic or
# {term}`probit` models, and imputations come back in your labels. If the labels do not tell which one is the event, the package asks.

# %%
passed = (data["y"] > 9).map({False: "no", True: "yes"})
passed = passed.where(data["y"].notna())
robust2.estimate(data.assign(y=passed), "y")

# %% tags=["remove-cell"]
glue_all(bm_share=(y > 9).mean(), bm_seen=(data["y"].dropna() > 9).mean())

# %% [markdown]
# The share was {glue:text}`bm_share:.3f` before any value was deleted, and is {glue:text}`bm_seen:.3f`
# among the complete cases. One data set proves little: {doc}`a simulation <coverage>` measures how often such intervals
# hold the truth.
#
# ## Exercises
#
# **1.** It is tempting to average the twenty copies, and analyse that one table. Estimate the share of outcomes above 12
# in that way, and in the right way.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
averaged = sum(frame["y"] for frame in imputed) / len(imputed)
shares = {
    "average, then analyse": (averaged > 12).mean(),
    "analyse, then average": np.mean([(f["y"] > 12).mean() for f in imputed]),
    "complete data": (y > 12).mean(),
}
pd.Series(shares, name="share above 12").round(3).to_frame()

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Averaging first removes the noise, so too few values reach the tail, as in {numref}`fig-draws`. Pool the analyses, never
# the data.
# :::
#
# **2.** Impute by a regression that has no interaction, `method="mlr"` with `mean="x1 + x2"`. Then fit the regression
# that has one.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import warnings

careless = robust2.impute(data, "y", method="mlr", mean="x1 + x2")
with warnings.catch_warnings():  # the table's note repeats the warning
    warnings.simplefilter("ignore", robust2.AnalysisWarning)
    table = careless.fit("y ~ x1 * x2")
table[["estimate", "low", "high"]].round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The interaction shrinks towards zero, and its interval is far from the true -2. Whatever the imputation model leaves out
# is imputed as if it had no effect, so that model needs every variable and term of the analysis.
# :::
#
# ## Further reading
#
# {cite:t}`rubin1987` founded multiple imputation, and {cite:t}`vanbuuren2018` is the easier introduction.
# {cite:t}`morris2014` study predictive mean matching, and how many donors it needs.
