"""Computed numbers for the book's sentences."""

import myst_nb
import numpy as np


def glue(name: str, value: float | str) -> None:
    """Keep a value for a `{glue:text}` role. numpy's own scalars would print with their type."""
    myst_nb.glue(name, value.item() if isinstance(value, np.generic) else value, display=False)
