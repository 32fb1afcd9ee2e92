"""`read`: a table from a file of any usual format."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common.errors import AnalysisWarning, InputError, check_choice, listed, warning_once
from robust2.files import delimited, edges, typed, workbooks
from robust2.files.cells import type_columns
from robust2.files.codebooks import (
    Codebook,
    Entry,
    apply_labels,
    ask_of_labels,
    blank_codes,
    read_codes,
)
from robust2.files.headers import Layout
from robust2.files.packed import check_unpacked, unpacked
from robust2.files.r_frames import read_r
from robust2.files.tables import find_table
from robust2.files.values import past_floats
from robust2.inputs.columns import find_column
from robust2.inputs.numerals import all_match
from robust2.inputs.texts import is_text

_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******LIB": "xport",
}
_SUFFIXES = {
    ".dta": "dta",
    ".por": "por",
    ".sas7bdat": "sas7bdat",
    ".rds": "r",
    ".rda": "r",
    ".rdata": "r",
}
_DATE = r"\d{4}-\d\d-\d\d(?: [\d:.]{8,})?"  # as a workbook's dates are made text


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
            dict from column to codes. In a list, "age=99" is for that column alone. A labelled
            code may be given by its label.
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
        if plain is None or plain.kind not in "iufb" or (column.hasnans and past_floats(column)):
            continue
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
    if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n'):
        raise InputError(f"The separator must be one ASCII character, or 'tab', not {separator!r}.")
    path = Path(path).expanduser()
    notes: list[str] = []
    with _reporting(path):
        kind = _kind(path)
        grid = None  # of text, if the format does not store types
        if kind == "text":
            content = delimited.decode(unpacked(path), encoding, notes)
            grid, separator = delimited.read_grid(content, separator, layout)
        elif kind == "workbook":
            grid = workbooks.read_grid(path, sheet)
        elif layout != Layout():
            raise InputError("`skip`, `header` and `footer` are for text and Excel files only.")

        if grid is None:
            table, codebook = _read_typed(path, kind, sheet, encoding, notes)
        else:
            found = find_table(grid, layout, notes)
            table = found.cells
            codebook = {}
        text = _columns(table, text, "text")
        as_is = _columns(table, as_is, "`as_is`")
        codes = read_codes(table, missing)
        matched = blank_codes(table, codes, codebook)

        if grid is None:
            if labels:
                apply_labels(table, codebook)
            table = table.astype(dict.fromkeys(text, "category"))
            ask_of_labels(table, codebook, as_is)
        else:
            if layout.header is None:
                edges.check_first_rows(found, text)
            if layout.footer != 0:
                edges.check_last_rows(found, text)
            usual_decimal = None if separator == ";" else "."
            table = type_columns(table, text, decimal, usual_decimal, notes)
            matched |= blank_codes(table, codes, codebook)  # by value too: -99 finds -99.00
            if layout.footer != 0:
                edges.check_totals(found, table)
    if kind == "workbook":
        dated = [name for name in table if is_text(table[name]) and all_match(table[name], _DATE)]
        codebook = dict.fromkeys(dated, Entry(dates=True))
    if unmatched := sorted({code for _, code in codes} - matched):
        notes.append(f"These codes in `missing` match no value: {', '.join(unmatched)}.")
    table.attrs = {"notes": notes, "as_is": as_is}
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
    check_unpacked(path.stat().st_size)
    if not path.is_file():
        raise InputError("It is not an ordinary file.")
    with path.open("rb") as file:
        head = file.read(32)
    signed = (kind for signature, kind in _SIGNATURES.items() if head.startswith(signature))
    return next(signed, _SUFFIXES.get(path.suffix.lower(), "text"))


def _read_typed(
    path: Path, kind: str, sheet: str | None, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Codebook]:
    if kind == "r":
        table, codebook = read_r(path, sheet, encoding, notes)
    elif kind == "parquet":
        table, codebook = typed.read_parquet(path)
    else:
        table, codebook = typed.read_package(path, kind, encoding)
    return table.rename(columns=str.strip), {name.strip(): codebook[name] for name in codebook}


def _columns(table: pd.DataFrame, names: Any, role: str) -> list[Any]:
    return [find_column(table, name, role).name for name in listed(() if names is None else names)]
