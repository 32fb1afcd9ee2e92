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
# # Kang and Schafer's example
#
# An analyst seldom measures the very quantities that matter, only things related to them.
# {cite:t}`kang2007` built this example to show that doubly robust estimators can then fail badly, though both
# models look nearly right. Four independent standard normals drive everything:
#
# $$
# \begin{aligned}
# \operatorname{logit} \pi_0 = {} & -u_1 + 0.5\,u_2 \\
# & - 0.25\,u_3 - 0.1\,u_4,
# \end{aligned}
# $$
#
# $$
# \begin{aligned}
# m_0 = {} & 210 + 27.4\,u_1 \\
# & + 13.7\,(u_2 + u_3 + u_4),
# \end{aligned}
# $$
#
# and $y \sim N(m_0, 1)$, whose mean is 210. A right model is linear in $u$. A wrong one is linear in these distortions of it:
#
# $$
# \begin{aligned}
# x_1 &= e^{u_1 / 2}, \\
# x_2 &= u_2 / (1 + e^{u_1}), \\
# x_3 &= (u_1 u_3 / 25 + 0.6)^3, \\
# x_4 &= (u_2 + u_4 + 20)^2.
# \end{aligned}
# $$
#
# The paper's text has $e^{u_1} / 2$ for $x_1$, and we follow its scripts. Here BART too sees $u$ or $x$, as
# the situation says. {doc}`The first scenario <linear>` explains the situations and the measures.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import folded, glue_all, grouped, results, sentences
from robust2.reports import claims, discrepancies, figures, scorecard, simulations

study, scenario = load(results() / "simulations"), "kang_schafer"
methods = ["pspp", "psbpp", "bart", "bartps"]
summary = simulations.summarise(study, scenario)
wrong, card = summary.loc["both_wrong"], scorecard.scorecard(study).loc[scenario]
reworked = scorecard.scorecard(discrepancies.as_printed(study, scenario)).loc[scenario]
glue_all(**simulations.counts(study), **scorecard.counts(card))
glue_all(**simulations.quoted(study, scenario, "pspp", "bartps"))
pspp = ("both_wrong", "pspp", "length")
glue_all(
    length=card.loc[pspp, "ours"],
    printed_length=card.loc[pspp, "paper"],
    slipped_length=reworked.loc[pspp, "ours"],
)
glue_all(**wrong["rmse"])
glue_all(**summary.loc["propensity_correct", "bias"].add_suffix("_bias"))
single = simulations.summarise(study, scenario, inference="bootstrap")
glue_all(psbpp_single=single.loc[("propensity_correct", "psbpp"), "bias"])

# %% [markdown]
# ## Where overlap fails

# %% tags=["remove-input"] mystnb={"figure": {"caption": "One data set, by two of its covariates (left) and by its outcome and true propensity (right). Response is rare where u1 is large and u2 small. Outcomes there are above average, but not extreme.", "name": "fig-kang_schafer-overlap"}, "image": {"alt": "On the left, a round cloud of points in which the missing gather at the right. On the right, the outcome falls gently as the propensity rises."}}
figures.overlap(scenario, ("u1", "u2"));

# %% [markdown]
# The true propensity has {ref}`no floor <no-floor>`, but is seldom tiny. The danger is in the *estimated* one: a logistic regression on the
# skewed $x_1$ gives some respondents a propensity far below their true one.
#
# ## Results
#
# These are from {glue:text}`at_1000:.0f` data sets of 1,000 rows. Unless it says otherwise, this chapter follows the
# {term}`paper's rule`, whose estimate is the average over bootstrap resamples.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias (left) and RMSE (right) in each situation, by the paper's rule, with 95% Monte Carlo intervals. Crosses are the paper's values. An arrow marks a value off the scale.", "name": "fig-kang_schafer-lollipops"}, "image": {"alt": "Four rows of two panels of horizontal lollipops. Complete cases run off the scale throughout, and so does AIPWT with both models wrong, where the three methods with a BART mean model have the least bias. Most crosses lie close to the dots."}}
figures.lollipops(study, scenario);

# %% [markdown]
# With both models wrong, AIPWT divides by those propensities and has an RMSE of {glue:text}`aipwt:,.0f`, far worse than the
# {glue:text}`complete_case:.0f` of ignoring the missing people. PSPP never divides, and has {glue:text}`pspp:.2f`. BART's propensity brings
# that to {glue:text}`psbpp:.2f` in PSBPP, which is still above plain MLR's {glue:text}`mlr:.2f`. BART in both places does best, with {glue:text}`bartps:.2f` for BARTps. Before
# deletion the RMSE is {glue:text}`before_deletion:.2f`.
#
# The second row shows that BART is no substitute for a right model. With the right logistic regression PSPP's bias is {glue:text}`pspp_bias:.2f`.
# With BART's propensity from the same covariates, PSBPP's is {glue:text}`psbpp_bias:.2f`, or {glue:text}`psbpp_single:.2f` from a {term}`single fit`.
#
# ## The paper's Table 3
#
# The paper pooled resamples by its own rule, so its table corresponds to our rows for `inference="paper"`. Of its {glue:text}`distinct:.0f` distinct cells, {glue:text}`unstable:.0f` are too unstable to compare, and are marked ‡. Of the other {glue:text}`compared:.0f`,
# {glue:text}`matches:.0f` {ref}`match ours <scorecard>`, and † marks the rest. Monte Carlo errors are in brackets. Click a heading to open that
# half of the table.

# %% tags=["remove-input"]
folded(simulations.beside_paper(study, scenario))

