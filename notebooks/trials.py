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
# A trial gives a drug or a placebo at random, and measures a score at several visits. Some patients stop the drug part way, and miss the later visits. What, then,
# is the drug's effect?
#
# ## Say what you estimate
#
# Stopping is an {term}`intercurrent event`: it happens after randomisation, and changes what a later score means. So the trial must first choose its {term}`estimand`. There are two common choices.
#
# | estimand | its question | a patient who left is imputed like |
# |---|---|---|
# | hypothetical | What would the effect be, had everyone stayed on the drug? | similar patients who stayed |
# | treatment policy | What is the effect of prescribing the drug, given that some will stop? | patients who are not taking it |
#
# The assumption that fills in the later visits is called a *strategy*. The figure shows five.

# %% tags=["remove-cell"]
from robust2.plots.estimates import paths as plot_means, tipping_regions
from robust2.reports.prose import results, use_book_style
from robust2.studies.records import read_record

use_book_style()
stored = {name: read_record(results() / f"benchmarks/trial_{name}.json").table for name in ["means", "strategies", "shifts"]}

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
# Under missing at random ({term}`MAR`), whoever leaves goes on like similar patients who stay. That suits the hypothetical estimand.
#
# The next three strategies are {term}`reference-based <reference-based imputation>` {cite:p}`carpenter2013`. Whoever leaves the drug goes on like the placebo arm, which suits the treatment policy.
# They are missing not at random ({term}`MNAR`), and usually shrink the effect.
#
# ## Two visits, by hand
#
# Here is a simulated trial in long form, with a row for each subject and visit. Everyone has the first visit, and those with a high score
# there are the likeliest to miss the second.

# %%
import numpy as np
import statsmodels.formula.api as smf

import robust2

long = robust2.datasets.dropout("gaussian", n=400, visits=2, effect=4)
wide = long.pivot(index=["subject", "arm"], columns="visit", values="y")
wide = wide.add_prefix("y").reset_index()
wide[wide["y2"].isna()].head(3).round(2)

# %% [markdown]
# Under MAR, regress the second visit on the arm and the first, and fill each missing score with its prediction. That prediction has two parts. One is the mean of the subject's arm. The other is a share
# of how far the subject was from that mean at the first visit.
#
# To jump to the reference, keep that share, and take the placebo arm's mean instead.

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
# The first number on each line is ours, and the second is the package's. `covariates=[]` says to adjust for nothing, as we did by hand.
# In a real trial, name the baseline measures, above all any that drive dropout.
#
# ## The mixed model
#
# The mixed model for repeated measures ({term}`MMRM`) does the same for any number of visits. It has one regression for each visit $t$:
#
# $$
# y_{it} = \alpha_t + \tau_t \, \text{drug}_i + x_i' \beta_t + \varepsilon_{it}.
# $$
#
# Here $\text{drug}_i$ is 1 if subject $i$ is in the drug's arm, and $x_i$ holds the baseline covariates. So $\tau_t$ is the effect at visit $t$.
#
# A subject's errors $\varepsilon_{i1}, \varepsilon_{i2}, \dots$ are normal, and each pair of visits has its own correlation. Those correlations let early scores predict
# the missing later ones. Once the scores are filled in, {term}`ANCOVA` compares the arms at each visit.
#
# ## A real trial
#
# In this trial of an antidepressant, the outcome is the change in a depression score at visits 4 to 7. A quarter of the patients lack the last.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Each arm's mean change in the depression score under missing at random, with 95% intervals.", "name": "fig-paths"}, "image": {"alt": "Two falling lines over four visits. The drug's falls further, and the difference grows with time."}}
plot_means(stored["means"].set_index(["Visit", "arm"]), "Mean change in the score");

# %% [markdown]
# The table has the effect at the last visit, under each strategy. Each has two standard errors.

# %% tags=["remove-input"]
titles = {"estimate": "drug less placebo", "anchored": "anchored error", "sampling": "sampling error"}
stored["strategies"].set_index("strategy").rename(columns=titles).round(2)

# %% [markdown]
# The *sampling* error says how the estimate would vary over repeated trials {cite:p}`wolbers2022`. Under a reference-based
# strategy it *falls* as more patients leave, because their filled values borrow from the placebo arm. A trial should not gain from losing patients.
#
# The *anchored* error comes from {term}`Rubin's rules`. It keeps the loss of information as it is under MAR {cite:p}`cro2019`. It is the default, and the cautious choice.
# Say in your protocol which you will use.
#
# Another check asks how wrong MAR would have to be. It shifts each arm's missing outcomes by an amount of its own, and maps where the conclusion changes.
# Whether such a shift is plausible is for a clinician to say.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The drug's effect at the last visit, for each pair of shifts. The lines join equal estimates, and the colours say where the 95% interval lies.", "name": "fig-tipping"}, "image": {"alt": "A square cut by diagonal bands. The point of no shift lies just inside the region where the interval is below zero. Towards the upper left the interval holds zero."}}
shifts = stored["shifts"].set_index(["placebo", "drug"])
tipping_regions(shifts, ("placebo", "the drug"), "points of the score", 0).figure.set_size_inches(6, 4.8)

# %% [markdown]
# These figures and the table are stored with the book. The next cell runs one of the analyses, if it can download the trial's file.
# Then `result.plot()` and `result.tipping_map().plot()` draw the figures, and `variance="sampling"` gives the other error.

# %%
from robust2.reports.prose import if_available

trial = if_available(robust2.datasets.antidepressant)
if trial is not None:
    result = robust2.longitudinal(
        trial,
        "CHANGE",
        subject="PATIENT",
        visit="VISIT",
        arm="THERAPY",
        covariates=["BASVAL"],
        method="mmrm",
        strategy="jump_to_reference",
    )
    print(f"{result.estimate:.2f}, standard error {result.std_error:.2f}, p = {result.p_value:.3f}")

# %% [markdown]
# ## Where the linear model fails
#
# The mixed model is linear in the earlier visits. Suppose instead that the patients who leave are those whose scores *swing*, up or down. Suppose too that on the drug they
# do worse. That is still MAR, but no line captures it.
#
# The default, `method="bart"`, uses trees for two models. One predicts each visit from the earlier ones. The other predicts who stays. It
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
# Here the trees stay close to the estimate before dropout, and the mixed model does not. One trial proves little, so we also {ref}`simulated many <dropout-evidence>`.
#
# The doubly robust correction is made only under `"mar"`. Trees also take a binary outcome, under `"mar"` and `"copy_reference"`.
# Then `contrast="ratio"` gives a risk ratio, and `"odds_ratio"` an odds ratio.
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
