# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Quick start
#
# How much weight did American smokers gain between 1971 and 1982? The NHANES I Epidemiologic
# Follow-up Study (NHEFS), run by the National Center for Health Statistics, weighed them in both
# years, but not everyone was weighed the second time. We use the extract that Hernán and Robins
# prepared for their book *Causal Inference*, which the `causaldata` package ships.

# %% tags=["parameters"]
resamples = 200

# %% tags=["remove-cell"]
from robust2.reports.prose import glue

# %%
from causaldata import nhefs

import robust2
from robust2 import plots

covariates = [
    "age",
    "sex",
    "race",
    "education",
    "wt71",
    "smokeintensity",
    "smokeyrs",
    "active",
]
data = nhefs.load_pandas().data[["wt82_71", *covariates]]

# %% [markdown]
# ## Who is missing?
#
# The outcome `wt82_71` is the weight gained, in kilograms. Compare the people who have it with those
# who do not.

# %%
absent = data["wt82_71"].isna().rename("in 1982")
status = absent.map({False: "weighed", True: "missing"})
groups = data.groupby(status).agg(
    people=("age", "size"), age=("age", "mean"), kg_in_1971=("wt71", "mean")
)
groups.round(1)

# %% tags=["remove-cell"]
glue("qs_older", groups.loc["missing", "age"] - groups.loc["weighed", "age"])

# %% [markdown]
# The missing people were {glue:text}`qs_older:.0f` years older on average, and older people gain
# less weight. So the mean of the observed values is likely to be too high.
#
# ## One estimate
#
# `estimate` takes a data frame and the name of the outcome. By default it uses every other column as
# a covariate, and the method `bartps`: one BART model for the chance of being observed, and a second
# that predicts the outcome from that chance and the covariates.

# %%
result = robust2.estimate(data, outcome="wt82_71", resamples=resamples)
result

# %% [markdown]
# The numbers are also there for a program to use: `result.estimate`, `result.std_error` and
# `result.interval`, or as a table.

# %%
result.summary()[["estimate", "std_error", "low", "high"]].round(3)

# %% [markdown]
# For a new analysis we recommend our own extension, {doc}`trees with slopes <slopes>`. Its interval needs no
# resamples, and holds up better where some kinds of people are seldom observed.

# %%
robust2.estimate(data, outcome="wt82_71", method="bartps_sloped")

# %% [markdown]
# ## Does the method matter?
#
# `compare` runs the paper's eight methods on the same resamples. A formula gives the regressions their
# terms; here we let weight gain curve with age. BART takes the columns that a formula names and finds
# their form itself.

# %%
table = robust2.compare(
    data, outcome="wt82_71", mean=". + I(age**2)", resamples=resamples
)
table.round(3)

# %% mystnb={"figure": {"caption": "Mean weight gain by each method, with 95% bootstrap intervals.", "name": "fig-nhefs"}, "image": {"alt": "Eight intervals that almost coincide. The complete-case estimate lies a little to the right of the other seven."}}
plots.forest(table, "Mean weight gain, 1971 to 1982 (kg)");

# %% tags=["remove-cell"]
adjusted = table["estimate"].drop("complete_case")
glue("qs_share", 100 * result.n_missing / result.n)
glue("qs_shift", table.loc["complete_case", "estimate"] - adjusted.mean())
glue("qs_error", result.std_error)

# %% [markdown]
# The methods that use covariates lower the mean by about {glue:text}`qs_shift:.2f` kg, against a
# standard error of {glue:text}`qs_error:.2f` kg. With only {glue:text}`qs_share:.0f`% of outcomes
# missing, the choice hardly matters. It matters more in {doc}`the crash data <bac>`, where over half are.
#
# ## What this rests on
#
# Every method here assumes that the outcome is *missing at random*: among people with the same
# covariates, those who were not weighed gained as much as those who were. The data cannot confirm
# that. If illness kept people away and also made them lose weight, all eight estimates are too high.
