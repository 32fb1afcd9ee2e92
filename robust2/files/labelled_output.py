"""A table as an SPSS or Stata file, with the labels and codes of the file that it came from."""

import re
import string
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.errors import InputError, listing, warn
from robust2.files.codebooks import Codebook, Entry
from robust2.files.values import past_floats, simplified


@dataclass(frozen=True)
class Program:
    """What its files allow."""

    kind: str  # their suffix
    long_names: dict[str, str]  # for mice's, which neither program allows
    forbidden: str  # a pattern for the characters that a name cannot have
    reserved: str  # and one for whole names
    fold: Callable[[str], str]  # two names clash if this makes them equal
    name_bytes: int
    title_characters: int  # of a variable's label
    title_bytes: int
    label_bytes: int  # of a value's label
    text_bytes: int
    duration_format: str
    duration_unit: str


SPSS = Program(
    kind="sav",
    long_names={".imp": "Imputation_", ".id": "Row_"},  # by which SPSS knows imputations
    forbidden=r"[^\w.@#$]|\.$",
    reserved=r"(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with|[\W\d_].*|",
    fold=str.casefold,
    name_bytes=64,
    title_characters=255,
    title_bytes=255,
    label_bytes=120,
    text_bytes=32_767,
    duration_format="TIME12",
    duration_unit="1s",
)
STATA = Program(
    kind="dta",
    long_names={".imp": "mi_m", ".id": "mi_id"},
    forbidden=r"\W",
    reserved=r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)|byte|double|float|if|in|int|long|"
    r"str(L|\d+)|using|with|\d.*|",
    fold=str,
    name_bytes=32,
    title_characters=80,
    title_bytes=320,
    label_bytes=32_000,
    text_bytes=2_000_000_000,
    duration_format="%tcHH:MM:SS",
    duration_unit="1ms",
)
_STATA_VERSION = 14  # its format, 118, opens in every edition; 119 is for Stata/MP
_STATA_GAPS = set(string.ascii_lowercase)  # .a to .z
_SUFFIX_BYTES = 5  # of a name, kept for a number that tells it from another


def write_labelled(table: pd.DataFrame, path: Path, codebook: Codebook, program: Program) -> None:
    """`table` is the file's rows, once or several times over."""
    import pyreadstat

    is_spss = program is SPSS
    # Each row's place in the file that was read.
    rows = table[".id"].to_numpy() - 1 if ".id" in table else table.index
    names = _valid_names(table.columns, program)
    columns = {}
    shortened = []
    options: dict[str, Any] = defaultdict(dict)  # for each of pyreadstat's, its value by column
    for given, column in table.items():
        name = names[given]
        entry = replace(codebook.get(given, Entry()))  # a copy, which each step makes to suit
        if name != given:
            entry.title = entry.title or str(given)
        values = _stored(_coded(column, entry, program), entry, program)
        columns[name] = _with_reasons(values, rows, entry, program)
        if _shorten_labels(entry, program):
            shortened.append(name)
        described = {
            "column_labels": entry.title,
            "variable_value_labels": entry.labels,
            "variable_format": entry.types.get(program.kind),
            "missing_ranges" if is_spss else "missing_user_values": entry.ranges,
            "variable_measure": is_spss and entry.measure,
        }
        for option, value in described.items():
            if value:
                options[option][name] = value
    if shortened:
        warn(f"Labels of {listing(shortened)} are too long for .{program.kind}, and were cut.")
    stored = pd.DataFrame(columns)
    if is_spss:
        pyreadstat.write_sav(stored, path, **options)
    else:
        pyreadstat.write_dta(stored, path, version=_STATA_VERSION, **options)


def _cut(text: str, size: int) -> str:
    """To at most `size` bytes, between two characters."""
    return text.encode()[:size].decode(errors="ignore")


def _shorten_labels(entry: Entry, program: Program) -> bool:
    """Cut the labels to the format's limits. Returns whether any was too long."""
    title = entry.title
    labels = entry.labels
    size = program.label_bytes
    entry.title = title and _cut(title[: program.title_characters], program.title_bytes)
    entry.labels = {code: _cut(label, size) for code, label in labels.items()}
    uses = Counter(_cut(label, size) for label in set(labels.values()))
    for code, label in entry.labels.items():
        if uses[label] > 1:  # they differed only in what was cut, and would read as one category
            ending = _cut(f" [{str(code).removesuffix('.0')}]", size)
            entry.labels[code] = _cut(label, size - len(ending.encode())) + ending
    return (entry.title, entry.labels) != (title, labels)


