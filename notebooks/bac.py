# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Blood alcohol in FARS
#
# How many drivers in fatal crashes had been drinking? The Fatality Analysis Reporting System (FARS) records
# every fatal crash on American roads, but over half the people in it have no measured blood alcohol
# concentration (BAC). Those who seem sober are less often tested, so the measured values are too high.
# NHTSA, which runs FARS, publishes its own imputations. {cite:t}`tan2018` get a mean about a fifth lower.
# This chapter reproduces their result, and then finds where the gap comes from.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load_application
from robust2.studies.applications.bac import MEAN, QUANTITIES
from robust2.reports.prose import (
    glue_all,
    grouped,
    hide_analysis_warnings,
    results,
    sentences,
    use_book_style,
)
from robust2.reports import applications, covariates, forests
from robust2.reports.applications import intervals, pooled_bac, wide

use_book_style()
hide_analysis_warnings()
stored = load_application(results(), "bac")
compared = applications.against_paper(pooled_bac(stored["references"], stored["published"]), "bac")
flags = stored["dr_drink"].table.set_index(["DR_DRINK", "DRINKING"])
glue_all(n=flags[["observed", "missing"]].sum().sum(), missing=flags["missing"].sum())
glue_all(
    matches=compared["matches"].sum(),
    printed=len(compared),
    power=stored["published"].table["power"].median(),
)
glue_all(
    covariates=stored["covariates"].table["covariate"].nunique(),
    nhtsa=compared.loc[(MEAN, "mlr"), "estimate"],
)

# %% [markdown]
# The authors' file for 2015 has {glue:text}`n:,.0f` people in passenger vehicles, of whom {glue:text}`missing:,.0f` lack a BAC, and
# {glue:text}`covariates:.0f` categorical covariates, which {doc}`appendix_d` lists. Means are in **hundredths of a g/dL**, so
# that 8 is the usual legal limit of 0.08. Shares are fractions. The paper's caption calls both percentages.
#
# ## As published
#
# Most people have a BAC of exactly zero, so the imputation has two parts. On each of 200 resamples:
#
# 1. Probit BART predicts who has any alcohol, and a coin with that chance is tossed for each untested person.
# 2. The positive values get a Box-Cox transformation. Its power is the best one for a linear model, plus 1,
#    which comes to about {glue:text}`power:.1f`.
# 3. PSPP, AIPWT, PSBPP or BARTps imputes the transformed values, with noise for all but BARTps.
# 4. They are transformed back, and any below zero become zero.
#
# The resamples are pooled by {doc}`the paper's rule <intervals>`. The row called MLR is NHTSA's own ten
# imputations.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The paper's Table 5 and ours, with 95% intervals. The paper's shares are rounded to two places.", "name": "fig-bac"}, "image": {"alt": "Three panels of paired intervals that nearly coincide. The complete cases are highest, NHTSA's imputations next, and the four other methods lowest."}}
forests.beside_paper(
    compared, dict(zip(QUANTITIES, ["Hundredths of a g/dL", "Share", "Share"], strict=True))
);

# %% tags=["remove-input"]
grouped(applications.beside_paper(compared, 3))

# %% [markdown]
# Of the {glue:text}`printed:.0f` estimates, {glue:text}`matches:.0f` agree within three Monte Carlo errors of the difference, plus rounding.
#
# One interval differs: the paper's is much longer for AIPWT's mean. One resample with a tiny propensity
# would be enough to do that, but we met none so extreme and cannot confirm it. AIPWT's shares are the
# lowest in both tables because it replaces the *observed* values too, and step 4 turns some into zeros.
#
# ## Mended
#
# The paper puts the gap between its estimates and NHTSA's down to non-linear effects. But its four methods
# share their first part, so their agreement says little. The cause lies in one covariate.
#
# ### A covariate made from the outcome
#
# FARS sets `DR_DRINK` to "Yes" if the police report drinking *or the test is positive* {cite:p}`nhtsa_fars`. The
# police's own judgement is another covariate, `DRINKING`.

# %% tags=["remove-input"]
police = flags.index.get_level_values("DRINKING") == "Yes"
counts = flags.groupby(
    [
        flags.index.get_level_values("DR_DRINK"),
        pd.Index(police).map({True: "Yes", False: "No or unknown"}),
    ]
).sum()
headings = {
    "observed": "Tested",
    "positive": "Of whom positive",
    "missing": "Untested",
    "nhtsa_positive": "Of whom positive, by NHTSA",
}
sentences(
    counts[list(headings)]
    .rename(columns=headings)
    .map("{:,.0f}".format)
    .reset_index(names=["DR_DRINK", "Police report drinking"])
)

# %% tags=["remove-cell"]
no = counts.loc["No"].sum()
glue_all(
    no_tested=no["observed"],
    no_positive=no["positive"],
    no_untested=no["missing"],
    moved=counts.loc[("Yes", "No or unknown"), "positive"],
)

# %% [markdown]
# Among the tested, "No" in `DR_DRINK` means sober: only {glue:text}`no_positive:.0f` of {glue:text}`no_tested:,.0f` are positive. That is because the
# test itself moved {glue:text}`moved:,.0f` drinkers, whom the police had not reported, into the "Yes" group. Nobody moves an
# untested drinker. So a model learns that "No" means sober, and applies that to {glue:text}`no_untested:,.0f` untested people for
# whom it means only that the police noticed nothing. Given this covariate the outcome is *not* missing at
# random. The file does not mark it as derived, and it is an easy one to miss among so many.
#
# Here is the paper's own procedure without it, on {glue:text}`fewer:.0f` resamples. The gap to NHTSA's {glue:text}`nhtsa:.2f` is gone.

# %% tags=["remove-input"]
wide(intervals(pooled_bac(stored["published_without_dr_drink"])))

