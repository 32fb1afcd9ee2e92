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
# # Penalised spline of propensity prediction (PSPP)
#
# {doc}`AIPWT <aipwt>` gets its second chance by dividing by the propensity, and pays for it when a
# propensity is tiny. {term}`PSPP` gets a second chance without dividing: it uses the propensity as a
# *predictor*. It is due to {cite:t}`little2004`, and we use the later form of {cite:t}`zhang2009`.
#
# ## The idea
#
# Among people with the same propensity, the respondents are a random subset. So a regression that is right
# on average at each value of the propensity will impute the right total, whatever else it gets wrong.
#
# We do not know the shape of the outcome's relation to the estimated propensity $Z$, so we need a curve
# that can take any shape. A *spline* builds one from hinges. The hinge $(Z - k)_+$ is 0 up to its *knot*
# $k$, and then rises with slope 1. Adding a multiple of it to a line bends the line at $k$.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.simulations import summarise

use_book_style()
study = load(results() / "simulations")

# %% tags=["hide-input"] mystnb={"figure": {"caption": "How a spline bends. Each hinge, times its coefficient, changes the slope at one knot and leaves the curve to its left alone.", "name": "fig-hinges"}, "image": {"alt": "On the left, a rising straight line and three hinges, each flat until its knot and then sloping. On the right their sum, which rises, levels off, falls and rises again, with a corner at each knot."}}
import matplotlib.pyplot as plt
import numpy as np

from robust2.plots.style import COLOURS, GREY

INK = COLOURS["pspp"]
grid = np.linspace(0, 1, 201)
bends = {0.25: -3.5, 0.5: -2.5, 0.75: 4}
pieces = [u * np.maximum(grid - k, 0) for k, u in bends.items()]
figure, (left, right) = plt.subplots(1, 2, figsize=(5.2, 2.7))
left.plot(grid, 4 * grid, color=GREY)
left.plot(grid, np.transpose(pieces), color=INK)
right.plot(grid, 4 * grid + sum(pieces), color=INK, linewidth=2)
for ax, title in [(left, "A line and three hinges"), (right, "Their sum")]:
    ax.set(title=title, xlabel="Propensity Z", xticks=list(bends))
    ax.grid(axis="x")

# %% [markdown]
# PSPP's mean model is such a spline, with twenty knots, plus the terms $v(x)$ of an ordinary regression:
#
# $$
# \begin{aligned}
# m ={}& \beta_0 + \beta_1 Z + \sum_{j=1}^{20} u_j\,(Z - k_j)_+ \\
# &+ \eta^\top v(x).
# \end{aligned}
# $$
#
# Twenty free bends would chase noise, so the fit minimises the sum of squared residuals plus a *penalty*,
# $\lambda \sum u_j^2$. That makes it a {term}`penalised spline`. Then we impute, as MLR does.
#
# ## By hand
#
# To give the spline work to do, we take a sample from the {doc}`quadratic scenario <quadratic>`. Its true
# mean is also 10, but its outcome plunges where the propensity is low. We use the right propensity model
# and a wrong mean model.
#
# **Step 1: estimate the propensity,** by logistic regression.

# %%
import numpy as np
import statsmodels.formula.api as smf

import robust2

data = robust2.datasets.simulate("quadratic", n=1000, seed=1)
seen = data["y"].notna().to_numpy()
response = smf.logit("r ~ x1 * x2", data.assign(r=1 * seen))
z = response.fit(disp=False).predict()

# %% [markdown]
# **Step 2: make the columns.** The knots are equally spaced inside the respondents' range of $Z$. Four
# columns go unpenalised: the intercept, $Z$ and the two covariates.

# %%
knots = np.linspace(z[seen].min(), z[seen].max(), 22)[1:-1]
hinges = np.maximum(z[:, None] - knots, 0)
design = np.column_stack([np.ones(len(data)), data[["x1", "x2"]], z, hinges])
train, y = design[seen], data["y"].dropna().to_numpy()

# %% [markdown]
# **Step 3: fit for a given penalty.** This is ridge regression. Least squares solves
# $X^\top X\,b = X^\top y$, and the penalty adds $\lambda$ to the hinges' places on the diagonal.

# %%
def matrix(penalty):
    return train.T @ train + penalty * np.diag([0] * 4 + [1] * 20)


def coefficients(penalty):
    return np.linalg.solve(matrix(penalty), train.T @ y)

# %% [markdown]
# **Step 4: let the data choose the penalty.** Penalising the $u_j$ is the same as treating them as random
# effects, drawn from a normal distribution whose variance is the noise's over $\lambda$. So $\lambda$ can
# be estimated as in any mixed model, by restricted maximum likelihood ({term}`REML`). Its criterion sets
# the misfit against the freedom that the curve was given.

# %%
def criterion(penalty):
    """Minus twice the restricted log likelihood, up to a constant."""
    misfit = y @ (y - train @ coefficients(penalty))
    freedom = np.linalg.slogdet(matrix(penalty))[1] - 20 * np.log(penalty)
    return (len(y) - 4) * np.log(misfit) + freedom


best = min(np.logspace(-5, 3, 801), key=criterion)

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The spline under three penalties. Dots are the respondents' outcomes, less the part that the REML fit puts down to x1 and x2. In the shaded strip there are only nonrespondents, and each curve runs on in a straight line.", "name": "fig-pspp-spline"}, "image": {"alt": "Three panels of outcomes that rise steeply at low propensities and then level off. With a huge penalty the fit is a straight line that misses the lowest points. With the REML penalty it bends smoothly to follow them. With almost none it zigzags, and shoots upwards beyond the last respondent."}}
from robust2.plots.style import ORANGE

