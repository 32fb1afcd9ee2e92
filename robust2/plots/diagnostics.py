"""Overlap and balance: the panels of a diagnosis, and of a comparison of two arms."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust2.common.arrays import Floats
from robust2.plots.style import BLUE, GREY, ORANGE, plain, shortened, styled

_COVARIATES = 12
_LABEL_LENGTH = 28
_PROPENSITY_EDGES = np.linspace(0, 1, 26)


@styled()
def panels(
    rows: pd.DataFrame, balance: pd.DataFrame, chains: dict[str, Floats], outcome: object
) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(8.5, 6.5))
    first, second, third, fourth = axes.flat
    seen = rows["observed"]
    weights = rows["weight"]
    shares(first, rows["propensity"], seen, ("observed", "missing"), _PROPENSITY_EDGES, weights)
    first.set(title="Overlap", xlabel="Propensity", ylabel="Share of the group")
    first.legend()
    _balance(second, balance, "Respondents less all rows (SDs)")
    edges = np.histogram_bin_edges(rows["value"], 30)
    shares(third, rows["value"], seen, ("observed", "imputed"), edges, weights)
    third.set(title="Observed and imputed", xlabel=plain(outcome), ylabel="Share of the group")
    third.legend()
    if "estimate" in chains:
        fourth.plot(chains["estimate"].T, linewidth=0.7, alpha=0.8)
        fourth.set(title="Chains", xlabel="Kept draw", ylabel="Estimate")
    else:
        fourth.remove()
    return figure


@styled()
def overlap_and_balance(rows: pd.DataFrame, balance: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.6))
    arms = ("control", "treated")
    shares(left, rows["propensity"], rows["treated"] == 0, arms, _PROPENSITY_EDGES, rows["weight"])
    left.set(title="Overlap", xlabel="Chance of treatment", ylabel="Share of the arm")
    left.legend()
    _balance(right, balance, "Treated less control (SDs)")
    return figure


def two_histograms(ax: Axes, heights: Mapping[str, Floats], edges: Floats) -> None:
    """The first is filled and the second outlined. The keys are their labels."""
    filled, outlined = heights
    ax.stairs(heights[filled], edges, fill=True, alpha=0.5, color=BLUE, label=filled)
    ax.stairs(heights[outlined], edges, color=ORANGE, linewidth=2, label=outlined)


def shares(
    ax: Axes, values: Any, is_first: Any, labels: tuple[str, str], edges: Floats, weights: Any = 1.0
) -> None:
    """The histograms of two groups, each of which sums to 1."""
    heights = {}
    for label, members in zip(labels, (is_first, ~is_first), strict=True):
        counts, _ = np.histogram(values, edges, weights=weights * members)
        heights[label] = counts / (np.sum(weights * members) or 1)
    two_histograms(ax, heights, edges)


def _balance(ax: Axes, balance: pd.DataFrame, difference: str) -> None:
    balance = balance.head(_COVARIATES)
    places = np.arange(len(balance))
    ax.axvline(0, color=GREY, linewidth=1)
    ax.plot(balance["before"], places, "x", color=ORANGE, label="before weighting")
    ax.plot(balance["after"], places, "o", color=BLUE, label="after")
    ax.set_yticks(places, [shortened(name, _LABEL_LENGTH) for name in balance.index], fontsize=8)
    ax.set(title="Balance", xlabel=difference)
    ax.set_ylim(len(balance) * 1.2 + 0.2, -0.6)  # leaves room for the legend
    ax.grid(axis="y")
    ax.legend(loc="lower center", ncols=2, fontsize=8)
