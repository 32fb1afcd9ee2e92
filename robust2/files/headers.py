"""Where a grid's header starts and ends, and the names that it gives."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress, pairwise

from robust2.common.errors import InputError, check_count, warn
from robust2.files.delimited import Record, filled
from robust2.inputs.numerals import is_number, is_word, looks_numeric

_MOST_ROWS = 5  # of a header that is found unaided


@dataclass(frozen=True)
class Layout:
    """The rows around a grid's data, as `read` takes them. None means to work it out."""

    skip: int | None = None
    header: int | None = None
    footer: int | None = None

    def __post_init__(self) -> None:
        for name, least in {"skip": 0, "header": 1, "footer": 0}.items():
            if (count := getattr(self, name)) is not None:
                check_count(f"`{name}`, a number of rows,", count, least)


def split_header(
    sample: list[Record], layout: Layout, notes: list[str]
) -> tuple[list[str], list[Record]]:
    """The columns' names, and the records after the header."""
    places = [place for place, (_, cells) in enumerate(sample) if filled(cells)]
    rows = [[cell.strip() for cell in sample[place][1]] for place in places]
    start = _find_names(rows) if layout.skip is None else 0
    if layout.header is None:
        count = 1 + _further_rows(rows[start], rows[start + 1 :])
    else:
        start, count = _first_of(layout.header, start, rows), layout.header
    used = places[start : start + count]
    first, last = sample[used[0]][0], sample[used[-1]][0]
    if start:
        notes.append(f"Line {first} names the columns; the lines above it were passed over.")
    if count > 1:
        note = f"Lines {first} to {last} were read as the header"
        guess = f"{note}, as with `header={count}`. If there are data among them, give `header=1`."
        notes.append(f"{note}." if layout.header else warn(guess))
    names = _joined(rows[start : start + count])
    if layout.header is None and all(is_number(name) for name in names if name):
        raise InputError(
            f"Line {first} holds numbers where the columns' names should be. Add a line of names, "
            "name the `separator`, or `skip` the lines above the names."
        )
    if twice := [name for name, times in Counter(names).items() if name and times > 1]:
        raise InputError(
            f"Two columns are named {twice[0][:60]!r} on line {last}. Rename one, or say where the "
            "names are: `skip` counts the lines above the header, and `header` its rows."
        )
    return names, sample[used[-1] + 1 :]


def _has_numbers(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _find_names(rows: list[list[str]]) -> int:
    """The first row that is neither a short title, nor a note or heading over a fuller row."""
    width = sorted(map(filled, rows))[len(rows) * 9 // 10]
    for place, cells in enumerate(rows):
        below = rows[place + 1 :]
        following = below[0] if below else []
        if cells[0].startswith("#") and len(cells) != len(following):
            continue
        if filled(cells) >= width or (_has_numbers(following) and 2 * filled(cells) >= width):
            return place
        if 2 * filled(cells) > width:
            data = next((at for at, row in enumerate(below) if _has_numbers(row)), 0)
            if not any(filled(row) >= width for row in below[:data]):
                return place
    return 0


def _further_rows(names: list[str], rows: list[list[str]]) -> int:
    """How many rows of units, questions or subheadings come before the data."""
    columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(len(names))]
    numeric = [looks_numeric(cells[min(_MOST_ROWS, len(cells) // 2) :]) for cells in columns]
    unnamed = [at for at, name in enumerate(names) if at and not name and any(columns[at])]
    for place in range(min(len(rows), _MOST_ROWS)):
        row = [cells[place] for cells in columns]
        words = [cell for cell in row if is_word(cell)]
        over_numbers = list(compress(row, numeric))
        no_numbers = any(numeric) and not _has_numbers(over_numbers)
        recurs = any(
            is_word(cells[place]) and cells[place] in cells[_MOST_ROWS:] for cells in columns
        )
        units = no_numbers and (sum(map(is_word, over_numbers)) > 1 or len(set(words)) < len(words))
        merged_down = unnamed and any(
            name and name == c for name, c in zip(names, row, strict=True)
        )
        subheadings = no_numbers and unnamed and not place and all(row[at] for at in unnamed)
        if not (subheadings or ((units or merged_down) and not recurs)):
            return place
    return 0


def _first_of(count: int, names: int, rows: list[list[str]]) -> int:
    """A header of `count` rows reaches up from its row of names if the data come too soon."""
    end = names + 1
    while end < min(names + count, len(rows)) and not _has_numbers(rows[end]):
        end += 1
    start = names
    while start > max(end - count, 0) and filled(rows[start - 1][1:]):
        start -= 1
    return start


def _joined(rows: list[list[str]]) -> list[str]:
    """The first row if it tells the columns apart. Otherwise each heading with those under it."""
    width = max(map(len, rows))
    columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
    tops = [column[0] for column in columns if any(column)]
    if all(tops) and len(set(tops)) == len(tops):
        return [column[0] for column in columns]
    for left, column in pairwise(columns):
        blanks = next((at for at, cell in enumerate(column) if cell), 0)
        column[:blanks] = left[:blanks]  # a heading spans the empty cells to its right
    return [" ".join(dict.fromkeys(filter(None, column))) for column in columns]
