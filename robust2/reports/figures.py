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
from robust2.plots.estimates import ENDS, interval_rows, name_rows
from robust2.plots.style import BLUE, GREY, ORANGE, colour, styled
from robust2.reports.labels import briefly, label
from robust2.reports.simulations import RULES, select, summarise
from robust2.studies import paper
from robust2.studies.experiments import SITUATIONS
from robust2.studies.records import StoredTable
from robust2.studies.stores import Study

WIDTH = 5.2  # inches: shrunk to a phone's screen, the lettering is still legible
_PAPER_MARK = {"marker": "x", "color": "black", "linestyle": "", "markersize": 5, "zorder": 4}
_RATIO_TICKS = [0.5, 1, 2, 3, 5, 10, 20, 50, 100]


def _lollipop(ax: Axes, rows: pd.DataFrame, measure: str, reach: float) -> None:
    """A value beyond `reach` ends in an arrow, with its size written on the stick."""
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
    name_rows(ax, [label(method) for method in rows.index], top=-0.7)


def _reach(values: pd.Series) -> float:
    """Far enough for every model, but for wild results."""
    ordinary = values.drop(["before_deletion", "complete_case"], level="method").abs()
    return 1.25 * ordinary[ordinary <= 2 * ordinary.quantile(0.92)].max()


@styled()
def lollipops(study: Study, scenario: str) -> Figure:
    """A row for each situation, with bias beside RMSE. Crosses are the paper's values."""
    summary = summarise(study, scenario)
    printed = paper.simulations().loc[scenario]
    figure, grid = plt.subplots(4, 2, figsize=(WIDTH, 8), sharey=True, sharex="col")
    for axes, measure in zip(grid.T, ("bias", "rmse"), strict=True):
        reach = _reach(summary[measure])
        for ax, situation in zip(axes, SITUATIONS, strict=True):
            rows = summary.loc[situation].drop("before_deletion")
            _lollipop(ax, rows, measure, reach)
            theirs = printed.loc[situation].loc[rows.index, measure]
            ax.plot(theirs.where(theirs.abs() <= reach), range(len(rows)), **_PAPER_MARK)
            ax.set_title(f"{label(situation)}: {label(measure)}", size=10)
            ax.tick_params(labelbottom=True)
        axes[-1].set_xlabel("Units of y")
        lowest = np.clip(1.3 * summary[measure].min(), -reach, 0)
        axes[0].set_xlim(lowest - 0.06 * reach, 1.06 * reach)
    return figure


@styled()
def headline(study: Study) -> Figure:
    """The bias of every estimator in each scenario, with both models wrong."""
    figure, axes = plt.subplots(1, 3, figsize=(WIDTH, 3.2), sharey=True)
    for ax, scenario in zip(axes, study.scenarios, strict=True):
        summary = summarise(study, scenario)
        rows = summary.loc["both_wrong"].drop("before_deletion")
        _lollipop(ax, rows, "bias", _reach(summary["bias"]))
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
        for ax, method in zip(axes, methods, strict=True):
            low, high = rows.query("method == @method")[["low", "high"]].to_numpy().T
            distance = abs(low + high - 2 * truth) / (high - low)  # in half-lengths
            covers = distance <= 1
            centile = 100 * pd.Series(distance).rank(method="first", pct=True)
            ax.hlines(centile, low, high, np.where(covers, colour(method), ORANGE), linewidth=0.5)
            ax.axvline(truth, color="black", linewidth=1)
            ax.axhline(95, color="black", linestyle=":", linewidth=1)
            heading = f"{rule}\n" if ax is axes[0] else ""
            ax.set_title(f"{heading}{label(method)}: {covers.mean():.1%}", size=10)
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
    sizes = sorted(study.table["n"].unique())
    summary = pd.concat({n: summarise(study, scenario, n).loc["both_wrong"] for n in sizes})
    figure, grid = plt.subplots(2, 2, figsize=(WIDTH, 4.8))
    *axes, key = grid.flat
    for ax, measure in zip(axes, ("bias", "rmse", "coverage"), strict=True):
        for method, marker in zip(methods, "osD^vP", strict=False):
            rows = summary.xs(method, level=1)
            looks = {"color": colour(method), "marker": marker, "markersize": 4, "capsize": 2}
            margins = 1.96 * rows[f"{measure}_error"]
            ax.errorbar(sizes, rows[measure], margins, label=label(method), **looks)
        ax.axhline(95 if measure == "coverage" else 0, color="black", linestyle=":")
        ax.set_ylabel(label(measure) + ("" if measure == "coverage" else ", units of y"))
        _sizes_axis(ax, sizes)
    axes[2].set_ylim(0, 102)
    key.legend(*axes[0].get_legend_handles_labels(), loc="center")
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
        name_rows(ax, [label(method) for method in table.index])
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
def shifts(shifted: pd.DataFrame, marks: Mapping[str, float]) -> Figure:
    """The mean BAC against the factor on the untested people's odds, with named levels."""
    factors = np.exp(shifted.index)
    ink = colour("bartps")
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    ax.fill_between(factors, shifted["low"], shifted["high"], color=ink, alpha=0.25, lw=0)
    ax.plot(factors, shifted["estimate"], color=ink)
    for name, level in marks.items():
        ax.axhline(level, color="black", linestyle=":")
        ax.text(factors[-1], level + 0.03, name, ha="right")
    ax.set(
        xscale="log",
        xlabel="Odds of any alcohol, untested over tested",
        ylabel="Mean BAC, hundredths of a g/dL",
    )
    ax.set_xticks([0.25, 0.5, 1, 2, 4], ["1/4", "1/2", "1", "2", "4"])
    ax.minorticks_off()
    return figure
