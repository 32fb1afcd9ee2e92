"""One zip file that holds nested values: JSON, with arrays and Parquet columns beside it.

In the JSON, a value is either plain or a list of a tag and the value's parts. Format 2 added tags
to those of format 1, so one reader opens both.

Nothing in the file is run or unpickled. Its members are not compressed, so that none can inflate.
"""

import base64
import io
import json
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.errors import InputError, Note
from robust2.common.version import VERSION
from robust2.files.disk import check_place, replacing, reporting

FORMAT = 2
_CONTENTS = "robust2.json"
_CELLS = (str, int, float, np.number, np.bool_, list, tuple, set, dict)  # that JSON holds
_NOT_IN_PARQUET = (np.complex64, np.complex128, np.longdouble)
_GAPS = {"<NA>": pd.NA, "NaT": pd.NaT}
_OUR_ATTRS = ("notes", "as_is")  # a frame's other `attrs` may hold anything


def write_archive(path: str | Path, kind: str, contents: Mapping[str, Any]) -> None:
    path = Path(path).expanduser()
    check_place(path)
    with reporting(path), replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        packed = _pack(contents, archive)
        head = {"format": FORMAT, "kind": kind, "robust2": VERSION, "contents": packed}
        archive.writestr(_CONTENTS, json.dumps(head))


def read_archive(path: str | Path, builders: Mapping[str, Callable[..., Any]]) -> Any:
    """What the builder for its kind makes of its contents."""
    path = Path(path).expanduser()
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.filelist)
            if size > path.stat().st_size or any(m.compress_type for m in archive.filelist):
                raise InputError(
                    f"{path} unpacks to more than its size, so it has been compressed again or "
                    "robust2 did not save it. Use the file as it was saved."
                )
            head = json.loads(archive.read(_CONTENTS))
            if head["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {head['format']}, but this robust2 reads formats up to "
                    f"{FORMAT}. Upgrade robust2."
                )
            contents = _Reader(archive).unpack(head["contents"])
            return builders[head["kind"]](**contents)
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:  # a damaged file can fail in any of three libraries
        raise InputError(f"{path} is cut short or damaged, or robust2 did not save it.") from error


def _pack(value: Any, archive: zipfile.ZipFile) -> Any:
    tag, *parts = _parts(value, archive)
    return parts[0] if tag == "plain" else [tag, *(_pack(part, archive) for part in parts)]


def _parts(value: Any, archive: zipfile.ZipFile) -> list[Any]:
    """The value's tag, and then what `_Reader` makes it from."""
    match value:
        case Note():
            return ["note", value.kind, value.text, *value.columns]
        case np.generic() if value.dtype.kind in "biuf":
            return ["plain", float(value) if value.dtype.kind == "f" else value.item()]
        case None | str() | int() | float():
            return ["plain", value]
        case Mapping():
            return ["dict", *value.items()]
        case list():
            return ["list", *value]
        case tuple():
            return ["tuple", *value]
        case set() | frozenset():
            return ["set", *value]
        case np.ndarray() if value.dtype == object:
            return ["object_array", list(value.flat), value.shape]
        case np.ndarray():
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.save(file, value, allow_pickle=False)
            return ["array", name]
        case pd.RangeIndex():
            return ["range", value.start, value.stop, value.step, value.name]
        case pd.MultiIndex():
            levels = [value.get_level_values(k).array for k in range(value.nlevels)]
            return ["index", list(value.names), *levels]
        case pd.Index():
            return ["index", [value.name], value.array]
        case pd.DataFrame():
            attrs = {key: value.attrs[key] for key in _OUR_ATTRS if key in value.attrs}
            columns = [column.array for _, column in value.items()]
            return ["table", attrs, value.index, value.columns, *columns]
        case pd.Series():
            return ["series", value.array, value.index, value.name]
        case pd.api.extensions.ExtensionArray():  # a column's values, which come back as a Series
            return _column_parts(value, archive)
    if value is pd.NA or value is pd.NaT:
        return ["gap", str(value)]
    return ["scalar", *_write_column(pd.Series([value]), archive)]


