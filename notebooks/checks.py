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
# # Checking an estimate
#
# An estimate rests on two things. Nonrespondents must have respondents who resemble them, which the data can show.
# And the outcome must be missing at random ({term}`MAR`), which they cannot. `diagnose` examines the first, and
# `sensitivity` asks how much the second matters. We try both on one data set from
# {doc}`Kang and Schafer's example <kang_schafer>`, whose true mean is 210.

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all

# %%
import robust2

data = robust2.datasets.simulate("kang_schafer", n=1000, seed=1)
data = data[["x1", "x2", "x3", "x4", "y"]]
checks = robust2.diagnose(data, outcome="y")

# %% mystnb={"figure": {"caption": "The four checks, which the next sections take in turn. Top: the propensities of respondents and nonrespondents, and each covariate's imbalance before and after weighting. Bottom: the observed and imputed outcomes, and four chains' draws of the estimate.", "name": "fig-checks"}, "image": {"alt": "Four panels: overlapping histograms of the propensity, covariate differences that shrink after weighting, imputed values lying somewhat to the right of the observed ones, and four chains of the estimate."}}
figure = checks.plot()
figure.set_size_inches(6, 6)
figure.axes[2].margins(y=0.35)  # room for the legend

# %% [markdown]
# ## Overlap
#
# A nonrespondent whose {term}`propensity` is near zero has almost no respondents like them, so their outcome is
# extrapolated. Look at the low end of the estimated propensities.

# %%
checks.overlap[["least", "5%", "median", "share below 0.05"]].round(3)

# %% tags=["remove-cell"]
assert checks.overlap["least"].min() > 0.05
sizes = checks.effective_size["effective size"]
glue_all(
    ck_respondents=sizes.iloc[0],
    ck_effective=sizes.iloc[-1],
    ck_before=checks.balance["before"].abs().max(),
    ck_after=checks.balance["after"].abs().max(),
)

# %% [markdown]
# None is below 0.05. If over a tenth of the nonrespondents were, a result would warn, and name the covariate
# most responsible. BART shrinks propensities away from zero and so can hide poor {term}`overlap`, which is why there are
# {ref}`two more warnings of extrapolation <extrapolation-warnings>`.
#
# Inverse probability weighting ({term}`IPW`) makes the respondents stand for everyone, but uneven weights waste
# information. The {term}`effective sample size` measures how much is left, and the largest share is that of the
# heaviest respondent in the total weight.

# %%
checks.effective_size.round({"effective size": 0, "largest share": 3})

# %% [markdown]
# Once weighted, the {glue:text}`ck_respondents:.0f` respondents are worth {glue:text}`ck_effective:.0f`. If a few
# carried most of the weight, `clip=0.05` would raise smaller propensities to that floor, for less variance and more
# bias.
#
# ## Balance
#
# If the propensities are right, the weighted respondents' covariates resemble the whole sample's. The table has the
# difference of their means, in standard deviations. Under 0.1 is commonly taken as balanced.

# %%
checks.balance.round(2)

# %% [markdown]
# Weighting cuts the largest difference from {glue:text}`ck_before:.2f` to {glue:text}`ck_after:.2f`. What remains is
# left for the {term}`outcome model` to correct.
#
# ## Imputed values
#
# They need not match the observed ones: here the nonrespondents really do have higher outcomes. Look for
# values that are impossible, or a difference that you cannot explain.

# %%
checks.values[["mean", "least", "median", "greatest"]].round(1)

# %% [markdown]
# ## Chains
#
# BART is fitted by a random chain ({term}`MCMC`), and the answer should not depend on which chain you happened to run.
# {term}`R-hat` compares four, and is near 1 when they agree; `ess` is the effective number of independent draws, and
# `sigma` the outcome's residual standard deviation. `checks.to_arviz()` hands the draws to ArviZ.

# %%
checks.convergence.round({"mean": 2, "sd": 3, "r_hat": 2, "ess": 0})

# %% [markdown]
# Above 1.05 the chains disagree. Here they do on `sigma`, as BART's often do when the outcome has very little noise. What
# matters is whether that moves the estimate. The four chains' estimates have a standard deviation of
# {glue:text}`ck_chains:.2f`, against a standard error of {glue:text}`ck_error:.2f`. Were those alike,
# you would lengthen the chains with `burn` and `draws`.
#
# ## If values are missing not at random
#
# None of these checks can detect outcomes that are missing not at random ({term}`MNAR`). A
# {term}`sensitivity analysis` asks instead how bad that would have to be. Suppose each missing outcome differs by some
# amount, delta, from what its covariates predict. `sensitivity` repeats the estimate over a range of deltas. Name a value
# that would change your conclusion, say 200, and it finds the {term}`tipping point`: the delta that takes the estimate there.

# %% mystnb={"figure": {"caption": "The estimate and its 95% interval as the missing outcomes are shifted by delta. MAR is delta = 0. The diamond marks the tipping point, where the estimate meets the dotted line at 200.", "name": "fig-sensitivity"}, "image": {"alt": "A rising straight line with a narrow band, which crosses 200 at a negative delta."}}
result = robust2.sensitivity(data, "y", value=200)
result.plot();

# %% tags=["remove-cell"]
assert checks.convergence.loc["sigma", "r_hat"] > 1.05
glue_all(
    ck_chains=checks.chains["estimate"].mean(axis=1).std(ddof=1),
    ck_error=result.table.loc[0, "std_error"],
    ck_tip=-result.tipping_point,
    ck_interval_tip=-result.interval_tipping_point,
    ck_sd=data["y"].std(),
)

# %% [markdown]
# For the estimate to fall to 200, the missing outcomes would have to be {glue:text}`ck_tip:.0f` lower
# than predicted; the interval reaches 200 at {glue:text}`ck_interval_tip:.0f` lower. For scale, the observed outcomes have
# a standard deviation of {glue:text}`ck_sd:.0f`. Whether such a shift is plausible is a question about the subject, not
# the data. For a binary outcome, delta is in log odds. Given a `treatment`, it maps a shift for each arm, as in {doc}`trials`.
#
# ## Exercises
#
# **1.** Why is the line in {numref}`fig-sensitivity` straight? Find its slope, and from that the tipping point.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
slope = data["y"].isna().mean()
by_hand = (200 - result.table.loc[0, "estimate"]) / slope
print(f"by hand {by_hand:.2f}, by robust2 {result.tipping_point:.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Adding delta to every missing outcome adds delta times the missing share to the mean. So the more is missing, the
# smaller the departure from MAR that overturns a conclusion.
# :::
#
# **2.** Spoil the overlap: delete the outcome wherever `x1` is above 1.5. Does the diagnosis notice?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import warnings

spoilt = data.assign(y=data["y"].where(data["x1"] <= 1.5))
with warnings.catch_warnings():  # the notes repeat the warning
    warnings.simplefilter("ignore", robust2.AnalysisWarning)
    again = robust2.diagnose(spoilt, "y", chains=2)
print(again.notes[0])
again.balance.round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It warns, and names `x1`. Weighting no longer balances that covariate, since no weight can make respondents
# stand for a kind of person who never responds: {term}`positivity` fails.
# :::
#
# ## Further reading
#
# {cite:t}`austin2015` explain how to check weights and balance, and {cite:t}`vehtari2021` the R-hat that is used here.
# {cite:t}`cro2020` is a practical guide to sensitivity analysis with a delta.
