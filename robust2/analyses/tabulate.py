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
from robust2.common.errors import InputError, Note
from robust2.files.writing import replacing, reporting, write_table

# What `tabulate` leaves as it is, but pdflatex would refuse or take for an option of a line break.
_LATEX = {
    "[": "{[}", "*": "{*}", "|": r"\textbar{}", "≥": r"$\geq$", "≤": r"$\leq$", "≠": r"$\neq$",
    "≈": r"$\approx$", "−": "$-$", "∞": r"$\infty$", "Δ": r"$\Delta$", "₂": "$_2$",
}  # fmt: skip
_GREEK = "αβγδεζηθικμνξπρστυφχψω"
_LATEX |= {letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in _GREEK}
_LATEX["λ"] = r"$\lambda$"  # which Unicode spells without the b
_COUNTS = ("n", "Events")
_TIMES = " \N{MULTIPLICATION SIGN} "
_FROM_FORMULA = [  # a pattern in a coefficient's name, and what a reader gets instead
    (r"\[(?:T\.)?([^:]*|.*?)\](?=:|$)", r": \1"),
    (r"(?<!\d):(?! )|:(?![ \d])", _TIMES),
    (r"\b(?:C|factor)\(([^,()]*)(?:,.*?)?\)(?=: )", r"\1"),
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

    A category has a row for its reference level. The intercept is left out.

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
    needed = {"estimate", "low", "high"}
    if not named or not all(needed <= {*getattr(fit, "columns", ())} for fit in named.values()):
        raise InputError('Give tables from `fit` by their titles, as in {"Adjusted": table}.')
    columns = {str(title): _column(fit) for title, fit in named.items()}
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    # Each category's levels stay together, and the counts come last.
    terms = {label: re.sub(f": .*?(?={_TIMES}|$)", "", label) for label in labels}
    places = list(terms.values())
    order = sorted(labels, key=lambda label: (label in _COUNTS, places.index(terms[label])))
    table = pd.DataFrame(columns, order).fillna("")
    notes = dict.fromkeys(note for fit in named.values() for note in fit.attrs.get("notes", ()))
    values = pd.concat({title: pd.DataFrame(fit).T for title, fit in named.items()}).T
    return PaperTable(table, values, tuple(notes))


def _column(fit: pd.DataFrame) -> dict[str, str]:
    """From each row's label to its text."""
    about: Any = fit.attrs
    is_ratio = about.get("exponentiated", False)
    cells = {}
    if "measure" in about:
        cells["Measure"] = about["measure"]
    for name, row in fit.iterrows():
        *outcome, term = map(str, name if isinstance(name, tuple) else [name])
        before = "".join(f"{level}, " for level in outcome)  # a multinomial model's level
        if term in about.get("references", ()):
            reference = f"{is_ratio:d} (reference)"
            cells.setdefault(before + _plain(about["references"][term]), reference)
        if term != "Intercept" or len(fit) == 1:
            # A term called n must not take the place of the count.
            label = re.sub("^(n|Events|Measure)$", r"\1 (term)", before + _plain(term))
            cells[label] = _with_interval(row["estimate"], row["low"], row["high"], is_ratio)
            if name in about.get("unbounded", ()):
                cells[label] = "not estimable"
    if "n" in fit and fit["n"].notna().all():
        cells["n"] = f"{fit['n'].max():,.0f}"
    if about.get("events"):
        cells["Events"] = f"{about['events']:,}"
    return cells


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
