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
# # Imputing every column
#
# So far one column had missing values. In a real table most do, and a regression on the {term}`complete cases`
# can lose most of its data.
#
# {term}`Chained equations <chained equations>` turn this into the problem that we have solved. Impute each
# column in turn from the current values of the others, and go round several times. One such chain gives
# one completed table. Like the methods for one column, it assumes that the values are missing at random ({term}`MAR`).
#
# ## A curve gets flattened
#
# Imputing a covariate has a trap that imputing an outcome does not. Let $y = x^2$ plus noise, and delete half of the $x$
# completely at random ({term}`MCAR`). We impute them in two ways, and fit a parabola to each completed table.

# %% tags=["remove-cell"]
from robust2.reports.imputers import comparison_table, load_comparison
from robust2.reports.prose import glue_all, grouped, hide_analysis_warnings, results, use_book_style
from robust2.studies.records import read_record

use_book_style()

# %%
import numpy as np
import pandas as pd

import robust2

rng = np.random.default_rng(1)
x = rng.normal(size=1000)
y = x**2 + rng.normal(0, 0.5, 1000)
absent = rng.random(1000) < 0.5
data = pd.DataFrame({"x": np.where(absent, np.nan, x), "y": y})

# The usual equation for x: a regression on y, plus normal noise.
usual = robust2.impute(data, "x", 5, method="mlr", matching=False)
compatible = robust2.impute(data, "y", 5)

# %% tags=["hide-input"] mystnb={"figure": {"caption": "One imputation of x by each method, with the parabola fitted to the completed data. Left: a regression on y plus noise scatters the points between the two arms, and flattens the curve. Right: compatible draws land on them.", "name": "fig-flattened-curve"}, "image": {"alt": "Two scatter plots of y against x, with observed points along a parabola. On the left the imputed points are scattered across its inside and the fitted curve is too flat. On the right they follow the parabola and the fitted curve lies on the true one."}}
import matplotlib.pyplot as plt
from robust2.plots.style import BLUE, GREY, ORANGE

figure, axes = plt.subplots(1, 2, figsize=(6, 3.4), sharex=True, sharey=True)
grid = np.linspace(-3, 3, 100)
for ax, frame, title in zip(axes, [usual[0], compatible[0]], ["x from a regression on y", "Compatible with y"], strict=True):
    ax.plot(x[~absent], y[~absent], ".", color=BLUE, markersize=3, label="observed")
    ax.plot(frame["x"][absent], y[absent], "x", color=ORANGE, markersize=3, label="imputed")
    ax.plot(grid, grid**2, "--", color=GREY, label="true curve")
    ax.plot(grid, np.polyval(np.polyfit(frame["x"], y, 2), grid), color="black", label="fitted curve")
    ax.set(title=title, xlabel="x")
axes[0].set_ylabel("y")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4);

# %% [markdown]
# Given $y = 4$, $x$ is near $-2$ or near $2$. No mean plus normal noise has that shape, however flexible
# the mean. The equation for $x$ contradicts the regression that we want to fit.
#
# The remedy {cite:p}`bartlett2015` is Bayes' rule. Draw a covariate $x_j$ from
#
# $$
# p(x_j \mid x_{-j}, y) \propto p(x_j \mid x_{-j})\, p(y \mid x),
# $$
#
# where $x$ is all the covariates, and $x_{-j}$ all but that one. The second factor is the outcome's own regression, so the draws
# are *compatible* with it. With BART for that regression {cite:p}`xu2016`, you need give no formula.
#
# ## By hand
#
# We cannot draw from that product directly, so we take it one factor at a time. First *propose*: for each missing $x$, draw
# nine candidates from the first factor, here a normal distribution, and keep the current value as a tenth.

# %%
def propose(now):
    tried = rng.normal(now.mean(), now.std(), (absent.sum(), 10))
    tried[:, 0] = now[absent]
    return tried


# %% [markdown]
# Then *choose* a candidate in proportion to the second factor: how likely the row's $y$ is, given BART's prediction at that
# candidate. To do so, lay the ten likelihoods end to end, and see in which of them a uniform draw falls.

# %%
def choose(tried, fit):
    means = fit.draws_new[0, 0].reshape(tried.shape)
    ends = np.exp(-0.5 * ((y[absent, None] - means) / fit.sigma) ** 2).cumsum(axis=1)
    chosen = (ends < rng.random((len(ends), 1)) * ends[:, -1:]).sum(axis=1)
    return tried[np.arange(len(tried)), chosen]


# %% [markdown]
# Start from observed values picked at random, and repeat the two steps, refitting BART each time. The starting values would
# mislead it, so for five rounds it learns from the complete rows alone.

