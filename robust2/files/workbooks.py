"""An Excel sheet as a grid of text cells."""

import datetime
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow

from robust2.common import limits
from robust2.common.errors import InputError, check_choice, listing
from robust2.files.disk import check_unpacked
from robust2.files.grids import TextGrid
from robust2.files.values import text_of
from robust2.inputs.numerals import is_number, is_word

Table = TypeVar("Table")
# A formula with no stored result. One whose result is empty text has the type "str".
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>([^<]*)</f>(?:<v ?/>|<v></v>|</c>)')


def choose_table(tables: Mapping[str, Table], sheet: str | None) -> Table:
    if sheet is not None:
        check_choice("sheet", sheet, tables)
        return tables[sheet]
    if not tables:
        raise InputError("It holds no table.")
    if len(tables) > 1:
        raise InputError(f"It holds several tables: {listing(tables)}. Name one as `sheet`.")
    [table] = tables.values()
    return table


def read_grid(path: Path, sheet: str | None) -> TextGrid:
    """An error is its text, such as #DIV/0!."""
    import python_calamine

    uncalculated = _uncalculated(path)
    with path.open("rb") as file:
        book = python_calamine.load_workbook(file)
    sheets = {
        name: book.get_sheet_by_name(name, load_merged_cells=True)
        for name in book.sheet_names
        if sheet not in book.sheet_names or name == sheet
    }
    used = {name: cells for name, cells in sheets.items() if cells.height}
    tables = {name: cells for name, cells in used.items() if not _is_remarks(cells)}
    chosen = choose_table(sheets if sheet else tables or used, sheet)
    if not chosen.height:
        raise InputError("That sheet is empty.")
    if formula := uncalculated.get(book.sheet_names.index(chosen.name) + 1):
        raise InputError(
            f"The formula ={formula[2].decode()} in cell {formula[1].decode()} has no stored "
            "result. Open the workbook in a spreadsheet program, and save it again."
        )
    limits.check_size("The table", chosen.height - 1, chosen.width)
    rows = chosen.to_python(skip_empty_area=False, preserve_errors=True)
    cells = np.array([list(map(_text, row)) for row in rows], object)
    for (top, left), (bottom, right) in chosen.merged_cell_ranges:
        covered = cells[top : bottom + 1]  # the rows that it covers, whole
        beside = [*covered[:, :left].flat, *covered[:, right + 1 :].flat]
        last = right if any(map(is_number, beside)) else left  # a heading is not spread sideways
        covered[:, left : last + 1] = covered[:1, left : left + 1]
    height, width = cells.shape
    table = pyarrow.table({f"f{place}": column for place, column in enumerate(cells.T)})
    return TextGrid(table, np.arange(height) + 1, np.full(height, width))


def _uncalculated(path: Path) -> dict[int, re.Match[bytes] | None]:
    """By each sheet's number, such a formula. calamine would return it as an empty cell."""
    formulas = {}
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.filelist))
        for name in archive.namelist():
            if number := re.fullmatch(r"xl/worksheets/sheet(\d+)\.xml", name):
                formulas[int(number[1])] = _UNCALCULATED.search(archive.read(name))
    return formulas


def _is_remarks(sheet: Any) -> bool:
    """Whether no line has more than one cell of words, as in a "Read me"."""
    lines = ([str(cell) for cell in row if cell != ""] for row in sheet.iter_rows())
    return all(len(cells) <= 1 and all(map(is_word, cells)) for cells in lines)


def _text(value: Any) -> str:
    match value:
        case str():
            return value.strip()
        case float():
            text = repr(value).removesuffix(".0") if abs(value) < 1e15 else f"{value:.16e}"
            # A fourth decimal keeps a true number from being mistaken for a thousands mark.
            return f"{text}0" if text[-4:-3] == "." else text
        case datetime.datetime():
            return str(value).removesuffix(" 00:00:00")
    return getattr(value, "value", None) or text_of(value)
