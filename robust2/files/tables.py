"""From a grid of text cells to a table. Only what cannot be data is left out."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow

from robust2.common import limits
from robust2.common.errors import InputError
from robust2.files.headers import FIXED_WIDTH, Layout, Row, as_lists, find_header
from robust2.files.values import unescape

_ROW_NAMES = {"", "Unnamed: 0", "...1", "rownames", "row.names"}
_FOOTNOTE = re.compile(r"(?i)(?:data )?(?:sources?|notes?) ?:|[*#]+ |```$")
_RULING = "-=–"
_DASH_LENGTHS = (1, 2)  # of dashes that stand for a missing value: a ruled line is longer


@dataclass
class TextTable:
    cells: pd.DataFrame  # indexed by line, with "" in an empty cell
    unnamed: list[str]  # the columns that the header has no name for
    lines: pd.Index  # all of the file's that have content

    def footer_from(self, line: int) -> str:
        """The option that leaves out this line and those after it."""
        return f"`footer={np.sum(self.lines >= line)}`"


def find_table(grid: pd.DataFrame, layout: Layout, notes: list[str]) -> TextTable:
    grid = grid.loc[(layout.skip or 0) + 1 :]
    suspects = grid[0].str.strip(_RULING) == ""
    if grid.shape[1] > 1 and suspects.any():  # the first column may just have many gaps
        suspects &= grid[1].fillna("").str.strip(_RULING) == ""
    content = _without(grid, suspects, _is_blank)
    rows = content.head(-layout.footer) if layout.footer else content
    if rows.empty:
        raise InputError("`skip` and `footer` leave nothing of it, or it is empty.")
    names, line = find_header(rows, layout, notes)
    header = as_lists(rows.loc[line:line])[0]
    rows = rows.loc[line + 1 :]
    if layout.footer is None:
        rows = _without_footnotes(rows, notes)
    if rows.empty:
        raise InputError("It has names but no rows of data.")

    spanned = grid.loc[line + 1 : rows.index[-1]]
    if len(names) == 1:  # then an empty line is a missing value
        rows = spanned
    suspects = rows[0].str.endswith(header[0])  # after a byte order mark, if files were joined
    rows = _without(rows, suspects, lambda row: [row[0].lstrip("\ufeff"), *row[1:]] == header)
    if len(rows) < len(spanned):
        count = len(spanned) - len(rows)
        notes.append(f"{count:,} rows were empty or repeated the header, and were left out.")
    if _lacks_a_name_for_row_names(names, rows):
        names = ["", *names]
    limits.check_size("The table", len(rows), len(names))

    cells, unnamed = _named(rows, names, notes)
    table = TextTable(cells, unnamed, content.index)
    wrong = rows[len(names) - 1].isna()  # too short
    for _, extra in rows.iloc[:, len(names) :].items():
        wrong |= extra.fillna("") != ""
    if wrong.any():
        line = wrong.idxmax()
        raise InputError(
            f"Line {line} has {rows.loc[line].count()} cells, but there are {len(names)} columns. "
            "Correct that line; a cell that holds the separator needs quotation marks. If the "
            f"data end above it, give {table.footer_from(line)}. {FIXED_WIDTH}"
        )
    return table


def _without(grid: pd.DataFrame, suspects: pd.Series, test: Callable[[Row], bool]) -> pd.DataFrame:
    """Without the rows that pass the test. Only the `suspects` need to take it, which is slow."""
    if not suspects.any():
        return grid
    rows = grid[suspects]
    return grid.drop(list(compress(rows.index, map(test, as_lists(rows)))))


def _is_blank(row: Row) -> bool:
    """Whether it is empty or ruled."""
    return not "".join(row).strip(_RULING) and max(map(len, row)) not in _DASH_LENGTHS


def _without_footnotes(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Last lines of one cell that call themselves notes, such as "Source: ..."."""
    while len(rows):
        [[first, *rest]] = as_lists(rows.tail(1))
        if any(rest) or not _FOOTNOTE.match(first):
            break
        notes.append(f"Line {rows.index[-1]} is a note, and was left out: {first[:60]!r}.")
        rows = rows.head(-1)
    return rows


def _lacks_a_name_for_row_names(names: list[str], rows: pd.DataFrame) -> bool:
    """As R's write.table writes: every row has one cell more, and the first cells all differ."""
    extra = rows.get(len(names))
    if extra is None or extra.hasnans or extra.eq("").all():
        return False
    # One column with decimal commas would look the same, but for its rows being numbered.
    numbered = list(rows[0]) == [str(number + 1) for number in range(len(rows))]
    return numbered or (rows[0].is_unique and len(names) > 1)


def _named(
    rows: pd.DataFrame, names: list[str], notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    columns: dict[str, pd.Series] = {}
    unnamed = []
    for place, name in enumerate(names):
        cells = rows[place]
        if not name and cells.eq("").all():
            continue
        if not columns and name in _ROW_NAMES and cells.is_unique:
            notes.append("The first column holds row names, and was left out.")
            continue
        if not name:
            name = f"column_{place + 1}"
            name += "_" * (name in names)
            unnamed.append(name)
        columns[unescape(name)] = _copied(cells)
    return pd.DataFrame(columns, copy=False), unnamed


def _copied(cells: pd.Series) -> pd.Series:
    """Older versions of pyarrow, such as 17, garble a slice of text when cells of it are masked."""
    chunks = pyarrow.table([cells], ["cells"])["cells"].chunks
    return pd.Series(pd.arrays.ArrowStringArray(pyarrow.concat_arrays(chunks)), cells.index)
