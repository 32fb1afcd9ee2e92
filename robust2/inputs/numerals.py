"""Numbers that are written as text: decimal commas, thousands marks, currency signs and units."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.inputs.identifiers import named_as_identifier

TEXT = pd.StringDtype("pyarrow")  # whose methods are quick under pandas 2 too
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "nat", "null", "<na>", r"\n", ".", "?"}
_ANY_CASE = pyarrow.array(
    "".join(letters)
    for word in MISSING
    for letters in product(*map(set, zip(word, word.upper(), strict=True)))
)
_MISSING_NUMBER = r"(?:-+|[–—]|\.+|\.[a-zA-Z_]|#NULL!|_)"  # dashes, and Stata's and SAS's codes
_CURRENCY = "$€£¥"
_NUMERIC_START = re.compile(rf"[-+−({_CURRENCY} ]*[.,]?\d")
# What might be a number once its signs and unit are taken off, or else a gap among numbers.
_AMOUNT = re.compile(rf"\W*\d[\d\s.,'’]*(?:[eE][+-]?\d+)?\W*(?:\s\D+)?|{_MISSING_NUMBER}")
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,%"}  # of East Asian keyboards
_TO_ASCII = _FULL_WIDTH | {ord("−"): "-"} | dict.fromkeys(map(ord, "’\u00a0\u202f\u2009"), " ")
_CHOICES = "[1-9]?[0-9](?:, ?[1-9]?[0-9])*"
_LONG = 1e15  # a whole number with more digits than a float is sure to keep
_MANY = 20  # distinct numbers, beyond which a column cannot be a list of categories
_FEW = 0.01  # the share of unreadable cells that looks like slips, however few the numbers
_HEAD = 20  # cells, which show at little cost that not all of a column matches a pattern
_SAMPLE = 200  # cells, which show at little cost that a long column is text


def _pattern(decimal: str) -> str:
    mark = "," if decimal == "." else r"\."
    point = re.escape(decimal)
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?:(?:{mark}[0-9]{{2}})*{mark}[0-9]{{3}}|(?:[{mark} '][0-9]{{3}})+)"
    )
    digits = rf"(?:{grouped}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+"
    return rf"[+-]?(?:(?:{digits})(?:[eE][+-]?[0-9]+)?|[iI]nf(?:inity)?)"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}
_GAP = "|".join(map(re.escape, MISSING))
_NO_WORD = re.compile(rf"(?i){_NUMERIC_START.pattern}|(?:{_GAP}|{_MISSING_NUMBER})\Z")
_NUMBER = re.compile("|".join(_PATTERNS.values()))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Text that is no missing value, and does not start as an amount or a date does."""
    return not _NO_WORD.match(cell)


def looks_numeric(cells: Sequence[str]) -> bool:
    """Whether nearly all of a column's values start as amounts or dates do."""
    numbers = list(filter(_NUMERIC_START.match, cells))
    return len(numbers) > max(4 * sum(map(is_word, cells)), 1)


def all_match(cells: pd.Series, pattern: str) -> bool:
    """Whether every cell that is not missing does."""
    return _head_matches(cells, pattern) and cells.str.fullmatch(pattern, na=True).all()


def _head_matches(cells: pd.Series, pattern: str) -> bool:
    head = cells.array[:_HEAD].to_numpy(object, na_value=None)
    return all(cell is None or re.fullmatch(pattern, cell) for cell in head)


def _some_contain(cells: pd.Series, pattern: str) -> bool:
    """The pattern is one plain character, which is quicker, or a regular expression."""
    search = compute.match_substring if len(pattern) == 1 else compute.match_substring_regex
    return compute.any(search(pyarrow.array(cells, pyarrow.large_string()), pattern)).as_py()


def longest_list(cells: pd.Series) -> int:
    """The most choices in one answer, if they could be lists of choices such as 1,3. Or else 0."""
    if not (_head_matches(cells, _CHOICES) and _some_contain(cells, ",")):
        return 0
    if not all_match(cells, _CHOICES):
        return 0
    answers = [re.split(", ?", cell) for cell in cells.dropna().unique()]
    longest = max(map(len, answers))
    repeats = any(len(set(answer)) < len(answer) for answer in answers)
    return longest if longest > 2 or (not repeats and len(set().union(*answers)) <= _MANY) else 0


def blank_missing(cells: pd.Series) -> pd.Series:
    """Trimmed text, with the usual spellings of a missing value made missing."""
    return mask_missing(cells.astype("string").str.strip()).astype("string")


def mask_missing(cells: pd.Series) -> pd.Series:
    """The same for text that is already trimmed. pandas' own methods take three times as long."""
    text = pyarrow.array(cells, pyarrow.large_string())
    masked = compute.if_else(compute.is_in(text, _ANY_CASE), None, text)
    return pd.Series(pd.arrays.ArrowStringArray(masked), cells.index, name=cells.name)


def examples(cells: pd.Series, most: int = 3) -> str:
    place = "line" if cells.index.name == "line" else "index"
    shown = cells.head(most).items()
    return ", ".join(f"{str(cell)[:40]!r} ({place} {at})" for at, cell in shown)


