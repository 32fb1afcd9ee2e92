# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Intervals
#
# An estimate from incomplete data is uncertain for two reasons. The people are a sample, and some of
# their outcomes are guesses. An interval must count each reason once.
#
# The tempting shortcut is to treat the filled column as data. Let us see how short that falls.

# %% tags=["parameters"]
resamples = 200

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load
from robust2.reports.prose import glue_all, results
from robust2.reports.labels import labelled
from robust2.reports.simulations import errors, summarise
from robust2.studies.summaries import with_errors

study = load(results() / "simulations")

# %%
import numpy as np

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)
design = np.column_stack(
    [np.ones(1000), data["x1"], data["x2"], data["x1"] * data["x2"]]
)
y, rng = data["y"].to_numpy(), np.random.default_rng(1)


def filled(design, y):
    seen = ~np.isnan(y)
    return np.where(
        seen, y, design @ np.linalg.lstsq(design[seen], y[seen])[0]
    )


naive = filled(design, y).std(ddof=1) / np.sqrt(1000)

# %% tags=["remove-cell"]
glue_all(
    naive=naive, true=errors(study, "linear", inference="bootstrap")["both_correct", "mlr"].std()
)

# %% [markdown]
# That gives MLR a standard error of {glue:text}`naive:.3f`. Over the simulation study's data sets, its
# estimate really has a standard deviation of {glue:text}`true:.3f`.
#
# ## The bootstrap
#
# Draw $n$ people from the sample with replacement, and do the whole analysis again, models and all.
# Repeat $D$ times. The estimates $Q_1, \dots, Q_D$ vary much as the estimate would over new samples, so
# their standard deviation is the standard error.

# %%
columns = [
    filled(design[rows], y[rows])
    for rows in rng.integers(1000, size=(resamples, 1000))
]
q = np.mean(columns, axis=1)
bootstrap = q.std(ddof=1)

# %% tags=["remove-cell"]
glue_all(bootstrap=bootstrap)

# %% [markdown]
# This gives {glue:text}`bootstrap:.3f`. It is the package's default, `inference="bootstrap"`, with the
# interval centred on the full data's estimate. It measures variance only: **no interval here knows of
# bias**.
#
# ## Multiple imputation
#
# Keep the people, and redraw the missing values. Each imputation draws the model's parameters from their
# posterior and adds residual noise, which gives a plausible complete data set. From it take the mean
# $Q_d$ and its usual variance $U_d$. *Rubin's rules* {cite:p}`vanbuuren2018` add the two reasons for
# doubt:
#
# $$
# \text{variance} = \underbrace{\bar U}_{\text{sampling}} + \underbrace{\left(1 + \tfrac1D\right) \operatorname{var}(Q)}_{\text{missing values}}.
# $$

# %%
imputed = robust2.impute(
    data, "y", imputations=50, method="mlr", mean="x1 * x2"
)
means = np.array([frame["y"].mean() for frame in imputed])
within = np.mean([frame["y"].var() / 1000 for frame in imputed])
rubin = np.sqrt(within + (1 + 1 / 50) * means.var(ddof=1))

# %% tags=["remove-cell"]
glue_all(rubin=rubin)

# %% [markdown]
# That gives {glue:text}`rubin:.3f`, much like the bootstrap. A method with a propensity has two forms:
# `mi_mean` holds $Z$ at its posterior mean, and `mi_draw` draws it afresh for each imputation. Both need
# the imputation model to be right, noise included, where the bootstrap does not.
#
# ## The paper's rule
#
# The paper takes bootstrap resamples, and then pools them by Rubin's rules as if they were imputations.

# %%
paper = np.sqrt(
    np.mean(np.var(columns, axis=1, ddof=1)) / 1000
    + (1 + 1 / resamples) * q.var(ddof=1)
)

# %% tags=["remove-cell"]
glue_all(paper=paper)

