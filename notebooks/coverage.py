# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Do the intervals cover?
#
# A 95% interval should hold the truth in 95% of samples. This page checks that for four quantities that the
# paper does not study, from a simulation that `make benchmark` stored.

# %% tags=["remove-cell"]
from robust2.reports.prose import glue, grouped, results
from robust2.studies.records import read_record
from robust2.reports.labels import labelled
from robust2.studies.summaries import performance, with_errors

record = read_record(results() / "benchmarks/coverage.json")
summary = performance(record.table, record.settings["truth"], ["case", "method"])
summary = summary.loc[list(record.settings["truth"])]
glue("cv_sets", summary["data_sets"].min())
for name in ("rows", "trees", "resamples", "imputations"):
    glue(f"cv_{name}", record.settings[name])

# %% [markdown]
# Each case has {glue:text}`cv_sets:.0f` data sets of {glue:text}`cv_rows:.0f` rows, with two normal covariates
# and about 40% of the outcomes missing at random. The outcome is linear in the covariates, or logistic for
# the share, so every method but complete cases can capture the truth.
#
# | case | how it is estimated |
# |---|---|
# | slope | `impute` with {glue:text}`cv_imputations:.0f` imputations, least squares on each, then `pool` |
# | share | `estimate` on a binary outcome |
# | median | `describe` |
# | clustered mean | `estimate` with informative weights, and 40 clusters in 4 strata |
#
# The last three use {glue:text}`cv_resamples:.0f` resamples and {glue:text}`cv_trees:.0f` trees, not the default
# 200 of each. The noise that so few resamples leave in a standard error costs about half a point of coverage.
# Monte Carlo errors are in brackets.

# %% tags=["remove-input"]
shown = with_errors(summary, {"bias": 3, "rmse": 3, "coverage": 1, "length": 3})
grouped(labelled(shown.rename({"clustered_mean": "clustered mean"})))

# %% tags=["remove-cell"]
modelled = summary.drop("complete_case", level="method")["coverage"]
glue("cv_least", modelled.min())
glue("cv_most", modelled.max())
glue("cv_flattening", -100 * summary.loc[("slope", "bartps"), "bias"])

# %% [markdown]
# Complete cases miss often. The methods that use the covariates cover between {glue:text}`cv_least:.1f`% and
# {glue:text}`cv_most:.1f`% of the time.
#
# `bartps` flattens the slope by {glue:text}`cv_flattening:.0f`%, because trees stay level where respondents are
# scarce. Here its longer interval makes up for that. With poorer overlap it would not: see {doc}`choosing`.
