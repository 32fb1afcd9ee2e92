"""Files that are written whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from robust2.errors import InputError
from robust2.spreadsheets import escape, map_text


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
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
    if path.suffix.lower() != ".csv":
        raise InputError(f"The output {path} must end in .csv.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file, with NA for a missing value, as R reads it."""
    try:
        with replacing(path) as temporary:
            map_text(table, escape).to_csv(temporary, index=False, na_rep="NA")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
