"""`impute`: completed copies of the data."""

from collections.abc import Hashable, Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robust2.analyses.imputations import Imputations
from robust2.analyses.verbs import verb
from robust2.common.errors import InputError, Note, listed, listing, warning_once
from robust2.common.settings import DEFAULT_METHOD, HEEDED, Settings, read_settings
from robust2.fitting.estimators import make_recipe
from robust2.fitting.notes import collect_notes
from robust2.fitting.preparation import fit_all
from robust2.imputing.cells import Cells
from robust2.imputing.chained import running
from robust2.imputing.chained.clusters import carry_attributes
from robust2.imputing.chained.derived import Derived
from robust2.imputing.chained.requests import Request, choose_columns, read_request, read_table
from robust2.imputing.chained.results import returned_cells
from robust2.imputing.chained.skips import known_skipped, read_skips
from robust2.imputing.chained.systems import learnt_rows
from robust2.imputing.covariates import complete_covariates
from robust2.imputing.outcome import check_fills, complete, decide_matching, to_column
from robust2.inputs.columns import matching_names
from robust2.inputs.row_formulas import read_flags
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table, checked_frame


@verb
def impute(
    data: pd.DataFrame,
    outcome: Hashable | None = None,
    imputations: int = 20,
    seed: int | None = 1,
    *,
    method: str | None = None,
    matching: bool | None = None,
    columns: str | Iterable[Hashable] | None = None,
    bounds: Mapping[Hashable, tuple[Any, Any]] | None = None,
    derived: Mapping[Hashable, str] | None = None,
    test: Any = None,
    event: Hashable | None = None,
    keep_skipped: bool | Mapping[Hashable, str | bool] | None = None,
    rounds: int | None = None,
    shifts: Mapping[Hashable, Any] | None = None,
    **options: Any,
) -> Imputations:
    """Multiply impute every incomplete column, by chained equations with BART.

    - `impute(data, "y")` makes the draws agree with a flexible model of y, so that they keep its
      curves and interactions.
    - `impute(data, "y ~ x * z")` also puts these terms in that model.
    - `impute(data)` takes for y any column that is clearly a curved function of the others.

    If only y has missing values, or if you give a `method`, y alone is imputed, from the fits of
    that estimator.

    Observed values, the dtypes, the order and the index come back as they were. Analyse the frames
    with their `fit` method, or in your own way and then `pool`. Every variable of that analysis
    must take part here.

    Args:
        outcome: A column, or the formula of the regression that you will fit.
        imputations: How many completed frames to make.
        method: For y alone: "bartps_sloped" by default, or any other that imputes, so not
            "complete_case" or the two forms of AIPWT. The propensity is at its posterior mean.
        matching: For y alone: use predictive mean matching, which copies the observed value of a
            similar row. By default it is used where normal noise would not keep to what the
            observed values show: whole numbers, a few levels, a heap, a floor at zero, or skewness.
        columns: A list of those to impute, or "all". The outcome is always imputed. Other columns
            still serve as predictors, unless `covariates` leaves them out.
        bounds: Limits on imputed numbers or dates. An end may be a column or a formula:
            `{"age": (0, None), "smoked": (0, "age - 10")}`.
        derived: Columns to compute and not to model, such as `{"bmi": "weight / height**2"}`.
            Where one is observed, its sources are imputed to agree with it.
        test: True for each row of a test set. It is imputed but not learnt from, and its outcome
            is not used, so that it cannot leak into the covariates that are to predict it.
        event: Makes the outcome a censored time, and the draws agree with a flexible Cox model.
            It is a column of two values, or a condition such as "status == 2".
        keep_skipped: For a question that some people were not asked: True leaves it blank there,
            and False imputes it. By default you are asked, if a question seems skipped. A dict
            decides by column, or says where, as in `{"cigarettes": "smoker == 'no'"}`.
        rounds: How often each column is redrawn. By default the chains run until they settle:
            for 3 to 80 rounds. The more values are missing, the more they take.
        shifts: A departure from missing at random, such as `{"income": -2000}`. See
            `Imputations.shifted`.
        options: The other keywords are those of `estimate`. Chained equations take `covariates`,
            `as_is`, `n_jobs` and `progress`; `weights` and `strata`, which become predictors; and
            `cluster`, which gets a random intercept. `fit` follows the whole survey design. The
            rest are for y alone, as `method` is.

    Returns:
        `Imputations`: a sequence of completed frames, with `describe`, `fit`, `margins` and more.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=200)
    >>> data.loc[:39, "x1"] = None
    >>> imputed = robust2.impute(data, "y ~ x1 * x2", imputations=5)
    >>> len(imputed), int(imputed[0].isna().sum().sum())
    (5, 0)
    """
    if "ignore" in options:
        raise InputError(
            "`ignore` would fill a held-out row's covariates from its own outcome. Name the "
            'outcome and give those rows as `test`, as in impute(data, "y", test=rows).'
        )
    data = checked_frame(data)
    settings = read_settings("impute", imputations=imputations, seed=seed, **options)
    is_formula = isinstance(outcome, str) and "~" in outcome and not matching_names(data, outcome)
    if columns is not None and not (isinstance(columns, str) and columns == "all"):
        columns = listed(columns)
    chained: dict[str, Any] = {
        "columns": columns,
        "bounds": bounds,
        "derived": derived,
        "test": test if isinstance(test, str | None) else read_flags(data, test, "test"),
        "event": event,
        "rounds": rounds,
    }
    request = Request(str(outcome) if is_formula else None, keep_skipped=keep_skipped, **chained)
    options = {name: getattr(settings, name) for name in [*options, "imputations", "seed"]}
    alone = {"method": method, "matching": matching}
    for name in options.keys() - HEEDED["chained"]:
        if options[name] != getattr(Settings, name):
            alone[name] = options[name]
    for_chains = [name for name, value in chained.items() if value is not None]
    for_one = sorted(name for name, value in alone.items() if value is not None)
    if for_one and not is_formula and (for_chains or outcome is None):
        raise InputError(
            f"Chained equations do not take {listing(for_one)}, which is for one outcome alone. "
            f"Leave it out, or name that outcome and leave out {listing(for_chains) or 'nothing'}."
        )

    table, derived_columns = read_table(data, outcome, settings, request)
    repeat = {"outcome": outcome, "keep_skipped": keep_skipped} | chained | options | alone
    if isinstance(columns, list) and outcome is not None:  # it stays imputed under another formula
        repeat["columns"] = [*columns, table.outcome]
    record = {"request": deepcopy(repeat), "original": data.copy() if derived else None}
    if is_formula and for_one:
        text = f"A formula is imputed by chained equations, which do not use {listing(for_one)}."
        table.notes.append(Note("model", text))
    if not is_formula and (for_one or not (for_chains or keep_skipped or _needs_chains(table))):
        imputed = _impute_outcome(table, method or DEFAULT_METHOD, matching, request, record)
    else:
        imputed = _impute_columns(table, derived_columns, request, record)
    return imputed if shifts is None else imputed.shifted(shifts)


