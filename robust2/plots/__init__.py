"""Figures, in one style. Importing this loads matplotlib."""

from robust2.plots.estimates import forest
from robust2.plots.style import COLOURS, STYLE

__all__ = ["COLOURS", "STYLE", "forest"]
