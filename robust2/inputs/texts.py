"""What a frame's column of text really holds: numbers, dates, or labels spelt in several ways."""

import re
from collections import Counter, defaultdict
from contextlib import nullcontext, suppress

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools
from robust2.common.errors import InputError, listing
from robust2.inputs.columns import distinct_values, is_numeric
from robust2.inputs.labels import PLAIN_WORDS, fold
from robust2.inputs.numerals import all_match, blank_missing, examples, longest_list, read_numerals

_ISO_DATE = r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}(?:[T ][0-9].*)?"
_OTHER_DATE = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{2}|[0-9]{4})(?: [0-9].*)?"
_NAMED_DATE = r"[0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?[0-9]{4}|[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}"
_DURATION = (
    r"(?:(-?[0-9]{1,4}) days?,? )?([+-]?)([0-9]{1,5}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?"
)
_FEW_TIMES = 20  # so few times of day serve as categories
_SLIPS = 5  # a spelling with fewer rows is a slip of the keyboard
_SLIP_SHARE = 0.05  # and so is one with a smaller share of its label


def is_text(column: pd.Series) -> bool:
    """Anything but numbers, times and declared categories, which are taken as they are."""
    declared = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "mM"
    return not declared and not is_numeric(column)


def trimmed(column: pd.Series) -> pd.Series:
    """Any text without spaces at its ends, and with blanks and "NA" made missing."""
    return blank_missing(column) if is_text(column) else column


def find_gaps(column: pd.Series) -> Bools:
    return trimmed(column).isna().to_numpy()


def interpret(column: pd.Series, as_is: bool = False) -> tuple[pd.Series, list[str]]:
    """The column as numbers, dates or tidy labels, and notes on what that changed.

    If it is `as_is`, labels keep their spelling, and what is not plainly numbers is labels.
    """
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if not is_text(column):
        return column, []
    distinct_values(column)  # refuses lists and other containers
    cells = blank_missing(column)
    notes = []
    if (blanked := cells.isna() & column.notna()).any():
        notes.append(
            f"In {column.name!r}, {listing(column[blanked].unique())} was read as missing."
        )
    if (dates := _dates(cells)) is not None:
        return dates, [*notes, f"{column.name!r} was read as dates."]
    durations = read_durations(cells)
    if durations is not None and (durations.nunique() > _FEW_TIMES or passes_a_day(durations)):
        return durations, [*notes, f"{column.name!r} was read as hours, minutes and seconds."]
    cells, changes = _numbers_or_labels(cells, as_is)
    return cells, notes + changes


def _numbers_or_labels(cells: pd.Series, as_is: bool) -> tuple[pd.Series, list[str]]:
    choices = longest_list(cells)  # 1,2 may be a number, but 1,2,3 is a list
    numerals = None
    if choices <= (1 if as_is else 2):
        advice = f"Correct them, make them missing, or for labels give as_is={[cells.name]!r}."
        with suppress(InputError) if as_is else nullcontext():
            numerals = read_numerals(cells, advice)
    if numerals is None or numerals.are_too_long:
        return (cells, []) if as_is else merge_spellings(cells)
    if len(doubtful := numerals.doubtful) and "," in doubtful.iloc[0]:
        raise InputError(
            f"In {cells.name!r}, {examples(doubtful, 1)} could have a decimal mark or a thousands "
            "mark. Convert the column to numbers."
        )
    if choices == 2:
        example = examples(cells[cells.str.contains(",", na=False)], 1)
        raise InputError(
            f"In {cells.name!r}, {example} could have a decimal comma or be a list of choices. "
            f"Convert the column to numbers, or for choices give as_is={[cells.name]!r}."
        )
    note = f"{cells.name!r} holds text, which was read as numbers."
    return numerals.values("."), [note, *numerals.notes()]


