# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Robust-squared: a mean with missing outcomes
#
# An outcome is missing for some people, and you need its mean over everyone. *Doubly robust* estimators
# model both who is missing and what their outcome is, and are right if either model is. But an analyst's
# models are usually both a little wrong. **Can Bayesian additive regression trees (BART), which need no
# formula, take their place?**

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results
from robust2.reports import figures, simulations
from robust2.reports.scorecard import scorecard

study = load(results() / "simulations")
matches = scorecard(study)["matches"]
glue_all(**simulations.counts(study), matches=matches.sum(), printed=len(matches))

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The bias of eight estimators in three simulated scenarios, when both regression models are wrong. Zero is best. The last four use BART. An arrow marks a value off the scale.", "name": "fig-headline"}, "image": {"alt": "Three panels of horizontal lollipops. In each, the four estimators that use BART lie nearer to zero than complete cases, PSPP and AIPWT."}}
figures.headline(study);

# %% [markdown]
# Mostly, yes. With BART the bias is a fraction of what it was, though it does not vanish where hardly anyone
# is observed.
#
# The idea and the studies are those of {cite:t}`tan2018`. This book is an **independent replication**, in
# which they had no part. It teaches the methods from the start, reruns the paper's work, and mends what we
# found wanting. Of the {glue:text}`printed:.0f` figures in the paper's simulation tables, {glue:text}`matches:.0f` match ours:
# {doc}`what_replicates` has the whole account.
#
# ## Read
#
# You need to know regression, and nothing of double robustness or BART. Begin with {doc}`problem` and read
# on. If you have data waiting, go to the {doc}`quick_start` and then {doc}`report`.
#
# ## Rerun
#
# Every chapter is a notebook, which the download button at the top of its page will give you. They call a
# small Python package, `robust2`. In a clone of the repository, with Python 3.11 or 3.12:
#
# ```sh
# make lab     # open the chapters in Jupyter
# make book    # run them all and build this site
# ```
#
# The {doc}`replication` says which command makes each table.
#
# ## Cite
#
# Cite the paper for the methods, and this book for the replication and the software:
#
# > The robust2 developers (2026). *robust2: doubly robust and BART estimators of a mean with missing
# > outcomes.* Software and book.
#
# `CITATION.cff` in the repository has both. The code and the text are under the MIT licence.
