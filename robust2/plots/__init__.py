"""Figures, in one style. Importing this loads matplotlib.

Start with `style.py`. The other files draw what the results' `plot` methods show.
"""

from robust2.plots.estimates import forest
from robust2.plots.style import COLOURS, STYLE

__all__ = ["COLOURS", "STYLE", "forest"]
