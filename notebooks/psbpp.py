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
# # Penalised spline of BART propensity prediction (PSBPP)
#
# {doc}`PSPP <pspp>` is protected by a right propensity model, but a logistic regression is as easy to get
# wrong as a linear one. An analyst who forgets an interaction in one will probably forget it in the other.
# {term}`PSBPP` keeps the spline, and lets BART find the propensity.
#
# ## The idea
#
# Take $Z$ from {doc}`probit BART <trees>`, which needs no formula:
#
# $$
# Z = \text{posterior mean of } \Phi\big(G(x)\big).
# $$
#
# Then fit PSPP's mean model to the respondents, and impute its predictions:
#
# $$
# m = s(Z) + \eta^\top v(x).
# $$
#
# The estimate is good if the mean formula is right, or so far as BART finds the propensity. And where trees
# are flat beyond the respondents, the spline carries its trend on.
#
# ## By hand
#
# The sample is the linear scenario's, whose true mean is 10. No part of the analysis is told of the
# interaction.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %% [markdown]
# **Step 1: estimate the propensity,** by probit BART on everyone.

# %%
import numpy as np
import statsmodels.api as sm

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)
x, seen = data[["x1", "x2"]], data["y"].notna().to_numpy()
z = robust2.bart.fit(x, seen, link="probit").mean

# %% tags=["hide-input"] mystnb={"figure": {"caption": "Two estimates of each person's propensity against the truth. Neither model was told of the interaction. Perfect estimates would lie on the dotted line.", "name": "fig-psbpp-propensity"}, "image": {"alt": "Two scatter plots. The logistic estimates bear little relation to the true propensity. BART's rise with it, but lie above the diagonal at the lowest propensities."}}
import matplotlib.pyplot as plt
from robust2.plots import COLOURS

full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
logistic = sm.Logit(seen, sm.add_constant(x)).fit(disp=False).predict()
panels = [("Logistic regression", logistic, "pspp"), ("Probit BART", z, "psbpp")]
figure, axes = plt.subplots(1, 2, figsize=(5.2, 3), sharey=True)
for ax, (title, score, method) in zip(axes, panels, strict=True):
    ax.plot(full["propensity"], score, ".", c=COLOURS[method], ms=3)
    ax.axline((0, 0), slope=1, color="black", linestyle=":")
    ax.set(title=title, xlabel="True propensity")
axes[0].set_ylabel("Estimated propensity");

# %% [markdown]
# BART's estimate is noisy, but it has found who seldom responds. The logistic regression has not.
#
# **Step 2: make the spline's columns,** just as for PSPP.

# %%
fixed = np.column_stack([np.ones(len(data)), z, x])
knots = np.linspace(z[seen].min(), z[seen].max(), 22)[1:-1]
hinges = np.maximum(z[:, None] - knots, 0)

# %% [markdown]
# **Step 3: fit it.** For PSPP we wrote out {term}`REML` ourselves. This time statsmodels fits the spline as
# the mixed model that it is. All the respondents form one group, and the hinges' coefficients are random
# effects that share one variance.

# %%
from statsmodels.regression.mixed_linear_model import VCSpec

names = [f"knot {j}" for j in range(20)]
random = VCSpec(["hinges"], [[names]], [[hinges[seen]]])
one_group = np.zeros(seen.sum())
model = sm.MixedLM(data["y"].dropna(), fixed[seen], one_group, exog_vc=random)
spline = model.fit()

# %% [markdown]
# **Step 4: impute, and average.**

# %%
m = fixed @ spline.fe_params + hinges @ spline.random_effects[0]
by_hand = np.where(seen, data["y"], m).mean()
print(f"by hand {by_hand:.3f}")

# %% [markdown]
# ## With the package
#
# Without formulas, each regression takes the main effects, so both of PSPP's models are wrong.

# %%
table = robust2.compare(data, "y", ["pspp", "psbpp"], resamples=100)
gap = abs(table.loc["psbpp", "estimate"] - by_hand)
assert gap < 0.3 * table.loc["psbpp", "std_error"]
table.round(3)

# %% tags=["remove-cell"]
linear, quadratic = (
    summarise(study, name, inference="bootstrap").loc["both_wrong"]
    for name in ("linear", "quadratic")
)
smooth = summarise(study, "kang_schafer", inference="bootstrap").loc["propensity_correct"]
glue_all(
    before=linear.loc["pspp", "bias"],
    after=linear.loc["psbpp", "bias"],
    length=quadratic.loc["psbpp", "length"] / quadratic.loc["bartps", "length"],
    bias=smooth.loc["psbpp", "bias"],
    pooled=summarise(study, "kang_schafer").loc[("propensity_correct", "psbpp"), "bias"],
    pspp=smooth.loc["pspp", "bias"],
)

# %% [markdown]
# The package runs a different random chain, so it agrees with us to a small part of a standard error and
# not exactly. PSBPP is nearer to 10 than PSPP is, as is usual in this scenario: over the simulation study's
# {term}`single fits <single fit>`, their biases are {glue:text}`after:.2f` and {glue:text}`before:.2f`.
#
# ## Where it fails
#
# **BART's propensity is not the true one.** Its prior pulls extreme propensities towards one half, as the
# lowest points of {numref}`fig-psbpp-propensity` show. People whose true propensities differ then share one
# $Z$, and the spline cannot tell them apart. So where a logistic regression happens to be right, it does
# better. On {doc}`Kang-Schafer data <kang_schafer>` with only the propensity model right, single fits of
# PSBPP have a bias of {glue:text}`bias:.2f`, against PSPP's {glue:text}`pspp:z.2f`. Under the
# {term}`paper's rule`, which that chapter follows, PSBPP's is {glue:text}`pooled:.2f`.
#
# **Carrying a trend on is risky.** Below the respondents the spline is a straight line whose slope rests on
# a few people, and a resample can send it far off. In the {doc}`quadratic scenario <quadratic>` with both
# models wrong, PSBPP's bootstrap interval is on average {glue:text}`length:.1f` times as long as that of
# {doc}`BARTps <bartps>`, the next estimator.
#
# ## Exercises
#
# **1.** Among the people whose true propensity is below 0.1, what does BART estimate on average? How many of
# them responded?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
full = robust2.datasets.simulate("linear", n=len(data), seed=1, truth=True)
rare = full["propensity"].to_numpy() < 0.1
print(f"{seen[rare].sum()} of {rare.sum()} responded")
print(f"true {full['propensity'][rare].mean():.2f}, BART {z[rare].mean():.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# About twice the truth. A handful of zeros is weak evidence against a prior that is centred on one half.
# This matters less to a spline than it would to a weight, since the spline needs $Z$ only to tell these
# people from the rest.
# :::
#
# **2.** PSBPP still takes a mean formula. Give it the right one. What happens to the estimate, and to its
# standard error?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
informed = robust2.compare(data, "y", ["psbpp"], mean="x1 * x2", resamples=100)
for name, found in [("x1 + x2", table), ("x1 * x2", informed)]:
    row = found.loc["psbpp"]
    print(f"{name}: {row['estimate']:.3f} ({row['std_error']:.3f})")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The estimate moves by less than a standard error: the spline had already done most of the interaction's
# work. But with the right formula the result no longer leans on BART's noisy propensity, and here it is a little
# more precise. Put what you know in the formula.
# :::
#
# ## Further reading
#
# PSBPP is one of the proposals of {cite:t}`tan2018`. It builds on the spline of {cite:t}`zhang2009` and the
# probit BART of {cite:t}`chipman2010`.
