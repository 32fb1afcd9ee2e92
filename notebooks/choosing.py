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
# # Choosing a method
#
# With real data no model is known to be right, so we want a method that does well on many kinds of problem.
# This page compares seven on thirteen problems whose true means are known. In short:
#
# | To | use |
# |---|---|
# | make a new analysis | `bartps_sloped`, our {doc}`trees with slopes <slopes>` |
# | follow the paper | `bartps` or `psbpp`, the two that it recommends. `estimate` uses `bartps` unless told otherwise |
# | use a formula that you trust | `aipwt`, `pspp` or `multiply_robust` |

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robust2
from robust2.reports import slopes
from robust2.reports.labels import labelled
from robust2.reports.prose import folded, glue_all, grouped, hide_analysis_warnings, results, use_book_style
from robust2.reports.simulations import summarise
from robust2.studies import load
from robust2.studies.records import read_record
from robust2.studies.summaries import performance, with_errors

hide_analysis_warnings()
use_book_style()

answers, truths = slopes.load_accuracy()
methods = ["bartps_sloped", "psbpp", "robart", "boosted_aipw", "additive", "multiply_robust"]
found = {name: slopes.usual_size(slopes.compared(answers, truths, name)) for name in methods}
means = pd.DataFrame({name: slopes.overall(rows) for name, rows in found.items()}).T
glue_all(
    ch_sloped_sets=found["bartps_sloped"]["data_sets"].min(),
    ch_other_sets=found["robart"]["data_sets"].min(),
    ch_resamples=read_record(results() / "benchmarks/accuracy.json").settings["resamples"],
)

# %% [markdown]
# ## Thirteen problems
#
# The first three are the paper's, with both models {term}`misspecified` and 1,000 rows. Six more are simulated, to try
# a smooth surface, jumps, long tails, many weak columns, many categories and outliers. The last four delete values from
# samples of real tables that `causaldata` and `statsmodels` ship: earnings in the Current Population Survey
# {cite:p}`dehejia1999`, doctors' visits in the RAND Health Insurance Experiment {cite:p}`manning1987`, wages in the National
# Longitudinal Survey {cite:p}`card1995`, and body weight in NHEFS {cite:p}`cox1997`. In all of them the outcome is missing
# at random ({term}`MAR`). `benchmarks/problems.py` defines them.
#
# ## Seven methods
#
# No method is given a formula, and each estimate is a {term}`single fit`.
#
# - **{term}`BARTps`** is the baseline, with its bootstrap interval.
# - **{term}`BARTps with slopes`** has its posterior interval.
# - **{term}`PSBPP`** has the bootstrap's interval in the paper's scenarios, and the posterior's elsewhere.
# - **RoBART** corrects each draw of BART's posterior with weighted residuals {cite:p}`breunig2025`. Ours is a
#   reconstruction from summaries of that paper and of the authors' earlier method, so it may differ from theirs.
# - **Boosted AIPW** is {term}`AIPWT` with scikit-learn's gradient boosting for both models (shallow trees, not tuned), and five-fold
#   {term}`cross-fitting` {cite:p}`chernozhukov2018`. It and RoBART raise propensities below 0.01 to that value.
# - **The additive model** imputes from a spline in each covariate, and has its posterior interval.
# - **The {term}`multiply robust` estimator** weights the respondents so as to agree with four regressions at once. It has a
#   bootstrap of {glue:text}`ch_resamples:.0f` resamples.
#
# RoBART and boosted AIPW are in `benchmarks/rivals.py`, not in the package. The first two methods ran on
# {glue:text}`ch_sloped_sets:.0f` data sets of each problem, as did PSBPP in the paper's scenarios.
# Everything else ran on the first {glue:text}`ch_other_sets:.0f` of them, so read small differences between cells as chance.
# A ratio always compares two methods on the same data sets.
#
# ## Which comes nearest?

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Each method's root mean square error (RMSE) over that of BARTps, by problem. Below 1, in blue, the method beats BARTps; above 1, in red, it loses.", "name": "fig-ratios"}, "image": {"alt": "A grid of thirteen problems by six methods, with a ratio in each cell. The column for trees with slopes is near or below 1 throughout, and lowest in the quadratic scenario. RoBART stays near 1. The other four each have a cell at 1.5 or more."}}
ratios = pd.DataFrame({name: rows["rmse"] for name, rows in found.items()})
ratios = ratios.rename(index=slopes.NAMES, columns=slopes.NAMES)
figure, ax = plt.subplots(figsize=(4.8, 5.4))
ax.imshow(np.log2(ratios), cmap="RdBu_r", vmin=-1.5, vmax=1.5, aspect="auto")
for (row, column), ratio in np.ndenumerate(ratios):
    ink = "white" if abs(np.log2(ratio)) > 0.9 else "black"
    ax.text(column, row, f"{ratio:.2f}", ha="center", va="center", color=ink)
ax.set_xticks(range(len(methods)), ratios.columns, rotation=35, ha="right", rotation_mode="anchor")
ax.set_yticks(range(len(ratios)), ratios.index)
ax.spines[:].set_visible(False)

# %% [markdown]
# The table sums up the thirteen problems: the geometric means of the ratios to BARTps of the {term}`RMSE` and of the
# {term}`interval score`, and the mean and the least {term}`coverage` of the 95% interval.
# {term}`Monte Carlo errors <Monte Carlo error>` are in brackets.

