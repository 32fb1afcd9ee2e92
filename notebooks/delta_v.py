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
# # Crash severity in a complex survey
#
# {term}`Delta-v <delta-v>`, a vehicle's change of velocity in a crash, is the usual measure of how severe the crash was.
# Investigators reconstruct it from the damage, and often cannot. What was its mean in American tow-away
# crashes in 2014, and how strongly does it go with injury?
#
# The data are from the Crashworthiness Data System of the National Automotive Sampling System ({term}`NASS-CDS`),
# run by the National Highway Traffic Safety Administration {cite:p}`nhtsa_cds`, as prepared by {cite:t}`tan2018`. We
# first do what they did, and then correct it.

# %% tags=["remove-cell"]
import pandas as pd
from IPython.display import display

from robust2.studies import load_application
from robust2.studies.applications.delta_v import ODDS_RATIOS
from robust2.reports.prose import folded, glue_all, grouped, hide_analysis_warnings, results
from robust2.reports import applications, figures
from robust2.reports.applications import intervals, synthetic, wide
from robust2.reports.labels import labelled

hide_analysis_warnings()
stored = load_application(results(), "delta_v")
injuries = (
    stored["covariates"]
    .table.query("covariate == 'INJSEV'")
    .set_index("level")[["observed", "missing"]]
)
compared = applications.against_paper(synthetic(stored["published"]), "delta_v")
glue_all(
    **stored["design"].table.iloc[0], covariates=stored["covariates"].table["covariate"].nunique()
)
glue_all(n=injuries.sum().sum(), missing=100 * injuries["missing"].sum() / injuries.sum().sum())
glue_all(unknown=injuries.iloc[-1].sum(), matches=compared["matches"].sum(), printed=len(compared))


def two_and_the_rest(cells):
    """The mean and the last odds ratio fit a phone's screen. The others are folded."""
    display(wide(cells.loc[["mean_kph", ODDS_RATIOS[-1]]]))
    others = cells.loc[ODDS_RATIOS[:-1]].to_frame("Odds ratio (95% interval)")
    display(folded({"The other three odds ratios": labelled(others)}))

# %% [markdown]
# ## The survey
#
# The file has {glue:text}`n:,.0f` vehicles and {glue:text}`covariates:.0f` categorical covariates, which {doc}`appendix_d` lists. Delta-v,
# `DVTOTAL`, is missing for {glue:text}`missing:.0f`% of them. This is no simple random sample, and two features of its design matter.
#
# - **Weights.** Severe crashes are sampled far more often than mild ones, and the {term}`survey weight` `RATWGT` undoes that. It
#   takes the complete cases' mean from {glue:text}`unweighted:.1f` to {glue:text}`weighted:.1f` km/h. The weights are so uneven that the
#   sample is worth about {glue:text}`worth:.0f` equally weighted vehicles.
# - **Clusters.** Crashes come from {glue:text}`psus:.0f` areas, the primary sampling units (PSUs). Their strata are not
#   in the file, and leaving strata out tends to lengthen an interval.
#
# Besides the mean, the paper estimates four odds ratios: of any injury and of severe injury, for a
# delta-v of 15 to 35 km/h and of over 35, each against under 15.
#
# ## As published
#
# The paper's estimators know nothing of weights or clusters. So the authors use the {term}`finite-population Bayesian bootstrap`,
# which turns a complex sample into synthetic populations that need neither. They resample the survey 50
# times, grow each resample into five populations of 80,000 vehicles, run every method on each, and average. We
# follow their scripts, with BART at the settings of the R package that they used: 50 trees and
# 250 + 1,000 iterations.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The paper's Table 4 and ours, with 95% intervals. Odds ratios are on a log scale.", "name": "fig-delta-v"}, "image": {"alt": "Five panels of paired intervals, for the mean and four odds ratios. Our estimates lie close to the paper's, except that the paper's odds ratios for MLR are much smaller."}}
figures.beside_paper(compared, {"mean_kph": "km/h", **dict.fromkeys(ODDS_RATIOS, "Odds ratio")});

# %% [markdown]
# Of the {glue:text}`printed:.0f` estimates, {glue:text}`matches:.0f` agree within three {term}`Monte Carlo errors <Monte Carlo error>` of the difference. In the table, † marks the rest.

# %% tags=["remove-input"]
folded({"Table 4 and ours, in numbers": applications.beside_paper(compared)})

# %% [markdown]
# ### Why MLR differs
#
# The script passes the covariates to R's mice as text. We found that mice 3.15 sets such columns aside as
# constant, so it imputes delta-v from nothing. Leaving out the covariates on purpose matches the printed row:

# %% tags=["remove-input"]
bare = applications.against_paper(synthetic(stored["mlr_without_covariates"]), "delta_v")
applications.beside_paper(bare).xs("MLR", level=1)[["Ours", "Paper"]]

