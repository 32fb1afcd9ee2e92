"""From a grid of text cells to a table: the header, and the rows and columns that are not data."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice

import pandas as pd

from robust2.common import limits
from robust2.common.errors import InputError, listing, warn
from robust2.files.delimited import Record
from robust2.inputs.numerals import is_number

_SAMPLE_ROWS = 200
_CHUNK_CELLS = 200_000  # held as Python strings at a time
_MOST_FOOTNOTES = 10
_RULING = " \t\u00a0-=–"  # a row of nothing else is a rule, or an empty row of units
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|average|mean):?", re.IGNORECASE)
_ROW_NAMES = re.compile(r"|Unnamed: 0|\.\.\.1|rownames|row\.names")


def read_grid(records: Iterable[Record]) -> tuple[pd.DataFrame, list[str]]:
    """A table of text, indexed by line, and notes on what was passed over."""
    rest = dropwhile(lambda record: not _filled(record[1]), records)
    sample = []
    for record in islice(rest, _SAMPLE_ROWS):
        limits.check_size("The table", 1, len(record[1]))
        sample.append(record)
    if not sample:
        raise InputError("It is empty.")
    place = _find_header([cells for _, cells in sample])
    (line, names), sample = sample[place], sample[place + 1 :]
    notes = [f"Line {line} names the columns; the lines above it were passed over."] * (place > 0)
    names = [name.strip() for name in names]
    if all(is_number(name) for name in names if name):
        raise InputError(
            f"Line {line} holds numbers where the columns' names should be. Add a line of names, "
            "or name the `separator`."
        )
    if _lacks_a_name_for_row_names(names, [cells for _, cells in sample if _filled(cells)]):
        names = ["", *names]

    table = _collect(_data_rows(chain(sample, rest), names, notes), len(names))
    return _named(_without_footer(table, notes), names, notes), notes


def _filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _find_header(rows: list[list[str]]) -> int:
    """The first row that is neither a short title, nor a heading over a fuller row of names."""
    width = sorted(map(_filled, rows))[len(rows) * 9 // 10]
    for place, cells in enumerate(rows):
        following = next((row for row in rows[place + 1 :] if _filled(row)), [])
        names_follow = not any(is_number(cell.strip()) for cell in following)
        comment = bool(cells) and cells[0].startswith("#") and len(cells) != len(following)
        if not _filled(cells) or comment:
            continue
        if _filled(cells) >= width or (not names_follow and 2 * _filled(cells) >= width):
            return place
        numbers_below = any(is_number(cell.strip()) for row in rows[place + 2 :] for cell in row)
        if 2 * _filled(cells) > width and not (numbers_below and _filled(following) >= width):
            return place
    return 0


def _lacks_a_name_for_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """As R's write.table writes: every row has one cell more, and the first cells all differ."""
    longer = bool(rows) and all(len(cells) == len(names) + 1 for cells in rows)
    if not longer or not any(cells[-1].strip() for cells in rows):
        return False
    # One column with decimal commas would look the same, but for its rows being numbered.
    first = [cells[0] for cells in rows]
    numbered = first == [str(number) for number in range(1, len(rows) + 1)]
    return numbered or (len(set(first)) == len(rows) and len(names) > 1)


def _data_rows(records: Iterable[Record], names: list[str], notes: list[str]) -> Iterator[Record]:
    """Rows as wide as the header. One cell of text may be a footnote, if no data follow."""
    width, empty, repeats = len(names), 0, 0
    last_blank: list[Record] = []
    footnote = None
    for line, cells in records:
        if not "".join(cells).strip(_RULING if width > 1 else None):
            last_blank.append((line, [""]))
            continue
        if cells[0].lstrip("\ufeff ") == names[0] and [c.strip() for c in cells[1:]] == names[1:]:
            repeats += 1
            continue
        if len(cells) < width and _filled(cells) == 1 and not is_number("".join(cells).strip()):
            footnote = footnote or line
            continue
        if footnote or len(cells) < width or _filled(cells[width:]):
            found = "too few" if footnote else len(cells)
            raise InputError(
                f"Line {footnote or line} has {found} cells, but there are {width} columns. Mend "
                "that line; a cell that holds the separator needs quotation marks."
            )
        if width == 1:  # with one column, an empty line is a missing value
            yield from last_blank
        else:
            empty += len(last_blank)
        last_blank.clear()
        yield line, cells[:width]
    notes += [f"{empty:,} empty rows were left out."] * (empty > 0)
    notes += [f"{repeats:,} repeats of the header were left out."] * (repeats > 0)
    if footnote:
        notes.append(warn(f"The text from line {footnote} on is not a row, and was left out."))


def _collect(rows: Iterator[Record], width: int) -> pd.DataFrame:
    chunks, count = [], 0
    while chunk := list(islice(rows, _CHUNK_CELLS // width)):
        count += len(chunk)
        limits.check_size("The table", count, width, "Take a sample, or keep fewer columns.")
        lines, cells = zip(*chunk, strict=True)
        chunks.append(pd.DataFrame(list(cells), pd.Index(lines, name="line"), dtype="string"))
    if not chunks:
        raise InputError("It has names but no rows of data.")
    return pd.concat(chunks)


def _without_footer(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out text below the data, and refuse a row of totals."""
    tail = table.iloc[-_MOST_FOOTNOTES - 1 :].map(str.strip)
    kept = len(tail)
    while kept > 1 and table.shape[1] > 1 and _is_footnote(list(tail.iloc[kept - 1]), table):
        kept -= 1
    if kept < len(tail):
        notes.append(
            warn(f"The text from line {tail.index[kept]} on is not a row, and was left out.")
        )
    for place, cell in enumerate(tail.iloc[kept - 1]):
        if _SUMMARY.fullmatch(cell) and (table[place].str.strip() == cell).sum() == 1:
            raise InputError(
                f"Line {tail.index[kept - 1]} ({cell!r}) looks like a summary of the rows. "
                "Delete it."
            )
    return table.iloc[: len(table) - len(tail) + kept]


def _is_footnote(cells: list[str], table: pd.DataFrame) -> bool:
    """Words in the first cell alone, which no other row has."""
    first = cells[0]
    words = " " in first and not is_number(first) and (table[0].str.strip() == first).sum() == 1
    return words and _filled(cells) == 1


def _named(table: pd.DataFrame, names: list[str], notes: list[str]) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for place, name in enumerate(names):
        cells = table[place]
        if not name and (cells.str.strip() == "").all():
            continue
        if not columns and _ROW_NAMES.fullmatch(name) and cells.is_unique:
            notes.append("The first column holds row names, and was left out.")
            continue
        if not name:
            name = f"column_{place + 1}"
            notes.append(f"Column {place + 1} has no name, so it is called {name!r}.")
        if name in columns:
            raise InputError(f"Two columns are named {listing([name])}. Rename one.")
        columns[name] = cells
    return pd.DataFrame(columns)
