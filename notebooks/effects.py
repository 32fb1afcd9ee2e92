# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Treatment effects
#
# Does quitting smoking make people gain weight? In the NHEFS data of the {doc}`quick_start`, those who quit
# gained more than those who did not. But they were also older, and older people gain less whatever they do.

# %% tags=["parameters"]
resamples = 100

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robust2.plots.style import BLUE, GREY, ORANGE
from robust2.reports.prose import folded, glue_all, hide_analysis_warnings, results, use_book_style
from robust2.studies.records import read_record

use_book_style()
hide_analysis_warnings()

# %%
from causaldata import nhefs

import robust2

confounders = ["sex", "race", "age", "education", "wt71"]
confounders += ["smokeintensity", "smokeyrs", "exercise", "active"]
data = nhefs.load_pandas().data[["wt82_71", "qsmk", *confounders]]
data = data.rename(columns={"wt82_71": "gain", "qsmk": "quit"})
data["quit"] = data["quit"].map({0: "no", 1: "yes"})

# %% [markdown]
# ## An effect is two missing-data problems
#
# Each person has two *potential outcomes*: the weight that they would gain if they quit, $Y(1)$, and if they
# did not, $Y(0)$. We see at most one.

# %% tags=["remove-input"]
few = data.groupby(["quit", data["gain"].isna()]).head(2).sort_index().iloc[[0, 1, 2, 3, 4]]
potential = {
    f"Y({arm})": few["gain"].where(few["quit"] == label) for arm, label in enumerate(["no", "yes"])
}
few[["age", "quit"]].astype({"age": int}).assign(**potential).round(1).astype(object).fillna("?")

# %% [markdown]
# Each column is an outcome with missing values, so any estimator in this book can find its mean. The
# *average treatment effect* is the difference,
#
# $$\tau = E[Y(1)] - E[Y(0)].$$
#
# Missing at random now has another name, *no unmeasured confounding*: among people with the same covariates,
# those who quit are like those who did not. Here is the idea by hand, with a regression for each column.

# %%
terms = "sex + race + education + exercise + active"
for name in ("age", "wt71", "smokeintensity", "smokeyrs"):
    terms += f" + {name} + I({name}**2)"


def mean_under(arm):
    column = data["gain"].where(data["quit"] == arm)
    options = {"method": "mlr", "mean": terms, "inference": "none"}
    return robust2.estimate(data.assign(y=column), "y", **options).estimate


by_hand = mean_under("yes") - mean_under("no")
by_effect = robust2.effect(
    data, "gain", "quit", method="mlr", mean=terms, inference="none"
)
round(by_hand, 4), round(by_effect.estimate, 4)

# %% [markdown]
# ## The effect of quitting
#
# By default `effect` uses BARTps, which needs no formula.

# %%
result = robust2.effect(data, outcome="gain", treatment="quit")
result

# %% tags=["remove-cell"]
crude = robust2.effect(data, "gain", "quit", method="complete_case", inference="none")
glue_all(ef_crude=crude.estimate, ef_estimate=result.estimate, ef_missing=result.n_missing)
glue_all(ef_low=result.interval[0], ef_high=result.interval[1])

# %% [markdown]
# The unadjusted difference is {glue:text}`ef_crude:.1f` kg. Adjusted, it is {glue:text}`ef_estimate:.1f` kg
# ({glue:text}`ef_low:.1f` to {glue:text}`ef_high:.1f`). With the same nine covariates and models written by
# hand, {cite:t}`hernan2020` report 3.5 kg (2.5 to 4.5). The {glue:text}`ef_missing:.0f` people who were not
# weighed again need no special step: they lack both potential outcomes.
#
# ## What it rests on
#
# Two assumptions can be looked at. *Overlap* says that everyone could have been in either arm, so the arms'
# propensities should cover the same range. *Balance* asks whether weighting by the inverse propensity makes
# the arms alike. What is left is for the outcome models to correct.

# %% mystnb={"figure": {"caption": "The chance of quitting in each arm, and the covariates on which the arms differ most.", "name": "fig-effect"}, "image": {"alt": "Left: two histograms of the propensity that cover nearly the same range. Right: differences between the arms, largest for age, that shrink towards zero after weighting."}}
result.plot();

# %% [markdown]
# The others cannot be checked. No confounder may be missing from the covariates. No covariate may be a
# *result* of the treatment, so name the `covariates` if your file has columns that were measured later. And
# one person's treatment must not change another's outcome.
#
# ## The interval
#
# Refitting BART on every resample is slow, so tree methods use their posterior. For each posterior draw
# $m^{(d)}$ of the two outcome models we compute the AIPWT estimate $\tau^{(d)}$, and its sampling variance
# $U^{(d)}$ as if the models were known. Then
#
# $$\operatorname{Var}(\hat\tau) = \bar U + 2 B,$$
#
# where $B$ is the variance of the $\tau^{(d)}$ over draws from four chains. $B$ is small where weighting can
# repair the models, and grows where they extrapolate. Rubin's rules would count it once. The factor 2 is
# empirical: on other data sets from the contest below, that part of the error had about twice the variance
# that the posterior gave it. In small, well-balanced studies the interval is somewhat cautious.
# `inference="bootstrap"` is the alternative, and the default for regressions, splines and clustered samples.
#
# ## A contest with known answers
#
# For the 2016 Atlantic Causal Inference Conference, {cite:t}`dorie2019` simulated treatments and outcomes on
# 58 real covariates of 4,802 people, in 77 settings. The task was the mean effect on each sample's treated,
# which is `effect(data, "y", "z", target="treated", conditional=True)`. They posted the answers of 15
# entrants and of 9 methods added afterwards. We ran the first three replications of every setting, having
# made our choices on the fiftieth.

