"""Files that are written whole or not at all."""

import os
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from robust2.common.errors import InputError
from robust2.files import excel_output
from robust2.files.codebooks import Codebook
from robust2.files.labelled_output import write_labelled
from robust2.files.values import as_text, escape


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if the block succeeds.

    If `path` is a link, it is the target that is replaced.
    """
    suffix = path.suffix.lower()
    path = path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{suffix}")
    old = path.stat() if path.exists() else None
    try:
        temporary.touch(0o666 if old is None else 0o600)  # the old file may be private
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if old is not None:
            _copy_permissions(old, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if path.stat().st_gid != old.st_gid:
        try:
            os.chown(path, -1, old.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG  # those rights were another group's
    with suppress(OSError):  # some file systems have no modes
        path.chmod(mode)


def check_place(path: Path) -> None:
    """Refuse, before any work is done, a path at which no file can be made."""
    with reporting(path), suppress(FileNotFoundError, NotADirectoryError):
        path.stat()  # which fails on a name that is too long
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {path}: it is not an ordinary file. Choose another name.")
    folder = path.resolve().parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is absent or read-only.")


def check_destination(path: Path, source: Path) -> None:
    """The same for a table, which needs a known format and must not replace its source."""
    check_place(path)
    if path.exists() and os.path.exists(source) and path.samefile(source):
        raise InputError(f"The output {path} is the input file. Choose another name.")
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"The output {path} must end in one of {', '.join(_WRITERS)}.")


def check_writable(table: pd.DataFrame, path: Path, codebook: Codebook, copies: int) -> None:
    """Refuse, before any work is done, a table that the format cannot hold so many times over."""
    if path.suffix.lower() == ".xlsx" and (rows := len(table) * copies) > excel_output.ROWS:
        raise InputError(
            f"Cannot write {path}: it would have {rows:,} rows, and Excel's limit is "
            f"{excel_output.ROWS:,}. Ask for fewer imputations, or use .csv or .parquet."
        )
    with reporting(path), TemporaryDirectory(dir=path.resolve().parent, prefix=".") as folder:
        _WRITERS[path.suffix.lower()](table, Path(folder, path.name), codebook)


def write_table(table: pd.DataFrame, path: Path, codebook: Codebook | None = None) -> None:
    """Write in the format that the name ends in, with text that no spreadsheet will run."""
    table = _with_dates(table, codebook or {})
    with reporting(path), replacing(path) as temporary:
        _WRITERS[path.suffix.lower()](table, temporary, codebook or {})


def _with_dates(table: pd.DataFrame, codebook: Codebook) -> pd.DataFrame:
    """A workbook's dates were read as text."""
    table = table.copy(deep=False)
    for name in (name for name, entry in codebook.items() if entry.dates):
        with suppress(ValueError):
            times = pd.to_datetime(table[name], format="ISO8601")
            table[name] = times if table[name].str.contains(":").any() else times.dt.date
    return table


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"Cannot write {path}: {cause}.") from None


def _write_text(table: pd.DataFrame, path: Path, _: Codebook, separator: str) -> None:
    """Text is quoted, so that no part of it can start a cell of its own. R reads NA as missing."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(separator.join(map(_quoted, table.columns)) + "\n")
        for start in range(0, len(table), _CHUNK_ROWS):
            columns = [_cells(column) for _, column in table[start : start + _CHUNK_ROWS].items()]
            file.writelines(separator.join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind in "iufb":  # a gap makes floats of whole numbers
        return ["NA" if text is None else text.removesuffix(".0") for text in as_text(column)]
    return ["NA" if text is None else _quoted(text) for text in as_text(column)]


def _quoted(cell: object) -> str:
    return '"' + escape(str(cell)).replace('"', '""') + '"'


def _write_parquet(table: pd.DataFrame, path: Path, codebook: Codebook) -> None:
    """A column has the type that it was read with, unless its values no longer fit."""
    import pyarrow
    from pyarrow import parquet

    def field(name: str) -> pyarrow.Field:
        stored = codebook[name].types.get("parquet") if name in codebook else None
        if stored is not None and table[name].dtype != "category":
            with suppress(pyarrow.ArrowException):
                return pyarrow.field(name, pyarrow.array(table[name], stored).type)
        return pyarrow.field(name, pyarrow.array(table[name]).type)

    schema = pyarrow.schema([field(name) for name in table])
    parquet.write_table(pyarrow.Table.from_pandas(table, schema, preserve_index=False), path)


_CHUNK_ROWS = 10_000
_WRITERS: dict[str, Callable[[pd.DataFrame, Path, Codebook], None]] = {
    ".csv": partial(_write_text, separator=","),
    ".tsv": partial(_write_text, separator="\t"),
    ".xlsx": lambda table, path, _: excel_output.write_workbook(table, path),
    ".parquet": _write_parquet,
    ".sav": partial(write_labelled, kind="sav"),
    ".dta": partial(write_labelled, kind="dta"),
}
