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
# # A missing interaction
#
# With real data nobody knows the true mean, so nobody can see which estimator came nearest. A simulation
# supplies the truth. The paper's first scenario asks what happens when an analyst forgets one interaction.
# Two correlated covariates decide both the outcome and the {term}`propensity` $\pi_0$, the chance that it is observed:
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
# \operatorname{logit} \pi_0 = (0.15 + g) / 3,
# $$
#
# $$
# y \sim N(10.8125 + g,\ 4).
# $$
#
# The second argument of $N$ is a variance, and the mean of $y$ is 10. The outcome is missing at random ({term}`MAR`).
# A *right* model has the term $x_1 x_2$, and a *wrong* one lacks it. The {term}`propensity model` and the
# {term}`mean model` can each be either, which makes four *situations*. BART is given only $x_1$ and $x_2$, so it is the same in all four.
#
# For each method we report its {term}`bias`, its root mean square error ({term}`RMSE`), how often its 95% interval
# holds the truth ({term}`coverage`) and the interval's mean *length*. Each has a {term}`Monte Carlo error`, since the
# data sets are finitely many. The mean {term}`before deletion` shows what would be possible with nothing missing.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import folded, glue_all, grouped, results, sentences
from robust2.reports import claims, discrepancies, figures, scorecard, simulations

study, scenario = load(results() / "simulations"), "linear"
methods = ["pspp", "psbpp", "bart", "bartps"]
summary = simulations.summarise(study, scenario)
wrong, card = summary.loc["both_wrong"], scorecard.scorecard(study).loc[scenario]
reworked = scorecard.scorecard(discrepancies.as_printed(study, scenario)).loc[scenario]
glue_all(**simulations.counts(study), **scorecard.counts(card))
glue_all(**simulations.quoted(study, scenario, "pspp", "bartps", "bart"))
mlr = ("both_correct", "mlr", "length")
glue_all(
    length=card.loc[mlr, "ours"],
    printed_length=card.loc[mlr, "paper"],
    noisy_length=reworked.loc[mlr, "ours"],
    noisy_matches=reworked.loc[scorecard.comparable(card).index, "matches"].sum(),
)
imputed = simulations.summarise(study, scenario, inference="mi_mean").loc["both_wrong"]
glue_all(**wrong["bias"], **wrong["rmse"].add_suffix("_rmse"))
glue_all(imputed_psbpp=imputed.loc["psbpp", "bias"])

# %% [markdown]
# ## Where overlap fails
#
# Before looking at any estimator, look at who is missing.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "One data set, by its covariates (left) and by its outcome and true propensity (right). Triangles are missing people whose chance of being observed was under 5%.", "name": "fig-linear-overlap"}, "image": {"alt": "On the left, a diagonal cloud of points with a few triangles at its two ends. On the right, the outcome rises with the propensity, and the triangles are among the lowest outcomes."}}
figures.overlap(scenario, ("x1", "x2"));

# %% tags=["remove-cell"]
from robust2 import datasets

for name in ("linear", "kang_schafer"):
    chances = datasets.simulate(name, 1_000_000, truth=True)["propensity"]
    glue_all(**{f"rare_{name}": chances.min()})

# %% [markdown]
# Where both covariates are large in size, at either end of the cloud, the outcome is lowest and {term}`nonresponse`
# is commonest. So the complete cases are too high, and a model without the interaction cannot see why.
#
# (no-floor)=
# ### No floor under the propensity
#
# The {doc}`proof of double robustness <theory_aipwt>` assumes strict {term}`positivity`: every propensity is above some floor.
# **All three of the paper's scenarios violate that.** Their covariates are normal, so the logit has no lower
# bound, and a larger sample brings ever smaller propensities. Among a million people the smallest was {glue:text}`rare_linear:.5f` in this
# scenario, whose propensity the next one shares, and {glue:text}`rare_kang_schafer:.3f` in Kang and Schafer's. So these simulations
# try the estimators on harder ground than the proofs cover, and a right propensity model need not remove all the bias.
#
# ## Results
#
# These are from {glue:text}`at_1000:.0f` data sets of 1,000 rows. Unless it says otherwise, this chapter follows the
# {term}`paper's rule`, whose estimate is the average over bootstrap resamples.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias (left) and RMSE (right) in each situation, by the paper's rule, with 95% Monte Carlo intervals. Crosses are the paper's values.", "name": "fig-linear-lollipops"}, "image": {"alt": "Four rows of two panels of horizontal lollipops. MLR is biased whenever the mean model is wrong, and PSPP and AIPWT mainly when both are. The four methods with BART have a small bias throughout. The crosses lie close to the dots."}}
figures.lollipops(study, scenario);

# %% [markdown]
# The first three rows show {term}`double robustness` at work: PSPP and AIPWT have little bias so long as one
# model is right, whereas MLR needs its mean model. In the last row both are wrong, and AIPWT's bias of
# {glue:text}`aipwt:.2f` is most of the complete cases' {glue:text}`complete_case:.2f`. BART finds the interaction unaided: PSBPP has a bias of
# {glue:text}`psbpp:.2f`, and BARTps one of {glue:text}`bartps:.2f`.
#
# ## The paper's Table 1
#
# Of its {glue:text}`compared:.0f` distinct cells, {glue:text}`matches:.0f` {ref}`match ours <scorecard>`, and † marks the others. Monte Carlo errors
# are in brackets. Click a heading to open that half of the table.

# %% tags=["remove-input"]
folded(simulations.beside_paper(study, scenario))