penalties = {"Huge penalty": 1e6, "REML's penalty": best, "Almost none": 1e-8}
order = np.argsort(z)
adjusted = y - train[:, 1:3] @ coefficients(best)[1:3]
figure, axes = plt.subplots(3, figsize=(5.2, 6), sharex=True, sharey=True)
for ax, (title, penalty) in zip(axes, penalties.items(), strict=True):
    curve = np.delete(design, [1, 2], 1) @ np.delete(coefficients(penalty), [1, 2])
    ax.axvspan(0, z[seen].min(), color=ORANGE, alpha=0.15, lw=0)
    ax.plot(z[seen], adjusted, ".", color="#999999", markersize=3)
    ax.plot(z[order], curve[order], color=INK, linewidth=2)
    ax.set(title=title, ylim=(adjusted.min() - 4, adjusted.max() + 2))
axes[1].set_ylabel("Outcome y, less its linear part")
axes[2].set_xlabel("Estimated propensity Z");

# %% [markdown]
# **Step 5: impute, and average.** For comparison we do the same with a huge penalty, which leaves a
# straight line in $Z$.

# %%
def imputed_mean(penalty):
    return np.where(seen, data["y"], design @ coefficients(penalty)).mean()


by_hand = imputed_mean(best)
print(f"straight line {imputed_mean(1e6):.3f}, spline {by_hand:.3f}")

# %% [markdown]
# The bend takes the estimate more than halfway from the straight line's to the truth. The mean formula
# knows nothing of the plunge. The spline finds much of it, because it happens where the propensity is low.
#
# ## With the package

# %%
formulas = {"propensity": "x1 * x2", "mean": "x1 + x2"}
table = robust2.compare(data, "y", ["mlr", "pspp"], **formulas)
assert abs(table.loc["pspp", "estimate"] - by_hand) < 1e-3
table.round(3)

# %% tags=["remove-cell"]
quadratic = summarise(study, "quadratic", inference="bootstrap")
right = quadratic.loc["propensity_correct"]
glue_all(
    wrong=quadratic.loc[("both_wrong", "pspp"), "bias"],
    edge=right.loc["pspp", "bias"],
    mlr=right.loc["mlr", "bias"],
    cover=right.loc["pspp", "coverage"],
    rmse=right.loc["pspp", "rmse"],
    aipwt=right.loc["aipwt", "rmse"],
)

# %% [markdown]
# PSPP is much nearer to 10 than MLR is with the same mean formula. Its interval is longer, because the
# left end of the curve rests on a few respondents.
#
# Over the simulation study's {term}`single fits <single fit>` in this situation, its bias is
# {glue:text}`edge:.2f` against MLR's {glue:text}`mlr:.2f`. It is also steadier than AIPWT, with an
# {term}`RMSE` of {glue:text}`rmse:.2f` against {glue:text}`aipwt:.2f`.
#
# ## Where it fails
#
# **Beyond the respondents.** In the shaded strip of {numref}`fig-pspp-spline` the spline can only go on in
# a straight line, while the true outcomes fall ever faster. This {term}`extrapolation` leaves some bias
# although the propensity model is right, and the 95% interval covers only {glue:text}`cover:.0f`% of the
# time.
#
# **With both models wrong,** the spline is a curve in the wrong propensity, and the bias rises to
# {glue:text}`wrong:.2f`.
#
# {doc}`The next chapter <theory_pspp>` proves that PSPP is doubly robust, and shows what the proof needs.
#
# ## Exercises
#
# **1.** How much does the number of knots matter? Try 0, 5, 20 and 40 with the option `knots`.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
quick = {"method": "pspp", "inference": "none", **formulas}
for count in (0, 5, 20, 40):
    result = robust2.estimate(data, "y", knots=count, **quick)
    print(f"{count:2} knots: {result.estimate:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# With none we get the straight line. Once there are enough, more change little, because the penalty and not
# the number of knots decides how much the curve bends.
# :::
#
# **2.** Compare 0 knots with 20 on the linear scenario's sample. Why do they matter so little there?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
other = robust2.datasets.simulate("linear", n=len(data), seed=1)
for count in (0, 20):
    result = robust2.estimate(other, "y", knots=count, **quick)
    print(f"{count:2} knots: {result.estimate:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# In that scenario the true mean is a linear function of the logit of the propensity, and the logit is
# nearly straight over the range where the respondents lie. A line in $Z$ already supplies the missing
# interaction, and the hinges add little. On this sample the line happens to be a little nearer to 10.
# :::
#
# **3.** With `degree=3` the pieces are cubic. Compare the estimate and its standard error with those of
# straight pieces. Where would the two curves differ most?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
for degree in (1, 3):
    result = robust2.estimate(data, "y", method="pspp", degree=degree, **formulas)
    print(f"degree {degree}: {result.estimate:.3f} ({result.std_error:.3f})")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# In the shaded strip. Among the respondents either degree can follow the data, but beyond them a cubic goes
# on curving. It can follow a plunge further, but a resample can send it anywhere: its standard error is
# many times as large.
# :::
#
# ## Further reading
#
# {cite:t}`little2004` proposed PSPP, and {cite:t}`zhang2009` modified and extended it.
# {cite:t}`ruppert2003` is the textbook on penalised splines as mixed models.