# %%
now = np.where(absent, rng.choice(x[~absent], 1000), x)
for turn in range(25):
    tried = propose(now)
    rows = ~absent if turn < 5 else slice(None)
    fit = robust2.bart.fit(
        now[rows], y[rows], tried.ravel(), trees=50, draws=1, keep=1, seed=turn
    )
    now[absent] = choose(tried, fit)

# %% [markdown]
# Both our loop and the package recover the curve, where the usual equation loses about half of it.

# %% tags=["hide-input"]
square = "I(x ** 2)"
found = pd.Series(
    {
        "nothing missing": np.polyfit(x, y, 2)[0],
        "x from a regression on y": usual.fit("y ~ x + I(x**2)", redraw=False).loc[square, "estimate"],
        "compatible, by hand": np.polyfit(now, y, 2)[0],
        "compatible, robust2": compatible.fit("y ~ x + I(x**2)", redraw=False).loc[square, "estimate"],
    }
)
found.round(2).to_frame("coefficient of x² (truly 1)")

# %% [markdown]
# ## With the package
#
# - `impute(data)` imputes every column. If one is clearly a curved function of the others, it is taken for the outcome, and a note says so.
# - `impute(data, "y")` makes the draws compatible with `y`, however slight its curves.
# - `impute(data, "y ~ x * z")` also puts those terms in the outcome's regression, beside its trees. Do this before you take the frames to
#   other software. The imputations' own `fit` does it for you, when its formula needs it.
# - For a Cox regression, add the event: `impute(data, "time ~ x * z", event="died")`.
#
# The chains run until they settle: for 5 rounds, 20 or at most 80. With an outcome they take at least 20.
#
# Each column's equation is a linear regression with trees on top. Its noise is not normal, but borrowed
# from *donors*, rows with a similar prediction. So counts stay whole, and a heap at zero stays a heap.
# The reference has {ref}`the details <chained-equations>`, and {doc}`the next chapter <nhefs>` works through a real survey.
#
# ## A table has structure
#
# Columns are not just loosely related numbers. Here patients leave a few days after they are admitted, and only smokers are asked
# how many cigarettes they smoke. A quarter of each column is then lost.

# %%
admitted = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(700, size=500), "D")
smokes = rng.random(500) < 0.3
ward = pd.DataFrame(
    {
        "admitted": admitted,
        "left": admitted + pd.to_timedelta(1 + rng.poisson(4, 500), "D"),
        "smoker": np.where(smokes, "yes", "no"),
        "cigarettes": np.where(smokes, rng.poisson(12, 500), np.nan),
    }
)
ward = ward.mask(rng.random(ward.shape) < 0.25)
imputed = robust2.impute(ward, imputations=5, keep_skipped=True)
imputed

# %%
imputed[0][ward["left"].isna()].head()

# %% [markdown]
# The stays are of the right length, and those who do not smoke have no cigarettes.
#
# | Structure | What `impute` does | What you give |
# |---|---|---|
# | close columns, such as two dates | keeps the spread and the sign of their difference | nothing |
# | a column of the school, or one recorded at a first visit | draws one value for the whole cluster | `cluster="school"` |
# | a question that was not asked | asks you, and then leaves it blank or fills it | `keep_skipped=True` or `False` |
# | a limit that depends on the row | keeps within it | `bounds={"smoked": (0, "age - 10")}` |
# | a total, a ratio or a threshold | computes it, and where it is observed makes its sources agree | `derived={"bmi": "weight / height**2"}` |
# | a test set | neither learns from it nor uses its outcome | `test=rows` |
#
# ## Beside smcfcs
#
# R's smcfcs 1.7.1 {cite:p}`bartlett2015` is given the regression's formula, and a normal model for each covariate. We set it against a plain
# `impute(data)` followed by `fit`. Each design has 1,000 rows, and two covariates that lose about a third of their values. It is judged by one curve or
# product, whose coefficient is 1, from five imputations of each of {glue:text}`cq_formula_sets` data sets. The bias is the mean distance from the estimate before deletion.
#
# The method was developed on other samples of the first five designs, and its rule for counts after one look at `counts`. In `bent`, a covariate is skewed and curved in another, so smcfcs's
# model of it is wrong.

# %% tags=["remove-input"]
from robust2.studies.summaries import with_errors

