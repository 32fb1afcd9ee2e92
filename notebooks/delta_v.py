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
# Investigators reconstruct it from the damage, and often cannot. What was its mean among vehicles in
# American tow-away crashes in 2014?
#
# The data are from the Crashworthiness Data System of NHTSA's National Automotive Sampling System
# (NASS-CDS), as prepared by {cite:t}`tan2018`. The package downloads their file on first use. Without
# a network, put `findat.RData` from their repository {cite:p}`tan2019scripts` in a folder and set
# `ROBUST2_DATA` to it.

# %% tags=["parameters", "remove-cell"]
resamples = 200

# %% tags=["remove-cell"]
from robust2.studies.prose import glue, hide_analysis_warnings

hide_analysis_warnings()

# %%
import robust2
from robust2 import datasets, plots

crashes = datasets.nass_cds()
covariates = datasets.covariates(crashes)

# %% tags=["remove-cell"]
weights = crashes["RATWGT"]
glue("dv_n", len(crashes))
glue("dv_missing", 100 * float(crashes["DVTOTAL"].isna().mean()))
glue("dv_covariates", len(covariates))
glue("dv_psus", crashes["PSU"].nunique())
glue("dv_kish", weights.sum() ** 2 / (weights**2).sum())
glue("dv_unweighted", crashes["DVTOTAL"].mean())

# %% [markdown]
# ## The survey
#
# The file has {glue:text}`dv_n:,.0f` vehicles and {glue:text}`dv_covariates:.0f` categorical
# covariates. Delta-v, `DVTOTAL`, is missing for {glue:text}`dv_missing:.0f`% of them. Two features of
# the design matter.
#
# - **Weights.** Severe crashes are sampled far more often than mild ones, and `RATWGT` undoes that.
#   The weights are so uneven that the sample is worth about {glue:text}`dv_kish:.0f` equally weighted
#   vehicles.
# - **Clusters.** Crashes come from {glue:text}`dv_psus:.0f` areas, the primary sampling units (PSUs),
#   so the bootstrap resamples whole PSUs. Their strata are not in the file, and leaving strata out
#   tends to lengthen an interval.
#
# ## Eight estimates

# %%
design = {"covariates": covariates, "weights": "RATWGT", "cluster": "PSU", "resamples": resamples}
table = robust2.compare(crashes, outcome="DVTOTAL", **design)
table.round(2)

# %% mystnb={"figure": {"caption": "Mean delta-v by each method, with 95% intervals from a bootstrap of PSUs. Arrows mark an interval that runs off the scale.", "name": "fig-delta-v"}, "image": {"alt": "Eight estimates between 21 and 22 km/h. Seven intervals reach about 1.3 km/h either side; that of AIPWT runs off both ends of the scale."}}
plots.forest(table, "Mean delta-v (km/h)", limits=(18, 25));

# %% tags=["remove-cell"]
glue("dv_complete", table.loc["complete_case", "estimate"])
glue("dv_low", table["estimate"].min())
glue("dv_high", table["estimate"].max())

# %% [markdown]
# All eight estimates lie between {glue:text}`dv_low:.1f` and {glue:text}`dv_high:.1f` km/h. The
# survey weights matter much more than the missing values: they take the complete-case mean from
# {glue:text}`dv_unweighted:.1f` to {glue:text}`dv_complete:.1f` km/h.
#
# ## Why AIPWT's interval is so long
#
# AIPWT divides each respondent's residual by an estimated propensity. Its logistic regression has a
# coefficient for every category, and pays little heed to a vehicle with a small survey weight. In a
# few resamples it gives such a respondent a propensity of almost zero, and that one residual then
# decides the estimate. The result says so.

# %%
aipwt = robust2.estimate(crashes, outcome="DVTOTAL", method="aipwt", **design)
aipwt

# %% [markdown]
# Raising the smallest propensities to a floor removes the wild resamples, at the price of some bias
# if the outcome model is wrong for those vehicles.

# %%
robust2.estimate(crashes, outcome="DVTOTAL", method="aipwt", clip=0.05, **design)

# %% [markdown]
# PSPP uses the same propensities but never divides by them, and BART's prior keeps its
# propensities away from zero.
#
# The notes also report poor overlap: some kinds of vehicle seldom have a delta-v, so every method
# leans on its outcome model for them. {doc}`checks` shows how to look into that.