def read_durations(cells: pd.Series) -> pd.Series | None:
    """None unless every cell is like 43:05, 43:05:30 or pandas' 1 days 19:05:30."""
    if not (all_match(cells, _DURATION) and cells.count()):
        return None
    parts = cells.str.extract(f"^{_DURATION}$")
    amounts = parts[[0, 2, 3, 4]].astype(float).fillna(0).to_numpy()
    if parts[4].isna().all() and (parts[2].dropna() == "1").all():  # ratios, such as 1:20
        return None
    signs = np.where(parts[1].fillna("") == "-", -1, 1)
    seconds = amounts[:, 0] * 86_400 + signs * (amounts[:, 1:] @ [3600, 60, 1])
    nanoseconds = pd.Series((seconds * 1e9).round(), cells.index, name=cells.name)
    return pd.to_timedelta(nanoseconds.where(cells.notna()))


def passes_a_day(durations: pd.Series) -> bool:
    """Shorter ones may be times of day."""
    return bool((durations.abs() > pd.Timedelta(days=1)).any())


def merge_spellings(cells: pd.Series) -> tuple[pd.Series, list[str]]:
    """Labels that differ only in case, spacing or a full stop take their commonest spelling."""
    spellings = cells.value_counts().index.to_series()  # the commonest first
    commonest = spellings.groupby(spellings.map(fold), sort=False).transform("first")
    changed = commonest[commonest != spellings]
    if changed.empty:
        return cells, []
    note = (
        f"In {cells.name!r}, labels that differ only in case, spacing or a full stop were merged, "
        f"such as {changed.index[0]!r} into {changed.iloc[0]!r}."
    )
    return cells.map(commonest), [note]


def ask_of_case(given: pd.Series, merged: pd.Series) -> list[str]:
    """A question, if labels were merged whose difference in case is too common to be a slip."""
    name = given.name
    counts = blank_missing(given).value_counts()
    if len(counts) == merged.nunique():
        return []
    labels: dict[str, Counter[str]] = defaultdict(Counter)  # the rows of each one's spellings
    for spelling, rows in counts.items():
        labels[fold(spelling)][re.sub(r"[\s.]", "", spelling)] += rows
    for label, spellings in labels.items():
        least = max(_SLIPS, _SLIP_SHARE * spellings.total()) if len(labels) > 1 else 0
        rivals = [f"{text!r} in {rows:,} rows" for text, rows in spellings.items() if rows >= least]
        if len(rivals) > 1 and label not in PLAIN_WORDS:
            return [
                f"{name!r} has labels that differ only in case: {', '.join(rivals)}. If they "
                f"differ in meaning, give as_is={[name]!r}. If not, first set "
                f"data[{name!r}] = data[{name!r}].str.lower()."
            ]
    return []


def _dates(cells: pd.Series) -> pd.Series | None:
    """None unless most cells are dates. Each spelling is parsed once, for that can be slow."""
    given = cells.dropna()
    for pattern in (_ISO_DATE, _NAMED_DATE, _OTHER_DATE):
        if given.str.fullmatch(pattern).sum() > len(given) / 2:
            break
    else:
        return None
    spellings = given.drop_duplicates()
    day_first = pattern == _OTHER_DATE and _day_first(spellings)
    dates = pd.to_datetime(spellings, format="mixed", errors="coerce", utc=True, dayfirst=day_first)
    if dates.hasnans:
        raise InputError(
            f"{cells.name!r} holds dates, but not in {examples(spellings[dates.isna()])}. "
            "Correct them, make them missing, or give the column the category dtype."
        )
    return cells.map(dates.set_axis(spellings))


def _day_first(dates: pd.Series) -> bool:
    parts = dates.str.extract("^([0-9]+)[-/.]([0-9]+)").astype(float)
    day_first, month_first = (parts > 12).any()
    if day_first == month_first:
        raise InputError(
            f"In {dates.name!r}, {examples(dates, 1)} could have the day or the month first. "
            "Write the dates as year-month-day, or leave the column out."
        )
    return bool(day_first)
