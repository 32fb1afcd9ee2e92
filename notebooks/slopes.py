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
# # Trees with slopes
#
# *This method is our own. It is not in the paper.*
#
# In the paper's {doc}`quadratic scenario <quadratic>`, the 95% interval of {term}`BARTps` often misses the
# truth. A tree predicts a constant beyond its last respondent, and is as sure of it there as anywhere.
# We want a fit that follows the trend, and whose band widens as it leaves the data.

# %% tags=["remove-cell"]
from robust2.reports.prose import hide_analysis_warnings, use_book_style

hide_analysis_warnings()
use_book_style()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "Flat and sloped trees, when no outcome is observed beyond x = 1. The dotted curve is the true mean. The solid line is the mean of 200 imputations, and the band holds 95% of them.", "name": "fig-slopes"}, "image": {"alt": "Two panels of the same rising curve, observed up to x equals 1. With flat trees the imputations stay level in a narrow band and miss the curve. With slopes they go on rising in a widening band."}}
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from robust2.plots import COLOURS
from robust2.reports.labels import label
import robust2

rng = np.random.default_rng(1)
x = np.sort(rng.uniform(-2, 2, 300))
curve, unseen = x + 0.4 * x**2, x >= 1
data = pd.DataFrame({"x": x, "y": np.where(unseen, np.nan, rng.normal(curve, 0.4))})

figure, axes = plt.subplots(1, 2, sharey=True)
for ax, method in zip(axes, ["bartps", "bartps_sloped"], strict=True):
    # keep_skipped=False says that the outcome exists where it is never observed.
    imputed = robust2.impute(data, "y", 200, method=method, keep_skipped=False)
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
# leaf stays constant, so the line goes on. We start from a regression $t$, and add several forests $g_k$, each times its own column $b_k$:
#
# $$
# m(x) = t(x) + \sum_k b_k(x)\, g_k(Z, x).
# $$
#
# The columns are 1, each covariate, the probit of the propensity $Z$, products of pairs of covariates, and the
# square of a rough quadratic fit, which lets a trend steepen. Each forest has its own scale, learnt from the
# data, so one that is not needed fades away. However many covariates there are, there are at most 25 forests.
# The regression is a ridge on much the same columns. It takes the smooth part, which trees would need many steps to
# follow. Outliers get less weight in both, or a slope that chased one would carry it to the missing rows.
#
# The predictions are then moved by the mean residual of respondents who resemble the missing rows, as in
# {doc}`AIPWT <aipwt>`. {doc}`../book/own_methods` has the details.
#
# ## By hand
#
# Here is the idea with one forest. If $y \approx x\, g(x)$, then $y / x$ is a noisy reading of the slope $g$, and is the more precise the larger $x^2$ is. So fit BART to that ratio, with
# those weights, and multiply back. These are the data of {numref}`fig-slopes`.

# %%
import numpy as np
import pandas as pd

import robust2

rng = np.random.default_rng(1)
x = np.sort(rng.uniform(-2, 2, 300))
curve, seen = x + 0.4 * x**2, x < 1
y = rng.normal(curve, 0.4)

flat = robust2.bart.fit(x[seen], y[seen], x[~seen]).mean_new
used = seen & (np.abs(x) > 0.3)  # near 0 the ratio is nearly all noise
slope = robust2.bart.fit(x[used], (y / x)[used], x[~seen], weights=x[used] ** 2).mean_new
data = pd.DataFrame({"x": x, "y": np.where(seen, y, np.nan)})
imputed = pd.concat(robust2.impute(data, "y", keep_skipped=False))
means = {
    "truth": curve[~seen],
    "flat trees": flat,
    "a slope, by hand": x[~seen] * slope,
    "robust2": imputed.loc[imputed["x"] >= 1, "y"],
}
pd.Series({name: values.mean() for name, values in means.items()}).round(2).to_frame("mean beyond x = 1")

# %% [markdown]
# One sloped forest closes much of the gap, and so does the package. Both fall a little short, because this curve keeps steepening where nothing is observed.
#
# ## The interval
#
# The interval comes from the posterior, and not from a bootstrap. A bootstrap shows how the *best guess* varies
# from sample to sample. Where there are no respondents that guess can be steady and yet far off, and only the
# posterior's spread says so. It also needs no refitting, so it is {doc}`quicker <speed>`. Here are both methods, each
# with its default interval, on one data set of the quadratic scenario.

# %%
data = robust2.datasets.simulate("quadratic", n=1000, seed=1)  # the true mean is 10
pd.DataFrame(robust2.compare(data, "y", ["bartps", "bartps_sloped"], resamples=100)).round(2)

# %% [markdown]
# One data set proves nothing. {doc}`coverage` has the evidence, from problems that the method was not tuned on.
#
# ## What rests on the trend
#
# No method can know what was never observed. This one assumes that the outcome is missing at random ({term}`MAR`), and that beyond
# the respondents it goes on much as a low-order polynomial would. So the interval allows for an error in what the trend adds there, of a third
# of its size. And where that matters, the result says how much it is.

# %%
robust2.estimate(data, "y")

# %% [markdown]
# If the trend stops or turns, slopes are further off than flat trees. They can also take a small group with extreme outcomes, and only
# one or two respondents, for outliers. If the amount in the note would change your conclusion, report a {doc}`sensitivity analysis <report>`.
#
# ## Exercises
#
# **1.** What do slopes cost where overlap is good? Delete half of the quadratic scenario's outcomes completely
# at random ({term}`MCAR`), and compare the two methods' standard errors.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
data = robust2.datasets.simulate("quadratic", seed=2, truth=True)
data = data[["x1", "x2"]].assign(y=data["y_complete"].mask(data.index % 2 == 0))
pd.DataFrame(robust2.compare(data, "y", ["bartps", "bartps_sloped"], inference="posterior")).round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The standard error with slopes is about a quarter larger here, where under poor overlap it was nearly double. Most missing rows have respondents around them, so there is less to extrapolate.
# :::
#
# **2.** In {numref}`fig-slopes`, let the curve turn down at $x = 1$. Which method is nearer the truth now? Could the
# observed data have told you?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
y = rng.normal(np.where(seen, curve, 2.8 - curve), 0.4)
data = pd.DataFrame({"x": x, "y": np.where(seen, y, np.nan)})
print(f"before deletion {y.mean():.2f}")
# Nobody responds past x = 1, so the package asks whether y applies there. `as_is` says that it does.
methods = ["bartps", "bartps_sloped"]
pd.DataFrame(robust2.compare(data, "y", methods, inference="posterior", as_is=["y"])).round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Flat trees are nearer now. The observed rows come from the same curve as before, so nothing in them can tell the two
# cases apart. Only knowledge of the subject can.
# :::
#
# ## Further reading
#
# Forests that multiply covariates are the varying-coefficient BART of {cite:t}`deshpande2020`.
# {cite:t}`prado2021` put a regression in each leaf instead. {cite:t}`breunig2025` correct BART's posterior for
# this same mean, with a theory that our simpler correction lacks. {doc}`coverage` compares their approach,
# and other rivals, with this one.
