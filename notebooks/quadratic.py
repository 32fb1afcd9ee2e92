# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A steep, curved interaction
#
# The covariates and the propensity are those of {doc}`the first scenario <linear>`, which explains the
# situations and the measures. Only the outcome changes:
#
# $$
# m_0 = 11.875 + 0.75\,(x_1 + x_2) - 2\,(x_1 x_2)^2,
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
from robust2.reports.prose import glue_all, grouped, results, sentences, use_book_style
from robust2.studies.records import read_record
from robust2.reports import claims, discrepancies, figures, simulations
from robust2.reports.scorecard import scorecard

use_book_style()
study, scenario = load(results() / "simulations"), "quadratic"
summary = simulations.summarise(study, scenario)
wrong, card = summary.loc["both_wrong"], scorecard(study).loc[scenario]
right = summary.loc["both_correct", "rmse"]
glue_all(**wrong["bias"], price=right["bartps"] / right["aipwt"])
single = simulations.summarise(study, scenario, inference="bootstrap").loc["both_wrong"]
glue_all(**wrong["rmse"].add_suffix("_rmse"), **single["rmse"].add_suffix("_single"))
glue_all(**simulations.coverages(study, scenario, "both_wrong", "bartps"))
glue_all(**simulations.counts(study), matches=card["matches"].sum(), printed=len(card))
mlr, pspp = ("both_wrong", "mlr", "length"), ("propensity_correct", "pspp", "length")
noisy = scorecard(discrepancies.as_printed(study)).loc[scenario]
for name, cell in {"mlr": mlr, "pspp": pspp}.items():
    glue_all(**card.loc[cell, ["ours", "paper"]].add_prefix(f"{name}_length_"))
peaks = read_record(results() / "benchmarks/spline_peaks.json")
refits = peaks.table.drop(columns=["case", "number"])
glue_all(
    **refits[["length", "lme_length"]].mean(),
    **(100 * refits[["several_peaks", "differing"]].mean() / peaks.settings["resamples"]),
    **refits[["controls", "differing_controls"]].sum(),
    lme_error=refits["lme_length"].sem(),
    refitted=len(refits),
    noisy_length=noisy.loc[mlr, "ours"],
)

# %% [markdown]
# ## Where overlap fails

# %% tags=["remove-input"] mystnb={"figure": {"caption": "One data set. The few people with almost no chance of being observed have outcomes far below everyone else's.", "name": "fig-quadratic-overlap"}, "image": {"alt": "A diagonal cloud of points with triangles at its ends. In the second panel the triangles form a long tail of very low outcomes at a propensity near zero."}}
figures.overlap(scenario, ("x1", "x2"));

# %% [markdown]
# A handful of people pull the mean down a long way, and a sample of respondents usually has none of them.
# No method can learn their outcomes from the data. It can only extrapolate.
#
# ## Results
#
# Each figure below is from {glue:text}`at_1000:.0f` data sets of 1,000 rows.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Bias and RMSE in each situation, with 95% Monte Carlo intervals. Crosses are the paper's figures. An arrow marks a value off the scale.", "name": "fig-quadratic-lollipops"}, "image": {"alt": "Eight panels of horizontal lollipops. Methods with a right mean model have no bias. With both models wrong every method is biased upwards, PSBPP least. The crosses lie close to the dots."}}
figures.lollipops(study, scenario);

# %% [markdown]
# A right mean model extrapolates perfectly, and nothing else does. With both models wrong, BART's flat
# trees leave a bias of {glue:text}`bart:.2f`, which the propensity cuts to {glue:text}`bartps:.2f` in BARTps. PSBPP's spline runs on
# downwards and leaves {glue:text}`psbpp:.2f`. All are below PSPP's {glue:text}`pspp:.2f`.
#
# BART has a price here when the models *are* right: the RMSE of BARTps is then {glue:text}`price:.1f` times AIPWT's.
#
# ## The paper's Table 2
#
# Monte Carlo errors are in brackets, and intervals follow {doc}`the paper's rule <intervals>`. Of the
# {glue:text}`printed:.0f` printed figures, {glue:text}`matches:.0f` {ref}`match ours <scorecard>`. A dagger marks the others.

