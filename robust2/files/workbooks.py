"""An Excel sheet as a grid of text cells."""

import datetime
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from robust2.common.errors import InputError, check_choice, listing
from robust2.files.delimited import Record
from robust2.files.packed import check_unpacked
from robust2.files.values import text_of
from robust2.inputs.numerals import is_number, is_word

Table = TypeVar("Table")
Block = tuple[int, int, int, int]  # merged cells: a range of rows, then a range of columns
_SAMPLE_ROWS = 200
_MERGED = "The value of a merged cell was given to each cell that it covers."


def choose_table(tables: Mapping[str, Table], sheet: str | None) -> Table:
    if sheet is not None:
        check_choice("sheet", sheet, tables)
        return tables[sheet]
    if not tables:
        raise InputError("It holds no table.")
    if len(tables) > 1:
        raise InputError(f"It holds several tables: {listing(tables)}. Name one as `sheet`.")
    return next(iter(tables.values()))


def _choose_sheet(sheets: Mapping[str, Iterable[Any]], sheet: str | None, notes: list[str]) -> str:
    """Given each sheet's rows of values. One column of words, such as a "Read me", is no table."""
    used, tables = [], []
    for name, rows in sheets.items():
        given = ([v for v in row if v not in (None, "")] for row in rows)
        if head := list(islice(filter(None, given), _SAMPLE_ROWS)):
            used.append(name)
            if any(len(row) > 1 or not is_word(str(row[0])) for row in head):
                tables.append(name)
    if sheet is None and len(tables) == 1 < len(used):
        notes.append(f"The sheet {tables[0]!r} was read; the others have only lines of text.")
        return tables[0]
    return choose_table({name: name for name in used}, sheet)


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        # A fourth decimal keeps a true number from being mistaken for a thousands mark.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, str):  # Excel's own codes for a carriage return and an underscore
        return re.sub("_x(000D|005F)_", lambda code: chr(int(code[1], 16)), value)
    return "" if value is None else text_of(value)


def holds_dates(cells: pd.Series) -> bool:
    """Whether a column has nothing but what `_text` makes of dates."""
    given = cells[cells.fillna("") != ""]
    return len(given) > 0 and bool(given.str.fullmatch(r"\d{4}-\d\d-\d\d( [\d:.]{8,})?").all())


def _records(
    rows: Iterable[Iterable[Any]], merged: list[Block], notes: list[str]
) -> Iterator[Record]:
    """Rows of one width, as far as the first rows show it. A sheet stores no empty cells."""
    rest = _unmerged(rows, merged, notes)
    head = list(islice(rest, _SAMPLE_ROWS))
    width = max(map(len, head), default=0)
    for line, cells in enumerate(chain(head, rest), start=1):
        width = max(width, len(cells))
        yield line, cells + [""] * (width - len(cells))


def _unmerged(
    rows: Iterable[Iterable[Any]], merged: list[Block], notes: list[str]
) -> Iterator[list[str]]:
    """A merged cell's value belongs to each of its rows. A heading is not spread across."""
    waiting = sorted(merged, reverse=True)
    begun: list[tuple[Block, str]] = []
    for line, row in enumerate(rows):
        cells = [_text(value) for value in row]
        while waiting and waiting[-1][0] <= line:
            block = waiting.pop()
            begun.append((block, cells[block[2]] if block[2] < len(cells) else ""))
        begun = [(block, value) for block, value in begun if line < block[1] and value]
        for (top, _, left, right), value in begun:
            of_data = any(map(is_number, cells[:left] + cells[right:]))
            end = right if of_data else left + 1
            cells += [""] * (end - len(cells))
            cells[left:end] = [value] * (end - left)
            if of_data and (line > top or end > left + 1) and _MERGED not in notes:
                notes.append(_MERGED)
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def xlsx_records(path: Path, sheet: str | None, notes: list[str]) -> Iterator[Record]:
    import openpyxl
    from openpyxl.reader.excel import ExcelReader

    with path.open("rb") as first, path.open("rb") as second:
        reader = ExcelReader(first, read_only=True)
        reader.read()
        book = reader.wb
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record them wrongly, which would cut rows off
        chosen = book[_choose_sheet({s.title: s.values for s in book.worksheets}, sheet, notes)]
        results = openpyxl.load_workbook(second, read_only=True, data_only=True)[chosen.title]
        results.reset_dimensions()
        parts = {page.name: link.target for page, link in reader.parser.find_sheets()}
        with reader.archive.open(parts[chosen.title]) as source:
            merged = _merged_cells(source)
        yield from _records(_with_results(chosen.iter_rows(), results.iter_rows()), merged, notes)


def _merged_cells(source: Any) -> list[Block]:
    """From the sheet's XML, since openpyxl gives them only if it holds every cell in memory."""
    from openpyxl.utils import range_boundaries

    found, text = set(), b""
    while chunk := source.read(2**22):
        check_unpacked(source.tell())
        text = text[-100:] + chunk
        found.update(re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)[\"']", text))
    corners = (range_boundaries(name.decode()) for name in found)
    return [(top - 1, bottom, left - 1, right) for left, top, right, bottom in corners]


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


def xls_records(path: Path, sheet: str | None, notes: list[str]) -> Iterator[Record]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if re.search(r"(?i)\[(h+|m+|s+)\]", style):  # elapsed time
                return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO()) as book:
        sheets = {s.name: map(s.row_values, range(s.nrows)) for s in book.sheets()}
        chosen = book.sheet_by_name(_choose_sheet(sheets, sheet, notes))
        rows = (map(value, row) for row in chosen.get_rows())
        yield from _records(rows, chosen.merged_cells, notes)
