"""The comparison of two arms."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from robust2.plots.diagnostics import _COVARIATES, _balance
from robust2.plots.estimates import shifted
from robust2.plots.style import BLUE, ORANGE, canvas, plain, styled

_REGIONS = {"below": "#F8C9AD", "holds": "#F2F2F2", "above": "#B3D6EB"}


def overlap_and_balance(rows: pd.DataFrame, balance: pd.DataFrame) -> Figure:
    with styled():
        figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.6))
        edges = np.linspace(0, 1, 26)
        looks: dict[str, Any] = {
            "control": {"color": BLUE, "fill": True, "alpha": 0.5},
            "treated": {"color": ORANGE, "linewidth": 2},
        }
        for arm, (label, look) in enumerate(looks.items()):
            part = rows[rows["treated"] == arm]
            heights = np.histogram(part["propensity"], edges, weights=part["weight"])[0]
            left.stairs(heights / heights.sum(), edges, label=label, **look)
        left.set(title="Overlap", xlabel="Chance of treatment", ylabel="Share of the arm")
        left.legend()
        _balance(right, balance.head(_COVARIATES))
        right.set_xlabel("Treated less control (SDs)")
    return figure


def tipping_regions(
    table: pd.DataFrame, arms: tuple[Any, Any], unit: str, value: float, ax: Axes | None = None
) -> Axes:
    """`table` is indexed by the two arms' deltas. If only one varies, it is drawn as a line."""
    estimate, low, high = (table[name].unstack(0) for name in ("estimate", "low", "high"))
    x, y = estimate.columns, estimate.index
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
        ]
        below: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, -0.13),
            "fontsize": 8,
        }
        ax.legend(handles=[*regions, origin], ncols=4, **below)
        ax.set(xlabel=names[0], ylabel=names[1], title=f"The effect, by shifts in {unit}")
        return ax