# %% tags=["remove-input"]
grouped(simulations.beside_paper(study, scenario))

# %% [markdown]
# With a wrong model, MLR's printed interval has length {glue:text}`mlr_length_paper:.2f` and ours {glue:text}`mlr_length_ours:.2f`. The residual noise found in
# {doc}`the first scenario <linear>` would take ours to {glue:text}`noisy_length:.2f`.
#
# (spline-peaks)=
# ### A spline with two answers
#
# With only the propensity right, PSPP's printed interval has length {glue:text}`pspp_length_paper:.2f` and ours {glue:text}`pspp_length_ours:.2f`. The cause is
# how the spline's smoothness is chosen. In {glue:text}`several_peaks:.0f`% of resamples the restricted likelihood has more than one
# peak, so that a smoother curve and a rougher one both fit well. We take the highest peak. The paper used R's
# `lme`, which climbs from one starting value and can stop at a lower peak.
#
# We refitted those resamples with `lme`, in the first {glue:text}`refitted:.0f` data sets (`benchmarks/spline_peaks.py`). That moved the
# estimate by more than 0.01 in {glue:text}`differing:.0f`% of all resamples, and took the mean length from {glue:text}`length:.2f` to {glue:text}`lme_length:.2f`, with a Monte
# Carlo error of {glue:text}`lme_error:.2f`. Of {glue:text}`controls:.0f` resamples with a single peak, refitted as a check, {glue:text}`differing_controls:.0f` moved.
# We keep the highest peak, since that is what REML means, though it gives the longer intervals here.
#
# ### A few wild data sets
#
# For the methods below, a rare respondent with a tiny propensity can throw a resample far off. Their mean
# length then depends on a few data sets, and lies well above the median. Its Monte Carlo error is itself
# poorly known, in the paper's run as in ours.

# %% tags=["remove-input"]
discrepancies.tails(
    study, scenario, [("propensity_correct", m) for m in ("aipwt", "pspp", "psbpp")]
)

# %% [markdown]
# ## The paper's interval and the bootstrap's

# %% tags=["remove-input"] mystnb={"figure": {"caption": "Every interval with both models wrong, by the paper's rule (above) and the bootstrap (below). The intervals are stacked by how nearly they miss the truth, the vertical line. Those that miss are orange, and should all lie above the dotted line.", "name": "fig-quadratic-zip"}, "image": {"alt": "Two rows of four stacks of intervals. All but PSBPP's lie to the right of the truth, and many miss it in both rows. PSBPP's are long."}}
figures.zip_plots(study, scenario, ["pspp", "psbpp", "bart", "bartps"]);

# %% tags=["remove-input"]
simulations.two_intervals(study, scenario, "both_wrong")

# %% [markdown]
# Here the bias is too large for the extra length to hide. BARTps covers {glue:text}`bartps_paper:.0f`% of the time by the paper's rule, and
# {glue:text}`bartps_bootstrap:.0f`% by the bootstrap. Neither is near 95%, because no interval here allows for bias. PSBPP covers
# well, partly because its intervals are so long.
#
# ## As the sample grows

# %% tags=["remove-input"] mystnb={"figure": {"caption": "With both models wrong, by sample size. Coverage is by the paper's rule. Bars are 95% Monte Carlo intervals.", "name": "fig-quadratic-trend"}, "image": {"alt": "Three panels of lines that show each method's bias, RMSE and coverage at three sample sizes."}}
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
# PSBPP's lead in RMSE, {glue:text}`psbpp_rmse:.2f` against {glue:text}`bartps_rmse:.2f` for BARTps, owes much to the paper's rule. That rule's estimate
# is the average over resamples, which steadies an erratic spline. From one fit to the full data, as our
# default gives, the two RMSEs are {glue:text}`psbpp_single:.2f` and {glue:text}`bartps_single:.2f`.
#
# ## Run it yourself
#
# This small study ran when the page was made, with both models wrong. Raise `data_sets`, and its Monte
# Carlo errors shrink.

# %% tags=["parameters"]
data_sets = 8

# %%
from robust2.reports.demonstrations import small_study

small_study(
    "quadratic",
    1000,
    data_sets,
    methods=["pspp", "psbpp", "bartps"],
    resamples=20,
)
