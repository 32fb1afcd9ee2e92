# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Delta-v in NASS-CDS
#
# Delta-v, a vehicle's change of speed in a crash, is the usual measure of how severe the crash was.
# Investigators reconstruct it from the damage, and often cannot. What was its mean in American tow-away
# crashes in 2014, and how strongly does it go with injury?
#
# The data are from the Crashworthiness Data System of the National Automotive Sampling System (NASS-CDS),
# run by the National Highway Traffic Safety Administration (NHTSA), as prepared by {cite:t}`tan2018`. We
# first do what they did, and then mend it.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load_application
from robust2.studies.applications.delta_v import ODDS_RATIOS
from robust2.reports.prose import glue_all, grouped, hide_analysis_warnings, results, use_book_style
from robust2.reports import applications, forests
from robust2.reports.applications import intervals, synthetic, wide

use_book_style()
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

# %% [markdown]
# ## The survey
#
# The file has {glue:text}`n:,.0f` vehicles and {glue:text}`covariates:.0f` categorical covariates, which {doc}`appendix_d` lists. Delta-v,
# `DVTOTAL`, is missing for {glue:text}`missing:.0f`% of them. Two features of the design matter.
#
# - **Weights.** Severe crashes are sampled far more often than mild ones, and `RATWGT` undoes that. It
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
# The authors use the {doc}`finite-population Bayesian bootstrap <intervals>`. They resample the survey 50
# times, grow each resample into five populations of 80,000 vehicles, and run every method on each. We
# follow their scripts, with BART at the settings of the R package that they used: 50 trees and
# 250 + 1,000 iterations. Each population is held as a count for each sampled vehicle.

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The paper's Table 4 and ours, with 95% intervals.", "name": "fig-delta-v"}, "image": {"alt": "Five panels of paired intervals. Ours and the paper's nearly coincide, except that the paper's odds ratios for MLR are much smaller."}}
forests.beside_paper(compared, {"mean_kph": "km/h", **dict.fromkeys(ODDS_RATIOS, "Odds ratio")});

# %% tags=["remove-input"]
grouped(applications.beside_paper(compared))

# %% [markdown]
# Of the {glue:text}`printed:.0f` estimates, {glue:text}`matches:.0f` agree within three Monte Carlo errors of the difference. A dagger marks the rest.
#
# ### Why MLR differs
#
# The script passes the covariates to R's mice as text. We found that mice 3.15 sets such columns aside as
# constant, so it imputes delta-v from nothing. Leaving out the covariates on purpose gives the printed row:

# %% tags=["remove-input"]
bare = applications.against_paper(synthetic(stored["mlr_without_covariates"]), "delta_v")
applications.beside_paper(bare).xs("MLR", level=1)

# %% [markdown]
# It also explains why the printed MLR mean is that of the complete cases. Imputations that ignore injury
# dilute its association with delta-v, so those odds ratios are too near 1.
#
# ### Why the intervals differ
#
# The authors' script gives a symmetric $t$ interval, which is ours above. The printed intervals
# are not symmetric. They resemble the 2.5th and 97.5th centiles of the estimates over all 250 populations.
# Here are both for the last odds ratio:

# %% tags=["remove-input"]
last = compared.loc[ODDS_RATIOS[-1]].drop("mlr")
forms = {
    "Ours, t": ["low", "high"],
    "Ours, centiles": ["least", "most"],
    "Paper": ["paper_low", "paper_high"],
}
applications.ranges(last, forms)

# %% [markdown]
# ## Mended
#
# We make four repairs, each on top of the last, and keep the paper's bootstrap throughout.
#
# 1. **PSUs as clusters.** The script gives the case number as the stratum. That number is only a serial
#    number within a PSU, so the script in effect resamples crashes and not areas.
# 2. **Copies are not evidence.** A model fitted to 80,000 copies of a few thousand vehicles takes each copy
#    for a new observation. We scale the counts to what the sample is worth.
# 3. **Noise.** Predictions crowd towards the middle. That does not harm a mean, but it moves vehicles
#    across the bands of delta-v. So each imputation gets residual noise.
# 4. **Unknown injury.** The script counts the {glue:text}`unknown:.0f` vehicles whose injury is unknown as injured. We leave
#    them out of the odds ratios.
#
# Here is what each does to BARTps:

# %% tags=["remove-input"]
repairs = {
    "As published": synthetic(stored["published"]),
    "1. PSUs as clusters": synthetic(stored["psu_clusters"]),
    "2. Copies are not evidence": synthetic(stored["scaled_counts"]),
    "3. Noise": synthetic(stored["scaled_counts"], noise=True),
    "4. Unknown injury left out": synthetic(stored["scaled_counts"], noise=True, known=True),
}
steps = pd.concat({name: intervals(table).xs("bartps", level=1) for name, table in repairs.items()})
wide(steps.swaplevel())

# %% tags=["remove-cell"]
crashes, areas, *_ = (
    intervals(table, 1)[ODDS_RATIOS[-1], "complete_case"] for table in repairs.values()
)
glue_all(crashes=crashes, areas=areas)