# %% [markdown]
# That gives {glue:text}`paper:.3f`, which is too large. In Rubin's rules $\operatorname{var}(Q)$ holds
# only the doubt about the missing values, because every imputation has the same people. Here each $Q_d$
# comes from *different* people, so $\operatorname{var}(Q)$ already holds the sampling variance, and
# $\bar U$ adds it a second time. When the covariates predict the outcome almost perfectly, the interval
# is too long by a factor of $\sqrt 2$.
#
# The rule would be sound if each resample only fitted the model, and the original people were then
# imputed from it. The package offers the rule as the authors' scripts have it, `inference="paper"`, in
# order to reproduce their tables.
#
# ## All four in the package

# %%
kinds = ["bootstrap", "mi_mean", "mi_draw", "paper"]
table = robust2.compare(
    data, "y", ["mlr"], mean="x1 * x2", inference=kinds, resamples=resamples
).loc["mlr"]
table.assign(by_hand=[bootstrap, rubin, rubin, paper])[
    ["estimate", "std_error", "by_hand"]
].round(3)

# %% [markdown]
# The bootstrap rows use other resamples than ours, so they differ a little. Here is how each interval
# does over the simulation study, for MLR with the right model. Monte Carlo errors are in brackets.

# %% tags=["remove-input"]
right = {
    name: pd.DataFrame(
        {kind: summarise(study, name, inference=kind).loc["both_correct", "mlr"] for kind in kinds}
    ).T
    for name in ("linear", "kang_schafer")
}
labelled(
    pd.concat(
        {name: with_errors(rows, {"coverage": 1, "length": 2}) for name, rows in right.items()},
        axis=1,
    )
)

# %% [markdown]
# ## Surveys
#
# In a survey people have unequal chances of selection, and come in clusters such as villages. Name the
# columns, and the weights enter every model and the final mean, while the bootstrap draws whole clusters
# within strata.

# %%
village = np.arange(1000) // 40
survey = data.assign(
    village=village,
    w=rng.uniform(1, 4, 1000),
    y=y + rng.normal(0, 1, 25)[village],
)
options = {
    "method": "mlr",
    "mean": "x1 * x2",
    "weights": "w",
    "resamples": resamples,
}

analyses = {
    "villages ignored": robust2.estimate(survey, "y", **options),
    "villages resampled": robust2.estimate(
        survey, "y", cluster="village", **options
    ),
    "synthetic populations": robust2.estimate(
        survey, "y", cluster="village", inference="fpbb", **options
    ),
}

# %% tags=["remove-input"]
pd.DataFrame({name: result.summary().iloc[0] for name, result in analyses.items()}).T[
    ["estimate", "std_error"]
].astype(float).round(3)

# %% [markdown]
# People in one village resemble each other, so ignoring the villages overstates the precision.
#
# The last row is the *finite-population Bayesian bootstrap* {cite:p}`zhou2016`, which the paper uses for
# {doc}`its crash survey <delta_v>`. After resampling the clusters, it grows each resample into several
# whole populations, in which each person appears about as often as their weight says. A population needs
# no weights, and has no sampling variance of its own, so the variance between resamples is all there is.
# It suits an analysis that cannot take weights. Ours can, so the plain bootstrap is the quicker choice.
#
# ## Exercise
#
# On Kang-Schafer data with the right mean model, the outcome is almost a function of the covariates.
# Predict the ratio of the paper's standard error to the bootstrap's, then compute it.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
exact = robust2.datasets.simulate("kang_schafer", n=1000, seed=1)
both = robust2.compare(
    exact,
    "y",
    ["mlr"],
    mean="u1 + u2 + u3 + u4",
    inference=["paper", "bootstrap"],
)
print(f"ratio {both['std_error'].iloc[0] / both['std_error'].iloc[1]:.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It is near $\sqrt 2$. The missing values cost almost nothing here, so $\operatorname{var}(Q)$ and
# $\bar U$ are the same sampling variance, and the rule doubles it.
# :::
