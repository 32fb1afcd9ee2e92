"""The figures of the simulation study, then those of the two applications."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from robust2 import datasets
from robust2.fitting.overlap import SCARCE
from robust2.plots.diagnostics import two_histograms
from robust2.plots.estimates import ENDS, interval_rows, name_rows, shifted
from robust2.plots.style import BLUE, GREY, ORANGE, colour, styled
from robust2.reports.labels import briefly, label
from robust2.reports.simulations import RULES, both_wrong, select, summarise
from robust2.studies import paper
from robust2.studies.experiments import SITUATIONS
from robust2.studies.records import StoredTable
from robust2.studies.stores import Study

WIDTH = 5.2  # inches: shrunk to a phone's screen, the lettering is still legible
_PAPER_MARK = {"marker": "x", "color": "black", "linestyle": "", "markersize": 5, "zorder": 4}
_TRENDS = {  # each measure's axis, and its ideal value
    "bias": ("Bias, units of y", 0),
    "rmse": ("RMSE, units of y", 0),
    "coverage": ("Coverage, %", 95),
}
_RATIO_TICKS = [0.5, 1, 2, 3, 5, 10, 20, 50, 100]


def _lollipops(ax: Axes, summary: pd.DataFrame, situation: str, measure: str) -> float:
    """One for each method. Returns the reach, past which a stick ends in an arrow and a number."""
    ordinary = summary[measure].drop(["before_deletion", "complete_case"], level="method").abs()
    reach = 1.25 * ordinary[ordinary <= 2 * ordinary.quantile(0.92)].max()  # all but wild results
    rows = summary.loc[situation].drop("before_deletion")
    for place, (method, row) in enumerate(rows.iterrows()):
        value = row[measure]
        ink = colour(method)
        end = np.clip(value, -reach, reach)
        ax.plot([0, end], [place, place], color=ink, linewidth=1.5)
        if end == value:
            margin = min(1.96 * row[f"{measure}_error"], reach)
            ax.errorbar(value, place, xerr=margin, fmt="o", color=ink, capsize=2, markersize=5)
        else:
            ax.plot(end, place, ">" if value > 0 else "<", color=ink)
            box = {"facecolor": "white", "linewidth": 0, "pad": 1}
            ax.text(end * 0.5, place, briefly(value), ha="center", va="center", size=9, bbox=box)
    ax.axvline(0, color="black", linewidth=0.8)
    name_rows(ax, [*map(label, rows.index)], top=-0.7)
    return reach


@styled()
def lollipops(study: Study, scenario: str) -> Figure:
    """A row for each situation, with bias beside RMSE. Crosses are the paper's values."""
    summary = summarise(study, scenario)
    printed = paper.simulations().loc[scenario].reindex(summary.index)
    figure, grid = plt.subplots(4, 2, figsize=(WIDTH, 8), sharey=True, sharex="col")
    for axes, measure in zip(grid.T, ("bias", "rmse"), strict=True):
        for ax, situation in zip(axes, SITUATIONS, strict=True):
            reach = _lollipops(ax, summary, situation, measure)
            theirs = printed.loc[situation, measure].drop("before_deletion")
            ax.plot(theirs.where(theirs.abs() <= reach), range(len(theirs)), **_PAPER_MARK)
            ax.set_title(f"{label(situation)}: {label(measure)}", size=10)
            ax.tick_params(labelbottom=True)
        lowest = np.clip(1.3 * summary[measure].min(), -reach, 0)
        ax.set(xlabel="Units of y", xlim=(lowest - 0.06 * reach, 1.06 * reach))
    return figure


@styled()
def headline(study: Study) -> Figure:
    """The bias of every estimator in each scenario, with both models wrong."""
    figure, axes = plt.subplots(1, 3, figsize=(WIDTH, 3.2), sharey=True)
    for ax, scenario in zip(axes, study.scenarios, strict=True):
        _lollipops(ax, summarise(study, scenario), "both_wrong", "bias")
        ax.set_title(label(scenario), size=10)
    axes[1].set_xlabel("Bias, units of y")
    return figure


