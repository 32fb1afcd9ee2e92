"""A result as text, as JSON and as a picture."""

from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common.display import Report, plain_value
from robust2.files.disk import replacing, reporting

PICTURES = (".png", ".pdf", ".svg")


def whole_text(result: object) -> str:
    """With no row or column of a table left out."""
    unlimited = "display.max_rows", None, "display.max_columns", None, "display.max_colwidth", None
    with pd.option_context(*unlimited, "display.expand_frame_repr", False):
        return str(result)


def plain(result: Any) -> dict[str, Any]:
    """What JSON can hold. A table is a list of rows, and NaN is None."""
    if isinstance(result, pd.DataFrame):
        return {"table": plain_value(result), **result.attrs}
    fields = Report.to_dict(result).items()
    tables = {
        name: rows for name, rows in fields if isinstance(getattr(result, name), pd.DataFrame)
    }
    return result.to_dict() | tables


def save_plot(result: Any, path: Path) -> None:
    import matplotlib.pyplot as plt

    from robust2.plots.estimates import by_statistic

    plt.switch_backend("agg")
    figure = (by_statistic(result) if isinstance(result, pd.DataFrame) else result.plot()).figure
    try:
        with reporting(path), replacing(path) as temporary:
            figure.savefig(temporary, dpi=150)
    finally:
        plt.close(figure)
