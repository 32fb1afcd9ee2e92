"""`read`: a table from a file of any usual format."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common import limits
from robust2.common.errors import (
    AnalysisWarning,
    InputError,
    check_choice,
    listed,
    warn,
    warning_once,
)
from robust2.files import delimited, typed, workbooks
from robust2.files.cells import type_columns
from robust2.files.codebooks import Codebook, Entry, apply_labels, blank_codes, code_notes
from robust2.files.footers import check_totals
from robust2.files.headers import Layout
from robust2.files.r_frames import read_r
from robust2.files.spreadsheets import unescape
from robust2.files.tables import read_grid
from robust2.files.values import past_floats
from robust2.inputs.columns import find_column

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******LIB": "xport",
}
_SUFFIXES = {".dta": "dta", ".por": "por", ".sas7bdat": "sas7bdat"}
_SUFFIXES |= dict.fromkeys([".rds", ".rda", ".rdata"], "r")
_FIXED_WIDTH = (
    "It looks like a fixed-width file, whose columns only its codebook gives. Get it as CSV or "
    "for Stata, SPSS or SAS, or read it with pandas.read_fwf."
)
_FIELDS = re.compile(r"^0\d|\d{7}")  # a padded number, or several run together


@warning_once()
def read(
    path: str | Path,
    *,
    missing: Any = (),
    text: str | Iterable[str] = (),
    as_is: str | Iterable[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    labels: bool = True,
    skip: int | None = None,
    header: int | None = None,
    footer: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata, SPSS, SAS or R file.

    The format, encoding, separator, header line and decimal mark are worked out from the file. What
    is ambiguous raises `InputError`. What was passed over or recoded is listed in the table's
    `attrs["notes"]`, and carried into any result made from it.

    Args:
        missing: Further codes for a missing value, such as -99 or "refused": one, a list, or a
            dict from column to codes. A labelled code may be given by its label.
        text: Columns to take as categories, exactly as they are written.
        as_is: Columns that mean what they say, such as a price of 99. No analysis asks about them.
        sheet: Which sheet of a workbook, or which data frame of an R file.
        encoding: Such as "cp1250", for a file that is not Unicode.
        separator: The character between cells.
        decimal: "." or ",".
        labels: Whether the value labels of Stata, SPSS, SAS and R's haven replace their codes.
        skip: How many lines come before the header, in a text or Excel file.
        header: How many rows the header has, such as 2 for names above units.
        footer: How many rows at the end are not data, such as 1 for a total. Empty rows do
            not count.

    Returns:
        A data frame, in which every code for a missing value has become missing.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "scores.csv")
    ...     _ = file.write_text("age;score\\n31;1,5\\n47;-99\\n")
    ...     read(file, missing=-99)["score"].tolist()
    [1.5, nan]
    """
    layout = Layout(skip, header, footer)
    table, _ = load(path, layout, missing, text, sheet, encoding, separator, decimal, labels, as_is)
    for name, column in table.items():  # other libraries cannot take pandas' nullable numbers
        plain = getattr(column.dtype, "numpy_dtype", None)
        if (
            plain is not None
            and plain.kind in "iufb"
            and not (column.hasnans and past_floats(column))
        ):
            table[name] = column.astype(float if column.hasnans else plain)
    return table


