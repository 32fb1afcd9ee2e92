# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Imputing every column
#
# So far one column had gaps. In a real table most do, and a regression that drops every incomplete row
# can lose most of its data.
#
# **Chained equations** {cite:p}`vanbuuren2018` turn this into the problem that we have solved. Impute each
# column in turn from the current values of the others, and go round several times. One such chain gives
# one completed table. It assumes that the values are missing at random (MAR).
#
# ## A curve gets flattened
#
# Let $y = x^2$ plus noise, and delete half of the $x$ completely at random.

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt

from robust2.plots.style import BLUE, GREY, ORANGE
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
gaps = rng.random(1000) < 0.5
data = pd.DataFrame({"x": np.where(gaps, np.nan, x), "y": y})

# The usual equation for x: a regression on y, plus normal noise.
usual = robust2.impute(data, "x", 5, method="mlr", matching=False)
compatible = robust2.impute(data, "y", 5, columns="all")

# %% tags=["hide-input"] mystnb={"figure": {"caption": "A mean plus noise puts x in the middle whatever y is, and flattens the curve. Compatible draws land on its two arms.", "name": "fig-flattened-curve"}, "image": {"alt": "Two scatter plots of y against x, with observed points along a parabola. On the left the imputed points fill its inside and the fitted curve is too flat. On the right they follow the parabola and the fitted curve lies on the true one."}}
figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharex=True, sharey=True)
grid = np.linspace(-3, 3, 100)
for ax, frame, title in zip(axes, [usual[0], compatible[0]], ["x from a regression on y", "Compatible with y"], strict=True):
    ax.plot(x[~gaps], y[~gaps], ".", color=BLUE, markersize=3, label="observed")
    ax.plot(frame["x"][gaps], y[gaps], "x", color=ORANGE, markersize=3, label="imputed")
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
# p(x_j \mid x_{-j}, y) \;\propto\; p(x_j \mid x_{-j})\; p(y \mid x_j, x_{-j}),
# $$
#
# where $x_{-j}$ are the other covariates. The second factor is the outcome's own regression, so the draws
# are *compatible* with it. With BART for that regression {cite:p}`xu2016`, you need give no formula.
#
# ## By hand
#
# Propose a few values from the first factor, and keep the current value among them. Choose one in
# proportion to the second factor. Then refit both factors, and repeat.

# %%
now = np.where(gaps, rng.choice(x[~gaps], 1000), x)
for turn in range(25):
    tried = rng.normal(now.mean(), now.std(), (gaps.sum(), 10))
    tried[:, 0] = now[gaps]
    rows = ~gaps if turn < 5 else slice(None)  # at first, learn from complete rows
    fit = robust2.bart.fit(
        now[rows], y[rows], tried.ravel(), trees=50, draws=1, keep=1, seed=turn
    )
    means = fit.draws_new[0, 0].reshape(tried.shape)
    log_likelihood = -0.5 * ((y[gaps, None] - means) / fit.sigma) ** 2
    # Adding Gumbel noise and taking the largest chooses in proportion to the likelihood.
    chosen = (log_likelihood + rng.gumbel(size=tried.shape)).argmax(axis=1)
    now[gaps] = tried[np.arange(len(tried)), chosen]

square = "I(x ** 2)"
found = pd.Series(
    {
        "nothing missing": np.polyfit(x, y, 2)[0],
        "x from a regression on y": usual.fit("y ~ x + I(x**2)").loc[square, "estimate"],
        "compatible, by hand": np.polyfit(now, y, 2)[0],
        "compatible, robust2": compatible.fit("y ~ x + I(x**2)").loc[square, "estimate"],
    }
)
assert abs(found.iloc[2:] - 1).max() < 0.1
found.round(2).to_frame("coefficient of x² (truly 1)")

# %% [markdown]
# ## With the package
#
# | call | use it when |
# |---|---|
# | `impute(data)` | you want tables, means and shares, or will fit many different models |
# | `impute(data, "y", columns="all")` | you will regress `y` on the other columns |
# | `estimate(data, "y", impute_covariates=True)` | you want the mean of `y`, and its covariates have gaps |
#
# Each column's equation is a linear regression with trees on top. Its noise is not normal, but borrowed
# from *donors*, rows with a similar prediction. So counts stay whole, and a heap at zero stays a heap.
# {doc}`../book/methods` has the details, and {doc}`nhefs` works through a real survey.
#
# ## Beside mice and miceforest
#
# mice 3.15 and miceforest 6.0.5 ran at their defaults, with five rounds, and all on one core. Where its default
# matching stopped with an error, miceforest got its `fast` matching for categories. Monte Carlo
# errors are in brackets. The slow imputers got fewer data sets, so *ratio* divides the first row's error
# by each other row's on the data sets that both had. Below 1, the first row is better. Compare imputers by it.
#
# **Regressions.** `interactions` is the design of {cite:t}`deng2024`: 10,000 rows, a square and four
# interactions, and seven covariates that go missing according to the outcome. `curves` has 4,000 rows, and
# a logarithm, a jump, a ceiling and a wave in skewed covariates. No imputer is told the formula. The bias
# is the mean absolute bias of the coefficients, from five imputations; over few data sets it includes
# some noise. The method was tuned on other samples of both designs.

