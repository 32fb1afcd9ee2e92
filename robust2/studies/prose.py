"""What the book's notebooks need in order to read well as pages."""

import warnings

import myst_nb
import numpy as np

from robust2 import AnalysisWarning


def glue(name: str, value: float | str) -> None:
    """Keep a value for a `{glue:text}` role. numpy's own scalars would print with their type."""
    myst_nb.glue(name, value.item() if isinstance(value, np.generic) else value, display=False)


def hide_analysis_warnings() -> None:
    """For a chapter that shows its results' notes, which repeat every such warning."""
    warnings.simplefilter("ignore", AnalysisWarning)
