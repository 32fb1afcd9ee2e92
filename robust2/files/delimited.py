"""A text file as a grid of cells: its encoding, its separator and its records."""

import csv
import math
import re
from collections import Counter
from typing import Any

import pandas as pd
import pyarrow

from robust2.common import limits
from robust2.common.errors import InputError
from robust2.files.headers import FIXED_WIDTH, Layout
from robust2.inputs.numerals import TEXT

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


def read_grid(text: str, separator: str | None, layout: Layout) -> tuple[pd.DataFrame, str]:
    """Trimmed cells, indexed by line, and the separator. A short row ends in missing values."""
    csv.field_size_limit(max(csv.field_size_limit(), _BLOCK_BYTES))
    skip = layout.skip or 0
    text = "".join(text.split("\n", skip)[skip:])
    sample = [line.strip(" \r") for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    sample = [line for line in sample if line]
    if not sample:
        raise InputError("`skip` leaves nothing of it." if skip else "It is empty.")
    shapes = {choice: _shape(sample, choice) for choice in separator or _SEPARATORS}
    separator = separator or _best_separator(shapes)
    width, _ = shapes[separator]
    if (width == 1 or separator == " ") and not layout.header and _PACKED_FIELDS.search(sample[0]):
        raise InputError(f"{FIXED_WIDTH} If line {skip + 1} does hold names, give `header=1`.")

    grid = _records(_without_padding(text, separator), separator, width)
    grid.index += skip
    if text.count("\n", 0, -1) >= len(grid):  # so some cells hold line breaks
        breaks = grid.apply(lambda cells: cells.str.count("\n")).sum(axis=1).astype(int)
        grid.index += breaks.cumsum() - breaks
        _check_quotes(grid, separator, width)
    if not text.isascii() or any(space in text for space in " \t"):  # which saves time
        grid = pd.DataFrame({place: cells.str.strip() for place, cells in grid.items()}, copy=False)
    return grid.rename_axis("line"), separator


def _shape(lines: list[str], separator: str) -> tuple[int, float]:
    """The commonest number of cells, and the share of lines that have so many."""
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    widths = [len(cells) for cells in rows]
    [(width, count)] = Counter(widths).most_common(1)
    if width == 1 or (separator == " " and widths[0] == 1):
        return 1, 0.0
    return width, count / len(widths)


def _best_separator(shapes: dict[str, tuple[int, float]]) -> str:
    best = max(share for _, share in shapes.values())
    good = (separator for separator, (_, share) in shapes.items() if share >= max(0.9 * best, 0.5))
    return next(good, ",")


def _without_padding(text: str, separator: str) -> str:
    """Spaces that align columns would make empty cells, and those before a quote would hide it."""
    if separator == " ":
        return re.sub(rf"(?m)({_QUOTED})|^ +| +(?= |\r?$)", r"\1", text)
    if '"' in text and f'{separator} "' in text:
        return re.sub(rf"(?<![^\n{re.escape(separator)}]) *({_QUOTED})", r"\1", text)
    return text


def _records(text: str, separator: str, width: int) -> pd.DataFrame:
    """Numbered from 1. pyarrow sets aside those that have more or fewer than `width` cells."""
    from pyarrow import csv as arrow_csv

    def set_aside(row: Any) -> str:
        [cells] = csv.reader([row.text], delimiter=separator)
        others[row.number] = dict(enumerate(cells))
        return "skip"

    others: dict[int, dict[int, str]] = {}
    limits.check_size("The table", 1, width)
    names = [str(place) for place in range(width)]
    reader = arrow_csv.open_csv(
        pyarrow.py_buffer(text.encode()),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
    )
    batches = []
    count = 0
    for batch in reader:
        limits.check_size("The table", count, width, "Take a sample, or keep fewer columns.")
        batches.append(batch)
        count += batch.num_rows
    grid = pyarrow.Table.from_batches(batches, reader.schema).to_pandas(types_mapper=lambda _: TEXT)
    grid.columns = pd.RangeIndex(width)
    grid.index = pd.RangeIndex(1, 1 + count + len(others)).difference(list(others))
    if others:
        limits.check_size("The table", count, max(map(len, others.values())))
        grid = pd.concat([grid, pd.DataFrame(list(others.values()), list(others), dtype=TEXT)])
    return grid.sort_index()


def _check_quotes(grid: pd.DataFrame, separator: str, width: int) -> None:
    """A stray quotation mark swallows the lines after it, as though they were one cell."""
    whole_line = rf"\n(?:.*{re.escape(separator)}){{{min(width - 1, 100)}}}"
    swallows = grid.apply(lambda cells: cells.str.contains(whole_line)).any(axis=1)
    if swallows.any():
        raise InputError(
            f"A quotation mark on line {swallows.idxmax()} is not closed, and takes in the lines "
            "after it. Close it or remove it."
        )