# %% tags=["remove-input"]
comparison = load_comparison()
tables = ["earnings", "visits", "health", "marriage"]
real, large = comparison.loc[tables], read_record(results() / "benchmarks/imputers_large.json").table
large, seconds = large.set_index("figure")["value"], real["seconds"].unstack()
over_cart = real["ratio"].xs("mice_cart", level="method")
glue_all(
    cq_least=100 * comparison.loc[("interactions", "compatible"), "least_coverage"],
    cq_cart=np.exp(np.log(over_cart).mean()),
    cq_worst=over_cart.max(),
    cq_mice=np.exp(np.log(real["ratio"].xs("mice", level="method")).mean()),
    cq_faster=(seconds["mice_cart"] / seconds["chained"]).min(),
    cq_clock=large["seconds_100000"],
    cq_memory=large["gigabytes_100000"],
    cq_growth=large["processor_seconds_100000"] / large["processor_seconds_10000"],
)
grouped(comparison_table(comparison, ["interactions", "curves"], "bias"))

# %% [markdown]
# Naming the outcome is what matters: without it, robust2 too leaves the coefficients biased. With it, little
# bias is left, though the 95% intervals are somewhat too short. The least well covered coefficient of
# `interactions` is covered {glue:text}`cq_least:.0f`% of the time.
#
# **Real tables.** We drew 1,000 rows from each of four surveys: the Current Population Survey (`earnings`),
# the RAND Health Insurance Experiment (`visits`), NHEFS (`health`) and Fair's survey of married women
# (`marriage`). About 30% of all but two columns was deleted at random given those two, and imputed ten
# times. The *added error* is the distance from the estimate before deletion, in its standard errors, over
# means, shares, joint shares and slopes. The method was tuned on other samples of the first two tables,
# and never on the last two.

# %% tags=["remove-input"]
grouped(comparison_table(comparison, tables, "added error"))

# %% [markdown]
# On average robust2 adds {glue:text}`cq_mice:.2f` times the error of mice's default and
# {glue:text}`cq_cart:.2f` times that of cart; on its worst table, {glue:text}`cq_worst:.2f` times cart's.
# So its lead over cart is small, and on one table there is none.
# Much of that error is the deleted values' own noise, which no imputer can recover. robust2 is at least
# {glue:text}`cq_faster:.1f` times as fast as cart.
#
# Five imputations of 100,000 rows by 30 columns take {glue:text}`cq_clock:.0f` seconds on two cores,
# and {glue:text}`cq_memory:.1f` GB. That is {glue:text}`cq_growth:.1f` times the processor time for
# 10,000 rows. `python -m benchmarks.imputers` and `python -m benchmarks.imputers.large` measure all this again.
#
# ## Where it fails
#
# - **Missing not at random.** If high earners hide their income, and no other column shows who they are,
#   every imputer here gives incomes that are too low.
# - **Columns that are seldom seen together.** Their association forms slowly, and the prior shrinks it.
#   `impute` warns of such a pair, and when its chains drift together; then raise `rounds`.
# - **An outcome with uneven noise.** The compatible draws take the noise to be normal, with one spread, on
#   the outcome's own scale or that of its normal scores. A censored survival time is not modelled as one.
# - **Gaps by design.** The age at first birth of someone with no child is imputed like any other gap. Give
#   such cells a level or a value first.
#
# ## Exercises
#
# **1.** `impute(data)` is not told which column is the outcome, but borrows its noise from donors. Does it
# keep the curve above? What if the outcome is $x^2 + z^2$ plus noise, and $z$ has gaps too?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
z = rng.normal(size=1000)
wider = data.assign(y=y + z**2, z=np.where(rng.random(1000) < 0.5, np.nan, z))
cases = {
    "one curve": (data, None, "y ~ I(x**2)"),
    "two curves": (wider, None, "y ~ I(x**2) + I(z**2)"),
    "two curves, given y": (wider, "y", "y ~ I(x**2) + I(z**2)"),
}
for name, (frame, outcome, formula) in cases.items():
    imputed = robust2.impute(frame, outcome, 5, columns="all")
    print(f"{name}: {imputed.fit(formula).loc[square, 'estimate']:.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Donors with a like $y$ come from both arms, so they keep much of one curve. With two, a donor must be
# alike in two columns at once, and naming the outcome does better.
# :::
#
# **2.** By default `estimate` gives a covariate's gaps an indicator. Let $x$ decide both $y$ and who
# responds, delete 40% of $x$, and compare that default with `impute_covariates=True`. The true mean is 0.

# %% tags=["remove-cell"]
hide_analysis_warnings()  # of poor overlap, which is not this exercise's subject

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
everyone = 2 * x + rng.normal(size=1000)
responds = rng.random(1000) < 1 / (1 + np.exp(-0.5 - 1.5 * x))
survey = pd.DataFrame(
    {
        "x": np.where(rng.random(1000) < 0.4, np.nan, x),
        "y": np.where(responds, everyone, np.nan),
    }
)
print(f"before deletion: {everyone.mean():.2f}")
for choice in (False, True):
    result = robust2.estimate(survey, "y", method="mlr", impute_covariates=choice)
    print(f"{choice}: {result.estimate:.2f} ({result.std_error:.2f})")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Among the rows that lack $x$, the indicator adjusts for nothing, so their bias stays. Imputing $x$ from
# $y$ and from who responded removes it.
# :::
#
# ## Further reading
#
# {cite:t}`vanbuuren2018` is the standard account of chained equations. {cite:t}`bartlett2015` show when
# they contradict the analysis, and their R package smcfcs is the choice when you are sure of your formula.
