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
# {term}`Chained equations <chained equations>` impute one column at a time, from the current values of the others. They go round the columns several times.
# Like the methods for one column, they assume that the values are missing at random ({term}`MAR`).

# %% tags=["remove-cell"]
from robust2.reports.prose import hide_analysis_warnings, use_book_style

use_book_style()

# %%
import numpy as np
import pandas as pd

import robust2

n = 1000
rng = np.random.default_rng(1)
weight = rng.normal(70, 10, n)
waist = 20 + 0.9 * weight + rng.normal(0, 5, n)
whole = pd.DataFrame({"weight": weight, "waist": waist})
missing = pd.DataFrame(rng.random(whole.shape) < 0.3, columns=whole.columns)
body = whole.mask(missing)
body.head().round()

# %% [markdown]
# ## Chained equations by hand
#
# Each of these two columns has lost 30% of its values. To impute one, we regress it on the other, in the rows where it is observed.
# Each missing value then gets its prediction plus random noise.


# %%
def redraw(filled, name, other):
    gone = missing[name]
    line = np.polyfit(filled[other][~gone], filled[name][~gone], 1)
    predicted = np.polyval(line, filled[other])
    spread = (filled[name] - predicted)[~gone].std()
    return body[name].fillna(pd.Series(rng.normal(predicted, spread)))


# %% [markdown]
# But the other column has missing values too. So we start by filling in the means, and then redraw the columns in turn.

# %%
filled = body.fillna(body.mean())
print(f"before deletion: correlation {whole['weight'].corr(whole['waist']):.2f}")
for turn in range(5):
    print(f"after {turn} rounds: {filled['weight'].corr(filled['waist']):.2f}")
    filled["weight"] = redraw(filled, "weight", "waist")
    filled["waist"] = redraw(filled, "waist", "weight")

# %% [markdown]
# The means make the correlation too weak, and a few rounds restore it. That is one *chain*, and it gives one completed table.
# {term}`Multiple imputation <multiple imputation>` runs several chains. It also draws each regression's coefficients at random, to allow for their uncertainty.
#
# ## A curve gets flattened
#
# That worked because both regressions were right. Now let $y = x^2$ plus noise, and delete half of the $x$
# completely at random ({term}`MCAR`). We impute them in two ways, and fit a parabola to each completed table.

# %%
rng = np.random.default_rng(1)
x = rng.normal(size=n)
y = x**2 + rng.normal(0, 0.5, n)
absent = rng.random(n) < 0.5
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
# are {term}`compatible <compatibility>` with it. With BART for that regression {cite:p}`xu2016`, you need give no formula.
#
# ## Compatible draws by hand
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
now = np.where(absent, rng.choice(x[~absent], n), x)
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
# The chains run until they settle: for 3 to 80 rounds. The more values are missing, the more they take.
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
# ## Where it fails
#
# {doc}`imputers` compares the method with mice and smcfcs. These are its limits.
#
# - **Missing not at random ({term}`MNAR`).** If high earners hide their income, and no other column shows who they are,
#   every imputer gives incomes that are too low.
# - **Columns that are hardly ever seen together.** The data say next to nothing of their association, and the imputations make it too weak.
#   `impute` warns of such a pair.
# - **An outcome with uneven noise.** The compatible draws take the noise to have one spread, on
#   the outcome's own scale or that of its normal scores. A count fits neither exactly, so its curves and products can come out too small.
#   Give the formula, as `fit` does: a count or an amount then gets a log link, if that fits it better.
# - **A curve that `impute(data)` does not find.** It looks for squares and products that explain much of a number. It misses a binary outcome, a hazard and
#   a weak curve. Name the outcome, or give the formula, before you analyse the frames yourself.
#
# ## Exercises
#
# **1.** `impute(data)` is not told which column is the outcome. Do its frames
# keep the curve above? What if the outcome shows only whether $2xz$ plus logistic noise is above 0, and half of $z$ is missing too?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
z = rng.normal(size=n)
whole = pd.DataFrame({"x": x, "z": z, "y": 1 * (2 * x * z + rng.logistic(size=n) > 0)})
binary = whole.assign(x=data["x"], z=whole["z"].mask(rng.random(n) < 0.5))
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
