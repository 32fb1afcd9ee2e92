"""What is missing together, and what was imputed."""

from collections.abc import Hashable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robust2.common.arrays import Floats
from robust2.inputs.columns import is_numeric, to_categories, to_floats
from robust2.plots.diagnostics import shares
from robust2.plots.style import ORANGE, canvas, shortened, styled

_LEVELS = 12  # the most that a histogram of labels shows
_LABEL_LENGTH = 18


def pattern_grid(missing: pd.DataFrame, rows: pd.Series, gaps: pd.Series, ax: Axes | None) -> Axes:
    """A line for each pattern, with its number of `rows`, and a column for each variable."""
    with canvas(ax, 2.0 + 0.24 * len(missing)) as ax:
        colours = ListedColormap(["#BBDDEE", ORANGE])
        ax.pcolormesh(missing.to_numpy(float), cmap=colours, vmin=0, vmax=1, edgecolors="white")
        names = [f"{shortened(name, _LABEL_LENGTH)} ({count:,})" for name, count in gaps.items()]
        ax.set_xticks(np.arange(len(names)) + 0.5, names, rotation=45, ha="right", fontsize=8)
        ax.set_yticks(np.arange(len(rows)) + 0.5, [f"{count:,}" for count in rows], fontsize=8)
        ax.set(ylabel="Rows", ylim=(len(rows), 0), title="Missing (orange) and observed (blue)")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    return ax


@styled()
def comparisons(
    pairs: Mapping[Hashable, tuple[pd.Series, pd.Series]], traces: Mapping[Hashable, Floats]
) -> Figure:
    """A line of panels for each column: its observed and imputed values, then any traces."""
    width = 3 if traces else 1
    size = (8.5 if traces else 6.5, 0.7 + 1.7 * len(pairs))
    figure, axes = plt.subplots(len(pairs), width, figsize=size, squeeze=False)
    for (name, pair), (first, *others) in zip(pairs.items(), axes, strict=True):
        _distributions(first, *pair)
        first.set_ylabel(shortened(name, _LABEL_LENGTH))
        for k, ax in enumerate(others):
            if name in traces:
                rounds = np.arange(traces[name].shape[1]) + 1
                ax.plot(rounds, traces[name][..., k].T, linewidth=0.7, alpha=0.7)
                ax.xaxis.set_major_locator(MaxNLocator(integer=True))
            else:
                ax.set_axis_off()
    titles = ["Share of the values", "Mean of the imputed", "Their standard deviation"]
    for ax, title in zip(axes[0], titles, strict=False):
        ax.set_title(title)
    for ax in axes[-1, 1:]:
        ax.set_xlabel("Round")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower left", ncols=2)
    return figure


def _distributions(ax: Axes, observed: pd.Series, imputed: pd.Series) -> None:
    both = pd.concat([observed, imputed])
    if both.dtype.kind in "mM":
        ax.set_xlabel(f"Days after {str(both.min())[:10]}")
        both = (both - both.min()) / pd.Timedelta(days=1)
    if is_numeric(both) and both.nunique() > _LEVELS:
        values = to_floats(both)
        edges = np.histogram_bin_edges(values, 20)
    else:
        labels = to_categories(both)
        shown = np.sort(np.argsort(-np.bincount(labels.codes), kind="stable")[:_LEVELS])
        values = pd.Index(shown).get_indexer(labels.codes)
        edges = np.arange(len(shown) + 1) - 0.5
        texts = [f"{x:g}" if isinstance(x, float) else x for x in labels.categories[shown]]
        names = [shortened(text, _LABEL_LENGTH) for text in texts]
        tilt, side = (40, "right") if sum(map(len, names)) > 24 else (0, "center")
        ax.set_xticks(np.arange(len(shown)), names, fontsize=7, rotation=tilt, ha=side)
    shares(ax, values, np.arange(len(both)) < len(observed), ("observed", "imputed"), edges)
