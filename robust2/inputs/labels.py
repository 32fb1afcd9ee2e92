"""What labels mean: which is the control arm, and which is the event.

A role comes from numbers, from a declared order, or from a whole label that cannot be mistaken.
It never comes from the alphabet. Where nothing tells, these functions add to `questions`.
"""

import re
import unicodedata
from collections.abc import Container, Hashable, Sequence
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from robust2.common.errors import InputError, listing, suggest

if TYPE_CHECKING:
    from robust2.inputs.columns import Column

_CONTROLS = {
    "control", "controls", "control group", "ctrl", "placebo", "placebo group", "pbo", "sham",
    "vehicle", "comparator", "comparison", "reference", "waitlist", "wait list",
    "waiting list", "usual care", "standard care", "standard of care", "treatment as usual", "tau",
    "untreated", "unexposed", "no treatment", "none", "no", "false",
}  # fmt: skip
_TREATED = {"treated", "treatment", "intervention", "experimental", "exposed"}
_NO_EVENT = {"no", "false", "none", "no event", "censored"}  # whatever the other label is
_LIVING = ("alive", "living", "survived")
_DEAD = ("dead", "died", "death", "deceased")
_PAIRS = {  # without the event, and with it
    *((living, dead) for living in _LIVING for dead in _DEAD),
    ("n", "y"), ("f", "t"), ("negative", "positive"), ("neg", "pos"), ("absent", "present"),
    ("control", "case"), ("never", "ever"), ("low", "high"),
}  # fmt: skip
_NEGATIONS = ("no ", "not ", "non", "non ", "un")
# Words that mean the same in any case, as the genotypes "AA" and "Aa" do not.
PLAIN_WORDS = {*_CONTROLS, *_TREATED, *_LIVING, *_DEAD, "yes", "true", "male", "female"}
_WHOLE_NUMBER = re.compile(r"([-+]?[0-9]+)\.0+")
_MIDNIGHT = " 00:00:00"


def fold(label: object) -> str:
    """A label or a name, without what does not change its meaning: case, spacing, a full stop.

    >>> fold(" Usual  Care."), fold(2.0)
    ('usual care', '2')
    """
    text = " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text.removesuffix(_MIDNIGHT).rstrip(".")


def plain_levels(column: "Column") -> list[Any]:
    """A column's distinct values, with whole numbers as integers."""
    levels = column.levels.categories.tolist()
    return [int(x) if isinstance(x, float) and x % 1 == 0 else x for x in levels]


def find_level(given: Any, levels: Sequence[Any], name: Hashable) -> Any:
    """The level that equals `given`, or else the one that is written like it."""
    alike = [level for level in levels if np.isscalar(given) and level == given]
    alike = alike or [level for level in levels if fold(level) == fold(given)]
    if len(alike) != 1:
        raise InputError(f"No row has {name!r} equal to {given!r}. {suggest(given, levels)}")
    return alike[0]


def has_declared_order(column: "Column") -> bool:
    """Whether `column.levels` run from low to high for a better reason than the alphabet."""
    if column.kind != "nominal":
        return True
    levels = column.levels.categories
    texts = list(map(str, levels))
    is_alphabetical = texts in (sorted(texts), sorted(texts, key=str.casefold))
    return not (is_alphabetical and any(isinstance(level, str) for level in levels))


def _spaced(levels: Sequence[Any]) -> list[str]:
    return [fold(re.sub("(?<=[A-Za-z])[-_]", " ", str(level))) for level in levels]


def _only(labels: list[str], words: Container[str]) -> int | None:
    """The place of the one label that is among the words."""
    places = [place for place, label in enumerate(labels) if label in words]
    return places[0] if len(places) == 1 else None


def find_event(levels: Sequence[Any]) -> int | None:
    """The event's place among two levels, if their labels tell it."""
    labels = _spaced(levels)
    if (place := _only(labels, _NO_EVENT)) is not None:
        return 1 - place
    for place, (event, other) in enumerate(permutations(labels)):
        if (other, event) in _PAIRS or other in [word + event for word in _NEGATIONS]:
            return place
    return None


def find_control(levels: Sequence[Any]) -> int | None:
    """The control's place among the levels, if their labels tell it."""
    labels = _spaced(levels)
    if _CONTROLS.intersection(labels) or len(labels) != 2:
        return _only(labels, _CONTROLS)
    treated = _only(labels, _TREATED)
    if treated is None:
        treated = find_event(levels)
    return None if treated is None else 1 - treated


def read_arms(column: "Column", versus: Any, questions: list[str]) -> list[Any]:
    """The arms' labels, with the control first."""
    levels = plain_levels(column)
    if versus is None:
        control = find_control(levels)
    else:
        control = levels.index(find_level(versus, levels, column.name))
    if control is None and not has_declared_order(column):
        questions.append(
            f"Which arm of {column.name!r} is the control? It has {listing(levels)}. "
            f"Name it, as in versus={levels[0]!r}."
        )
    levels.insert(0, levels.pop(control or 0))
    return levels


def binary_levels(column: "Column", questions: list[str], as_is: Container[Hashable]) -> list[Any]:
    """A column's two values: that without the event, and then that with it."""
    first, second = plain_levels(column)
    event = None if column.kind == "ordinal" else find_event([first, second])
    if event is None and not has_declared_order(column) and column.name not in as_is:
        name = column.name
        questions.append(
            f"Which value of {name!r} counts as the event, {first!r} or {second!r}? For "
            f"{second!r}, give as_is={[name]!r}. For {first!r}, first set "
            f"data[{name!r}] = data[{name!r}].map({ {first: 1, second: 0}!r})."
        )
    return [second, first] if event == 0 else [first, second]