# %% [markdown]
# The second repair matters most. With 80,000 copies BART's prior counts for almost nothing, and the trees
# fit the heavy vehicles one by one. That lengthened the mean's interval and flattened the odds ratios.
# Once it is mended, predictions without noise overstate the odds ratios, and the third repair brings them
# down. The first shows best in the complete cases, where the last odds ratio goes from {glue:text}`crashes`
# to {glue:text}`areas`.
#
# After all four, the methods that impute agree:

# %% tags=["remove-input"]
wide(intervals(repairs["4. Unknown injury left out"]))

# %% [markdown]
# The paper reads the differences between its methods as a sign of non-linear effects. They come instead
# from how each method filled in. AIPWT is still apart: it bands its pseudo-outcomes $m + R\,(y - m) / Z$,
# which have the right mean but are not values of delta-v, so its odds ratios estimate nothing in particular.
#
# ### Which imputations to trust
#
# The package needs no synthetic populations. It can put the survey weights in BART's likelihood, or give
# their logarithm to BART as a covariate and weight only the final tables. To choose, we rehearsed on a
# problem with a known answer. We took the complete cases, deleted delta-v from them by their estimated
# propensities, and imputed it again, {glue:text}`rehearsals:.0f` times. This is the mean error, in percent:

# %% tags=["remove-input"]
ways = {
    "Complete cases": ("weighted", "none"),
    "Weighted fit, predictions": ("weighted", "predictions"),
    "Weighted fit, noise": ("weighted", "noise"),
    "Weight as covariate, noise": ("covariate", "noise"),
    "Weight as covariate, matching": ("covariate", "matching"),
}
rehearsed = applications.rehearsal(stored["rehearsal"], ways)
wide(rehearsed.apply("{0[mean]:+z.1f} ({0[sem]:.1f})".format, axis=1).swaplevel())

# %% tags=["remove-cell"]
mended = applications.mended_delta_v(
    stored["mended"], ways, int(stored["design"].table["psus"].iloc[0]) - 1
)
chosen = intervals(mended, 1).xs("Weight as covariate, noise", level=1)
glue_all(**chosen[ODDS_RATIOS], mean=intervals(mended, 1)["mean_kph", "Weighted fit, predictions"])
glue_all(
    rehearsals=stored["rehearsal"].settings["units"],
    deleted=100 * stored["rehearsal"].table["missing"].mean(),
)
glue_all(off=rehearsed.loc["Weight as covariate, noise", "mean"].abs().max())

# %% [markdown]
# Every way gets the mean. For the odds ratios a weighted fit is too cautious, since it takes the sample to
# be small. The weight as a covariate, with noise, does best, though it is still off by up to {glue:text}`off:.0f`%. The
# rehearsal deletes only {glue:text}`deleted:.0f`% of the values, so the real errors may be larger.
#
# On the real data, with a bootstrap of PSUs that refits everything:

# %% tags=["remove-input"]
wide(intervals(mended))

# %% [markdown]
# ## Run it yourself
#
# The package downloads the authors' file on first use. Without a network, put `findat.RData` from their
# repository {cite:p}`tan2019scripts` in a folder, and set `ROBUST2_DATA` to it. `make replicate` makes the
# tables above. This is a shorter analysis of the mean.

# %% tags=["parameters"]
resamples = 40

# %%
from IPython.display import display

import robust2
from robust2 import datasets
from robust2.reports.prose import if_available

crashes = if_available(datasets.nass_cds)
if crashes is not None:
    design = {"weights": "RATWGT", "cluster": "PSU", "resamples": resamples}
    methods, covariates = (
        ["complete_case", "pspp", "bartps"],
        datasets.covariates(crashes),
    )
    display(
        robust2.compare(
            crashes, "DVTOTAL", methods, covariates=covariates, **design
        ).round(2)
    )

# %% [markdown]
# If you try AIPWT, set `clip=0.05`. Its logistic regression has well over a hundred terms, for a sample that
# the uneven weights make worth a few hundred rows. A few resamples give one respondent a propensity of almost
# zero, and so more weight than the whole population. That residual then decides the estimate and its standard
# error, and the result's notes say so.
#
# ## What we would report
#
# > In 2014 the mean delta-v of passenger vehicles in tow-away crashes without a rollover was {glue:text}`mean` km/h,
# > with its 95% interval in brackets. Against a delta-v under 15 km/h, the odds of any injury were
# > {glue:text}`or_any_injury_15_to_35` times as high at 15 to 35 km/h, and {glue:text}`or_any_injury_over_35` times as high above 35. For severe injury
# > the odds ratios were {glue:text}`or_severe_injury_15_to_35` and {glue:text}`or_severe_injury_over_35`.
#
# The mean is from the weighted fit, and its interval holds each of the paper's six estimates. The odds ratios are from
# the way that did best in the rehearsal, and are not adjusted for anything. They rest on these things:
#
# - Delta-v is missing at random given the covariates. It is often missing because the damage was too slight
#   or too great to measure, which the covariates capture only in part.
# - Some kinds of vehicle seldom have a delta-v, so their values are extrapolated.
# - The intervals treat the PSUs as an unstratified sample, and leave out the error seen in the rehearsal.
