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
# # What replicates
#
# The paper's results replicate well, and its main message stands: BART makes these estimators much less
# sensitive to a wrong model. But its intervals count the sampling variance twice, and two conclusions from
# the crash data do not survive. This page sums up, and each link leads to the evidence. The
# {doc}`glossary <../book/glossary>` spells out the estimators' names.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load, load_application
from robust2.studies.applications.bac import MEAN
from robust2.reports.prose import folded, glue_all, results, sentences
from robust2.reports import applications, claims, discrepancies, scorecard, simulations
from robust2.reports.labels import labelled

study = load(results() / "simulations")
card = scorecard.scorecard(study)
compared = scorecard.comparable(card)
reworked = scorecard.scorecard(discrepancies.as_printed(study)).loc[compared.index]
glue_all(**simulations.counts(study), **scorecard.counts(card))
glue_all(share=100 * compared["matches"].mean(), reworked=reworked["matches"].sum())
glue_all(**card.loc[("kang_schafer", "both_wrong", "aipwt", "rmse"), ["ours", "paper"]])

delta_v, bac = (load_application(results(), name) for name in ("delta_v", "bac"))
table_4 = applications.against_paper(applications.synthetic(delta_v["published"]), "delta_v")
table_5 = applications.against_paper(
    applications.pooled_bac(bac["references"], bac["published"]), "bac"
)
glue_all(
    matches_4=table_4["matches"].sum(),
    matches_5=table_5["matches"].sum(),
    printed_4=len(table_4),
    printed_5=len(table_5),
    bac=applications.mended_bac(bac).loc[(MEAN, "without_testing"), "estimate"],
    paper_bac=table_5.loc[(MEAN, "bartps"), "paper_estimate"],
    nhtsa=table_5.loc[(MEAN, "mlr"), "estimate"],
)

exact = {
    kind: simulations.summarise(study, "kang_schafer", inference=kind).loc["both_correct", "mlr"]
    for kind in ("paper", "bootstrap")
}
right = simulations.summarise(study, "quadratic").loc["both_correct", "rmse"]
glue_all(
    longer=100 * (exact["paper"]["length"] / exact["bootstrap"]["length"] - 1),
    covers=exact["paper"]["coverage"],
    price=right["bartps"] / right["aipwt"],
    **simulations.quoted(study, "quadratic", "bartps"),
)

# %% [markdown]
# (scorecard)=
# ## The printed tables
#
# We reran Tables 1 to 3 on {glue:text}`at_1000:.0f` data sets each, by the {term}`paper's rule`. Our random numbers are not the
# authors', so even a perfect replication would differ by chance. We count in three steps.
#
# 1. **Count each result once.** The tables have {glue:text}`printed:.0f` cells, but a method that does not use the model being
#    varied has the same row several times. That leaves {glue:text}`distinct:.0f` distinct cells.
# 2. **Set apart what is too unstable to compare.** An {term}`RMSE` of {glue:text}`ours:,.0f` is within chance of a printed {glue:text}`paper:,.0f` only
#    because almost any value would be. We set apart an RMSE or an interval's length if the {term}`Monte Carlo error` of the
#    difference is over a tenth of our value, and with an RMSE its bias. That removes {glue:text}`unstable:.0f` cells.
# 3. **Compare the rest.** A cell *matches* if the difference is within three of its Monte Carlo errors, plus
#    rounding, or within 5% for a length. The paper gives no such errors, so we take its run to vary as ours does.
#
# Of those {glue:text}`compared:.0f` cells, **{glue:text}`matches:.0f` match ({glue:text}`share:.0f`%)**.

# %% tags=["remove-input"]
scorecard.tally(card).T

# %% tags=["remove-input"]
def narrow(cells):
    """Two levels of row labels in place of four, to fit a phone."""
    cells = labelled(cells[["ours", "paper", "error"]])
    rows = [(f"{s}, {case.lower()}", f"{method}: {what}") for s, case, method, what in cells.index]
    table = cells.set_axis(pd.MultiIndex.from_tuples(rows)).map("{:,.2f}".format)
    return table.set_axis(["Ours", "Paper", "Error"], axis=1)


folded(
    {
        "The cells that do not match, with the error of the difference": narrow(compared.query("not matches")),
        "The cells too unstable to compare": narrow(card.query("unstable and not repeat")),
    }
)

