# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Replication guide
#
# This page follows the Social Science Data Editors' template {cite:p}`ssde`.

# %% tags=["remove-cell"]
import pandas as pd

from robust2.studies import load, load_application
from robust2.reports.prose import glue_all, results, sentences
from robust2.studies.records import read_record

study = load(results() / "simulations")
timed, machine = read_record(results() / "benchmarks/study.json"), study.machines[-1]
parts = timed.table.set_index("part")
minutes = {
    name: sum(step.seconds for step in load_application(results(), name).values()) / 60
    for name in ("delta_v", "bac")
}
glue_all(
    hardware=timed.hardware,
    versions=", ".join(f"{name} {version}" for name, version in machine["versions"].items()),
)
glue_all(
    **minutes,
    hours=parts["whole_hours"].max() + sum(minutes.values()) / 60 / 2,
    difference=parts["largest_difference"].max(),
    seed=study.settings["seed"],
)

# %% [markdown]
# ## Overview
#
# The repository recomputes the five tables and two web appendices of tables in {cite:t}`tan2018`. Long
# computations store their results in `results/`, and the chapters make every table and figure from those.
# Building the book from the stored results takes five to ten minutes. Recomputing them all takes
# about {glue:text}`hours:.0f` hours on two cores of the CPU named below.
#
# ## Data availability and provenance
#
# All the data are public, and none is confidential. The repository holds no row of any real data set.
#
# | data | source | rights |
# |---|---|---|
# | `findat.RData`: NASS-CDS 2014 | Derived by the paper's authors from NHTSA's public files {cite:p}`tan2019scripts` | Their repository states no licence, so we do not redistribute it. |
# | `findat_FARS.RData`: FARS 2015 | The same | The same |
# | The figures printed in Tables 1 to 5 | {cite:t}`tan2018` | Quoted with credit, in `robust2/studies/paper/`. |
# | NHEFS, and three other public surveys | The packages `causaldata` and `statsmodels` | Installed with those packages. |
# | Simulated data | `robust2.datasets.simulate` | Made from seeds. |
#
# The two crash files are downloaded on first use from a fixed commit, checked against their SHA-256
# hashes, and cached. `robust2/datasets/crashes.py` has the address and the hashes. Without a network, put
# the files in a folder and set `ROBUST2_DATA` to it. Without them the book still builds, and skips two short
# live analyses. We did not rebuild them from NHTSA's raw files.
#
# ## Computational requirements
#
# **Software.** Python 3.11 or 3.12, and make. `requirements.lock` pins every package, and each make target
# installs those into `.venv`. The stored simulations were made with {glue:text}`versions`.
#
# **Randomness.** The studies' seed is {glue:text}`seed:.0f`, and each data set or resample derives its own from that and its
# number. So neither the order of work nor the number of cores changes a result, and the sampler gives the
# same chain on any CPU. The chapters' live examples use seed 1 unless they show another. Tests recompute
# some stored rows from their seeds.
#
# **Memory, time and storage.** Each run needs under 2 GB of memory. The results take a few megabytes, and
# `.venv` about 2 GB. The applications take {glue:text}`delta_v:.0f` (NASS-CDS) and {glue:text}`bac:.0f` (FARS) minutes of processor time,
# so half as long on two cores.
#
# To time the simulations, the first data sets of each scenario and size were run on {glue:text}`hardware`, and
# the clock time scaled up to all 500. That machine is shared, and its pace varies by about a quarter.
# Tables 1 to 3 need only `--sizes 1000 --intervals paper`, in a folder of their own. The last column
# lets you allow for your own CPU: it is the time of one pair of fits by dbarts in the same run, as under {doc}`speed`.
# The largest difference between a recomputed figure and the stored one was {glue:text}`difference:.6f` of the interval's length.

# %% tags=["remove-input"]
rows = [
    (
        part.Index,
        f"{part.data_sets} in {part.seconds / 60:.0f} minutes",
        f"{part.whole_hours:.1f} hours",
        "not installed" if pd.isna(part.dbarts_seconds) else f"{part.dbarts_seconds:.1f} seconds",
    )
    for part in parts.itertuples()
]
sentences(pd.DataFrame(rows, columns=["Part", "Data sets timed", "All 500", "dbarts"]))

# %% [markdown]
# ## Description of programs
#
# `robust2/` is the package, and `robust2/studies/` the paper's studies. `notebooks/` has each chapter as a
# script and a notebook. `benchmarks/` measures speed and accuracy. {doc}`../book/development` says how to
# work on them. The code and the text are under the MIT licence.
#
# ## Instructions to replicators
#
# ```sh
# make test                       # recomputes some stored rows
# make replicate RESULTS=../mine  # everything, in a new folder
# make book RESULTS=../mine       # _build/html/index.html
# ```
#
# `make replicate` shows its progress, and the same command resumes it after a stop. Without `RESULTS` it
# computes only what `results/` lacks. {doc}`../book/simulations` says how to run a part, or on a cluster.
#
# ## List of tables and programs
#
# | in the paper | computed by | stored in | shown in |
# |---|---|---|---|
# | Table 1 | `robust2 simulate --scenarios linear --sizes 1000` | `results/simulations` | {doc}`linear` |
# | Table 2 | `robust2 simulate --scenarios quadratic --sizes 1000` | `results/simulations` | {doc}`quadratic` |
# | Table 3 | `robust2 simulate --scenarios kang_schafer --sizes 1000` | `results/simulations` | {doc}`kang_schafer` |
# | Table 4 | `robust2 replicate --applications delta_v` | `results/delta_v` | {doc}`delta_v` |
# | Table 5 | `robust2 replicate --applications bac` | `results/bac` | {doc}`bac` |
# | Web Appendix C | `robust2 simulate` | `results/simulations` | {doc}`appendix_c` |
# | Web Appendix D | `robust2 replicate` | `results/delta_v`, `results/bac` | {doc}`appendix_d` |
# | None | `make benchmark` | `results/benchmarks` | this page, {doc}`speed`, {doc}`choosing`, {doc}`coverage`, {doc}`quadratic`, {doc}`slopes`, {doc}`chained`, {doc}`effects` |
#
# Both `robust2` commands need `--output FOLDER`: `results/simulations` for `simulate`, and
# `results` for `replicate`. Every figure is drawn by the notebook of the page that
# shows it, when `make book` runs. The sources are listed under {doc}`../book/references`.
