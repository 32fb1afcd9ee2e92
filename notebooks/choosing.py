# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing a method
#
# For a new analysis we recommend `bartps_sloped`: {doc}`its interval <slopes>` covers more often where
# respondents run out. The paper recommends two methods, `psbpp` and `bartps`, because neither wins everywhere.
# This page compares those when no model is known to be right, from a simulation that `make benchmark` stored.

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import pandas as pd

from robust2 import plots
from robust2.studies import load
from robust2.reports.prose import glue, results
from robust2.studies.records import read_record
from robust2.reports.labels import labelled
from robust2.reports.simulations import summarise
from robust2.studies.summaries import performance, rmse_ratio, with_errors

plt.rcParams.update(plots.STYLE)

record = read_record(results() / "benchmarks/estimators.json")
points, truths = record.table, record.settings["truth"]
summary = performance(points, truths, ["case", "method"])
errors = points.assign(error=points["estimate"] - points["case"].map(truths))
errors = errors.pivot(index=["case", "number"], columns="method", values="error")
ratios = pd.DataFrame(
    [rmse_ratio(errors.loc[case, "psbpp"], errors.loc[case, "bartps"]) for case in truths],
    list(truths),
    ["estimate", "error"],
)
study = load(results() / "simulations")
intervals = pd.concat(
    {
        name: summarise(study, name, inference="bootstrap")
        .loc["both_wrong"]
        .loc[["psbpp", "bartps"]]
        for name in study.scenarios
    }
)
glue("ch_paper_sets", summary.loc[("linear", "bartps"), "data_sets"])
glue("ch_other_sets", summary.loc[("steps", "bartps"), "data_sets"])
glue("ch_best", 100 * (1 - ratios["estimate"].min()))
glue("ch_worst", 100 * (ratios["estimate"].max() - 1))
glue("ch_boot_sets", intervals["data_sets"].min())
glue("ch_resamples", study.settings["resamples"])
glue("ch_quadratic", intervals.loc[("quadratic", "bartps"), "coverage"])

# %% [markdown]
# ## Thirteen problems
#
# The first three are the paper's, with both models wrong and 1,000 rows. Six more are simulated, to try
# jumps, long tails, outliers and many weak columns. The last four delete values from samples of real tables
# that `causaldata` and `statsmodels` ship: earnings in the Current Population Survey, doctors' visits in the
# RAND Health Insurance Experiment, wages in the National Longitudinal Survey, and body weight in NHEFS.
# `benchmarks/problems.py` defines them.
#
# Here is the root mean square error (RMSE) over {glue:text}`ch_paper_sets:.0f` data sets of each of the paper's
# scenarios and {glue:text}`ch_other_sets:.0f` of the rest, with Monte Carlo errors in brackets. Each estimate
# is from one fit. The paper averages over resamples instead, which {doc}`can help PSBPP <quadratic>`.

# %% tags=["remove-input"]
shown = pd.concat(
    with_errors(summary.loc[[case]], {"rmse": 0 if case == "earnings" else 3}) for case in truths
)["rmse"].unstack()
shown = shown.loc[list(truths), ["before_deletion", "psbpp", "bartps"]]
shown.rename(columns={"before_deletion": "nothing missing"}).rename_axis(index=None, columns=None)

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The RMSE of PSBPP over that of BARTps on the same data sets, with 95% Monte Carlo intervals. Right of the line, BARTps is better.", "name": "fig-ratios"}, "image": {"alt": "Thirteen ratios. Most lie close to 1, four lie near 1.5, and none is far below 1."}}
margin = 1.96 * ratios["error"]
bars = ratios.assign(low=ratios["estimate"] - margin, high=ratios["estimate"] + margin)
plots.forest(bars, "RMSE of PSBPP / RMSE of BARTps", reference=1);

# %% [markdown]
# At its best `psbpp` has an RMSE {glue:text}`ch_best:.0f`% lower than `bartps`, and at its worst
# {glue:text}`ch_worst:.0f`% higher. So `bartps` is the default.
#
# ## Where it fails
#
# Beyond its last respondent a tree predicts a constant. If the outcome goes on rising there, BART fills in
# values that are too low, however large the sample.
#
# A bootstrap measures variance, not bias, so the interval then misses. These are 95% bootstrap intervals from
# {doc}`the simulation study <linear>` with both models wrong, on {glue:text}`ch_boot_sets:.0f` data sets, with {glue:text}`ch_resamples:.0f` resamples each.

# %% tags=["remove-input"]
labelled(with_errors(intervals, {"bias": 2, "coverage": 0, "length": 2}))

# %% [markdown]
# In the quadratic scenario a few rows with extreme outcomes are almost never observed, and `bartps` covers
# only {glue:text}`ch_quadratic:.0f`% of the time. Where {doc}`overlap <checks>` is poor, treat its interval as
# too short, and use {doc}`trees with slopes <slopes>`.
#
# ## When it warns
#
# You cannot see coverage in one data set, so `bartps` warns when much of its estimate rests on missing rows
# beyond the respondents. Here is how often it did, in percent of {glue:text}`ch_warned_sets:.0f` new data sets of
# each problem, beside the coverage of its multiple-imputation interval (`inference="mi_mean"`). In the last
# column, from {glue:text}`ch_control_sets:.0f` data sets each, the gaps are shuffled so that overlap is perfect.

# %% tags=["remove-input"]
alarms = read_record(results() / "benchmarks/overlap.json").table
rates = 100 * alarms.groupby(["response", "case"])["warned"].agg(["mean", "sem"])
rates = with_errors(rates.set_axis(["warns", "warns_error"], axis=1), {"warns": 0})["warns"]
covered = performance(alarms.query("response == 'as_designed'"), truths, ["case"])
glue("ch_warned_sets", covered["data_sets"].min())
glue("ch_control_sets", len(alarms.query("response == 'at_random'")) / len(truths))
columns = {"Warns, %": rates["as_designed"], "Warns if shuffled, %": rates["at_random"]}
labelled(with_errors(covered, {"coverage": 0}).assign(**columns))

# %% [markdown]
# A warning says that a plausible trend gives another answer, not that the trend is right. Silence is no
# proof either, since the check tries only {doc}`one kind of trend <../book/methods>`.