def _column_parts(values: Any, archive: zipfile.ZipFile) -> list[Any]:
    """Parquet holds a column, unless it would change or refuse its dtype."""
    match values.dtype:
        case pd.CategoricalDtype():
            return ["categories", values.codes, values.categories, values.ordered]
        case pd.SparseDtype():
            return ["sparse", values.to_dense(), values.fill_value]
        case pd.StringDtype(storage=storage) if values.dtype.na_value is pd.NA:
            return ["text", values.astype("large_string[pyarrow]"), storage]
    column = pd.Series(values, dtype=values.dtype)
    if column.dtype in _NOT_IN_PARQUET:
        return ["numbers", column.to_numpy()]
    if column.dtype != object:
        return ["column", *_write_column(column, archive)]
    cells = list(column)
    kinds = set(map(type, column.dropna()))
    if len(kinds) != 1 or issubclass(kinds.pop(), _CELLS):
        return ["objects", cells]
    name, _ = _write_column(pd.Series(cells), archive)  # such as dates, or decimals
    return ["column", name, "object"]


def _write_column(column: pd.Series, archive: zipfile.ZipFile) -> tuple[str, str]:
    """Returns the member's name, and the dtype's."""
    name = f"{len(archive.filelist)}.parquet"
    try:
        archive.writestr(name, column.to_frame("values").to_parquet(index=False))
    except (ValueError, TypeError, NotImplementedError):
        raise ValueError(f"Parquet cannot hold values such as {column.iloc[0]!r}") from None
    return name, str(column.dtype)


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.unread = set(archive.namelist())
        self.cells = 0

    def unpack(self, packed: Any) -> Any:
        if not isinstance(packed, list):
            return packed
        tag, *parts = packed
        match tag, *map(self.unpack, parts):
            case "note", kind, text, *columns:
                return Note(kind, text, *columns)
            case "dict", *pairs:
                return dict(pairs)
            case "list", *items:
                return items
            case "tuple", *items:
                return tuple(items)
            case "set", *items:
                return set(items)
            case "gap", name:
                return _GAPS[name]
            case "scalar", name, dtype:
                return self._column(name, dtype)[0]
            case "array", name:
                return np.load(self._open(name), allow_pickle=False)
            case "object_array", cells, shape:
                return np.fromiter(cells, object).reshape(shape)
            case "range", start, stop, step, name:
                return pd.RangeIndex(start, stop, step, name=name)
            case "index", [name], level:
                return pd.Index(level, dtype=level.dtype).set_names([name])
            case "index", names, *levels:
                return pd.MultiIndex.from_arrays(levels, names=names)
            case "table", attrs, index, names, *columns:
                return _frame(index, names, columns, attrs)
            case "frame", index, names, *columns:  # of format 1
                return _frame(index, names, columns, {})
            case "series", column, index, name:
                return column.set_axis(index).rename(name)
            case "categories", codes, levels, ordered:
                return pd.Series(pd.Categorical.from_codes(codes, levels, ordered))
            case "sparse", dense, fill_value:
                return pd.Series(pd.arrays.SparseArray(dense, fill_value=fill_value))
            case "text", cells, storage:
                return cells.astype(pd.StringDtype(storage))
            case "numbers", array:
                return pd.Series(array)
            case "objects", cells:
                return pd.Series(cells, dtype=object)
            case "column", name, dtype:
                return self._column(name, dtype)
        raise ValueError(tag)

    def _open(self, name: str) -> io.BytesIO:
        self.unread.remove(name)  # once only, or a small file could fill any memory
        return io.BytesIO(self.archive.read(name))

    def _column(self, name: str, dtype: str) -> pd.Series:
        import pyarrow
        from pyarrow import parquet

        file = parquet.ParquetFile(self._open(name))
        about = file.metadata
        self.cells += about.num_rows * about.num_columns
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if self.cells > 2 * limits.CELLS or size > limits.FILE_BYTES:
            raise InputError(f"{self.archive.filename} unpacks to more than robust2 can hold.")
        # Parquet lacks some types, such as times in seconds. Its metadata has those written.
        schema = base64.b64decode(about.metadata[b"ARROW:schema"])
        table = file.read().cast(pyarrow.ipc.read_schema(pyarrow.py_buffer(schema)))
        if dtype.endswith("[pyarrow]"):
            return pd.Series(pd.arrays.ArrowExtensionArray(table["values"]))
        column = table.to_pandas()["values"]
        return column.astype(object) if dtype == "object" else column


def _frame(index: pd.Index, names: pd.Index, columns: list[pd.Series], attrs: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    frame.index = index
    frame.columns = names
    frame.attrs = attrs
    return frame
