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
# # Intervals: the bootstrap and multiple imputation
#
# An estimate from incomplete data is uncertain for two reasons. The people are a sample, and some of their
# outcomes are guesses. An interval must count each reason, and count it once. This chapter shows two ways
# that do, a shortcut that counts too little, and the paper's rule, which counts too much.
#
# ## The shortcut
#
# It is tempting to treat the completed column as data, and to use the usual {term}`standard error` of a
# mean. We try that for {doc}`MLR <mlr>` with the right model, which is quick to refit and has no bias to
# confuse things.

# %% tags=["parameters"]
resamples = 200

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import pandas as pd

from robust2.studies import load
from robust2.reports.prose import glue_all, grouped, results, use_book_style
from robust2.reports.labels import label, labelled
from robust2.reports.simulations import errors, summarise
from robust2.studies.summaries import with_errors

use_book_style()
study = load(results() / "simulations")

# %%
import numpy as np

import robust2

n = 1000
data = robust2.datasets.simulate("linear", n=n, seed=1)
x1, x2, y = data[["x1", "x2", "y"]].to_numpy().T
design = np.column_stack([np.ones(n), x1, x2, x1 * x2])


def completed(design, y):
    """The observed outcomes, and predictions for the others."""
    seen = ~np.isnan(y)
    coefficients = np.linalg.lstsq(design[seen], y[seen])[0]
    return np.where(seen, y, design @ coefficients)


naive = completed(design, y).std(ddof=1) / np.sqrt(n)

# %% tags=["remove-cell"]
glue_all(
    naive=naive, true=errors(study, "linear", inference="bootstrap")["both_correct", "mlr"].std()
)

# %% [markdown]
# That gives a standard error of {glue:text}`naive:.3f`. Over the simulation study's data sets, the estimate
# really has a standard deviation of {glue:text}`true:.3f`. The shortcut takes predictions for observations,
# and so ignores both their missing noise and the error of the model that made them.
#
# ## Two ways to count it all
#
# Both remedies make many versions of the data, and see how much the answer moves. They differ in what they
# vary.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "A sketch with six people, of whom C and E did not respond. The bootstrap changes who is in the data, refits the model, and imputes its predictions. Multiple imputation keeps the people, and draws their missing values afresh. Imputed values are shaded.", "name": "fig-resample-or-impute"}, "image": {"alt": "Two grids, each with the sample and three versions of it. In the bootstrap's versions some people appear twice and others not at all. In those of multiple imputation the same six people appear with the same observed values, and only the two imputed values change."}}
sketch = {"A": 12, "B": 9, "C": "?", "D": 11, "E": "?", "F": 8}
versions = {
    "Bootstrap: other people": [
        ("AABCEF", {"C": 10, "E": 8}),
        ("BCCDDF", {"C": 9}),
        ("ADEEFF", {"E": 7}),
    ],
    "Multiple imputation: other values": [
        ("ABCDEF", {"C": 13, "E": 6}),
        ("ABCDEF", {"C": 8, "E": 9}),
        ("ABCDEF", {"C": 10, "E": 5}),
    ],
}
figure, axes = plt.subplots(2, figsize=(5.2, 4.2))
for ax, (title, drawn) in zip(axes, versions.items(), strict=True):
    for row, (names, guesses) in enumerate([("ABCDEF", {}), *drawn]):
        values, level = [(sketch | guesses)[name] for name in names], row + 0.3 * (row > 0)
        for place, (name, value) in enumerate(zip(names, values, strict=True)):
            shade = "#F8C9AD" if name in guesses else "white"
            ax.add_patch(plt.Rectangle((place, level), 0.92, 0.84, fc=shade, ec="#777777"))
            ax.text(place + 0.46, level + 0.45, f"{name}: {value}", ha="center", va="center")
        side = f"$Q_{row}$ = {np.mean(values):.1f}" if row else "the sample"
        ax.text(6.1, level + 0.45, side, va="center")
    ax.set(xlim=(-0.05, 7.5), ylim=(4.4, -0.1))
    ax.set_title(title, loc="left")
    ax.axis("off")

# %% [markdown]
# ### The bootstrap
#
# Draw $n$ people from the sample with replacement, nonrespondents included, and do the whole analysis again,
# models and all. Repeat $D$ times. The estimates $Q_1, \dots, Q_D$ vary much as the estimate would over new
# samples, so their standard deviation is the standard error.

# %%
rng = np.random.default_rng(1)
resampled = rng.integers(n, size=(resamples, n))
columns = [completed(design[rows], y[rows]) for rows in resampled]
q = np.mean(columns, axis=1)
bootstrap = q.std(ddof=1)

# %% tags=["remove-cell"]
glue_all(bootstrap=bootstrap)

