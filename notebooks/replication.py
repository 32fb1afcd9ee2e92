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
# # Replication guide
#
# This page says what you need in order to recompute the book's numbers, and which command makes which. It
# follows the Social Science Data Editors' template {cite:p}`ssde`.

# %% tags=["remove-cell"]
import pandas as pd

import robust2
from robust2.datasets import crashes
from robust2.studies import load, load_application
from robust2.reports.prose import glue_all, results, sentences
from robust2.reports import simulations

study = load(results() / "simulations")
seconds = simulations.seconds(study)
applications = {
    name: sum(step.seconds for step in load_application(results(), name).values())
    for name in ("delta_v", "bac")
}
versions = study.machines[0]["versions"]
glue_all(
    hardware=" and on ".join(dict.fromkeys(machine["hardware"] for machine in study.machines)),
    versions=", ".join(f"{name} {version}" for name, version in versions.items()),
    hours=(seconds.sum() + sum(applications.values())) / 3600,
    fast=seconds[1000].quantile(0.05),
    slow=seconds[1000].quantile(0.95),
    seed=study.settings["seed"],
    version=robust2.__version__,
)

# %% [markdown]
# ## Overview
#
# The repository recomputes the five tables and two web appendices of tables in {cite:t}`tan2018`. Long
# computations store their results in `results/`, and the chapters make their tables and figures from those.
# Building the book from the stored results takes five to ten minutes. Computing the paper's tables took
# {glue:text}`hours:.0f` hours of processor time, which divides among the cores that you have.
#
# ## Data availability and provenance
#
# All the data are public, and none is confidential. The repository holds no row of any real data set.
#
# | data, and where it is used | source and rights |
# |---|---|
# | National Automotive Sampling System, Crashworthiness Data System (NASS-CDS) 2014: {doc}`delta_v` | `findat.RData`, derived by the paper's authors {cite:p}`tan2019scripts` from public files {cite:p}`nhtsa_cds`. Their repository states no licence, so we do not redistribute it. |
# | Fatality Analysis Reporting System (FARS) 2015: {doc}`bac` | `findat_FARS.RData`, likewise {cite:p}`tan2019scripts,nhtsa_fars`. |
# | The numbers printed in Tables 1 to 5 | {cite:t}`tan2018`, quoted with credit in the package. |
# | American National Election Study 1996: {doc}`quick_start` | {cite:t}`anes1996`, through statsmodels. Public domain. |
# | NHANES I Epidemiologic Followup Study (NHEFS): {doc}`nhefs`, {doc}`survival`, {doc}`effects`, benchmarks | {cite:t}`cox1997`, as prepared by {cite:t}`hernan2020`, through causaldata. A public-use file. |
# | Current Population Survey: benchmarks | The controls of {cite:t}`dehejia1999`, through causaldata. Public domain. |
# | National Longitudinal Survey of Young Men: benchmarks | The extract of {cite:t}`card1995`, through causaldata. Public domain. |
# | RAND Health Insurance Experiment: benchmarks | {cite:t}`manning1987`, through statsmodels. Public domain. |
# | A survey of married women: benchmarks | {cite:t}`fair1978`, through statsmodels, which has the author's permission. |
# | The 2016 Atlantic Causal Inference Conference's contest: {doc}`contest` | {cite:t}`dorie2019`, in the GitHub repository `vdorie/aciccomp`. It is under the GPL, and we store only summaries and our own estimates. |
# | A trial of an antidepressant: {doc}`trials` | Made public by the DIA's working group on missing data, and downloaded from R's rbmi (Apache 2.0) like the crash files. |
# | Simulated data | Made from seeds, by the package or by the chapter. |
#
# The packages statsmodels and causaldata {cite:p}`causaldata` install their data with them.
#
# The contest's inputs come from commit `282d266` of that repository. `python -m benchmarks.acic` says how to lay them out. As R's `write.csv` wrote them, `x.csv` has the SHA-256 hash
# below. The second is that of the files `zymu_4.csv` for settings 1 to 77, followed by those of `zymu_5.csv`, end to end.
#
# ```text
# 0d6387ad45d23e54b11cbf967248fb68ad5e578db80d193208b8b4c98b1ed0c1
# a7bcc741d9940879856201e5039920098987eabd0eddc62fd1b807382bf8d8de
# ```
#
# (crash-files)=
# ### The two crash files
#
# The package downloads each on first use from a fixed commit, checks its SHA-256 hash, and caches it. We did not rebuild them
# from the agency's raw files.

# %% tags=["remove-input"]
from IPython.display import HTML

entries = [
    f"<b>{name}</b><br>Address: {crashes.SOURCE}{name}<br>SHA-256: {digest}"
    for name, digest in crashes.HASHES.items()
]
HTML("".join(f'<p style="overflow-wrap: anywhere">{entry}</p>' for entry in entries))