@dataclass(frozen=True)
class Numerals:
    """A column of text that holds numbers, under one decimal mark or under either."""

    cells: pd.Series  # bare numerals
    decimals: str  # the marks that can read every cell, or none if no cell has a mark
    unit: str = ""
    numbers: Floats | None = None  # if the cells could be read as they stand

    @property
    def doubtful(self) -> pd.Series:
        """Cells such as 1,234 whose value depends on a mark that the column does not settle."""
        if len(self.decimals) < 2:
            return self.cells.head(0)
        return self.cells[self.cells.str.contains("[.,]", na=False)]

    @property
    def are_too_long(self) -> bool:
        """Whether floats would lose their last digits."""
        return self._has_digits("-?[0-9]{16,}")

    @property
    def are_codes(self) -> bool:
        """Whether numbers would lose something: digits, or leading zeros."""
        return self._has_digits("0[0-9]+|-?[0-9]{16,}")

    def _has_digits(self, pattern: str) -> bool:
        cells = self.cells
        if self.numbers is not None and self.decimals:  # then few are whole, which saves time
            cells = cells[self.numbers == self.numbers.round()]
        return _some_contain(cells, f"^(?:{pattern})$")

    def notes(self) -> list[str]:
        note = f"{self.cells.name!r} was read as numbers, without its {self.unit!r}."
        return [note] if self.unit else []

    def values(self, decimal: str) -> pd.Series:
        decimal = decimal if decimal in self.decimals else self.decimals
        numbers = self.numbers
        if numbers is None or decimal == ",":
            cells = self.cells.str.replace("[. ']" if decimal == "," else "[, ']", "", regex=True)
            numbers = _parse(cells.str.replace(",", "."))
        whole = not self.decimals and np.array_equal(numbers, numbers.round().clip(-_LONG, _LONG))
        return pd.Series(numbers, self.cells.index, np.int64 if whole else float, self.cells.name)


def _parse(cells: pd.Series) -> Floats:
    return np.asarray(pyarrow.array(cells).cast("float64"))


def _marks(cells: pd.Series, marks: str) -> str:
    """Those of the decimal marks that can read every cell."""
    return "".join(mark for mark in marks if all_match(cells, _PATTERNS[mark]))


def read_numerals(cells: pd.Series, advice: str, decimal: str | None = None) -> Numerals | None:
    """None if the column is text. One that is numbers but for a few cells is an error."""
    cells = cells.astype(TEXT)
    if _head_matches(cells, _PATTERNS["."]):
        with suppress(pyarrow.ArrowInvalid):  # the usual case: numbers as a program writes them
            numbers = _parse(cells)
            if _head_matches(cells, "[^.]*") and not _some_contain(cells, "."):
                return Numerals(cells, "", numbers=numbers)
            if decimal != ",":
                return Numerals(cells, decimal or "." + _marks(cells, ","), numbers=numbers)
    sample = cells.dropna().array[:: cells.count() // _SAMPLE + 1].to_numpy(object)
    if len(sample) and not any(map(_AMOUNT.fullmatch, sample)):
        return None

    bare, unit = _bare(cells)
    if all_match(bare, "[+-]?[0-9]+"):
        return Numerals(bare, "", unit)
    if marks := _marks(bare, decimal or ".,"):
        return Numerals(bare, marks, unit)
    if named_as_identifier(cells.name):  # such as 17, 18, 18A
        return None
    given = bare.dropna()
    good = max((given.str.fullmatch(_PATTERNS[mark]) for mark in decimal or ".,"), key=np.sum)
    readable = given[good]
    bad = cells[bare.notna().to_numpy()][~good.to_numpy(bool)]
    slips = len(bad) <= max(_FEW * len(good), 2) and len(readable) >= 4 * len(bad)
    if slips or (readable.nunique() > _MANY and len(readable) >= len(bad)):
        raise InputError(
            f"{cells.name!r} holds numbers, but {len(bad):,} of its cells cannot be read as one: "
            f"{examples(bad.drop_duplicates())}. {advice}"
        )
    return None


def _bare(cells: pd.Series) -> tuple[pd.Series, str]:
    """The cells in plain digits and signs, and the unit that most of them had, if any."""
    if _some_contain(cells, "[^ -~]"):
        cells = cells.str.translate(_TO_ASCII)
    cells = cells.mask(cells.str.fullmatch(_MISSING_NUMBER, na=False))
    # Accounts write -12 as (12). A column with every number in brackets means something else.
    if not all_match(cells, rf"\([^{_CURRENCY}]*\)"):
        bracketed = rf"^([{_CURRENCY}]?) *\( *([^()+-]+?) *\)( ?[%{_CURRENCY}]?)$"
        cells = cells.str.replace(bracketed, r"-\1\2\3", regex=True)
    given = cells.dropna()
    # "12 kg" is a measurement, but "2 doors" may be a category.
    word = "| [^0-9 ]+" if given.nunique() > _MANY else ""
    units = rf"^-?([{_CURRENCY}])|(?<=[0-9])( ?[%{_CURRENCY}]{word})$"
    first = re.search(units, next(iter(given), ""))
    unit = (first[1] or first[2]).strip() if first else ""
    if not unit or given.str.contains(unit, regex=False).mean() < 0.5:
        return cells, ""
    sign = re.escape(unit)
    return cells.str.replace(rf"^(-?){sign} ?| ?{sign}$", r"\1", regex=True), unit
