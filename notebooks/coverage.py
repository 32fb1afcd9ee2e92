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
# # Can the intervals be trusted?
#
# A 95% interval should hold the truth in 95% of samples. The share in which it does is its {term}`coverage`, and only a
# simulation, where the truth is known, can measure it. The paper does so for a mean. This page does so for what the
# package estimates, by plain calls, whose method is {term}`BARTps with slopes`.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.reports import grid, slopes
from robust2.reports.prose import folded, glue_all, grouped, hide_analysis_warnings, results, use_book_style
from robust2.studies.records import read_record
from robust2.studies.summaries import with_errors

hide_analysis_warnings()
use_book_style()
cells = grid.load_grid()
held_out, tests = cells[cells["held_out"]], cells[cells["quantity"].str.endswith("test")]
glue_all(cv_cells=len(cells), cv_sets=cells["data_sets"].min(), cv_held=len(held_out))
glue_all(cv_held_mean=held_out["coverage"].mean(), cv_held_least=held_out["coverage"].min())
glue_all(cv_mean=cells["coverage"].mean())
assert cells["covers"].all()
worst_test = tests.loc[tests["coverage"].idxmin()]
glue_all(cv_size=100 - worst_test["coverage"], cv_size_error=worst_test["coverage_error"])

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Each mark is one setting, or kind of study, simulated many times. The solid line is 95% and the dotted one 92%. A test's mark shows how often it kept a true null hypothesis.", "name": "fig-grid"}, "image": {"alt": "A dot plot with a line for each quantity, from the mean to dropout. Nearly all marks lie between 92 and 100 percent, and a few lie a little below."}}
grid.every_cell(cells);

# %% [markdown]
# In the {glue:text}`cv_held:.0f` settings that we held out of all tuning, coverage averages {glue:text}`cv_held_mean:.1f`% and
# is at least {glue:text}`cv_held_least:.1f`%. Over all {glue:text}`cv_cells:.0f` it averages {glue:text}`cv_mean:.1f`%.
# None falls below 92% by more than its {term}`Monte Carlo error` allows. A joint test at the 5% level rejects a true
# null hypothesis at most {glue:text}`cv_size:.1f`% of the time, with a Monte Carlo error of {glue:text}`cv_size_error:.1f` points.
#
# The table sorts the same settings by the call that they test.

# %% tags=["remove-input"]
calls = {"mean": "estimate", "costs": "estimate", "effect": "effect", "auxiliary": "effect", "shifted": "sensitivity", "coefficient": "impute, fit", "test": "impute, test"}
calls |= dict.fromkeys(["school", "slope", "family", "shifted_fit"], "impute, fit") | {"hazard": "impute, fit (Cox)"} | {"margin": "impute, margins"}
calls |= dict.fromkeys(["dropout", "dropout_test"], "longitudinal")
call = cells["quantity"].map(calls).fillna("describe").rename(None)
parts = {"held out": cells[cells["held_out"]], "all": cells}
names = {"size": "settings", "mean": "mean, %", "min": "least, %"}
table = {name: rows["coverage"].groupby(call, sort=False).agg([*names]) for name, rows in parts.items()}
pd.concat(table, axis=1).rename(columns=names).round().astype("Int64").astype("string").fillna("")

# %% [markdown]
# ## The settings
#
# A *setting* takes one level of each factor. The settings were chosen so that pairs of levels meet. Some of those held out were drawn at random.
# Each has {glue:text}`cv_sets:.0f` data sets. `benchmarks/grid` defines them.
#
# | factor | levels |
# |---|---|
# | quantity | a mean, quantile, share or total; a subgroup's mean; the difference or ratio of two groups; a treatment's effect; a mean shifted by `sensitivity`; a pooled coefficient; a joint test |
# | outcome | normal, skewed, a count, an amount with a heap at zero, binary, and binary with 2% events (rare) |
# | design | simple; unequal weights; 15 strata of two clusters; eight clusters (few); jackknife replicates |
# | missing | about a third of the outcomes; a covariate too; or poor {term}`overlap` |
# | rows | 125 or 1,000, and 10,000 in a few |
# | truth | linear; curved, with an interaction; or outside what the model holds, with a wave and a diagonal step |
#
# Further settings try a margin, a skewed outcome in 40 clusters, an effect with an auxiliary column, and {doc}`dropout over visits <trials>`. Others fit a regression after {doc}`chained equations <chained>`: each family of `fit`, a shifted fit,
# curves in a Cox model, a slope on a cluster's column, and a slope in 150 rows.
#
# Most settings have two yardsticks. The *parametric* analysis is a linear or logistic
# imputation model that is told the true terms. The *complete* one sees the data before deletion.
#
# ## The lowest settings
#
# These are the five settings with the least coverage. Monte Carlo errors are in brackets.

