# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Checking an estimate
#
# An estimate rests on two things. Rows with a missing outcome must have respondents who resemble them,
# which the data can show. And the outcome must be missing at random, which they cannot.

# %% tags=["parameters"]
resamples = 100

# %% tags=["remove-cell"]
from robust2.reports.prose import glue

# %%
import robust2

data = robust2.datasets.simulate("kang_schafer", n=1000, seed=1)
data = data[["x1", "x2", "x3", "x4", "y"]]
checks = robust2.diagnose(data, outcome="y")

# %% mystnb={"figure": {"caption": "Four checks on one Kang-Schafer data set.", "name": "fig-checks"}, "image": {"alt": "Four panels: overlapping histograms of the propensity, covariate differences that shrink after weighting, imputed values lying above the observed ones, and four chains of the estimate."}}
checks.plot();

# %% [markdown]
# ## Overlap
#
# A missing row with a propensity near zero has almost no respondents like it, so its outcome is
# extrapolated. If over a tenth of the missing rows have a propensity below 0.05, every method that
# models the propensity gives a warning that names the covariate most responsible. BART's propensities are
# shrunk away from zero, so a result also warns if many missing rows lie outside the respondents' range, or if
# continuing the trend past the last respondents would move the estimate. {doc}`choosing` shows how often it does.

# %%
checks.overlap[
    ["rows", "least", "5%", "median", "95%", "share below 0.05"]
].round(3)

# %% [markdown]
# Weighting respondents by their inverse propensities makes them stand for everyone, but uneven weights
# waste information. The effective size is the number of equally weighted respondents that would be as
# informative.

# %%
checks.effective_size.round({"effective size": 0, "largest share": 3})

# %% [markdown]
# If a few rows carry most of the weight, `clip=0.05` raises smaller propensities to that floor. It trades
# variance for bias, and the result says how many rows it touched.
#
# ## Balance
#
# After weighting, the respondents' covariates should resemble the whole sample's. A difference of more
# than about a tenth of a standard deviation is left for the outcome model to correct.

# %%
checks.balance.round(2)

# %% [markdown]
# ## Imputed values
#
# They need not match the observed ones: here the missing rows really do have higher outcomes. Look for
# values that are impossible, or a difference that you cannot explain.

# %%
checks.values[["rows", "mean", "least", "median", "greatest"]].round(1)

# %% [markdown]
# ## Chains
#
# R-hat compares four independent chains, and is near 1 when they agree. `checks.to_arviz()` hands the
# draws to ArviZ.

# %%
checks.convergence.round({"mean": 2, "sd": 3, "r_hat": 2, "ess": 0})

# %% tags=["remove-cell"]
glue("ck_chains", checks.chains["estimate"].mean(axis=1).std(ddof=1))

# %% [markdown]
# This outcome has very little noise, and BART's chains then move slowly. What matters is whether the
# estimate depends on the chain. The chains' estimates have a standard deviation of
# {glue:text}`ck_chains:.2f`, against a standard error of {glue:text}`ck_error:.2f`. Were those alike,
# you would raise `burn` and `draws`.
#
# ## If values are not missing at random
#
# Suppose each missing outcome differs by some amount, delta, from what its covariates predict.
# `sensitivity` repeats the estimate over a range of deltas. Name a value that would change your
# conclusion, and it finds the *tipping point*: the delta that takes the estimate there.

# %% mystnb={"figure": {"caption": "The estimate and its 95% interval as the missing outcomes are shifted. The dotted line is the named value.", "name": "fig-sensitivity"}, "image": {"alt": "A rising straight line with a narrow band, which crosses 200 at a negative delta."}}
result = robust2.sensitivity(
    data, outcome="y", value=200, resamples=resamples
)
result.plot();

# %% tags=["remove-cell"]
glue("ck_error", result.table.loc[0, "std_error"])
glue("ck_tip", -result.tipping_point)
glue("ck_interval_tip", -result.interval_tipping_point)

# %% [markdown]
# For the estimate to fall to 200, the missing outcomes would have to be {glue:text}`ck_tip:.0f` lower
# than predicted; the interval reaches 200 at {glue:text}`ck_interval_tip:.0f` lower. Whether that is
# plausible is a question about the subject, not the data. For a binary outcome, delta is in log odds.
# For a difference between two arms, see {doc}`trials`.