units = read_record(results() / "benchmarks/imputers_formulas.json").table
by_design = units.assign(square=units["error"] ** 2).groupby(["case", "method"], sort=False)
judged = pd.DataFrame(
    {
        "bias": by_design["moved"].mean(),
        "bias_error": by_design["moved"].sem(),
        "RMSE": by_design["square"].mean() ** 0.5,
        "RMSE_error": by_design["square"].sem() / (2 * by_design["square"].mean() ** 0.5),
        "coverage, %": 100 * by_design["covers"].mean(),
        "coverage, %_error": 100 * by_design["covers"].sem(),
    }
)
rmse = judged["RMSE"].unstack().loc[["product", "square", "skewed", "logistic", "ripple"]]
glue_all(
    cq_formula_sets=units["number"].nunique(),
    cq_formula_rmse=np.exp(np.log(rmse["robust2"] / rmse["smcfcs"]).mean()),
    cq_formula_coverage=100 * units.loc[units["method"] == "robust2", "covers"].mean(),
)
grouped(with_errors(judged, {"bias": 3, "RMSE": 3, "coverage, %": 0}).rename_axis([None, None]))

# %% [markdown]
# Over the first five designs, our {term}`RMSE` is {glue:text}`cq_formula_rmse:.2f` times that of smcfcs, in geometric mean. Over all nine, our intervals cover
# {glue:text}`cq_formula_coverage:.0f`% of the time. Where smcfcs's models are right, our trees cost some precision. Where they are wrong, it fails and we do not.
# Our weak design is `counts`, a Poisson regression. `python -m benchmarks.imputers.formulas` measures this again.
#
# ## Beside mice and miceforest
#
# Is this better than the tools in common use? We compare it with R's mice 3.15 {cite:p}`vanbuuren2011`, by its default
# methods and by its classification and regression trees (`cart`), and with Python's miceforest 6.0.5. They ran at their
# defaults, with five rounds, and all on one core. Where its default matching stopped with an error, miceforest got its
# `fast` matching for categories.
#
# Every imputer had the same data sets. The *ratio* is the first row's error over that row's, so below 1 the first row is better.
# {term}`Monte Carlo errors <Monte Carlo error>` are in brackets. The machine had {glue:text}`cq_hardware`.
# These figures are from robust2 {glue:text}`cq_version`. That version ran five rounds, and found no outcome for itself.
#
# **Regressions.** `interactions` is the design of {cite:t}`deng2024`: 10,000 rows, a square and four
# interactions, and seven covariates that go missing according to the outcome. `curves` has 4,000 rows, and
# a logarithm, a jump, a ceiling and a wave in skewed covariates. No imputer is told the formula. The bias
# is the mean absolute bias of the coefficients, from five imputations; over few data sets it includes
# some noise. The method was tuned on other samples of both designs, and its model of the outcome holds the truth of `interactions`.

# %% tags=["remove-input"]
comparison = load_comparison()
tables = ["earnings", "visits", "health", "marriage"]
real, timed = comparison.loc[tables], read_record(results() / "benchmarks/imputers_large.json")
large, seconds = timed.table.set_index("figure")["value"], real["seconds"].unstack()
over_cart = real["ratio"].xs("mice_cart", level="method")
glue_all(
    cq_hardware=read_record(results() / "benchmarks/imputers.json").hardware,
    cq_version=read_record(results() / "benchmarks/imputers.json").versions["robust2"],
    cq_large_hardware=timed.hardware,
    cq_coverage=100 * comparison.loc[("interactions", "compatible"), "coverage"],
    cq_curves=100 * comparison.loc[("curves", "compatible"), "coverage"],
    cq_unseen=np.exp(np.log(over_cart[["health", "marriage"]]).mean()),
    cq_cart=np.exp(np.log(over_cart).mean()),
    cq_mice=np.exp(np.log(real["ratio"].xs("mice", level="method")).mean()),
    cq_faster=(seconds["mice_cart"] / seconds["chained"]).min(),
    cq_clock=large["seconds_100000"],
    cq_memory=large["gigabytes_100000"],
    cq_growth=large["processor_seconds_100000"] / large["processor_seconds_10000"],
)
grouped(comparison_table(comparison, ["interactions", "curves"], "bias"))

# %% [markdown]
# Having an outcome is what matters: without one, robust2 too leaves the coefficients biased. With it, little
# bias is left. The {term}`coverage` of the 95% intervals averages {glue:text}`cq_coverage:.0f`% in `interactions`, but
# {glue:text}`cq_curves:.0f`% in `curves`, where they may be too short. So few data sets measure it only roughly. Naming the outcome also takes longer
# than mice's default.
#
# **Real tables.** We drew 1,000 rows from each of four surveys:
#
# - `earnings`, the Current Population Survey extract of {cite:t}`dehejia1999`;
# - `visits`, the RAND Health Insurance Experiment {cite:p}`manning1987`;
# - `health`, the follow-up study of {doc}`the next chapter <nhefs>` {cite:p}`cox1997`;
# - `marriage`, the survey of married women in {cite:t}`fair1978`.
#
# In all but two columns about 30% of the values were deleted, at random given those two, and imputed ten
# times. The *added error* is the distance from the estimate before deletion, in its standard errors, over
# means, shares, joint shares and slopes. The method was tuned on other samples of the first two tables,
# and never on the last two.

