"""Departures from missing at random: imputed values, shifted by an amount that the user chooses."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, check_between
from robust2.imputing.cells import Cells, fill
from robust2.imputing.chained.derived import write_values
from robust2.imputing.chained.screening import observed_terms
from robust2.imputing.chained.supports import plain_support, spell
from robust2.inputs.columns import find_column
from robust2.inputs.labels import binary_levels, plain_levels
from robust2.inputs.row_formulas import check_harmless, chosen_rows, evaluate, read_formula
from robust2.inputs.tables import Table
from robust2.models.logistic import maximise

_STREAM = 101  # apart from the chains'
_SLOPE_PRECISION = 4.0  # of the prior on a standardised slope, in log odds
_LEAST_SHARE = 1e-6  # keeps a chance, and a share of variance, off 0 and 1


def odds_shift(chance: Floats, delta: Floats | float) -> Floats:
    """By how much a chance rises when `delta` is added to its log odds."""
    return expit(logit(chance) + delta) - chance


def shift_cells(
    table: Table,
    completed: list[Table],
    cells: Mapping[Hashable, Cells],
    derived: Mapping[Hashable, str],
    shifts: Any,
) -> tuple[dict[Hashable, Cells], list[Note]]:
    """Derived columns follow their sources. The other imputed columns stay as they are."""
    if not isinstance(shifts, Mapping):
        raise InputError('shifts must be a dict, such as {"income": -2000}.')
    frame = table.frame
    count = len(completed)
    formulas = {
        name: read_formula(text, frame.columns, repr(name)) for name, text in derived.items()
    }
    shifted: dict[Hashable, Cells] = {}
    notes = []
    for given, asked in shifts.items():
        name = find_column(frame, given, "shifted").name
        if name not in cells or name in derived:
            raise InputError(f"{name!r} has no imputed value of its own to shift.")
        rows, values = cells[name]
        groups = asked if isinstance(asked, Mapping) else {None: asked}
        deltas = _deltas(completed, name, rows, groups)
        for other, formula in formulas.items():  # an observed total has settled its sources
            if name in formula.sources:
                deltas[:, frame[other].notna().to_numpy()[rows]] = 0
        moved, unit = _shifted(table, completed, name, rows, deltas)
        shifted[name] = Cells(rows, moved.where(values.notna().to_numpy()))
        amounts = (f"{d:+g}" + (f" where {where}" if where else "") for where, d in groups.items())
        text = f"The imputed {name!r} was shifted by {', '.join(amounts)}{unit}."
        notes.append(Note("shifted", text, name))

    for name, formula in formulas.items():
        if name in cells and shifted.keys() & formula.sources:
            check_harmless(formula.text)
            now = {**cells, **shifted}
            sources = {n: fill(frame[n], now.get(n), range(count)) for n in formula.sources}
            rows, values = cells[name]
            computed = evaluate(formula, sources).reshape(count, -1)[:, rows].ravel()
            shifted[name] = Cells(rows, write_values(values, np.full(len(values), True), computed))
    return {**cells, **shifted}, notes


def _deltas(
    completed: list[Table], name: Hashable, rows: Ints, groups: Mapping[str | None, float]
) -> Floats:
    """(imputations, rows): the sum of the shifts whose conditions each imputed cell meets."""
    deltas = np.zeros((len(completed), len(rows)))
    for where, delta in groups.items():
        check_between(f"The shift of {name!r}", delta, -np.inf, np.inf)
        chosen = np.array([chosen_rows(filled, where, "group")[rows] for filled in completed])
        if where is not None and not chosen.any():
            raise InputError(
                f"No {name!r} was imputed where {where}, so that shift would change nothing. "
                "Correct the condition, or leave it out."
            )
        deltas += delta * chosen
    return deltas


def _shifted(
    table: Table, completed: list[Table], name: Hashable, rows: Ints, deltas: Floats
) -> tuple[pd.Series, str]:
    """The values at these rows, given (imputations, rows) of shifts; and their unit in words."""
    column = table.column(name)
    given = table.frame[name]
    rng = table.settings.rng(_STREAM, table.frame.columns.get_loc(name))
    uniforms = rng.random(deltas.shape)
    seen = np.flatnonzero(~column.gaps)
    levels, first = np.unique(column.numbers[seen], return_index=True)
    examples = seen[first]  # a row at each level
    spelt = given.iloc[examples]
    drawn = np.nan_to_num([filled.column(name).numbers[rows] for filled in completed])

    if len(levels) == 2:
        questions: list[str] = []
        place = plain_levels(column).index(binary_levels(column, questions, table.as_is)[1])
        if questions:
            raise InputError(f"A shift raises the odds of the event. {questions[0]}")
        events = drawn == levels[place]
        chances = _chances(table, name, column.numbers == levels[place], rows, events, rng)
        events = _tilted(events, chances, deltas, uniforms)
        places = np.where(events, place, 1 - place)
        return spelt.iloc[places.ravel()], f", in log odds of {str(spelt.iloc[place])!r}"
    if column.kind == "nominal":
        raise InputError(f"{name!r} has no order of levels, so a shift has no direction.")
    if column.kind == "ordinal":
        places = np.floor(drawn + deltas + uniforms).clip(0, len(levels) - 1).astype(int)
        return spelt.iloc[places.ravel()], ", in levels"

    # A time counts from the earliest, which may be an imputed one.
    origins = [levels[0] - filled.column(name).numbers[examples[0]] for filled in completed]
    numbers = drawn + np.c_[origins] + deltas
    if not (levels % 1).any():  # rounding at random keeps whole numbers whole, and the mean shift
        numbers = np.floor(numbers + uniforms)
    try:
        values = pd.Series(spell(numbers.ravel(), given, column), dtype=given.dtype)
    except (TypeError, ValueError, OverflowError):
        values = pd.Series()
    if len(values) != numbers.size:
        raise InputError(f"{name!r} cannot hold shifted values. Convert it to floats or dates.")
    return values, ", in days" if column.kind == "time" else ""


def _tilted(events: Bools, chances: Floats, deltas: Floats, uniforms: Floats) -> Bools:
    """Turn over just so many values as multiplies each cell's odds by exp(delta)."""
    change = odds_shift(chances, deltas)
    starts = change > uniforms * (1 - chances)
    ends = -change > uniforms * chances
    return np.where(events, ~ends, starts)


