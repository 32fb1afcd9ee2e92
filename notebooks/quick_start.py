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
# # Quick start
#
# This page installs the package and estimates one mean from data with missing values.
#
# (install)=
# ## Install
#
# robust2 needs Python 3.11 or later, and is not on a package index.
#
# {{ install }}
#
# That is all this page needs. The very first fit is slow, because it compiles the sampler. There are three
# optional extras, installed as in `pip install ".[pymc]"`: `pymc` adds pymc-bart as a second sampler, `dask` runs
# simulations on a cluster, and `book` adds JupyterLab and the tools that build this site.
#
# ## A poll with nonresponse
#
# What share of voters will choose Bob Dole over Bill Clinton? We take a real poll, an extract from the
# {cite:t}`anes1996` that comes with statsmodels. The extract has no missing values, so we make the
# {term}`nonresponse` ourselves and can check the result: the more Republican a person is, the likelier we are to
# delete their vote.

# %% tags=["parameters"]
resamples = 200

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all

# %%
import numpy as np
from statsmodels.datasets import anes96

import robust2
from robust2 import plots

poll = anes96.load_pandas().data.rename(columns={"PID": "party"})
poll = poll[["vote", "party", "age", "educ", "income"]]
truth = poll["vote"].mean()  # a vote is 1 for Dole, and 0 for Clinton

# party runs from 0, strong Democrat, to 6, strong Republican.
rng = np.random.default_rng(1)
answers = rng.random(len(poll)) < 0.9 - 0.09 * poll["party"]
data = poll.assign(vote=poll["vote"].where(answers))

# %% [markdown]
# With any incomplete data, first see who is missing. Here are the mean {term}`covariates <covariate>` of the people
# with a vote and of those without.

# %%
status = np.where(data["vote"].isna(), "missing", "observed")
data.drop(columns="vote").groupby(status).mean().round(1)

# %% tags=["remove-cell"]
seen = data["vote"].mean()
glue_all(qs_truth=truth, qs_seen=seen, qs_share=100 * data["vote"].isna().mean())

# %% [markdown]
# The {glue:text}`qs_share:.0f`% who are missing are more Republican. So Dole's share of the observed votes,
# {glue:text}`qs_seen:.3f`, is well below his share in the whole poll, {glue:text}`qs_truth:.3f`.
#
# ## One estimate
#
# `estimate` takes a data frame and the name of the outcome, which may be a number or, as here, binary. By default it
# uses every other column as a covariate, and the method {term}`BARTps with slopes`. That fits two models by Bayesian additive regression
# trees ({term}`BART`), which need no formula. The first estimates each person's {term}`propensity`, their chance of
# responding. The second imputes the missing outcomes from that and the covariates.

# %%
result = robust2.estimate(data, outcome="vote")
result

# %% tags=["remove-cell"]
assert seen < result.interval[0] < truth < result.interval[1]

# %% [markdown]
# The interval holds the whole poll's share, and excludes that of the observed votes. In a program, use
# `result.estimate`, `result.std_error` and `result.interval`, or `result.summary()` for a table.
# A notebook shows the last value of each cell. In a script, write `print(result)`.
#
# The slopes are our addition. For the paper's own method, give `method="bartps"`. {doc}`The next page <choosing>` says which call suits your task.

# %% [markdown]
# ## Does the method matter?
#
# `compare` runs several methods on the same resamples; without a list, it runs the paper's eight. Here are the
# {term}`complete cases`, imputation by a regression ({term}`MLR`), and two {term}`doubly robust` estimators,
# {term}`AIPWT` and {term}`PSPP`.

# %% mystnb={"figure": {"caption": "Dole's share by four methods, with 95% bootstrap intervals. The dotted line is his share before any vote was deleted.", "name": "fig-poll"}, "image": {"alt": "Four horizontal intervals. That of the complete cases lies wholly to the left of a dotted line. The other three nearly coincide, and cross it."}}
methods = ["complete_case", "mlr", "aipwt", "pspp"]
table = robust2.compare(data, "vote", methods, resamples=resamples)
plots.forest(table, "Share who will vote for Dole", reference=truth);

# %% [markdown]
# Using the covariates matters, and here the way of using them does not, because a plain logistic regression fits
# these votes well. The methods disagree when {doc}`the formulas are wrong <linear>`, and that is where BART helps.
#
# ## What this rests on
#
# The methods that use covariates assume that the outcome is missing at random ({term}`MAR`): among people with the same
# covariates, those who did not answer vote like those who did. We made that true here. In real data it cannot be
# confirmed, so {doc}`ask how far it could fail <report>` before your conclusion changes.
#
# ## Exercises
#
# **1.** Suppose that the poll had not asked about party. Estimate the share from the other covariates.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
others = ["age", "educ", "income"]
robust2.estimate(data, "vote", covariates=others, method="aipwt")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Nearly all the bias is back. Party drives both the vote and the nonresponse, so MAR holds only if it is among
# the covariates. Nothing in the result warns you.
# :::
#
# **2.** Make the votes missing not at random ({term}`MNAR`): delete 60% of Dole's and 10% of Clinton's, whatever the
# voter's party. How much do the covariates recover?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
shy = rng.random(len(poll)) < np.where(poll["vote"] == 1, 0.6, 0.1)
hidden = poll.assign(vote=poll["vote"].mask(shy))
print(f"Before deletion: {truth:.3f}")
robust2.compare(hidden, "vote", ["complete_case", "aipwt"]).round(3)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Over half of the bias goes, because party predicts the vote so well. The rest stays: within each party, the
# nonrespondents still favour Dole more than the respondents do.
# :::
#
# ## Further reading
#
# {doc}`report` takes a file of your own from start to finish, and {doc}`problem` begins the account of how the methods
# work. {cite:t}`little2019` is the standard textbook on missing data.
