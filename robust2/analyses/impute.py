"""`impute`: completed copies of the data."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from robust2.analyses.imputations import Imputations
from robust2.analyses.verbs import verb
from robust2.common.errors import InputError, listing, warning_once
from robust2.common.settings import DEFAULT_METHOD, HEEDED, Settings, read_settings
from robust2.fitting.estimators import make_recipe
from robust2.fitting.notes import collect_notes
from robust2.fitting.preparation import fit_all
from robust2.imputing.cells import Cells
from robust2.imputing.chained.clusters import carry_attributes, unnamed_clusters
from robust2.imputing.chained.requests import Request, read_request
from robust2.imputing.chained.results import returned_cells
from robust2.imputing.chained.running import check_settled, run_chains, stack_traces
from robust2.imputing.covariates import complete_covariates
from robust2.imputing.outcome import check_fills, complete, decide_matching, to_column
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table, checked_frame


@verb
def impute(
    data: pd.DataFrame,
    outcome: Hashable | None = None,
    imputations: int = 20,
    seed: int | None = 1,
    *,
    method: str = DEFAULT_METHOD,
    matching: bool | None = None,
    columns: str | Iterable[Hashable] | None = None,
    bounds: Mapping[Hashable, tuple[Any, Any]] | None = None,
    derived: Mapping[Hashable, str] | None = None,
    ignore: Any = None,
    test: Any = None,
    event: Hashable | None = None,
    keep_skipped: bool | Mapping[Hashable, str] = False,
    rounds: int | None = None,
    shifts: Mapping[Hashable, Any] | None = None,
    **options: Any,
) -> Imputations:
    """Multiply impute every incomplete column, or one outcome.

    - `impute(data)` imputes every column by chained equations with BART.
    - `impute(data, "y", columns="all")` also makes the draws agree with a flexible model of y.
      Use it when you will regress y on the others: it keeps curves and interactions.
    - `impute(data, "y")` imputes y alone, by `method`, with the propensity at its posterior mean.

    Observed values, the dtypes, the order and the index come back as they were. Analyse the frames
    with their `fit` method, or in your own way and then `pool`. Every variable of that analysis
    must take part here.

    Args:
        imputations: How many completed frames to make.
        method: For y alone: any that imputes, so not "complete_case" or the two forms of AIPWT.
        matching: For y alone: use predictive mean matching, which copies the observed value of a
            similar row. By default it is used where normal noise would not keep to what the
            observed values show: whole numbers, a few levels, a heap, a floor at zero, or skewness.
        columns: "all", or a list. The outcome is always imputed. Other columns still serve as
            predictors, unless `covariates` leaves them out. Imputed columns predict one another.
        bounds: For chained equations, as are the next six: limits on imputed numbers or dates. An
            end may be a column or a formula: `{"age": (0, None), "smoked": (0, "age - 10")}`.
        derived: Columns to compute and not to model, such as `{"bmi": "weight / height**2"}`.
            Where one is observed, its sources are imputed to agree with it.
        ignore: True for each row that is imputed but not learnt from.
        test: The same, for a test set: there the outcome is not used at all, so it cannot leak
            into the covariates that are to predict it.
        event: A column that makes the outcome a censored time. Its later value, such as 1, marks
            the event. The draws then agree with a flexible Cox model.
        keep_skipped: Leave a question blank where it was not asked. True finds such columns in the
            data. A dict says where, as in `{"cigarettes": "smoker == 'no'"}`.
        rounds: How often each column is redrawn: by default 5, or 20 with an outcome.
        shifts: A departure from missing at random, such as `{"income": -2000}`. See
            `Imputations.shifted`.
        options: The other keywords are those of `estimate`. Chained equations take `covariates`,
            `n_jobs` and `progress`; `weights` and `strata`, which become predictors; and
            `cluster`, which gets a random intercept. `fit` follows the whole survey design.

    Returns:
        `Imputations`: a sequence of completed frames, with `describe`, `fit`, `margins` and more.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=200)
    >>> data.loc[:39, "x1"] = None
    >>> imputed = robust2.impute(data, "y", imputations=5, columns="all")
    >>> len(imputed), int(imputed[0].isna().sum().sum())
    (5, 0)
    """
    settings = read_settings("impute", imputations=imputations, seed=seed, **options)
    if options.get("impute_covariates"):
        raise InputError('To impute covariates too, give columns="all".')
    asked = Request(bounds, derived, ignore, test, event, keep_skipped, rounds)
    if outcome is not None and columns is None:
        if given := [n for n, v in vars(asked).items() if v is not getattr(Request, n)]:
            raise InputError(
                f'Only chained equations take {listing(given)}. Add columns="all", or a list.'
            )
        table = Table(checked_frame(data).copy(), outcome, settings)
        imputed = _impute_outcome(table, method, matching)
        return imputed if shifts is None else imputed.shifted(shifts)
    usual = {"method": method == DEFAULT_METHOD, "matching": matching is None}
    usual |= {name: getattr(settings, name) == getattr(Settings, name) for name in options}
    shared = HEEDED["chained"]
    given = [name for name, same in usual.items() if not same and name not in shared]
    if given:
        raise InputError(
            f"Chained equations do not take {listing(given)}, which is for one outcome alone."
        )
    imputed = _impute_columns(checked_frame(data), outcome, columns, settings, asked)
    return imputed if shifts is None else imputed.shifted(shifts)


def _impute_outcome(table: Table, method: str, matching: bool | None) -> Imputations:
    carried, attributes = carry_attributes(table)
    sample, count = Sample(carried), table.settings.imputations
    check_fills(recipe := make_recipe(sample, method))
    if table.outcome in attributes:  # no estimator's model can draw one value for a cluster
        return _impute_columns(table.frame, table.outcome, [], table.settings, Request())
    samples, columns = complete_covariates(sample, recipe.covariates, count), []
    for place, each in enumerate(samples):
        with warning_once(quiet=place > 0):
            own = recipe.on(each)
            full = fit_all(each, [own], keep=len(range(place, count, len(samples))))
        if place == 0:
            matched, notes = decide_matching(full, own, matching)
            notes = [*collect_notes(full, own), *notes]
        drawn = (complete(full, own, draw, matched) for draw in full.draws)
        columns += [to_column(sample, values, matched)[~table.observed] for values in drawn]
    terms = None if recipe.outcome.model.trees else recipe.outcome.matrix.values
    cells = {table.outcome: Cells(np.flatnonzero(~table.observed), pd.concat(columns))}
    return Imputations(table, cells, count, notes, recipe.outcome.matrix.covariates, terms)


def _impute_columns(
    data: pd.DataFrame, outcome: Hashable | None, columns: Any, settings: Settings, asked: Request
) -> Imputations:
    frame, system, derived = read_request(data, outcome, columns, settings, asked)
    drawn = run_chains(system, settings.imputations, asked.rounds)
    cells, traces = returned_cells(frame, system, drawn, derived), stack_traces(drawn)
    predictors = system.table.in_order([*system.supports, *(each.name for each in derived)])
    changed = [name for name in predictors if not frame[name].equals(system.table.frame[name])]
    table = system.table.completed(frame, changed)
    notes = [*table.notes, *unnamed_clusters(table, system.variables), *check_settled(traces)]
    return Imputations(table, cells, len(drawn), notes, predictors, None, traces, asked.derived)
