# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Complete cases and MLR
#
# These are the two baselines. The first ignores the missing values. The second, which the paper calls MLR
# for multiple linear regression, predicts them.
#
# ## The idea
#
# The *complete-case* mean averages the observed outcomes. It is right only if the respondents are, on
# average, like everyone else.
#
# MLR fits a linear regression to the respondents, and *fills*: it keeps each observed $y$, and puts the
# prediction $m$ where $y$ is missing.
#
# $$
# \hat\mu_{\text{MLR}} = \frac1n \sum_i \big[ R_i\,y_i + (1 - R_i)\,m_i \big].
# $$
#
# It is right if the regression has the right form.
#
# ## By hand
#
# Each estimator's chapter uses the paper's {doc}`linear scenario <linear>`. The true mean is 10, about
# half the outcomes are missing, and both the outcome and the chance of seeing it depend on `x1`, `x2` and
# their product.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, results
from robust2.reports.simulations import summarise

study = load(results() / "simulations")

# %%
import statsmodels.formula.api as smf

import robust2

data = robust2.datasets.simulate("linear", n=1000, seed=1)

complete_cases = data["y"].mean()
# The fit skips rows without y.
m = smf.ols("y ~ x1 * x2", data).fit().predict(data)
by_hand = data["y"].fillna(m).mean()
print(f"complete cases {complete_cases:.4f}, MLR {by_hand:.4f}")

# %% [markdown]
# ## With the package

# %%
table = robust2.compare(data, "y", ["complete_case", "mlr"], mean="x1 * x2")
assert abs(table["estimate"] - [complete_cases, by_hand]).max() < 1e-8
table.round(4)

# %% [markdown]
# The estimates are the same, and now have intervals. That of the complete cases is nowhere near 10.
#
# ## Where it fails
#
# MLR has one model, and nothing to fall back on. Leave out the interaction:

# %%
wrong = robust2.estimate(data, "y", method="mlr", mean="x1 + x2")
wrong

# %% tags=["remove-cell"]
stored = summarise(study, "linear", inference="bootstrap").loc["both_wrong"]
glue_all(
    bias=stored.loc["mlr", "bias"],
    cc=stored.loc["complete_case", "bias"],
    cover=stored.loc["mlr", "coverage"],
)

# %% [markdown]
# That was no unlucky sample. Over the simulation study this model has a bias of {glue:text}`bias:.2f`,
# against {glue:text}`cc:.2f` for doing nothing, and its 95% interval holds the truth
# {glue:text}`cover:.0f`% of the time.
#
# ## Exercise
#
# Would it matter if we replaced the observed outcomes by their predictions too?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
print(f"filled {by_hand:.6f}, all predicted {m.mean():.6f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Not for the mean. A regression with an intercept has residuals that add up to 0, so the respondents'
# predictions have the same total as their outcomes. It matters for anything else: predictions vary less
# than outcomes do, so filling understates a variance or a tail. See {doc}`beyond_the_mean`.
# :::
