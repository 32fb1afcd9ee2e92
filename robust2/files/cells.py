"""Columns of text from a file, given their types."""

from collections.abc import Collection, Mapping

import pandas as pd

from robust2.common.errors import InputError
from robust2.files.spreadsheets import map_text, unescape
from robust2.inputs.numerals import (
    Numerals,
    blank_missing,
    examples,
    read_numerals,
    settled_decimal,
)

_ADVICE = "Correct them, give them as `missing`, or list the column under `text`."
_TRUTHS = {"true": True, "false": False}


def type_columns(
    table: pd.DataFrame,
    missing: Mapping[str, list[str]],
    text: Collection[str],
    decimal: str | None,
    usual_decimal: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    """`usual_decimal` reads a point such as 1.234 if nothing else in the file settles it."""
    columns, numerals, notes = {}, {}, []
    for name in table.columns:
        cells = table[name].str.strip()
        cells = cells.mask(cells.str.lower().isin([code.lower() for code in missing[name]]))
        columns[name] = cells.mask(cells == "") if name in text else blank_missing(cells)
        if name not in text and (found := read_numerals(columns[name], _ADVICE, decimal)):
            numerals[name] = found

    decimal = decimal or settled_decimal(numerals.values())
    for name, cells in columns.items():
        if name in numerals and not numerals[name].are_codes:
            columns[name] = _numbers(numerals[name], decimal, usual_decimal)
            if unit := numerals[name].unit:
                notes.append(f"{name!r} was read as numbers, without its {unit!r}.")
        elif name not in text and cells.dropna().str.lower().isin(_TRUTHS).all():
            truths = cells.str.lower().map(_TRUTHS)
            columns[name] = truths.astype("boolean" if cells.hasnans else bool)
        else:
            columns[name] = cells.astype("str").where(cells.notna())
    typed = map_text(pd.DataFrame(columns), unescape)
    return typed.astype(dict.fromkeys(text, "category")).reset_index(drop=True), notes


def _numbers(numerals: Numerals, decimal: str | None, usual_decimal: str | None) -> pd.Series:
    doubtful = numerals.doubtful
    if decimal is None and len(doubtful) and (usual_decimal is None or "," in doubtful.iloc[0]):
        raise InputError(
            f"In {numerals.cells.name!r}, {examples(doubtful, 1)} could have a decimal mark or a "
            "thousands mark. Name the `decimal` mark: '.' or ','."
        )
    return numerals.values(decimal or ".")
