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
# Does quitting smoking make people gain weight? We use {doc}`the NHEFS data <nhefs>` from the `causaldata` package, which is installed with robust2. There, those who quit
# gained more than those who did not. But they were also older, and older people gain less whatever they do.

# %% tags=["parameters"]
resamples = 100

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt

from robust2.plots.style import GREY, ORANGE
from robust2.reports.prose import glue_all, hide_analysis_warnings, use_book_style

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
print(result)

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
# {doc}`contest` compares the default with other methods, on data whose true effect is known.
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
