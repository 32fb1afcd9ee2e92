# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Kang and Schafer's example
#
# {cite:t}`kang2007` built this example to show that doubly robust estimators can fail badly when both
# models are only slightly wrong. Four independent standard normals drive everything:
#
# $$
# \operatorname{logit} \pi_0 = -u_1 + 0.5\,u_2 - 0.25\,u_3 - 0.1\,u_4,
# $$
#
# $$
# y \sim N\big(210 + 27.4\,u_1 + 13.7\,(u_2 + u_3 + u_4),\ 1\big).
# $$
#
# The mean is 210. A right model is linear in $u$. A wrong one is linear in these distortions of it:
#
# $$
# x_1 = e^{u_1 / 2}, \quad x_2 = u_2 / (1 + e^{u_1}),
# $$
#
# $$
# x_3 = (u_1 u_3 / 25 + 0.6)^3, \quad x_4 = (u_2 + u_4 + 20)^2.
# $$
#
# The paper's text has $e^{u_1} / 2$ for $x_1$, and we follow its scripts. Here BART too sees $u$ or $x$, as
# the situation says. {doc}`The first scenario <linear>` explains the situations and the measures.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import glue_all, grouped, results, sentences, use_book_style
from robust2.reports import claims, discrepancies, figures, simulations
from robust2.reports.scorecard import scorecard

use_book_style()
study, scenario = load(results() / "simulations"), "kang_schafer"
summary = simulations.summarise(study, scenario)
wrong, card = summary.loc["both_wrong"], scorecard(study).loc[scenario]
slipped, pspp = (
    scorecard(discrepancies.as_printed(study)).loc[scenario],
    ("both_wrong", "pspp", "length"),
)
glue_all(
    length=card.loc[pspp, "ours"],
    printed_length=card.loc[pspp, "paper"],
    slipped_length=slipped.loc[pspp, "ours"],
)
glue_all(**wrong["rmse"], **simulations.coverages(study, scenario, "both_wrong", "bartps", "pspp"))
glue_all(**simulations.counts(study), matches=card["matches"].sum(), printed=len(card))

# %% [markdown]
# ## Where overlap fails

# %% tags=["remove-input"] mystnb={"figure": {"caption": "One data set. Response is rare where u1 is large and u2 small, but the outcomes there are not extreme.", "name": "fig-kang_schafer-overlap"}, "image": {"alt": "A round cloud of points in which the missing gather at the right. In the second panel the outcome falls gently as the propensity rises."}}
figures.overlap(scenario, ("u1", "u2"));

# %% [markdown]
# Few true propensities are tiny. The danger is in the *estimated* ones: a logistic regression on the
# skewed $x_1$ gives some respondents a propensity far below their true one.
#
# ## Results
#
# Each figure below is from {glue:text}`at_1000:.0f` data sets of 1,000 rows.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias and RMSE in each situation, with 95% Monte Carlo intervals. Crosses are the paper's figures. An arrow marks a value off the scale.", "name": "fig-kang_schafer-lollipops"}, "image": {"alt": "Eight panels of horizontal lollipops. With both models wrong AIPWT runs off the scale, while the three methods with a BART outcome model have the least bias. The crosses lie close to the dots."}}
figures.lollipops(study, scenario);

# %% [markdown]
# With both models wrong, AIPWT divides by those propensities and has an RMSE of {glue:text}`aipwt:,.0f`, far worse than the
# {glue:text}`complete_case:.0f` of ignoring the missing people. PSPP never divides, and has {glue:text}`pspp:.2f`. BART's propensity brings
# that to {glue:text}`psbpp:.2f` in PSBPP, and BART in both places to {glue:text}`bartps:.2f` in BARTps. Before deletion the RMSE is {glue:text}`before_deletion:.2f`.
#
# ## The paper's Table 3
#
# Monte Carlo errors are in brackets, and intervals follow {doc}`the paper's rule <intervals>`. Of the
# {glue:text}`printed:.0f` printed figures, {glue:text}`matches:.0f` {ref}`match ours <scorecard>`. A dagger marks the others.

# %% tags=["remove-input"]
grouped(simulations.beside_paper(study, scenario))

# %% [markdown]
# ### A slip in one cell
#
# With both models wrong, PSPP's printed interval has length {glue:text}`printed_length:.2f` and ours {glue:text}`length:.2f`. For that case the
# authors' `table_3.R` stores the filled column's mean where its variance belongs. Making the same slip, with
# the residual noise found in {doc}`the first scenario <linear>`, we get {glue:text}`slipped_length:.2f`. The shorter
# interval also accounts for that cell's lower coverage.
#
# ### AIPWT has no stable RMSE
#
# With a wrong propensity model, AIPWT's error has so long a tail that a few data sets decide its RMSE. Two
# correct runs of the study can then differ several times over, and the usual Monte Carlo error
# understates that.

# %% tags=["remove-input"]
discrepancies.tails(study, scenario, [("mean_correct", "aipwt"), ("both_wrong", "aipwt")])

# %% [markdown]
# ## The paper's interval and the bootstrap's

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Every interval with both models wrong, by the paper's rule (above) and the bootstrap (below). The intervals are stacked by how nearly they miss the truth, the vertical line. Those that miss are orange, and should all lie above the dotted line.", "name": "fig-kang_schafer-zip"}, "image": {"alt": "Two rows of four stacks of intervals. PSPP's lies to the left of the truth. Hardly any interval of BART or BARTps misses in the upper row, and about one in twenty in the narrower lower row."}}
figures.zip_plots(study, scenario, ["pspp", "psbpp", "bart", "bartps"]);

# %% tags=["remove-input"]
simulations.two_intervals(study, scenario, "both_wrong")

# %% [markdown]
# The covariates all but fix the outcome here, so the paper's rule comes near to doubling the variance. BARTps
# covers {glue:text}`bartps_paper:.0f`% of the time by that rule, and {glue:text}`bartps_bootstrap:.0f`% by the bootstrap. For PSPP the extra length hides
# much of a real bias: {glue:text}`pspp_paper:.0f`% against {glue:text}`pspp_bootstrap:.0f`%.
#
# ## As the sample grows

# %% tags=["remove-input"] mystnb={"figure": {"caption": "With both models wrong, by sample size. Coverage is by the paper's rule. Bars are 95% Monte Carlo intervals.", "name": "fig-kang_schafer-trend"}, "image": {"alt": "Three panels of lines that show each method's bias, RMSE and coverage at three sample sizes."}}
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
# ## Run it yourself
#
# This small study ran when the page was made, with both models wrong. Raise `data_sets`, and its Monte
# Carlo errors shrink.

# %% tags=["parameters"]
data_sets = 8

# %%
from robust2.reports.demonstrations import small_study

small_study(
    "kang_schafer",
    1000,
    data_sets,
    methods=["pspp", "psbpp", "bartps"],
    resamples=20,
)
