"""From a long table to the arrays that the models take, with the gaps that they cannot take filled.

`read_course` comes before any fit. `complete_courses` then adds the covariates.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, check_choice, listed, listing, warn
from robust2.imputing.cells import completed
from robust2.imputing.chained.results import drawn_cells
from robust2.imputing.chained.running import run_chains
from robust2.imputing.chained.systems import read_system
from robust2.imputing.covariates import COMPLETIONS
from robust2.imputing.dropout.strategies import COPY, MAR, REFERENCE_BASED, STRATEGIES, Course
from robust2.inputs.columns import matching_names
from robust2.inputs.covariates import encode
from robust2.inputs.labels import find_level, read_arms
from robust2.inputs.outcomes import Outcome
from robust2.inputs.panels import Panel, claim
from robust2.inputs.tables import Table

_MOST_ARMS = 20
_FEW_OBSERVED = 10  # in an arm at a visit
_NOTHING = 1e-8  # a share of a column's variance that is only rounding


def read_course(
    panel: Panel,
    outcome: Outcome,
    arm: Hashable | None,
    versus: Any,
    strategy: Hashable,
    off_treatment: Hashable | None,
) -> Course:
    """It has no covariates yet."""
    y = panel.by_visit(outcome.values)
    arms, arm_codes = _read_arms(panel, arm, versus)
    strategies = _read_strategies(panel, strategy)
    reference_based = np.isin(strategies, REFERENCE_BASED)
    if arm is None and reference_based.any():
        raise InputError("A reference-based strategy needs arms.")
    if outcome.codes and not np.isin(strategies, [MAR, COPY]).all():
        raise InputError(
            'A binary outcome takes only "mar" and "copy_reference". The other strategies shift a '
            "subject's earlier outcomes, which a 0 or a 1 does not allow."
        )

    on_treatment = _up_to_last(np.isfinite(y))
    if off_treatment is not None:
        stops = panel.by_subject(claim(panel.table, off_treatment, "off_treatment"))
        # Under missing at random, outcomes off treatment teach the models like any others.
        for subject, label in stops[strategies != MAR].dropna().items():
            stop = panel.visits.index(find_level(label, panel.visits, panel.visit))
            on_treatment[subject] = np.arange(len(panel.visits)) < stop
    return Course(
        visits=panel.visits,
        arms=arms,
        codes=outcome.codes,
        y=y,
        covariates=y[:, :0],
        arm=arm_codes,
        on_treatment=on_treatment,
        strategy=np.where(reference_based & (arm_codes == 0), MAR, strategies),
    )


def _up_to_last(seen: Bools) -> Bools:
    """(subjects, visits): True up to each subject's last visit that is `seen`."""
    return np.fliplr(np.logical_or.accumulate(np.fliplr(seen), axis=1))


def _read_arms(panel: Panel, name: Hashable | None, versus: Any) -> tuple[list[Any], Ints]:
    """Their labels, and each subject's place among them. Without arms there is one group."""
    if name is None:
        return ["all"], np.zeros(len(panel.who.categories), int)
    arms = read_arms(panel.table.column(name), versus, panel.table.questions)
    if not 2 <= len(arms) <= _MOST_ARMS:
        raise InputError(f"{name!r} has {len(arms):,} arms, not 2 to {_MOST_ARMS}.")
    labels = panel.by_subject(name)
    if labels.hasnans:
        raise InputError(f"Subject {listing(panel.who.categories[labels.isna()])} has no {name!r}.")
    return arms, pd.Index(arms, dtype=object).get_indexer(labels.astype(object))


def _read_strategies(panel: Panel, given: Any) -> Ints:
    """One for all, or a column of them, in which a blank is "mar"."""
    names = [given] * len(panel.who.categories)
    is_column = isinstance(given, Hashable) and matching_names(panel.table.frame, given)
    if is_column and given not in STRATEGIES:
        names = panel.by_subject(claim(panel.table, given, "strategy")).astype(object).fillna("mar")
    for name in dict.fromkeys(map(str, names)):
        check_choice("strategy", name, STRATEGIES)
    return pd.Index(STRATEGIES).get_indexer(names)


def read_baseline(panel: Panel) -> pd.DataFrame:
    """The covariates, with a row for each subject. Every other role must have been read."""
    table = panel.table
    if table.settings.covariates is None:
        candidates = list(filter(panel.is_baseline, table.frame))
        table.require_covariates(candidates)
        names = candidates if table.all_covariates else []
    else:
        given = dict.fromkeys(map(table.name, listed(table.settings.covariates)))
        names = table.in_order(claim(table, name, "covariate") for name in given)
    subjects = pd.RangeIndex(len(panel.who.categories))
    baseline = pd.DataFrame({name: panel.by_subject(name) for name in names}, subjects)
    if table.all_covariates:
        by_subject = Table(baseline)  # only here does an identifier show as one
        baseline = baseline[by_subject.free_columns]
        table.notes += by_subject.notes
    if empty := [name for name, cells in baseline.items() if not cells.count()]:
        raise InputError(f"The covariate {listing(empty)} has no observed value.")
    return baseline


