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
# # Augmented weighting with BART
#
# {doc}`BART alone <bart>` is left with a bias, and {doc}`AIPWT <aipwt>` is a way to take a model's bias off.
# The paper's {term}`AIPWT with BART` puts the two together.
#
# ## The idea
#
# AIPWT's bias is {doc}`a product of its two models' errors <theory_aipwt>`. If BART makes both errors
# small, their product should be smaller still. So keep the formula,
#
# $$
# \hat\mu = \frac1n \sum_i \left[ m_i + \frac{R_i}{Z_i}\,(y_i - m_i) \right],
# $$
#
# and take $m$ from BART and $Z$ from {term}`probit` BART, each at its posterior mean.
#
# ## By hand
#
# The sample is again the linear scenario's, whose true mean is 10.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %%
import numpy as np

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, y, seen = data[["x1", "x2"]], data["y"], data["y"].notna()

# %% [markdown]
# **Step 1: predict.** Fit BART to the respondents. This time we need predictions for them too, to get their
# residuals.

# %%
m = robust2.bart.fit(x[seen], y[seen], X_new=x).mean_new

# %% [markdown]
# **Step 2: estimate the propensity.** Fit probit BART to everyone.

# %%
z = robust2.bart.fit(x, seen, link="probit").mean
print(f"the largest weight of a respondent is {1 / z[seen].min():.1f}")

# %% [markdown]
# **Step 3: correct** the mean prediction by the weighted residuals.

# %%
correction = ((y - m) / z).sum() / len(y)  # the sum skips gaps
by_hand = m.mean() + correction
print(f"prediction {m.mean():.3f}, correction {correction:.3f}")
print(f"by hand {by_hand:.3f}")

# %% [markdown]
# ## With the package

# %%
table = robust2.compare(data, "y", ["aipwt_bart"], resamples=100)
result = table.loc["aipwt_bart"]
assert abs(result["estimate"] - by_hand) < 0.3 * result["std_error"]
table.round(3)

# %% [markdown]
# The two differ only by the chains' randomness. The correction has the right sign, but it is a small part
# of the prediction's error, and the estimate is still about two standard errors above 10.
#
# ## Where it fails
#
# Why is the correction so weak? In a simulation we can see everyone's residual, the nonrespondents'
# included.

# %% tags=["hide-input"] mystnb={"figure": {"caption": "Everyone's residual from BART, against their true propensity. The correction can use only the respondents'. The large errors are all among nonrespondents.", "name": "fig-unseen-residuals"}, "image": {"alt": "Respondents' residuals form a level band around zero. Nonrespondents' residuals share that band, except at the lowest propensities, where there are no respondents and they fall far below zero."}}
import matplotlib.pyplot as plt
from robust2.plots.style import BLUE, ORANGE

full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
chance, residuals = full["propensity"], full["y_complete"] - m
plt.figure(figsize=(5.2, 3.4))
plt.plot(chance[~seen], residuals[~seen], "x", c=ORANGE, ms=4, label="nonrespondents")
plt.plot(chance[seen], residuals[seen], ".", c=BLUE, ms=4, label="respondents")
plt.axhline(0, color="black", linestyle=":")
plt.xlabel("True propensity")
plt.ylabel("Residual, y less m")
plt.legend(loc="lower right");

# %% tags=["remove-cell"]
quadratic, kang = (
    summarise(study, name, inference="bootstrap").loc["both_wrong"]
    for name in ("quadratic", "kang_schafer")
)
glue_all(
    tamed=kang.loc["aipwt_bart", "rmse"],
    wild=kang.loc["aipwt", "rmse"],
    bias=quadratic.loc["aipwt_bart", "bias"],
    plain=quadratic.loc["bart", "bias"],
    cover=quadratic.loc["aipwt_bart", "coverage"],
)

# %% [markdown]
# The correction uses residuals where there are respondents, and there BART has already fitted well. Its
# real errors lie where there are none. Over the {term}`single fits <single fit>` of the
# {doc}`quadratic scenario <quadratic>`, the correction takes the bias only from {glue:text}`plain:.2f` to
# {glue:text}`bias:.2f`, and the 95% interval covers {glue:text}`cover:.0f`% of the time.
#
# What BART does cure is AIPWT's wildness. Its prior keeps $Z$ away from 0, and its residuals are small. On
# {doc}`Kang-Schafer data <kang_schafer>` with both models wrong, the {term}`RMSE` of single fits falls
# from {glue:text}`wild:,.0f` to {glue:text}`tamed:.2f`.
#
# ## Exercises
#
# **1.** Perhaps BART's weights are just too mild. Would the true propensities give a much larger
# correction?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
known = ((y - m) / full["propensity"]).sum() / len(y)
print(f"with Z estimated {correction:.3f}, with Z known {known:.3f}")
print(f"needed {full['y_complete'].mean() - m.mean():.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It is larger, but still far short of what would bring the estimate to the sample's mean before deletion.
# No weight can be put on a person who did not respond.
# :::
#
# **2.** BART's residuals are too small on the rows that it was fitted to. {term}`Cross-fitting <cross-fitting>`
# avoids that: predict each fifth of the data from the other four. Does it change the estimate here?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
fold = np.arange(len(data)) % 5
m_out, z_out = np.empty((2, len(data)))
for k in range(5):
    rest, held = fold != k, fold == k
    response = robust2.bart.fit(x[rest], seen[rest], x[held], link="probit")
    outcome = robust2.bart.fit(x[rest & seen], y[rest & seen], x[held])
    z_out[held], m_out[held] = response.mean_new, outcome.mean_new
crossed = m_out.mean() + ((y - m_out) / z_out).sum() / len(y)
print(f"cross-fitted {crossed:.3f}, as before {by_hand:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It moves by less than a standard error. Cross-fitting gives residuals of the right size, but it cannot
# supply them where nobody responded.
# :::
#
# ## Further reading
#
# {cite:t}`chernozhukov2018` give the theory of augmented estimators with flexible models and
# cross-fitting. It too needs a floor on the propensity.
