"""`read`: a table from a file of any usual format."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common.errors import InputError, check_choice, listed, warning_once
from robust2.files import delimited, edges, typed, workbooks
from robust2.files.cells import to_frame, type_columns
from robust2.files.codebooks import (
    Codebook,
    Entry,
    apply_labels,
    ask_of_labels,
    blank_codes,
    note_unmatched,
    read_codes,
)
from robust2.files.disk import check_unpacked, reporting, unpacked
from robust2.files.grids import TextGrid
from robust2.files.headers import Layout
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
    table, _ = load(
        path,
        missing=missing,
        text=text,
        as_is=as_is,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        labels=labels,
        skip=skip,
        header=header,
        footer=footer,
    )
    for name, dtype in table.dtypes.items():  # other libraries cannot take pandas' nullable numbers
        if dtype.kind in "iufb" and hasattr(dtype, "numpy_dtype"):
            column = table[name]
            if not column.hasnans:
                table[name] = column.astype(dtype.numpy_dtype)
            elif not past_floats(column):
                table[name] = column.astype(float)
    return table


def load(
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
    **counts: int | None,
) -> tuple[pd.DataFrame, Codebook]:
    """As `read`, with what else the file says about its columns."""
    layout = Layout(**counts)
    if decimal is not None:
        check_choice("decimal mark", decimal, ".,")
    separator = "\t" if separator in ("tab", r"\t") else separator
    if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n'):
        raise InputError(f"The separator must be one ASCII character, or 'tab', not {separator!r}.")
    path = Path(path).expanduser()
    notes: list[str] = []
    with reporting(path, "read"):
        kind = _kind(path)
        if kind == "text":
            content = delimited.decode(unpacked(path), encoding, notes)
            grid, separator = delimited.read_grid(content, separator, layout)
            table = _from_grid(grid, layout, missing, text, decimal, separator, notes)
            codebook = {}
        elif kind == "workbook":
            grid = workbooks.read_grid(path, sheet)[layout.skip :]
            table = _from_grid(grid, layout, missing, text, decimal, separator, notes)
            dated = [
                name for name in table if is_text(table[name]) and all_match(table[name], _DATE)
            ]
            codebook = dict.fromkeys(dated, Entry(dates=True))
        elif layout == Layout():
            table, codebook = _read_typed(path, kind, sheet, encoding, notes)
            codes = read_codes(table, missing)
            note_unmatched(codes, blank_codes(table, codes, codebook), notes)
            if labels:
                apply_labels(table, codebook)
            table = table.astype(dict.fromkeys(_columns(table, text, "text"), "category"))
        else:
            raise InputError("`skip`, `header` and `footer` are for text and Excel files only.")
        as_is = _columns(table, as_is, "`as_is`")
        ask_of_labels(table, codebook, as_is)
    table.attrs = {"notes": notes, "as_is": as_is}
    return table, codebook


def _from_grid(
    grid: TextGrid,
    layout: Layout,
    missing: Any,
    text: Any,
    decimal: str | None,
    separator: str | None,
    notes: list[str],
) -> pd.DataFrame:
    table = find_table(grid, layout, notes)
    text = _columns(pd.DataFrame(columns=table.grid.cells.column_names, dtype=float), text, "text")
    usual_decimal = None if separator == ";" else "."
    frame, marks = to_frame(table.grid, text, decimal, usual_decimal)
    codes = read_codes(frame, missing)
    matched = blank_codes(frame, codes, {})
    if layout.header is None:
        edges.check_first_rows(table, frame, text)
    if layout.footer != 0:
        edges.check_last_rows(table, frame, text)
    frame = type_columns(frame, marks, text, decimal, usual_decimal, notes)
    matched |= blank_codes(frame, codes, {})  # by value too: -99 finds -99,00
    note_unmatched(codes, matched, notes)
    if layout.footer != 0:
        edges.check_totals(table, frame)
    return frame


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
