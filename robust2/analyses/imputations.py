"""What `impute` returns: completed frames, with their first table and their pooled regressions."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust2.analyses.completions import Completions
from robust2.analyses.first_table import FirstTable, first_table
from robust2.common.errors import (
    InputError,
    Note,
    check_choice,
    check_count,
    listed,
    suggest,
    warning_once,
)
from robust2.common.settings import DEFAULT_METHOD
from robust2.inference.pooling import PooledFrame
from robust2.inference.shifts import crossing, read_deltas
from robust2.inputs.labels import fold
from robust2.inputs.row_formulas import check_harmless

if TYPE_CHECKING:
    from robust2.regression.regressions import Regressor

_REPORTED_COLUMNS = 12  # the most that a paragraph names
_REPORTED_NOTES = ("outcome_found", "skipped", "matching", "shifted")


class Imputations(Completions):
    """A sequence of completed data frames. Each is a fresh copy, made when it is asked for.

    Attributes:
        notes: Whatever was recoded, left out or irregular.
    """

    def describe(
        self,
        columns: Iterable[Hashable] | None = None,
        by: Hashable | None = None,
        medians: bool | Iterable[Hashable] = False,
    ) -> FirstTable:
        """A paper's first table: each column's summary, averaged over the imputations.

        A number has its mean and standard deviation, and a category its counts and shares. Under
        a survey design they are weighted.

        Args:
            columns: By default all but identifiers and the design's.
            by: A column of groups, which may be imputed.
            medians: The numbers to give by their median and quartiles; True for all.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=200).assign(arm=["a", "b"] * 100)
        >>> list(robust2.impute(data, imputations=5).describe(by="arm").table)
        ['All', 'a', 'b', 'SMD', 'Imputed, %']
        """
        table = self._table
        if columns is None:
            columns = table.in_order({*table.free_columns, table.outcome, *self._derived})
        return first_table(self._tables(), self._imputed, columns, by, medians)

    def fit(
        self,
        formula: str,
        family: Any = None,
        level: float = 0.95,
        *,
        exponentiate: bool = False,
        **model: Any,
    ) -> pd.DataFrame:
        """Fit a regression to each frame, and pool them by Rubin's rules.

        Imputations shrink a curve, a product or a hazard that they did not allow for. If the
        formula puts an imputed column in one, the data are first imputed again, as `impute` would
        if it were given this formula. A note says so, and later calls reuse that work. The frames
        themselves never change.

        If `impute` was given a survey design, the regression is weighted and its standard errors
        follow that design. Its complete-data degrees of freedom are then the clusters less the
        strata, as in Stata. R's `svyglm` also takes away the slopes, so its intervals are wider.
        `robust2.tabulate` sets the result for a paper, and `robust2.plots.forest` draws it.

        Args:
            formula: Such as "y ~ a * b + np.log(c)". "." is every column that has no other role.
                A date counts in days. Centres, knots and levels are the same in every frame.
                Cox's model takes `strata(site)`.
            family: "gaussian", "binomial" (logistic), "poisson", "gamma" (both with a log
                link), or a statsmodels family. Or "cox", "ordinal" (proportional odds, followed
                by its cut points) or "multinomial". By default it follows from the outcome: two
                values are logistic, an ordered category is ordinal, a time with an event is Cox,
                a count with an exposure is Poisson, and any other number is Gaussian.
            exponentiate: Give odds, rate or hazard ratios. They are pooled as logarithms.
            model: Any of these keywords.

                - `subset`: a condition such as "age > 50", which may use imputed values, or a
                  flag for each row. In a survey it is a domain.
                - `offset`, `exposure`: columns, or formulas of them.
                - `event`: for Cox's model, a column or a condition such as "status == 2". It is
                  not needed if `impute` was given it.
                - `entry`: for Cox's model, the time after which a row is at risk.
                - `groups`: a column whose levels get a random intercept, which adds the row
                  "ICC". Outside the Gaussian family it gives GEE.
                - `errors`: by default "robust", so linear, Poisson and gamma fits have sandwich
                  errors (HC3), which allow for uneven noise and overdispersion. "model" trusts
                  the family's variance. Logistic, ordinal, multinomial, Cox and random-intercept
                  fits have the model's errors either way.
                - `complete_cases`: True fits only the rows in which nothing that the model reads
                  was imputed.
                - `redraw`: False uses the frames as they are, whatever the formula.

        Returns:
            The table of `pool`: a row for each coefficient, with its interval, degrees of
            freedom, fraction of missing information, n and Monte Carlo error.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> list(imputed.fit("y ~ x1 * x2", subset="x1 > -1").index)
        ['Intercept', 'x1', 'x2', 'x1:x2']
        """
        regressor, tables = self._regression(formula, family, model)
        return regressor.coefficients(tables, level, exponentiate)

    def margins(
        self,
        formula: str,
        column: Hashable,
        family: Any = None,
        level: float = 0.95,
        *,
        at: Any = None,
        versus: Any = None,
        contrast: str = "difference",
        conditional: bool | None = None,
        **model: Any,
    ) -> pd.DataFrame:
        """Adjusted means or risks: a regression's mean prediction, were everyone at one level.

        The first rows are the levels of `column`, and the last compare each with the reference.
        For a number of more than two values, the one row is its average slope. Offsets and derived
        columns move with `column`. The means are on the outcome's own scale, so a model of
        `np.log(cost)` is fitted as a gamma regression of `cost`.

        Args:
            at: The levels or numbers to take.
            versus: The reference. By default it is a level such as "placebo", or else the first.
            contrast: "difference". Or "ratio" or "odds_ratio", which are pooled as logarithms.
            conditional: Take the sample's covariates as given, as is usual outside a survey. If
                False, as under a design, the errors allow for their being sampled too.
            model: As in `fit`.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=200).assign(arm=["a", "b"] * 100)
        >>> list(robust2.impute(data, imputations=5).margins("y ~ arm * x1", "arm").index)
        ['a', 'b', 'b - a']
        """
        from robust2.regression.margins import Margins, on_own_scale

        regressor, tables = self._regression(formula, family, model)
        margins = Margins(on_own_scale(regressor), self._derived, column, at, versus, contrast)
        if conditional is None:
            conditional = not self._table.design.features
        return margins.pooled(tables, level, conditional)

    def test(
        self, formula: str, terms: str | Iterable[str], family: Any = None, **model: Any
    ) -> pd.Series:
        """Test that the coefficients of some of a regression's terms are all 0.

        This is the pooled Wald test that mice calls D1. A categorical term counts whole.
        Under a survey design it is the adjusted Wald test. The keywords are those of `fit`.

        Returns:
            The F `statistic`, its `df1` and `df2`, the `p_value`, and `riv`, the relative
            increase in variance that the missing values cause.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> int(imputed.test("y ~ x1 * x2", ["x2", "x1:x2"])["df1"])
        2
        """
        from robust2.regression.joint import joint_test

        return joint_test(*self._regression(formula, family, model), listed(terms))

    def tipping_point(
        self,
        formula: str,
        term: Any,
        column: Hashable,
        deltas: Iterable[float],
        where: str | None = None,
        value: float | None = None,
        **fit: Any,
    ) -> pd.DataFrame:
        """One coefficient, as a column's imputed values are `shifted` by each of `deltas`.

        Args:
            term: The coefficient's row in the table of `fit`, which takes the other keywords.
            where: A condition, to shift only some rows.
            value: A coefficient that would change your conclusion. By default it is that of no
                effect: 0, or 1 for a ratio.

        Returns:
            Its row of `fit` for each delta. `attrs` holds the `tipping_point`, at which the
            estimate equals `value`, and the `interval_tipping_point`. Either may be None.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> found = imputed.tipping_point("y ~ 1", "Intercept", "y", [0, 10], value=12)
        >>> 0 < found.attrs["interval_tipping_point"] < found.attrs["tipping_point"]
        True
        """
        rows = {}
        with warning_once():
            for delta in read_deltas(deltas, "deltas").tolist():
                fitted = self.shifted({column: {where: delta}}).fit(formula, **fit)
                if term not in list(fitted.index):
                    raise InputError(f"The model has no {term!r}. {suggest(term, fitted.index)}")
                rows[delta] = fitted.loc[term].to_dict()
        table = PooledFrame.from_dict(rows, "index").rename_axis("delta")
        is_ratio = fitted.attrs["exponentiated"]
        value = float(is_ratio) if value is None else value
        scale = np.log if is_ratio else np.positive  # on which the curves are nearly straight
        point = crossing(scale(table[["estimate"]]), scale(value))
        interval_point = crossing(scale(table[["low", "high"]]), scale(value))
        text = (
            f"The estimate reaches {value:g} at {_a_shift(point)}, and an end of its interval at "
            f"{_a_shift(interval_point)}."
        )
        table.attrs = fitted.attrs | {
            "heading": fitted.attrs["heading"].splitlines()[0],  # a shift may change the counts
            "tipping_point": point,
            "interval_tipping_point": interval_point,
            "notes": [Note("tipping_point", text, column), *fitted.notes],
        }
        return table

    def report(self) -> str:
        """A paragraph for a paper's methods: what was missing, and how it was imputed.

        >>> import robust2
        >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=200), imputations=5)
        >>> "5 imputations" in imputed.report()
        True
        """
        table = self._table
        size = len(table)
        if self._imputed.empty:
            return f"No value of the {size:,} rows was imputed."
        incomplete = self._imputed.any(axis=1).sum()
        counts = [f"{name} ({n:,}, {n / size:.1%})" for name, n in self._imputed.sum().items()]
        request = self._request
        how = ""
        if self._traces:
            how = " by chained equations with Bayesian additive regression trees (BART)"
            if (outcome := request.get("outcome")) is not None:
                how += f", compatible with a flexible model of {outcome}"
        elif request:
            how = f" by the method {request.get('method') or DEFAULT_METHOD}"
        sentences = [
            f"Of {size:,} rows, {incomplete:,} ({incomplete / size:.1%}) had a missing value.",
            f"Values were missing in {_in_words(counts)}.",
            f"We made {len(self)} imputations{how}.",
            f"The imputation model held {_in_words(table.in_order(self._predictors))}.",
            *(f"{name} was computed as {text}." for name, text in self._derived.items()),
            *(note for note in self.notes if note.kind in _REPORTED_NOTES),
        ]
        if request and not self._shifts:
            sentences.insert(2, "We assumed that they were missing at random.")
        if formulas := [formula for formula, _ in self._redraws.values()]:
            sentences.append(
                f"For {_in_words(formulas)}, we imputed again with the model's own terms, so that "
                "the imputations were compatible with it."
            )
        if table.design.features:
            sentences.append(f"The analysis followed the survey design ({table.design}).")
        sentences.append(
            f"Estimates were pooled by Rubin's rules. We used robust2 {self._version}, with the "
            f"seed {table.settings.seed}."
        )
        return " ".join(sentences)

    def _regression(self, formula: str, family: Any, options: Any) -> tuple["Regressor", Any]:
        """A model, and the completed tables that it is to be fitted to."""
        from robust2.regression.compatibility import unheeded_terms, warn_of_omissions
        from robust2.regression.frames import Model
        from robust2.regression.regressions import Regressor

        check_count("To pool a regression, imputations", len(self), 2)
        for name in options:
            check_choice("option", name, Model.__annotations__)
        is_the_time = fold(str(formula).partition("~")[0].strip(" `")) == fold(self._table.outcome)
        if is_the_time and family in (None, "cox") and "event" not in options:
            options["event"] = event = self._request.get("event")
            if self._is_from_file and event is not None and event not in self._data:
                check_harmless(event)
        model = Model(formula, family, **options)
        regressor = Regressor(model, self._mixed(), self._imputed)
        if model.complete_cases:  # they are the same in every imputation
            return regressor, [regressor.mixed]
        imputed = self
        terms = unheeded_terms(regressor, self._request, self._derived) if model.redraw else []
        if terms and self._request:
            imputed = self._redrawn(formula, f"{regressor.left} ~ {regressor.right}", model.event)
            regressor = Regressor(model, imputed._mixed(), imputed._imputed)
            text = f"Imputed again, to allow for {_in_words(terms)}."
            unsettled = [note for note in imputed.notes if note.kind == "unsettled"]
            regressor.notes += [Note("redrawn", text), *unsettled]
        elif terms:
            event = "" if model.event is None else f", event={model.event!r}"
            text = (
                f"The imputations did not allow for {_in_words(terms)}, so its coefficients "
                f"are too near 0. Fit it to robust2.impute(data, {formula!r}{event})."
            )
            regressor.warn("not_redrawn", text)
        if not regressor.imputed.empty:
            warn_of_omissions(regressor, imputed._predictors, imputed._terms)
        return regressor, imputed._tables()


def _a_shift(delta: float | None) -> str:
    return "none of these shifts" if delta is None else f"a shift of {delta:.3g}"


def _in_words(items: list[Any]) -> str:
    words = list(map(str, items))
    if len(words) > _REPORTED_COLUMNS:
        words[_REPORTED_COLUMNS - 1 :] = [f"{len(words) - _REPORTED_COLUMNS + 1} other columns"]
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