# %% [markdown]
# It also explains why the printed MLR mean is that of the complete cases. Imputations that ignore injury
# dilute its association with delta-v, so those odds ratios are too near 1.
#
# ### Why the intervals differ
#
# The authors' script gives a symmetric $t$ interval, which is ours above. The printed intervals
# are not symmetric. They resemble the 2.5th and 97.5th centiles of the estimates over all 250 populations.
# Here are both for the last odds ratio, of severe injury above 35 km/h:

# %% tags=["remove-input"]
last = compared.loc[ODDS_RATIOS[-1]].drop("mlr")
forms = {
    "Ours, t": "{low:.1f} to {high:.1f}",
    "Ours, centiles": "{least:.1f} to {most:.1f}",
    "Paper": "{paper_low:.1f} to {paper_high:.1f}",
}
applications.as_text(last, forms)

# %% [markdown]
# ## Corrected
#
# The published methods disagree widely about the odds ratios. To see why, we make five corrections, each on top of the last, and keep the
# synthetic populations throughout.
#
# 1. **Log scale.** An odds ratio is positive and skewed, so a symmetric interval suits it badly and can run below zero.
#    We pool its logarithm, and transform back.
# 2. **PSUs as clusters.** The script gives the case number as the stratum. That number is only a serial
#    number within a PSU, so the script in effect resamples crashes and not areas.
# 3. **Copies are not evidence.** A model fitted to 80,000 copies of a few thousand vehicles takes each copy
#    for a new observation. We scale the counts to what the sample is worth.
# 4. **Noise.** Predictions crowd towards the middle. That does not harm a mean, but it moves vehicles
#    across the bands of delta-v. So each imputation gets residual noise.
# 5. **Unknown injury.** The script counts the {glue:text}`unknown:.0f` vehicles whose injury is unknown as injured. We leave
#    them out of the odds ratios.
#
# Here is what each does to the mean and to the last odds ratio of BARTps, with 95% intervals:

# %% tags=["remove-input"]
corrected = applications.corrections(stored)
steps = {name: intervals(table).xs("bartps", level=1) for name, table in corrected.items()}
two_and_the_rest(pd.concat(steps).swaplevel())

# %% tags=["remove-cell"]
_, crashes, areas, *_ = (
    intervals(table)[ODDS_RATIOS[-1], "complete_case"] for table in corrected.values()
)
glue_all(crashes=crashes, areas=areas)

# %% [markdown]
# The third correction matters most. With 80,000 copies BART's prior counts for almost nothing, and the trees
# fit the heavily weighted vehicles one by one. That lengthened the mean's interval and flattened the odds ratios.
# Once that is corrected, predictions without noise overstate the odds ratios above 35 km/h, and the fourth correction brings them
# down. The second shows best in the complete cases, where the last odds ratio goes from {glue:text}`crashes`
# to {glue:text}`areas`.
#
# After all five, the methods that impute agree:

# %% tags=["remove-input"]
two_and_the_rest(intervals(corrected["5. Unknown injury left out"]))

# %% [markdown]
# The paper reads the differences between its methods as a sign of non-linear effects. They come instead
# from how each method imputed. AIPWT is a case apart: it bands its pseudo-outcomes $m + R\,(y - m) / Z$,
# which have the right mean but are not values of delta-v, so its odds ratios estimate nothing in particular.
#
# ## Without synthetic populations
#
# The package can take a survey as it is. It can put the weights in BART's likelihood (a *weighted fit*), or give
# their logarithm to BART as a covariate and weight only the final tables. And it can impute predictions, predictions
# with noise, or observed values by {term}`predictive mean matching`. Which way should we trust?
#
# We tried them where the answer is known. We took the complete cases, deleted delta-v from them by their estimated
# propensities, and imputed it again, {glue:text}`repeats:.0f` times. This is the mean error in percent of the known answer, with its Monte Carlo error:

# %% tags=["remove-input"]
ways = {
    "Complete cases": ("weighted", "none"),
    "Weighted fit, predictions": ("weighted", "predictions"),
    "Weighted fit, noise": ("weighted", "noise"),
    "Weight as covariate, noise": ("covariate", "noise"),
    "Weight as covariate, matching": ("covariate", "matching"),
}
errors = applications.rehearsal(stored["rehearsal"], ways)
grouped(applications.as_text(errors, {"Error, %": "{mean:+z.1f} ({sem:.1f})"}))

# %% tags=["remove-cell"]
final = applications.mended_delta_v(
    stored["mended"], ways, int(stored["design"].table["psus"].iloc[0]) - 1
)
chosen = intervals(final).xs("Weight as covariate, noise", level=1)
glue_all(**chosen[ODDS_RATIOS], mean=intervals(final)["mean_kph", "Weighted fit, predictions"])
glue_all(
    repeats=stored["rehearsal"].settings["units"],
    deleted=100 * stored["rehearsal"].table["missing"].mean(),
)
largest = errors["mean"].abs().groupby(level=1).max()
glue_all(
    too_high=largest["Weighted fit, predictions"],
    too_low=largest["Weighted fit, noise"],
    off=largest["Weight as covariate, noise"],
    matched=largest["Weight as covariate, matching"],
    complete=largest["Complete cases"],
)