@styled()
def zip_plots(study: Study, scenario: str, methods: Sequence[str]) -> Figure:
    """With both models wrong: each interval, ranked by how nearly it misses the truth."""
    truth = study.truth[scenario]
    size = (WIDTH, 0.6 + 1.6 * len(methods))
    figure, grid = plt.subplots(len(methods), 2, figsize=size, sharex=True, sharey=True)
    ends = []
    for axes, (kind, rule) in zip(grid.T, RULES.items(), strict=True):
        rows = select(study, scenario, inference=kind).query("situation == 'both_wrong'")
        heading = f"{rule}\n"
        for ax, method in zip(axes, methods, strict=True):
            low, high = rows.query("method == @method")[["low", "high"]].to_numpy().T
            distance = abs(low + high - 2 * truth) / (high - low)  # in half-lengths
            covers = distance <= 1
            centile = 100 * pd.Series(distance).rank(method="first", pct=True)
            ax.hlines(centile, low, high, np.where(covers, colour(method), ORANGE), linewidth=0.5)
            ax.axvline(truth, color="black", linewidth=1)
            ax.axhline(95, color="black", linestyle=":", linewidth=1)
            ax.set_title(f"{heading}{label(method)}: {covers.mean():.1%}", size=10)
            heading = ""
            ends += [np.quantile(low, 0.1), np.quantile(high, 0.9)]
    slack = 0.1 * np.ptp(ends)
    ax.set_xlim(min(ends) - slack, max(ends) + slack)
    figure.supxlabel("95% interval for the mean of y", size=10)
    figure.supylabel("Centile of distance from the truth", size=10)
    return figure


def _sizes_axis(ax: Axes, sizes: Sequence[int]) -> None:
    ax.set(xscale="log", xlabel="Sample size n")
    ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
    ax.minorticks_off()
    ax.grid(axis="y")


@styled()
def trend(study: Study, scenario: str, methods: Sequence[str]) -> Figure:
    """With both models wrong: bias, RMSE and coverage as the sample grows."""
    summary = both_wrong(study, scenario)
    figure, grid = plt.subplots(2, 2, figsize=(WIDTH, 4.8))
    *axes, key = grid.flat
    for ax, (measure, (title, ideal)) in zip(axes, _TRENDS.items(), strict=True):
        for method, marker in zip(methods, "osD^vP", strict=False):
            rows = summary.loc[method, "paper"]
            looks = {"color": colour(method), "marker": marker, "markersize": 4, "capsize": 2}
            margins = 1.96 * rows[f"{measure}_error"]
            ax.errorbar(rows.index, rows[measure], margins, label=label(method), **looks)
        ax.axhline(ideal, color="black", linestyle=":")
        ax.set_ylabel(title)
        _sizes_axis(ax, rows.index)
    ax.set_ylim(0, 102)  # of the coverage
    key.legend(*ax.get_legend_handles_labels(), loc="center")
    key.set_axis_off()
    return figure


@styled()
def overlap(scenario: str, axes_names: tuple[str, str]) -> Figure:
    """One data set by its covariates, and by its outcome against its true propensity."""
    across, up = axes_names
    data = datasets.simulate(scenario, 1000, seed=1, truth=True)
    missing = data["y"].isna()
    scarce = data["propensity"] < SCARCE
    groups: dict[str, tuple[pd.Series, dict[str, Any]]] = {
        "observed": (~missing, {"color": BLUE, "marker": "."}),
        "missing": (missing & ~scarce, {"color": GREY, "marker": ".", "alpha": 0.5}),
        f"missing, propensity below {SCARCE}": (missing & scarce, {"color": ORANGE, "marker": "^"}),
    }
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.3))
    for name, (rows, looks) in groups.items():
        looks |= {"data": data[rows], "linestyle": "", "markersize": 4}
        left.plot(across, up, label="", **looks)
        right.plot("propensity", "y_complete", label=name, **looks)
    left.set(xlabel=f"Covariate {across}", ylabel=f"Covariate {up}")
    right.set(xlabel="True propensity", ylabel="Outcome y, before deletion")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


