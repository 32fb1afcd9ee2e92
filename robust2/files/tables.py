"""The table in a grid of text cells. Only what cannot be data is left out."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow
from pyarrow import compute

from robust2.common import limits
from robust2.common.arrays import Bools, Ints
from robust2.common.errors import InputError
from robust2.files.grids import Row, TextGrid
from robust2.files.headers import FIXED_WIDTH, Layout, find_header
from robust2.files.values import unescape

_ROW_NAMES = {"", "Unnamed: 0", "...1", "rownames", "row.names"}
_FOOTNOTE = re.compile(r"(?i)(?:data )?(?:sources?|notes?) ?:|[*#]+ |```$")
_RULING = "-=–"
_BLANKS = f"{_RULING} \t\u00a0\u3000"
_DASH_LENGTHS = (1, 2)  # of dashes that stand for a missing value: a ruled line is longer


@dataclass(frozen=True)
class TextTable:
    grid: TextGrid  # of the data alone, with the columns' names
    unnamed: list[str]  # the columns that the header has no name for
    lines: Ints  # all of the file's that have content

    def footer_from(self, line: int) -> str:
        """The option that leaves out this line and those after it."""
        return f"`footer={np.sum(self.lines >= line)}`"


def find_table(grid: TextGrid, layout: Layout, notes: list[str]) -> TextTable:
    content = grid.without(_seem_blank(grid), _is_blank)
    body = content[: -layout.footer if layout.footer else None]
    if not body.cells:
        raise InputError("`skip` and `footer` leave nothing of it, or it is empty.")
    names, above = find_header(body, layout, notes)
    header = body[:above][-1:]
    body = body[above:]
    if layout.footer is None:
        body = _without_footnotes(body, notes)
    if not body.cells:
        raise InputError("It has names but no rows of data.")

    first, last = grid.lines.searchsorted([header.lines[0], body.lines[-1]], "right")
    if len(names) == 1:  # then an empty line is a missing value
        body = grid[first:last]
    body = _without_repeats(body, *header.rows())
    if count := last - first - len(body.lines):
        notes.append(f"{count:,} rows were empty or repeated the header, and were left out.")
    if _lacks_a_name_for_row_names(names, body):
        names = ["", *names]
    limits.check_size("The table", len(body.lines), len(names))

    table = TextTable(*_named(body, names, notes), content.lines)
    wrong = body.widths < len(names)
    for extra in range(len(names), body.cells.num_columns):
        wrong |= body.column(extra).ne("").to_numpy(bool)
    if wrong.any():
        row = wrong.argmax()
        line = body.lines[row]
        raise InputError(
            f"Line {line} has {body.widths[row]} cells, but there are {len(names)} columns. "
            "Correct that line; a cell that holds the separator needs quotation marks. If the "
            f"data end above it, give {table.footer_from(line)}. {FIXED_WIDTH}"
        )
    return table


def _seem_blank(grid: TextGrid) -> Bools:
    """Column by column, until no row is left. In most tables that is after one or two."""
    suspects = np.ones(len(grid.lines), bool)
    for cells in grid.cells.columns:
        if not suspects.any():
            break
        trimmed = compute.utf8_trim(cells.filter(suspects), _BLANKS)
        suspects[suspects] = compute.equal(trimmed, "")
    return suspects


def _is_blank(row: Row) -> bool:
    """Whether it is empty or ruled."""
    return not "".join(row).strip(_RULING) and max(map(len, row)) not in _DASH_LENGTHS


def _without_footnotes(body: TextGrid, notes: list[str]) -> TextGrid:
    """Last lines of one cell that call themselves notes, such as "Source: ..."."""
    while body.cells:
        [[first, *rest]] = body[-1:].rows()
        if any(rest) or not _FOOTNOTE.match(first):
            break
        notes.append(f"Line {body.lines[-1]} is a note, and was left out: {first[:60]!r}.")
        body = body[:-1]
    return body


def _without_repeats(body: TextGrid, header: Row) -> TextGrid:
    """Files that were joined repeat their header, perhaps after a byte order mark."""
    place = header.index(max(header, key=len))  # the name that data are least likely to hold
    suspects = compute.match_substring(body.cells[place], header[place])
    return body.without(suspects, lambda row: [row[0].lstrip("\ufeff"), *row[1:]] == header)


def _lacks_a_name_for_row_names(names: Row, body: TextGrid) -> bool:
    """As R's write.table writes: every row has one cell more, and the first cells all differ."""
    width = len(names)
    if (body.widths <= width).any() or body.column(width).eq("").all():
        return False
    first = body.column(0)
    # One column with decimal commas would look the same, but for its rows being numbered.
    is_numbered = all(cell == str(number) for number, cell in enumerate(first, 1))
    return is_numbered or (first.is_unique and width > 1)


def _named(body: TextGrid, names: Row, notes: list[str]) -> tuple[TextGrid, list[str]]:
    """Without empty columns and row names. Also returns the names that had to be made up."""
    columns: dict[str, pyarrow.ChunkedArray] = {}
    unnamed = []
    for place, name in enumerate(names):
        if not name and body.column(place).eq("").all():
            continue
        if not columns and name in _ROW_NAMES and body.column(place).is_unique:
            notes.append("The first column holds row names, and was left out.")
            continue
        if not name:
            name = f"column_{place + 1}"
            name += "_" * (name in names)
            unnamed.append(name)
        columns[unescape(name)] = body.cells[place]
    return replace(body, cells=pyarrow.table(columns)), unnamed
