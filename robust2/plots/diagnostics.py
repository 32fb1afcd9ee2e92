"""The panels of a diagnosis."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust2.common.arrays import Floats
from robust2.plots.style import BLUE, GREY, ORANGE, plain, styled

_COVARIATES = 12
_LABEL_LENGTH = 28


def panels(
    rows: pd.DataFrame, balance: pd.DataFrame, chains: dict[str, Floats], outcome: object
) -> Figure:
    with styled():
        figure, axes = plt.subplots(2, 2, figsize=(8.5, 6.5))
        first, second, third, fourth = axes.flat
        histograms(first, rows, "propensity", "missing", np.linspace(0, 1, 26))
        first.set(title="Overlap", xlabel="Propensity")
        _balance(second, balance.head(_COVARIATES))
        edges = np.histogram_bin_edges(rows["value"], 30)
        histograms(third, rows, "value", "imputed", edges)
        third.set(title="Observed and imputed", xlabel=plain(outcome))
        if "estimate" in chains:
            fourth.plot(chains["estimate"].T, linewidth=0.7, alpha=0.8)
            fourth.set(title="Chains", xlabel="Kept draw", ylabel="Estimate")
        else:
            fourth.remove()
    return figure


def histograms(ax: Axes, rows: pd.DataFrame, column: str, others: str, edges: Floats) -> None:
    """A column where the outcome is observed (filled) and where it is not (outlined)."""
    for label, seen, ink in [("observed", True, BLUE), (others, False, ORANGE)]:
        part = rows[rows["observed"] == seen]
        heights = np.histogram(part[column], edges, weights=part["weight"])[0]
        shares = heights / (heights.sum() or 1)
        ax.stairs(
            shares,
            edges,
            fill=seen,
            alpha=0.5 if seen else 1,
            color=ink,
            label=label,
            lw=2 * (not seen),
        )
    ax.set_ylabel("Share of the group")
    ax.legend()


def _balance(ax: Axes, balance: pd.DataFrame) -> None:
    places = np.arange(len(balance))
    ax.axvline(0, color=GREY, linewidth=1)
    ax.plot(balance["before"], places, "x", color=ORANGE, label="before weighting")
    ax.plot(balance["after"], places, "o", color=BLUE, label="after")
    labels = [s if len(s) <= _LABEL_LENGTH else s[: _LABEL_LENGTH - 1] + "…" for s in balance.index]
    ax.set_yticks(places, [plain(label) for label in labels], fontsize=8)
    ax.set(title="Balance", xlabel="Respondents less all rows (SDs)")
    ax.set_ylim(len(balance) * 1.2 + 0.2, -0.6)  # leaves room for the legend
    ax.grid(axis="y")
    ax.legend(loc="lower center", ncols=2, fontsize=8)
