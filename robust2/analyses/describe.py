"""`describe`: statistics other than the overall mean, each with an interval."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from robust2.analyses.verbs import verb
from robust2.common.arrays import Floats
from robust2.common.display import NotedFrame
from robust2.common.errors import InputError, Note, check_choice, listed, listing, warn
from robust2.common.settings import DEFAULT_METHOD, read_settings
from robust2.fitting.estimators import Recipe, make_recipe
from robust2.imputing.outcome import check_fills
from robust2.inference import estimands
from robust2.inference.analysis import Analysis, read_case
from robust2.inference.estimands import CONTRASTS, Estimand, Linearised, Range
from robust2.inference.events import count_events
from robust2.inference.measures import Statistics, read_numbers
from robust2.inputs.groups import Groups, cross
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

_LARGE_GROUP = 50  # rows of a simple sample: its own t quantile is then within 3% of the whole's


@verb
def describe(
    data: pd.DataFrame,
    outcome: Hashable,
    *,
    quantiles: float | Iterable[float] = (),
    above: float | Iterable[float] = (),
    by: Hashable | Iterable[Hashable] | None = None,
    versus: Any = None,
    contrast: str = "difference",
    total: bool = False,
    logit: bool = False,
    function: Callable[[pd.DataFrame], Any] | None = None,
    method: str = DEFAULT_METHOD,
    inference: str | None = None,
    matching: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate the mean, quantiles, shares or a function of your own, overall or by group.

    Each statistic is averaged over `imputations` that include residual noise.

    Args:
        quantiles: Shares between 0 and 1; 0.5 gives the median.
        above: Thresholds, for the share of the population strictly above each.
        by: A column of groups, or a list of them. They join the covariates; a `mean` formula
            should name them.
        versus: A group, with a value for each column of `by`. Every other is compared with it.
        contrast: How: by "difference", or by "ratio", whose interval is made on the log scale.
        total: Add the population's total, on the scale of the weights.
        logit: Make a share's interval on the logit scale, which suits one near 0 or 1.
        function: From a completed frame to a number, or to a dict or Series of numbers. In a
            survey it should use the weights column.
        method: Any that imputes values, or "complete_case".
        inference: As in `estimate`: by default the method's own.
        matching: As in `impute`.
        options: The other keywords are those of `estimate`.

    Returns:
        A table indexed by statistic, after the group if there is one, with the columns estimate,
        std_error, low and high, and a `covariance`. Anything recoded or irregular is printed
        beneath it, and listed in its `notes`.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=300)
    >>> asked = {"quantiles": 0.5, "above": 12}
    >>> list(robust2.describe(data, "y", method="mlr", **asked).index)
    ['mean', 'quantile 0.5', 'share above 12']
    >>> data["side"] = (data["x1"] > 0).map({False: "left", True: "right"})
    >>> list(robust2.describe(data, "y", by="side", versus="left", method="mlr").index)
    [('right', 'mean')]
    """
    settings = read_settings("describe", **options)
    check_choice("contrast", contrast, ["difference", "ratio"])
    table = Table(data, outcome, settings)
    names = [] if by is None else listed(by)
    if isinstance(by, tuple) and by in table.frame.columns:
        names = [by]
    sample = Sample(table, names)
    case = read_case(sample, make_recipe(sample, method), inference)
    if not case.recipe.outcome.model.constant:
        check_fills(case.recipe)
    if total and case.kind == "fpbb":
        raise InputError('Synthetic populations have one size, so "fpbb" cannot give a total.')
    asked = read_numbers("quantiles", quantiles), read_numbers("above", above)
    groups = cross(table, names)
    reference = _reference(table, groups, versus, contrast, logit)
    if reference is not None and case.recipe.fills and sample.n_missing:
        _check_modelled(sample, case.recipe)
    statistics = Statistics(*asked, total, function, cache(partial(cross, names=names)))

    analysis = Analysis(sample, [case], imputes=True, matching=matching)
    estimand = Estimand(
        statistics, partial(_range, analysis, statistics, reference, contrast, logit)
    )
    if reference is not None:
        estimand = replace(estimand, derive=partial(_against, groups, reference, contrast))
    (inferred,) = analysis.infer(estimand)
    if names and table.outcome not in table.as_is:
        empty = groups.without_respondents(table)
        inferred = inferred.only(label for label in inferred.labels if label[:-1] not in empty)

    notes = [*inferred.notes, *_cautions(analysis.full.sample, statistics, case.recipe)]
    if reference is not None:
        text = f"Each row is a {CONTRASTS[contrast]} the group where {groups.where(reference)}."
        notes.insert(0, Note("contrast", text, *sample.groups))
    result = NotedFrame(inferred.frame(settings.level, [*names, "statistic"]))
    result.attrs.update(notes=notes, design=str(sample.design))
    result._inference = inferred
    return result


