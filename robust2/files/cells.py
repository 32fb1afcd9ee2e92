"""Columns of text from a file, given their types."""

from collections.abc import Collection

import pandas as pd

from robust2.common.errors import InputError
from robust2.files.values import unescape
from robust2.inputs.numerals import (
    Numerals,
    all_match,
    examples,
    longest_list,
    mask_missing,
    read_numerals,
)
from robust2.inputs.texts import passes_a_day, read_durations

_ADVICE = (
    "Correct them, give them as `missing`, or list the column under `text`. Rows that are not "
    "data can be counted in `header` or `footer`."
)


def type_columns(
    table: pd.DataFrame,
    text: Collection[str],
    decimal: str | None,
    usual_decimal: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """`usual_decimal` reads a point such as 1.234 if nothing else in the file settles it."""
    categories = list(text)
    columns = {}
    numerals = {}
    pairs = []  # columns of cells such as 1,2, which may be a number or two choices
    for name, cells in table.items():
        columns[name] = cells.mask(cells == "") if name in text else mask_missing(cells)
        if name in text:
            continue
        choices = longest_list(columns[name])
        if choices > 2:
            categories.append(name)
        elif choices == 2 and decimal != ",":
            pairs.append(name)
        elif found := read_numerals(columns[name], _ADVICE, decimal):
            numerals[name] = found

    marks = {column.decimals for column in numerals.values()}  # as each column allows them
    has_points = decimal == "." or "." in marks or (usual_decimal and ".," in marks)
    if "," in marks or not (has_points or usual_decimal):
        numerals |= {name: Numerals(columns[name], ",") for name in pairs}
    elif has_points:
        categories += pairs
    elif pairs:
        cells = columns[pairs[0]]
        raise InputError(
            f"In {cells.name!r}, {examples(cells[cells.str.contains(',', na=False)], 1)} could "
            "have a decimal comma or be a list of choices. Give `decimal=','`, or list the column "
            "under `text`."
        )

    settled = {column.decimals for column in numerals.values()} & {".", ","}
    if decimal is None and len(settled) == 1:
        [decimal] = settled
    for name, cells in columns.items():
        if name in numerals and not numerals[name].are_codes:
            columns[name] = _numbers(numerals[name], decimal, usual_decimal)
            notes += numerals[name].notes()
        else:
            columns[name] = _as_text(cells) if name in text else _not_numbers(cells)
    typed = pd.DataFrame(columns, copy=False).reset_index(drop=True)
    typed[categories] = typed[categories].astype("category")
    return typed


def _as_text(cells: pd.Series) -> pd.Series:
    escaped = cells.str.startswith("'", na=False)
    if escaped.any():
        cells = cells.mask(escaped, cells[escaped].map(unescape))
    text = cells.astype("str")  # under pandas 2, that spells out the gaps
    return text.where(cells.notna()) if text.dtype == object else text


def _not_numbers(cells: pd.Series) -> pd.Series:
    if all_match(cells, "(?i:true|false)"):
        return cells.str.lower().eq("true").astype("boolean" if cells.hasnans else bool)
    durations = read_durations(cells) if all_match(cells, ".*:.*") else None
    return durations if durations is not None and passes_a_day(durations) else _as_text(cells)


def _numbers(numerals: Numerals, decimal: str | None, usual_decimal: str | None) -> pd.Series:
    doubtful = numerals.doubtful
    if decimal is None and len(doubtful) and (usual_decimal is None or "," in doubtful.iloc[0]):
        raise InputError(
            f"In {numerals.cells.name!r}, {examples(doubtful, 1)} could have a decimal mark or a "
            "thousands mark. Name the `decimal` mark: '.' or ','."
        )
    return numerals.values(decimal or ".")