# %% [markdown]
# Every way gets the mean to within 1%. For the odds ratios a weighted fit errs in both directions. Its predictions
# make them up to {glue:text}`too_high:.0f`% too high, since they lack the outcome's spread. With noise, the two above 35 km/h are up to {glue:text}`too_low:.0f`% too
# *low*. The weight as a covariate, with noise, has the smallest worst error, {glue:text}`off:.0f`%, so we take that way. Its lead is slight
# over matching ({glue:text}`matched:.0f`%), and even over the complete cases ({glue:text}`complete:.0f`%). This check deletes only {glue:text}`deleted:.0f`% of the values, so the real errors may be larger.
#
# Here are the same ways on the real data. Each estimate is from a {term}`single fit` to the sample, so it differs a little from the
# averages over synthetic populations above. The intervals are from a bootstrap of PSUs that refits everything, and an
# odds ratio's is again made on the log scale.

# %% tags=["remove-input"]
two_and_the_rest(intervals(final))

# %% [markdown]
# ## What we would report
#
# > In 2014 the mean delta-v of passenger vehicles in tow-away crashes without a rollover was {glue:text}`mean` km/h,
# > with its 95% interval in brackets. Against a delta-v under 15 km/h, the odds of any injury were
# > {glue:text}`or_any_injury_15_to_35` times as high at 15 to 35 km/h, and {glue:text}`or_any_injury_over_35` times as high above 35. For severe injury
# > the odds ratios were {glue:text}`or_severe_injury_15_to_35` and {glue:text}`or_severe_injury_over_35`.
#
# The mean is from the weighted fit's predictions, and its interval holds each of the paper's six estimates. The odds ratios are from
# the weight as a covariate, with noise, and are not adjusted for anything. They rest on these things:
#
# - Delta-v is missing at random ({term}`MAR`) given the covariates. It is often missing because the damage was too slight
#   or too great to measure, which the covariates capture only in part. So it may be {term}`MNAR`.
# - Some kinds of vehicle seldom have a delta-v, so their values are extrapolated.
# - The intervals treat the PSUs as an unstratified sample, and leave out the error seen in the check above.
#
# ## Run it yourself
#
# This recomputes the reported mean from {ref}`the authors' file <crash-files>`. For an interval, set `inference="bootstrap"`.

# %% tags=["parameters"]
inference = "none"

# %%
import robust2
from robust2 import datasets
from robust2.reports.prose import if_available

vehicles = if_available(datasets.nass_cds)
if vehicles is not None:
    result = robust2.estimate(
        vehicles,
        "DVTOTAL",
        datasets.covariates(vehicles),
        method="bartps",
        weights="RATWGT",
        cluster="PSU",
        cluster_effects=False,
        inference=inference,
        seed=2018,
    )
    print(result)

# %% [markdown]
# If you try `method="aipwt"`, set `clip=0.05`. Its logistic regression has well over a hundred terms, for a sample that
# the uneven weights make worth a few hundred rows. A few resamples give one respondent a propensity of almost
# zero, and so more weight than the whole population. That residual then decides the standard
# error, and the result's notes say so.
#
# ## Exercises
#
# Neither needs the crash file.
#
# **1.** Six replicates give the odds ratios 12, 18, 22, 30, 41 and 95. Form an interval of two standard deviations either side of
# their mean, first on their own scale and then on the log scale.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import numpy as np

ratios, sides = np.array([12, 18, 22, 30, 41, 95]), np.array([-2, 2])
print("own scale", (ratios.mean() + sides * ratios.std(ddof=1)).round(1))
logs = np.log(ratios)
print("log scale", np.exp(logs.mean() + sides * logs.std(ddof=1)).round(1))

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The first interval takes in negative odds ratios, which cannot exist, and also 1, which no replicate comes near.
# The second is positive, and is longer on the side where the replicates spread out.
# :::
#
# **2.** Invent a delta-v that a covariate predicts in part, and delete half of it completely at random ({term}`MCAR`). Impute the
# true predictions, without noise and with it. Compare the mean and the share over 35 km/h with those before deletion.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
import numpy as np

rng, n = np.random.default_rng(1), 200_000
predicted = rng.normal(22, 6, n)
delta_v = predicted + rng.normal(0, 8, n)
seen = rng.random(n) < 0.5
for name, imputed in {
    "before deletion": delta_v,
    "predictions": predicted,
    "with noise": predicted + rng.normal(0, 8, n),
}.items():
    v = np.where(seen, delta_v, imputed)
    print(f"{name}: mean {v.mean():.1f}, over 35 {np.mean(v > 35):.1%}")

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Predictions keep the mean but lose much of the tail, though the model is exactly right and the data are MCAR.
# Anything that depends on a threshold needs imputations with the outcome's full spread.
# :::
#
# ## Further reading
#
# {cite:t}`dong2014` introduce synthetic populations for complex samples, and {cite:t}`zhou2016` join them to
# multiple imputation. {cite:t}`lumley2010` teaches survey analysis from the start, and {doc}`surveys` shows how to give
# this package a design.
