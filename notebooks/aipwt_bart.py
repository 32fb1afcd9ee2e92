# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # AIPWT with BART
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
# and take $m$ from BART and $Z$ from probit BART, each at its posterior mean.
#
# ## By hand

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results
from robust2.reports.simulations import summarise

study = load(results() / "simulations")

# %%
import numpy as np

import robust2

# The true mean is 10.
data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, y, seen = data[["x1", "x2"]], data["y"], data["y"].notna()

z = robust2.bart.fit(x, seen, link="probit").mean
m = robust2.bart.fit(x[seen], y[seen], X_new=x).mean_new
correction = ((y - m) / z).fillna(0).mean()
by_hand = m.mean() + correction
print(
    f"predictions {m.mean():.3f}, correction {correction:+.3f}, least propensity {z[seen].min():.2f}"
)

# %% [markdown]
# ## With the package

# %%
result = robust2.estimate(data, "y", method="aipwt_bart", resamples=100)
assert abs(result.estimate - by_hand) < 0.3 * result.std_error
print(
    f"by hand {by_hand:.3f}, package {result.estimate:.3f}, standard error {result.std_error:.3f}"
)

# %% [markdown]
# They differ only by the chains' randomness.
#
# ## Where it fails

# %% tags=["remove-cell"]
quadratic, kang = (
    summarise(study, name).loc["both_wrong"] for name in ("quadratic", "kang_schafer")
)
glue_all(
    tamed=kang.loc["aipwt_bart", "rmse"],
    wild=kang.loc["aipwt", "rmse"],
    bias=quadratic.loc["aipwt_bart", "bias"],
    plain=quadratic.loc["bart", "bias"],
    cover=quadratic.loc["aipwt_bart", "coverage"],
)

# %% [markdown]
# BART's prior keeps $Z$ away from 0, which cures AIPWT's wildness. On Kang-Schafer data with both models
# wrong, the RMSE falls from {glue:text}`wild:,.0f` to {glue:text}`tamed:.2f`.
#
# But the correction is weak. It can only use residuals where there are respondents, and there BART has
# already fitted well. BART's real errors lie where there are none. In the
# {doc}`quadratic scenario <quadratic>` the correction takes the bias only from {glue:text}`plain:.2f` to
# {glue:text}`bias:.2f`, and the interval covers {glue:text}`cover:.0f`% of the time.
#
# ## Exercise
#
# BART's residuals are too small on the rows that it was fitted to. *Cross-fitting* avoids that: predict
# each fifth of the data from the other four. Does it change the estimate here?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
fold = np.arange(1000) % 5
m_out, z_out = np.empty((2, 1000))
for k in range(5):
    rest, held = fold != k, fold == k
    z_out[held] = robust2.bart.fit(
        x[rest], seen[rest], x[held], link="probit"
    ).mean_new
    m_out[held] = robust2.bart.fit(
        x[rest & seen], y[rest & seen], x[held]
    ).mean_new
crossed = (m_out + ((y - m_out) / z_out).fillna(0)).mean()
print(f"cross-fitted {crossed:.3f}, as before {by_hand:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It moves by less than a standard error. Cross-fitting makes the residuals honest, but it cannot supply
# residuals where nobody responded.
# :::
