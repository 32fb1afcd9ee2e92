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
# # Web Appendix C: every simulation table
#
# The paper's Web Appendix C repeats its study at three sample sizes, with three kinds of interval. In the
# arXiv version its 27 tables have captions and no numbers. Here they are, in the paper's order, followed by
# nine for the package's default with these methods: a {term}`single fit`, with the ordinary bootstrap. {doc}`intervals` explains the four kinds.
# Each has its own estimate as well as its own interval, so a method's bias and RMSE differ from one kind to another.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load
from robust2.reports.prose import folded, glue_all, grouped, results
from robust2.reports import simulations
from robust2.reports.labels import labelled
from robust2.studies.summaries import with_errors

study = load(results() / "simulations")
glue_all(
    **simulations.counts(study),
    failures=(study.table["failure"] != "").sum(),
    rows=len(study.table),
)

# %% [markdown]
# For each scenario the study has {glue:text}`at_500:.0f` data sets of 500 rows,
# {glue:text}`at_1000:.0f` of 1,000 and {glue:text}`at_5000:.0f` of 5,000. Of its {glue:text}`rows:,.0f`
# estimates, {glue:text}`failures:,.0f` failed. A table with any failure has a column that counts them.
#
# ## The tables
#
# Click a caption to open its table. {term}`Monte Carlo errors <Monte Carlo error>` are in brackets, and {doc}`the first scenario <linear>`
# explains the situations and the measures.

# %% tags=["remove-input"]
folded(simulations.appendix(study))

# %% [markdown]
# ## Drawing the propensity
#
# {term}`Multiple imputation <multiple imputation>` usually draws everything that is uncertain. The paper reports that drawing BART's
# propensity, instead of holding it at its posterior mean, adds bias. Here is the bias of multiple imputation at
# 1,000 rows with both models wrong, with the propensity at its mean and drawn.

# %% tags=["remove-input"]
biases = {
    (name, heading): with_errors(
        simulations.summarise(study, name, inference=kind).loc["both_wrong"], {"bias": 2}
    )["bias"]
    for name in study.scenarios
    for kind, heading in {"mi_mean": "at its mean", "mi_draw": "drawn"}.items()
}
grouped(labelled(pd.DataFrame(biases).loc[["pspp", "psbpp", "bartps"]].T))

# %% [markdown]
# It does in the first two scenarios, and makes little difference in the third.
# A single draw of BART's propensity is the posterior mean plus a good deal of noise. Regressing on
# a noisy covariate flattens the fitted curve, so the spline corrects less of the bias. A logistic
# regression's draws are far less noisy, and PSPP moves less.
#
# ## Recompute a part
#
# Each data set's seed follows from its scenario, size and number. So the first few can be computed again
# here, and compared with the stored rows, in the folder `results`.

# %% tags=["parameters"]
data_sets = 2

# %%
import tempfile

from robust2.reports.prose import results
from robust2.studies import load, run_study

study = load(results() / "simulations")
with tempfile.TemporaryDirectory() as folder:
    live = run_study(
        folder,
        "linear",
        500,
        data_sets,
        intervals=["mi_mean", "mi_draw"],
        n_jobs=1,
        progress=False,
    )

both = live.table.merge(
    study.table,
    on=["scenario", "n", "number", "situation", "method", "inference"],
)
gap = (both["estimate_x"] - both["estimate_y"]).abs().max()
print(
    f"{len(both)} estimates, which differ from the stored ones by at most {gap:.4f}"
)