# %% [markdown]
# This gives {glue:text}`bootstrap:.3f`. The {term}`bootstrap` is the default for the paper's estimators,
# `inference="bootstrap"`, with the interval centred on the {term}`single fit` to the whole sample. It
# measures variance only: **no interval here knows of bias**.
#
# ### Multiple imputation
#
# {term}`Multiple imputation <multiple imputation>` {cite:p}`rubin1987` keeps the people, and redraws the
# missing values.
#
# **Step 1: impute $D$ times.** Each imputation draws the model's parameters from their {term}`posterior`
# and adds residual noise, which gives a plausible complete data set.

# %%
imputed = robust2.impute(data, "y", imputations=50, method="mlr", mean="x1 * x2")

# %% [markdown]
# **Step 2: analyse each data set** as if nothing had been missing. Take its mean $Q_d$, and that mean's usual
# variance $U_d$.

# %%
means = np.array([frame["y"].mean() for frame in imputed])
variances = np.array([frame["y"].var() / n for frame in imputed])

# %% [markdown]
# **Step 3: pool.** The estimate is the mean of the $Q_d$. {term}`Rubin's rules` add the two reasons for
# doubt, with a factor $1 + 1/D$ because we made only $D$ imputations:
#
# $$
# \text{variance} = \underbrace{\bar U}_{\text{sampling}} + \underbrace{\left(1 + \tfrac1D\right) \operatorname{var}(Q)}_{\text{missing values}}.
# $$

# %%
within = variances.mean()
between = (1 + 1 / 50) * means.var(ddof=1)
rubin = np.sqrt(within + between)

# %% tags=["remove-cell"]
glue_all(rubin=rubin)

# %% [markdown]
# That gives {glue:text}`rubin:.3f`, near the estimate's real standard deviation, as the bootstrap's was.
# A method with a propensity has two forms:
# `mi_mean` holds $Z$ at its posterior mean, and `mi_draw` draws it afresh for each imputation. Either
# standard error relies on the imputation model, noise included, where the bootstrap's does not. In return,
# the completed data sets can be used for other analyses.
#
# ## The paper's rule
#
# The {term}`paper's rule`, which it credits to {cite:t}`heitjan1991`, mixes the two halves of
# {numref}`fig-resample-or-impute`. It takes bootstrap resamples, and then pools them by Rubin's rules as if
# they were imputations.

# %%
u = np.var(columns, axis=1, ddof=1) / n
paper = np.sqrt(u.mean() + (1 + 1 / resamples) * q.var(ddof=1))

# %% tags=["remove-cell"]
single, pooled = (
    summarise(study, "quadratic", inference=kind).loc["both_wrong"] for kind in ("bootstrap", "paper")
)
glue_all(
    paper=paper,
    single_bias=single.loc["bartps", "bias"],
    pooled_bias=pooled.loc["bartps", "bias"],
    single_rmse=single.loc["psbpp", "rmse"],
    pooled_rmse=pooled.loc["psbpp", "rmse"],
)

# %% [markdown]
# That gives {glue:text}`paper:.3f`, which is too large. In Rubin's rules $\operatorname{var}(Q)$ holds
# only the doubt about the missing values, because every imputation has the same people. Here each $Q_d$
# comes from *different* people, so $\operatorname{var}(Q)$ already holds the sampling variance, and
# $\bar U$ adds much of it a second time. The last exercise corrects the rule.
#
# The rule also changes the *estimate*, to the mean over resamples. For MLR that hardly matters, but for a
# flexible model it does. In the quadratic scenario with both models wrong, it raises the bias of BARTps from
# {glue:text}`single_bias:.2f` to {glue:text}`pooled_bias:.2f`. It also averages away some of a spline's
# swings, and lowers the RMSE of PSBPP from {glue:text}`single_rmse:.2f` to {glue:text}`pooled_rmse:.2f`.
# That is why this book says which of the two it is quoting. The quadratic scenario's chapter
# {ref}`sets them side by side <single-fits>`.
#
# The package offers the rule as the authors' scripts have it, `inference="paper"`, in order to reproduce
# their tables.
#
# ## The same in the package

# %%
kinds = ["bootstrap", "mi_mean", "mi_draw", "paper"]
table = robust2.compare(
    data, "y", ["mlr"], mean="x1 * x2", inference=kinds, resamples=resamples
).loc["mlr", ["estimate", "std_error"]]
table.assign(by_hand=[bootstrap, rubin, rubin, paper]).round(3)

# %% [markdown]
# The package draws other resamples and imputations than ours, so its standard errors differ a little from
# those by hand. MLR has no propensity, so for it the two forms of multiple imputation are one method.
#
# Here is how each 95% interval does over the simulation study, for MLR with the right model.
# {term}`Monte Carlo errors <Monte Carlo error>` are in brackets.

