"""R's data frames, read a column at a time, so that an odd one does not stop the others."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robust2.common import limits
from robust2.common.errors import InputError, warn
from robust2.files.codebooks import Codebook, Entry
from robust2.files.disk import unpacked
from robust2.files.workbooks import choose_table

# R's numbers for an object's flags and types, as in "R Internals", section 1.1.
_LATIN1 = 4
_UTF8 = 8
_S4 = 16
_CHARACTERS = 9
_RAW = b"\x18"
_MARKED = {_LATIN1: "latin-1", _UTF8: "utf-8"}
_ASCII = re.compile("ANSI_X3.4-1968|US-ASCII")  # a session with no locale, whose text is UTF-8
_DTYPES = {"LGL": "boolean", "INT": "Int32", "REAL": "float64", "STR": "string"}
_CLOCK = {
    "year": "year",
    "month": "mon",
    "day": "mday",
    "hour": "hour",
    "minute": "min",
    "second": "sec",
}
_PLAIN = {"AsIs", "numeric", "double", "integer", "character", "matrix", "ts", "vctrs_vctr"}
_LABELLED = {"haven_labelled", "haven_labelled_spss", "labelled", "labelled_spss"}


class _Object:
    """One of rdata's parsed objects. Only the parts that are asked for are converted."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed = parsed.referenced_object or parsed
        self.encoding = encoding  # of text that is not marked with its own
        self.kind = self.parsed.info.type.name

    def part(self, parsed: Any) -> "_Object":
        return _Object(parsed, self.encoding)

    def members(self) -> list[tuple[str, "_Object"]]:
        """The named parts of a list, or of a pairlist such as a workspace."""
        if self.kind == "VEC":
            names = self.attribute("names")
            return list(zip(names, map(self.part, self.parsed.value), strict=False))
        members = []
        pair = self.parsed
        while pair.info.type.name == "LIST":
            name = self._text(self.part(pair.tag).parsed.value)
            member, pair = pair.value
            members.append((name, self.part(member)))
        return members

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return dict(self.part(self.parsed.attributes).members()) if self.parsed.attributes else {}

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values().tolist() if name in self.attributes else []

    def values(self) -> pd.Series:
        if self.kind not in _DTYPES:
            raise InputError("it holds lists, raw bytes or complex numbers")
        stored = self.parsed.value
        if self.kind == "STR":
            return pd.Series(map(self._text, stored), dtype="string")
        values = pd.Series(np.ma.getdata(stored), dtype=_DTYPES[self.kind])
        return values.mask(np.ma.getmaskarray(stored))

    def _text(self, item: Any) -> Any:
        encoding = _MARKED.get(item.info.gp & (_LATIN1 | _UTF8), self.encoding)
        return None if item.value is None else item.value.decode(encoding)


def _parse(content: bytes) -> Any:
    """rdata's tree of objects, which it would not give if one were a raw vector."""
    from rdata import parser
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(self, *context: Any, info_int: int | None = None) -> Any:
            last = self.file.tell() + 3  # of the four bytes of flags: the object's type
            if content[last : last + 1] == _RAW:  # which is laid out as characters are
                self.file.getbuffer()[last] = _CHARACTERS
            return super().parse_R_object(*context, info_int=info_int)  # type: ignore[misc]

    def deferred_text(state: Any) -> Any:  # as.character(numbers), of which rdata misreads NA
        numbers = np.ma.masked_invalid(state.value[0].value)
        state.value[0].value = numbers.filled(0)
        info, items = parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for place in np.flatnonzero(numbers.mask):
            items[place].value = None
        return info, items

    short_forms = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": deferred_text}
    content = re.sub(rb"\ARD.\d\n", b"", content)  # a workspace's mark
    if not content.startswith(b"X\n"):  # so it is not in R's usual binary format
        return parser.parse_data(content, altrep_constructor_dict=short_forms, extension=".rds")
    reader = Parser(memoryview(content), expand_altrep=True, altrep_constructor_dict=short_forms)
    reader.file.seek(2)
    return reader.parse_all()


def read_r(
    path: Path, sheet: str | None, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Codebook]:
    try:
        parsed = _parse(unpacked(path))
    except (NotImplementedError, AssertionError, LookupError) as error:
        raise InputError(
            "It is damaged, or holds more than data. Save the data frame alone, with saveRDS."
        ) from error
    native = _ASCII.sub("utf-8", parsed.extra.encoding or "utf-8")
    root = _Object(parsed.object, encoding or native)
    objects = [(path.stem, root)] if _is_frame(root) else root.members()
    frame = choose_table({name: item for name, item in objects if _is_frame(item)}, sheet)

    row_names = frame.attribute("row.names")
    counted = len(row_names) == 2 and pd.isna(row_names[0])  # R's short form of 1, 2, ..., n
    rows = abs(row_names[1]) if counted else len(row_names)
    limits.check_size("The table", rows, len(frame.parsed.value))
    columns = {}
    codebook = {}
    for name, values, entry in _columns(frame, rows, notes):
        if name in columns:
            raise InputError(f"Two columns are named {name!r}. Rename one.")
        columns[name] = values
        codebook[name] = entry
    return pd.DataFrame(columns, pd.RangeIndex(rows)), codebook


