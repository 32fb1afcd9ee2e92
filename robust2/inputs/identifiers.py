"""Columns that number or name the rows. They are no covariates, and may show clusters."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from robust2.inputs.columns import is_numeric, name_words, named_as_identifier, to_categories

_LEAST_ROWS = 20  # with fewer, any column may have a different value in every row
_MANY_IDS = 50  # under a name like region_id, fewer values are more likely to be categories
_MANY_UNITS = 10  # under a name like subject, fewer are more likely to be school subjects
_PEOPLE = "subject|patient|participant|respondent"
# Alone, these could name a count or a category.
_UNITS = "p|pt|pat|u?subj|person|student|child|hh|household|fam|family|case|record|study|school"
_PERSON = re.compile(f"id|idn(o|r|um)|mrn|{_PEOPLE}|({_PEOPLE}|{_UNITS})(id|no|nr|num|number|code)")
_COUNTER = re.compile("|row|rownames?|obs|observation|case|record|no|nr|num|number")
_FEW_REPEATS = 1.05  # rows for each identifier: so few could lengthen an interval by only 5%
_IMPUTATION_NUMBERS = {"imp", "imputation", "implicate", "mi_m", "mj"}  # R, SPSS, SAS, Stata


def is_identifier(column: pd.Series) -> bool:
    """Text that seldom repeats, or labels or whole numbers under a name that says so."""
    given = column.dropna()
    distinct = given.nunique()
    if column.dtype.kind in "mMb" or distinct < 3:
        return False
    name = "".join(name_words(column.name))
    named = named_as_identifier(column.name)
    if is_numeric(given):
        values = given.to_numpy(np.float64)
        if (values % 1 != 0).any():
            return False
        counts_rows = distinct == len(column) >= _LEAST_ROWS and np.ptp(values) == distinct - 1
        if counts_rows and isinstance(column.name, str) and _COUNTER.fullmatch(name):
            return True
    elif distinct > len(given) / 2 and distinct >= _LEAST_ROWS:
        return True
    if name in ("index", "key") and distinct < len(given):  # a measurement can be called so too
        return False
    if _PERSON.fullmatch(name) and distinct >= _MANY_UNITS:
        return True
    return named and distinct >= min(len(given) / 2, _MANY_IDS)


def ask_of_repeats(frame: pd.DataFrame, names: Iterable[Hashable]) -> list[str]:
    """A question for each of these columns that is an identifier, and repeats."""
    questions = []
    for name in names:
        words = name_words(name)
        if not ("id" in words[:1] + words[-1:] or _PERSON.fullmatch("".join(words))):
            continue
        column = frame[name]
        distinct = len(to_categories(column).categories)
        is_measured = column.dtype.kind == "f" and (column.dropna() % 1).any()
        if _MANY_UNITS <= distinct < column.count() / _FEW_REPEATS and not is_measured:
            questions.append(
                f"{name!r} has {distinct:,} values in {column.count():,} rows. If rows that share "
                f"one belong together, give cluster={name!r}. If they are independent, give "
                f"as_is={[name]!r}."
            )
    return questions


def ask_of_stacking(frame: pd.DataFrame, names: Iterable[Hashable]) -> list[str]:
    """A question for each of these columns that numbers stacked imputations."""
    questions = []
    for name in names:
        bare = str(name).strip("._")
        if bare.lower() not in _IMPUTATION_NUMBERS:
            continue
        sizes = frame[name].value_counts()
        is_a_programs_name = bare != name or bare == "mi_m"
        if len(sizes) > 1 and (is_a_programs_name or sizes.min() == sizes.max() > 1):
            questions.append(
                f"{name!r} shows that these data are stacked imputations, in which each person "
                f"counts {len(sizes)} times. Analyse the original rows, data[data[{name!r}] == 0], "
                f"or analyse each imputation and pool. If it means something else, give "
                f"as_is={[name]!r}."
            )
    return questions
