"""Estimates with their intervals."""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from robust2.plots.style import BLUE, GREY, ORANGE, canvas, colour, plain, styled, title

ENDS = ["estimate", "low", "high"]
_DODGE = 0.2  # of the distance between visits, over which the arms are set apart
_REGIONS = {"below": "#F8C9AD", "holds": "#F2F2F2", "above": "#B3D6EB"}


def forest(
    table: pd.DataFrame,
    label: str = "Estimate",
    reference: float | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each row's estimate and interval.

    Args:
        table: With the columns estimate, low and high, as from `robust2.compare`.
        label: For the horizontal axis.
        reference: Where to draw a vertical line.
        limits: The horizontal range. An interval that runs past it ends in an arrow.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes that were drawn on.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=300)
    >>> table = robust2.compare(data, "y", ["complete_case", "pspp"], resamples=20)
    >>> forest(table, "Mean of y", reference=10).get_xlabel()
    'Mean of y'
    """
    with canvas(ax, height=1 + 0.34 * len(table)) as ax:
        places = np.arange(len(table))
        inks = np.array([*map(colour, table.index)])
        interval_rows(ax, table[ENDS], places, inks, size=7)
        if limits is not None:
            past = [table["low"] < limits[0], table["high"] > limits[1]]
            for limit, rows, arrow in zip(limits, past, "<>", strict=True):
                ax.scatter(
                    [limit] * rows.sum(), places[rows], c=inks[rows], marker=arrow, clip_on=False
                )
        if reference is not None:
            ax.axvline(reference, color="black", linestyle=":", linewidth=1)
        name_rows(ax, [_row_title(name) for name in table.index])
        ax.set(xlabel=plain(label), xlim=limits)
        return ax


def interval_rows(
    ax: Axes,
    table: pd.DataFrame,
    places: Any,
    inks: Any,
    size: float = 5,
    marker: str = "o",
    width: float = 2,
) -> None:
    """A mark and a horizontal line for each row, whose columns are like `ENDS`."""
    estimate, low, high = table.to_numpy(float).T
    ax.hlines(places, low, high, inks, linewidth=width)
    ax.scatter(estimate, places, size**2, inks, marker=marker, zorder=3)


def _row_title(name: object) -> str:
    return ", ".join(map(title, name)) if isinstance(name, tuple) else title(name)


def name_rows(ax: Axes, names: list[str], top: float = -0.5) -> None:
    """The axes of a forest plot, whose rows 0, 1, ... run down from `top`."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, top)
    ax.grid(axis="x")


@styled()
def by_statistic(table: pd.DataFrame) -> Figure:
    """A forest for each statistic of `describe`'s table, since their scales differ."""
    panels = {"Estimate": table}
    if table.index.names[-1] == "statistic":
        groups = pd.concat({"all": table}) if table.index.nlevels == 1 else table
        panels = {name: rows.droplevel(-1) for name, rows in groups.groupby(level=-1, sort=False)}
    size = 6.5, min(0.8 * len(panels) + 0.34 * len(table), 60)
    figure, axes = plt.subplots(len(panels), figsize=size, squeeze=False)
    for ax, (name, rows) in zip(axes.flat, panels.items(), strict=True):
        forest(rows, name, ax=ax)
    return figure


def paths(table: pd.DataFrame, label: str, ax: Axes | None = None) -> Axes:
    """A line for each arm. `table` is indexed by visit and arm, and may have intervals."""
    visits = table.index.unique(0)
    arms = table.index.unique(1)
    with canvas(ax) as ax:
        for place, (arm, marker) in enumerate(zip(arms, cycle("os^Dv"), strict=False)):
            path = table.xs(arm, level=1)
            x = np.arange(len(visits)) + _DODGE * ((place + 0.5) / len(arms) - 0.5)
            y = path["estimate"]
            bars = abs(path[["low", "high"]].T - y) if "low" in path else None
            # With the space, matplotlib does not hide a label that starts with an underscore.
            ax.errorbar(x, y, bars, marker=marker, ms=5, capsize=2, label=f" {plain(arm)}")
        ax.set_xticks(range(len(visits)), map(plain, visits))
        ax.set(xlabel=plain(table.index.names[0]), ylabel=plain(label))
        if len(arms) > 1:
            ax.legend()
        return ax


def shifted(
    table: pd.DataFrame,
    outcome: object,
    unit: str,
    value: float | None,
    tipping_point: float | None,
    ax: Axes | None = None,
) -> Axes:
    with canvas(ax) as ax:
        ax.fill_between(table.index, table["low"], table["high"], alpha=0.2, lw=0, label="interval")
        ax.plot(table.index, table["estimate"], "o-", color=BLUE, markersize=4, label="estimate")
        ax.axvline(0, color=GREY, linewidth=1)
        if value is not None:
            ax.axhline(value, color="black", linestyle=":", linewidth=1)
            if tipping_point is not None:
                ax.plot(tipping_point, value, "D", color=ORANGE, label="tipping point")
        ax.set(
            xlabel=f"Delta: shift of the missing outcomes, in {unit}",
            ylabel=f"Mean of {plain(outcome)}",
        )
        ax.legend()
        return ax


def tipping_regions(
    table: pd.DataFrame, arms: tuple[Any, Any], unit: str, value: float, ax: Axes | None = None
) -> Axes:
    """`table` is indexed by the two arms' deltas. If only one varies, it is drawn as a line."""
    estimate, low, high = (table[name].unstack(0) for name in ENDS)
    x = estimate.columns
    y = estimate.index
    names = [f"Shift of the missing outcomes under {plain(arm)}" for arm in arms]
    if min(len(x), len(y)) == 1:
        fixed = int(len(y) == 1)
        ax = shifted(table.droplevel(fixed), "", unit, value, None, ax)
        ax.set(xlabel=f"{names[1 - fixed]}, in {unit}", ylabel="Effect")
        return ax
    with canvas(ax, height=4.8) as ax:
        ax.set_facecolor(_REGIONS["holds"])
        for margin, side in [(value - high, "below"), (low - value, "above")]:
            if (most := margin.max(axis=None)) > 0:
                ax.contourf(x, y, margin, [0, most * 2], colors=[_REGIONS[side]])
        ax.clabel(ax.contour(x, y, estimate, colors="#555555", linewidths=0.6), fontsize=8)
        (origin,) = ax.plot(0, 0, "ko", label="missing at random")
        regions = [
            Patch(facecolor=ink, edgecolor="grey", label=f"interval {side} {value:g}")
            for side, ink in _REGIONS.items()
            if low.notna().any(axis=None)
        ]
        keys = [*regions, origin]
        below = (0.5, -0.13)
        ax.legend(handles=keys, ncols=4, loc="upper center", bbox_to_anchor=below, fontsize=8)
        ax.set(xlabel=names[0], ylabel=names[1], title=f"The effect, by shifts in {unit}")
        return ax