def load(
    path: str | Path,
    layout: Layout,
    missing: Any = (),
    text: str | Iterable[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    labels: bool = True,
    as_is: str | Iterable[str] = (),
) -> tuple[pd.DataFrame, Codebook]:
    """As `read`, with what else the file says about its columns."""
    if decimal is not None:
        check_choice("decimal mark", decimal, ".,")
    separator = "\t" if separator in ("tab", r"\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"The separator must be one character, or 'tab', not {separator!r}.")
    path = Path(path).expanduser()
    with _reporting(path):
        kind = _kind(path)
        if of_cells := kind in ("text", "xlsx", "xls"):
            table, notes, usual = _read_cells(path, kind, layout, sheet, encoding, separator)
            codebook: Codebook = {}
        elif layout != Layout():
            raise InputError("`skip`, `header` and `footer` are for text and Excel files only.")
        else:
            table, codebook, notes = _read_typed(path, kind, sheet, encoding)
        codes, kept = _codes(table, missing), _columns(table, text)
        found = blank_codes(table, codes, codebook)
        if of_cells:
            lines = table.index
            if kind != "text":
                dated = [n for n in table if n not in kept and workbooks.holds_dates(table[n])]
                codebook = {name: Entry(dates=True) for name in dated}
            table, more = type_columns(table, kept, decimal, usual)
            found |= blank_codes(table, codes, codebook)  # by value too: -99 finds -99.0
            check_totals(table, lines, layout)
        else:
            more = apply_labels(table, codebook) if labels else []
            table = table.astype(dict.fromkeys(kept, "category"))
        notes += more + code_notes(codes, found)
        table.attrs["as_is"] = [find_column(table, name, "`as_is`").name for name in listed(as_is)]
    table.attrs["notes"] = notes
    return table, codebook


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    except (MemoryError, AnalysisWarning):
        raise
    except Exception as error:  # each reader has its own exceptions for a damaged file
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:200]
        raise InputError(f"Cannot read {path}: {cause or type(error).__name__}.") from error


def _kind(path: Path) -> str:
    """By its first bytes where they tell, since a file's name often does not."""
    status = path.stat()
    if not path.is_file():
        raise InputError("It is not an ordinary file.")
    if status.st_size > limits.FILE_BYTES:
        raise InputError(f"It has {status.st_size:,} bytes; the limit is {limits.FILE_BYTES:,}.")
    with path.open("rb") as file:
        head = file.read(32)
    signed = (kind for signature, kind in _SIGNATURES.items() if head.startswith(signature))
    return next(signed, _SUFFIXES.get(path.suffix.lower(), "text"))


def _read_cells(
    path: Path,
    kind: str,
    layout: Layout,
    sheet: str | None,
    encoding: str | None,
    separator: str | None,
) -> tuple[pd.DataFrame, list[str], str | None]:
    """A table of text, notes, and the decimal mark that is usual in such a file."""
    notes: list[str] = []
    if kind == "text":
        content, notes = delimited.decode(path, encoding)
        separator = separator or delimited.find_separator(content, layout.skip or 0)
        table, more = _read_text(content, separator, layout)
    else:
        reader = workbooks.xlsx_records if kind == "xlsx" else workbooks.xls_records
        table, more = read_grid(reader(path, sheet, notes), layout)
    return table.rename(columns=unescape), notes + more, None if separator == ";" else "."


def _read_text(content: str, separator: str, layout: Layout) -> tuple[pd.DataFrame, list[str]]:
    try:
        table, notes = read_grid(delimited.records(content, separator), layout)
    except InputError as error:
        if delimited.looks_fixed_width(content, separator):
            raise InputError(f"{_FIXED_WIDTH} If it is not: {error}") from None
        raise
    names_are_data = layout.header is None and any(map(_FIELDS.search, table.columns))
    if names_are_data and delimited.looks_fixed_width(content, separator):
        notes.append(warn(f"{_FIXED_WIDTH} If its first line does hold names, give `header=1`."))
    return table, notes


def _read_typed(
    path: Path, kind: str, sheet: str | None, encoding: str | None
) -> tuple[pd.DataFrame, Codebook, list[str]]:
    notes: list[str] = []
    if kind == "r":
        table, codebook, notes = read_r(path, sheet, encoding)
    elif kind == "parquet":
        table, codebook = typed.read_parquet(path)
    else:
        table, codebook = typed.read_package(path, kind, encoding)
    return table.rename(columns=str.strip), {n.strip(): e for n, e in codebook.items()}, notes


def _columns(table: pd.DataFrame, names: Any) -> list[Any]:
    return [find_column(table, name, "text").name for name in listed(names)]


def _codes(table: pd.DataFrame, missing: Any) -> dict[Any, list[str]]:
    """For every column, its codes as text."""
    if not isinstance(missing, Mapping):
        missing = dict.fromkeys(table.columns, listed(missing))
    given = {find_column(table, name, "such").name: codes for name, codes in missing.items()}
    return {name: [str(code).strip() for code in listed(given.get(name, ()))] for name in table}
