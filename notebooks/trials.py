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
# # A trial with dropout
#
# Randomisation makes two arms alike, and dropout can undo it. A patient who leaves part way has early visits, which say much about the
# later ones that are missing. But they were measured on treatment. What would have happened afterwards is an assumption, called a *strategy*.

# %% tags=["remove-cell"]
from robust2.reports import grid
from robust2.reports.prose import glue_all, use_book_style

use_book_style()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The mean path of a patient who leaves the drug after the second visit, under each strategy. Lower scores are better.", "name": "fig-strategies"}, "image": {"alt": "Five small plots of a score that falls faster on the drug than on placebo. After the second visit the patient's path follows the drug, jumps to placebo, lies on placebo throughout, runs parallel to placebo, or stays level."}}
import matplotlib.pyplot as plt
import numpy as np

visits, drug, placebo = np.arange(5), np.array([0, -3, -5, -7, -8.0]), np.array([0, -1, -2, -3, -3.5])
paths = {
    "mar": drug,
    "jump_to_reference": np.where(visits <= 2, drug, placebo),
    "copy_reference": placebo,
    "copy_increments": np.where(visits <= 2, drug, placebo + drug[2] - placebo[2]),
    "last_mean": np.where(visits <= 2, drug, drug[2]),
}
figure, axes = plt.subplots(2, 3, figsize=(6, 4), sharey=True)
for ax, (name, path) in zip(axes.flat, paths.items(), strict=False):
    ax.plot(visits, placebo, ":", color="grey", label="placebo")
    ax.plot(visits, drug, "--", color="grey", label="drug")
    ax.plot(visits, path, "o-", color="#D55E00", label="the patient")
    ax.set(title=name, xticks=visits, xlabel="Visit")
axes[1, 2].axis("off")
axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center");

# %% [markdown]
# Missing at random ({term}`MAR`) supposes that whoever leaves goes on like similar patients who stay. If those are all on treatment, it asks what would have happened had everyone stayed on it. The three *reference-based* strategies
# {cite:p}`carpenter2013` suppose that whoever leaves the drug goes on like the placebo arm. They are missing not at random ({term}`MNAR`), and usually
# shrink the effect.
#
# ## Two visits, by hand
#
# Here is a simulated trial in long form, with a row for each subject and visit. Everyone has the first visit, and those with a high score
# there are the likeliest to miss the second.

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import robust2

long = robust2.datasets.dropout("gaussian", n=400, visits=2, effect=4)
wide = long.pivot(index=["subject", "arm"], columns="visit", values="y")
wide = wide.add_prefix("y").reset_index()
wide[wide["y2"].isna()].head(3).round(2)

# %% [markdown]
# Under MAR, regress the second visit on the arm and the first, and fill each gap with its prediction. That is a subject's own arm's mean, plus a share
# of how far they were from it at the first visit. To jump to the reference, keep that share, and take the placebo arm's mean instead.

# %%
predicted = smf.ols("y2 ~ arm + y1", wide).fit().predict(wide)
means = wide["y2"].fillna(predicted).groupby(wide["arm"]).mean()
jumped = predicted - wide["arm"].map(means) + means["placebo"]

roles = ["y", "subject", "visit", "arm"]
by_hand = {"mar": predicted, "jump_to_reference": jumped}
for strategy, filling in by_hand.items():
    filled = wide["y2"].fillna(filling).groupby(wide["arm"]).mean()
    result = robust2.longitudinal(
        long, *roles, covariates=[], method="mmrm", strategy=strategy
    )
    print(f"{strategy}: {filled['drug'] - filled['placebo']:.4f} and {result.estimate:.4f}")

# %% [markdown]
# The second number on each line is from the *mixed model for repeated measures* (`"mmrm"`), which does the same for any number of visits and any pattern of gaps.
# `covariates=[]` says to adjust for nothing, as we did by hand. In a real trial, name the baseline measures, above all any that drive dropout.
#
# ## A real trial
#
# In this trial of an antidepressant, the outcome is the change in a depression score at visits 4 to 7. A quarter of the patients lack the last.

# %% tags=["needs-data"] mystnb={"figure": {"caption": "Each arm's mean change in the depression score under missing at random, with 95% intervals.", "name": "fig-paths"}, "image": {"alt": "Two falling lines over four visits. The drug's falls further, and the gap widens with time."}}
trial = robust2.datasets.antidepressant()
names = [trial, "CHANGE", "PATIENT", "VISIT", "THERAPY"]
options = {"covariates": ["BASVAL"], "method": "mmrm"}
result = robust2.longitudinal(*names, **options)
result.plot();

# %% [markdown]
# Each strategy has two standard errors. The *sampling* one says how the estimate would vary over repeated trials {cite:p}`wolbers2022`. Under a reference-based
# strategy it *falls* as more patients leave, since their filled values borrow from the placebo arm. The *anchored* one, from {term}`Rubin's rules`, keeps the loss
# of information as it is under MAR {cite:p}`cro2019`. It is the default, and the cautious choice. Say in your protocol which you will use.