def _valid_names(given: pd.Index, program: Program) -> dict[Any, str]:
    def valid(name: Any) -> str:
        name = program.long_names.get(name) or re.sub(program.forbidden, "_", str(name))
        name = f"v{name}" if re.fullmatch(program.reserved, name) else name
        return _cut(name, program.name_bytes)

    names = {}
    taken = set()
    changes = []
    for old in sorted(given, key=lambda name: valid(name) != name):  # valid names are kept
        name = valid(old)
        stem = _cut(name, program.name_bytes - _SUFFIX_BYTES)
        number = 1
        while program.fold(name) in taken:
            number += 1
            name = f"{stem}_{number}"
        names[old] = name
        taken.add(program.fold(name))
        if name != program.long_names.get(old, old):
            changes.append(f"{old} as {name}")
    if changes:
        warn(f"A .{program.kind} file does not allow some names, so it has {listing(changes)}.")
    return names


def _coded(column: pd.Series, entry: Entry, program: Program) -> pd.Series:
    """Categories as their codes in the file that was read, or else as 1, 2, 3 with labels."""
    if column.dtype != "category":
        return column
    if entry.codes is not None:
        used = entry.codes.dropna().unique()
        if program is SPSS or all(map(_is_stata_integer, used)):
            codes = pd.Series(np.resize(entry.codes.to_numpy(object), len(column)), column.index)
            by_label = {entry.labels[code]: code for code in used}
            return codes.where(codes.notna(), column.astype(object).map(by_label))
    levels = column.cat.categories
    size = program.label_bytes
    if not all(isinstance(level, str) and _cut(level, size) == level for level in levels):
        return column
    _forget_codes(entry)
    entry.labels = dict(enumerate(levels, 1))
    entry.types = {}
    return (column.cat.codes + 1.0).where(column.notna())


def _forget_codes(entry: Entry) -> None:
    entry.labels = {}
    entry.ranges = []
    entry.reasons = None


def _is_stata_integer(code: Any) -> bool:
    return not isinstance(code, str) and code % 1 == 0 and abs(code) < 2**31


def _can_label_number(code: Any, program: Program) -> bool:
    """Stata labels only integers of four bytes, and its own missing values."""
    if program is SPSS:
        return not isinstance(code, str)
    return code in _STATA_GAPS or _is_stata_integer(code)


def _stored(column: pd.Series, entry: Entry, program: Program) -> pd.Series:
    """Floats, dates or text, with the labels that the program allows for them."""
    kind = program.kind
    if past_floats(column):
        warn(f"{column.name!r} has more digits than .{kind} keeps, so it is written as text.")
    column = simplified(column)
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(program.duration_unit)
        entry.types = {kind: entry.types.get(kind) or program.duration_format}
    if column.dtype.kind in "iufb":
        column = column.astype(float)
        if np.isinf(column).any():
            raise InputError(f"{column.name!r} has infinite values. Use .csv or .parquet.")
        entry.labels = {
            code if code in _STATA_GAPS else float(code): label
            for code, label in entry.labels.items()
            if _can_label_number(code, program)
        }
    elif pd.api.types.infer_dtype(column.dropna()) in ("string", "empty"):
        column = column.fillna("")
        if any(len(text.encode()) > program.text_bytes or "\0" in text for text in column.unique()):
            raise InputError(f"{column.name!r} has text that .{kind} cannot hold. Use .parquet.")
        entry.labels = {
            code: label
            for code, label in entry.labels.items()
            if program is SPSS and isinstance(code, str)
        }
        entry.types = {}  # the width follows from the text
    else:
        _forget_codes(entry)
    return column


def _with_reasons(column: pd.Series, rows: Any, entry: Entry, program: Program) -> pd.Series:
    """Gaps get back the codes that the same program had for them, declared as missing."""
    is_spss = program is SPSS
    reasons = entry.reasons if is_spss == bool(entry.ranges) else None  # only SPSS has ranges
    if not is_spss:
        tags = [*entry.labels, *([] if reasons is None else reasons.unique())]
        entry.ranges = sorted(_STATA_GAPS.intersection(tags))
    if reasons is None or reasons.empty:
        return column
    codes = reasons.astype(object).reindex(rows).set_axis(column.index)
    gaps = (column.isna() | (column == "")) & codes.notna()
    if is_spss:
        return column.astype(object).mask(gaps, codes).astype(column.dtype)
    # To `mi import`, a value that is .a to .z is one that cannot be imputed.
    return column.astype(object).mask(gaps.groupby(rows).transform("all"), codes)
