"""The figure style. The colours are from Paul Tol's schemes, which suit colour-blind readers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from robust2.fitting.estimators import ESTIMATORS

GREY = "#777777"
BLUE = "#0077BB"
ORANGE = "#EE7733"
COLOURS = {
    "complete_case": GREY,
    "mlr": "#999933",
    "pspp": "#44AA99",
    "aipwt": "#CC6677",
    "psbpp": "#117733",
    "aipwt_bart": "#882255",
    "bart": "#66AADD",
    "bartps": "#332288",
    "bartps_sloped": "#AA4499",
    "additive": "#DDCC77",
    "multiply_robust": "#661100",
}
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": plt.cycler(color=[BLUE, ORANGE, "#009988", "#CC3311", GREY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "figure.figsize": (6.5, 3.6),
    "font.size": 10,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
}


def colour(method: object) -> str:
    return COLOURS.get(str(method), "black")


def title(method: object) -> str:
    return ESTIMATORS[str(method)].title if str(method) in ESTIMATORS else plain(method)


def plain(text: object) -> str:
    """A user's text, so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(text: object, length: int) -> str:
    text = str(text)
    return plain(text if len(text) <= length else text[: length - 1] + "…")


@contextmanager
def styled() -> Iterator[None]:
    """Not rc_context, which would also undo Jupyter's set-up of matplotlib and hide later plots."""
    before = {name: plt.rcParams[name] for name in STYLE}
    plt.rcParams.update(STYLE)
    try:
        yield
    finally:
        plt.rcParams.update(before)


@contextmanager
def canvas(ax: Axes | None, height: float = 3.6) -> Iterator[Axes]:
    """The given axes, or new ones, to draw on in the package's style."""
    with styled():
        yield ax or plt.subplots(figsize=(6.5, height))[1]