# %% [markdown]
# With both models wrong, PSPP's printed interval has length {glue:text}`printed_length:.2f` and ours {glue:text}`length:.2f`. For that case the
# authors' `table_3.R` stores the completed column's mean where its variance belongs. Making the same slip, with
# the residual noise found in {doc}`the first scenario <linear>`, we get {glue:text}`slipped_length:.2f`. The shorter
# interval also accounts for the lower coverage beside it.
#
# ### AIPWT has no stable RMSE
#
# With a wrong propensity model, AIPWT's error has so long a tail that a few data sets decide its RMSE: see what
# leaving out the five worst does. Two correct runs of the study can then differ several times over, and even the
# Monte Carlo error is poorly known.

# %% tags=["remove-input"]
cases = [("mean_correct", "aipwt"), ("both_wrong", "aipwt")]
grouped(discrepancies.tails(study, scenario, cases).droplevel(1).T)

# %% [markdown]
# ## The paper's rule and a single fit
#
# The package's default for these methods, a single fit with a bootstrap interval, is set beside the paper's rule below, with both models wrong.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Every interval with both models wrong, by the paper's rule (left) and the bootstrap (right), with the share that cover. The intervals are stacked by how nearly they miss the truth, the vertical line. Those that miss are orange: at 95% coverage they would all lie above the dotted line.", "name": "fig-kang_schafer-zip"}, "image": {"alt": "Four rows of two stacks of intervals. PSPP's lie to the left of the truth and often miss. Few intervals of BART or BARTps miss under the paper's rule, and about one in twenty of the narrower bootstrap intervals."}}
figures.zip_plots(study, scenario, methods);

# %% tags=["remove-input"]
grouped(simulations.two_rules(study, scenario, methods))

# %% [markdown]
# The covariates all but fix the outcome here, so little of the variance is due to nonresponse, and counting the sampling
# variance twice comes near to doubling it. BARTps
# covers {glue:text}`bartps_paper:.0f`% of the time by the paper's rule, and {glue:text}`bartps_bootstrap:.0f`% by the bootstrap. For PSPP the extra length hides
# much of a real bias: {glue:text}`pspp_paper:.0f`% against {glue:text}`pspp_bootstrap:.0f`%.
#
# ## As the sample grows
#
# The distorted covariates still hold nearly all that matters about $u$. Given enough data, a flexible model should undo the distortion.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias, RMSE and coverage by sample size, with both models wrong and by the paper's rule. Bars are 95% Monte Carlo intervals, and dotted lines mark the ideal.", "name": "fig-kang_schafer-trend"}, "image": {"alt": "Three panels of lines over three sample sizes. The bias and RMSE of the three methods with BART shrink. The bias of PSPP grows slightly, and its coverage collapses at 5,000 rows."}}
figures.trend(study, scenario, ["pspp", "psbpp", "aipwt_bart", "bartps"]);

# %% [markdown]
# It does. From 500 rows to 5,000 the bias of BARTps goes from {glue:text}`bartps_bias_small:.2f` to {glue:text}`bartps_bias_large:.2f`, and that of PSBPP shrinks likewise.
# PSPP's goes from {glue:text}`pspp_bias_small:.2f` to {glue:text}`pspp_bias_large:.2f`: more data only make it surer of a wrong answer, and its coverage falls from
# {glue:text}`pspp_coverage_small:.0f`% to {glue:text}`pspp_coverage_large:.0f`%. {doc}`appendix_c` has the tables.
#
# ## The paper's claims
#
# Each is in our words, and is {ref}`judged against its Monte Carlo error <claims>`. A ratio has that error in brackets.

# %% tags=["remove-input"]
sentences(claims.verdicts(study, scenario))

# %% [markdown]
# ## Exercises
#
# **1.** Would an analyst notice that the mean model is wrong? Fit it to the respondents of one data set, and look at its $R^2$.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import statsmodels.formula.api as smf

import robust2

data = robust2.datasets.simulate("kang_schafer", 1000)
for terms in ("x1 + x2 + x3 + x4", "u1 + u2 + u3 + u4"):
    print(f"{terms}: {smf.ols(f'y ~ {terms}', data).fit().rsquared:.3f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The wrong model explains most of the variance, and an analyst who has never seen $u$ would be pleased with
# it. A good fit among respondents does not show that a model predicts the others without bias.
# :::
#
# **2.** One remedy for huge weights is to *clip* the propensities: raise any below 0.05 to 0.05. On 40 data sets with
# both models wrong, compare AIPWT's errors with `clip=0.05` and without.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import warnings

import pandas as pd

import robust2

wrong = "x1 + x2 + x3 + x4"
options = {"propensity": wrong, "mean": wrong, "inference": "none"}
errors = {"as it is": [], "clipped": []}
with warnings.catch_warnings():  # of poor overlap, which is the point
    warnings.simplefilter("ignore", robust2.AnalysisWarning)
    for seed in range(40):
        data = robust2.datasets.simulate("kang_schafer", 1000, seed)
        for name, clip in zip(errors, (None, 0.05), strict=True):
            found = robust2.estimate(
                data, "y", method="aipwt", clip=clip, **options
            )
            errors[name].append(found.estimate - 210)
pd.DataFrame(errors).agg(["mean", "median", "min"]).round(1)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Clipping removes the worst errors, which pull the mean error well below the median. But a bias of a few units
# stays, because both models are still wrong.
# :::
#
# ## Further reading
#
# {cite:t}`kang2007` is readable, and was published with a discussion. In it {cite:t}`robins2007` show that the
# ranking of the estimators depends on which half of the sample is observed. {cite:t}`cao2009` build a doubly robust
# estimator that stays stable on this example.
