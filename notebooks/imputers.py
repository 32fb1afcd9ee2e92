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
# # How good are the imputations?
#
# We delete values whose truth we know, impute them, and see what becomes of an analysis. Each section compares
# {doc}`our chained equations <chained>` with the tools in common use for one job. The chapter {doc}`speed` has their times.

# %% tags=["remove-cell"]
import numpy as np
import pandas as pd

from robust2.reports.imputers import comparison_table, load_comparison
from robust2.reports.prose import glue_all, grouped, results, use_book_style
from robust2.studies.records import read_record

use_book_style()

# %% [markdown]
# ## Beside smcfcs
#
# R's smcfcs 1.7.1 {cite:p}`bartlett2015` is given the regression's formula, and a normal model for each covariate. We set it against a plain
# `impute(data)` followed by `fit`. Each design has 1,000 rows, and two covariates that lose about a third of their values. It is judged by one curve or
# product, whose coefficient is 1, from five imputations of each of {glue:text}`cq_formula_sets` data sets. The bias is the mean distance from the estimate before deletion.
#
# The method was developed on other samples of the first five designs, and its log link on other samples of `counts`. In `bent`, a covariate is skewed and curved in another, so smcfcs's
# model of it is wrong.

# %% tags=["remove-input"]
from robust2.studies.summaries import with_errors

units = read_record(results() / "benchmarks/imputers_formulas.json").table
by_design = units.assign(square=units["error"] ** 2).groupby(["case", "method"], sort=False)
judged = pd.DataFrame(
    {
        "bias": by_design["moved"].mean(),
        "bias_error": by_design["moved"].sem(),
        "RMSE": by_design["square"].mean() ** 0.5,
        "RMSE_error": by_design["square"].sem() / (2 * by_design["square"].mean() ** 0.5),
        "coverage, %": 100 * by_design["covers"].mean(),
        "coverage, %_error": 100 * by_design["covers"].sem(),
    }
)
rmse = judged["RMSE"].unstack().loc[["product", "square", "skewed", "logistic", "ripple"]]
glue_all(
    cq_formula_sets=units["number"].nunique(),
    cq_formula_rmse=np.exp(np.log(rmse["robust2"] / rmse["smcfcs"]).mean()),
    cq_formula_coverage=100 * units.loc[units["method"] == "robust2", "covers"].mean(),
)
grouped(with_errors(judged, {"bias": 3, "RMSE": 3, "coverage, %": 0}).rename_axis([None, None]))

# %% [markdown]
# Over the first five designs, our {term}`RMSE` is {glue:text}`cq_formula_rmse:.2f` times that of smcfcs, in geometric mean. Over all nine, our intervals cover
# {glue:text}`cq_formula_coverage:.0f`% of the time. Where smcfcs's models are right, our trees cost some precision. In `bent`, where they are wrong, it is badly biased and we are not.
# `python -m benchmarks.imputers.formulas` measures this again.
#
# ## Beside mice and miceforest
#
# Is this better than the tools in common use? We compare it with R's mice 3.19 {cite:p}`vanbuuren2011`, by its default
# methods and by its classification and regression trees (`cart`), and with Python's miceforest 6.0.5. They ran at their
# defaults, with five rounds. Where its default matching stopped with an error, miceforest got its
# `fast` matching for categories.
#
# Every imputer had the same data sets. The *ratio* is the first row's error over that row's, so below 1 the first row is better.
# {term}`Monte Carlo errors <Monte Carlo error>` are in brackets.
#
# **Regressions.** `interactions` is the design of {cite:t}`deng2024`: 10,000 rows, a square and four
# interactions, and seven covariates that go missing according to the outcome. `curves` has 4,000 rows, and
# a logarithm, a jump, a ceiling and a wave in skewed covariates. No imputer is told the formula. The bias
# is the mean absolute bias of the coefficients, from five imputations; over few data sets it includes
# some noise. The method was tuned on other samples of both designs, and its model of the outcome holds the truth of `interactions`.

# %% tags=["remove-input"]
comparison = load_comparison()
tables = ["earnings", "visits", "health", "marriage"]
real = comparison.loc[tables]
over_cart = real["ratio"].xs("mice_cart", level="method")
glue_all(
    cq_coverage=100 * comparison.loc[("interactions", "compatible"), "coverage"],
    cq_curves=100 * comparison.loc[("curves", "compatible"), "coverage"],
    cq_unseen=np.exp(np.log(over_cart[["health", "marriage"]]).mean()),
    cq_cart=np.exp(np.log(over_cart).mean()),
    cq_mice=np.exp(np.log(real["ratio"].xs("mice", level="method")).mean()),
)
grouped(comparison_table(comparison, ["interactions", "curves"], "bias"))

# %% [markdown]
# Having an outcome is what matters. The plain call finds it in `interactions`. In `curves` it does not, and it too leaves the coefficients
# biased. Given the outcome, little bias is left. The {term}`coverage` of the 95% intervals averages {glue:text}`cq_coverage:.0f`% in `interactions`, and
# {glue:text}`cq_curves:.0f`% in `curves`. So few data sets measure it only roughly.
#
# **Real tables.** We drew 1,000 rows from each of four surveys:
#
# - `earnings`, the Current Population Survey extract of {cite:t}`dehejia1999`;
# - `visits`, the RAND Health Insurance Experiment {cite:p}`manning1987`;
# - `health`, the follow-up study of {doc}`nhefs` {cite:p}`cox1997`;
# - `marriage`, the survey of married women in {cite:t}`fair1978`.
#
# In all but two columns about 30% of the values were deleted, at random given those two, and imputed ten
# times. The *added error* is the distance from the estimate before deletion, in its standard errors, over
# means, shares, joint shares and slopes. The method was tuned on other samples of the first two tables,
# and never on the last two.

# %% tags=["remove-input"]
grouped(comparison_table(comparison, tables, "added error"))

# %% [markdown]
# On the two tables that it was not tuned on, robust2 adds {glue:text}`cq_unseen:.2f` times the error of cart, which is a tie. Over all four it adds
# {glue:text}`cq_cart:.2f` times cart's error, and {glue:text}`cq_mice:.2f` times that of mice's default.
# Much of that error is the deleted values' own noise, which no imputer can recover.
# `python -m benchmarks.imputers` measures this again.
# Each data set's scores are in `results/benchmarks/imputers_units.json`.

# %% tags=["remove-cell"]
trial = read_record(results() / "benchmarks/prediction.json").table
errors = trial.groupby(["case", "measure", "method"])["error"].mean().unstack()
ratios = errors.pop("robust2") / errors.min(axis=1)
glue_all(nh_ratio=ratios.median(), nh_worst=ratios.max())

# %% [markdown]
# ## For prediction
#
# We deleted a quarter of the values in five real tables, and filled them with `Imputer`. Then we built a linear and a boosted model on each table, and measured their error on
# new rows. The peers were scikit-learn's `IterativeImputer` and `KNNImputer`, and miceforest.
#
# Our error was {glue:text}`nh_ratio:.3f` times the best peer's in the median case, and {glue:text}`nh_worst:.2f` times in the worst. So the choice of imputer hardly mattered.
