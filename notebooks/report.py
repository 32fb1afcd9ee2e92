# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From a file to a report
#
# This chapter takes one analysis from start to finish. The file is an invented survey of yearly incomes, in
# thousands, so that at the end we can see how we did.

# %% tags=["hide-input"]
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
# {func}`robust2.read` takes {doc}`most formats <../book/your_data>`. This survey codes a refusal as -99.

# %%
import robust2

survey = robust2.read(path, missing=[-99])
survey.head()

# %% [markdown]
# ## 2. Choose the covariates
#
# Take everything that may bear on the outcome or on who answers, and that is known for everyone. Leave out
# identifiers. Above all, leave out anything that was *recorded because of the outcome*: {doc}`bac` shows what
# one such column can do.

# %%
covariates = ["age", "hours", "degree", "region"]
survey["income"].isna().groupby(survey["degree"]).mean().round(2).to_frame(
    "share missing"
)

# %% [markdown]
# Graduates refuse more often, and they earn more. So the complete cases will be too low.
#
# ## 3. Check the overlap
#
# Does everyone who refused resemble someone who answered?

# %%
checks = robust2.diagnose(survey, "income", covariates=covariates)
checks.overlap[["rows", "least", "median", "share below 0.05"]].round(2)

# %% [markdown]
# No propensity is near zero, so little will be extrapolated. {doc}`checks` explains the other diagnostics.
#
# ## 4. Estimate
#
# Decide on the method before you see its answer. The default, BARTps, is {doc}`a sound choice <choosing>`.
# Run PSBPP beside it: they extrapolate differently, so a gap between them is a warning.

# %% tags=["parameters"]
resamples = 200

# %%
methods = ["complete_case", "psbpp", "bartps"]
table = robust2.compare(
    survey, "income", methods, covariates=covariates, resamples=resamples
)
table.round(2)

# %% [markdown]
# In a real survey, also name its `weights`, `cluster` and `strata`.
#
# ## 5. Ask what would change the conclusion
#
# Suppose the question is whether mean income is above 35.

# %%
shifted = robust2.sensitivity(
    survey, "income", value=35, covariates=covariates, resamples=resamples
)
print(
    f"The interval reaches 35 if refusers earn {-shifted.interval_tipping_point:.1f} less than predicted."
)

# %% tags=["remove-cell"]
glue_all(
    **table.loc["bartps"],
    psbpp=table.loc["psbpp", "estimate"],
    complete=table.loc["complete_case", "estimate"],
)
glue_all(
    n=len(survey),
    missing=survey["income"].isna().sum(),
    share=100 * survey["income"].isna().mean(),
    truth=truth,
)
glue_all(
    least=checks.overlap["least"].min(),
    tip=-shifted.interval_tipping_point,
    resamples=resamples,
    version=robust2.__version__,
)
folder.cleanup()

# %% [markdown]
# ## 6. Write it up
#
# A reader needs to know how much was missing, what you assumed, what you did and how fragile the answer is.
# Adapt this paragraph:
#
# > Income was missing for {glue:text}`missing:,.0f` of {glue:text}`n:,.0f` people ({glue:text}`share:.0f`%), more often for graduates. We assumed that it was
# > missing at random given age, hours worked, degree and region. We estimated its mean by BARTps (Tan,
# > Flannagan and Elliott, 2018), which predicts missing values by Bayesian additive regression trees from
# > the covariates and an estimated propensity to respond, using robust2 {glue:text}`version` with seed 1. The smallest
# > propensity was {glue:text}`least:.2f`. Mean income was {glue:text}`estimate:.1f` thousand (95% interval {glue:text}`low:.1f` to {glue:text}`high:.1f`, from {glue:text}`resamples:.0f`
# > bootstrap resamples). PSBPP gave {glue:text}`psbpp:.1f`, and the complete cases {glue:text}`complete:.1f`. The interval would reach 35 if
# > people who refused earned on average {glue:text}`tip:.1f` thousand less than similar people who answered.
#
# Before anyone refused, the mean of this sample was {glue:text}`truth:.1f`.
#
# From a shell, step 4 for the default method is one line:
#
# ```console
# $ robust2 estimate survey.csv --outcome income --missing -99 --covariates age,hours,degree,region
# ```
