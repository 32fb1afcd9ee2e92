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
# # Treatment effects
#
# Does quitting smoking make people gain weight? In the NHEFS data of {doc}`nhefs`, those who quit
# gained more than those who did not. But they were also older, and older people gain less whatever they do.

# %% tags=["parameters"]
resamples = 100

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt

from robust2.plots.style import BLUE, GREY, ORANGE
from robust2.reports.prose import folded, glue_all, hide_analysis_warnings, results, use_book_style
from robust2.studies.records import read_record

use_book_style()
hide_analysis_warnings()

# %%
import numpy as np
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
# {term}`average treatment effect` is the difference,
#
# $$\tau = E[Y(1)] - E[Y(0)].$$
#
# Missing at random ({term}`MAR`) now has another name, *no unmeasured confounding*: among people with the same covariates,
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
round(by_hand, 4)

# %% [markdown]
# `effect` does the same in one call.

# %%
round(robust2.effect(data, "gain", "quit", method="mlr", mean=terms, inference="none").estimate, 4)

# %% [markdown]
# ## The effect of quitting
#
# Two separate models would each have to learn, from part of the rows, how weight gain depends on the covariates. So by default
# `effect` makes one fit of {doc}`BARTps with slopes <slopes>` to both arms, with a smaller forest for the effect itself. It needs no formula.

# %%
result = robust2.effect(data, outcome="gain", treatment="quit", covariates=confounders)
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
# Two assumptions can be looked at. {term}`Overlap <overlap>` says that everyone could have been in either arm, so the arms'
# propensities should cover the same range. *Balance* asks whether inverse probability weighting ({term}`IPW`) makes
# the arms alike. What is left is for the outcome models to correct.

# %% mystnb={"figure": {"caption": "The chance of quitting in each arm, and the covariates on which the arms differ most.", "name": "fig-effect"}, "image": {"alt": "Left: two histograms of the propensity that cover nearly the same range. Right: differences between the arms, largest for age, that shrink towards zero after weighting."}}
result.plot();

# %% [markdown]
# The others cannot be checked. One person's treatment must not change another's outcome. And the covariates must be the right ones, which a *causal graph* helps to decide.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "A causal graph. An arrow says that one thing affects another.", "name": "fig-graph"}, "image": {"alt": "Age points to quitting and to final weight. Quitting points to final weight, both directly and through weight at a later visit."}}
places = {"age\n(a confounder)": (1, 2), "quitting": (0, 1), "weight at\na later visit": (1, 0), "final weight": (2, 1)}
figure, ax = plt.subplots(figsize=(5, 2.8))
box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": GREY}
labels = [ax.text(*place, name, ha="center", va="center", bbox=box) for name, place in places.items()]
for start, end in [(0, 1), (0, 3), (1, 3), (1, 2), (2, 3)]:
    arrow = {"arrowstyle": "-|>", "color": GREY if start == 0 else ORANGE, "patchA": labels[start].get_bbox_patch(), "patchB": labels[end].get_bbox_patch(), "lw": 1.5}
    ax.annotate("", labels[end].get_position(), labels[start].get_position(), arrowprops=arrow, zorder=4)
ax.set(xlim=(-0.5, 2.5), ylim=(-0.5, 2.5))
ax.axis("off");

# %% [markdown]
# The effect runs along both orange paths. Age, a {term}`confounder`, opens a grey path that is no part of it, so age *must* be adjusted for. The later visit lies on an orange path, so it
# *must not*: holding it fixed hides the part of the effect that passes through it. Yet it predicts a missing final weight well. Give such a column as `auxiliary`, and it helps to impute and
# is not adjusted for. The data cannot show which kind a column is, so `effect` asks you to name the `covariates`. Here `"all"` takes every column that has no other role.

# %%
noise = np.random.default_rng(1).normal(0, 3, len(data))
visits = data.assign(halfway=data["gain"].fillna(0) + noise)
for role in (None, "halfway"):
    found = robust2.effect(visits, "gain", "quit", covariates="all", auxiliary=role, method="mlr", inference="none")
    print(f"auxiliary={role}: {found.estimate:.1f} kg")

# %% [markdown]
# Adjusting for this made-up halfway weight hides most of the effect.
#
# ## The interval
#
# Refitting BART on every resample is slow, so tree methods use their posterior. For each posterior draw
# $m^{(d)}$ of the two outcome models we compute the {term}`AIPWT` estimate $\tau^{(d)}$, and its sampling variance
# $U^{(d)}$ as if the models were known. Then
#
# $$\operatorname{Var}(\hat\tau) = \bar U + B + 3 C,$$
#
# where $B$ is the variance of the $\tau^{(d)}$ over draws from four chains. $B$ is small where weighting can
# correct the models, and grows where they extrapolate. $C$ is the variance between the chains' means, beyond chance. It is near 0 in a
# trial, and large where each chain has found a different fit; the reference {ref}`derives the 3 <effects-method>`.
# `inference="bootstrap"` is the alternative, and the default for regressions and splines.
#
# ## A contest with known answers
#
# For the 2016 Atlantic Causal Inference Conference, {cite:t}`dorie2019` simulated treatments and outcomes on
# 58 real covariates of 4,802 people, in 77 settings. The task was the mean effect on each sample's treated,
# which is `effect(data, "y", "z", covariates="all", target="treated", conditional=True)`. They posted the answers of 15
# entrants and of 9 methods added afterwards. We ran the fourth and fifth replications of every setting,
# having made all our choices on others.

