"""`read`: a table from a file of any usual format."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.errors import InputError, check_choice, listed
from robust2.files import delimited, typed, workbooks
from robust2.files.cells import type_columns
from robust2.files.spreadsheets import unescape
from robust2.files.tables import read_grid
from robust2.inputs.codes import check_codes
from robust2.inputs.columns import find_column
from robust2.inputs.numerals import is_number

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


def read(
    path: str | Path,
    *,
    missing: Any = (),
    text: str | Iterable[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    labels: bool = True,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata, SPSS, SAS or R file.

    The format, encoding, separator, header line and decimal mark are worked out from the file. What
    is ambiguous raises `InputError`. What was passed over or recoded is listed in the table's
    `attrs["notes"]`, and carried into any result made from it.

    Args:
        missing: Further codes for a missing value, such as -99 or "refused": one, a list, or a
            dict from column to codes.
        text: Columns to take as categories, exactly as they are written.
        sheet: Which sheet of a workbook, or which data frame of an R file.
        encoding: Such as "cp1250", for a file that is not Unicode.
        separator: The character between cells.
        decimal: "." or ",".
        labels: Whether Stata, SPSS and SAS value labels replace their codes.

    Returns:
        A data frame.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "scores.csv")
    ...     _ = file.write_text("age;score\\n31;1,5\\n47;-99\\n")
    ...     read(file, missing=-99)["score"].tolist()
    [1.5, nan]
    """
    if decimal is not None:
        check_choice("decimal mark", decimal, ".,")
    separator = "\t" if separator in ("tab", r"\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"The separator must be one character, or 'tab', not {separator!r}.")
    path = Path(path).expanduser()
    try:
        kind = _kind(path)
        if kind in ("text", "xlsx", "xls"):
            table, notes, usual = _read_cells(path, kind, sheet, encoding, separator)
            codes, kept = _codes(table, missing), _columns(table, text)
            table, more = type_columns(table, codes, kept, decimal, usual)
            notes += more + _blank_codes(table, codes)
        else:
            table, meanings = _read_typed(path, kind, sheet, encoding)
            codes, kept = _codes(table, missing), _columns(table, text)
            notes = _blank_codes(table, codes) + typed.apply_labels(
                table, meanings if labels else {}
            )
            _blank_codes(table, codes)  # a code may be given by its label
            table = table.astype(dict.fromkeys(kept, "category"))
            table = table.rename(columns=lambda name: str(name).strip())
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each reader has its own exceptions for a damaged file
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:200]
        raise InputError(f"Cannot read {path}: {cause or type(error).__name__}.") from error
    for name, column in table.select_dtypes("number", exclude="timedelta").items():
        notes += check_codes(name, column.to_numpy(np.float64, na_value=np.nan))
    table.attrs["notes"] = notes
    return table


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
    path: Path, kind: str, sheet: str | None, encoding: str | None, separator: str | None
) -> tuple[pd.DataFrame, list[str], str | None]:
    """A table of text, notes, and the decimal mark that is usual in such a file."""
    notes: list[str] = []
    if kind == "text":
        content, notes = delimited.decode(path, encoding)
        separator = separator or delimited.find_separator(content)
        records = delimited.records(content, separator)
    else:
        records = (workbooks.xlsx_records if kind == "xlsx" else workbooks.xls_records)(path, sheet)
    table, more = read_grid(records)
    return table.rename(columns=unescape), notes + more, None if separator == ";" else "."


def _read_typed(
    path: Path, kind: str, sheet: str | None, encoding: str | None
) -> tuple[pd.DataFrame, typed.Labels]:
    if kind == "parquet":
        return typed.read_parquet(path)
    return (
        typed.read_r(path, sheet, encoding)
        if kind == "r"
        else typed.read_package(path, kind, encoding)
    )


def _columns(table: pd.DataFrame, names: Any) -> list[Any]:
    return [find_column(table, name, "text").name for name in listed(names)]


def _codes(table: pd.DataFrame, missing: Any) -> dict[Any, list[str]]:
    """For every column, its codes as text."""
    if not isinstance(missing, Mapping):
        missing = dict.fromkeys(table.columns, listed(missing))
    given = {find_column(table, name, "such").name: codes for name, codes in missing.items()}
    return {name: [str(code).strip() for code in listed(given.get(name, ()))] for name in table}


def _blank_codes(table: pd.DataFrame, codes: Mapping[Any, list[str]]) -> list[str]:
    """By value too, so that -99 finds -99.0."""
    for name, spellings in codes.items():
        numbers = [pd.to_numeric(code, errors="coerce") for code in spellings if is_number(code)]
        if spellings and (coded := table[name].isin([*spellings, *numbers])).any():
            table[name] = table[name].mask(coded)
    given = dict.fromkeys(code for spellings in codes.values() for code in spellings)
    return [f"These codes were read as missing: {', '.join(given)}."] if given else []