# %% tags=["remove-input"]
decimals = {"rmse": 2, "score": 2, "coverage": 1}
titles = slopes.NAMES | {"rmse": "RMSE ratio", "score": "Score ratio", "coverage": "Covers, %"}
summary = with_errors(means, decimals)
summary["Least, %"] = [f"{rows['coverage'].min():.0f}" for rows in found.values()]
flat = with_errors(means, {"baseline": 1}).loc["bartps_sloped", "baseline"]
summary.loc["bartps"] = ["1", "1", flat, f"{found['bartps_sloped']['baseline'].min():.0f}"]
summary.loc[["bartps", *methods]].rename(index=titles, columns=titles)

# %% tags=["remove-input"]
every = pd.concat({name: with_errors(rows, decimals) for name, rows in found.items()})
folded({"Each method on each problem": every.rename(index=titles, columns=titles).rename_axis([None, None])})

# %% [markdown]
# No method is the nearest on every problem. On average, trees with slopes have the lowest RMSE and score, and come nearest
# to 95% coverage. RoBART is about as accurate as BARTps, but its interval covers less often. The other four match BARTps on
# some problems and lose badly on others. The comparison favours trees with slopes, which were designed on
# these problems; {doc}`slopes` tries them on three others.
#
# ## Where the paper's two methods fail
#
# Beyond its last respondent a tree predicts a constant. If the outcome goes on rising there, BART imputes
# values that are too low. A {term}`bootstrap` measures variance, not bias, so the interval then misses. These rows are from
# {doc}`the simulation study <linear>`, with both models misspecified. The first three columns are for a single fit with its
# bootstrap interval. The last is for the {term}`paper's rule`, which averages the estimate over resamples.

# %% tags=["remove-input"]
study = load(results() / "simulations")
single, averaged = (
    pd.concat({name: summarise(study, name, inference=kind).loc["both_wrong"] for name in study.scenarios})
    .loc[list(study.scenarios), ["psbpp", "bartps"], :]
    for kind in ("bootstrap", "paper")
)
glue_all(ch_quadratic=single.loc[("quadratic", "bartps"), "coverage"])
table = with_errors(single, {"bias": 2, "coverage": 0, "rmse": 2})
table["RMSE, paper's rule"] = with_errors(averaged, {"rmse": 2})["rmse"]
grouped(labelled(table))

# %% [markdown]
# In the quadratic scenario a few rows with extreme outcomes are almost never observed, and BARTps covers
# only {glue:text}`ch_quadratic:.0f`% of the time. PSBPP's single-fit RMSE there is uncertain, because
# {ref}`one data set makes much of it <single-fits>`. Where {term}`overlap` is poor, treat the interval of BARTps as
# too short, and use trees with slopes.
#
# ## When it warns
#
# You cannot see coverage in one data set, so `bartps` warns when much of its estimate rests on missing rows
# beyond the respondents. Here is how often it did, in percent of {glue:text}`ch_warned_sets:.0f` new data sets of
# each problem, beside the coverage of its multiple-imputation interval (`inference="mi_mean"`). In the last
# column, from {glue:text}`ch_control_sets:.0f` data sets each, the gaps are shuffled, so that
# outcomes are missing completely at random ({term}`MCAR`) and overlap is perfect.

# %% tags=["remove-input"]
alarms = read_record(results() / "benchmarks/overlap.json").table
rates = 100 * alarms.groupby(["response", "case"])["warned"].agg(["mean", "sem"])
rates = with_errors(rates.set_axis(["warns", "warns_error"], axis=1), {"warns": 0})["warns"]
covered = performance(alarms.query("response == 'as_designed'"), truths, ["case"])
glue_all(ch_warned_sets=covered["data_sets"].min())
glue_all(ch_control_sets=len(alarms.query("response == 'at_random'")) / len(covered))
columns = {"Warns, %": rates["as_designed"], "Warns if shuffled, %": rates["at_random"]}
labelled(with_errors(covered, {"coverage": 0}).assign(**columns)).rename(index=slopes.NAMES)

# %% [markdown]
# A warning says that a plausible trend gives another answer, not that the trend is right. Silence is no
# proof either, since the check tries only {doc}`one kind of trend <../book/methods>`.
#
# ## Exercises
#
# **1.** Run the package's five methods of this page on one data set of the quadratic scenario, whose true mean is 10. Can you
# tell from it which is best?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
data = robust2.datasets.simulate("quadratic", n=1000, seed=3)
five = ["bartps", "bartps_sloped", "psbpp", "additive", "multiply_robust"]
robust2.compare(data, "y", five, inference="none")["estimate"].round(2).to_dict()

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# No. Each estimate's error here is one draw from a distribution about as wide as the gaps between the methods, so
# another seed can change their order. That is why this page averages over many data sets. With real data, a wide spread
# between methods is still a useful sign that the answer rests on the model.
# :::
#
# **2.** The RMSE counts a large error very heavily. Compare PSBPP with BARTps in the quadratic scenario by their median
# absolute errors as well. `answers` holds every estimate behind this page.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
rows = answers.query("case == 'quadratic' and n == 1000 and method in ['psbpp', 'bartps']")
misses = (rows["estimate"] - truths["quadratic"]).abs().groupby(rows["method"])
misses.agg(RMSE=lambda miss: np.sqrt(np.mean(miss**2)), median="median", largest="max").round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The order reverses. PSBPP is nearer on a typical data set, but its spline now and then extrapolates wildly. Which measure
# matters depends on what a rare large error would cost you.
# :::
#
# ## Further reading
#
# {cite:t}`morris2019` explain how to design and read a simulation study. {cite:t}`kang2007` compare doubly robust estimators
# when both models are wrong, and {cite:t}`dorie2019` report a blind contest among methods like these.