def _chances(
    table: Table,
    name: Hashable,
    observed: Bools,
    rows: Ints,
    events: Bools,
    rng: np.random.Generator,
) -> Floats:
    """(imputations, rows): draws of the chance with which each gap was imputed as an event.

    A gap's own few `events` would put most chances of a rare event at 0, which no shift can move.
    So they update a beta prior, whose mean is a logistic regression on the other columns.
    """
    count = len(events)
    shares = observed.astype(float)
    shares[rows] = events.mean(axis=0)
    every_row = np.arange(len(table))
    names = table.in_order({*table.free_columns, table.outcome} - {name})
    others = [table.column(other).cells for other in names]
    variables = [plain_support(cells, every_row >= 0).variable for cells in others if cells.count()]
    is_gap = np.isin(every_row, rows)
    design = np.column_stack([is_gap, ~is_gap, *observed_terms(variables, every_row)[0]])
    penalty = np.diag([_LEAST_SHARE] * 2 + [_SLOPE_PRECISION] * (design.shape[1] - 2))
    fitted = maximise(design, shares, np.ones(len(table)), penalty)
    means = expit(design[rows] @ fitted.coefficients).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)

    # A share's variance is mean (1 - mean) (1 + (count - 1) rho) / count, which gives rho.
    dispersion = np.sum((shares[rows] - means) ** 2) / np.sum(means * (1 - means))
    rho = np.clip((count * dispersion - 1) / max(count - 1, 1), _LEAST_SHARE, 1 - _LEAST_SHARE)
    prior_count = 1 / rho - 1
    successes = prior_count * means + count * shares[rows]
    return rng.beta(successes, prior_count + count - successes, events.shape)
