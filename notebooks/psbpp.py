# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # PSBPP
#
# ## The idea
#
# PSPP is safe if its propensity model is right, and a logistic regression seldom is. PSBPP keeps the
# spline and takes the propensity from {doc}`probit BART <trees>`, which needs no formula:
#
# $$
# Z = \text{posterior mean of } \Phi\big(G(x)\big),
# $$
#
# $$
# m = s(Z) + \eta^\top v(x).
# $$
#
# Then it fills. It is right if the mean formula is, or so far as BART finds the propensity.
#
# ## By hand
#
# The spline is the one that we built for {doc}`PSPP <pspp>`. This time statsmodels fits it, as the mixed
# model that it is. No part of the analysis is told of the interaction.

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt

from robust2.plots import COLOURS
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %%
import numpy as np
import statsmodels.api as sm
from statsmodels.regression.mixed_linear_model import VCSpec

import robust2

# The true mean is 10.
data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, seen = data[["x1", "x2"]], data["y"].notna().to_numpy()
z = robust2.bart.fit(x, seen, link="probit").mean

fixed = np.column_stack([np.ones(1000), z, x])
knots = np.linspace(z[seen].min(), z[seen].max(), 22)[1:-1]
hinges = np.maximum(z[:, None] - knots, 0)
names = [str(j) for j in range(20)]
random = VCSpec(["hinges"], [[names]], [[hinges[seen]]])
spline = sm.MixedLM(
    data["y"].dropna(), fixed[seen], np.zeros(seen.sum()), exog_vc=random
).fit()

m = fixed @ spline.fe_params + hinges @ spline.random_effects[0]
by_hand = np.where(seen, data["y"], m).mean()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "Two estimates of each person's propensity against the truth. Neither model was told of the interaction.", "name": "fig-psbpp-propensity"}, "image": {"alt": "Two scatter plots. The logistic estimates bear little relation to the true propensity, while BART's follow the diagonal."}}
full = robust2.datasets.simulate("linear", n=1000, seed=1, truth=True)
truth = full["propensity"]
logistic = sm.Logit(seen, sm.add_constant(x)).fit(disp=False).predict()
figure, axes = plt.subplots(1, 2, figsize=(6.5, 3.2), sharey=True)
for ax, title, score, method in zip(
    axes,
    ["Logistic regression", "Probit BART"],
    [logistic, z],
    ["pspp", "psbpp"],
    strict=True,
):
    ax.plot(truth, score, ".", color=COLOURS[method], markersize=3)
    ax.axline((0, 0), slope=1, color="black", linestyle=":")
    ax.set(title=title, xlabel="True propensity")
axes[0].set_ylabel("Estimated propensity");

# %% [markdown]
# ## With the package

# %%
table = robust2.compare(data, "y", ["pspp", "psbpp"], resamples=100)
gap = abs(table.loc["psbpp", "estimate"] - by_hand)
assert gap < 0.3 * table.loc["psbpp", "std_error"]
print(f"by hand {by_hand:.3f}")
table.round(3)

# %% [markdown]
# The package runs a different random chain, so the two agree to a small part of a standard error and not
# exactly.
#
# ## Where it fails

# %% tags=["remove-cell"]
quadratic = summarise(study, "quadratic", inference="bootstrap").loc["both_wrong"]
smooth = summarise(study, "kang_schafer", inference="bootstrap").loc["propensity_correct"]
glue_all(
    length=quadratic.loc["psbpp", "length"] / quadratic.loc["bartps", "length"],
    bias=smooth.loc["psbpp", "bias"],
    pspp=smooth.loc["pspp", "bias"],
)

# %% [markdown]
# BART's prior pulls extreme propensities towards one half, as {numref}`fig-psbpp-propensity` shows at its
# left. People whose true propensities differ then share one $Z$, and the spline cannot tell them apart.
# On {doc}`Kang-Schafer data <kang_schafer>`, where a logistic regression on the right covariates is
# exact, BART's rougher estimate leaves PSBPP with a bias of {glue:text}`bias:.2f` against PSPP's {glue:text}`pspp:z.2f`.
#
# The spline also runs on in a straight line below the respondents, and a resample can send that line far
# off. In the {doc}`quadratic scenario <quadratic>` PSBPP's bootstrap interval is on average
# {glue:text}`length:.1f` times as long as that of BARTps.
#
# ## Exercise
#
# PSBPP still takes a mean formula. Give it the right one. Does the estimate or its standard error change
# more?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
formulas = {"main effects": "x1 + x2", "with the interaction": "x1 * x2"}
methods = {
    name: {"method": "psbpp", "mean": mean}
    for name, mean in formulas.items()
}
robust2.compare(data, "y", methods, resamples=100).round(3)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The two estimates lie within about a standard error of each other: the spline had already done most of
# the interaction's work. But with the right formula the result no longer leans on BART's noisy
# propensity, so it is more precise. Put what you know in the formula.
# :::