# %% tags=["remove-cell"]
record = read_record(results() / "benchmarks/acic.json")
contest = record.table.set_index("method")
ours = contest.loc["bartps_sloped"]
others = contest.drop("bartps_sloped")
best = others.loc[others["rmse"].idxmin()]
covering = others[others["coverage"] >= 90]
glue_all(ef_sets=ours["data_sets"], ef_rmse=ours["rmse"], ef_best=best["rmse"])
glue_all(ef_lead=best["excess"] / best["excess_error"], ef_coverage=ours["coverage"])
glue_all(ef_error=np.sqrt(ours["coverage"] * (100 - ours["coverage"]) / ours["data_sets"]))
glue_all(ef_length=ours["length"], ef_shortest=covering["length"].min(), ef_covering=len(covering))

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The coverage of each method's 95% interval in the contest, against its root mean square error (RMSE) and the interval's mean length, both in standard deviations of the outcome. The dotted line is 95%.", "name": "fig-acic"}, "image": {"alt": "Two scatter plots with log horizontal scales. robust2 lies furthest left in both, near 95% coverage, with the BART entrants next to it. Most other methods have larger errors and lower coverage."}}
figure, axes = plt.subplots(1, 2, figsize=(6.5, 3.4), sharey=True)
trees = others.index.str.contains("bart")
for ax, (column, label) in zip(axes, {"rmse": "RMSE", "length": "Mean length of the interval"}.items(), strict=True):
    ax.axhline(95, color="black", linestyle=":", linewidth=1)
    ax.plot(others[column][trees], others["coverage"][trees], "o", color=BLUE, label="named for BART")
    ax.plot(others[column][~trees], others["coverage"][~trees], "x", color=GREY, label="others")
    ax.plot(ours[column], ours["coverage"], "D", color=ORANGE, markersize=7, label="robust2")
    ax.set(xlabel=label, xscale="log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] == "3" else "")
axes[0].set_ylabel("Coverage (%)")
axes[0].legend(loc="lower left");

# %% tags=["remove-input"]
shown = contest[["data_sets", "bias", "rmse", "coverage", "length", "score"]].round(4).round({"coverage": 1})
folded({"Every method's results": shown.rename(columns={"data_sets": "data sets", "rmse": "RMSE"}).rename_axis(None)})

# %% [markdown]
# Over {glue:text}`ef_sets:.0f` data sets the default has an {term}`RMSE` of {glue:text}`ef_rmse:.4f`. The best of the posted methods has
# {glue:text}`ef_best:.4f`, and its mean squared error exceeds ours by
# {glue:text}`ef_lead:.1f` standard errors. Our 95% intervals
# hold the truth {glue:text}`ef_coverage:.1f`% of the time, with a {term}`Monte Carlo error` of
# {glue:text}`ef_error:.1f` points. They are {glue:text}`ef_length:.3f` long on average. Of the {glue:text}`ef_covering:.0f` posted methods
# that reach 90%, the shortest has {glue:text}`ef_shortest:.3f`.
#
# Unlike the entrants, we knew the contest's results and could practise on its kind of data, so the comparison
# favours us. `python -m benchmarks.acic` says how to rerun it.
#
# ## Exercises
#
# **1.** Estimate the effect among those who did quit, here with AIPWT. Is it the same question?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
options = {"covariates": confounders, "method": "aipwt", "resamples": resamples}
quitters = robust2.effect(data, "gain", "quit", target="treated", **options)
quitters.summary()[["estimate", "low", "high"]].round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Not quite. The effect on the treated averages over the quitters' covariates, not everyone's. It differs only if the
# effect varies with them, and it needs less overlap: a smoker like each quitter, but not the reverse.
# :::
#
# **2.** By what factor does quitting raise the risk of gaining more than 10 kg?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
large = (data["gain"] > 10).astype(float).where(data["gain"].notna())
risk = robust2.effect(data.assign(gain=large), "gain", "quit", covariates=confounders, contrast="ratio")
risk.summary()[["estimate", "low", "high"]].round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Quitting nearly triples it. The interval is not symmetric about the estimate, because a ratio's is made on the log scale.
# For an odds ratio, give `contrast="odds_ratio"`.
# :::
#
# ## Further reading
#
# {cite:t}`hernan2020` analyse these data in their chapters 12 to 15. {cite:t}`hahn2020` explain why BART needs
# the propensity among its covariates. For a randomised trial with dropout, see {doc}`trials`.