@styled()
def growth(estimates: pd.DataFrame, truth: float) -> Figure:
    """One method's estimates as n grows, in each situation: their mean and middle 90%."""
    sizes = sorted(estimates["n"].unique())
    ink = colour(estimates["method"].iloc[0])
    figure, grid = plt.subplots(2, 2, figsize=(WIDTH, 4.6), sharey=True)
    for ax, situation in zip(grid.flat, SITUATIONS, strict=True):
        by_size = estimates.query("situation == @situation").groupby("n")["estimate"]
        band = by_size.quantile(0.05), by_size.quantile(0.95)
        ax.fill_between(sizes, *band, color=ink, alpha=0.25, linewidth=0)
        ax.plot(sizes, by_size.mean(), "o-", color=ink, markersize=4)
        ax.axhline(truth, color="black", linestyle=":")
        ax.set_title(label(situation))
        _sizes_axis(ax, sizes[::2] if len(sizes) > 3 else sizes)
    figure.supylabel("Estimate of the mean of y", size=10)
    return figure


@styled()
def beside_paper(compared: pd.DataFrame, units: Mapping[str, str]) -> Figure:
    """A panel for each quantity in `units`, which labels its axis. Odds ratios get a log scale."""
    rows = (len(units) + 1) // 2
    figure, grid = plt.subplots(rows, 2, figsize=(WIDTH, 0.3 + 2.4 * rows), sharey=True)
    for ax, (quantity, unit) in zip(grid.flat, units.items(), strict=False):
        table = compared.loc[quantity]
        places = np.arange(len(table))
        interval_rows(ax, table[ENDS], places - 0.17, [*map(colour, table.index)])
        interval_rows(
            ax, table.filter(like="paper_"), places + 0.17, "black", marker="x", width=0.8
        )
        if quantity.startswith("or_"):
            least = table[["low", "paper_low"]].where(lambda ends: ends > 0).min(axis=None)
            ax.set(xscale="log", xlim=(0.8 * least, None))
            ax.xaxis.set(major_locator=FixedLocator(_RATIO_TICKS), major_formatter="{x:g}")
            ax.minorticks_off()
        name_rows(ax, [*map(label, table.index)])
        ax.set_title(label(quantity), size=10)
        ax.set_xlabel(unit)
    for ax in grid.flat[len(units) :]:
        ax.set_visible(False)
    ours = Line2D([], [], color=GREY, marker="o", lw=2, label="ours")
    printed = Line2D([], [], color="k", marker="x", lw=0.8, label="the paper's")
    figure.legend(handles=[ours, printed], loc="outside upper center", ncols=2)
    return figure


@styled()
def histograms(record: StoredTable, sets: list[str]) -> Figure:
    """The propensity of the tested and the untested, under each set of covariates."""
    figure, axes = plt.subplots(1, len(sets), figsize=(WIDTH, 3), sharey=True)
    for ax, name in zip(axes, sets, strict=True):
        bins = record.table.query("covariates == @name")
        heights = {"BAC known": bins["observed"], "BAC missing": bins["missing"]}
        two_histograms(ax, heights, np.append(bins["low"], 1))
        ax.set_title(fill(label(name), 20), size=10)
        ax.set_xlabel("Estimated propensity")
    axes[0].set_ylabel("People")
    axes[-1].legend()
    return figure


@styled()
def shifts(means: pd.DataFrame, marks: Mapping[str, float]) -> Figure:
    """The mean BAC against the factor on the untested people's odds, with named levels."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    shifted(means, "BAC", "log odds", None, None, ax)
    for name, level in marks.items():
        ax.axhline(level, color="black", linestyle=":")
        ax.text(means.index[-1], level + 0.03, name, ha="right")
    ax.set_xticks(np.log([0.25, 0.5, 1, 2, 4]), ["1/4", "1/2", "1", "2", "4"])
    ax.set(
        xlabel="Odds of any alcohol, untested over tested", ylabel="Mean BAC, hundredths of a g/dL"
    )
    return figure