# %% [markdown]
# Without a network, get those two files and the trial's, `antidepressant_data.rda`, another way, put them in a folder, and name that folder in the environment variable
# `ROBUST2_DATA`. Their hashes are still checked.
#
# ```sh
# export ROBUST2_DATA="$HOME/crash-files"
# ```
#
# Without the files the book still builds and the tests pass: each skips the few parts that need them. `make replicate` needs
# them unless Tables 4 and 5 are already stored.
#
# ## Computational requirements
#
# **Operating system.** The book was built and tested on Debian 12 (Linux, x86-64). We have not tried macOS or Windows. The `make`
# targets need a POSIX shell.
#
# **Python.** Version 3.11 or 3.12. `requirements.lock` pins every package, and `make` installs those into `.venv`. The stored
# simulations were made with {glue:text}`versions`.
#
# **R** is not needed for the paper's tables, the book or the tests. It made the reference values that the tests hold the package to,
# and runs the benchmarks' peers. We used R 4.2.2, but 4.5.3 for dbarts and mice as peers, with these packages:
#
# | for | R packages |
# |---|---|
# | reference values, in `tests/reference` | survey 4.1-1, mice 3.15.0, mitml 0.4-4, mgcv 1.8-41, nlme 3.1-162, dbarts 0.9-34 |
# | sample files, in `tests/files/samples` | haven, bit64, data.table, hms, tibble |
# | {doc}`speed` | dbarts 0.9-33, mice 3.19.0, smcfcs 1.7.1 |
# | {doc}`the comparison of imputers <imputers>` | mice 3.19.0, with rpart and nnet; smcfcs 1.7.1 |
#
# **Randomness.** The studies' seed is {glue:text}`seed:.0f`, and each data set or resample derives its own from that and its
# number. So neither the order of work nor the number of cores changes a result, and the sampler gives the
# same chain on any CPU. The chapters' live examples use seed 1 unless they show another. Tests recompute
# some stored rows from their seeds.
#
# **Memory and storage.** Each run needs under 2 GB of memory. The results take a few megabytes, and `.venv` about 2 GB.
#
# **Time.** The stored study and applications record the processor time of each piece, and these are the sums. The simulations ran on {glue:text}`hardware`.
# Those machines were shared, and the pace varied: nine in ten data sets of 1,000 rows took between {glue:text}`fast:.0f` and {glue:text}`slow:.0f` seconds.

# %% tags=["remove-input"]
parts = {
    "Tables 1 to 3, and Web Appendix C at 1,000 rows": seconds[1000].sum(),
    "Web Appendix C at 500 rows": seconds[500].sum(),
    "Web Appendix C at 5,000 rows": seconds[5000].sum(),
    "Table 4 and its corrections": applications["delta_v"],
    "Table 5 and its corrections": applications["bac"],
}
rows = [(part, f"{spent / 3600:.1f}") for part, spent in parts.items()]
sentences(pd.DataFrame(rows, columns=["Part", "Processor hours"]))

# %% [markdown]
# ## Description of programs
#
# `robust2/` is the package, and `robust2/studies/` the paper's studies. `notebooks/` has each chapter as a
# script and a notebook. `benchmarks/` measures speed and accuracy. {doc}`../book/development` says how to
# work on them. The code and the text are under the MIT licence.
#
# ## Instructions to replicators
#
# In a clone of the repository:
#
# ```sh
# make test
# make replicate RESULTS=../mine
# make book RESULTS=../mine
# ```
#
# The first checks the package, and recomputes some stored rows. The second makes your own results in a new folder, and the third
# builds the book from them, in `_build/html`. `make replicate` says what it does with each part, and the same command resumes it after a stop:
#
# | part | what `make replicate` does |
# |---|---|
# | Tables 1 to 5, and Web Appendices C and D | **Computes** whatever the folder lacks, and keeps what it has. Without `RESULTS` the folder is `results/`, which is complete, so nothing is recomputed. |
# | The benchmarks, which are no part of the paper | **Copies** ours from `results/benchmarks`, unless the folder has its own. So the pages that show them still show our measurements. `make benchmark` remakes those in `results/benchmarks`. |
#
# ## List of tables and programs
#
# To compute one table alone, use its command. They need the `.venv` that `make test` creates, and `make replicate RESULTS=../mine`
# later adds the rest. {ref}`running-simulations` says how to run fewer data sets, or on a cluster.
#
# ```sh
# . .venv/bin/activate
# # Table 1
# robust2 simulate --output ../mine/simulations --scenarios linear --sizes 1000
# # Table 2
# robust2 simulate --output ../mine/simulations --scenarios quadratic --sizes 1000
# # Table 3
# robust2 simulate --output ../mine/simulations --scenarios kang_schafer --sizes 1000
# # Web Appendix C
# robust2 simulate --output ../mine/simulations
# # Table 4, and its half of Web Appendix D
# robust2 replicate --output ../mine --applications delta_v
# # Table 5, and its half of Web Appendix D
# robust2 replicate --output ../mine --applications bac
# ```
#
# | in the paper | stored in `results/` | shown in |
# |---|---|---|
# | Table 1 | `simulations` | {doc}`linear` |
# | Table 2 | `simulations` | {doc}`quadratic` |
# | Table 3 | `simulations` | {doc}`kang_schafer` |
# | Table 4 | `delta_v` | {doc}`delta_v` |
# | Table 5 | `bac` | {doc}`bac` |
# | Web Appendix C | `simulations` | {doc}`appendix_c` |
# | Web Appendix D | `delta_v`, `bac` | {doc}`appendix_d` |
# | Not in the paper | `benchmarks` | {doc}`speed`, {doc}`coverage`, {doc}`imputers`, {doc}`contest`, {doc}`trials` |
#
# Every figure is drawn by the notebook of the page that shows it, when `make book` runs.
#
# (citing)=
# ## How to cite
#
# Cite {cite:t}`tan2018` for the methods. A later version appeared in the *Journal of Survey Statistics and Methodology*; we replicate the one on arXiv.
# Cite this book for the replication and the software:
#
# > The robust2 developers (2026). *robust2: a replication of robust-squared imputation, and a toolkit for
# > missing data.* Software and book, version {glue:text}`version`.
#
# `CITATION.cff` in the repository has both. The other sources are listed under {doc}`../book/references`.
