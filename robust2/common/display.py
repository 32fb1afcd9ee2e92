"""What every result can do: print, show in Jupyter, and give plain values or a data frame."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from robust2.common.errors import Note

# These classes keep MathJax from reading a column's name as mathematics.
NO_MATH = "tex2jax_ignore mathjax_ignore"
_BULKY = ("rows", "chains")  # a value for every row or draw

Section: TypeAlias = (
    str | Mapping[str, str] | pd.DataFrame
)  # a sentence, labelled lines, or a table


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """It shows as its `_parts`, followed by its design and notes."""

    _inference: Any = field(default=None, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Its main table."""
        return next(part for part in self._parts() if isinstance(part, pd.DataFrame)).copy()

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold. A table is a list of rows, and NaN is None."""
        names = [f.name for f in fields(self) if f.name[0] != "_" and f.name not in _BULKY]
        return {name: plain_value(getattr(self, name)) for name in names}

    @property
    def covariance(self) -> pd.DataFrame | None:
        """Of the estimates in `to_frame()`. None if it holds no estimates."""
        return self._inference and self._inference.covariance(self.to_frame().index)

    def _parts(self) -> list[Section]:
        raise NotImplementedError

    def _all_parts(self) -> list[Section]:
        return [*self._parts(), *_footer(vars(self))]

    def __repr__(self) -> str:
        return "\n".join(map(_as_text, self._all_parts()))

    def _repr_html_(self) -> str:
        return f'<div class="{NO_MATH}">{"".join(map(_as_html, self._all_parts()))}</div>'


class NotedFrame(pd.DataFrame):
    """A result that is a data frame. It shows its `attrs["design"]` and notes beneath it."""

    _internal_names_set = pd.DataFrame._internal_names_set | {"_inference"}
    _inference: Any = None  # a frame that is computed from this one does not inherit it
    covariance = Report.covariance

    @property
    def _constructor(self) -> type["NotedFrame"]:
        return NotedFrame  # so that a rounded or sorted table still shows them

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(self.attrs.get("notes", ()))

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self, copy=True)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *_footer(self.attrs)])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        footer = "".join(map(_as_html, _footer(self.attrs)))
        return table and f'<div class="{NO_MATH}">{table}{footer}</div>'


def plain_value(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        # A group's column may be called "estimate" or "low", and must not replace that one.
        keys = [str(name or "row") for name in value.index.names]
        keys = [f"{k} (group)" if k in [*value, *keys[i + 1 :]] else k for i, k in enumerate(keys)]
        rows = value.reset_index(allow_duplicates=True).astype(object).to_numpy()
        names = [*keys, *map(str, value)]
        return [dict(zip(names, map(plain_value, row), strict=True)) for row in rows]
    if isinstance(value, pd.Series):
        return {str(label): plain_value(item) for label, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | None) else str(value)


def _footer(attributes: Mapping[Any, Any]) -> list[str]:
    notes = [f"Note: {note}" for note in attributes.get("notes", ())]
    return [f"Design: {attributes['design']}", *notes] if attributes.get("design") else notes


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _as_text(part: Section) -> str:
    if isinstance(part, pd.DataFrame):
        return f"{part.to_string(float_format=_number, na_rep='')}\n"
    if isinstance(part, str):
        return part
    return "\n".join(f"  {label:<16}{text}" for label, text in part.items())


def _as_html(part: Section) -> str:
    if isinstance(part, pd.DataFrame):
        return part.to_html(float_format=_number, na_rep="", border=0)
    if isinstance(part, str):
        return f"<p>{html.escape(part)}</p>"
    row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
    rows = "".join(row.format(*map(html.escape, line)) for line in part.items())
    return f'<table class="dataframe"><tbody>{rows}</tbody></table>'
