# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Speed
#
# The paper's three main tables need 1.4 million BART fits, and one bootstrap interval needs hundreds. So
# the package has its own sampler. This page reads the measurements that `make benchmark` stored.

# %% tags=["remove-cell"]
import numpy as np
import pandas as pd

from robust2.common.settings import Settings
from robust2.reports.prose import glue, results
from robust2.studies.records import read_record

speed, analysis, large, warm = (
    read_record(results() / f"benchmarks/{name}.json")
    for name in ("speed", "analysis", "large_data", "warm_starts")
)
runs = speed.table
ours = runs.query("sampler == 'robust2'").set_index(["case", "seed"])
runs = runs.join(ours["seconds"].rename("our_seconds"), on=["case", "seed"])
runs["ratio"] = runs["seconds"] / runs["our_seconds"]
figures = pd.concat([analysis.table, large.table]).set_index("figure")["value"]


def peers(case):
    first = runs.query("case == @case and seed == 1")
    shown = {
        f"{row.sampler.replace('_', '-')} {row.version if row.status != 'absent' else ''}": (
            [
                f"{row.seconds:.2f}",
                f"{row.ratio:.0f}",
                f"{row.propensity_error:.3f}",
                f"{row.mean_error:#.3g}",
            ]
            if row.status == "ran"
            else [row.status, "", "", ""]
        )
        for row in first.itertuples()
    }
    columns = ["seconds", "times ours", "propensity error", "outcome error"]
    return pd.DataFrame.from_dict(shown, orient="index", columns=columns)


small = runs.query("case == 'kang_schafer_1000'").groupby("sampler")
medians = runs.groupby(["case", "sampler"])["seconds"].median()
glue("sp_hardware", speed.hardware)
glue("sp_python", speed.versions["python"])
glue("sp_numba", speed.versions["numba"])
glue("sp_limit", speed.settings["limit_seconds"])
glue("sp_rounds", small.size()["robust2"])
glue("sp_ratio", small["ratio"].median()["dbarts"])
glue(
    "sp_growth", medians["kang_schafer_10000", "robust2"] / medians["kang_schafer_1000", "robust2"]
)
for name in ("robust2", "dbarts"):
    glue(f"sp_propensity_{name}", small["propensity_error"].mean()[name])
    glue(f"sp_mean_{name}", small["mean_error"].mean()[name])
wide = runs.query("case == 'fars' and status == 'ran'").set_index(["sampler", "seed"])
for name in ("propensity", "mean"):
    ratios = wide.loc["robust2", f"{name}_error"] / wide.loc["dbarts", f"{name}_error"]
    glue(f"sp_wide_{name}", f"{ratios.mean():.2f} ({ratios.sem():.2f})")
glue("sp_wide_rounds", len(ratios))
for name, value in figures.items():
    glue(f"sp_{name}", value)

# %% [markdown]
# ## Beside other samplers
#
# Each sampler makes a pair of fits: probit BART for the propensity, and continuous BART that predicts the
# missing outcomes. Each fit has 200 trees and 100 + 1,000 iterations, on one thread. Times are processor
# seconds with compilation left out, and robust2 and dbarts take turns in one run on {glue:text}`sp_hardware`, with Python
# {glue:text}`sp_python` and numba {glue:text}`sp_numba`. Errors are root mean square distances from the
# truth. A peer is "over the limit" if it had not finished in {glue:text}`sp_limit:.0f` seconds, its
# warm-up included. Peers keep their own default priors, and an iteration of pymc-bart updates only a
# tenth of the trees.
#
# **Kang-Schafer data, 1,000 rows**

# %% tags=["remove-input"]
peers("kang_schafer_1000")

# %% [markdown]
# That table is one data set. Taking turns on {glue:text}`sp_rounds:.0f` of them, dbarts took a median of
# **{glue:text}`sp_ratio:.0f` times as long** as robust2, and was no more accurate. The mean errors of
# robust2 and dbarts were {glue:text}`sp_propensity_robust2:.4f` and {glue:text}`sp_propensity_dbarts:.4f`
# for the propensity, and {glue:text}`sp_mean_robust2:.2f` and {glue:text}`sp_mean_dbarts:.2f` for the outcome.
#
# **Kang-Schafer data, 10,000 rows.** Against its median at 1,000 rows, robust2 takes {glue:text}`sp_growth:.1f` times as long.

# %% tags=["remove-input"]
peers("kang_schafer_10000")

# %% [markdown]
# **The 58 categorical covariates of FARS, 19,425 rows**, with a simulated outcome so that the truth is known.

# %% tags=["remove-input"]
peers("fars")

