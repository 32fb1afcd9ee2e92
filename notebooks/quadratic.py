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
# # A steep, curved interaction
#
# What if the people who are almost never observed also have the most extreme outcomes? The covariates and the
# propensity are those of {doc}`the first scenario <linear>`, which explains the situations and the measures.
# Only the outcome changes:
#
# $$
# \begin{aligned}
# m_0 = {} & 11.875 + 0.75\,(x_1 + x_2) \\
# & - 2\,(x_1 x_2)^2,
# \end{aligned}
# $$
#
# $$
# y \sim N(m_0,\ 4).
# $$
#
# Its mean is still 10. A wrong model again has the main effects alone. But the outcome now plunges just
# where hardly anyone is observed, which makes this the hardest of the three scenarios for BART.

# %% tags=["remove-cell"]
from robust2.studies import load
from robust2.reports.prose import folded, glue_all, grouped, results, sentences
from robust2.reports import claims, discrepancies, figures, scorecard, simulations

study, scenario = load(results() / "simulations"), "quadratic"
methods = ["pspp", "psbpp", "bart", "bartps"]
summary = simulations.summarise(study, scenario)
wrong, card = summary.loc["both_wrong"], scorecard.scorecard(study).loc[scenario]
reworked = scorecard.scorecard(discrepancies.as_printed(study, scenario)).loc[scenario]
glue_all(**simulations.counts(study), **scorecard.counts(card))
glue_all(**simulations.quoted(study, scenario, "pspp", "bartps"))
right = summary.loc["both_correct", "rmse"]
glue_all(**wrong["bias"], price=right["bartps"] / right["aipwt"])
mlr, pspp = ("both_wrong", "mlr", "length"), ("propensity_correct", "pspp", "length")
for name, cell in {"mlr": mlr, "pspp": pspp}.items():
    glue_all(**card.loc[cell, ["ours", "paper"]].add_prefix(f"{name}_length_"))
glue_all(noisy_length=reworked.loc[mlr, "ours"])

single = simulations.errors(study, scenario, inference="bootstrap")["both_wrong"]
worst = single["psbpp"].abs().idxmax()
glue_all(**wrong["rmse"].add_suffix("_rmse"), **((single**2).mean() ** 0.5).add_suffix("_single"))
glue_all(
    worst=worst,
    worst_single=10 + single.loc[worst, "psbpp"],
    worst_averaged=10 + simulations.errors(study, scenario).loc[worst, ("both_wrong", "psbpp")],
    without_worst=(single["psbpp"].drop(worst) ** 2).mean() ** 0.5,
)

# %% [markdown]
# ## Where overlap fails

# %% tags=["remove-input"] mystnb={"figure": {"caption": "One data set, by its covariates (left) and by its outcome and true propensity (right). The most extreme outcomes, far below the rest, belong to people with almost no chance of being observed.", "name": "fig-quadratic-overlap"}, "image": {"alt": "On the left, a diagonal cloud of points with triangles at its ends. On the right, the triangles form a long tail of very low outcomes at a propensity near zero."}}
figures.overlap(scenario, ("x1", "x2"));

# %% [markdown]
# The propensity has {ref}`no floor <no-floor>`, and here that matters. A handful of people pull the mean down a long way, and the
# respondents seldom include the most extreme of them. No method can learn their outcomes from the data. It can only
# {term}`extrapolate <extrapolation>`.
#
# ## Results
#
# These are from {glue:text}`at_1000:.0f` data sets of 1,000 rows. Unless it says otherwise, this chapter follows the
# {term}`paper's rule`, whose estimate is the average over bootstrap resamples.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias (left) and RMSE (right) in each situation, by the paper's rule, with 95% Monte Carlo intervals. Crosses are the paper's values.", "name": "fig-quadratic-lollipops"}, "image": {"alt": "Four rows of two panels of horizontal lollipops. Methods that use a right mean model have no bias. With both models wrong every method is biased upwards, PSBPP least. The crosses lie close to the dots, except for AIPWT with only the propensity right."}}
figures.lollipops(study, scenario);

# %% [markdown]
# A right mean model extrapolates without bias, and nothing else does. With both models wrong, BART's flat
# trees leave a bias of {glue:text}`bart:.2f`, which the propensity cuts to {glue:text}`bartps:.2f` in BARTps. PSBPP's spline runs on
# downwards and leaves {glue:text}`psbpp:.2f`. All are below PSPP's {glue:text}`pspp:.2f`.
#
# BART has a price here when the models *are* right: the RMSE of BARTps is then {glue:text}`price:.1f` times AIPWT's.
#
# ## The paper's Table 2
#
# Of its {glue:text}`distinct:.0f` distinct cells, {glue:text}`unstable:.0f` are too unstable to compare, and are marked ‡. Of the other {glue:text}`compared:.0f`,
# {glue:text}`matches:.0f` {ref}`match ours <scorecard>`, and † marks the rest. Monte Carlo errors are in brackets. Click a heading to open that
# half of the table.

# %% tags=["remove-input"]
folded(simulations.beside_paper(study, scenario))

# %% [markdown]
# With a wrong model, MLR's printed interval has length {glue:text}`mlr_length_paper:.2f` and ours {glue:text}`mlr_length_ours:.2f`. The residual noise found in
# {doc}`the first scenario <linear>` would take ours to {glue:text}`noisy_length:.2f`.
#
# With only the propensity right, PSPP's printed length is {glue:text}`pspp_length_paper:.2f` and ours {glue:text}`pspp_length_ours:.2f`. The restricted likelihood
# that sets the spline's smoothness ({term}`REML`) can have several peaks. We take the highest, whereas R's `lme`, which the paper
# used, can stop at a lower one, and that gives shorter intervals here.
#
# ### Why some cells are unstable
#
# With only the propensity right, a rare respondent with a tiny propensity can throw a resample far off. The mean
# length then depends on a few data sets, and lies well above the median. A few data sets also decide AIPWT's RMSE, as leaving out
# its five worst shows.

