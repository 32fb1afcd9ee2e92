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
# # From a file to a report
#
# An estimate is only one step of an analysis. This chapter takes six, from reading a file to writing the
# paragraph for a paper. The file is a simulated survey of yearly incomes, in thousands, so that at the end we can see
# how we did.

# %% tags=["parameters"]
resamples = 200

# %%
import tempfile
from pathlib import Path

from robust2.reports.demonstrations import write_survey

folder = tempfile.TemporaryDirectory()
path = Path(folder.name) / "survey.csv"
truth = write_survey(path)

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all

# %% [markdown]
# ## 1. Read the file
#
# `robust2.read` takes {doc}`most formats <../book/your_data>`. This survey codes a refusal as -99, which must not
# be averaged as an income, so we declare it missing.

# %%
import robust2

survey = robust2.read(path, missing=[-99])
survey.head()

# %% [markdown]
# ## 2. Choose the covariates
#
# We will assume that income is missing at random ({term}`MAR`) given the covariates, and the more of the reasons for
# {term}`nonresponse` they hold, the more plausible that is. So take everything that may bear on the outcome or on who
# answers. Leave out identifiers. Above all, leave out anything that was *recorded because of the outcome*:
# {doc}`the blood alcohol analysis <bac>` shows what one such column can do.

# %%
covariates = ["age", "hours", "degree", "region"]
survey.groupby("degree")["income"].agg(
    share_missing=lambda income: income.isna().mean(), observed_mean="mean"
).round(2)

# %% [markdown]
# Graduates refuse more often, and they earn more. So the mean of the {term}`complete cases` will be too low.
#
# ## 3. Check the models
#
# An estimate rests on two things. First, each nonrespondent must resemble some respondents, which the data can show.
# Second, the outcome must be missing at random, which they cannot. `diagnose` examines the first.

# %% mystnb={"figure": {"caption": "Four checks. Top: the propensities of respondents and nonrespondents, and each covariate's imbalance before and after weighting. Bottom: the observed and imputed incomes, and four chains' draws of the estimate.", "name": "fig-checks"}, "image": {"alt": "Four panels: overlapping histograms of the propensity, covariate differences that shrink after weighting, imputed values lying somewhat to the right of the observed ones, and four chains of the estimate."}}
checks = robust2.diagnose(survey, "income", covariates=covariates)
figure = checks.plot()
figure.set_size_inches(6, 6)
figure.axes[2].margins(y=0.35)  # room for the legend

# %% [markdown]
# **Overlap.** A person's {term}`propensity` is their chance of responding. If it is near zero, hardly anyone like them responds, and their
# income can only be extrapolated. So look at the low end.

# %%
checks.overlap[["rows", "least", "median", "share below 0.05"]].round(2)

# %% tags=["remove-cell"]
assert checks.overlap["least"].min() > 0.05
assert checks.convergence.loc["estimate", "r_hat"] < 1.05
sizes = checks.effective_size["effective size"]
glue_all(respondents=sizes.iloc[0], effective=sizes.iloc[-1])
glue_all(**checks.balance.abs().max())

# %% [markdown]
# None is near zero, so the {term}`overlap` is good. Where it is poor, a result {ref}`warns <extrapolation-warnings>` and names the covariate most responsible.
#
# **Balance.** Inverse probability weighting ({term}`IPW`) makes the respondents stand for everyone. If the propensities are right, the weighted
# respondents resemble the whole sample. The table has the difference of their means, in standard deviations. Under 0.1 is commonly taken as balanced.

# %%
checks.balance.round(2)

# %% [markdown]
# Weighting cuts the largest difference from {glue:text}`before:.2f` to {glue:text}`after:.2f`. But uneven weights waste information.
# Here the {glue:text}`respondents:.0f` respondents have an {term}`effective sample size` of {glue:text}`effective:.0f`, as `checks.effective_size` shows.
#
# **Imputed values.** They need not match the observed ones, since different people are missing. Look for
# values that are impossible, or a difference that you cannot explain.
#
# **Chains.** BART is fitted by a random chain ({term}`MCMC`). The answer should not depend on which chain you happened to run.
# {term}`R-hat` compares four of them, and is near 1 when they agree.

# %%
checks.convergence[["mean", "r_hat"]].round(2)

# %% [markdown]
# Above 1.05 the chains disagree. BART's often do on `sigma`, the standard deviation of the noise. What
# matters is the estimate. If they disagreed on that, you would lengthen them with `burn` and `draws`.
#
# ## 4. Estimate
#
# Decide on the method before you see its answer. The default, {term}`BARTps with slopes`,
# {doc}`is a sound choice <choosing>`. Run the paper's {term}`BARTps` beside it: the two extrapolate differently, so
# a difference between them is a warning.

# %%
methods = ["complete_case", "bartps", "bartps_sloped"]
table = robust2.compare(
    survey, "income", methods, covariates=covariates, resamples=resamples
)
table[["estimate", "low", "high"]].round(2)

