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
# # Weights, clusters and strata
#
# A survey seldom draws people one by one. It divides the country into {term}`strata <stratum>`, draws a few
# {term}`clusters <cluster>` such as towns from each, and gives each person a {term}`survey weight`. People in one town
# resemble each other, so the sample holds less information than its number of rows suggests, and an interval that ignores
# this is too short. Here is a simulated survey of pay, with two towns in each of 30 strata. Older people answer less often.

# %% tags=["parameters"]
resamples = 200

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all, hide_analysis_warnings

hide_analysis_warnings()

# %%
import numpy as np
import pandas as pd
from scipy.linalg import hadamard
from scipy.special import expit

import robust2

rng, n = np.random.default_rng(1), 1200
town, age = np.arange(n) // 20, rng.uniform(20, 65, n)
sex = rng.choice(["female", "male"], n)
pay = 30 + 0.3 * age + 4 * (sex == "male") + rng.normal(0, 6, n)
pay += rng.normal(0, 4, 60)[town]
pay[rng.random(n) < expit((age - 60) / 15)] = np.nan
people = pd.DataFrame({"pay": pay, "age": age, "sex": sex})
people["w"] = rng.uniform(50, 250, n)
survey = people.assign(stratum=town // 2, town=town)

# %% [markdown]
# ## Clusters and strata
#
# Name the design's columns, and each {term}`bootstrap` resample draws whole towns within their strata, as the survey did.
# The degrees of freedom are the number of clusters less the number of strata. We impute by linear regression to be quick;
# every method takes the same options.

# %%
model = {"method": "mlr", "weights": "w", "resamples": resamples}
result = robust2.estimate(
    survey, "pay", cluster="town", strata="stratum", **model
)
result

# %% tags=["remove-cell"]
glue_all(sv_right=result.std_error, sv_wrong=robust2.estimate(people, "pay", **model).std_error)

# %% [markdown]
# With the weights alone, the standard error would be {glue:text}`sv_wrong:.2f` in place of
# {glue:text}`sv_right:.2f`. Two more options complete a design:
#
# - **The sample holds a good part of the population's clusters.** Give as `fpc`, the finite population correction, a column with
#   each stratum's number of clusters in the population, or its sampling fraction. It shrinks the sampling error. The error from
#   {term}`nonresponse` remains, even in a census.
# - **A stratum has one cluster**, so its variance is unknown. `single_cluster="adjust"` compares that cluster with the overall
#   mean, which is cautious. Use `"certainty"` if it was sure to be drawn.
#
# ## Replicate weights
#
# Public files often hide the towns, to protect the people in them. They give {term}`replicate weights` in their
# place: columns that each reweight the sample as one resample would. In Fay's method, with coefficient 0.5, a replicate multiplies
# the weights in one town of each stratum by 1.5, and in the other by 0.5. We make 32 such columns, with a Hadamard matrix to
# choose the towns, and show two people from each of the first two towns.

# %%
signs = hadamard(32)[1 + town // 2] * np.where(town % 2, 1, -1)[:, None]
columns = [f"repwt{number}" for number in range(1, 33)]
public = people.copy()
public[columns] = people[["w"]].to_numpy() * (1 + 0.5 * signs)
public.loc[[0, 1, 20, 21], ["w", *columns[:3]]].round(1)

# %% [markdown]
# Everything is fitted again with each of the $R$ columns, which gives estimates $\hat\theta_r$ with mean $\bar\theta$. The
# variance is
#
# $$\sum_{r=1}^{R} c_r\,(\hat\theta_r - \bar\theta)^2,$$
#
# where the scale $c_r$ depends on how the replicates were made. The survey's documentation says which type
# it uses. Take care, since the wrong one can halve the standard error.
#
# | `replicate_type` | $c_r$ |
# |---|---|
# | `"brr"`, balanced repeated replication | $1/R$ |
# | `"fay"`, with `fay=`$\rho$ | $1 / (R(1-\rho)^2)$ |
# | `"sdr"`, successive differences | $4/R$ |
# | `"bootstrap"` | $1/(R-1)$ |
# | `"jk1"`, the jackknife without strata | $(R-1)/R$ |
# | `"jk2"`, the paired jackknife | $1$ |
# | `"jkn"` or `"other"` | your `replicate_scale` |
#
# Where the documentation's formula has the full sample's estimate in place of $\bar\theta$, add
# `replicate_mse=True`. With nothing missing, the package's tests check these against R's `survey` package
# {cite:p}`lumley_survey`.
#
# | survey | `replicate_type` | also give |
# |---|---|---|
# | American Community Survey; Current Population Survey (ASEC) | `"sdr"` | `replicate_mse=True` |
# | PISA | `"fay"` | `fay=0.5` |
# | PIAAC | by country, as the file's `VEMETHOD` says | |
# | NAEP | `"jk2"` | `replicate_mse=True` |
# | TIMSS and PIRLS to 2011: one replicate a zone | `"jk2"` | |
# | TIMSS and PIRLS since 2015: two a zone | `"jk2"` | `replicate_scale=0.5` |
#
# Without that last scale the standard error is $\sqrt 2$ times too large, so replicates that come in complementary pairs
# are refused until you give `replicate_scale`.

# %%
design = {"replicate_weights": "repwt", "replicate_type": "fay", "fay": 0.5}
robust2.estimate(public, "pay", **design, **model)

# %% [markdown]
# The estimate is the same as before, and the standard error close, though no town was named. Columns that look like replicate weights but were not declared are refused.
#
# ## Totals, shares and differences
#
# `describe` takes the same design. A total is on the scale of the weights, so it is the population's if they count its people.
# With `logit=True`, the interval of a small share cannot go below zero.

# %%
table = robust2.describe(
    public, "pay", total=True, above=60, logit=True, **design, **model
)
table[["estimate", "low", "high"]].map("{:.3g}".format)

# %% [markdown]
# To compare groups, name one as `versus`. Do not judge a difference by whether two intervals overlap. Men and
# women live in the same towns, so their errors move together and partly cancel.

# %%
robust2.describe(
    public, "pay", by="sex", versus="female", quantiles=0.5, **design, **model
)[["estimate", "low", "high"]].round(2)

# %% [markdown]
# The simulation's true difference is 4. For one group's own mean, use `by` without `versus`. Do not subset the data: dropping the other rows can drop whole clusters from the design.
#
# ## Exercises
#
# **1.** Declare these replicates as `"brr"`. What happens to the standard error, and why?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
mistaken = {"replicate_weights": "repwt", "replicate_type": "brr"}
try:
    robust2.estimate(public, "pay", **mistaken, **model)
except robust2.InputError as error:
    print(error)
robust2.estimate(public, "pay", replicate_scale=1 / 32, **mistaken, **model)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# The package questions the type, because a half-sample has weights of zero. If you insist, the standard error halves. Fay's replicates move the weights half as far as balanced half-samples do, and
# the scale must make up for it.
# :::
#
# **2.** Find the ratio of men's mean pay to women's.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
robust2.describe(
    public, "pay", by="sex", versus="female", contrast="ratio", **design, **model
).round(3)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Men earn about a tenth more. The ratio is taken within each replicate, so the towns' effects largely cancel, as they did for
# the difference. Its interval is made on the log scale.
# :::
#
# ## Further reading
#
# {cite:t}`lumley2010` introduces the analysis of complex surveys. The bootstrap here is that of {cite:t}`rao1988`, and
# {cite:t}`judkins1990` describes Fay's method. The reference says {ref}`how weights enter the models <survey-designs>`, and
# {doc}`the delta-v chapter <delta_v>` analyses a real survey.
