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
# # Robust-squared: missing data with BART
#
# This book is two things. It is a **replication** of a paper on missing outcomes, by {cite:t}`tan2018`. And it is the manual of a
# **toolkit for missing data** that grew from the paper: the Python package `robust2`.
#
# - To learn the paper's ideas, read on, and then begin with {doc}`problem`.
# - To analyse your own data, go to the {doc}`quick start <quick_start>`. The toolkit imputes whole tables, pools regressions, and handles surveys and trials.
#
# ## The paper's question
#
# An outcome is missing for some people, and you need its mean over everyone. {term}`Doubly robust <doubly robust>` estimators
# model both who is missing and what their outcome is, and in a large sample are right if either model is. But an analyst's
# models are usually both a little wrong. **Can Bayesian additive regression trees (BART), which need no
# formula, take their place?**
#
# Take three familiar estimators, and put BART in place of a regression in each:
#
# | with regressions | with BART |
# |---|---|
# | **MLR**: impute each missing outcome by multiple linear regression | **BART**: impute by BART. **BARTps** also gives it the propensity score, the chance of being observed |
# | **PSPP**: penalised splines of propensity prediction, which impute along a curve in the propensity score | **PSBPP**: the same, with BART's propensity score |
# | **AIPWT**: augmented inverse probability weighting, which corrects the regression by its weighted residuals | **AIPWT with BART**: the same, with BART for both models |

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results
from robust2.reports import figures, scorecard, simulations

study = load(results() / "simulations")
glue_all(**simulations.counts(study), **scorecard.counts(scorecard.scorecard(study)))

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias in three simulated scenarios when both regression models are wrong, by the paper's rule of averaging over bootstrap resamples. Zero is best. Complete cases ignore the missing people, and the last four estimators use BART. An arrow marks a value off the scale.", "name": "fig-headline"}, "image": {"alt": "Three panels of horizontal lollipops, one for each scenario. In the first two, the four estimators that use BART are nearest to zero. In the third, complete cases and AIPWT run off the scale, and PSBPP is further from zero than MLR."}}
figures.headline(study);

# %% [markdown]
# Mostly, yes. In all three scenarios each estimator is less biased with BART than without it, often by more than
# half. But some bias stays, above all where hardly anyone is observed, and in Kang and Schafer's scenario
# plain MLR is less biased than PSBPP.
#
# The idea and the studies are those of {cite:t}`tan2018`. This book is an **independent replication**, in
# which they had no part. It teaches the methods from the start, reruns the paper's work, and corrects what we
# found wanting. Of the {glue:text}`compared:.0f` distinct results in the paper's simulation tables that are stable enough to compare,
# {glue:text}`matches:.0f` match ours: {doc}`what_replicates` has the whole account.
#
# You need to know regression, and nothing of double robustness or BART. The {doc}`glossary <../book/glossary>` defines the terms.
#
# ## The toolkit
#
# {doc}`choosing` leads from your task to a call, and {doc}`report` takes you through a file of your own. The guide goes on to
# {doc}`imputing every column <chained>`, {doc}`survival times <survival>`, {doc}`survey designs <surveys>`, {doc}`dropout in trials <trials>` and
# {doc}`treatment effects <effects>`.
#
# The default method is {doc}`trees that continue a trend <slopes>` where nobody is observed. {doc}`coverage` tests it on known truths.
# All this work goes beyond the paper, and the paper's authors do not answer for it.
#
# ## Rerun and cite
#
# Every chapter is a notebook, which the download button at the top of its page will give you. In a clone of
# the repository, with Python 3.11 or 3.12:
#
# ```sh
# make lab     # open the chapters in Jupyter
# make book    # run them and build this site
# ```
#
# The {doc}`replication guide <replication>` says which command makes each table, and {ref}`how to cite <citing>` the paper and this
# book. The code and the text are under the MIT licence.
