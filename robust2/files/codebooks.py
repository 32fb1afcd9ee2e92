"""What a file says about its columns: value labels, and the codes that mean missing."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.errors import InputError, listed, listing
from robust2.files.values import past_floats
from robust2.inputs.columns import find_column, matching_names
from robust2.inputs.labels import fold
from robust2.inputs.numerals import MISSING

_REASONS = "|".join(  # why a survey has no answer
    [
        r"(refus(ed|al)|declined)( to \w+)?|(prefers?|would rather) not to \w+",
        r"(do(es)?n.?t|do(es)? not|didn.?t) (know|remember|recall|apply)",
        r"can(.?t|not) (choose|say)|unknown|unsure|not (sure|known)",
        r"not (asked|answered|ascertained|stated|reported|available|recorded|in universe)",
        r"(item |question |schedule )?(not |in)applicable|(valid |legitimate )?skip(ped)?",
        r"no (answer|response|opinion|data|information|reply)|non.?response",
        r"(system |item )?missing( data| values?)?",
        r"dk|rf|n[./]?a|nap|iap|niu|ns/nc|nsp",
        r"keine angabe|weiss nicht|verweigert|trifft nicht zu",
        r"ne sait pas|refus|sans objet|no (sabe|contesta|responde|aplica)",
    ]
)
# One of them as the whole label or as a part of it, as in "(9) Don't know / refused".
_NO_ANSWER = re.compile(rf"(^[\W\d]*|[/,;:(-] ?| or )({_REASONS}) ?($|[/,;:()\]-]|or )")


@dataclass
class Entry:
    """All that a frame's column forgets, and that a file written from it should have again."""

    title: str | None = None
    labels: dict[Any, str] = field(default_factory=dict)  # by value
    codes: pd.Series | None = None  # the values that labels took the place of
    reasons: pd.Series | None = None  # the file's own codes for its gaps, such as 99 or .a
    ranges: list[Any] = field(default_factory=list)  # of the codes that SPSS takes as missing
    types: dict[str, Any] = field(default_factory=dict)  # by kind of file: display format, or type
    measure: str | None = None  # SPSS's measurement level: nominal, ordinal or scale
    dates: bool = False  # whether its text stands for a workbook's dates


Codebook = dict[str, Entry]
Codes = list[tuple[Any, str]]  # pairs of a column and a code


def read_codes(table: pd.DataFrame, missing: Any) -> Codes:
    """From a dict by column, or a list in which "age=99" is for one column and 99 is for all."""
    if isinstance(missing, Mapping):
        return [
            (find_column(table, name, "such").name, str(code).strip())
            for name, codes in missing.items()
            for code in listed(codes)
        ]
    pairs = []
    for given in map(str, listed(missing)):
        name, sign, code = given.rpartition("=")
        named = matching_names(table, name) if sign else []
        pairs += [(column, (code if named else given).strip()) for column in named or table]
    return pairs


def blank_codes(table: pd.DataFrame, codes: Codes, codebook: Codebook) -> set[str]:
    """Make missing each code, given by its value or by its label. Returns those that occur."""
    matched = set()
    for name, code in codes:
        column = table[name]
        coded = _is_code(column, code, codebook.get(name, Entry()).labels)
        if not coded.any():
            continue
        matched.add(code)
        if column.dtype == "category":
            table[name] = column.cat.remove_categories(list(column[coded].unique()))
        else:
            table[name] = (column.convert_dtypes() if past_floats(column) else column).mask(coded)
    return matched


def note_unmatched(codes: Codes, matched: set[str], notes: list[str]) -> None:
    if unmatched := sorted({code for _, code in codes if code.lower() not in MISSING} - matched):
        notes.append(f"These codes in `missing` match no value: {', '.join(unmatched)}.")


def _is_code(column: pd.Series, code: str, labels: Mapping[Any, str]) -> pd.Series:
    values = [value for value, label in labels.items() if fold(label) == fold(code)]
    if column.dtype.kind not in "iuf":
        spellings = [code.lower(), *(str(value).lower() for value in values)]
        text = column.astype("string").str.strip().str.lower().str.removesuffix(".0")
        return text.isin([spelling.removesuffix(".0") for spelling in spellings])
    number = pd.to_numeric(code, errors="coerce")
    single = float(np.float32(number)) if abs(number) < 1e7 else number  # as Stata stores 99.9
    return column.isin([*values, number, single]) & column.notna()


def apply_labels(table: pd.DataFrame, codebook: Codebook) -> None:
    """A column whose every value has a label becomes categories. Others keep their values."""
    for name, entry in codebook.items():
        if entry.labels and table[name].dropna().isin(entry.labels).all():
            entry.codes = table[name]
            order = dict.fromkeys(map(entry.labels.get, sorted(entry.codes.dropna().unique())))
            table[name] = entry.codes.map(entry.labels).astype(pd.CategoricalDtype(list(order)))


def ask_of_labels(table: pd.DataFrame, codebook: Codebook, as_is: Collection[str]) -> None:
    """Ask about numbers whose labels say that they are no answer, such as 99 = "Refused"."""
    evidence = []
    codes = []
    names: dict[Any, None] = {}  # in order, each once
    for name, entry in codebook.items():
        if name in as_is or table[name].dtype.kind not in "iuf":
            continue
        for value, label in entry.labels.items():
            if _NO_ANSWER.search(fold(label)) and (count := table[name].isin([value]).sum()):
                evidence.append(f"{name!r} is {value:.15g} ({label!r}) in {count:,} rows")
                codes.append(f"{name}={value:.15g}")
                names[name] = None
    if codes:
        more = f", and so on in {listing(names)}" if evidence[5:] else ""
        raise InputError(
            f"Some numbers are labelled as no answer: {'; '.join(evidence[:5])}{more}. If they are "
            f"gaps, give missing={codes!r}; a label as `missing` serves for every column. If they "
            f"are real numbers, give as_is={list(names)!r}."
        )
