# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Why AIPWT is doubly robust
#
# Augmented inverse probability weighting (AIPWT), which grew from the work of {cite:t}`robins1994`,
# averages a prediction $m_i$ for everyone and then corrects it by the respondents' weighted residuals:
#
# $$
# \hat\mu = \frac1n \sum_{i=1}^n \left[ m_i + \frac{R_i}{Z_i}\,(y_i - m_i) \right].
# $$
#
# Here $Z_i$ is the estimated propensity. We prove that $\hat\mu$ tends to $\mu$ if either model is right.
# This is the result of the paper's Web Appendix A.
#
# ## Assumptions
#
# 1. The $n$ people are independent draws from one population, and $E|y|$ is finite.
# 2. **Missing at random:** given $x$, $R$ is independent of $y$.
# 3. **The fits settle down.** As $n$ grows the mean model tends to some function $m^*(x)$, and the
#    propensity model to some $\pi^*(x)$. A wrong model has a limit too: the best approximation that its
#    form allows.
# 4. **Positivity:** the true propensity $\pi_0$, the fitted one and its limit all stay above some
#    $c > 0$.
# 5. The fits are regular enough for averages over them to tend to expectations over their limits. Linear
#    and logistic regressions on bounded covariates are.
#
# A model is *right* if its limit is the truth: $m^* = m_0$, or $\pi^* = \pi_0$.
#
# ## The proof
#
# **Step 1: take the limit.** By assumptions 1, 3, 4 and 5, the law of large numbers gives
#
# $$
# \hat\mu \;\to\; E\left[ m^* + \frac{R}{\pi^*}\,(y - m^*) \right].
# $$
#
# Positivity is what lets us divide: without it a few huge terms can keep the average from settling.
#
# **Step 2: set $\mu$ apart.** Write $m^* = y - (y - m^*)$ in the first term. As $E[y] = \mu$, the limit
# is
#
# $$
# \mu + E\left[ \left(\frac{R}{\pi^*} - 1\right)(y - m^*) \right].
# $$
#
# The second term is the bias.
#
# **Step 3: hold $x$ fixed.** Then $m^*$ and $\pi^*$ are constants. The first factor is random only
# through $R$ and the second only through $y$, so by assumption 2 they are independent, and the mean of
# their product is the product of their means. Those are
#
# $$
# E\left[\frac{R}{\pi^*} - 1 \,\middle|\, x\right] = \frac{\pi_0(x)}{\pi^*(x)} - 1
# $$
#
# and $E[y - m^* \mid x] = m_0(x) - m^*(x)$.
#
# **Step 4: average over $x$.**
#
# $$
# \text{bias} = E\left[ \left(\frac{\pi_0}{\pi^*} - 1\right)(m_0 - m^*) \right].
# $$ (aipwt-bias)
#
# If the propensity model is right, the first factor is $\pi_0 / \pi_0 - 1 = 0$ at every $x$. If the mean
# model is right, the second is $m_0(x) - m_0(x) = 0$ at every $x$. Either way the bias is 0. ∎
#
# :::{note}
# The paper's proof reaches the same result with three slips. It does not state positivity. It has both
# models' coefficients tend to their true values, where a wrong model has only a limit. And it ends with
# $\mu - \mu$, though given $x$ each term is $m_0(x)$.
# :::
#
# ## What the formula says
#
# The bias {eq}`aipwt-bias` is a *product* of two errors. Two small errors make a very small bias, which
# is the hope behind using BART for both. But the propensity's error is a *ratio*. Where the truth is 0.05
# and the model says 0.001, the mean model's error counts 49 times over.
#
# ## Watching it happen
#
# We draw data in which every assumption holds. Two covariates are uniform on $(-1, 1)$, and both true
# models have an interaction $x_1 x_2$. To break a model, we leave its interaction out.

# %% tags=["parameters"]
data_sets = 60

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all
from robust2.reports import figures

# %%
import numpy as np
import statsmodels.formula.api as smf

import robust2
from robust2.reports.demonstrations import BOUNDED, point_estimates

estimates = point_estimates(
    BOUNDED, ["aipwt"], [250, 1000, 4000, 16000], data_sets
)

# %% tags=["remove-input"] mystnb={"figure": {"caption": "AIPWT as the sample grows: the mean estimate, and the band that holds 90% of them. The dotted line is the truth.", "name": "fig-aipwt-growth"}, "image": {"alt": "Four panels. In the first three a band narrows onto the true mean of 10. In the last, with both models wrong, it narrows onto a value well above 10."}}
figures.growth(estimates, BOUNDED.truth);

# %% [markdown]
# With either model right the band closes on the truth. With both wrong it closes just as surely on
# something else. Equation {eq}`aipwt-bias` should say where, and one very large sample gives us the
# limits to put in it.

# %%
large = robust2.datasets.simulate(BOUNDED, 200_000, truth=True)
large["r"] = large["y"].notna().astype(int)
mean_limit = smf.ols("y ~ x1 + x2", large).fit().predict(large)
propensity_limit = smf.logit("r ~ x1 + x2", large).fit(disp=False).predict()
true_mean = large.eval("10 + 2 * x1 + x2 + 3 * x1 * x2")

formula = np.mean(
    (large["propensity"] / propensity_limit - 1) * (true_mean - mean_limit)
)

# %% tags=["remove-cell"]
wrong = estimates.query("situation == 'both_wrong' and n == 16000")["estimate"] - BOUNDED.truth
glue_all(formula=formula, simulated=wrong.mean(), error=wrong.sem(), sets=data_sets)

# %% [markdown]
# The formula gives a bias of {glue:text}`formula:.3f`. The {glue:text}`sets:.0f` largest samples have a
# mean error of {glue:text}`simulated:.3f`, with a Monte Carlo error of {glue:text}`error:.3f`.
#
# {doc}`aipwt` builds the estimator by hand, and shows what happens when positivity nearly fails.