def _needs_chains(table: Table) -> bool:
    """All but where only the outcome has gaps, and is a number or has two labels."""
    if table.outcome is None:
        return True
    outcome = table.column(table.outcome)
    if outcome.kind == "time" or (outcome.is_category and len(outcome.levels.categories) != 2):
        return True
    others, _ = choose_columns(table, None, [])
    return any(0 < table.column(name).gaps.sum() < len(table) for name in others)


def _impute_outcome(
    table: Table, method: str, matching: bool | None, request: Request, record: dict[str, Any]
) -> Imputations:
    name = table.outcome
    count = table.settings.imputations
    predictors = choose_columns(table, [], [])[1]
    names = table.in_order([*predictors, name])
    skips = read_skips(table, names, request.keep_skipped, learnt_rows(table), [name])
    table.ask()
    carried, attributes = carry_attributes(table)
    sample = Sample(carried)
    recipe = make_recipe(sample, method)
    check_fills(recipe)
    if name in attributes:  # no estimator's model can draw one value for a cluster
        return _impute_columns(table, [], replace(request, columns=[]), record)

    rows = ~table.observed & ~known_skipped(table, name, skips.get(name, []))
    completions = complete_covariates(sample, recipe.covariates, count)
    drawn = []
    for place, completion in enumerate(completions):
        own_recipe = recipe.on(completion)
        share = len(range(place, count, len(completions)))  # of the imputations
        with warning_once(quiet=place > 0):
            fits = fit_all(completion, [own_recipe], keep=share)
        if place == 0:
            matched, notes = decide_matching(fits, own_recipe, matching)
            notes = [*collect_notes(fits, own_recipe), *notes]
        for draw in fits.draws:
            values = complete(fits, own_recipe, draw, matched)
            drawn.append(to_column(sample, values, matched)[rows])
    cells = {name: Cells(np.flatnonzero(rows), pd.concat(drawn))}
    matrix = recipe.outcome.matrix
    terms = None if recipe.outcome.model.trees else matrix.values
    return Imputations(table, cells, count, notes, matrix.covariates, terms, **record)


def _impute_columns(
    table: Table, derived: list[Derived], request: Request, record: dict[str, Any]
) -> Imputations:
    system = read_request(table, derived, request)
    count = table.settings.imputations
    drawn = running.run_chains(system, count, request.rounds, analysed=True)
    cells = returned_cells(table.frame, system, drawn, derived)
    traces = running.stack_traces(drawn)
    notes = [*system.table.notes, *running.check_settled(traces)]
    predictors = table.in_order([*system.supports, *(column.name for column in derived)])
    return Imputations(
        table, cells, count, notes, predictors, traces=traces, derived=request.derived, **record
    )
