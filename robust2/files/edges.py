"""Rows at a table's edges that may not be data: units, notes and totals.

None is left out on a guess, since a nonrespondent's row looks much the same. Each check raises
`InputError` with the line, and with the option for each reading. `frame` is the table's cells by
line, in which the codes given as `missing` are already gaps.
"""

import re
from collections.abc import Collection
from itertools import compress

import numpy as np
import pandas as pd
from pyarrow import compute

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.files.grids import Row, filled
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
_HALF_A_UNIT = 0.51  # of the last digit, by which a total may have been rounded
_KEEP = "If it is data, give `footer=0`."


def check_first_rows(table: TextTable, frame: pd.DataFrame, text: Collection[str]) -> None:
    """Ask about units, questions or subheadings under the names."""
    rows = table.grid[:_SAMPLE_ROWS].rows()
    numeric = _numeric_columns(frame, rows[min(_HEADER_ROWS, len(rows) // 2) :], text)
    count = 0
    for row in rows[:_HEADER_ROWS]:
        named = dict(zip(frame, row, strict=True))
        merged_down = any(map(str.__eq__, frame, row))
        if not merged_down and (not numeric or any(is_number(named[name]) for name in numeric)):
            break
        strays = _stray_words(row, frame)
        units = numeric & strays.keys() or len(set(strays.values())) < len(strays)
        no_units = _DASHES.fullmatch("".join(row))
        subheadings = table.unnamed and all(map(named.get, table.unnamed))
        if not (units or (not count and (no_units or subheadings))):
            break
        count += 1
    if count:
        raise InputError(
            f"Line {frame.index[count - 1]} {_shown(rows[count - 1])} looks like part of the "
            f"header. If it is, give `header={count + 1}`. If it is data, give `header=1`, and any "
            "word that stands for a gap as `missing`."
        )


def check_last_rows(table: TextTable, frame: pd.DataFrame, text: Collection[str]) -> None:
    """Ask about a line of notes, or one that calls itself the total."""
    sample = table.grid[-_SAMPLE_ROWS:]
    rows = sample.rows()
    end = len(rows)  # of the rows that are full enough to be data
    while end > max(len(rows) - _FOOTER_ROWS, 1) and 2 * filled(rows[end - 1]) <= frame.shape[1]:
        end -= 1
    data = rows[:end]

    def is_total(row: Row) -> bool:
        is_long = len(rows) > _FOOTER_ROWS  # so that a level would hardly occur just once
        return bool(is_long and _TOTAL.fullmatch(row[0]) and _stray_words(row[:1], frame))

    def is_note(row: Row, line: int) -> bool:
        stands_apart = line - 1 not in table.lines
        is_sentence = _SENTENCE.match(row[0]) and not any(_SENTENCE.match(r[0]) for r in data)
        among_numbers = _numeric_columns(frame, data, text).intersection(_stray_words(row, frame))
        return bool(stands_apart or is_sentence or among_numbers)

    for place, (row, line) in enumerate(zip(rows, sample.lines, strict=True), 1):
        if (place >= end and is_total(row)) or (place > end and is_note(row, line)):
            raise InputError(
                f"Line {line} {_shown(row)} looks like a note or a summary of the rows. If the "
                f"data end above it, give {table.footer_from(line)}. {_KEEP}"
            )


def _numeric_columns(frame: pd.DataFrame, rows: list[Row], text: Collection[str]) -> set[str]:
    columns = zip(*rows, strict=True)
    return set(compress(frame, map(looks_numeric, columns))).difference(text)


def _stray_words(row: Row, frame: pd.DataFrame) -> dict[str, str]:
    """By column, the row's words that no other row has there, and that are not `missing`."""
    cells = zip(frame, row, strict=False)
    return {name: cell for name, cell in cells if is_word(cell) and frame[name].eq(cell).sum() == 1}


def _shown(row: Row) -> str:
    return f"({', '.join(filter(None, row))[:60]!r})"


def check_totals(table: TextTable, typed: pd.DataFrame) -> None:
    """Ask about a row whose numbers sum up other rows, whatever it is called."""
    numbers = typed.select_dtypes("number", exclude="timedelta")
    values = numbers.to_numpy(np.float64)  # (rows, columns)
    given = np.isfinite(values)
    values = np.where(given, values, 0)
    whole_totals = values.sum(axis=0)
    whole_counts = given.sum(axis=0)
    cells = table.grid.cells
    worded = typed.columns[:2].difference(numbers.columns)
    subtotals = [np.argmax(compute.match_substring_regex(cells[n], _SUBTOTAL)) for n in worded]
    last = range(len(values))[-3:]
    for row in [*filter(None, subtotals), *last, 0]:
        others = slice(row) if row else slice(1, None)
        rest = slice(row, None) if row else slice(1)
        label = cells[0][row].as_py().strip()
        totals = whole_totals - values[rest].sum(axis=0)
        means = totals / (whole_counts - given[rest].sum(axis=0)).clip(1)
        is_near = np.isclose(values[row], [totals, means], atol=_HALF_A_UNIT).any(axis=0)
        suspects = np.flatnonzero(given[row] & (is_near | bool(_MIDDLE.fullmatch(label))))
        sums = [
            column
            for column in suspects
            if _sums_up(values[row, column], values[others, column][given[others, column]], label)
        ]
        if sums and 2 * len(sums) >= given[row].sum():
            line = table.grid.lines[row]
            way_out = f", or give {table.footer_from(line)}" if row in last else ""
            raise InputError(
                f"Line {line} looks like a summary of the rows: in {numbers.columns[sums[0]]!r}, "
                f"{values[row, sums[0]]:.15g} is their total or mean. Delete it{way_out}. {_KEEP}"
            )


def _sums_up(value: float, column: Floats, label: str) -> bool:
    """Whether it is the column's total or mean, and not by chance. `label` is its row's."""
    if len(column) < 3:
        return False
    whole, _, decimals = np.format_float_positional(abs(value), trim="-").partition(".")
    rounding = max(_HALF_A_UNIT * 10.0 ** -len(decimals), 1e-9 * abs(value))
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