# %% tags=["remove-cell"]
record = read_record(results() / "benchmarks/acic.json")
contest = record.table.set_index("method")
ours, others = contest.loc["robust2"], contest.drop("robust2")
best = others.loc[others["rmse"].idxmin()]
covering = others[others["coverage"] >= 90]
glue_all(ef_sets=ours["data_sets"], ef_rmse=ours["rmse"], ef_best=best["rmse"])
glue_all(ef_lead=best["excess"] / best["excess_error"], ef_coverage=ours["coverage"])
glue_all(ef_error=np.sqrt(ours["coverage"] * (100 - ours["coverage"]) / ours["data_sets"]))
glue_all(ef_length=ours["length"], ef_shortest=covering["length"].min(), ef_covering=len(covering))
glue_all(ef_seconds=record.seconds / ours["data_sets"])

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Each point is a method. Errors and lengths are in standard deviations of the outcome.", "name": "fig-acic"}, "image": {"alt": "Coverage against RMSE, and against the length of the interval, on log scales. robust2 lies at the upper left of both panels."}}
figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
trees = others.index.str.contains("bart")
for ax, (column, label) in zip(axes, {"rmse": "RMSE", "length": "Mean length of the interval"}.items(), strict=True):
    ax.axhline(95, color="black", linestyle=":", linewidth=1)
    ax.plot(others[column][trees], others["coverage"][trees], "o", color=BLUE, label="named for BART")
    ax.plot(others[column][~trees], others["coverage"][~trees], "x", color=GREY, label="others")
    ax.plot(ours[column], ours["coverage"], "D", color=ORANGE, markersize=8, label="robust2")
    ax.set(xlabel=label, xscale="log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
axes[0].set_ylabel("Coverage (%)")
axes[0].legend(loc="lower left");

# %% tags=["remove-input"]
shown = contest[["data_sets", "bias", "rmse", "coverage", "length"]].round(4).round({"coverage": 1})
folded({"Every method's figures": shown.rename(columns={"data_sets": "data sets", "rmse": "RMSE"}).rename_axis(None)})

# %% [markdown]
# Over {glue:text}`ef_sets:.0f` data sets our RMSE is {glue:text}`ef_rmse:.4f`. The best of the others has
# {glue:text}`ef_best:.4f`, and its mean squared error exceeds ours by only
# {glue:text}`ef_lead:.1f` standard errors, so that lead is likely but not sure. Our 95% intervals fall short:
# they hold the truth {glue:text}`ef_coverage:.1f`% of the time, with a Monte Carlo error of
# {glue:text}`ef_error:.1f` points. They are {glue:text}`ef_length:.3f` long on average. Of the {glue:text}`ef_covering:.0f` others
# that reach 90%, the shortest has {glue:text}`ef_shortest:.3f`. A data set takes
# {glue:text}`ef_seconds:.1f` seconds of one core. Unlike the entrants, we knew the contest's results and could
# practise on its kind of data, so the comparison favours us. `python -m benchmarks.acic` says how to rerun it.
#
# ## Exercises
#
# 1. Estimate the effect among those who did quit. Is it the same question?
# 2. By what factor does quitting raise the risk of gaining more than 10 kg?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solutions", "code_prompt_hide": "Hide the solutions"}
quitters = robust2.effect(data, "gain", "quit", target="treated")
large = (data["gain"] > 10).astype(float).where(data["gain"].notna())
risk = robust2.effect(
    data.assign(gain=large),
    "gain",
    "quit",
    contrast="ratio",
    method="aipwt",
    resamples=resamples,
)
both = pd.concat([quitters.summary(), risk.summary()])
both.set_axis(["on the treated", "risk ratio"])[["estimate", "low", "high"]].round(2)

# %% [markdown]
# :::{admonition} What the solutions show
# :class: dropdown
# The effect on the treated averages over the quitters' covariates, not everyone's. It differs only if the
# effect varies with them, and it needs less overlap: a smoker like each quitter, but not the reverse. The
# ratio's interval is not symmetric, because it is made on the log scale.
# :::
#
# ## Further reading
#
# {cite:t}`hernan2020` analyse these data in their chapters 12 to 15. {cite:t}`hahn2020` explain why BART needs
# the propensity among its covariates. For a randomised trial with dropout, see {doc}`trials`.
