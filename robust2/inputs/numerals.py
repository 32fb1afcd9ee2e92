"""Numbers that are written as text: decimal commas, thousands marks, currency signs and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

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
_LONG_DIGITS = "-?[0-9]{16,}"
_WHOLE = "[+-]?[0-9]+(?:[eE][+-]?[0-9]+)?"  # R writes 100000 as 1e+05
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
    head = cells.array[:_HEAD].to_numpy(object, na_value=None)
    may_match = all(cell is None or re.fullmatch(pattern, cell) for cell in head)
    return may_match and cells.str.fullmatch(pattern, na=True).all()


def longest_list(cells: pd.Series) -> int:
    """The most choices in one answer, if they could be lists of choices such as 1,3. Or else 0."""
    if not all_match(cells, _CHOICES):
        return 0
    answers = [re.split(", ?", cell) for cell in cells.dropna().unique()]
    longest = max(map(len, answers), default=0)
    repeats = any(len(set(answer)) < len(answer) for answer in answers)
    are_few = len(set().union(*answers)) <= _MANY
    return longest if longest > 2 or (are_few and not repeats) else 0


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

    @property
    def doubtful(self) -> pd.Series:
        """Cells such as 1,234 whose value depends on a mark that the column does not settle."""
        if len(self.decimals) < 2:
            return self.cells.head(0)
        return self.cells[self.cells.str.contains("[.,]", na=False)]

    @property
    def are_too_long(self) -> bool:
        """Whether floats would lose their last digits."""
        return self.cells.str.fullmatch(_LONG_DIGITS).any()

    @property
    def are_codes(self) -> bool:
        """Whether numbers would lose something: digits, or leading zeros."""
        return self.cells.str.fullmatch(f"(?:0[0-9]+|{_LONG_DIGITS})").any()

    def notes(self) -> list[str]:
        note = f"{self.cells.name!r} was read as numbers, without its {self.unit!r}."
        return [note] if self.unit else []

    def values(self, decimal: str) -> pd.Series:
        decimal = decimal if decimal in self.decimals else self.decimals
        thousands = "[. ']" if decimal == "," else "[, ']"
        plain = self.cells.str.replace(thousands, "", regex=True).str.replace(",", ".")
        numbers = np.asarray(pyarrow.array(plain).cast("float64"))
        whole = not self.decimals and np.array_equal(numbers, numbers.round().clip(-_LONG, _LONG))
        return pd.Series(numbers, self.cells.index, np.int64 if whole else float, self.cells.name)


def read_numerals(cells: pd.Series, advice: str, decimal: str | None = None) -> Numerals | None:
    """None if the column is text. One that is numbers but for a few cells is an error."""
    cells = cells.astype(TEXT)
    answered = np.flatnonzero(cells.notna())
    sample = cells.array[answered[:: len(answered) // _SAMPLE + 1]].to_numpy(object)
    if len(sample) and not any(map(_AMOUNT.fullmatch, sample)):
        return None

    bare, unit = _bare(cells)
    allowed = decimal or ".,"
    if all_match(bare, _WHOLE):
        return Numerals(bare, "", unit)
    if marks := "".join(mark for mark in allowed if all_match(bare, _PATTERNS[mark])):
        return Numerals(bare, marks, unit)
    if named_as_identifier(cells.name):  # such as 17, 18, 18A
        return None
    given = bare.dropna()
    good = max((given.str.fullmatch(_PATTERNS[mark]) for mark in allowed), key=np.sum)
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
    if cells.str.contains("[^ -~]").any():  # translating is slow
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
