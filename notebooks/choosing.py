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
# # Choosing a method
#
# **Start with the plain call.** Give the data and the columns' roles, and no other option. The default method is our
# {doc}`trees with slopes <slopes>`. It needs no formula, and its intervals are the ones that {doc}`we have tested most <coverage>`.
#
# Give `method="bartps"` or `"psbpp"` to follow the paper. Give `"aipwt"`, `"pspp"` or `"multiply_robust"` if you have a formula that you trust.
#
# ## From a task to a call
#
# Every call assumes that values are missing at random ({term}`MAR`), given the other columns, and that rows with missing values have
# respondents like them. Only the second can be {doc}`checked <report>`.
#
# | To find | call | It also assumes | Read |
# |---|---|---|---|
# | a mean, or a share of a yes-or-no outcome | `estimate(data, "y")` | | {doc}`report` |
# | a quantile, a share above a limit, a total, or groups' differences | `describe(data, "y", ...)` | that similar rows have similar noise | {doc}`beyond_the_mean` |
# | a treatment's effect | `effect(data, "y", "arm", covariates=[...])` | no unmeasured {term}`confounder`; covariates that precede treatment | {doc}`effects` |
# | how far from MAR a conclusion would hold | `sensitivity(data, "y")` | one shift for all missing outcomes | {doc}`report` |
# | a regression, with missing values in many columns | `impute(data).fit("y ~ x")` | that its columns all took part | {doc}`chained` |
# | a Cox regression | `impute(data).fit("time ~ x", event="died")` | proportional hazards | {doc}`survival` |
# | arms' means over several visits | `longitudinal(long, "y", "subject", "visit", "arm", covariates=[...])` | randomised arms; the strategy that you name | {doc}`trials` |
# | covariates for a prediction | `Imputer().fit(train).transform(new)` | that new rows are like the old | {doc}`nhefs` |
# | any of the first six from a survey | add `weights=`, `cluster=` and `strata=` | that the design is as given | {doc}`surveys` |
#
# ## If a call asks
#
# Sometimes the data cannot tell what you mean, and the choice would move the answer. Is -99 an income, or a refusal?
# The call then stops before it fits anything. It lists every such question, with the ways to go on.

# %%
import numpy as np
import pandas as pd

import robust2

rng = np.random.default_rng(1)
people = pd.DataFrame({"household_id": np.arange(200) // 4, "income": rng.normal(40, 8, 200)})
people.loc[:19, "income"] = -99
try:
    robust2.estimate(people, "income")
except robust2.InputError as error:
    print(error)

# %% [markdown]
# One keyword, `as_is`, says that a column means what it says. {doc}`Your own files and frames <../book/your_data>` lists the questions.
#
# ## If a result warns
#
# A warning means that no option could mend the problem.
#
# | It says | Then |
# |---|---|
# | poor overlap, or extrapolation | Report `sensitivity`, or keep to the population that has respondents. |
# | too few events | Report the counts as well. |
# | the chains have not settled | Look at `plot()`. Some columns may be too seldom observed together. |
