"""A table, written in the format that a file's name ends in."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from robust2.common.errors import InputError
from robust2.files import excel_output
from robust2.files.codebooks import Codebook, Entry
from robust2.files.disk import replacing, reporting
from robust2.files.labelled_output import SPSS, STATA, write_labelled
from robust2.files.values import as_text, escape, text_of

_CHUNK_CELLS = 2_000_000  # made text at a time


def check_writable(table: pd.DataFrame, path: Path, codebook: Codebook, copies: int) -> None:
    """Refuse, before any work is done, a table that the format cannot hold so many times over."""
    if path.suffix.lower() == ".xlsx" and (rows := len(table) * copies) > excel_output.ROWS:
        raise InputError(
            f"Cannot write {path}: it would have {rows:,} rows, and Excel's limit is "
            f"{excel_output.ROWS:,}. Ask for fewer imputations, or use .csv or .parquet."
        )
    with reporting(path), TemporaryDirectory(dir=path.resolve().parent, prefix=".") as folder:
        WRITERS[path.suffix.lower()](table, Path(folder, path.name), codebook)


def write_table(table: pd.DataFrame, path: Path, codebook: Codebook | None = None) -> None:
    """With text that no spreadsheet will run."""
    codebook = codebook or {}
    table = table.copy(deep=False)
    for name, entry in codebook.items():
        if entry.dates:
            with suppress(ValueError):
                times = pd.to_datetime(table[name], format="ISO8601")
                table[name] = times if table[name].str.contains(":").any() else times.dt.date
    with reporting(path), replacing(path) as temporary:
        WRITERS[path.suffix.lower()](table, temporary, codebook)


def _write_text(table: pd.DataFrame, path: Path, _: Codebook, separator: str) -> None:
    """Text is quoted, so that no part of it can start a cell of its own. R reads NA as missing."""
    rows = _CHUNK_CELLS // table.shape[1]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(separator.join(map(_quoted, map(str, table))) + "\n")
        for start in range(0, len(table), rows):
            columns = [
                as_text(column, _numeral if column.dtype.kind in "iufb" else _quoted, gap="NA")
                for _, column in table[start : start + rows].items()
            ]
            lines = map(separator.join, zip(*map(pd.Series.tolist, columns), strict=True))
            file.write("\n".join(lines) + "\n")


def _numeral(number: Any) -> str:
    return str(number).removesuffix(".0")  # a gap makes floats of whole numbers


def _quoted(cell: Any) -> str:
    text = escape(text_of(cell)).replace('"', '""')
    return f'"{text}"'


def _write_parquet(table: pd.DataFrame, path: Path, codebook: Codebook) -> None:
    """A column has the type that it was read with, unless its values no longer fit."""
    import pyarrow
    from pyarrow import parquet

    def field(name: str) -> pyarrow.Field:
        stored = codebook.get(name, Entry()).types.get("parquet")
        if stored is not None and table[name].dtype != "category":
            with suppress(pyarrow.ArrowException):
                return pyarrow.field(name, pyarrow.array(table[name], stored).type)
        return pyarrow.field(name, pyarrow.array(table[name]).type)

    schema = pyarrow.schema([field(name) for name in table])
    parquet.write_table(pyarrow.Table.from_pandas(table, schema, preserve_index=False), path)


WRITERS: dict[str, Callable[[pd.DataFrame, Path, Codebook], None]] = {
    ".csv": partial(_write_text, separator=","),
    ".tsv": partial(_write_text, separator="\t"),
    ".xlsx": lambda table, path, _: excel_output.write_workbook(table, path),
    ".parquet": _write_parquet,
    ".sav": partial(write_labelled, program=SPSS),
    ".dta": partial(write_labelled, program=STATA),
}
