"""`tabulate`: regressions side by side, as a paper prints them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.display import Report, Section
from robust2.common.errors import InputError, Note, listed
from robust2.files.disk import replacing, reporting
from robust2.files.writing import write_table

# What `tabulate` leaves as it is, but pdflatex would refuse or take for an option of a line break.
_LATEX = {
    "[": "{[}", "*": "{*}", "|": r"\textbar{}", "≥": r"$\geq$", "≤": r"$\leq$", "≠": r"$\neq$",
    "≈": r"$\approx$", "−": "$-$", "∞": r"$\infty$", "Δ": r"$\Delta$", "₂": "$_2$",
}  # fmt: skip
_GREEK = "αβγδεζηθικμνξπρστυφχψω"
_LATEX |= {letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in _GREEK}
_LATEX["λ"] = r"$\lambda$"  # which Unicode spells without the b
_NEEDED = ["estimate", "low", "high"]
_UNLESS_STATED: Any = {  # in a table's `attrs`
    "exponentiated": False, "measure": "", "references": {}, "intercepts": ["Intercept"],
    "unbounded": [], "events": 0,
}  # fmt: skip
_COUNTS = ("n", "Events")
_TIMES = " \N{MULTIPLICATION SIGN} "
_FROM_FORMULA = [  # a pattern in a coefficient's name, and what a reader gets instead
    (r"\b(?:C|factor)\(([^,()]*)(?:,.*?)?\)(?=\[)", r"\1"),
    (r"\[(?:T\.)?([^:]*|.*?)\](?=:|$)", r": \1"),
    (r"(?<!\d):(?! )|:(?![ \d])", _TIMES),
    (r"^I\((.*)\)$|\bI(?=\()", r"\1"),
    (r"\bnp\.|`", ""),
    (r"(: -?\d+)\.0(?= |$)", r"\1"),
]


@dataclass(frozen=True, eq=False, repr=False)
class PaperTable(Report):
    """A table for a manuscript.

    Attributes:
        table: As text.
        values: The numbers behind it.
    """

    table: pd.DataFrame
    values: pd.DataFrame
    notes: tuple[Note, ...]
    design: str = ""

    def to_markdown(self, path: str | Path | None = None) -> str:
        """As a pipe table, which is also written to `path` if there is one."""
        cells = self._cells().replace(r"([\\`*_\[\]<>|$&~#])", r"\\\1", regex=True)
        return _saved(_typeset(cells, "pipe"), path)

    def to_latex(self, path: str | Path | None = None) -> str:
        """As a `tabular` that needs no package, which is also written to `path` if there is one."""
        return _saved(_typeset(self._cells(), "latex").translate(str.maketrans(_LATEX)), path)

    def to_excel(self, path: str | Path) -> None:
        """Write a workbook, in which no cell is taken for a formula."""
        path = Path(path).expanduser()
        if path.suffix.lower() != ".xlsx":
            raise InputError(f"The workbook {path} must end in .xlsx.")
        write_table(self.table.reset_index(names="Variable", allow_duplicates=True), path)

    def _cells(self) -> pd.DataFrame:
        """With the names of the rows and columns, and each on one line."""
        rows = [["", *self.table], *self.table.itertuples()]
        return pd.DataFrame(rows).replace(r"\s+", " ", regex=True)

    def _parts(self) -> list[Section]:
        return [self.table]


def _typeset(cells: pd.DataFrame, form: str) -> str:
    from tabulate import tabulate

    options = {"disable_numparse": True, "stralign": "right", "colalign": ["left"]}
    return tabulate(cells.to_numpy().tolist(), "firstrow", form, **options) + "\n"


def _saved(text: str, path: str | Path | None) -> str:
    if path is not None:
        path = Path(path).expanduser()
        with reporting(path), replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return text


def tabulate(fits: Mapping[str, pd.DataFrame] | pd.DataFrame) -> PaperTable:
    """Put regressions side by side, with each estimate and interval as "2.09 (1.71 to 2.55)".

    A category has a row for its reference level. The intercept and any cut points are left out.

    Args:
        fits: By the title of its column, a table from `Imputations.fit`, `margins` or `pool`.

    Returns:
        A table with `to_markdown`, `to_latex` and `to_excel`.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=200).assign(arm=["a", "b"] * 100)
    >>> imputed = robust2.impute(data, imputations=5)
    >>> fits = {"Crude": imputed.fit("y ~ arm"), "Adjusted": imputed.fit("y ~ arm + x1")}
    >>> list(robust2.tabulate(fits).table.index)
    ['Measure', 'arm: a', 'arm: b', 'x1', 'n']
    """
    named = fits if isinstance(fits, Mapping) else {"Estimate": fits}
    if not named or not all({*_NEEDED} <= {*getattr(fit, "columns", ())} for fit in named.values()):
        raise InputError('Give tables from `fit` by their titles, as in {"Adjusted": table}.')
    columns = {str(title): _column(fit) for title, fit in named.items()}
    table = pd.DataFrame(columns).fillna("")
    # Each category's levels stay together, and the counts come last.
    terms, _ = table.index.str.replace(f": .*?(?={_TIMES}|$)", "", regex=True).factorize()
    table = table.take(np.lexsort([terms, table.index.isin(_COUNTS)]))
    notes = dict.fromkeys(note for fit in named.values() for note in fit.attrs.get("notes", ()))
    values = pd.concat({title: pd.DataFrame(fit).T for title, fit in named.items()}).T
    return PaperTable(table, values, tuple(notes))


def _column(fit: pd.DataFrame) -> dict[str, str]:
    """From each row's label to its text."""
    about: Any = _UNLESS_STATED | fit.attrs
    is_ratio = about["exponentiated"]
    cells = {"Measure": about["measure"]}
    for name, estimate, low, high in fit[_NEEDED].itertuples():
        *outcome, term = map(str, listed(name))
        before = ", ".join([*outcome, ""])  # a multinomial model's level
        if reference := about["references"].get(term):
            cells[before + _plain(reference)] = f"{is_ratio:d} (reference)"
        if term not in about["intercepts"] or len(fit) == 1:
            # A term called n must not take the place of the count.
            label = re.sub("^(n|Events|Measure)$", r"\1 (term)", before + _plain(term))
            is_unbounded = name in about["unbounded"]
            cells[label] = (
                "not estimable" if is_unbounded else _with_interval(estimate, low, high, is_ratio)
            )
    for label, count in zip(_COUNTS, [np.max(fit.get("n", 0)), about["events"]], strict=True):
        if count > 0:
            cells[label] = f"{count:,.0f}"
    return {label: text for label, text in cells.items() if text}


def _with_interval(estimate: float, low: float, high: float, is_ratio: bool) -> str:
    """To two decimals, or enough to tell the ends apart and a ratio from 0. Wide ones need none."""
    scale = min(high - low, low) if is_ratio else high - low
    places = 0 if scale >= 100 else max(2, decimals(10 * scale))
    return f"{estimate:z,.{places}f} ({low:z,.{places}f} to {high:z,.{places}f})"


def decimals(spread: float) -> int:
    """Those that show two or three figures of it."""
    return int(np.clip(2.3 - np.log10(spread if spread > 0 else 1), 0, 12))


def _plain(term: str) -> str:
    for pattern, replacement in _FROM_FORMULA:
        term = re.sub(pattern, replacement, term)
    return term
