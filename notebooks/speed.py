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
# # Speed
#
# How long does each call take, and how does that compare with what you would run instead?
# This page shows the measurements that `make benchmark` stored.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.reports.prose import glue, glue_all, grouped, results
from robust2.studies.records import read_record

speed, calls, warm = (
    read_record(results() / f"benchmarks/{name}.json") for name in ("speed", "calls", "warm_starts")
)
timed = calls.table.set_index(["call", "rows", "side"])
order = timed.index.droplevel("side").unique()
seconds = timed["seconds"].unstack().reindex(order)
first_use = seconds.query("call.str.endswith('first use')")["command"].droplevel("rows")
figures = seconds.dropna(subset="python").assign(
    ratio=seconds["python"] / seconds["peer"],
    gigabytes=timed["gigabytes"].xs("python", level="side"),
    peer=timed["peer"].xs("python", level="side"),
)
usual, large = (figures.groupby("call", sort=False).nth(size).reset_index("rows") for size in (0, 1))
large["growth"] = large["python"] / usual["python"]
start = (usual["command"] - usual["python"]).median()
glue_all(sp_hardware=calls.hardware, sp_python=calls.versions["python"], sp_version=calls.versions["robust2"])
glue_all(sp_first_estimate=first_use["estimate, first use"], sp_first_impute=first_use["impute, first use"])
glue_all(sp_start=start, sp_two=large.loc["estimate, two cores", "ratio"])


def shown(table, titles):
    """Numbers to two significant digits, and nothing where there is none."""
    numbers = table.select_dtypes("number").drop(columns="rows")
    text = numbers.map(lambda x: f"{x:.0f}" if round(x, 1) >= 10 else f"{x:#.2g}", na_action="ignore")
    text = text.assign(rows=table["rows"].map("{:,}".format), peer=table["peer"])
    return text[[*titles]].fillna("").rename(columns=titles).rename_axis(index=None, columns=None)


# %% [markdown]
# ## What you wait for
#
# These are clock times of version {glue:text}`sp_version` on {glue:text}`sp_hardware`, with Python {glue:text}`sp_python`.
# Each call is held to one core, unless its name says otherwise. A quick call is the median of up to five runs.
# The *ratio* is our time over the peer's, so below 1 we are faster. Where the peer is a call of ours, the ratio shows what an option costs.

# %% tags=["remove-input"]
shown(usual, {"rows": "rows", "python": "seconds", "command": "from a shell", "peer": "peer", "ratio": "ratio"})

# %% [markdown]
# The peers do not always do the same work:
#
# - Boosted AIPW is the rival of {doc}`coverage`. It makes no checks of overlap.
# - mice and smcfcs run at their defaults, and each imputer here makes five imputations.
# - statsmodels and lifelines fit each of five frames, with a factor of 40 levels. They pool nothing.
# - For `longitudinal`, statsmodels fits a mixed model with a random slope. The rows there are subjects.
# - pandas does not look for missing codes or for numbers typed as text, and scikit-learn's imputer fits only straight lines.
#
# `benchmarks/calls/table.py` has each call and its data.
#
# The command takes about {glue:text}`sp_start:.1f` s more than the call, to start Python and load the package.
# The very first use also compiles the sampler for your processor, and keeps the result on disk. Then `estimate` takes
# {glue:text}`sp_first_estimate:.0f` s, and `impute` {glue:text}`sp_first_impute:.0f` s.
#
# ## Ten times the rows
#
# The *growth* is how many times as long the call now takes. The memory is the whole process's at its peak, with Python and the data.

# %% tags=["remove-input"]
shown(large, {"rows": "rows", "python": "seconds", "growth": "growth", "command": "from a shell", "ratio": "ratio", "gigabytes": "GB"})

