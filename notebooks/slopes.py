# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Trees with slopes
#
# *This method is our own. It is not in the paper.*
#
# In the paper's {doc}`quadratic scenario <quadratic>`, the 95% interval of BARTps misses the truth about half
# of the time. A tree predicts a constant beyond its last respondent, and is as sure of it there as anywhere.
# We want a fit that follows the trend, and whose band widens as it leaves the data.

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robust2.plots import COLOURS
from robust2.reports import slopes
from robust2.reports.labels import label
from robust2.reports.prose import glue_all, hide_analysis_warnings, results, use_book_style
from robust2.studies import load
from robust2.studies.records import read_record

hide_analysis_warnings()
use_book_style()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "No outcome is seen beyond x = 1. The line is the mean of 200 imputations, and the band holds 95% of them.", "name": "fig-slopes"}, "image": {"alt": "Two panels of the same rising curve, observed up to x equals 1. With flat trees the imputations stay level in a narrow band and miss the curve. With slopes they go on rising in a widening band."}}
import robust2

rng = np.random.default_rng(1)
x = np.sort(rng.uniform(-2, 2, 300))
curve, unseen = x + 0.4 * x**2, x >= 1
data = pd.DataFrame({"x": x, "y": np.where(unseen, np.nan, rng.normal(curve, 0.4))})

figure, axes = plt.subplots(1, 2, sharey=True)
for ax, method in zip(axes, ["bartps", "bartps_sloped"], strict=True):
    imputed = robust2.impute(data, "y", 200, method=method)
    draws = np.array([frame["y"][unseen] for frame in imputed])
    band = np.quantile(draws, [0.025, 0.975], axis=0)
    ax.plot(x, data["y"], ".", color="#BBBBBB", label="observed")
    ax.plot(x, curve, "k:", label="truth")
    ax.fill_between(x[unseen], *band, color=COLOURS[method], alpha=0.25, lw=0)
    ax.plot(x[unseen], draws.mean(axis=0), color=COLOURS[method], label="imputed")
    ax.set(title=label(method), xlabel="Covariate x")
axes[0].set_ylabel("Outcome y")
axes[0].legend(loc="upper left");

# %% [markdown]
# ## The model
#
# Multiply a tree by $x$, and each of its leaves is a slope instead of a level. Past the last respondent the
# leaf stays constant, so the line goes on. We add up several forests $g_k$, each times its own column $b_k$:
#
# $$
# m(x) = \sum_k b_k(x)\, g_k(Z, x).
# $$
#
# The columns are 1, each covariate, the probit of the propensity $Z$, products of pairs of covariates, and the
# square of a rough quadratic fit, which lets a trend steepen. Each forest has its own scale, learnt from the
# data, so one that is not needed fades away. However many covariates there are, there are at most 25 forests.
#
# The predictions are then moved by the mean residual of respondents who resemble the missing rows, as in
# {doc}`AIPWT <aipwt>`. {doc}`../book/methods` has the details.
#
# The interval comes from the posterior, and not from a bootstrap. A bootstrap shows how the *best guess* varies
# from sample to sample. Where there are no respondents that guess can be steady and yet far off, and only the
# posterior's spread says so. It also needs no refitting.

# %%
data = robust2.datasets.simulate("quadratic", n=1000, seed=1)  # the true mean is 10
pd.DataFrame(robust2.compare(data, "y", ["bartps", "bartps_sloped"], resamples=100)).round(2)

# %% tags=["remove-cell"]
record = read_record(results() / "benchmarks/slopes.json")
truths = record.settings["truth"]
found = slopes.compared(record.table, truths)
sizes = found.loc[["linear", "quadratic", "kang_schafer"]]
usual = found.drop(sizes.query("n != 1000").index).droplevel("n")
designed, held_out = usual.iloc[:13], usual.iloc[13:]
glue_all(
    sl_sets=designed["data_sets"].min(),
    sl_mean=designed["bartps_sloped"].mean(),
    sl_least=designed["bartps_sloped"].min(),
    sl_flat_mean=designed["bartps"].mean(),
    sl_flat_least=designed["bartps"].min(),
    sl_rmse=np.exp(np.log(designed["rmse"]).mean()),
    sl_score=np.exp(np.log(designed["score"]).mean()),
    sl_large_sets=sizes["data_sets"].min(),
)

