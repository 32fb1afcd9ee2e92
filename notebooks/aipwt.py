# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # AIPWT
#
# ## The idea
#
# If the mean model is wrong, its mistakes show in the respondents' residuals. Weight each residual by the
# inverse of that respondent's propensity, and they stand for the residuals of everyone. Their average
# estimates the model's bias, so add it back:
#
# $$
# \hat\mu_{\text{AIPWT}} = \frac1n \sum_i m_i \;+\; \frac1n \sum_i \frac{R_i}{Z_i}\,(y_i - m_i).
# $$
#
# Here $m$ comes from a linear regression and $Z$ from a logistic one. {doc}`theory_aipwt` proves that one
# right model is enough.
#
# ## By hand

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import numpy as np

from robust2.plots import COLOURS
from robust2.studies import load
from robust2.reports.prose import glue_all, results, use_book_style
from robust2.reports.labels import label
from robust2.reports.simulations import errors

use_book_style()
study = load(results() / "simulations")

# %%
import statsmodels.formula.api as smf

import robust2

# The true mean is 10.
data = robust2.datasets.simulate("linear", n=1000, seed=1)


def aipwt(data, propensity, mean):
    z = (
        smf.logit(f"r ~ {propensity}", data.assign(r=1 * data["y"].notna()))
        .fit(disp=False)
        .predict()
    )
    m = smf.ols(f"y ~ {mean}", data).fit().predict(data)
    return (m + ((data["y"] - m) / z).fillna(0)).mean()


right, wrong = "x1 * x2", "x1 + x2"
cases = {
    "both right": (right, right),
    "propensity right": (right, wrong),
    "mean right": (wrong, right),
    "both wrong": (wrong, wrong),
}
by_hand = [aipwt(data, *formulas) for formulas in cases.values()]

# %% [markdown]
# ## With the package
#
# `compare` takes your own labels for methods with different formulas.

# %%
methods = {
    name: {"method": "aipwt", "propensity": p, "mean": m}
    for name, (p, m) in cases.items()
}
table = robust2.compare(data, "y", methods).assign(by_hand=by_hand)
assert abs(table["estimate"] - table["by_hand"]).max() < 1e-6
table.round(4)

# %% [markdown]
# With either model right the estimate is within two standard errors of 10. With both wrong it is not.
#
# ## Where it fails
#
# AIPWT divides by $Z$. A wrong propensity model can give one respondent a tiny $Z$, and that person then
# decides the estimate. {cite:t}`kang2007` built {doc}`an example <kang_schafer>` to show it.

# %% tags=["remove-cell"]
found = errors(study, "kang_schafer")["both_wrong"]
glue_all(
    sets=len(found),
    median=found["aipwt"].median(),
    worst=found["aipwt"].min(),
    mlr=found["mlr"].abs().max(),
)

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The size of the error on each Kang-Schafer data set, from smallest to largest, with both models wrong. The vertical scale is logarithmic.", "name": "fig-aipwt-tail"}, "image": {"alt": "Two rising curves. That of AIPWT lies above that of MLR throughout, and shoots up by orders of magnitude at the right."}}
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
# The true mean is 210. Over {glue:text}`sets:.0f` data sets AIPWT's median error is
# {glue:text}`median:.1f` and its worst is {glue:text}`worst:,.0f`. MLR, with the same wrong mean model
# and no correction, is never off by more than {glue:text}`mlr:.1f`.
#
# ## Exercise
#
# The option `clip` raises small propensities to a floor. On Kang-Schafer data with both models wrong,
# what does `clip=0.05` do to the RMSE?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
from robust2.datasets import SCENARIOS
from robust2.reports.demonstrations import point_estimates

for clip in (None, 0.05):
    runs = point_estimates(
        SCENARIOS["kang_schafer"], ["aipwt"], [1000], 30, clip=clip
    )
    error = runs.query("situation == 'both_wrong'")["estimate"] - 210
    print(
        f"clip {clip}: bias {error.mean():.1f}, RMSE {(error**2).mean() ** 0.5:.1f}"
    )

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Clipping removes the disasters but leaves a bias. A clipped propensity is a wrong one, so it also gives
# up double robustness wherever the true propensity is below the floor.
# :::
