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
# # A survival analysis
#
# Do smokers with high blood pressure die sooner? {doc}`The NHEFS smokers <nhefs>` were followed for ten years, from the start of 1983. Most were still alive at the end.
# For them we know only that the time to death is longer than ten years, and we call it {term}`censored <censoring>`.
#
# We fit a {term}`Cox model` to these times, although some covariates have missing values.
#
# ## Read the file
#
# The data are a Stata file in the `causaldata` package, which is installed with robust2. A survival analysis needs two columns for its outcome.
# One is the time for which a person was followed. The other says whether that time ended with the event.

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all, use_book_style

use_book_style()

# %%
from importlib.resources import files

import robust2

raw = robust2.read(files("causaldata.nhefs") / "nhefs.dta")
names = {"death": "died", "sbp": "pressure", "smokeintensity": "cigarettes"}
data = raw.rename(columns=names)
data = data[["died", "age", "sex", "pressure", "cholesterol", "cigarettes", "income"]]

months = 12 * (raw["yrdth"] - 83) + raw["modth"]  # from the year and month of death
data["months"] = months.where(data["died"] == 1, 120)
data.isna().sum().to_frame("missing values")

# %% [markdown]
# ## Impute with the time and the event
#
# The imputations must know the outcome. Someone who died early is likely to have had high blood pressure. Imputations that ignored this would
# weaken the very association that we want to measure.
#
# So we give `impute` the model's formula and its `event`. It then draws each missing covariate to agree with a Cox model.

# %%
formula = "months ~ I(pressure / 10) + I(age / 10) + sex + I(cigarettes / 10) + I(cholesterol / 50)"
imputed = robust2.impute(data, formula, event="died", imputations=10)
imputed

# %% [markdown]
# Income is not in the formula. It still helps to impute, as does every column of the table.
#
# ## Fit the model
#
# A person's *hazard* is their rate of dying at a given time, if they have lived until then. The Cox model says that it is
#
# $$
# h(t \mid x) = h_0(t) \exp(x' \beta).
# $$
#
# Here $h_0$ is a curve that everyone shares, and $x$ is the person's covariates. So one more unit of a covariate multiplies the hazard by $\exp(\beta)$, its *hazard ratio*.
# We divided the pressure by 10, so its ratio is for 10 mmHg.

# %%
ratios = imputed.fit(formula, event="died", exponentiate=True)
complete = imputed.fit(formula, event="died", exponentiate=True, complete_cases=True)
robust2.tabulate({"Imputed": ratios, "Complete cases": complete})

# %% tags=["remove-cell"]
pressure = ratios.loc["I(pressure / 10)"]
assert pressure["low"] > 1
glue_all(ratio=pressure["estimate"], low=pressure["low"], high=pressure["high"], percent=100 * (pressure["estimate"] - 1))
glue_all(deaths=ratios.attrs["events"], kept=complete.attrs["events"])

# %% [markdown]
# Among otherwise similar people, 10 mmHg more goes with a hazard that is {glue:text}`percent:.0f`% higher. The {term}`complete cases` have only {glue:text}`kept:.0f` of the {glue:text}`deaths:.0f` deaths.
# Imputation lets the analysis keep them all.
#
# The model assumes that each ratio stays the same over time. If that is doubtful for a category such as sex, write `strata(sex)` in the formula. Each level then has its own $h_0$.
# If people came under observation late, name the column of those times as `entry`.
#
# ## Write it up
#
# `report` drafts the part of a methods section that is about the missing values.

# %%
import textwrap

print(textwrap.fill(imputed.report(), 80))

# %% [markdown]
# Add the model and its result:
#
# > We fitted a Cox model for the time to death, adjusted for age, sex, cigarettes a day and cholesterol. Follow-up ended after ten years.
# > The hazard ratio for 10 mmHg of systolic pressure was {glue:text}`ratio:.2f` (95% interval {glue:text}`low:.2f` to {glue:text}`high:.2f`).
#
# ## Exercises
#
# **1.** Suppose that you had imputed without naming the outcome or the event. Would the Cox model be wrong?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
plain = robust2.impute(data, imputations=10)
plain.fit(formula, event="died", exponentiate=True)[["estimate", "low", "high"]].round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No. `fit` sees that the imputations did not allow for a Cox model, and imputes again. Another library could not do that. So name the event before you take the frames elsewhere.
# :::
#
# **2.** People who missed the examination may have been ill. What if their pressure was 20 mmHg higher than imputed?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
higher = imputed.shifted({"pressure": 20}).fit(formula, event="died", exponentiate=True)
higher.loc[["I(pressure / 10)"], ["estimate", "low", "high"]].round(2)

# %% tags=["remove-cell"]
assert higher.loc["I(pressure / 10)", "low"] > 1

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The conclusion stands. Few pressures are missing, so even a large shift moves the ratio little.
# :::
#
# ## Further reading
#
# {cite:t}`bartlett2015` derive imputations that agree with a Cox model. {cite:t}`hernan2020` analyse these deaths in their chapter 17.
