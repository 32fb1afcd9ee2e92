"""A table as an SPSS or Stata file, with the labels and codes of the file that it came from."""

import copy
import re
import string
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.errors import InputError, listing, warn
from robust2.files.codebooks import Codebook, Entry
from robust2.files.values import past_floats, simplified

# Neither program allows mice's names. SPSS knows multiple imputations by `Imputation_`.
_LONG_NAMES = {
    "sav": {".imp": "Imputation_", ".id": "Row_"},
    "dta": {".imp": "mi_m", ".id": "mi_id"},
}
_RESERVED = {
    "sav": r"(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with|[\W\d_].*|",
    "dta": r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)|byte|double|float|if|in|int|long|"
    r"str(L|\d+)|using|with|\d.*|",
}
_NAME_BYTES = {"sav": 64, "dta": 32}
_LABEL_BYTES = {"sav": 120, "dta": 32_000}  # of a value's label
_SPSS_TITLE_BYTES = 255  # of a variable's label
_STATA_TITLE_CHARACTERS = 80
_STATA_VERSION = 14  # its format, 118, opens in every edition; 119 is for Stata/MP
_STATA_GAPS = set(string.ascii_lowercase)
_TEXT_BYTES = {"sav": 32_767, "dta": 2_000_000_000}
_DURATIONS = {"sav": ("TIME12", "1s"), "dta": ("%tcHH:MM:SS", "1ms")}


def write_labelled(table: pd.DataFrame, path: Path, codebook: Codebook, kind: str) -> None:
    """`table` is the file's rows, once or several times over."""
    import pyreadstat

    columns = {}
    entries = {}
    for given, name in _valid_names(list(table), kind).items():
        entry = copy.copy(codebook.get(given, Entry()))
        entry.types = dict(entry.types)
        if name != given:
            entry.title = entry.title or str(given)
        values = _stored(_coded(table[given], entry, kind), entry, kind)
        columns[name] = _with_reasons(values, table, entry, kind)
        entries[name] = entry
    if shortened := [name for name, entry in entries.items() if _shorten_labels(entry, kind)]:
        warn(f"Labels of {listing(shortened)} are too long for a .{kind} file, and were cut.")

    options: dict[str, Any] = defaultdict(dict)  # for each of pyreadstat's, its value by column
    for name, entry in entries.items():
        described = {
            "column_labels": entry.title,
            "variable_value_labels": entry.labels,
            "variable_format": entry.types.get(kind),
            "missing_ranges" if kind == "sav" else "missing_user_values": entry.ranges,
            "variable_measure": kind == "sav" and entry.measure,
        }
        for option, value in described.items():
            if value:
                options[option][name] = value
    if kind == "dta":
        options["version"] = _STATA_VERSION
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), path, **options)


def _cut(text: str, size: int) -> str:
    """To at most `size` bytes, between two characters."""
    return text.encode()[:size].decode(errors="ignore")


def _shorten_labels(entry: Entry, kind: str) -> bool:
    """Cut the labels to the format's limits. Returns whether any was too long."""
    title = entry.title
    labels = entry.labels
    size = _LABEL_BYTES[kind]
    if title:
        entry.title = (
            _cut(title, _SPSS_TITLE_BYTES) if kind == "sav" else title[:_STATA_TITLE_CHARACTERS]
        )
    entry.labels = {code: _cut(label, size) for code, label in labels.items()}
    uses = Counter(_cut(label, size) for label in set(labels.values()))
    for code, label in entry.labels.items():
        if uses[label] > 1:  # they differed only in what was cut, and would read as one category
            ending = _cut(f" [{str(code).removesuffix('.0')}]", size)
            entry.labels[code] = _cut(label, size - len(ending.encode())) + ending
    return (entry.title, entry.labels) != (title, labels)


