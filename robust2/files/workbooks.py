"""An Excel sheet as a grid of text cells."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from robust2.common.errors import InputError, check_choice, listing
from robust2.files.delimited import Record

Table = TypeVar("Table")


def choose_table(tables: Mapping[str, Table], sheet: str | None) -> Table:
    if sheet is not None:
        check_choice("sheet", sheet, tables)
        return tables[sheet]
    if not tables:
        raise InputError("It holds no table.")
    if len(tables) > 1:
        raise InputError(f"It holds several tables: {listing(tables)}. Name one as `sheet`.")
    return next(iter(tables.values()))


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        # A fourth decimal keeps a true number from being mistaken for a thousands mark.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _records(rows: Iterable[Iterable[Any]]) -> Iterator[Record]:
    """A sheet's rows are as wide as its widest so far; only the cells with content are stored."""
    width = 0
    for line, row in enumerate(rows, start=1):
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        yield line, cells + [""] * (width - len(cells))


def xlsx_records(path: Path, sheet: str | None) -> Iterator[Record]:
    import openpyxl

    with path.open("rb") as first, path.open("rb") as second:
        book = openpyxl.load_workbook(first, read_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record them wrongly, which would cut rows off
        used = {s.title: s for s in book.worksheets if any(map(any, s.iter_rows(values_only=True)))}
        chosen = choose_table(used, sheet)
        results = openpyxl.load_workbook(second, read_only=True, data_only=True)[chosen.title]
        results.reset_dimensions()
        yield from _records(_with_results(chosen.iter_rows(), results.iter_rows()))


def _with_results(rows: Iterable[Any], results: Iterator[Any]) -> Iterator[list[Any]]:
    """Formulas give way to their stored results. One never calculated stays, to be refused."""
    behind = 0
    for row in rows:
        behind += 1
        values = [cell.value for cell in row]
        if any(cell.data_type == "f" for cell in row):
            *_, stored = (next(results) for _ in range(behind))
            behind = 0
            # A formula whose result is empty text is stored with no value, but with text's type.
            values = [
                old if new.value is None and new.data_type == "n" else new.value
                for old, new in zip(values, stored, strict=True)
            ]
        yield values


def xls_records(path: Path, sheet: str | None) -> Iterator[Record]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with xlrd.open_workbook(path) as book:
        chosen = choose_table({s.name: s for s in book.sheets() if s.nrows}, sheet)
        yield from _records(map(value, row) for row in chosen.get_rows())
