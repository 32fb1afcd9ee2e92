"""Exceptions, notes and warnings, and the checks on arguments that every entry point shares."""

import difflib
import inspect
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, Self, TypeVar

Text = TypeVar("Text", bound=str)
# The warnings given so far in this call, or None if there are to be none. `catch_warnings` cannot
# serve: it changes the filters of every thread.
_warned: ContextVar[set[str] | None] = ContextVar("warned")


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause.

    >>> issubclass(InputError, ValueError)
    True
    """


class DataUnavailableError(OSError):
    """A crash file could not be found, downloaded or verified."""


class AnalysisWarning(UserWarning):
    """The analysis ran, but something about the data makes its answer doubtful.

    >>> issubclass(AnalysisWarning, UserWarning)
    True
    """


class Note(str):
    """A sentence about what was recoded, left out or irregular.

    Attributes:
        kind: A word by which a program can test for it, such as "poor_overlap".
        columns: The columns that it is about.

    >>> note = Note("constant", "'x' does not vary.", "x")
    >>> note.kind, note.columns, note.text
    ('constant', ('x',), "'x' does not vary.")
    """

    kind: str
    columns: tuple[Hashable, ...]

    def __new__(cls, kind: str, text: str, *columns: Hashable) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.columns = columns
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.kind, self.text

    @property
    def text(self) -> str:
        return str(self)


@contextmanager
def warning_once(quiet: bool = False) -> Iterator[None]:
    """Within this, a warning is not repeated. If `quiet`, it is left to the result's notes."""
    token = _warned.set(None if quiet else _warned.get(set()))
    try:
        yield
    finally:
        _warned.reset(token)


def warn(note: Text) -> Text:
    """Warn at the line that called the package, and return the note for a result."""
    if (warned := _warned.get(set())) is None or note in warned:
        return note
    warned.add(note)
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("robust2.", "contextlib")):
        frame = frame.f_back
        level += 1
    warnings.warn(str(note), AnalysisWarning, stacklevel=level)
    return note


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or lists the first few."""
    names = [str(item) for item in known]
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from {listing(names, most=12)}."


def is_collection(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def listed(given: Any) -> list[Any]:
    """An argument that may be one item or several, as a list."""
    return list(given) if is_collection(given) else [given]


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, for a message. A tuple is shown as its parts."""
    texts = (", ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in items)
    shown = [repr(text[:60]) for text in texts]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def check_choice(what: str, value: object, known: Iterable[str]) -> None:
    choices = list(known)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {what} {value!r}. {suggest(value, choices)}")


def check_count(what: str, value: object, least: int, most: int | None = None) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{what} is {int(value):,}; the limit is {most:,}.")


def check_between(what: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{what} must lie strictly between {low} and {high}, not {value!r}.")


def check_jobs(n_jobs: object) -> None:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a count, or -1 for every core, not {n_jobs!r}.")