# %% tags=["remove-input"]
cases = [("propensity_correct", method) for method in ("aipwt", "pspp", "psbpp")]
grouped(discrepancies.tails(study, scenario, cases).droplevel(0).T)

# %% [markdown]
# (single-fits)=
# ## The paper's rule and a single fit
#
# The package's default for these methods, a {term}`single fit` with a bootstrap interval, is set beside the paper's rule below, with both models wrong.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Every interval with both models wrong, by the paper's rule (left) and the bootstrap (right), with the share that cover. The intervals are stacked by how nearly they miss the truth, the vertical line. Those that miss are orange: at 95% coverage they would all lie above the dotted line.", "name": "fig-quadratic-zip"}, "image": {"alt": "Four rows of two stacks of intervals. All but PSBPP's lie to the right of the truth, and many miss it under both rules. PSBPP's are long and mostly cover."}}
figures.zip_plots(study, scenario, methods);

# %% tags=["remove-input"]
grouped(simulations.two_rules(study, scenario, methods))

# %% [markdown]
# Here the bias is too large for the extra length to hide. BARTps covers {glue:text}`bartps_paper:.0f`% of the time by the paper's rule, and
# {glue:text}`bartps_bootstrap:.0f`% by the bootstrap. Neither is near 95%, because neither interval allows for bias. PSBPP covers
# far more often, partly because its intervals are about three times as long.
#
# The rule also decides which method has the lower RMSE. By the paper's rule PSBPP leads, with {glue:text}`psbpp_rmse:.2f` against {glue:text}`bartps_rmse:.2f`
# for BARTps. From single fits it trails, with {glue:text}`psbpp_single:.2f` against {glue:text}`bartps_single:.2f`. A single spline now and then extrapolates wildly, and
# averaging over resamples steadies it. In data set {glue:text}`worst:.0f` a single fit of PSBPP gives {glue:text}`worst_single:.1f` for a true mean of 10, and the
# paper's rule gives {glue:text}`worst_averaged:.1f`. Without that one data set, PSBPP's single-fit RMSE would be {glue:text}`without_worst:.2f`. That is why its
# Monte Carlo error is so large, and why other data sets could rank the two methods otherwise.
#
# ## As the sample grows
#
# A larger sample has respondents further out in the tail, so there is less left to extrapolate. Is that enough?

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias, RMSE and coverage by sample size, with both models wrong and by the paper's rule. Bars are 95% Monte Carlo intervals, and dotted lines mark the ideal.", "name": "fig-quadratic-trend"}, "image": {"alt": "Three panels of lines over three sample sizes. Every method's bias and RMSE fall, but no bias reaches zero. Only PSBPP's coverage is above 90%."}}
figures.trend(study, scenario, ["pspp", "psbpp", "aipwt_bart", "bartps"]);

# %% [markdown]
# Not at these sizes. From 500 rows to 5,000 the bias of BARTps falls from {glue:text}`bartps_bias_small:.2f` to {glue:text}`bartps_bias_large:.2f`, but its interval
# shrinks nearly as fast, so its coverage rises only from {glue:text}`bartps_coverage_small:.0f`% to {glue:text}`bartps_coverage_large:.0f`%. Of the four, PSBPP has the least bias at
# every size and alone comes near 95%. {doc}`appendix_c` has the tables.
#
# ## The paper's claims
#
# Each is in our words, and is {ref}`judged against its Monte Carlo error <claims>`. A ratio has that error in brackets.

# %% tags=["remove-input"]
sentences(claims.verdicts(study, scenario))

# %% [markdown]
# The verdicts on RMSE are for the paper's rule. As we saw, PSBPP's lead does not carry over to single fits.
#
# ## Exercises
#
# **1.** How much of the mean rests on people who are hardly ever observed? In a million rows, find the share with
# a propensity below 0.05, and the mean outcome with them and without.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import robust2

people = robust2.datasets.simulate("quadratic", 1_000_000, truth=True)
rare, y = people["propensity"] < 0.05, people["y_complete"]
print(f"share {rare.mean():.1%}, with mean {y[rare].mean():.1f}")
print(f"everyone {y.mean():.2f}, without them {y[~rare].mean():.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Fewer than one person in a hundred move the mean by about as much as the whole bias of BARTps. An estimator could be right
# about everyone else and still miss.
# :::
#
# **2.** Take the data set in the first figure (seed 1). For the people with a propensity below 0.05, compare the true
# outcomes with the lowest outcome observed. What is the best that an imputation within the observed range could do?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import robust2

data = robust2.datasets.simulate("quadratic", 1000, seed=1, truth=True)
y, lowest = data["y_complete"], data["y"].min()
rare = y[data["propensity"] < 0.05]
print(f"lowest observed {lowest:.1f}, lowest of the rare {rare.min():.1f}")
print(f"least possible error {y.clip(lowest).mean() - y.mean():.2f}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Even if every outcome within the observed range were imputed exactly, the mean would be too high. Trees are
# flat beyond their last respondent, so BART is held to about that range. To do better, a method must assume
# that the trend goes on, as PSBPP's spline and {doc}`trees with slopes <slopes>` do.
# :::
#
# ## Further reading
#
# {cite:t}`hill2013` use BART's own uncertainty to find the people for whom the data offer no comparison.
# {cite:t}`petersen2012` discuss the other way out, which is to estimate the mean of a population that does have
# respondents. {doc}`report` shows how to see poor overlap in your own data.