# %% [markdown]
# The misses are all of one kind. For methods that impute, the printed interval is longer than ours:
# for MLR with the right model, {glue:text}`printed_length:.2f` against {glue:text}`length:.2f`. We impute predictions, as most of the
# authors' posted scripts do. If each imputed value also got a draw of residual noise, the estimates would
# keep their mean, and the interval would grow by an amount that can be worked out. That takes MLR's length
# to {glue:text}`noisy_length:.2f`, and the matches in this table to {glue:text}`noisy_matches:.0f`. So the printed tables were probably made with
# noise, by an earlier version of the scripts. We leave ours as the posted scripts have it.
#
# ## The paper's rule and a single fit
#
# With these methods the package by default estimates from a {term}`single fit`, and takes only its standard error from the
# bootstrap. {doc}`That differs from the paper's rule <intervals>` in the estimate as well as the interval, so each
# measure has two values. Here are both, on the same data sets with both models wrong.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Every interval with both models wrong, by the paper's rule (left) and the bootstrap (right), with the share that cover. The intervals are stacked by how nearly they miss the truth, the vertical line. Those that miss are orange: at 95% coverage they would all lie above the dotted line.", "name": "fig-linear-zip"}, "image": {"alt": "Four rows of two stacks of intervals. The stacks of PSPP and BART lean to the right of the truth and often miss it. Those of PSBPP and BARTps are nearly centred. The right-hand stacks are a little narrower."}}
figures.zip_plots(study, scenario, methods);

# %% tags=["remove-input"]
grouped(simulations.two_rules(study, scenario, methods))

# %% [markdown]
# The paper's rule counts the sampling variance twice, which lengthens every interval in the table. For PSBPP that only
# wastes precision. For BART it hides some bias: the paper's rule covers {glue:text}`bart_paper:.0f`% of the time, and the
# bootstrap {glue:text}`bart_bootstrap:.0f`%.
#
# ## As the sample grows
#
# More data shrink an estimator's variance. Whether they also shrink its bias tells a flexible model from a wrong one.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias, RMSE and coverage by sample size, with both models wrong and by the paper's rule. Bars are 95% Monte Carlo intervals, and dotted lines mark the ideal.", "name": "fig-linear-trend"}, "image": {"alt": "Three panels of lines over three sample sizes. The bias of the three methods with BART shrinks towards zero, while that of PSPP stays large and its coverage falls. Every RMSE falls."}}
figures.trend(study, scenario, ["pspp", "psbpp", "aipwt_bart", "bartps"]);

# %% [markdown]
# From 500 rows to 5,000 the bias of BARTps falls from {glue:text}`bartps_bias_small:.2f` to {glue:text}`bartps_bias_large:.2f`, as its trees learn the interaction.
# PSPP's falls only from {glue:text}`pspp_bias_small:.2f` to {glue:text}`pspp_bias_large:.2f`. Its interval shrinks faster than that, so its coverage drops from
# {glue:text}`pspp_coverage_small:.0f`% to {glue:text}`pspp_coverage_large:.0f`%. The bias of AIPWT with BART shrinks about as fast as its interval, and its
# coverage stays short of 95%. {doc}`appendix_c` has the tables.
#
# ## The paper's claims
#
# Each is in our words, and is {ref}`judged against its Monte Carlo error <claims>`. A ratio has that error in brackets.

# %% tags=["remove-input"]
sentences(claims.verdicts(study, scenario))

# %% [markdown]
# Coverage cannot improve with $n$ for a method whose bias stays: its interval closes in on the wrong value.
# Multiple imputation takes PSBPP's bias from {glue:text}`psbpp:.2f` to {glue:text}`imputed_psbpp:.2f`, a change just over our limit for "similar", though
# both are small.
#
# The paper calls PSBPP the best method only in {doc}`the next scenario <quadratic>`. Here, with
# both models wrong, its RMSE is {glue:text}`psbpp_rmse:.2f` and that of BARTps is {glue:text}`bartps_rmse:.2f`.
#
# ## Exercises
#
# **1.** Run a small simulation of your own. Draw 50 data sets with `robust2.datasets.simulate`, estimate the mean
# by MLR with the wrong formula and with the right one, and give each bias with its Monte Carlo error.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import pandas as pd

import robust2

formulas = {"wrong": "x1 + x2", "right": "x1 * x2"}
choices = {k: {"method": "mlr", "mean": f} for k, f in formulas.items()}
errors = []
for seed in range(50):
    data = robust2.datasets.simulate("linear", 1000, seed)
    found = robust2.compare(data, "y", choices, inference="none")
    errors.append(found["estimate"] - 10)
pd.DataFrame(errors).agg(["mean", "sem"]).round(3)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The bias is the mean error, and its Monte Carlo error is the standard error of that mean. The wrong
# formula's bias is many such errors from zero, and the right one's is within chance of it. To halve the
# Monte Carlo error takes four times the data sets.
# :::
#
# **2.** Find the smallest true propensity in samples of a thousand, of thirty thousand and of a million. Does it settle on a floor?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import robust2

for n in (1000, 30_000, 1_000_000):
    data = robust2.datasets.simulate("linear", n, truth=True)
    print(f"{n:>9,} rows: {data['propensity'].min():.6f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# It keeps falling. Everyone has *some* chance of being observed, but no positive number bounds all those
# chances, so the weights $1 / \pi_0$ of inverse probability weighting ({term}`IPW`) have no bound either.
# :::
#
# ## Further reading
#
# {cite:t}`morris2019` explain how to design and report a simulation study, with Monte Carlo errors and
# the stacked intervals used here. {cite:t}`petersen2012` review how to detect weak positivity and what
# to do about it. {ref}`running-simulations` says how to run this study, or a scenario of your own.