# %% [markdown]
# ### Other covariates that follow the test
#
# We looked for more by asking how well each covariate alone tells who was tested, and who tested positive.
# Each figure is the share of that indicator's variance which it explains.

# %% tags=["remove-input"]
telling = covariates.separation(stored["covariates"], "fars", 8)
shares = (
    telling[["observed", "positive"]].map("{:.0%}".format).set_axis(["Tested", "Positive"], axis=1)
)
sentences(
    pd.concat([telling["name"].rename("Covariate"), shares], axis=1).reset_index(names="Column")
)

# %% tags=["remove-cell"]
bins = stored["overlap"].table.groupby("covariates")["missing"]
scarce = 100 * bins.first() / bins.sum()
glue_all(
    scarce_all=scarce["all"],
    scarce_without=scarce["without_testing"],
    fewer=stored["published_without_dr_drink"].settings["units"],
)

# %% [markdown]
# `ATST_TYP`, the kind of alcohol test, and `DRUGRES`, the drug test's result, exist because a sample was
# taken. `ALC_DET` and `DRUG_DET` record how the police judged, which may be by that test. These four say
# little about the outcome, but they nearly decide who is observed, and so they destroy the overlap.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The estimated chance of having a BAC, among those who have one and those who do not.", "name": "fig-bac-overlap"}, "image": {"alt": "Two pairs of histograms. With all covariates the two groups sit at opposite ends. Without the records of testing they spread out and overlap."}}
forests.histograms(stored["overlap"], ["all", "without_testing"]);

# %% [markdown]
# With all the covariates, {glue:text}`scarce_all:.0f`% of the untested have a propensity below 0.05. Without `DR_DRINK` and those
# four records of testing, {glue:text}`scarce_without:.0f`% do.
#
# ### Counting the sampling variance once

# %% tags=["remove-cell"]
once = pooled_bac(stored["published"], once=True)
glue_all(twice=intervals(compared)[MEAN, "bartps"], once=intervals(once)[MEAN, "bartps"])

# %% [markdown]
# The paper's rule gives BARTps a mean of {glue:text}`twice`. The spread of the resamples alone gives {glue:text}`once`. That
# change is small beside the choice of covariates.
#
# ### The mended analysis
#
# We use the package's own two-part BARTps, `two_part=True`, with a bootstrap of whole crashes. The shares
# come from imputations with noise. Each row leaves out more than the one above.

# %% tags=["remove-input"]
mended = applications.mended_bac(stored)
wide(intervals(mended, 3))

# %% [markdown]
# We prefer the third row. The last also drops the police's judgement of alcohol and drugs, `DRINKING` and
# `DRUGS`. An officer who knows the test's result may record it there, which argues for dropping them. But
# suspicion is also the main reason why a person is tested, and without it the untested are taken to be like
# tested people who looked drunk. So the last row is likely too high.
#
# ### If the untested differ in ways not recorded
#
# Suppose that an untested person's odds of having any alcohol differ by a fixed factor from those of a
# tested person with the same covariates.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The mean BAC and its 95% interval, without any record of testing, as the untested people's odds of any alcohol are changed.", "name": "fig-bac-sensitivity"}, "image": {"alt": "A rising curve with a narrow band. It passes NHTSA's figure where the odds are about doubled, and the paper's where they are about a sixth."}}
shifted = applications.shifted_bac(stored["mended_without_testing"])
marks = {
    "NHTSA": compared.loc[(MEAN, "mlr"), "estimate"],
    "the paper's BARTps": compared.loc[(MEAN, "bartps"), "paper_estimate"],
}
forests.shifts(shifted, marks);

# %% tags=["remove-cell"]
chosen = mended.xs("without_testing", level=1)
percents = intervals(100 * chosen, 1)
glue_all(mean=intervals(chosen)[MEAN], any=percents.iloc[1], high=percents.iloc[2])
glue_all(lower=shifted.loc[-1, "estimate"], higher=shifted.loc[1, "estimate"])

# %% [markdown]
# ## Run it yourself
#
# The package downloads the authors' file on first use. Without a network, put `findat_FARS.RData` from their
# repository {cite:p}`tan2019scripts` in a folder, and set `ROBUST2_DATA` to it. `make replicate` makes the
# tables above. Here are two quick point estimates, with and without `DR_DRINK`.

# %% tags=["parameters"]
trees = 50

# %%
import robust2
from robust2 import datasets
from robust2.reports.prose import if_available

people = if_available(datasets.fars)
if people is not None:
    every = datasets.covariates(people)
    for name, used in {
        "with": every,
        "without": [c for c in every if c != "DR_DRINK"],
    }.items():
        result = robust2.estimate(
            people,
            "BAC",
            used,
            two_part=True,
            trees=trees,
            inference="none",
        )
        print(f"{name} DR_DRINK: {result.estimate:.2f}")

# %% [markdown]
# ## What we would report
#
# > Among the people in passenger vehicles in this file of fatal crashes in 2015, mean BAC was {glue:text}`mean`
# > hundredths of a g/dL, with its 95% interval in brackets. The percentage above 0.01 g/dL was {glue:text}`any`, and
# > above 0.10 g/dL {glue:text}`high`.
#
# This lies between the paper's figure and NHTSA's, and nearer NHTSA's. It rests on these things:
#
# - Among people with the same covariates, the police's judgement included, the untested drank as the tested
#   did. The data cannot confirm it. If their log odds of any alcohol were lower by 1 the mean would be
#   {glue:text}`lower:.2f`, and if higher by 1, {glue:text}`higher:.2f`. That range is far wider than the interval.
# - The police's judgement was formed without the test's result.
# - FARS is a census. The interval treats its crashes as a sample of those that might have happened.
