"""One regression, fitted to each completed table and pooled."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod import families

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, Note, check_choice, listing, suggest
from robust2.inference.events import are_few
from robust2.inference.pooling import PooledFrame, pooled_table
from robust2.inputs.designs import Design
from robust2.inputs.events import check_time
from robust2.inputs.tables import Table
from robust2.regression import fitters
from robust2.regression.families import (
    WITHOUT_MEAN,
    choose_family,
    code_outcome,
    describe_family,
    read_levels,
)
from robust2.regression.frames import Model, ModelFrame


class Coefficients(NamedTuple):
    """Of one completed table."""

    params: pd.Series
    covariance: Floats
    df: Any  # had nothing been missing: one number, or one for each
    rows: Ints  # of the table: those that were fitted
    events: float  # 0 unless the outcome is binary or a censored time


class Regressor(ModelFrame):
    """A model with its family, and the `levels` of an outcome that is not a plain number."""

    def __init__(self, model: Model, given: Table, mixed: Table) -> None:
        super().__init__(model, given, mixed)
        self._start: Floats | None = None
        self._unbounded: set[Any] = set()
        self.family = choose_family(
            model.family, self.outcome, model.event is not None, model.exposure is not None
        )
        self._check_options()
        self.levels, notes = read_levels(self.outcome, self.family, mixed.as_is)
        self.notes += notes
        if len(self.levels) == 2:
            y = code_outcome(self.outcome, self.levels, self.family)
            seen = y[self._are_observed(self.names(self.left))[self.rows]]
            if are_few(seen.sum(), len(seen)):
                self.warn("few_events", "Too few events were observed to trust this regression.")

    def fit(self, table: Table) -> Coefficients:
        """It starts from the last table's solution."""
        rows, columns, outcome, x = self._read_rows(table)
        design = table.design
        given = fitters.Rows(
            y=code_outcome(outcome, self.levels, self.family),
            x=x.drop(columns="Intercept") if self.family in ("cox", "ordinal") else x,
            weights=design.weights[rows],
            offset=np.broadcast_to(self.offset(columns), len(rows)),
            groups=self._groups(columns, len(rows)),
            events=self._events(table, rows),
            entry=np.broadcast_to(self._option("entry", columns, -np.inf), len(rows)),
        )
        found, labels = self._solve(given)
        self._start = found.params
        if found.unbounded.any():
            self._start = None
            self._unbounded.update(labels[found.unbounded])
            text = (
                f"{listing(labels[found.unbounded])} has no finite estimate: some rows have no "
                "event, or only events (separation). Merge sparse levels, or leave the term out."
            )
            self.warn("separation", text)
        covariance = found.covariance
        df = found.df
        if design.features and found.influence is not None:
            sandwich = linearised(design, rows, found.influence * design.weights.sum())
            covariance = fitters.with_unbounded(sandwich, found)
            df = design.degrees_of_freedom_among(np.isin(np.arange(len(table)), rows))
            if df == 0:
                raise InputError("These rows lie in one cluster, which gives no interval.")
        events = given.y.sum() if len(self.levels) == 2 else given.events.sum()
        return Coefficients(pd.Series(found.params, labels), covariance, df, rows, events)

    def pooled(
        self, fits: Sequence[Coefficients], level: float, ratios: Any, what: str
    ) -> PooledFrame:
        """`what` the estimates are is for the heading. The rows in `ratios` are exponentiated."""
        rows = round(np.mean([len(fit.rows) for fit in fits]))
        events = np.mean([fit.events for fit in fits]).round()
        table = pooled_table(
            pd.concat([fit.params for fit in fits], axis=1),
            np.mean([fit.covariance for fit in fits], axis=0),
            np.mean([fit.df for fit in fits], axis=0),
            level,
            rows,
            ratios,
        )
        facts = [f"{rows:,} rows"]
        if events > 0:
            facts.append(f"{events:,.0f} events")
        facts.append("complete cases" if self.model.complete_cases else f"{len(fits)} imputations")
        if self._is_robust and not self.mixed.design.features:
            facts.append("robust standard errors")
        table.attrs.update(
            heading=f"{describe_family(self.family)[0]} regression: {what}\n{', '.join(facts)}",
            design=str(self.mixed.design),
            notes=[*self.notes, *table.notes],
            measure=f"{what.capitalize()} ({100 * level:g}% CI)",
            events=int(events),
        )
        return table

    def coefficients(
        self, tables: Iterable[Table], level: float, exponentiate: bool
    ) -> PooledFrame:
        """Pooled over the tables. Cut points and an ICC are never exponentiated."""
        fits = list(map(self.fit, tables))
        is_term = self.places(fits[0].params.index, self.right.places)
        what = describe_family(self.family, exponentiate)[1]
        table = self.pooled(fits, level, is_term & exponentiate, what)
        if self._has_random_intercept:
            table.loc["ICC", "low":"high"] = table.loc["ICC", "low":"high"].clip(0, 1)
        references: dict[str, str] = {}  # from a level's coefficient to its reference's name
        for label, levels in self.right.levels.items():
            names = {f"{label}[T.{level}]" for level in levels}
            if len(absent := names.difference(self.terms)) == 1:
                references |= dict.fromkeys(names, *absent)
        table.attrs.update(
            references=references, exponentiated=bool(exponentiate), unbounded=self._unbounded
        )
        return table

    def places(self, labels: pd.Index, terms: Iterable[str]) -> Bools:
        """Which coefficients belong to some terms, each named as in the formula or the table."""
        names = labels.get_level_values(-1)  # a multinomial model has each for each level
        known = {name: [name] for name in names}
        known |= {term: self.terms.columns[at] for term, at in self.right.places.items()}
        spelt = {_factors_of(term): own for term, own in known.items()}
        chosen: list[str] = []
        for term in map(str, terms):
            if (factors := _factors_of(term)) not in spelt:
                raise InputError(f"The model has no term {term!r}. {suggest(term, known)}")
            chosen.extend(spelt[factors])
        return names.isin(chosen)

    def _check_options(self) -> None:
        model = self.model
        design = self.mixed.design
        check_choice("errors", model.errors, ("robust", "model"))
        if model.errors == "model" and design.features:
            raise InputError('Under a survey design the errors are the design\'s, not "model".')
        if model.groups is not None and self.family in WITHOUT_MEAN:
            raise InputError(f"The family {self.family!r} cannot take groups.")
        if model.groups is not None and (np.ptp(design.weights) or len(design.sizes) > 1):
            raise InputError(
                "groups cannot go with weights or strata. The design has the clusters."
            )
        link = getattr(self.family, "link", None)
        if model.exposure is not None and not isinstance(link, families.links.Log):
            raise InputError('An exposure needs a log link, as in "poisson".')
        if self.family != "cox" and (self._strata.parsed or model.entry is not None):
            raise InputError('Only the family "cox" takes strata(...) and `entry`.')
        if self.family == "cox" and len(times := self.names(self.left)) == 1:
            check_time(self.mixed.column(*times))
        has_slopes = "1" in self.right.places and len(self.right.places) > 1
        if self.family in ("cox", "ordinal") and not has_slopes:
            raise InputError("This family needs a term, and the formula's usual intercept.")

    @property
    def _has_random_intercept(self) -> bool:
        return self.model.groups is not None and describe_family(self.family)[0] == "Linear"

    @property
    def _is_robust(self) -> bool:
        """Whether the errors are a sandwich. The mean of a binary outcome fixes its variance."""
        if (
            self.model.errors == "model"
            or self.family in WITHOUT_MEAN
            or self._has_random_intercept
        ):
            return False
        is_binary = self.levels and isinstance(self.family, families.Binomial)
        return self.model.groups is not None or not is_binary

    def _solve(self, rows: fitters.Rows) -> tuple[fitters.Solution, pd.Index]:
        """With the labels of what it estimates."""
        labels = rows.x.columns
        levels = list(map(str, self.levels))
        if self.family == "multinomial":
            labels = pd.MultiIndex.from_product([levels[1:], labels])
            return fitters.multinomial(rows, self._start), labels
        if self.family == "ordinal":
            cuts = map("/".join, pairwise(levels))
            return fitters.ordinal(rows, self._start), pd.Index([*labels, *cuts])
        if self.family == "cox":
            return fitters.cox(rows, self._start), labels
        if self._has_random_intercept:
            return fitters.random_intercept(rows), pd.Index([*labels, "ICC"])
        if self.model.groups is None:
            return fitters.glm(rows, self._start, self.family, self._is_robust), labels
        text = "This is GEE with exchangeable correlation, so it compares averages over the groups."
        if text not in self.notes:
            self.notes.append(Note("model", text, self._grouping))
        return fitters.gee(rows, self._start, self.family, self._is_robust), labels


def _factors_of(term: str) -> frozenset[str]:
    """So that "b : a" finds a:b."""
    return frozenset(map(str.strip, term.replace("`", "").split(":")))


def linearised(design: Design, rows: Ints, influence: Floats) -> Floats:
    """The covariance of the weighted mean of an influence that is 0 outside these rows."""
    count = len(design.weights)
    everywhere = np.zeros((influence.shape[1], count))
    everywhere[:, rows] = influence.T
    return design.spread_of_means(everywhere, np.arange(count), np.ones(count)).covariance