# %% tags=["remove-input"]
titles = {"coverage": "covers, %", "warned": "warns, %", "warned_if_missed": "warns if it misses, %", "rmse": "RMSE", "data_sets": "data sets"}
shown = with_errors(cells, {"coverage": 1, "warned": 0, "warned_if_missed": 0, "bias": 3, "rmse": 3})
shown = shown.join(cells[["parametric", "complete"]].round(0).astype("Int64").astype("string").fillna(""))
shown = shown.replace("^nan.*| \\(nan\\)", "", regex=True).join(cells[["data_sets", "failed"]].astype(int)).rename(columns=titles).rename_axis(None)
short = shown.loc[cells["coverage"].nsmallest(5).index, ["covers, %", "data sets"]]
short.rename(index=cells["label"])

# %% [markdown]
# Among so many settings, some will look this low by chance, even if all cover 95%. But a true coverage near 90% cannot be ruled out for them.
#
# One yardstick fails. On *complete* survey data with some 20 events, the joint test of four coefficients rejects a true null hypothesis about one time in six. So `test` warns if a survey has
# under five events for each coefficient.

# %% tags=["remove-input"]
shown["longer"] = cells["longer"].round(2).astype("string").fillna("")
shown = shown.rename(index=cells["label"])
is_held_out = cells["held_out"].to_numpy()
folded({"Every held-out setting": shown[is_held_out], "Every other setting": shown[~is_held_out]})

# %% tags=["remove-cell"]
right = cells.query("outcome in ['gaussian', 'binary', 'rare'] and gaps in ['outcome', 'overlap'] and quantity != 'test'")
longer = right.query("truth == 'linear'")["longer"]
sound = cells.query("outcome != 'rare'")
poor = sound["gaps"] == "overlap"
glue_all(cv_longer=100 * (longer.median() - 1), cv_longest=100 * (longer.max() - 1))
glue_all(cv_curved=100 * (right.query("truth != 'linear'")["longer"].median() - 1))
glue_all(cv_warns=sound["warned"][~poor].mean(), cv_warns_poor=sound["warned"][poor].mean())

# %% [markdown]
# ## What the coverage costs
#
# **Length.** Where a linear or logistic model is right, our interval is {glue:text}`cv_longer:.0f`% longer than that model's in the median
# setting, and {glue:text}`cv_longest:.0f`% at most. Where the truth is not linear, and the parametric analysis is told its form, the median
# is {glue:text}`cv_curved:.0f`%. With clusters both are cautious, and often cover 98% or more.
#
# **Warnings.** Rare events apart, the settings warn on {glue:text}`cv_warns:.0f`% of their data sets if overlap is good, and
# on {glue:text}`cv_warns_poor:.0f`% if it is poor. So a warning says that the answer rests on an assumption, not that it is wrong.
#
# (dropout-evidence)=
# ## Dropout in trials
#
# `longitudinal` uses trees by default, and {doc}`the mixed model <trials>` on request. We ran both on the same simulated trials.
# The ratio is the {term}`RMSE` of the trees over that of the mixed model.

# %% tags=["remove-input"]
trials = cells[cells["quantity"].str.startswith("dropout")]
designs = {
    "gaussian": "The mixed model is right",
    "flares": "A bad visit brings on a worse one",
    "responders": "Those whose scores swing leave",
    "relapses": "Those who improve fast leave",
    "remissions": "A binary outcome",
}
labels = trials["truth"].map(designs)
labels[trials["gaps"] != "mar"] += ", jump to reference"
labels[trials["quantity"] != "dropout"] += ", no effect"
columns = {"nearer": "RMSE ratio", "coverage": "trees cover, %", "parametric": "mixed model covers, %"}
compared = trials[[*columns]].round({"nearer": 2, "coverage": 1, "parametric": 1}).astype(object).fillna("")
compared.index = pd.MultiIndex.from_arrays([trials["held_out"].map({True: "Held out", False: "Seen in tuning"}), labels], names=[None, None])
grouped(compared.rename(columns=columns))

# %% [markdown]
# Where the mixed model is right, trees cost little. Where it is wrong, trees usually have the smaller error. The exception is the trial with no effect.
# There the mixed model has the same bias in both arms, and the two cancel.
#
# ## Where no respondent is near
#
# In six harder problems the outcome changes its course just where respondents run out. It levels off (plateau), turns steep
# (threshold), has a long tail (costs), grows exponentially, reverses, or has a kink (corners). The first three were held out of
# all tuning. "Flat" is the paper's {term}`BARTps`, here with the same kind of interval.
#
# Coverage alone would reward a uselessly long interval. The {term}`interval score` is an interval's length plus 40 times the
# distance by which it misses, so lower is better. The ratios divide the {term}`RMSE` and the mean score with slopes by those of flat trees.

