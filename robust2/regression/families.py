"""A regression's family: which it is, what it is called, and how it codes the outcome."""

import re
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families

from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, check_choice, listing
from robust2.inputs.columns import Column
from robust2.inputs.expressions import alias, unalias
from robust2.inputs.labels import binary_levels, fold, has_declared_order, plain_levels
from robust2.regression.frames import Model

FAMILIES = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "poisson": families.Poisson,
    "gamma": lambda: families.Gamma(families.links.Log()),
}
OF_LEVELS = ("ordinal", "multinomial")
WITHOUT_MEAN = ("cox", *OF_LEVELS)
_MOST_LEVELS = 50
# By family and link: its name, and what its exponentiated coefficients are.
_NAMES = {
    "cox": ("Cox", "hazard ratios"),
    "ordinal": ("Ordinal logistic", "odds ratios"),
    "multinomial": ("Multinomial logistic", "odds ratios"),
    "Gaussian (Identity link)": ("Linear", ""),
    "Binomial (Logit link)": ("Logistic", "odds ratios"),
    "Binomial (Log link)": ("Log-binomial", "risk ratios"),
    "Poisson (Log link)": ("Poisson", "rate ratios"),
    "Gamma (Log link)": ("Gamma", "ratios of means"),
}
_SCALES = [  # labels whose order cannot be mistaken, from low to high
    ("none", "very low", "low", "medium", "middle", "mid", "moderate", "high", "very high"),
    ("none", "minimal", "mild", "moderate", "severe", "very severe"),
    ("very poor", "poor", "fair", "good", "very good", "excellent"),
    ("never", "rarely", "sometimes", "often", "always"),
    ("small", "medium", "large"),
    (
        "strongly disagree", "disagree", "neutral", "neither agree nor disagree", "agree",
        "strongly agree",
    ),
]  # fmt: skip


def choose_family(model: Model, outcome: Column) -> Any:
    """A statsmodels family, or one of `WITHOUT_MEAN`. If none is given, the outcome tells it."""
    given = model.family
    has_event = model.event is not None
    if given is None:
        if has_event:
            given = "cox"
        elif model.exposure is not None:
            given = "poisson"
        elif outcome.cells.nunique() == 2:
            given = "binomial"
        else:
            given = "ordinal" if outcome.kind == "ordinal" else "gaussian"
    if (given == "cox") != has_event:
        raise InputError('The family "cox" needs `event`, and no other family takes it.')
    if isinstance(given, families.Family):
        return given
    if re.match("quasi.?p|neg|nb", fold(given)):
        raise InputError(
            f'For {given!r}, give the family "poisson". Its robust standard errors allow for '
            "overdispersion, as a negative binomial or a quasi-Poisson fit would."
        )
    check_choice("family", given, [*FAMILIES, *WITHOUT_MEAN])
    return FAMILIES[given]() if given in FAMILIES else given


def describe_family(family: Any) -> tuple[str, str]:
    """Its name, and what its exponentiated coefficients are, if they have a name."""
    if family not in WITHOUT_MEAN:
        family = f"{type(family).__name__} ({type(family.link).__name__} link)"
    return _NAMES.get(family, (family, ""))


def read_levels(outcome: Column, family: Any, as_is: Any, notes: list[Note]) -> list[Any]:
    """The outcome's levels, in the order of their codes, which go to `notes`. A number has none."""
    name = outcome.name
    of_levels = family in OF_LEVELS
    is_binary = isinstance(family, families.Binomial) and outcome.cells.nunique() == 2
    if not (is_binary or outcome.is_category or of_levels):
        return []
    levels = plain_levels(outcome)
    written = unalias(alias(str(name)), "`")
    if not 2 <= len(levels) <= (_MOST_LEVELS if of_levels else 2):
        raise InputError(
            f"The formula's outcome must be a number or have two levels, but it has "
            f'{listing(levels)}. For up to {_MOST_LEVELS}, give the family "ordinal" or '
            '"multinomial".'
        )
    if family == "multinomial":
        text = f"Each level is compared with {levels[0]!r}."
    elif family == "ordinal":
        if not has_declared_order(outcome):
            levels = _by_scale(levels, written)
        text = f"From low to high the levels are {listing(levels, _MOST_LEVELS)}."
    else:
        doubts: list[str] = []
        without, event = levels = binary_levels(outcome, doubts, as_is)
        if doubts:
            raise InputError(
                f"Which value of {name!r} counts as the event, {without!r} or {event!r}? Write it "
                f'in the formula, as in "I({written} == {event!r}) ~ ...".'
            )
        if levels == [0, 1]:
            return levels
        text = f"The event is that {name!r} is {event!r}, and not {without!r}."
    notes.append(Note("event", text, name))
    return levels


def _by_scale(levels: list[Any], written: str) -> list[Any]:
    for scale in _SCALES:
        if all(fold(level) in scale for level in levels):
            return sorted(levels, key=lambda level: scale.index(fold(level)))
    raise InputError(
        f"In what order are the levels of {written}? List them from low to high in the formula, as "
        f'in "C({written}, levels={levels!r}) ~ ...". Or make it an ordered categorical.'
    )


def code_outcome(outcome: Column, levels: list[Any], family: Any) -> Floats:
    """Its numbers, or the places of its `levels`."""
    if levels:
        codes = pd.Index(levels).get_indexer(outcome.cells)
        if codes.min() < 0 or np.unique(codes).size < len(levels):
            raise InputError("A level of the outcome is absent from some imputations. Merge it.")
        return codes.astype(float)
    y = outcome.numbers
    least = y.min()
    most = y.max()
    if least == most:
        raise InputError(f"The formula's outcome is {least:g} in every row.")
    if isinstance(family, families.Binomial) and not 0 <= least <= most <= 1:
        raise InputError("A binomial outcome must be 0 or 1, or have two values.")
    if least < 0 and not isinstance(family, families.Gaussian):
        raise InputError("This family needs an outcome that is never negative.")
    return y
