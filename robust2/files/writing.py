"""Files that are written whole or not at all."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from robust2.common.errors import InputError
from robust2.files.spreadsheets import escape, map_text


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix.lower()}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_destination(path: Path, source: Path) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"The output {path} is the input file. Choose another name.")
    if path.exists() and not path.is_file():
        raise InputError(f"The output {path} is not an ordinary file. Choose another name.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is absent or read-only.")
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"The output {path} must end in one of {', '.join(_WRITERS)}.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write in the format that the name ends in, with text that no spreadsheet will run."""
    try:
        with replacing(path) as temporary:
            _WRITERS[path.suffix.lower()](table, temporary)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"Cannot write {path}: {cause}.") from None


def _escaped(table: pd.DataFrame) -> pd.DataFrame:
    return map_text(table, escape).rename(columns=escape)


def _write_text(table: pd.DataFrame, path: Path, separator: str) -> None:
    """Text is quoted, so that no part of it can start a cell of its own. R reads NA as missing."""
    escaped = _escaped(table)
    for name in escaped.columns:
        column = escaped[name]
        if column.dtype.kind not in "iufb":
            escaped[name] = column.astype(object).map(_quoted, na_action="ignore")
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(separator.join(map(_quoted, escaped.columns)) + "\n")
        for row in escaped.astype(object).where(escaped.notna(), "NA").itertuples(index=False):
            file.write(separator.join(map(str, row)) + "\n")


def _quoted(cell: object) -> str:
    return '"' + str(cell).replace('"', '""') + '"'


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl.utils.exceptions import IllegalCharacterError

    try:
        _escaped(table).to_excel(path, index=False, engine="openpyxl")
    except IllegalCharacterError:
        raise ValueError(
            "a cell holds a control character, which Excel forbids. Use .csv"
        ) from None


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": partial(_write_text, separator=","),
    ".tsv": partial(_write_text, separator="\t"),
    ".xlsx": _write_workbook,
    ".parquet": partial(pd.DataFrame.to_parquet, index=False),
}