# %% tags=["remove-input"]
answers, truths = slopes.load_accuracy()
designed = slopes.compared(answers, truths)
hard = slopes.compared(answers, truths, baseline="posterior").drop(designed.index)
parts = {"Held out": hard.loc[slopes.HELD_OUT], "Seen in tuning": hard.drop(slopes.HELD_OUT)}
glue_all(cv_hard_sets=hard["data_sets"].min())
grouped(pd.concat({name: slopes.shown(rows) for name, rows in parts.items()}))

# %% [markdown]
# Each has {glue:text}`cv_hard_sets:.0f` data sets. Slopes cover better. But where the trend stops or turns,
# flat trees have the smaller error. The observed data cannot tell which case is yours. So a result says how far its mean would move if
# the outcome stayed level. If that would change your conclusion, report a {doc}`sensitivity analysis <report>`.
#
# ## Beside other methods
#
# We also ran seven methods, with no formula, on the same data sets of thirteen problems. Three are the paper's, with both
# models {term}`misspecified`. Six more are simulated. Four delete values from real tables: earnings {cite:p}`dehejia1999`, doctors' visits
# {cite:p}`manning1987`, wages {cite:p}`card1995` and body weight {cite:p}`cox1997`. **The slopes were designed on these problems,
# so the comparison favours them.** The ratios are to BARTps with its bootstrap, in geometric mean over the problems.

# %% tags=["remove-input"]
common = answers[answers["number"] <= answers.query("method == 'robart'")["number"].max()]
methods = ["bartps_sloped", "bartps", "psbpp", "robart", "boosted_aipw", "additive", "multiply_robust"]
twins = common.query("method == 'bartps'").assign(method="baseline")
found = {name: slopes.compared(pd.concat([common, twins]), truths, name, "baseline") for name in methods}
decimals = {"rmse": 2, "score": 2, "coverage": 1}
titles = slopes.NAMES | {"rmse": "RMSE ratio", "score": "Score ratio", "coverage": "Covers, %"}
summary = with_errors(pd.DataFrame({name: slopes.overall(rows) for name, rows in found.items()}).T, decimals)
summary["Least, %"] = [f"{rows['coverage'].min():.0f}" for rows in found.values()]
glue_all(cv_rival_sets=found["robart"]["data_sets"].min())
glue_all(cv_resamples=read_record(results() / "benchmarks/accuracy.json").settings["resamples"])
summary.rename(index=titles, columns=titles)

# %% tags=["remove-input"]
every = pd.concat({name: with_errors(rows, decimals) for name, rows in found.items()})
folded({"Each method on each problem": every.rename(index=titles, columns=titles).rename_axis([None, None])})

# %% [markdown]
# Each problem has {glue:text}`cv_rival_sets:.0f` data sets, and outside the paper's scenarios a bootstrap has
# {glue:text}`cv_resamples:.0f` resamples. No method has the least error on every problem. Two rivals are in `benchmarks/rivals.py`, not in the package:
#
# - **RoBART** corrects each draw of BART's posterior with weighted residuals {cite:p}`breunig2025`. Ours is a
#   reconstruction from summaries of that paper, so it may differ from theirs.
# - **Boosted AIPW** is {term}`AIPWT` with scikit-learn's untuned gradient boosting for both models, and five-fold
#   {term}`cross-fitting` {cite:p}`chernozhukov2018`. It and RoBART raise propensities below 0.01 to that value.
#
# ## Exercises
#
# **1.** A coverage is itself an estimate. If the true coverage is 95%, what is its Monte Carlo error with 100, 300 and 2,000
# data sets? Would 100 tell 95% from 92%?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import numpy as np
import pandas as pd

data_sets = pd.Series([100, 300, 2000], [100, 300, 2000])
np.sqrt(95 * 5 / data_sets).round(1).to_frame("error, in points")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Each interval covers or misses, so the count is binomial, and the error is $\sqrt{p(1-p)/S}$ for $S$ data sets. With 100,
# a gap of three points is less than two errors. With 300 it is a little more.
# :::
#
# **2.** Measure a coverage yourself. In the paper's linear scenario, whose true mean is 10, how often does the interval of
# {term}`MLR` cover with the right formula, `x1 * x2`, and with the product left out?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import robust2

choices = {formula: {"method": "mlr", "mean": formula} for formula in ("x1 * x2", "x1 + x2")}
tables = pd.concat(
    robust2.compare(data, "y", choices, inference="mi_mean", imputations=10)
    for data in (robust2.datasets.simulate("linear", n=1000, seed=seed) for seed in range(100))
)
covers = 100 * ((tables["low"] < 10) & (tables["high"] > 10))
covers.groupby("method").mean().to_frame("coverage, %").rename_axis(None)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# With the right formula the interval nearly always covers. Without the product the estimate is biased, and
# the interval, which allows only for variance, misses far more often.
# :::
#
# ## Further reading
#
# {cite:t}`morris2019` define coverage and the other measures of a simulation study, each with its Monte Carlo error.
# {cite:t}`kang2007` compare doubly robust estimators when both models are wrong.
