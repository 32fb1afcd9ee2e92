# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A missing interaction
#
# The paper's first scenario asks what happens when an analyst forgets one interaction. Two correlated
# covariates decide both who is observed and the outcome:
#
# $$
# x_1 \sim N(0, 0.5), \quad x_2 \sim N(x_1 + 0.25,\ 0.5),
# $$
#
# $$
# g = 0.75\,(x_1 + x_2) - 2\,x_1 x_2,
# $$
#
# $$
# \operatorname{logit} \pi_0 = (0.15 + g) / 3, \quad y \sim N(10.8125 + g,\ 4).
# $$
#
# The second argument of $N$ is a variance, and the mean of $y$ is 10. A *right* model has the term
# $x_1 x_2$, and a *wrong* one lacks it. That makes four situations for the two models. BART is given only
# $x_1$ and $x_2$, so it is the same in all four.
#
# For each method we report its *bias*, its root mean square error (*RMSE*), how often its 95% interval
# holds the truth (*coverage*) and the interval's mean *length*. Each has a Monte Carlo error, since the
# data sets are finitely many {cite:p}`morris2019`. The mean *before deletion* shows the best that any
# method could do.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, grouped, results, sentences, use_book_style
from robust2.reports import claims, discrepancies, figures, simulations
from robust2.reports.scorecard import scorecard

use_book_style()
study, scenario = load(results() / "simulations"), "linear"
summary = simulations.summarise(study, scenario)
wrong, card = summary.loc["both_wrong"], scorecard(study).loc[scenario]
noisy = scorecard(discrepancies.as_printed(study)).loc[scenario]
mlr = ("both_correct", "mlr", "length")
glue_all(
    length=card.loc[mlr, "ours"],
    printed_length=card.loc[mlr, "paper"],
    noisy_length=noisy.loc[mlr, "ours"],
)
glue_all(
    **wrong["bias"].rename({"complete_case": "complete"}), noisy_matches=noisy["matches"].sum()
)
imputed = simulations.summarise(study, scenario, inference="mi_mean").loc["both_wrong"]
glue_all(imputed_psbpp=imputed.loc["psbpp", "bias"], **wrong["rmse"].add_suffix("_rmse"))
glue_all(**simulations.coverages(study, scenario, "both_wrong", "bart"))
glue_all(**simulations.counts(study), matches=card["matches"].sum(), printed=len(card))

# %% [markdown]
# ## Where overlap fails

# %% tags=["remove-input"] mystnb={"figure": {"caption": "One data set. Triangles are missing people who had almost no chance of being observed.", "name": "fig-linear-overlap"}, "image": {"alt": "A diagonal cloud of points with a few triangles at its two ends. In the second panel the triangles have the lowest outcomes."}}
figures.overlap(scenario, ("x1", "x2"));

# %% [markdown]
# Where both covariates are large in size, at either end of the cloud, the outcome is lowest and response
# is rarest. So the complete cases are too high, and a model without the interaction cannot see why.
#
# ## Results
#
# Each figure below is from {glue:text}`at_1000:.0f` data sets of 1,000 rows.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias and RMSE in each situation, with 95% Monte Carlo intervals. Crosses are the paper's figures. An arrow marks a value off the scale.", "name": "fig-linear-lollipops"}, "image": {"alt": "Eight panels of horizontal lollipops. With both models wrong the methods without BART have a large bias, and those with BART a small one. The crosses lie close to the dots."}}
figures.lollipops(study, scenario);

# %% [markdown]
# The first three columns show double robustness at work: PSPP and AIPWT have little bias so long as one
# model is right, whereas MLR needs its mean model. In the last column both are wrong, and AIPWT's bias of
# {glue:text}`aipwt:.2f` is most of the complete cases' {glue:text}`complete:.2f`. With BART's propensity, PSBPP has a bias of
# {glue:text}`psbpp:.2f`, and BARTps one of {glue:text}`bartps:.2f`.
#
# ## The paper's Table 1
#
# Monte Carlo errors are in brackets, and intervals follow {doc}`the paper's rule <intervals>`. Of the
# {glue:text}`printed:.0f` printed figures, {glue:text}`matches:.0f` {ref}`match ours <scorecard>`. A dagger marks the others.

