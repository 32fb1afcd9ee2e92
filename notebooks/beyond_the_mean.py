# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond the mean
#
# The paper estimates one mean. Most analyses need more: a regression, a median, a share. This chapter
# uses simulated data, so that each answer can be set beside what the complete data would have given.

# %% tags=["parameters"]
resamples = 100

# %% tags=["remove-cell"]
from robust2.reports.prose import glue

# %%
import numpy as np
import statsmodels.formula.api as smf

import robust2

everything = robust2.datasets.simulate("linear", n=1000, seed=1, truth=True)
data = everything[["x1", "x2", "y"]]
complete = data.assign(y=everything["y_complete"])

# %% [markdown]
# ## Impute, analyse, pool
#
# `impute` gives several completed copies of the data. In each, a missing value is a *draw*: the model's
# parameters come from their posterior, and residual noise is added. The copies differ as much as the
# missing values are uncertain.

# %%
imputed = robust2.impute(data, outcome="y", imputations=20)
imputed

# %% [markdown]
# Fit any statsmodels model to each copy, and `pool` combines them by Rubin's rules. The column `fmi` is
# the fraction of the information about a coefficient that the missing values took away.

# %%
fits = [smf.ols("y ~ x1 * x2", frame).fit() for frame in imputed]
pooled = robust2.pool(fits)[["estimate", "low", "high", "fmi"]]
pooled.assign(
    complete_data=smf.ols("y ~ x1 * x2", complete).fit().params
).round(2)

# %% [markdown]
# The imputation model was never told of the interaction. It found most of it, but not all: the rows that
# show it best are seldom observed, and a flexible model is cautious there. When you know which regression
# you will fit, give its terms to the imputation model.

# %%
imputed = robust2.impute(data, outcome="y", method="pspp", mean="x1 * x2")
fits = [smf.ols("y ~ x1 * x2", frame).fit() for frame in imputed]
robust2.pool(fits)[["estimate", "low", "high", "fmi"]].round(2)

# %% [markdown]
# Either way the imputation model needs every variable that the analysis will use. One left out is imputed
# as if it had no effect.
#
# Normal noise can give a count a fraction, or an income a minus sign. So where the observed values show
# whole numbers, a few levels, a heap, a floor at zero or skewness, `impute` uses *predictive mean matching*
# and says so. Each missing value is then copied from one of the five respondents with the nearest
# prediction. That cannot reach beyond the respondents' range; `matching=False` or `True` overrides the
# choice. For an outcome that is often exactly zero, use `two_part=True`, as {doc}`bac` does.
#
# ## Quantiles, shares and groups
#
# Predictions without noise crowd towards the middle, so they give the right mean but too few extreme
# values. `describe` works on draws instead, and takes its intervals from a bootstrap that refits
# everything.

# %%
table = robust2.describe(
    data, "y", quantiles=[0.1, 0.5], above=12, resamples=resamples
)
y = complete["y"]
table.assign(
    complete_data=[y.mean(), y.quantile(0.1), y.median(), (y > 12).mean()]
).round(2)

# %% tags=["remove-cell"]
glue("bm_naive", data["y"].quantile(0.1))

# %% [markdown]
# The observed values alone put the lowest tenth below {glue:text}`bm_naive:.2f`.
#
# `by` splits every statistic by one column or several, and `function` adds your own. {doc}`surveys` shows
# totals, and differences between groups.

# %%
def spread(frame):
    return frame["y"].std()


sides = data.assign(side=np.where(data["x1"] > 0, "right", "left"))
robust2.describe(
    sides, "y", by="side", function=spread, resamples=resamples
).round(2)

# %% [markdown]
# ## Binary outcomes
#
# An outcome of 0 and 1, of booleans or of two labels is recognised. Every method then uses logistic or
# probit models, and imputations come back in your labels.

# %%
passed = (
    (data["y"] > 9)
    .map({False: "fail", True: "pass"})
    .where(data["y"].notna())
)
robust2.estimate(data.assign(y=passed), "y", resamples=resamples)

# %% tags=["remove-cell"]
glue("bm_share", (y > 9).mean())
glue("bm_seen", (data["y"].dropna() > 9).mean())

# %% [markdown]
# The share was {glue:text}`bm_share:.3f` before any value was deleted, and is {glue:text}`bm_seen:.3f`
# among the complete cases. {doc}`coverage` measures how often such intervals hold the truth.