# %% tags=["needs-data"]
rows = {}
for strategy in ["mar", "jump_to_reference", "copy_reference", "copy_increments", "last_mean"]:
    anchored, sampling = (
        robust2.longitudinal(*names, strategy=strategy, variance=variance, **options)
        for variance in ["anchored", "sampling"]
    )
    rows[strategy] = [anchored.estimate, anchored.std_error, anchored.p_value, sampling.std_error]
pd.DataFrame(rows, ["drug less placebo", "anchored error", "its p-value", "sampling error"]).T.round(3)

# %% [markdown]
# Another check asks how wrong MAR would have to be. It shifts each arm's missing outcomes by an amount of its own, and maps where the conclusion changes.
# Whether such a shift is plausible is for a clinician to say.

# %% tags=["needs-data"] mystnb={"figure": {"caption": "The drug's effect at the last visit, for each pair of shifts. The lines join equal estimates, and the colours say where the 95% interval lies.", "name": "fig-tipping"}, "image": {"alt": "A square cut by diagonal bands. The point of no shift lies just inside the region where the interval is below zero. Towards the upper left the interval holds zero."}}
result.tipping_map().plot().figure.set_size_inches(6, 4.8)

# %% [markdown]
# ## Where the linear model fails
#
# The mixed model is linear in the earlier visits. Suppose instead that patients whose scores *swing*, up or down, are the ones who leave, and that on the drug they
# do worse. That is still MAR, but no line captures it. The default, `method="bart"`, models each visit given the history with trees, models the chance of staying too, and
# combines them so as to be {term}`doubly robust` {cite:p}`bang2005`.

# %%
data = robust2.datasets.dropout("responders", n=2000, truth=True)
ways = {
    "before dropout": ("y_complete", "mmrm"),
    "mixed model": ("y", "mmrm"),
    "trees": ("y", "bart"),
}
for title, (outcome, method) in ways.items():
    found = robust2.longitudinal(
        data, outcome, "subject", "visit", "arm", covariates=["base", "age"], method=method
    )
    print(f"{title}: {found.estimate:.2f} (standard error {found.std_error:.2f})")

# %% [markdown]
# One trial proves little, so here are the cells of {doc}`our grid <coverage>` that have dropout. The ratio is the {term}`RMSE` of trees over that of the mixed model.
# `robust2.datasets.dropout` describes the designs; the trees were not tuned on those that are held out.

# %% tags=["remove-input"]
cells = grid.load_grid().query("quantity.str.startswith('dropout')").sort_values("held_out", ascending=False, kind="stable")
glue_all(tr_sets=cells["data_sets"].min())
labels = cells["truth"] + cells["gaps"].map(lambda s: "" if s == "mar" else ", jumping") + np.where(cells["quantity"] == "dropout", "", ", no effect")
shown = {"held out": cells["held_out"].map({True: "yes", False: ""}), "RMSE ratio": cells["nearer"].round(2), "trees cover, %": cells["coverage"].round(1), "mixed model covers, %": cells["parametric"].round(1)}
pd.DataFrame(shown).set_axis(list(labels)).astype(object).fillna("")

# %% [markdown]
# Each has {glue:text}`tr_sets:.0f` trials. Where the mixed model is right, as in `gaussian`, trees cost little. With no effect its bias cancels between the arms of `flares`, and there it is the nearer. Trees also take a binary outcome, as in `remissions`, though only under
# `"mar"` and `"copy_reference"`. For a binary outcome, `contrast="ratio"` gives a risk ratio, and `"odds_ratio"` an odds ratio.
# Trees make their doubly robust correction only under `"mar"`.
#
# ## A paragraph for a report
#
# > We estimated the difference between the arms at the last visit, had all patients stayed on treatment. Missing outcomes were assumed missing at random given the
# > arm, the baseline score and earlier visits, and filled from a mixed model for repeated measures with an unstructured covariance (robust2). The completed scores were
# > analysed by ANCOVA on the baseline score. As a sensitivity analysis, patients who left the drug were assumed to jump to the placebo arm, with Rubin's variance.
#
# If some patients were measured after stopping treatment, give each one's first such visit as `off_treatment`. Those outcomes are analysed under every strategy,
# but only under `"mar"` does the model learn from them. To ask what would have happened had everyone stayed on treatment, make them missing first.
#
# With a single outcome and no visits, use {doc}`effect <effects>`.
#
# ## Exercises
#
# **1.** Before any model, look at the dropout. In the last simulated trial, which arm loses more patients?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
robust2.patterns(data, "y", subject="subject", visit="visit", arm="arm").observed.round()

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The drug's. Unequal dropout is a warning that those who stayed are no longer alike, though equal dropout would not prove that they are.
# :::
#
# **2.** Does the effect in that trial differ with age? `completed` gives the filled tables.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
tables = found.completed(wide=True)
tables.fit("y_4 ~ arm * age + base").to_frame()[["estimate", "low", "high"]].round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The last row is the interaction. It is near 0, as it is in the design.
# :::
#
# ## Further reading
#
# The {cite:t}`nrc2010` advises on preventing dropout and on analysing it. {cite:t}`cro2020` show how to choose a strategy or a delta. R's package rbmi, from which the trial's file
# comes, has more options for the linear model.
