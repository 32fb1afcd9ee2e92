# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown] tags=["remove-cell"]
# *This is the chapter's source, with placeholders for numbers and links. To read it, run `make lab`.*

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import numpy as np

from robust2.plots.style import BLUE, GREY, ORANGE
from robust2.reports.prose import folded, glue_all, results, use_book_style
from robust2.studies.records import read_record

use_book_style()

# %% [markdown]
# # Treatment effects in a contest
#
# In real data nobody knows the true {doc}`effect of a treatment <effects>`. So methods are compared on data whose covariates are real, and whose outcomes are simulated.
#
# For the 2016 Atlantic Causal Inference Conference, {cite:t}`dorie2019` simulated treatments and outcomes on
# 58 real covariates of 4,802 people, in 77 settings. The task was the mean effect on each sample's treated,
# which is `effect(data, "y", "z", covariates="all", target="treated", conditional=True)`. They posted the answers of 15
# entrants and of 9 methods added afterwards. We ran the fourth and fifth replications of every setting,
# having made all our choices on others.

# %% tags=["remove-cell"]
record = read_record(results() / "benchmarks/acic.json")
contest = record.table.set_index("method")
ours = contest.loc["bartps_sloped"]
others = contest.drop("bartps_sloped")
best = others.loc[others["rmse"].idxmin()]
covering = others[others["coverage"] >= 90]
glue_all(ef_sets=ours["data_sets"], ef_rmse=ours["rmse"], ef_best=best["rmse"])
glue_all(ef_lead=best["excess"] / best["excess_error"], ef_coverage=ours["coverage"])
glue_all(ef_error=np.sqrt(ours["coverage"] * (100 - ours["coverage"]) / ours["data_sets"]))
glue_all(ef_length=ours["length"], ef_shortest=covering["length"].min(), ef_covering=len(covering))

# %% tags=["remove-input"] mystnb={"figure": {"caption": "The coverage of each method's 95% interval in the contest, against its root mean square error (RMSE) and the interval's mean length, both in standard deviations of the outcome. The dotted line is 95%.", "name": "fig-acic"}, "image": {"alt": "Two scatter plots with log horizontal scales. robust2 lies furthest left in both, near 95% coverage, with the BART entrants next to it. Most other methods have larger errors and lower coverage."}}
figure, axes = plt.subplots(1, 2, figsize=(6.5, 3.4), sharey=True)
trees = others.index.str.contains("bart")
for ax, (column, label) in zip(axes, {"rmse": "RMSE", "length": "Mean length of the interval"}.items(), strict=True):
    ax.axhline(95, color="black", linestyle=":", linewidth=1)
    ax.plot(others[column][trees], others["coverage"][trees], "o", color=BLUE, label="named for BART")
    ax.plot(others[column][~trees], others["coverage"][~trees], "x", color=GREY, label="others")
    ax.plot(ours[column], ours["coverage"], "D", color=ORANGE, markersize=7, label="robust2")
    ax.set(xlabel=label, xscale="log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] == "3" else "")
axes[0].set_ylabel("Coverage (%)")
axes[0].legend(loc="lower left");

# %% tags=["remove-input"]
shown = contest[["data_sets", "bias", "rmse", "coverage", "length", "score"]].round(4).round({"coverage": 1})
folded({"Every method's results": shown.rename(columns={"data_sets": "data sets", "rmse": "RMSE"}).rename_axis(None)})

# %% [markdown]
# Over {glue:text}`ef_sets:.0f` data sets the default has an {term}`RMSE` of {glue:text}`ef_rmse:.4f`. The best of the posted methods has
# {glue:text}`ef_best:.4f`, and its mean squared error exceeds ours by
# {glue:text}`ef_lead:.1f` standard errors. Our 95% intervals
# hold the truth {glue:text}`ef_coverage:.1f`% of the time, with a {term}`Monte Carlo error` of
# {glue:text}`ef_error:.1f` points. They are {glue:text}`ef_length:.3f` long on average. Of the {glue:text}`ef_covering:.0f` posted methods
# that reach 90%, the shortest has {glue:text}`ef_shortest:.3f`.
#
# Unlike the entrants, we knew the contest's results and could practise on its kind of data, so the comparison
# favours us. `python -m benchmarks.acic` says how to rerun it.
