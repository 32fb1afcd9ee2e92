# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Why PSPP is doubly robust
#
# Penalised spline of propensity prediction (PSPP) never divides by the propensity. It uses it as a
# *predictor*. Among the respondents it fits
#
# $$
# m = s(Z) + \eta^\top v(x),
# $$
#
# where $s$ is a spline, a flexible curve, and $v(x)$ holds the terms of an ordinary mean model. Then it
# *fills*: it keeps each observed $y$, puts $m$ where $y$ is missing, and averages. We prove that this too
# tends to $\mu$ if either model is right, which is the result of the paper's Web Appendix B.
#
# ## Assumptions
#
# We keep the five of {doc}`theory_aipwt`, and add two about the spline. Call the set of curves that it
# can make $\mathcal S$; it includes every constant.
#
# 6. **The penalty fades.** With a fixed number of knots, the data outweigh the penalty as $n$ grows. The
#    fit then tends to the least-squares fit $m^* = s^*(Z) + \eta^{*\top} v(x)$ among respondents, with
#    $Z$ at its limit.
# 7. **The spline is rich enough.** When $Z$ is the true propensity, $E[y \mid Z]$ is in $\mathcal S$, and
#    so is $E[v_j(x) \mid Z]$ for *each* term $v_j$.
#
# The last is needed only when the mean model is wrong.
#
# ## The proof
#
# Write $e = y - m^*$ for the residual.
#
# **Step 1: find the bias.** The filled column is $y - (1 - R)\,e$, so
#
# $$
# \hat\mu \;\to\; \mu - E[(1 - R)\,e].
# $$
#
# We must show that the residuals average 0 among the people who are missing.
#
# **Step 2: suppose the mean model is right.** Then $m_0(x)$ is one of the functions that the model can
# make, with $s$ a constant. Because $y$ is missing at random, $m_0$ is also the respondents' regression,
# so least squares picks it: $m^* = m_0$ among respondents and, by positivity, everywhere. Now
# $E[e \mid x] = 0$, and so
#
# $$
# E[(1 - R)\,e] = E\big[(1 - \pi_0)\,E[e \mid x]\big] = 0,
# $$
#
# whatever $Z$ is. That is half the result. For the rest, suppose instead that $Z = \pi_0(x)$.
#
# **Step 3: the propensity balances.** Given $x$ and $y$, the chance that $R = 1$ is $Z$. So among people
# with one value of $Z$, the respondents are a random subset {cite:p}`rosenbaum1983`. With
# $g(Z) = E[e \mid Z]$,
#
# $$
# E[R\,e \mid Z] = Z\,g(Z),
# $$
#
# and likewise $E[(1 - R)\,e \mid Z] = (1 - Z)\,g(Z)$.
#
# **Step 4: use least squares.** The respondents' residuals are orthogonal to everything that the model
# can make. So for every curve $h$ in $\mathcal S$,
#
# $$
# 0 = E[R\,e\,h(Z)] = E[Z\,g(Z)\,h(Z)].
# $$ (pspp-normal)
#
# **Step 5: $g$ is itself such a curve.** Average $e$ given $Z$, term by term:
#
# $$
# g(Z) = E[y \mid Z] - s^*(Z) - \eta^{*\top} E[v \mid Z].
# $$
#
# By assumption 7 each piece is in $\mathcal S$. So we may take $h = g$ in {eq}`pspp-normal`, and get
# $E[Z\,g(Z)^2] = 0$. As $Z > 0$, that forces $g = 0$.
#
# **Step 6: conclude.** By step 3, $E[(1 - R)\,e] = E[(1 - Z)\,g(Z)] = 0$. ∎
#
# :::{note}
# The paper's argument leaves assumption 7 unstated, and cites a lemma for the last steps. The proof above
# is self-contained, and shows where the assumption enters.
# :::
#
# ## When the spline is not quite rich enough
#
# Twenty straight pieces seldom make a curve exactly. Still, {eq}`pspp-normal` lets us subtract any $h$ in
# $\mathcal S$ from the bias at no cost:
#
# $$
# \text{bias} = -E\left[ Z\,g(Z) \left(\frac{1 - Z}{Z} - h(Z)\right) \right].
# $$
#
# This is again a product of two errors: what the spline misses of the residuals' trend, and what it
# misses of the odds $(1 - Z) / Z$. Both are tiny unless $Z$ comes close to 0, where the odds climb too
# steeply for any spline. So PSPP needs positivity as much as AIPWT does, although it never divides.
#
# ## Watching it happen
#
# The data are those of the last chapter. To break a model, we leave out its interaction.

# %% tags=["parameters"]
data_sets = 60

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all
from robust2.reports import figures

# %%
from robust2.reports.demonstrations import BOUNDED, point_estimates

estimates = point_estimates(
    BOUNDED, ["pspp"], [250, 1000, 4000, 16000], data_sets
)

# %% tags=["remove-input"] mystnb={"figure": {"caption": "PSPP as the sample grows: the mean estimate, and the band that holds 90% of them. The dotted line is the truth.", "name": "fig-pspp-growth"}, "image": {"alt": "Four panels. In the first three a band narrows onto the true mean of 10. In the last, with both models wrong, it narrows onto a value above 10."}}
figures.growth(estimates, BOUNDED.truth);

# %% tags=["remove-cell"]
largest = (estimates.query("n == 16000")["estimate"] - BOUNDED.truth).groupby(
    estimates["situation"]
)
glue_all(
    right=largest.mean()["propensity_correct"],
    wrong=largest.mean()["both_wrong"],
    error=largest.sem().max(),
    sets=data_sets,
)

# %% [markdown]
# Over the {glue:text}`sets:.0f` largest samples, the mean error is {glue:text}`right:z.3f` with only the
# propensity right, and {glue:text}`wrong:.3f` with both models wrong. Their Monte Carlo errors are at
# most {glue:text}`error:.3f`.
#
# Double robustness gives two chances to be right, and no promise if both are missed. The next chapter
# introduces a model that is harder to get wrong.