def check_visits(course: Course, table: Table) -> None:
    """Refuse a visit that the models cannot learn, and warn of one that few subjects have."""
    name = table.outcome
    thin = []
    for visit, y in zip(course.visits, course.learnt.T, strict=True):
        counts = np.bincount(course.arm, np.isfinite(y))
        for arm, count in zip(course.arms, counts, strict=True):
            who = f" in arm '{arm}'" if len(counts) > 1 else ""
            if not count:
                raise InputError(f"Nobody{who} has {name!r} on treatment at visit '{visit}'.")
            if count < _FEW_OBSERVED:
                thin.append(f"visit '{visit}'{who}")
        if np.nanmin(y) == np.nanmax(y) and not course.codes:
            raise InputError(
                f"{name!r} has one value at visit '{visit}'. If that is the baseline of a change "
                "score, leave its rows out."
            )
    if thin:
        text = f"There are too few outcomes to trust the intervals at {', '.join(thin)}."
        table.notes.append(warn(Note("few_observed", text, name)))


def complete_courses(
    course: Course, baseline: pd.DataFrame, table: Table, monotone: bool
) -> tuple[list[Course], list[pd.DataFrame]]:
    """One course and its baseline, or one for each imputation by chained equations.

    A `monotone` model needs the gaps before a subject's last visit on treatment filled too.
    """
    gappy = [name for name, cells in baseline.items() if cells.hasnans]
    early = _up_to_last(course.seen) & ~course.seen & monotone
    visits = [object() for _ in course.visits]  # names that no column can have
    wide = baseline.join(pd.DataFrame(course.learnt, columns=visits))
    wide[object()] = pd.Categorical(course.arm)
    # The long table has asked all that there is to ask about these columns.
    settings = replace(table.settings, covariates=None, as_is=list(wide))
    by_subject = Table(wide, None, settings)

    frames = [wide]  # by imputation
    missed = early.sum()
    if gappy or missed:
        system = read_system(by_subject, wide.columns, wide.columns)
        cells = drawn_cells(system, run_chains(system, COMPLETIONS, None))
        frames = [completed(wide, cells, index) for index in range(COMPLETIONS)]
        imputed = [listing(gappy)] if gappy else []
        if missed:
            imputed.append(f"visits missed before a later one ({missed:,})")
        text = f"Chained equations imputed {' and '.join(imputed)}, {COMPLETIONS} times."
        table.notes.append(Note("covariates_imputed", text, *gappy))

    courses = []
    for frame in frames:
        filled = by_subject.completed(frame, gappy)
        x = encode([filled.column(name).covariate for name in baseline], len(frame))
        y = np.where(early, frame[visits].to_numpy(float), course.y)
        courses.append(replace(course, y=y, covariates=_independent(x, course)))
        _check_covariates(courses[-1], table)
    return courses, [frame[baseline.columns] for frame in frames]


def _independent(x: Floats, course: Course) -> Floats:
    """The columns, standardised, without any that follows from the arm and those before it."""
    kept = course.design(course.arm)
    for column in ((x - x.mean(axis=0)) / x.std(axis=0)).T:
        if _unexplained(column, kept) > _NOTHING:
            kept = np.c_[kept, column]
    return kept[:, len(course.arms) :]


def _unexplained(y: Floats, x: Floats) -> float:
    """The share of the variance of y that a regression on x leaves."""
    return np.var(y - x @ np.linalg.lstsq(x, y, _NOTHING)[0]) / y.var()


def _check_covariates(course: Course, table: Table) -> None:
    design = course.design(course.arm)
    terms = design.shape[1]
    for place, visit in enumerate(course.visits):
        seen = course.seen[:, place]
        x = design[seen]
        if len(x) <= terms + place + 1:  # each earlier visit is one more term
            raise InputError(
                f"Only {len(x)} subjects have visit '{visit}': too few for the arms, the "
                "covariates and the earlier visits. Leave out some of those."
            )
        if not course.codes and _unexplained(course.y[seen, place], x) < _NOTHING:
            raise InputError(
                f"The covariates fix {table.outcome!r} exactly at visit '{visit}'. If that is the "
                "baseline, leave its rows out."
            )
        if np.linalg.matrix_rank(x, rtol=_NOTHING) < terms:
            text = (
                f"Nobody at some level of a covariate has visit '{visit}', so those outcomes are "
                "filled as at the other levels."
            )
            table.notes.append(Note("unseen_level", text))
