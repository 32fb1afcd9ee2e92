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
# An estimate is only one step of an analysis. This chapter takes all six, from reading a file to writing the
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
# ## 3. Check the overlap
#
# Does everyone who refused resemble someone who answered? If not, some people have a {term}`propensity` to respond
# that is near zero, and their incomes can only be extrapolated. Here are the estimated propensities.

# %%
checks = robust2.diagnose(survey, "income", covariates=covariates)
checks.overlap[["rows", "least", "median", "greatest"]].round(2)

# %% [markdown]
# None is near zero, so the {term}`overlap` is good. {doc}`checks` explains the other diagnostics.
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
# income, so we ask how far below their predictions the refusers would have to be for the interval to reach 35. That is
# the {term}`tipping point`.

# %%
shifted = robust2.sensitivity(
    survey, "income", value=35, covariates=covariates
)
round(shifted.interval_tipping_point, 1)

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

# %% tags=["remove-cell"]
folder.cleanup()

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Hours and degree, which bear on both income and refusal. Age bears on income alone, so it adds precision but removes
# no bias. Region bears on neither.
# :::
#
# ## Further reading
#
# {cite:t}`sterne2009` list the pitfalls of analyses with missing data, and what a paper should report about them.
# {cite:t}`vanbuuren2018` advises on choosing covariates.
