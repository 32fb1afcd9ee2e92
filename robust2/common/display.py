"""Reports of sentences and tables, as text and as HTML."""

import html
from collections.abc import Iterable

import pandas as pd

# These classes keep MathJax from reading a column's name as mathematics.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _footer(design: str, notes: Iterable[str]) -> list[str]:
    return [f"Design: {design}"] * bool(design) + [f"Note: {note}" for note in notes]


class Displayed:
    """Prints, and shows in Jupyter, as its `_parts` followed by its design and notes."""

    notes: tuple[str, ...]
    design = ""

    def _parts(self) -> list[str | pd.DataFrame]:
        raise NotImplementedError

    def _all_parts(self) -> list[str | pd.DataFrame]:
        return [*self._parts(), *_footer(self.design, self.notes)]

    def __repr__(self) -> str:
        return "\n".join(
            part
            if isinstance(part, str)
            else f"{part.to_string(float_format=_number, na_rep='')}\n"
            for part in self._all_parts()
        )

    def _repr_html_(self) -> str:
        body = "".join(
            f"<p>{html.escape(part)}</p>"
            if isinstance(part, str)
            else part.to_html(float_format=_number, na_rep="", border=0)
            for part in self._all_parts()
        )
        return f'<div class="{NO_MATH}">{body}</div>'


class Table(pd.DataFrame):
    """A data frame that shows its `attrs["design"]` and `attrs["notes"]` beneath it."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table  # so that a rounded or sorted table still shows them

    def _footer(self) -> list[str]:
        return _footer(self.attrs.get("design", ""), self.attrs.get("notes", ()))

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._footer()])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        footer = "".join(f"<p>{html.escape(line)}</p>" for line in self._footer())
        return table and f'<div class="{NO_MATH}">{table}{footer}</div>'