def _range(
    analysis: Analysis,
    statistics: Statistics,
    reference: tuple[Any, ...] | None,
    contrast: str,
    logit: bool,
    label: Any,
) -> Range:
    sample = analysis.full.sample
    scale = "logit" if logit else "linear"
    group, name = (label[:-1], label[-1]) if sample.groups else ((), label)
    groups = statistics.groups(sample.table)
    members = [groups.members(compared) for compared in (group, reference) if compared is not None]
    bounds = Range()
    threshold = statistics.shares.get(name)
    if reference is not None:
        bounds = estimands.contrast_range(contrast)
    elif threshold is not None:
        bounds = Range(0, 1, scale)
    elif name == "mean":
        bounds = estimands.outcome_range(sample, scale)
    if threshold is not None or name == "mean":
        bounds = bounds._replace(counts=count_events(sample, members, threshold))
    if sample.groups and (sample.design.features or min(map(np.sum, members)) < _LARGE_GROUP):
        bounds = bounds._replace(df=min(map(sample.design.degrees_of_freedom_among, members)))
    return bounds


def _against(
    groups: Groups, reference: tuple[Any, ...], contrast: str, labels: list[Any], estimates: Floats
) -> Linearised:
    """Each other group's statistics against the reference group's."""
    places = {label: place for place, label in enumerate(labels)}
    pairs = {}
    for label, place in places.items():
        if (base := (*reference, label[-1])) not in places:
            raise InputError(f"There is no {label[-1]!r} where {groups.where(reference)}.")
        if label != base:
            pairs[label] = place, places[base]
    return estimands.contrasts(
        estimates, pairs, contrast, lambda label: f"Where {groups.where(label[:-1])}, {label[-1]!r}"
    )


def _reference(
    table: Table, groups: Groups, versus: Any, contrast: str, logit: bool
) -> tuple[Any, ...] | None:
    if versus is None:
        if contrast != "difference":
            raise InputError(f"contrast={contrast!r} needs versus, the group to compare with.")
        return None
    if not groups.names:
        raise InputError("versus needs by, the column of groups.")
    if logit:
        raise InputError("logit is for shares themselves, so it cannot go with versus.")
    reference = groups.find(versus, "versus")
    if len(groups.labels) == 1:
        raise InputError(f"There is nothing to compare: in every row {groups.where(reference)}.")
    for label in groups.without_respondents(table):
        raise InputError(
            f"The outcome is never observed where {groups.where(label)}, so that group cannot be "
            "compared. Merge it with another, or drop its rows."
        )
    return reference


def _cautions(sample: Sample, statistics: Statistics, recipe: Recipe) -> list[Note]:
    groups = statistics.groups(sample.table)
    replicates = sample.design.replicates
    notes = []
    if empty := groups.without_respondents(sample.table):
        predicted = recipe.fills and sample.table.outcome in sample.table.as_is
        fate = "rest on other groups alone" if predicted else "are left out"
        text = f"Groups with no observed outcome {fate}: {len(empty):,}, such as that where "
        notes.append(Note("unseen_level", f"{text}{groups.where(empty[0])}.", *sample.groups))
    if statistics.total and not recipe.fills and sample.n_missing:
        text = "Under complete_case, a total leaves out the missing outcomes."
        notes.append(Note("partial_total", text))
    if replicates and replicates.kind.startswith("jk") and len(statistics.quantiles):
        text = "The jackknife's standard error for a quantile is unreliable."
        notes.append(warn(Note("jackknife_quantile", text)))
    return notes


def _check_modelled(sample: Sample, recipe: Recipe) -> None:
    if lacking := [name for name in sample.groups if name not in recipe.outcome.matrix.covariates]:
        raise InputError(
            f"`mean` leaves out {listing(lacking)}, which shrinks the contrasts. Add it."
        )
