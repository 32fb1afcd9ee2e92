# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # PSPP
#
# ## The idea
#
# Among people with the same propensity, respondents are a random subset. So a regression that follows the
# propensity closely enough cannot be far off on average, whatever else it gets wrong. PSPP, penalised
# spline of propensity prediction, gives the mean model a flexible curve in $Z$:
#
# $$
# \begin{aligned}
# m ={}& \beta_0 + \beta_1 Z + \sum_{j=1}^{20} u_j\,(Z - k_j)_+ \\
# &+ \eta^\top v(x).
# \end{aligned}
# $$
#
# Each hinge $(Z - k_j)_+$ lets the line bend at the knot $k_j$, and $v(x)$ holds the mean model's usual
# terms. Twenty free bends would chase noise, so the fit pays a penalty $\lambda \sum u_j^2$. Treating the
# $u_j$ as random effects lets the data choose $\lambda$, by restricted maximum likelihood (REML). Then we
# fill, as MLR does. {doc}`theory_pspp` has the proof.
#
# ## By hand
#
# We use the right propensity model and the wrong mean model, so that the spline has work to do.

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
import statsmodels.formula.api as smf
from scipy.optimize import minimize_scalar

import robust2

# The true mean is 10.
data = robust2.datasets.simulate("linear", n=1000, seed=1)
seen, y = data["y"].notna().to_numpy(), data["y"].dropna().to_numpy()
z = (
    smf.logit("r ~ x1 * x2", data.assign(r=1 * seen))
    .fit(disp=False)
    .predict()
)

knots = np.linspace(z[seen].min(), z[seen].max(), 22)[1:-1]
design = np.column_stack(
    [
        np.ones(1000),
        z,
        data[["x1", "x2"]],
        np.maximum(z[:, None] - knots, 0),
    ]
)
train, penalised = design[seen], np.diag([0] * 4 + [1] * 20)


def fit(log_penalty):
    """The coefficients, and minus twice the restricted log likelihood."""
    precision = train.T @ train + np.exp(log_penalty) * penalised
    coefficients = np.linalg.solve(precision, train.T @ y)
    misfit = (len(y) - 4) * np.log(y @ (y - train @ coefficients))
    return coefficients, misfit + np.linalg.slogdet(precision)[
        1
    ] - 20 * log_penalty


best = minimize_scalar(
    lambda log_penalty: fit(log_penalty)[1], bounds=(-12, 8)
).x
m = design @ fit(best)[0]
by_hand = np.where(seen, data["y"], m).mean()

# %% tags=["hide-input"] mystnb={"figure": {"caption": "The respondents' outcomes, less the part that x1 and x2 predict, against the propensity. The spline is also drawn where only missing people lie.", "name": "fig-pspp-spline"}, "image": {"alt": "A cloud of points that rises with the propensity, and a curve through it that drops steeply at the left, where few points lie."}}
linear_part = design[:, 2:4] @ fit(best)[0][2:4]
plt.plot(
    z[seen],
    y - linear_part[seen],
    ".",
    color="#BBBBBB",
    label="respondents",
)
plt.plot(
    np.sort(z),
    (m - linear_part)[np.argsort(z)],
    color=COLOURS["pspp"],
    label="spline",
)
plt.xlabel("Estimated propensity Z")
plt.ylabel("Outcome y, less its linear part")
plt.legend();

# %% [markdown]
# The spline has picked up the interaction that the mean model lacks, because the propensity contains it.
#
# ## With the package

# %%
result = robust2.estimate(
    data, "y", method="pspp", propensity="x1 * x2", mean="x1 + x2"
)
assert abs(result.estimate - by_hand) < 1e-4
print(f"by hand {by_hand:.4f}, package {result.estimate:.4f}")

# %% [markdown]
# ## Where it fails
#
# With both models wrong, the spline is a curve in the wrong propensity. And below the least propensity of
# any respondent it can only go on in a straight line.

# %% tags=["remove-cell"]
linear, quadratic = (summarise(study, name) for name in ("linear", "quadratic"))
glue_all(
    wrong=linear.loc[("both_wrong", "pspp"), "bias"],
    edge=quadratic.loc[("propensity_correct", "pspp"), "bias"],
    rmse=linear.loc[("propensity_correct", "pspp"), "rmse"],
    aipwt=linear.loc[("propensity_correct", "aipwt"), "rmse"],
)

# %% [markdown]
# The first leaves a bias of {glue:text}`wrong:.2f` in the linear scenario. The second leaves
# {glue:text}`edge:.2f` in the {doc}`quadratic scenario <quadratic>`, where the outcome plunges at low
# propensities, although the propensity model is right.
#
# Where it works, it is steadier than AIPWT. In the case that we just fitted its RMSE is
# {glue:text}`rmse:.2f`, and AIPWT's {glue:text}`aipwt:.2f`.
#
# ## Exercise
#
# How much do the number of knots and the degree matter? Try 0, 5 and 40 knots, and a cubic spline.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
formulas = {"propensity": "x1 * x2", "mean": "x1 + x2"}
for count, degree in [(0, 1), (5, 1), (20, 1), (40, 1), (20, 3)]:
    other = robust2.estimate(
        data,
        "y",
        method="pspp",
        inference="none",
        knots=count,
        degree=degree,
        **formulas,
    )
    print(f"{count:2} knots, degree {degree}: {other.estimate:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Once there are enough knots, more change little: the penalty decides how much the curve bends. The
# degree matters only through how the curve runs on beyond the respondents.
# :::
