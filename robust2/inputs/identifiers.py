"""Columns that number or name the rows. They are no covariates, and may show clusters."""

import re

import numpy as np
import pandas as pd

from robust2.inputs.columns import distinct_values, is_numeric, to_floats

_LEAST_ROWS = 20  # with fewer, any column may have a different value in every row
_MANY_IDS = 50  # under a name like region_id, fewer values are more likely to be categories
_MANY_UNITS = 10  # under a name like subject, fewer are more likely to be school subjects
_ID_WORDS = {"id", "seqn", "uuid", "guid", "unnamed"}
_ID_NAME = re.compile(
    "index|key|serial|(case|row|user|subj(ect)?|patient|person|record|resp|hh)(id|no|num|number)"
)
_PEOPLE = "subject|patient|participant|respondent"
# Alone, these could name a count or a category.
_UNITS = "p|pt|pat|u?subj|person|student|child|hh|household|fam|family|case|record|study|school"
_PERSON = re.compile(f"id|idn(o|r|um)|mrn|{_PEOPLE}|({_PEOPLE}|{_UNITS})(id|no|nr|num|number|code)")
_COUNTER = re.compile("|row|rownames?|obs|observation|case|record|no|nr|num|number")
_FEW_REPEATS = 1.05  # rows for each identifier: so few could lengthen an interval by only 5%
_IMPUTATION_NUMBERS = {"imp", "imputation", "implicate", "mi_m", "mj"}  # R, SPSS, SAS, Stata


def _read_name(name: object) -> tuple[str, list[str]]:
    """Its letters, and its first and last words, in lower case.

    >>> _read_name("PatientID_2")
    ('patientid', ['patient', 'id'])
    """
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
    return "".join(words), words[:1] + words[-1:]


def named_as_identifier(name: object) -> bool:
    letters, ends = _read_name(name)
    return bool(_ID_WORDS.intersection(ends) or _ID_NAME.fullmatch(letters))


def _has_fractions(column: pd.Series) -> bool:
    return is_numeric(column) and (column.dropna().astype(float) % 1).any()


def is_identifier(column: pd.Series) -> bool:
    """Text that seldom repeats, or labels or whole numbers under a name that says so."""
    letters, _ = _read_name(column.name)
    names_id = named_as_identifier(column.name)
    names_person = _PERSON.fullmatch(letters)
    names_counter = isinstance(column.name, str) and _COUNTER.fullmatch(letters)
    numeric = is_numeric(column)
    if numeric and (not (names_id or names_person or names_counter) or _has_fractions(column)):
        return False
    distinct = column.nunique()
    given = column.count()
    if column.dtype.kind in "mM" or distinct < 3:
        return False
    if distinct >= _LEAST_ROWS:
        if not numeric and distinct > given / 2:
            return True
        is_counter = numeric and distinct == len(column) == np.ptp(to_floats(column)) + 1
        if is_counter and names_counter:
            return True
    if letters in ("index", "key") and distinct < given:  # a measurement can be called so too
        return False
    if names_person and distinct >= _MANY_UNITS:
        return True
    return names_id and distinct >= min(given / 2, _MANY_IDS)


def ask_of_repeats(column: pd.Series) -> list[str]:
    """A question, if the column is an identifier and repeats."""
    name = column.name
    letters, ends = _read_name(name)
    if not ("id" in ends or _PERSON.fullmatch(letters)) or _has_fractions(column):
        return []
    distinct = len(distinct_values(column))
    given = column.count()
    if not _MANY_UNITS <= distinct < given / _FEW_REPEATS:
        return []
    return [
        f"{name!r} has {distinct:,} values in {given:,} rows. If rows that share one belong "
        f"together, give cluster={name!r}. If they are independent, give as_is={[name]!r}."
    ]


def ask_of_stacking(column: pd.Series) -> list[str]:
    """A question, if the column numbers stacked imputations."""
    name = column.name
    bare = str(name).strip("._")
    if bare.lower() not in _IMPUTATION_NUMBERS:
        return []
    sizes = column.value_counts()
    is_a_programs_name = bare != name or bare == "mi_m"
    if len(sizes) < 2 or not (is_a_programs_name or sizes.min() == sizes.max() > 1):
        return []
    return [
        f"{name!r} shows that these data are stacked imputations, in which each person counts "
        f"{len(sizes)} times. Analyse the original rows, data[data[{name!r}] == 0], or analyse "
        f"each imputation and pool. If it means something else, give as_is={[name]!r}."
    ]
