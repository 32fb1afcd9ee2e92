"""One regression, fitted to each completed table and pooled."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod import families

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, Note, check_choice, listing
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
from robust2.regression.frames import Model, ModelData, ModelFrame

_MOST_MULTINOMIAL = 1000  # coefficients. The time grows with their square


class Coefficients(NamedTuple):
    """Of one completed table."""

    params: pd.Series
    covariance: Floats
    df: Any  # had nothing been missing: one number, or one for each
    rows: Ints  # of the table: those that were fitted
    events: float  # 0 unless the outcome is binary or a censored time


class Regressor(ModelFrame):
    """A model with its family, and the `levels` of an outcome that is not a plain number."""

    def __init__(self, model: Model, mixed: Table, imputed: pd.DataFrame) -> None:
        super().__init__(model, mixed, imputed)
        self._start: fitters.Solution | None = None  # the last table's
        self._unbounded: list[Any] = []
        self.family = choose_family(model, self.outcome)
        self.name, self._ratios = describe_family(self.family)
        self._check_options()
        self.levels = read_levels(self.outcome, self.family, mixed.as_is, self.notes)
        size = (len(self.levels) - 1) * self.terms.columns.size
        if self.family == "multinomial" and size > _MOST_MULTINOMIAL:
            raise InputError(
                f"This multinomial model has {size:,} coefficients; the limit is "
                f"{_MOST_MULTINOMIAL:,}. Merge some levels of the outcome or of the terms."
            )
        self._is_binary = len(self.levels) == 2
        self._choose_fitter()
        if self._is_binary:
            y = code_outcome(self.outcome, self.levels, self.family)
            was_imputed = imputed.filter(self.outcomes).to_numpy().any(axis=1)
            seen = y[~was_imputed[self.rows]]
            if are_few(seen.sum(), seen.size):
                self.warn("few_events", "Too few events were observed to trust this regression.")

    def fit(self, data: ModelData) -> Coefficients:
        table, rows, columns, outcome, x = data
        design = table.design
        y = code_outcome(outcome, self.levels, self.family)
        events = y * self._is_binary
        if self.family == "cox":
            events = self.event(table).happened[rows]
        problem = fitters.FitInput(
            y=y,
            x=x,
            weights=design.weights[rows],
            offset=self.offset(columns),
            groups=self.option("group", columns).astype(int),
            events=events,
            entry=self.option("entry", columns),
            levels=list(map(str, self.levels)),
            family=self.family,
            robust=self._is_robust,
            start=self._start,
        )
        solution = self._fitter(problem)
        self._start = solution
        if unbounded := list(solution.params.index[solution.unbounded]):
            self._start = None
            self._unbounded += unbounded
            text = (
                f"{listing(unbounded)} has no finite estimate: some rows have no event, or only "
                "events (separation). Merge sparse levels, or leave the term out."
            )
            self.warn("separation", text)
        covariance = solution.covariance
        df = solution.df
        if design.features and self.model.groups is None:
            influence = solution.influence() * design.weights.sum()
            covariance = fitters.with_unbounded(linearised(design, rows, influence), solution)
            df = design.degrees_of_freedom_among(np.bincount(rows, minlength=len(table)) > 0)
            if df == 0:
                raise InputError("These rows lie in one cluster, which gives no interval.")
        return Coefficients(solution.params, covariance, df, rows, events.sum())

    def pooled(
        self, fits: Sequence[Coefficients], level: float, ratios: Any, what: str
    ) -> PooledFrame:
        """`what` the estimates are is for the heading. The rows in `ratios` are exponentiated."""
        params, covariances, dfs, rows, events = zip(*fits, strict=True)
        n = round(np.mean(list(map(len, rows))))
        estimates = pd.concat(params, axis=1)
        table = pooled_table(estimates, covariances, np.mean(dfs, axis=0), level, n, ratios)
        facts = f"{n:,} rows, "
        if count := round(np.mean(events)):
            facts += f"{count:,} events, "
        facts += "complete cases" if self.model.complete_cases else f"{len(fits)} imputations"
        if self._is_robust and not self.mixed.design.features:
            facts += ", robust standard errors"
        table.attrs.update(
            heading=f"{self.name} regression: {what}\n{facts}",
            design=str(self.mixed.design),
            notes=[*self.notes, *table.notes],
            measure=f"{what.capitalize()} ({100 * level:g}% CI)",
            events=count,
            unbounded=self._unbounded,
        )
        return table

    def coefficients(
        self, tables: Iterable[Table], level: float, exponentiate: bool
    ) -> PooledFrame:
        """Pooled over the tables. Cut points and an ICC are never exponentiated."""
        fits = [self.fit(self.read(table)) for table in tables]
        is_term = fits[0].params.index.isin(self.terms.columns, level=-1)
        if exponentiate:
            what = self._ratios or "exponentiated coefficients"
        else:
            what = f"log {self._ratios}" if self._ratios else "coefficients"
        table = self.pooled(fits, level, is_term & exponentiate, what)
        if self._fitter is fitters.random_intercept:
            table.loc["ICC", "low":"high"] = table.loc["ICC", "low":"high"].clip(0, 1)
        references = {}  # from a level's coefficient to its reference's name
        for label, levels in self.right.levels.items():
            names = {f"{label}[T.{level}]" for level in levels}
            if len(absent := names.difference(self.terms)) == 1:
                references.update(dict.fromkeys(names, *absent))
        table.attrs.update(references=references, exponentiated=bool(exponentiate))
        if self.family == "ordinal":
            table.attrs.update(intercepts=list(table.index[~is_term]))
        return table

    def _choose_fitter(self) -> None:
        """And whether its errors are a sandwich."""
        self._fitter: Any
        self._is_robust = self.model.errors == "robust"
        if self.family in WITHOUT_MEAN:
            self._fitter = getattr(fitters, self.family)
            self._is_robust = False
        elif self.model.groups is None:
            self._fitter = fitters.glm
            if self._is_binary and isinstance(self.family, families.Binomial):
                self._is_robust = False  # its mean fixes its variance
        elif self.name == "Linear":
            self._fitter = fitters.random_intercept
            self._is_robust = False
        else:
            self._fitter = fitters.gee
            text = (
                "This is GEE with exchangeable correlation, so it compares averages over the "
                "groups."
            )
            self.notes.append(Note("model", text, self.model.groups))

    def _check_options(self) -> None:
        model = self.model
        design = self.mixed.design
        check_choice("errors", model.errors, ("robust", "model"))
        if model.errors == "model" and design.features:
            raise InputError('Under a survey design the errors are the design\'s, not "model".')
        if model.groups is not None:
            if self.family in WITHOUT_MEAN:
                raise InputError(f"The family {self.family!r} cannot take groups.")
            if np.ptp(design.weights) or design.stratum.any():
                raise InputError(
                    "groups cannot go with weights or strata. The design has the clusters."
                )
        link = getattr(self.family, "link", None)
        if model.exposure is not None and not isinstance(link, families.links.Log):
            raise InputError('An exposure needs a log link, as in "poisson".')
        if self.family != "cox":
            if self.strata or model.entry is not None:
                raise InputError('Only the family "cox" takes strata(...) and `entry`.')
        elif len(self.outcomes) == 1:
            check_time(self.mixed.column(*self.outcomes))


def linearised(design: Design, rows: Ints, influence: Floats) -> Floats:
    """The covariance of the weighted mean of an influence that is 0 outside these rows."""
    everyone = np.arange(design.weights.size)
    everywhere = np.zeros((influence.shape[1], everyone.size))
    everywhere[:, rows] = influence.T
    return design.spread_of_means(everywhere, everyone, np.ones(everyone.size)).covariance