# %% [markdown]
# Time can grow faster than the rows. The trees grow more leaves, and the rows no longer fit in the processor's cache.
#
# Resamples and imputations get a thread each. With over 10,000 respondents, the default method runs as two chains, one on each core. On 200,000 rows, two cores take
# {glue:text}`sp_two:.2f` of the time of one.
#
# From 100,000 rows, up to eight threads share a chain of the paper's methods or of `bart.fit`. Such a chain keeps to one thread on Windows, and
# when other work keeps the cores busy.
#
# ## Beside other samplers
#
# The paper's three main tables need 1.4 million {term}`BART` fits, so the package has its own sampler.
# Each sampler here makes a pair of fits: probit BART for the propensity, and continuous BART that predicts the
# missing outcomes. Each fit has 200 trees and 100 + 1,000 sweeps, on one thread. Times are processor seconds
# with compilation left out, and the samplers take turns in one run. Peers keep their own default priors.
# "Times ours" is how many times as long a sweep takes.
#
# A fast sweep is worth little if it barely moves. So the table also gives *effective* draws a second: the
# number of independent draws that the outcome's chain is worth, as a median over {glue:text}`sp_watched:.0f` missing rows,
# divided by the pair's time. The errors are root mean square distances from the truth.

# %% tags=["remove-input"]
runs = speed.table.set_index(["case", "seed"]).sort_index()
runs["sweeps a second"] = runs["sweeps"] / runs["seconds"]
runs["effective a second"] = runs["effective"] / runs["seconds"]
ours = runs.query("sampler == 'robust2'")
runs["times ours"] = ours["sweeps a second"].reindex(runs.index) / runs["sweeps a second"]
runs["name"] = runs["sampler"].str.replace("_", "-") + " " + runs["version"]
runs = runs.rename(columns={"propensity_error": "propensity error", "mean_error": "outcome error"})
formats = {
    "times ours": "{:.0f}",
    "sweeps a second": "{:,.0f}",
    "effective a second": "{:.3g}",
    "propensity error": "{:.3f}",
    "outcome error": "{:#.3g}",
}
titles = {
    "kang_schafer_1000": "Kang-Schafer, 1,000 rows and 4 columns",
    "kang_schafer_10000": "Kang-Schafer, 10,000 rows",
    "friedman_50000": "Friedman's function, 50,000 rows and 50 columns",
    "fars": "The 58 categorical covariates of the fatal crashes, 19,425 rows, with a simulated outcome",
}
groups = runs.groupby(["case", "name"], sort=False)
medians = groups[list(formats)].median().reindex(list(titles), level=0)
table = pd.DataFrame({k: medians[k].map(f.format, na_action="ignore") for k, f in formats.items()})
table.insert(0, "data sets", groups.size())
glue("sp_watched", speed.settings["watched"])
grouped(table.fillna("").rename(index=titles).rename_axis([None, None]))

# %% [markdown]
# Each entry is a median over the data sets, so compare errors only between rows with the same number of them.
# Beyond 1,000 rows, bartz and stochtree ran a tenth of the sweeps, too few to judge their errors. An
# iteration of pymc-bart updates only a tenth of the trees.
#
# All these chains mix slowly: 1,000 draws of one row's prediction are worth far fewer independent ones.
# With many columns, one chain's error varies from seed to seed; there, raise `draws` or average several `chains`.
#
# ## Why it is fast, and always the same
#
# The sampler holds a set of rows as one byte for each, and works on 64 rows at a time with vector
# instructions. Its lead thus depends on the processor: AVX-512's instructions are twice as wide as AVX2's.
# Each of the 64 positions has its own running sum, and threads divide the positions among them, not the
# blocks of rows. So the order of every sum is fixed, and a seed gives the same chain on any processor and with
# any number of threads. Tests check both.
#
# A resample's chain is short, because it starts from trees fitted to the full data ({doc}`../book/methods`).
# To check that this leaves the interval alone, we analysed the same {glue:text}`sp_resamples:.0f` resamples with
# these warm chains and with cold ones of full length, in the paper's three scenarios with both models wrong.
# The table gives the mean change in the bootstrap interval's length, in percent, with its standard error.

# %% tags=["remove-input"]
lengths = warm.table.pivot(
    index=["n", "method", "case", "number"], columns="chains", values="length"
)
change = (100 * (lengths["warm"] / lengths["cold"] - 1)).groupby(["n", "method"])
summary = change.mean().map("{:+.1f}".format) + change.sem().map(" ({:.1f})".format)
glue("sp_resamples", warm.settings["resamples"])
summary = summary.unstack().assign(**{"data sets": change.size().groupby("n").first()})
summary.rename(index="{:,} rows".format).rename_axis(index=None, columns=None)

# %% [markdown]
# For `bartps` the change is small at both sizes. For `psbpp` the check is much less precise, since one resample can
# send its spline far off under either kind of chain. `warm_start=False`, or `--cold`, runs every chain in full.