# %% [markdown]
# With so many columns both samplers mix slowly, and one chain's error varies by about a tenth from seed to seed.
# Over {glue:text}`sp_wide_rounds:.0f` data sets, the error of robust2 over that of dbarts was {glue:text}`sp_wide_propensity` for the
# propensity and {glue:text}`sp_wide_mean` for the outcome, with standard errors in brackets. For wide data, raise
# `draws` or average several `chains`.
#
# The sampler holds a set of rows as one byte for each, and works on 64 rows at a time with vector
# instructions. Its lead thus depends on the CPU: the instructions of AVX-512 are twice as wide as those of AVX2.
# Every CPU gives the same numbers: the order
# of every sum is fixed, and a test compares a whole analysis with one compiled for the oldest x86-64.
#
# ## What you wait for
#
# | task | cost |
# |---|---|
# | Import the package and make a first small estimate, compiled code cached | {glue:text}`sp_first_estimate_seconds:.1f` s |
# | `bartps` with 200 resamples, 1,000 rows, two cores | {glue:text}`sp_bootstrap_seconds:.1f` s, or {glue:text}`sp_bootstrap_over_dbarts:.1f` times dbarts's one pair of fits |
# | One continuous fit to a million rows by 20 columns | {glue:text}`sp_million_rows_seconds:.0f` s and {glue:text}`sp_million_rows_gigabytes:.1f` GB |
# | Ten copies of FARS in one CSV file: read it, then a point estimate by `bartps` | {glue:text}`sp_fars_read_seconds:.0f` s, then {glue:text}`sp_fars_estimate_seconds:.0f` s; {glue:text}`sp_fars_gigabytes:.1f` GB |
#
# ## Warm starts

# %% tags=["remove-cell"]
table = warm.table.set_index(["chains", "inference", "case", "method", "seed"]).sort_index()
cold = table.loc["cold"]


def against_cold(chains):
    other = table.loc[chains]
    base = cold.loc[other.index]
    gap = (other.loc["paper", "estimate"] - base.loc["paper", "estimate"]) / base.loc[
        "bootstrap", "std_error"
    ]
    gaps = gap.groupby(["case", "method"])
    lengths = other["length"].groupby(["inference", "case", "method"]).mean()
    change = 100 * (lengths / base["length"].groupby(["inference", "case", "method"]).mean() - 1)
    return pd.DataFrame(
        {
            "mean gap": gaps.mean(),
            "RMS gap": gaps.agg(lambda values: np.sqrt(np.mean(values**2))),
            "largest gap": gaps.agg(lambda values: np.abs(values).max()),
            "bootstrap length, %": change["bootstrap"],
            "paper length, %": change["paper"],
        }
    )


def rounded(summary):
    return summary.round(2).round({"bootstrap length, %": 1, "paper length, %": 1}) + 0.0


glue("sp_burn", Settings.warm_burn)
glue("sp_draws", Settings.warm_draws)
glue("sp_longer", Settings.draws // 8)
glue("sp_resamples", warm.settings["resamples"])
glue("sp_sets", len(cold.loc["paper", "linear", "bart"]))

# %% [markdown]
# A resample's chain starts from trees fitted to the full data. It discards {glue:text}`sp_burn:.0f` sweeps
# and keeps {glue:text}`sp_draws:.0f`. Where the outcome has little noise, so short a chain cannot
# shed the quirks of its start. So the resamples take turns among 20 starts, each from a chain of its own.
#
# A warm chain keeps more sweeps for a probit model, since a propensity's noise shifts the models that use it, and
# for over 30 columns, where chains mix slowly. It keeps up to three times as many, but in a bootstrap no more than
# the larger of `warm_draws` and an eighth of `draws`: {glue:text}`sp_longer:.0f` by default.
#
# To check this, the same {glue:text}`sp_resamples:.0f` resamples were analysed with warm chains and with cold
# ones of full length: on {glue:text}`sp_sets:.0f` data sets of 1,000 rows from each scenario, with both models
# wrong, and five times on NASS-CDS. A *gap* is the difference between their means over resamples, in standard
# errors. The other columns are the change in mean interval length. The aims are 0.15 and 5%. The `bootstrap`
# estimate itself is the full data's, and does not depend on these chains.

# %% tags=["remove-input"]
rounded(against_cold("warm"))

# %% [markdown]
# In root mean square (RMS) the gaps are inside the aim. On a single data set a gap can pass it, most of all for
# `psbpp` in the quadratic scenario. There a few resamples send the spline far off, and any change of
# propensity moves the result: two stretches of the *same cold chains* also differ most there.

# %% tags=["remove-input"]
rounded(against_cold("cold again"))

# %% [markdown]
# Shorter chains, of 20 + 30 sweeps, give lengths as faithful but larger gaps. Here is the worst figure of each kind among the other cases:

# %% tags=["remove-input"]
worst = {
    label: against_cold(chains).drop(("quadratic", "psbpp")).abs().max()
    for label, chains in {"default": "warm", "shorter": "short"}.items()
}
rounded(pd.DataFrame(worst).T)

# %% [markdown]
# Larger samples were not checked, and their chains mix more slowly. `warm_start=False`, or `--cold`, runs
# every chain in full.
