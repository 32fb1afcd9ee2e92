"""A table as an Excel workbook, with every value as it was."""

import datetime
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common.errors import InputError, warn
from robust2.files.values import FORMULA, escape, past_floats, simplified

ROWS = 1_048_575  # under the row of names
_LARGEST = 10**15 - 1  # Excel keeps 15 digits
_LONGEST = 32_767
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CODED = re.compile("\r|_(?=x[0-9A-Fa-f]{4}_)")  # Excel writes these as _x000D_ and _x005F_


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        # openpyxl would keep 16 of a float's 17 digits, and take the text =1 for a formula.
        if not isinstance(value, float | str):
            return value
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        if FORMULA.match(made.value):
            made.quotePrefix = True  # so that it stays text when the cell is edited
        return made

    columns = [_values(name, column) for name, column in table.items()]
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    with path.open("wb") as file:
        for row in zip(*columns, strict=True):
            sheet.append([cell(value) for value in row])
        book.save(file)


def _values(name: Any, column: pd.Series) -> list[Any]:
    if past_floats(column, _LARGEST):
        warn(f"{name!r} has more digits than Excel keeps, so it is written as text.")
    column = simplified(column, _LARGEST)
    return [_value(v, name) for v in [name, *column.astype(object).where(column.notna(), None)]]


def _value(value: Any, name: Any) -> Any:
    if isinstance(value, datetime.date) and value.year <= 1900:  # before Excel's calendar is right
        return str(value)
    if not isinstance(value, str):
        return value
    if match := _FORBIDDEN.search(value):
        raise InputError(
            f"{name!r} holds the control character U+{ord(match[0]):04X}, which Excel forbids. "
            "Use .csv or .parquet."
        )
    text = _CODED.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(value, formulas=False))
    if len(text) > _LONGEST:
        raise InputError(
            f"{name!r} has text over Excel's limit of {_LONGEST:,} characters. "
            "Use .csv or .parquet."
        )
    return text
