"""A text file as a grid of cells: its encoding, its separator and its records."""

import csv
import math
import re
from dataclasses import replace
from itertools import zip_longest
from statistics import mode
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute

from robust2.common import limits
from robust2.common.arrays import Ints
from robust2.common.errors import InputError
from robust2.files.grids import Row, TextGrid
from robust2.files.headers import FIXED_WIDTH, Layout

_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# Bytes that are valid UTF-8 are that, even if they look odd: the library would make Â£ of £.
_PREFERRED = {"utf_8": 2, "cp1252": 1}
_SEPARATORS = "\t;|, "  # in order of preference: commas and spaces also occur inside cells
_SAMPLE_LINES = 200
_BLOCK_BYTES = 2**24  # parsed at a time, and so the longest record
_QUOTED = '"[^"]*(?:""[^"]*)*"'
_PACKED_FIELDS = re.compile(r"(?:^| )0\d\d|\d{9}")  # a padded number, or several run together


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    import charset_normalizer

    if encoding is None:
        readings = charset_normalizer.from_bytes(
            raw, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
        )
        encoding = max(readings, key=_preference).encoding if readings else "utf_8"
        if encoding == "cp1252":
            notes.append("It was read as Windows-1252. If labels look wrong, name its `encoding`.")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not {error.encoding} text. Name its `encoding`."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} has a NUL character, so it is not a text file, nor is it in any other "
            "format that robust2 reads."
        )
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS's mark of a file's end
    if "\r" in text:  # line ends that were converted twice, or those of old Macs
        text = text.replace("\r\r\n" if "\n" in text else "\r", "\n")
    return text


def _preference(reading: Any) -> tuple[bool, bool, int]:
    """Taken a byte at a time, UTF-16 is full of NULs. In the wrong byte order, it has no lines."""
    text = str(reading)
    return "\0" not in text[:8], "\n" in text, _PREFERRED.get(reading.encoding, 0)


def read_grid(text: str, separator: str | None, layout: Layout) -> tuple[TextGrid, str]:
    """The cells, and the separator."""
    csv.field_size_limit(max(csv.field_size_limit(), _BLOCK_BYTES))
    skip = layout.skip or 0
    text = "".join(text.split("\n", skip)[skip:])
    first_lines = text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    sample = [trimmed for line in first_lines if (trimmed := line.strip(" \r"))]
    if not sample:
        raise InputError("`skip` leaves nothing of it." if skip else "It is empty.")
    separator = separator or _find_separator(sample)
    width, _ = _shape(sample, separator)
    if (width == 1 or separator == " ") and not layout.header and _PACKED_FIELDS.search(sample[0]):
        raise InputError(f"{FIXED_WIDTH} If line {skip + 1} does hold names, give `header=1`.")

    grid = _records(_without_padding(text, separator), separator, width)
    lines = grid.lines + skip
    if text.count("\n", 0, -1) >= len(lines):  # so some cells hold line breaks
        breaks = _count(grid, "\n")
        lines += breaks.cumsum() - breaks
        whole_line = rf"\n(?:.*{re.escape(separator)}){{{min(width - 1, 100)}}}"
        swallows = _count(grid, whole_line) > 0
        if swallows.any():
            raise InputError(
                f"A quotation mark on line {lines[swallows][0]} is not closed, and takes in the "
                "lines after it. Close it or remove it."
            )
    return replace(grid, lines=lines), separator


def _shape(lines: list[str], separator: str) -> tuple[int, float]:
    """The commonest number of cells, and the share of lines that have so many."""
    widths = list(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    width = mode(widths)
    if width == 1 or (separator == " " and widths[0] == 1):
        return 1, 0.0
    return width, widths.count(width) / len(widths)


def _find_separator(lines: list[str]) -> str:
    """The first that cuts most lines alike, and nearly as many as the best one does."""
    shares = {separator: _shape(lines, separator)[1] for separator in _SEPARATORS}
    enough = max(0.9 * max(shares.values()), 0.5)
    return next((separator for separator, share in shares.items() if share >= enough), ",")


def _without_padding(text: str, separator: str) -> str:
    """Spaces that align columns would make empty cells, and those before a quote would hide it."""
    if separator == " ":
        return re.sub(rf"(?m)({_QUOTED})|^ +| +(?= |\r?$)", r"\1", text)
    if '"' in text and re.search(f'"(?<={re.escape(separator)} ")', text):  # which saves time
        return re.sub(rf"(?<![^\n{re.escape(separator)}]) *({_QUOTED})", r"\1", text)
    return text


def _records(text: str, separator: str, width: int) -> TextGrid:
    """Numbered from 1. pyarrow sets aside those that have more or fewer than `width` cells."""
    from pyarrow import csv as arrow_csv

    def set_aside(record: Any) -> str:
        [ragged[record.number]] = csv.reader([record.text], delimiter=separator)
        return "skip"

    ragged: dict[int, Row] = {}
    limits.check_size("The table", 1, width)
    names = [f"f{place}" for place in range(width)]
    reader = arrow_csv.open_csv(
        pyarrow.py_buffer(text.encode()),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
    )
    batches = []
    count = 0
    for batch in reader:
        limits.check_size("The table", count, width, "Take a sample, or keep fewer columns.")
        batches.append(batch)
        count += batch.num_rows
    cells = pyarrow.Table.from_batches(batches, reader.schema)
    numbers = np.arange(count + len(ragged)) + 1
    widths = np.full_like(numbers, width)
    if ragged:
        is_ragged = np.isin(numbers, list(ragged))
        widths[is_ragged] = list(map(len, ragged.values()))
        limits.check_size("The table", count, widths.max())
        columns = enumerate(zip_longest(*ragged.values()))
        extra = pyarrow.table({f"f{place}": column for place, column in columns})
        cells = pyarrow.concat_tables([cells, extra], promote_options="default")
        cells = cells.take(is_ragged.argsort(kind="stable").argsort())  # back in the file's order
        cells = pyarrow.table(
            [column.fill_null("") for column in cells.columns], cells.column_names
        )
    return TextGrid(cells, numbers, widths)


def _count(grid: TextGrid, pattern: str) -> Ints:
    """How often it occurs in each row."""
    counts = [compute.count_substring_regex(cells, pattern) for cells in grid.cells.columns]
    return np.sum(counts, axis=0)