# %% [markdown]
# ## The evidence
#
# One data set proves nothing. Here are {glue:text}`sl_sets:.0f` of each of {doc}`thirteen problems <choosing>`. The
# method was designed on those problems, but not on these data sets. "Flat" is BARTps with the same kind of
# interval. The *interval score* is an interval's length plus 40 times the distance by which it misses, so it
# rewards neither a needlessly long interval nor a confident wrong one. Monte Carlo errors are in brackets.

# %% tags=["remove-input"]
slopes.shown(designed)

# %% [markdown]
# With slopes the coverage averages {glue:text}`sl_mean:.1f`% and is at least {glue:text}`sl_least:.0f`%; with flat
# trees those figures are {glue:text}`sl_flat_mean:.1f`% and {glue:text}`sl_flat_least:.0f`%. In geometric mean, the root
# mean square error (RMSE) is {glue:text}`sl_rmse:.2f` times that of flat trees, and the interval score
# {glue:text}`sl_score:.2f` times.
#
# BARTps's default interval is the bootstrap's. {doc}`The simulation study <linear>` has it for the paper's three
# scenarios, on the same data sets, so here that is the "flat" one. The rows for n = 5,000 rest on
# {glue:text}`sl_large_sets:.0f` data sets.

# %% tags=["remove-input"]
stored = load(results() / "simulations").table.query(
    "method == 'bartps' and inference == 'bootstrap' and situation == 'both_wrong'"
)
keys = ["case", "n", "number"]
ours = record.table.query("method == 'bartps_sloped' and case in @sizes.index.unique('case')")
theirs = ours[keys].merge(stored.rename(columns={"scenario": "case"}))
slopes.shown(slopes.compared(pd.concat([ours, theirs[ours.columns]], ignore_index=True), truths))

# %% [markdown]
# Coverage with slopes is lowest in the quadratic scenario at n = 500, and rises with n there. In the linear
# scenario it is lower at n = 5,000 than at 1,000, by about one Monte Carlo error.
#
# ## Where it still fails
#
# No method can know what was never observed. This one assumes that the outcome is missing at random, and that
# beyond the respondents it goes on much as a low-order polynomial would. These three problems have poor overlap,
# and took no part in its design: an amount that grows exponentially, a wave that turns just where
# respondents run out, and a product with a kink.

# %% tags=["remove-input"]
slopes.shown(held_out)

# %% [markdown]
# Slopes help greatly with the growth and the corners, though the intervals still cover less often than they
# claim. On the wave they follow a rise that does not last, and do worse than flat trees. So where a result warns
# of poor overlap, report a {doc}`sensitivity analysis <checks>` with either method.
#
# Only `estimate` and `compare` give this interval. `describe` and `sensitivity` take the method too, but with a
# bootstrap.
#
# ## Exercises
#
# 1. Where overlap is good, slopes should cost little. Delete half of the quadratic scenario's outcomes completely
#    at random, and compare the two methods' standard errors.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
data = robust2.datasets.simulate("quadratic", seed=2, truth=True)
data = data[["x1", "x2"]].assign(y=data["y_complete"].mask(data.index % 2 == 0))
pd.DataFrame(robust2.compare(data, "y", ["bartps", "bartps_sloped"], inference="posterior")).round(2)

# %% [markdown]
# 2. In the first figure, let the curve stop rising at $x = 1$. Which method is nearer the truth now? Could the
#    observed data have told you?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
# The observed rows are as before, so nothing in them can tell the two curves apart.
y = rng.normal(np.where(unseen, 1.4, curve), 0.4)
data = pd.DataFrame({"x": x, "y": np.where(unseen, np.nan, y)})
print(f"before deletion {y.mean():.2f}")
pd.DataFrame(robust2.compare(data, "y", ["bartps", "bartps_sloped"], inference="posterior")).round(2)

# %% [markdown]
# ## Further reading
#
# Forests that multiply covariates are the varying-coefficient BART of {cite:t}`deshpande2020`.
# {cite:t}`prado2021` put a regression in each leaf instead. {cite:t}`breunig2025` correct BART's posterior for
# this same mean, with a theory that our simpler correction lacks.