def _valid_names(given: list[Any], kind: str) -> dict[Any, str]:
    def valid(name: Any) -> str:
        pattern = r"[^\w.@#$]|\.$" if kind == "sav" else r"\W"
        name = _LONG_NAMES[kind].get(name) or re.sub(pattern, "_", str(name))
        return _cut(f"v{name}" if re.fullmatch(_RESERVED[kind], name) else name, _NAME_BYTES[kind])

    fold = str.casefold if kind == "sav" else str
    names = {}
    taken = set()
    for old in sorted(given, key=lambda name: valid(name) != name):  # valid names are kept
        name = valid(old)
        stem = _cut(name, _NAME_BYTES[kind] - 5)
        number = 1
        while fold(name) in taken:
            number += 1
            name = f"{stem}_{number}"
        names[old] = name
        taken.add(fold(name))
    changed = [f"{a} as {b}" for a, b in names.items() if b not in (a, _LONG_NAMES[kind].get(a))]
    if changed:
        warn(f"A .{kind} file does not allow some names, so it has {listing(changed)}.")
    return {old: names[old] for old in given}


def _coded(column: pd.Series, entry: Entry, kind: str) -> pd.Series:
    """Categories as their codes in the file that was read, or else as 1, 2, 3 with labels."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    levels = list(column.cat.categories)
    used = [] if entry.codes is None else entry.codes.dropna().unique()
    if entry.codes is not None and (kind == "sav" or all(_can_label_number(c, kind) for c in used)):
        codes = pd.Series(np.resize(entry.codes.to_numpy(object), len(column)), column.index)
        seen = {entry.labels[code]: code for code in used}
        return codes.where(codes.notna(), column.astype(object).map(seen))
    if all(
        isinstance(level, str) and len(level.encode()) <= _LABEL_BYTES[kind] for level in levels
    ):
        _forget_codes(entry)
        entry.labels = dict(enumerate(levels, 1))
        entry.types.clear()
        return (column.cat.codes + 1.0).where(column.notna())
    return column


def _forget_codes(entry: Entry) -> None:
    entry.labels = {}
    entry.ranges = []
    entry.reasons = None


def _can_label_number(value: Any, kind: str) -> bool:
    """Stata labels only integers of four bytes."""
    return not isinstance(value, str) and (kind == "sav" or (value % 1 == 0 and abs(value) < 2**31))


def _stored(column: pd.Series, entry: Entry, kind: str) -> pd.Series:
    """Floats, dates or text, with `entry` made to suit."""
    if past_floats(column):
        warn(f"{column.name!r} has more digits than .{kind} keeps, so it is written as text.")
    column = simplified(column)
    if column.dtype.kind == "m":
        style, unit = _DURATIONS[kind]
        column = column / pd.Timedelta(unit)
        entry.types[kind] = entry.types.get(kind) or style
    if column.dtype.kind in "iufb":
        column = column.astype(float)
        if np.isinf(column).any():
            raise InputError(f"{column.name!r} has infinite values. Use .csv or .parquet.")
        # Only Stata's own missing values, .a to .z, are labelled by text.
        entry.labels = {
            code if isinstance(code, str) else float(code): label
            for code, label in entry.labels.items()
            if (kind == "dta" and code in _STATA_GAPS) or _can_label_number(code, kind)
        }
    elif pd.api.types.infer_dtype(column.dropna()) in ("string", "empty"):
        if any(
            len(text.encode()) > _TEXT_BYTES[kind] or "\0" in text for text in set(column.dropna())
        ):
            raise InputError(f"{column.name!r} has text that .{kind} cannot hold. Use .parquet.")
        entry.labels = {
            k: v for k, v in entry.labels.items() if isinstance(k, str) and kind == "sav"
        }
        entry.types.clear()  # the width follows from the text
        column = column.fillna("")
    else:
        _forget_codes(entry)
    return column


def _with_reasons(column: pd.Series, table: pd.DataFrame, entry: Entry, kind: str) -> pd.Series:
    """Gaps get back the codes that the same program had for them, declared as missing."""
    reasons = entry.reasons if (kind == "sav") == bool(entry.ranges) else None
    if kind == "dta":
        tags = [*entry.labels, *([] if reasons is None else reasons.unique())]
        entry.ranges = sorted({tag for tag in tags if isinstance(tag, str)})
    if reasons is None or reasons.empty:
        return column
    rows = table[".id"] - 1 if ".id" in table else table.index.to_series()
    codes = rows.map(reasons.astype(object))
    gaps = (column.isna() | (column == "")) & codes.notna()
    if kind == "dta":  # to `mi import`, a value that is .a to .z is one that cannot be imputed
        gaps = gaps.groupby(rows.to_numpy()).transform("all")
    filled = column.astype(object).mask(gaps, codes)
    return filled.astype(column.dtype) if kind == "sav" else filled
