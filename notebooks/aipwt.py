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
# # Augmented inverse probability weighting (AIPWT)
#
# {doc}`MLR <mlr>` is biased when its formula is wrong. If we could estimate that bias, we could take it
# off. {term}`AIPWT`, which grew from the work of {cite:t}`robins1994`, does so with the propensity.
#
# ## The idea
#
# A wrong mean model leaves a pattern in its residuals, $y - m$. Their mean over *everyone* is exactly what
# the mean prediction lacks. We see only the respondents' residuals, but that is a missing-data problem
# that we can already solve: weight each by the inverse of its estimated propensity $Z$ ({term}`IPW`).
#
# $$
# \hat\mu_{\text{AIPWT}} = \underbrace{\frac1n \sum_i m_i}_{\text{prediction}}
# + \underbrace{\frac1n \sum_i \frac{R_i}{Z_i}\,(y_i - m_i)}_{\text{correction}}.
# $$
#
# If the mean model is right, the residuals are noise and the correction is near 0, whatever the weights.
# If the propensity model is right, the correction repairs the prediction, whatever the mean model. So
# there are two chances to be right, which is {term}`double robustness`.
#
# ## By hand
#
# We take the last chapter's sample, whose true mean is 10, and its wrong mean model.

# %% tags=["remove-cell"]
import numpy as np

from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.labels import label
from robust2.reports.simulations import errors

use_book_style()
study = load(results() / "simulations")

# %% [markdown]
# **Step 1: predict.** Fit a linear regression to the respondents, leaving out the product.

# %%
import statsmodels.formula.api as smf

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)
m = smf.ols("y ~ x1 + x2", data).fit().predict(data)
residuals = data["y"] - m  # missing where y is

# %% [markdown]
# **Step 2: estimate the propensity.** Fit a logistic regression of $R$ to everyone. This model has the
# right form.

# %%
data["r"] = data["y"].notna().astype(int)
z = smf.logit("r ~ x1 * x2", data).fit(disp=False).predict()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The respondents' residuals from the wrong mean model. Each circle's area is proportional to its weight. Those with low propensities have negative residuals, and count for the most.", "name": "fig-aipwt-weights"}, "image": {"alt": "Residuals against the estimated propensity. Many small circles at the right lie around zero or above it. A few large circles at the left lie well below zero."}}
import matplotlib.pyplot as plt
from robust2.plots import COLOURS

plt.figure(figsize=(5.2, 3.4))
plt.scatter(z, residuals, s=14 / z, color=COLOURS["aipwt"], alpha=0.5, lw=0)
plt.axhline(0, color="black", linestyle=":")
plt.xlabel("Estimated propensity Z")
plt.ylabel("Residual, y less m");

# %% [markdown]
# **Step 3: correct.** Unweighted, these residuals average 0, as least squares guarantees. Weighted, they
# reveal that the model predicts too high for the kind of people who seldom respond.

# %%
correction = (residuals / z).sum() / len(data)  # the sum skips gaps
by_hand = m.mean() + correction
print(f"prediction {m.mean():.3f}, correction {correction:.3f}")
print(f"AIPWT {by_hand:.3f}")

# %% [markdown]
# The correction removes more than half of the error. It averages a few heavily weighted residuals, so on
# another sample it might remove less, or overshoot.
#
# ## With the package
#
# Each of the two models can be right or wrong, which makes four *situations*. `compare` takes your own
# labels for methods with different formulas.

# %%
right, wrong = "x1 * x2", "x1 + x2"
situations = {
    "both right": {"propensity": right, "mean": right},
    "propensity right": {"propensity": right, "mean": wrong},
    "mean right": {"propensity": wrong, "mean": right},
    "both wrong": {"propensity": wrong, "mean": wrong},
}
methods = {name: {"method": "aipwt", **f} for name, f in situations.items()}
table = robust2.compare(data, "y", methods)
assert abs(table.loc["propensity right", "estimate"] - by_hand) < 1e-6
table.round(3)

# %% [markdown]
# The second row is the one that we computed. With either model right the interval contains 10, and with
# both wrong it does not. {doc}`The next chapter <theory_aipwt>` proves that this is no accident.
#
# ## Where it fails
#
# AIPWT divides by $Z$. A wrong propensity model can give one respondent a tiny $Z$, and that person then
# decides the estimate. {cite:t}`kang2007` built {doc}`an example <kang_schafer>` to show it, in which the
# true mean is 210.

# %% tags=["remove-cell"]
found = errors(study, "kang_schafer", inference="bootstrap")["both_wrong"]
glue_all(
    sets=len(found),
    median=found["aipwt"].abs().median(),
    worst=found["aipwt"].abs().max(),
    mlr=found["mlr"].abs().max(),
)

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The size of a single fit's error on each Kang-Schafer data set, from smallest to largest, with both models wrong. The vertical scale is logarithmic.", "name": "fig-aipwt-tail"}, "image": {"alt": "Two rising curves. That of AIPWT lies above that of MLR, and shoots up by orders of magnitude at the right."}}
plt.figure(figsize=(5.2, 3.4))
for method, line in [("aipwt", "-"), ("mlr", "--")]:
    sizes = found[method].abs().sort_values()
    plt.semilogy(
        np.linspace(0, 100, len(sizes)), sizes, line, color=COLOURS[method], label=label(method)
    )
plt.ylim(bottom=0.05)
plt.xlabel("Centile of data sets")
plt.ylabel("Absolute error, units of y")
plt.legend();

# %% [markdown]
# Over {glue:text}`sets:.0f` data sets, a single fit of AIPWT is off by {glue:text}`median:.1f` at the
# median and by {glue:text}`worst:,.0f` at worst. MLR, with the same wrong mean model and no correction, is
# never off by more than {glue:text}`mlr:.1f`. Two wrong models can be far worse than one.
#
# ## Exercises
#
# **1.** Suppose that the propensity model has only an intercept, so that $Z$ is the response rate for
# everyone. Which estimator does AIPWT become?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
constant = m.mean() + (residuals / data["r"].mean()).sum() / len(data)
print(f"AIPWT {constant:.6f}, MLR {data['y'].fillna(m).mean():.6f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# MLR. With equal weights the correction is a multiple of the residuals' sum, which is 0. The correction
# can only find an error that is related to $Z$. That is why the row "both wrong" is so close to MLR's
# estimate: its $Z$ knows nothing of the product.
# :::
#
# **2.** The option `clip` raises small propensities to a floor. On Kang-Schafer data with both models
# wrong, what does `clip=0.05` do to the bias and to the root mean squared error ({term}`RMSE`)?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
from robust2.datasets import SCENARIOS
from robust2.reports.demonstrations import point_estimates

for clip in (None, 0.05):
    runs = point_estimates(
        SCENARIOS["kang_schafer"], ["aipwt"], [len(data)], 30, clip=clip
    )
    error = runs.query("situation == 'both_wrong'")["estimate"] - 210
    rmse = (error**2).mean() ** 0.5
    print(f"clip {clip}: bias {error.mean():.1f}, RMSE {rmse:.1f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Over these 30 data sets clipping more than halves the RMSE, but leaves a bias. A clipped propensity is a
# wrong one, so it also gives up double robustness wherever the true propensity is below the floor.
# :::
#
# ## Further reading
#
# {cite:t}`seaman2018` introduce doubly robust estimators step by step. {cite:t}`kang2007` compare many of
# them with both models wrong, and the discussion printed with that article is as instructive.