def _is_frame(item: _Object) -> bool:
    return item.kind == "VEC" and "data.frame" in item.attribute("class")


def _columns(
    frame: _Object, rows: int, notes: list[str], prefix: str = ""
) -> Iterator[tuple[str, pd.Series, Entry]]:
    """A matrix or a frame inside a frame gives several, named as R prints them."""
    for given, column in frame.members():
        name = f"{prefix}{given}"
        if _is_frame(column):
            yield from _columns(column, rows, notes, f"{name}.")
            continue
        try:
            values, entry = _column(column, name, notes)
            width = int(np.prod(column.attribute("dim")[1:]))
            if len(values) != rows * width:
                raise InputError("it does not have one value for each row")
        except UnicodeDecodeError:
            raise InputError(f"The text of {name!r} is not Unicode. Name its `encoding`.") from None
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            notes.append(warn(f"The column {name!r} cannot be read, and was left out: {error}."))
            continue
        if width == 1:
            yield name, values, entry
            continue
        for place, suffix in enumerate(_matrix_names(column, width)):
            part = values[place * rows : (place + 1) * rows].reset_index(drop=True)
            yield f"{name}.{suffix}", part, Entry()


def _matrix_names(matrix: _Object, width: int) -> list[Any]:
    names = []
    if "dimnames" in matrix.attributes:
        with suppress(InputError):  # it has names for its rows only
            last = matrix.attributes["dimnames"].parsed.value[-1]
            names = matrix.part(last).values().tolist()
    return names if len(set(names)) == width else list(range(1, width + 1))


def _column(column: _Object, name: str, notes: list[str]) -> tuple[pd.Series, Entry]:
    classes = set(column.attribute("class"))
    entry = Entry(title=" ".join(map(str, column.attribute("label"))) or None)
    if column.parsed.info.gp & _S4:
        raise InputError("it holds S4 objects")
    if "POSIXlt" in classes:
        parts = dict(column.members())
        clock = pd.DataFrame({to: parts[of].values().astype(float) for to, of in _CLOCK.items()})
        return pd.to_datetime(clock + np.array([1900, 1, 0, 0, 0, 0]), errors="coerce"), entry
    values = column.values()
    if "factor" in classes:
        levels = pd.Series(column.attribute("levels"), dtype="string")
        dtype = pd.CategoricalDtype(list(levels.dropna().unique()), "ordered" in classes)
        values = (values - 1).map(levels.dropna().to_dict()).astype(dtype)
    elif "integer64" in classes:  # the bits of an integer, kept in a double
        whole = values.to_numpy().view(np.int64)
        values = pd.Series(pd.arrays.IntegerArray(whole.copy(), whole == np.iinfo(np.int64).min))
    elif classes & {"Date", "POSIXct", "hms", "ITime"}:
        values = _times(values, classes, column.attribute("tzone"))
    elif classes & _LABELLED:
        values = _declared(values, column, entry)
    elif "difftime" in classes:
        notes.append(f"{name!r} was read as a number of {column.attribute('units')[0]}.")
    elif unknown := sorted(classes - _PLAIN):
        notes.append(f"{name!r} has the class {unknown[0]!r}, and was read as it is stored.")
    # R's NA is a signalling NaN, on which numpy's arithmetic would warn.
    return values.mask(values.isna()), entry


def _times(values: pd.Series, classes: set[str], zone: list[str]) -> pd.Series:
    seconds = values.astype(float) * (86_400 if "Date" in classes else 1)
    known = np.isfinite(seconds)
    # Microseconds, since nanoseconds cannot reach dates such as 9999-12-31.
    elapsed = (seconds.where(known, 0) * 1e6).round().to_numpy(np.int64).astype("m8[us]")
    if not classes & {"Date", "POSIXct"}:
        return pd.Series(elapsed).where(known)
    times = pd.Series(np.datetime64(0, "us") + elapsed).where(known)
    if zone and zone[0] not in ("", "UTC", "GMT"):
        with suppress(KeyError):  # a zone that this system does not know
            return times.dt.tz_localize("UTC").dt.tz_convert(zone[0])
    return times


def _declared(values: pd.Series, column: _Object, entry: Entry) -> pd.Series:
    """Takes haven's labels into `entry`, and blanks the codes that were missing in SPSS."""
    if named := column.attributes.get("labels"):
        pairs = zip(named.values().tolist(), named.attribute("names"), strict=False)
        entry.labels = {value: str(label) for value, label in pairs if pd.notna(value)}
    entry.ranges = column.attribute("na_values")
    coded = values.isin(entry.ranges)
    if span := column.attribute("na_range"):
        coded |= values.between(*span).fillna(False)
        entry.ranges.append({"lo": span[0], "hi": span[1]})
    entry.reasons = values[coded]
    return values.mask(coded)