# %% [markdown]
# They agree, and both lie above the complete cases. In {doc}`a real survey <surveys>`, also name its `weights`,
# `cluster` and `strata`. From a shell, the default method is one line:
#
# ```sh
# robust2 estimate survey.csv --outcome income --missing -99 \
#     --covariates age,hours,degree,region
# ```
#
# ## 5. Ask what would change the conclusion
#
# Suppose the question is whether mean income is above 35. Under MAR it is. But people may refuse *because* of their
# income, which is to be missing not at random ({term}`MNAR`). No check can detect that.
#
# A {term}`sensitivity analysis` asks how bad it would have to be. Let each missing income differ by some amount, delta, from what its covariates predict.
# `sensitivity` repeats the estimate over a range of deltas. The {term}`tipping point` is the delta at which the conclusion changes.

# %% mystnb={"figure": {"caption": "Mean income and its 95% interval as the missing incomes are shifted by delta. MAR is delta = 0. The diamond marks where the estimate meets the dotted line at 35.", "name": "fig-sensitivity"}, "image": {"alt": "A rising straight line with a narrow band, which crosses 35 at a negative delta."}}
shifted = robust2.sensitivity(
    survey, "income", value=35, covariates=covariates
)
shifted.plot();

# %% [markdown]
# The interval reaches 35 if the refusers earn {glue:text}`tip:.1f` thousand less than predicted. Whether that is plausible is a question about the subject, and not
# about the data. For a binary outcome, delta is in log odds.

# %% tags=["remove-cell"]
assert table.loc["bartps_sloped", "low"] > 35
glue_all(
    **table.loc["bartps_sloped"],
    flat=table.loc["bartps", "estimate"],
    complete=table.loc["complete_case", "estimate"],
    n=len(survey),
    missing=survey["income"].isna().sum(),
    share=100 * survey["income"].isna().mean(),
    truth=truth,
    least=checks.overlap["least"].min(),
    tip=-shifted.interval_tipping_point,
    version=robust2.__version__,
)

# %% [markdown]
# ## 6. Write it up
#
# A reader needs to know how much was missing, what you assumed, what you did and how fragile the answer is.
# Adapt this paragraph:
#
# > Income was missing for {glue:text}`missing:,.0f` of {glue:text}`n:,.0f` people ({glue:text}`share:.0f`%), more often for graduates. We assumed that it was
# > missing at random given age, hours worked, degree and region. We estimated its mean by BARTps with slopes, an extension of
# > {cite:t}`tan2018`, which imputes missing values by Bayesian additive regression trees from
# > the covariates and an estimated propensity to respond, using robust2 {glue:text}`version` with seed 1. The smallest
# > propensity was {glue:text}`least:.2f`. Mean income was {glue:text}`estimate:.1f` thousand (95% interval {glue:text}`low:.1f` to {glue:text}`high:.1f`).
# > BARTps without slopes gave {glue:text}`flat:.1f`, and the complete cases {glue:text}`complete:.1f`. The interval would reach 35 if
# > people who refused earned on average {glue:text}`tip:.1f` thousand less than similar people who answered.
#
# How did we do? Before anyone refused, the mean of this sample was {glue:text}`truth:.1f`.
#
# ## Exercises
#
# **1.** Read the file again, but forget that -99 means a refusal. Are you told?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
try:
    robust2.estimate(robust2.read(path), "income")
except robust2.InputError as error:
    print(error)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# If every refusal counted as an income of -99, the mean would be nonsense. The package suspects the code. It does not
# change your data on a guess, so it asks.
# :::
#
# **2.** Which covariates does the correction depend on? Leave out each in turn. To save time, skip the interval with
# `inference="none"`.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
for name in covariates:
    others = [other for other in covariates if other != name]
    result = robust2.estimate(survey, "income", others, inference="none")
    print(f"without {name}: {result.estimate:.1f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Hours and degree, which bear on both income and refusal. Age bears on income alone, so it adds precision but removes
# no bias. Region bears on neither.
# :::
#
# **3.** Why is the line in {numref}`fig-sensitivity` straight? Find its slope, and from that the delta at which the estimate is 35.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
slope = survey["income"].isna().mean()
by_hand = (35 - shifted.table.loc[0, "estimate"]) / slope
print(f"by hand {by_hand:.2f}, by robust2 {shifted.tipping_point:.2f}")

# %% tags=["remove-cell"]
folder.cleanup()

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Adding delta to every missing outcome adds delta times the missing share to the mean. So the more is missing, the
# smaller the departure from MAR that overturns a conclusion.
# :::
#
# ## Further reading
#
# {cite:t}`sterne2009` list the pitfalls of analyses with missing data, and what a paper should report about them.
# {cite:t}`vanbuuren2018` advises on choosing covariates. {cite:t}`austin2015` explain how to check weights and balance, and {cite:t}`vehtari2021` the R-hat that is used here.
# {cite:t}`cro2020` is a practical guide to sensitivity analysis with a delta.