# %% tags=["remove-input"]
grouped(simulations.beside_paper(study, scenario))

# %% [markdown]
# ### The printed intervals are a little longer
#
# The misses are all of one kind. For methods that fill, the printed interval is longer than ours:
# for MLR with the right model, {glue:text}`printed_length:.2f` against {glue:text}`length:.2f`. We fill with predictions, as most of the
# authors' posted scripts do. If each filled value also got a draw of residual noise, the estimates would
# keep their mean, and the interval would grow by an amount that can be worked out. That takes MLR's length
# to {glue:text}`noisy_length:.2f`, and the matches in this table to {glue:text}`noisy_matches:.0f`. So the printed tables were probably made with
# noise, by an earlier version of the scripts. We leave ours as the posted scripts have it.
#
# ## The paper's interval and the bootstrap's

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Every interval with both models wrong, by the paper's rule (above) and the bootstrap (below). The intervals are stacked by how nearly they miss the truth, the vertical line. Those that miss are orange, and should all lie above the dotted line.", "name": "fig-linear-zip"}, "image": {"alt": "Two rows of four stacks of intervals. The stacks of PSPP and BART lie to the right of the truth and often miss it. The other two are nearly centred, and the lower row is narrower."}}
figures.zip_plots(study, scenario, ["pspp", "psbpp", "bart", "bartps"]);

# %% tags=["remove-input"]
simulations.two_intervals(study, scenario, "both_wrong")

# %% [markdown]
# The first column is the bias in standard deviations of the estimator. Counting the sampling variance twice
# lengthens every interval. For PSBPP that only wastes precision. For BART it hides bias: the paper's rule
# covers {glue:text}`bart_paper:.0f`% of the time, while an interval of the honest length covers {glue:text}`bart_bootstrap:.0f`%.
#
# ## As the sample grows

# %% tags=["remove-input"] mystnb={"figure": {"caption": "With both models wrong, by sample size. Coverage is by the paper's rule. Bars are 95% Monte Carlo intervals.", "name": "fig-linear-trend"}, "image": {"alt": "Three panels of lines that show each method's bias, RMSE and coverage at three sample sizes."}}
figures.trend(study, scenario, ["pspp", "psbpp", "aipwt_bart", "bartps"]);

# %% [markdown]
# There are {glue:text}`at_500:.0f` data sets of 500 rows and {glue:text}`at_5000:.0f` of 5,000. {doc}`appendix_c` has their tables.
#
# ## The paper's claims
#
# Each is in our words, and is {ref}`judged against its Monte Carlo error <claims>`.

# %% tags=["remove-input"]
sentences(claims.verdicts(study, scenario))

# %% [markdown]
# Coverage cannot improve with $n$ for a method whose bias stays: its interval closes in on the wrong value.
# Multiple imputation takes PSBPP's bias from {glue:text}`psbpp:.2f` to {glue:text}`imputed_psbpp:.2f`, a change just over our limit for "similar", though
# both are small.
#
# The paper calls PSBPP the best method only in {doc}`the next scenario <quadratic>`. Here, with
# both models wrong, its RMSE is {glue:text}`psbpp_rmse:.3f` and that of BARTps is {glue:text}`bartps_rmse:.3f`.

# %% [markdown]
# ## Run it yourself
#
# This small study ran when the page was made, with both models wrong. Raise `data_sets`, and its Monte
# Carlo errors shrink.

# %% tags=["parameters"]
data_sets = 8

# %%
from robust2.reports.demonstrations import small_study

small_study(
    "linear",
    1000,
    data_sets,
    methods=["pspp", "psbpp", "bartps"],
    resamples=20,
)
