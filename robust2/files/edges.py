"""Rows at a table's edges that may not be data: units, notes and totals.

None is left out on a guess, since a nonrespondent's row looks much the same. Each check raises
`InputError` with the line, and with the option for each reading.
"""

import re
from collections.abc import Collection
from itertools import compress

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.files.headers import Row, as_lists, filled
from robust2.files.tables import TextTable
from robust2.inputs.numerals import is_number, is_word, looks_numeric

_HEADER_ROWS = 5  # the most that are suspected
_FOOTER_ROWS = 10
_SAMPLE_ROWS = 30  # that show what a column holds
_SENTENCE = re.compile(r"(?:\S+ ){4}|(?i:notes?|sources?)\b")  # more words than a name has
_DASHES = re.compile("[-–]+")
_TOTAL = re.compile(r"(?i)(?:grand )?totals?:?")
_SUM = re.compile(r"(?i)^$|\b(?:(?:sub)?totals?|sum)\b")  # a total's label, if it has one
_SUBTOTAL = "[Tt]otal|TOTAL"
_MIDDLE = re.compile(r"(?i)(?:average|mean|median):?")
# A sum can be met by chance, as by the doses 10, 20, 30, 40 and 100. Not so with this many:
_SURE_TERMS = 8
_SURE_DIGITS = 5
_KEEP = "If it is data, give `footer=0`."


def check_first_rows(table: TextTable, text: Collection[str]) -> None:
    """Ask about units, questions or subheadings under the names."""
    cells = table.cells
    rows = as_lists(cells.head(_SAMPLE_ROWS))
    numeric = _numeric_columns(cells, rows[min(_HEADER_ROWS, len(rows) // 2) :], text)
    count = 0
    for row in rows[:_HEADER_ROWS]:
        named = dict(zip(cells, row, strict=True))
        merged_down = any(map(str.__eq__, cells, row))
        if not merged_down and (not numeric or any(is_number(named[name]) for name in numeric)):
            break
        strays = _stray_words(named, cells)
        units = numeric & strays.keys() or len(set(strays.values())) < len(strays)
        no_units = _DASHES.fullmatch("".join(row))
        subheadings = table.unnamed and all(map(named.get, table.unnamed))
        if not (units or (not count and (no_units or subheadings))):
            break
        count += 1
    if count:
        raise InputError(
            f"Line {cells.index[count - 1]} {_shown(rows[count - 1])} looks like part of the "
            f"header. If it is, give `header={count + 1}`. If it is data, give `header=1`, and any "
            "word that stands for a gap as `missing`."
        )


def check_last_rows(table: TextTable, text: Collection[str]) -> None:
    """Ask about a line of notes, or one that calls itself the total."""
    cells = table.cells
    sample = cells.tail(_SAMPLE_ROWS)
    rows = as_lists(sample)
    end = len(rows)  # of the rows that are full enough to be data
    while end > max(len(rows) - _FOOTER_ROWS, 1) and 2 * filled(rows[end - 1]) <= cells.shape[1]:
        end -= 1
    data = rows[:end]
    labels = cells.iloc[:, 0]

    def is_total(row: Row) -> bool:
        is_long = len(rows) > _FOOTER_ROWS  # so that a level would hardly occur just once
        return is_long and bool(_TOTAL.fullmatch(row[0])) and _is_once(row[0], labels)

    def is_note(row: Row, line: int) -> bool:
        stands_apart = line - 1 not in table.lines
        is_sentence = _SENTENCE.match(row[0]) and not any(_SENTENCE.match(r[0]) for r in data)
        strays = _stray_words(dict(zip(cells, row, strict=True)), cells)
        among_numbers = _numeric_columns(cells, data, text).intersection(strays)
        return bool(stands_apart or is_sentence or among_numbers)

    for place in range(end - 1, len(rows)):
        row = rows[place]
        line = sample.index[place]
        if is_total(row) or (place >= end and is_note(row, line)):
            raise InputError(
                f"Line {line} {_shown(row)} looks like a note or a summary of the rows. If the "
                f"data end above it, give {table.footer_from(line)}. {_KEEP}"
            )


def _numeric_columns(cells: pd.DataFrame, rows: list[Row], text: Collection[str]) -> set[str]:
    columns = zip(*rows, strict=True)
    return set(compress(cells, map(looks_numeric, columns))).difference(text)


def _is_once(cell: str, column: pd.Series) -> bool:
    return column.eq(cell).sum() == 1


def _stray_words(row: dict[str, str], cells: pd.DataFrame) -> dict[str, str]:
    """By column, the row's words that no other row has there."""
    return {n: word for n, word in row.items() if is_word(word) and _is_once(word, cells[n])}


def _shown(row: Row) -> str:
    return f"({', '.join(filter(None, row))[:60]!r})"


def check_totals(table: TextTable, typed: pd.DataFrame) -> None:
    """Ask about a row whose numbers sum up other rows, whatever it is called."""
    numbers = typed.select_dtypes("number", exclude="timedelta")
    values = numbers.to_numpy(np.float64, na_value=np.nan)  # rows by columns
    cells = table.cells
    labels = cells.iloc[:, 0].fillna("")
    worded = cells.columns[:2].difference(numbers.columns)
    subtotals = [cells[name].str.contains(_SUBTOTAL, na=False).argmax() for name in worded]
    last = range(len(values))[-3:]
    for row in [*filter(None, subtotals), *last, 0]:
        others = values[:row] if row else values[1:]
        label = labels.iat[row]
        given = np.flatnonzero(np.isfinite(values[row]))
        sums = [at for at in given if _sums_up(values[row, at], others[:, at], label)]
        if sums and 2 * len(sums) >= len(given):
            line = cells.index[row]
            way_out = f", or give {table.footer_from(line)}" if row in last else ""
            raise InputError(
                f"Line {line} looks like a summary of the rows: in {numbers.columns[sums[0]]!r}, "
                f"{values[row, sums[0]]:.15g} is their total or mean. Delete it{way_out}. {_KEEP}"
            )


def _sums_up(value: float, column: Floats, label: str) -> bool:
    """Whether it is the column's total or mean, and not by chance. `label` is its row's."""
    column = column[np.isfinite(column)]
    if len(column) < 3:
        return False
    whole, _, decimals = np.format_float_positional(abs(value), trim="-").partition(".")
    rounding = max(0.51 * 10.0 ** -len(decimals), 1e-9 * abs(value))
    if _MIDDLE.fullmatch(label):
        return any(abs(value - middle) <= rounding for middle in (column.mean(), np.median(column)))
    if abs(value - column.sum()) <= min(rounding, 1e-3 * abs(value)):
        excess = abs(value) / (np.abs(column).max() or 1)
        terms = np.count_nonzero(column)
        many_terms = terms >= _SURE_TERMS and excess > 2
        many_digits = len((whole + decimals).strip("0")) >= _SURE_DIGITS
        labelled = excess > 1 and _SUM.search(label)
        return bool(terms >= 3 and (many_terms or many_digits or labelled))
    if abs(value - column.mean()) > rounding or value in column:
        return False
    has_extra_decimals = len(decimals) > 1 and np.all(column.round(len(decimals) - 1) == column)
    return bool(rounding < 1e-6 * column.std() or has_extra_decimals)
