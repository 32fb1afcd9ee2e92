"""Groups of rows: those of `by`, and the two arms of a treatment."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Ints
from robust2.common.errors import InputError, listing, suggest
from robust2.inputs.columns import to_categories, where
from robust2.inputs.covariates import read_groups
from robust2.inputs.samples import Sample

_CONTROL = re.compile(r"(control|placebo|sham|usual|untreated|unexposed|none|no|not)\b.*", re.I)


@dataclass(frozen=True, eq=False)
class Groups:
    """The combinations of some columns' values that occur. With no column, there is one group."""

    names: list[Hashable]
    labels: list[tuple[Any, ...]]
    codes: Ints  # by row

    def where(self, label: tuple[Any, ...]) -> str:
        """For a message."""
        pairs = zip(self.names, label, strict=True)
        return " and ".join(f"{name!r} is {str(value)!r}" for name, value in pairs)

    def find(self, given: Any, role: str) -> tuple[Any, ...]:
        """The label of the group that the user named."""
        values = given if isinstance(given, list | tuple) else [given]
        if len(values) != len(self.names):
            raise InputError(
                f"{role} needs one value for each of the {len(self.names)} by columns."
            )
        levels = (list(dict.fromkeys(column)) for column in zip(*self.labels, strict=True))
        label = tuple(map(find_level, values, levels, self.names))
        if label not in self.labels:
            raise InputError(f"The group where {self.where(label)} is empty.")
        return label

    def without_respondents(self, sample: Sample) -> list[tuple[Any, ...]]:
        seen = np.bincount(self.codes, sample.design.weights * sample.outcome.observed)
        return [self.labels[code] for code in np.flatnonzero(seen == 0)]


def cross(sample: Sample, names: Sequence[Hashable]) -> Groups:
    spelt = [sample.name(name, "by") for name in names]
    if len(set(spelt)) < len(spelt):
        raise InputError("by names a column twice.")
    if not spelt:
        return Groups([], [()], np.zeros(len(sample), np.int64))
    columns = [read_groups(sample.column(name)) for name in spelt]
    found, codes = np.unique([column.codes for column in columns], axis=1, return_inverse=True)
    values = (column.categories[places] for column, places in zip(columns, found, strict=True))
    return Groups(list(names), list(zip(*values, strict=True)), codes.ravel())


def find_level(given: Any, levels: Sequence[Any], name: Hashable) -> Any:
    """The level that equals `given`, or else the one that is written like it."""

    def written(value: Any) -> str:
        return str(value).strip().casefold().removesuffix(".0").removesuffix(" 00:00:00")

    alike = [level for level in levels if np.isscalar(given) and level == given]
    alike = alike or [level for level in levels if written(level) == written(given)]
    if len(alike) != 1:
        raise InputError(f"No row has {name!r} equal to {given!r}. {suggest(given, levels)}")
    return alike[0]


def read_arms(column: pd.Series, versus: Any) -> tuple[Bools, tuple[Any, Any]]:
    """Which rows are treated, and the labels of the control and the treated arm."""
    name, categories = column.name, to_categories(column)
    if (gaps := categories.codes < 0).any():
        raise InputError(f"The treatment {name!r} is missing in {where(column, gaps)}. Drop them.")
    levels = [
        int(x) if isinstance(x, float) and x % 1 == 0 else x for x in categories.categories.tolist()
    ]
    if len(levels) != 2:
        advice = " Keep the rows of the two that you want to compare." * (len(levels) > 2)
        raise InputError(
            f"The treatment {name!r} must have two values, but has {len(levels):,}: "
            f"{listing(levels)}.{advice}"
        )
    if versus is None:
        named = [level for level in levels if _CONTROL.fullmatch(str(level).strip())]
        versus = named[0] if named else levels[0]
    control = levels.index(find_level(versus, levels, name))
    return categories.codes != control, (levels[control], levels[1 - control])