# %% tags=["remove-input"]
right = {
    label(name): pd.DataFrame(
        {kind: summarise(study, name, inference=kind).loc["both_correct", "mlr"] for kind in kinds}
    ).T
    for name in ("linear", "kang_schafer")
}
shown = {name: with_errors(rows, {"coverage": 1, "length": 2}) for name, rows in right.items()}
grouped(labelled(pd.concat(shown)))

# %% [markdown]
# The first three have about the {term}`coverage` that they promise. The paper's is longer, and covers too
# often. That may seem harmless, but it can hide a biased method's failure to cover.
#
# ## Surveys
#
# In a survey people have unequal chances of selection, and come in {term}`clusters <cluster>` such as
# villages. The bootstrap must copy that design, by drawing whole clusters. To see why, we give our sample
# weights, and 25 villages that differ in their outcomes.

# %%
village = np.arange(n) * 25 // n
survey = data.assign(
    village=village,
    w=rng.uniform(1, 4, n),
    y=y + rng.normal(0, 1, 25)[village],
)
model = {"method": "mlr", "mean": "x1 * x2", "weights": "w"}
designs = {
    "villages ignored": {},
    "villages resampled": {"cluster": "village"},
    "synthetic populations": {"cluster": "village", "inference": "fpbb"},
}
for name, options in designs.items():
    result = robust2.estimate(survey, "y", resamples=resamples, **model, **options)
    print(f"{name}: {result.estimate:.3f} ({result.std_error:.3f})")

# %% [markdown]
# Standard errors are in brackets. People in one village resemble each other, so ignoring the villages
# overstates the precision. {doc}`surveys` has the rest of the package's options for such designs.
#
# The last line is the {term}`finite-population Bayesian bootstrap` {cite:p}`zhou2016`, which the paper uses
# for {doc}`its crash survey <delta_v>`. After resampling the clusters, it grows each resample into several
# whole populations, in which each person appears about as often as their weight says. A population needs
# no weights, and has no sampling variance of its own, so the variance between resamples is all there is.
# It suits an analysis that cannot take weights. Ours can, so the plain bootstrap is the quicker choice.
#
# ## Exercises
#
# **1.** Impute once, and then bootstrap the completed column without refitting. Does that repair the
# shortcut?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
once = completed(design, y)
print(f"without refitting {once[resampled].mean(axis=1).std(ddof=1):.3f}")
print(f"shortcut {naive:.3f}, with refitting {bootstrap:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No, it is the shortcut again. The bootstrap counts only the uncertainty of the steps that it repeats, so
# the imputation must be inside the loop.
# :::
#
# **2.** On Kang-Schafer data with the right mean model, the outcome is almost a function of the covariates.
# Predict the ratio of the paper's standard error to the bootstrap's, then compute it.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
exact = robust2.datasets.simulate("kang_schafer", n=n, seed=1)
both = robust2.compare(
    exact, "y", ["mlr"], mean="u1 + u2 + u3 + u4", inference=["paper", "bootstrap"]
)
print(f"ratio {both['std_error'].iloc[0] / both['std_error'].iloc[1]:.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It is near $\sqrt 2$. The missing values cost almost nothing here, so $\operatorname{var}(Q)$ and
# $\bar U$ are the same sampling variance, and the rule doubles it.
# :::
#
# **3.** Correct the paper's rule. Use each resample only to fit the model. Then impute the *original* people
# from that fit, with noise, and pool by Rubin's rules.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
seen, frames = ~np.isnan(y), []
for rows in resampled:
    rows = rows[seen[rows]]
    coefficients = np.linalg.lstsq(design[rows], y[rows])[0]
    sigma = np.std(y[rows] - design[rows] @ coefficients, ddof=4)
    frames.append(np.where(seen, y, rng.normal(design @ coefficients, sigma)))

sampling = np.var(frames, axis=1, ddof=1).mean() / n
missing = (1 + 1 / resamples) * np.mean(frames, axis=1).var(ddof=1)
print(f"corrected {np.sqrt(sampling + missing):.3f}, paper's {paper:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It now agrees with the bootstrap and with multiple imputation, of which it is a form: a resample's fit
# stands in for a posterior draw. Every data set has the same people, so the sampling variance is counted
# once.
# :::
#
# ## Further reading
#
# {cite:t}`rubin1987` derives the pooling rules, and chapter 2 of {cite:t}`vanbuuren2018` explains when they
# hold. {cite:t}`efron1994` sets the bootstrap beside multiple imputation. {cite:t}`heitjan1991` bring the
# bootstrap into multiple imputation, for earlier years of {doc}`the paper's census of fatal crashes <bac>`.