# %% [markdown]
# Most misses are intervals that are a little longer in print. The printed tables seem to have had
# {doc}`residual noise <linear>` that the posted scripts lack, and one row has {doc}`a slip <kang_schafer>`.
# Allowing for both, {glue:text}`reworked:.0f` would match. The last is a length that depends on
# {doc}`how the spline's smoothness is chosen <quadratic>`. We changed no seed or setting to make a cell match.
#
# In the crash data, {glue:text}`matches_4:.0f` of the {glue:text}`printed_4:.0f` estimates of {doc}`Table 4 <delta_v>` match, and {glue:text}`matches_5:.0f` of the {glue:text}`printed_5:.0f` of
# {doc}`Table 5 <bac>`. The misses are MLR's odds ratios, which the paper's script made without covariates.
#
# ## What did not hold
#
# | in the paper | what we found |
# |---|---|
# | Bootstrap resamples are pooled by Rubin's rules. | That {doc}`counts the sampling variance twice <intervals>`. On Kang-Schafer data with the right models, MLR's interval is {glue:text}`longer:.0f`% longer than the bootstrap's and covers {glue:text}`covers:.1f`% of the time. |
# | Mean blood alcohol is {glue:text}`paper_bac:.2f` hundredths of a g/dL against the official {glue:text}`nhtsa:.2f`, because of non-linear effects. | The gap comes from {doc}`a covariate made from the outcome <bac>`. We would report {glue:text}`bac:.2f`. |
# | The methods give different odds ratios for injury, because of non-linear effects. | Those that impute {doc}`agree <delta_v>` once each has its covariates, adds noise and does not count copies as evidence. |
# | BART costs little efficiency when the models are right. | That is so for PSBPP. In the {doc}`quadratic scenario <quadratic>` the RMSE of BARTps is {glue:text}`price:.1f` times AIPWT's, by the paper's rule. |
# | Coverage improves as the sample grows, for every method. | Not {doc}`where a bias stays <linear>`, as MLR's does with a wrong model. |
# | The proofs of double robustness. | They stand, given assumptions that are not stated: a floor under the propensity for {doc}`AIPWT <theory_aipwt>`, and also a rich enough spline for {doc}`PSPP <theory_pspp>`. The paper's own scenarios {ref}`have no such floor <no-floor>`. |
#
# One limit deserves more weight than the paper gives it. Where extreme outcomes are almost never observed,
# BART stays biased. In the {doc}`quadratic scenario <quadratic>` the 95% interval of BARTps covers only
# {glue:text}`bartps_paper:.0f`% of the time by the paper's rule, and {glue:text}`bartps_bootstrap:.0f`% by the bootstrap. {doc}`Trees with slopes <slopes>` are our answer to it.
#
# ## What we changed
#
# - Each of the paper's methods estimates from a {term}`single fit`, with the ordinary bootstrap's interval. `inference="paper"` gives the paper's rule.
# - The default method is none of the paper's. It is BARTps with {doc}`slopes <slopes>`, chosen on {doc}`evidence from further problems <coverage>`.
# - BART is {doc}`our own sampler <speed>`, with the paper's priors. A resample's chain is short, and starts
#   from trees fitted to the full data.
# - The paper has no recipe for multiple imputation with complete cases or AIPWT, so
#   {doc}`we chose one <../book/methods>`.
#
# (claims)=
# ## The claims about the simulations
#
# A table can match while the conclusion drawn from it is too strong, so we also tested the paper's prose. We put each claim in our
# own words, and turned it into a margin that is positive if the claim is true. A
# claim *holds* or *fails* if that margin is more than two Monte Carlo errors from zero.
#
# - Estimates follow the paper's rule, except where a claim is about multiple imputation or drawing the propensity.
# - "Little efficiency" means an RMSE at most 10% above AIPWT's, and "similar" a bias within a quarter of the RMSE.
# - A claim about sample size is judged by the least favourable of many cases, so it must clear three errors.
#   It rests on {glue:text}`at_500:.0f` data sets of 500 rows and {glue:text}`at_5000:.0f` of 5,000.
#
# A cell is empty where the paper makes no such claim. Each scenario's chapter has the evidence.

# %% tags=["remove-input"]
sentences(claims.overview(study))
