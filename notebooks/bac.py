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
# # Blood alcohol in fatal crashes
#
# How many drivers in fatal crashes had been drinking? The Fatality Analysis Reporting System ({term}`FARS`) records
# every fatal crash on American roads, but over half the people in it have no measured blood alcohol
# concentration ({term}`BAC`). Those who seem sober are less often tested, so the measured values are too high.
# The National Highway Traffic Safety Administration (NHTSA), which runs FARS, publishes its own
# imputations {cite:p}`subramanian2002`. {cite:t}`tan2018` get a mean about a fifth lower.
# This chapter reproduces their result, and then finds where the gap comes from.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load_application
from robust2.studies.applications.bac import MEAN, QUANTITIES
from robust2.reports.prose import (
    folded,
    glue_all,
    grouped,
    hide_analysis_warnings,
    results,
    sentences,
)
from robust2.reports import applications, covariates, figures
from robust2.reports.applications import intervals, pooled_bac
from robust2.reports.labels import labelled

hide_analysis_warnings()
stored = load_application(results(), "bac")
compared = applications.against_paper(pooled_bac(stored["references"], stored["published"]), "bac")
flags = stored["dr_drink"].table.set_index(["DR_DRINK", "DRINKING"])
glue_all(n=flags[["observed", "missing"]].sum().sum(), missing=flags["missing"].sum())
glue_all(
    matches=compared["matches"].sum(),
    printed=len(compared),
    power=stored["published"].table["power"].median(),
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
# Most people have a BAC of exactly zero, which no normal model would impute. So the imputation has two parts: whether a
# person drank, and how much. On each of 200 resamples:
#
# 1. {term}`Probit <probit>` BART predicts who has any alcohol, and a coin with that chance is tossed for each untested person.
# 2. The positive values get a Box-Cox transformation. Its power is the best one for a linear model, plus 1,
#    which comes to about {glue:text}`power:.1f`.
# 3. PSPP, AIPWT, PSBPP or BARTps imputes the transformed values, with noise for all but BARTps.
# 4. They are transformed back, and any below zero become zero.
#
# The resamples are pooled by the {term}`paper's rule`. The row called MLR is NHTSA's own ten
# imputations.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The paper's Table 5 and ours, with 95% intervals. The paper's shares are rounded to two places.", "name": "fig-bac"}, "image": {"alt": "Three panels of paired intervals that nearly coincide, except for a much longer one in the paper for AIPWT's mean. The complete cases are highest, NHTSA's imputations (MLR) next, and the four other methods lowest."}}
figures.beside_paper(
    compared, dict(zip(QUANTITIES, ["Hundredths of a g/dL", "Share", "Share"], strict=True))
);

# %% tags=["remove-input"]
folded({"Table 5 and ours, in numbers": applications.beside_paper(compared, 3)})

# %% [markdown]
# Of the {glue:text}`printed:.0f` estimates, {glue:text}`matches:.0f` agree within three {term}`Monte Carlo errors <Monte Carlo error>` of the difference, plus rounding.
#
# One interval differs: the paper's is much longer for AIPWT's mean. One resample with a tiny propensity
# would be enough to do that, but we met none so extreme and cannot confirm it. AIPWT's shares are the
# lowest in both tables because it replaces the *observed* values too, and step 4 turns some into zeros.
#
# ## Where the gap comes from
#
# The paper puts the gap between its estimates and NHTSA's down to non-linear effects. But its four methods
# share their first part, so their agreement says little. The cause lies in one covariate.
#
# ### A covariate made from the outcome
#
# FARS sets `DR_DRINK` to "Yes" if the police report drinking *or the test is positive* {cite:p}`nhtsa_fars`. The
# police's own judgement is another covariate, `DRINKING`. Here are the people by `DR_DRINK`, and by whether the police report drinking:

# %% tags=["remove-input"]
police = flags.index.get_level_values("DRINKING") == "Yes"
counts = flags.groupby([flags.index.get_level_values("DR_DRINK"), police]).sum()
headings = {
    "observed": "Tested",
    "positive": "positive",
    "missing": "Untested",
    "nhtsa_positive": "positive, by NHTSA",
}
shown = counts[list(headings)].rename(columns=headings).map("{:,.0f}".format).stack().unstack(1)
shown = shown.rename(columns={True: "Report", False: "No report"})
grouped(shown.rename(index="DR_DRINK is {}".format, level=0).rename_axis([None, None]))

# %% tags=["remove-cell"]
no = counts.loc["No"].sum()
glue_all(
    no_tested=no["observed"],
    no_positive=no["positive"],
    no_untested=no["missing"],
    moved=counts.loc[("Yes", False), "positive"],
)

# %% [markdown]
# Among the tested, "No" in `DR_DRINK` means sober: only {glue:text}`no_positive:.0f` of {glue:text}`no_tested:,.0f` are positive. That is because the
# test itself moved {glue:text}`moved:,.0f` drinkers, whom the police had not reported, into the "Yes" group. Nobody moves an
# untested drinker. So a model learns that "No" means sober, and applies that to {glue:text}`no_untested:,.0f` untested people for
# whom it means only that the police noticed nothing. Given this covariate the outcome is missing *not* at
# random ({term}`MNAR`). The file does not mark it as derived, and it is an easy one to miss among so many.
#
# Here is the mean by the paper's own procedure without it, on {glue:text}`fewer:.0f` resamples. The gap to NHTSA's {glue:text}`nhtsa:.2f` is gone.

# %% tags=["remove-input"]
without = pooled_bac(stored["published_without_dr_drink"])
labelled(intervals(without)[MEAN].to_frame("Mean BAC (95% interval)"))

# %% [markdown]
# ### Other covariates that follow the test
#
# We looked for more by asking how well each covariate alone tells who was tested, and who tested positive.
# Each percentage is the share of that indicator's variance which the covariate explains.

# %% tags=["remove-input"]
telling = covariates.separation(stored["covariates"], "fars", 8)
shares = (
    telling[["observed", "positive"]].map("{:.0%}".format).set_axis(["Tested", "Positive"], axis=1)
)
names = telling["name"] + ", " + telling.index
sentences(pd.concat([names.rename("Covariate"), shares], axis=1))

# %% tags=["remove-cell"]
bins = stored["overlap"].table.groupby("covariates")["missing"]
scarce = 100 * bins.first() / bins.sum()
once = pooled_bac(stored["published"], once=True)
glue_all(
    scarce_all=scarce["all"],
    scarce_without=scarce["without_testing"],
    fewer=stored["published_without_dr_drink"].settings["units"],
    twice=intervals(compared)[MEAN, "bartps"],
    once=intervals(once)[MEAN, "bartps"],
)

# %% [markdown]
# `ATST_TYP`, the kind of alcohol test, and `DRUGRES`, the drug test's result, exist because a sample was
# taken. `ALC_DET` and `DRUG_DET` record how the police judged, which may be by that test. These four say
# little about the outcome, but together they nearly decide who is observed, and so they destroy the {term}`overlap`.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The estimated chance of having a BAC, among those who have one and those who do not.", "name": "fig-bac-overlap"}, "image": {"alt": "Two pairs of histograms. With all covariates the two groups sit at opposite ends. Without the records of testing they spread out and overlap."}}
figures.histograms(stored["overlap"], ["all", "without_testing"]);

# %% [markdown]
# With all the covariates, {glue:text}`scarce_all:.0f`% of the untested have a propensity below 0.05. Without `DR_DRINK` and those
# four records of testing, {glue:text}`scarce_without:.0f`% do.
#
# The kind of interval matters far less than the covariates. The paper's rule, which counts the sampling variance twice, gives BARTps a
# mean of {glue:text}`twice`. The spread of the resamples alone gives {glue:text}`once`.
#
# ## Corrected
#
# We now use the package's own two-part BARTps, `two_part=True`. Each estimate is from a {term}`single fit`, with a 95% interval from a
# bootstrap of whole crashes. The mean is from `sensitivity`, and the shares are from `describe`, which imputes with noise.
# Each row leaves out more than the one above.

# %% tags=["remove-input"]
corrected = applications.mended_bac(stored)
cells = pd.concat([intervals(corrected).loc[[MEAN]], intervals(corrected, 3).drop(MEAN)])
grouped(labelled(cells.to_frame("Estimate")))

# %% tags=["remove-cell"]
for name, table in {
    "ours": corrected.xs("without_dr_drink", level=1),
    "theirs": without.xs("bartps", level=1),
}.items():
    mean, share = table["estimate"].iloc[:2]
    glue_all(**{f"{name}_mean": mean, f"{name}_share": 100 * share})

# %% [markdown]
# Without `DR_DRINK` this gives {glue:text}`ours_mean:.2f`, where the paper's BARTps gave {glue:text}`theirs_mean:.2f` above. They are two different estimators. They agree
# on how many drank ({glue:text}`ours_share:.1f`% and {glue:text}`theirs_share:.1f`% over 0.01 g/dL), and differ on how much. For that part the paper has 50 trees
# and adds 1 to the Box-Cox power. The package has 200 and does not, and it averages over the residuals as it transforms back. With the
# records of testing still in, nearly every amount is extrapolated, so such choices matter. Each estimate lies within the other's interval.
#
# We prefer the third row, which has the overlap that the second lacks. The last also drops the police's judgement of alcohol and drugs, `DRINKING` and
# `DRUGS`. An officer who knows the test's result may record it there, which argues for dropping them. But
# suspicion is also the main reason why a person is tested, and without it the untested are taken to be like
# tested people who looked drunk. So the last row is likely too high.
#
# ### If the untested differ in ways not recorded
#
# The data cannot show that BAC is missing at random ({term}`MAR`), so a {term}`sensitivity analysis` asks how much that assumption matters.
# Suppose that an untested person's odds of having any alcohol differ by a fixed factor from those of a
# tested person with the same covariates.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The mean BAC and its 95% interval, without any record of testing, as the untested people's odds of any alcohol are changed. A factor of 1 is missing at random.", "name": "fig-bac-sensitivity"}, "image": {"alt": "A rising curve with a narrow band. It passes NHTSA's value where the odds are about doubled, and the paper's where they are about a sixth."}}
shifted = applications.shifted_bac(stored["mended_without_testing"])
marks = {
    "NHTSA": compared.loc[(MEAN, "mlr"), "estimate"],
    "the paper's BARTps": compared.loc[(MEAN, "bartps"), "paper_estimate"],
}
figures.shifts(shifted, marks);

# %% tags=["remove-cell"]
chosen = corrected.xs("without_testing", level=1)
percents = intervals(100 * chosen, 1)
glue_all(mean=intervals(chosen)[MEAN], any=percents.iloc[1], high=percents.iloc[2])
glue_all(lower=shifted.loc[-1, "estimate"], higher=shifted.loc[1, "estimate"])

# %% [markdown]
# To reach the paper's mean, the untested would need far lower odds of drinking than tested people who look the same.
#
# ## What we would report
#
# > Among the people in passenger vehicles in this file of fatal crashes in 2015, mean BAC was {glue:text}`mean`
# > hundredths of a g/dL, with its 95% interval in brackets. The percentage above 0.01 g/dL was {glue:text}`any`, and
# > above 0.10 g/dL {glue:text}`high`.
#
# This lies between the paper's mean and NHTSA's, and nearer NHTSA's. It rests on these things:
#
# - Among people with the same covariates, the police's judgement included, the untested drank as the tested
#   did. If their log odds of any alcohol were lower by 1 the mean would be
#   {glue:text}`lower:.2f`, and if higher by 1, {glue:text}`higher:.2f`. That range is far wider than the interval.
# - The police's judgement was formed without the test's result.
# - FARS is a census. The interval treats its crashes as a sample of those that might have happened.
#
# ## Run it yourself
#
# This recomputes the reported mean from {ref}`the authors' file <crash-files>`. Change `left_out` to get the table's other rows.

# %% tags=["parameters"]
left_out = ["DR_DRINK", "ATST_TYP", "ALC_DET", "DRUGRES", "DRUG_DET"]

# %%
import robust2
from robust2 import datasets
from robust2.reports.prose import if_available

people = if_available(datasets.fars)
if people is not None:
    used = [c for c in datasets.covariates(people) if c not in left_out]
    result = robust2.estimate(
        people,
        "BAC",
        used,
        method="bartps",
        two_part=True,
        inference="none",
        seed=2018,
    )
    print(f"{result.estimate:.2f}")

# %% [markdown]
# ## Exercises
#
# Neither needs the crash file.
#
# **1.** Build the fault yourself. Let 30% of people drink, and the police notice 60% of the drinkers. Test 90% of those noticed
# and 40% of the others. Make a flag that is set if the police noticed *or* the test was positive. Estimate the share who
# drank by imputing within the groups of the police's report, and then within those of the flag.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import numpy as np
import pandas as pd

rng, n = np.random.default_rng(1), 200_000
drank = rng.random(n) < 0.3
police = drank & (rng.random(n) < 0.6)
tested = rng.random(n) < np.where(police, 0.9, 0.4)
flag = police | (drank & tested)
y = pd.Series(drank, dtype=float).where(tested)
for name, groups in {"police": police, "flag": flag}.items():
    imputed = y.fillna(y.groupby(groups).transform("mean"))
    print(f"by the {name}: {imputed.mean():.1%}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Testing depends only on the police's report, so given that report the outcome is MAR and the estimate is right.
# The flag predicts the tested outcomes perfectly, yet gives too low a share: every untested drinker whom the police
# missed is imputed as sober. A covariate can fit better and do harm.
# :::
#
# **2.** In the same invented data, what is the propensity of a tested person once a covariate "kind of test" is added, which
# is "none" exactly when there was no test? Count the respondents that the untested could be compared with.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
kind = np.where(tested, rng.choice(["blood", "breath"], n), "none")
pd.Series(tested).groupby(kind).agg(propensity="mean", respondents="sum")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Every propensity is 0 or 1, and no respondent is like the untested, so {term}`positivity` fails outright. A covariate that
# records the measuring itself says who is missing and nothing of what they would have shown. Leave it out.
# :::
#
# ## Further reading
#
# {cite:t}`subramanian2002` describes NHTSA's multiple imputation of BAC. The book by {cite:t}`vanbuuren2018` advises on which
# covariates belong in an imputation model, and {cite:t}`little2019` treat data that are MNAR. {doc}`report` shows how to
# run a sensitivity analysis of your own.
