# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What replicates
#
# The paper's results replicate well, and its main message stands: BART makes these estimators much less
# sensitive to a wrong model. Its intervals are too long, and two conclusions from the crash data do not
# survive. This page sums up, and each link leads to the evidence.

# %% tags=["remove-cell"]
from robust2.studies import load, load_application
from robust2.studies.applications.bac import MEAN
from robust2.reports.prose import folded, glue_all, results, sentences
from robust2.reports import applications, claims, discrepancies, scorecard, simulations

study = load(results() / "simulations")
card, reworked = scorecard.scorecard(study), scorecard.scorecard(discrepancies.as_printed(study))
delta_v, bac = (load_application(results(), name) for name in ("delta_v", "bac"))
table_4 = applications.against_paper(applications.synthetic(delta_v["published"]), "delta_v")
table_5 = applications.against_paper(
    applications.pooled_bac(bac["references"], bac["published"]), "bac"
)
exact = {
    kind: simulations.summarise(study, "kang_schafer", inference=kind).loc["both_correct", "mlr"]
    for kind in ("paper", "bootstrap")
}

glue_all(
    **simulations.counts(study),
    printed=len(card),
    matches=card["matches"].sum(),
    share=100 * card["matches"].mean(),
)
glue_all(
    reworked=reworked["matches"].sum(),
    matches_4=table_4["matches"].sum(),
    matches_5=table_5["matches"].sum(),
)
glue_all(
    printed_4=len(table_4),
    printed_5=len(table_5),
    bac=applications.mended_bac(bac).loc[(MEAN, "without_testing"), "estimate"],
)
glue_all(
    paper_bac=table_5.loc[(MEAN, "bartps"), "paper_estimate"],
    nhtsa=table_5.loc[(MEAN, "mlr"), "estimate"],
)
glue_all(
    longer=100 * (exact["paper"]["length"] / exact["bootstrap"]["length"] - 1),
    covers=exact["paper"]["coverage"],
)
glue_all(**simulations.coverages(study, "quadratic", "both_wrong", "bartps"))
right = simulations.summarise(study, "quadratic").loc["both_correct", "rmse"]
glue_all(price=right["bartps"] / right["aipwt"])

# %% [markdown]
# (scorecard)=
# ## The printed figures
#
# We reran Tables 1 to 3 on {glue:text}`at_1000:.0f` data sets each. A figure *matches* if it is within three Monte Carlo errors
# of the difference, plus rounding, or within 5% for an interval's length. The paper gives no such errors,
# so we take its run to vary as ours does. Of {glue:text}`printed:.0f` figures, **{glue:text}`matches:.0f` match ({glue:text}`share:.0f`%)**.

# %% tags=["remove-input"]
scorecard.tally(card)

# %% tags=["remove-input"]
folded({"The figures that do not match": scorecard.misses(card)})

# %% [markdown]
# Most misses are intervals that are a little longer in print. The printed tables seem to have had
# {doc}`residual noise <linear>` that the posted scripts lack, and one cell has {doc}`a slip <kang_schafer>`.
# Allowing for both, {glue:text}`reworked:.0f` would match. The last is a length that depends on {ref}`which peak of a likelihood <spline-peaks>`
# the spline takes. We changed no seed or setting to make a figure match.
#
# In the crash data, {glue:text}`matches_4:.0f` of the {glue:text}`printed_4:.0f` estimates of {doc}`Table 4 <delta_v>` match, and {glue:text}`matches_5:.0f` of the {glue:text}`printed_5:.0f` of
# {doc}`Table 5 <bac>`. The misses are MLR's odds ratios, which the paper's script made without covariates.
#
# ## What did not hold
#
# | in the paper | what we found |
# |---|---|
# | Bootstrap resamples are pooled by Rubin's rules. | That {doc}`counts the sampling variance twice <intervals>`. On Kang-Schafer data with the right models, MLR's interval is {glue:text}`longer:.0f`% too long and covers {glue:text}`covers:.1f`% of the time. |
# | Mean blood alcohol is {glue:text}`paper_bac:.2f` hundredths of a g/dL against NHTSA's {glue:text}`nhtsa:.2f`, because of non-linear effects. | The gap comes from {doc}`a covariate made from the outcome <bac>`. We would report {glue:text}`bac:.2f`. |
# | The methods give different odds ratios for injury, because of non-linear effects. | They {doc}`agree <delta_v>` once each has its covariates, adds noise and does not count copies as evidence. |
# | BART costs little efficiency when the models are right. | That is so for PSBPP. In the {doc}`quadratic scenario <quadratic>` the RMSE of BARTps is {glue:text}`price:.1f` times AIPWT's. |
# | Coverage improves as the sample grows, for every method. | Not {doc}`where a bias stays <linear>`, as MLR's does with a wrong model. |
# | The proofs of double robustness. | They stand, given assumptions that are not stated: positivity for {doc}`AIPWT <theory_aipwt>`, and a rich enough spline for {doc}`PSPP <theory_pspp>`. |
#
# One limit deserves more weight than the paper gives it. Where extreme outcomes are almost never observed,
# BART stays biased. In the {doc}`quadratic scenario <quadratic>` the bootstrap interval of BARTps covers only
# {glue:text}`bartps_bootstrap:.0f`% of the time.
#
# ## What we changed
#
# - The default interval is the ordinary bootstrap. `inference="paper"` gives the paper's.
# - The default method is BARTps, on {doc}`evidence from further problems <choosing>`.
# - BART is {doc}`our own sampler <speed>`, with the paper's priors. A resample's chain is short, and starts
#   from trees fitted to the full data.
# - The paper has no recipe for multiple imputation with complete cases or AIPWT, so
#   {doc}`we chose one <../book/methods>`.
#
# (claims)=
# ## The claims about the simulations
#
# We put each claim in our own words, and turned it into a margin that is positive if the claim is true. A
# claim *holds* or *fails* if that margin is more than two Monte Carlo errors from zero. "Little efficiency"
# means an RMSE at most 10% above AIPWT's, and "similar" a bias within a quarter of the RMSE. A cell is empty where the paper makes no
# such claim, and each scenario's chapter has the evidence. A claim about sample size is judged by the
# least favourable of many cases, so it must clear three errors. Those claims use {glue:text}`at_500:.0f` data sets of 500 rows and {glue:text}`at_5000:.0f` of 5,000.

# %% tags=["remove-input"]
sentences(claims.overview(study))