# %% tags=["remove-input"]
grouped(comparison_table(comparison, tables, "added error"))

# %% [markdown]
# On the two tables that it was not tuned on, robust2 adds {glue:text}`cq_unseen:.2f` times the error of cart, which is a tie. Over all four it adds
# {glue:text}`cq_cart:.2f` times cart's error, and {glue:text}`cq_mice:.2f` times that of mice's default.
# Much of that error is the deleted values' own noise, which no imputer can recover. robust2 is at least
# {glue:text}`cq_faster:.1f` times as fast as cart.
#
# Five imputations of 100,000 rows by 30 columns take {glue:text}`cq_clock:.0f` seconds and {glue:text}`cq_memory:.1f` GB,
# on {glue:text}`cq_large_hardware`. That is {glue:text}`cq_growth:.1f` times the processor time for
# 10,000 rows. `python -m benchmarks.imputers` and `python -m benchmarks.imputers.large` measure all this again.
# Each data set's scores are in `results/benchmarks/imputers_units.json`.
#
# ## Where it fails
#
# - **Missing not at random ({term}`MNAR`).** If high earners hide their income, and no other column shows who they are,
#   every imputer here gives incomes that are too low.
# - **Columns that are hardly ever seen together.** The data say next to nothing of their association, and the imputations make it too weak.
#   `impute` warns of such a pair.
# - **An outcome with uneven noise.** The compatible draws take the noise to have one spread, on
#   the outcome's own scale or that of its normal scores. A count fits neither exactly, so its curves and products can come out too small.
# - **A curve that `impute(data)` does not find.** It looks for squares and products that explain much of a number. It misses a binary outcome, a hazard and
#   the design `curves`. Name the outcome, or give the formula, before you analyse the frames yourself.
#
# ## Exercises
#
# **1.** `impute(data)` is not told which column is the outcome. Do its frames
# keep the curve above? What if the outcome shows only whether $2xz$ plus logistic noise is above 0, and half of $z$ is missing too?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
z = rng.normal(size=1000)
whole = pd.DataFrame({"x": x, "z": z, "y": 1 * (2 * x * z + rng.logistic(size=1000) > 0)})
binary = whole.assign(x=data["x"], z=whole["z"].mask(rng.random(1000) < 0.5))
cases = {
    "the curve": (data, None, "y ~ I(x**2)"),
    "binary, nothing missing": (whole, None, "y ~ x:z"),
    "binary": (binary, None, "y ~ x:z"),
    "binary, given the formula": (binary, "y ~ x:z", "y ~ x:z"),
}
for name, (frame, outcome, formula) in cases.items():
    imputed = robust2.impute(frame, outcome, 5)
    estimate = imputed.fit(formula, redraw=False)["estimate"].iloc[-1]
    print(f"{name}: {estimate:.2f}, notes {[note.kind for note in imputed.notes]}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# With a numeric $y$, `impute` finds the outcome and keeps the curve. It never takes a binary column for the outcome. Here it takes a covariate, and the log odds ratio shrinks.
# The formula brings back most of it. Without `redraw=False`, `fit` would have given `impute` that formula itself.
# :::
#
# **2.** Chains can fail. Let $x$ and $y$ be close, but observed together in only a few rows. What does `impute` say after five rounds, and what does it do by default?

# %% tags=["remove-cell"]
hide_analysis_warnings()

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
apart = pd.DataFrame({"x": rng.normal(size=3000)})
apart["y"] = apart["x"] + rng.normal(0, 0.4, 3000)
apart.loc[:1499, "x"] = apart.loc[1500:2799, "y"] = np.nan
for rounds in (5, None):
    imputed = robust2.impute(apart, imputations=10, rounds=rounds)
    slope = imputed.fit("y ~ x").loc["x", "estimate"]
    print(f"rounds={rounds}: slope {slope:.2f}, notes {[note.kind for note in imputed.notes]}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Each column's equation learns mostly from rows in which the other is imputed, so their association builds slowly. After five rounds the slope is
# still below its true value of 1, and `impute` says that the chains have not settled. By default it runs on until it gets there.
# :::
#
# ## Further reading
#
# {cite:t}`vanbuuren2018` is the standard account of chained equations, and {cite:t}`white2011` a short practical
# guide. {cite:t}`bartlett2015` show when the equations contradict the analysis. Their R package is smcfcs.
