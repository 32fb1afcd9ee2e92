"""`compare`: several methods on the same resamples."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from robust2.analyses.verbs import verb
from robust2.common.display import NotedFrame
from robust2.common.errors import InputError, Note, check_choice, is_collection, listed
from robust2.common.settings import read_settings
from robust2.fitting.estimators import ESTIMATORS, PAPER_METHODS, make_recipe
from robust2.imputing.covariates import gaps_to_impute
from robust2.inference import estimands
from robust2.inference.analysis import Analysis, Case, kept_draws, read_case
from robust2.inference.summaries import COLUMNS, Inference
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table


@verb
def compare(
    data: pd.DataFrame,
    outcome: Hashable,
    methods: Iterable[str] | Mapping[Any, Mapping[str, str]] | None = None,
    *,
    inference: str | Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate the mean by several methods, which share their resamples and their fits.

    Each row equals what `estimate` gives for that method and seed.

    Args:
        methods: Their names; by default the paper's eight. To vary the formulas, give a dict from
            your own labels to dicts of `method`, `propensity` and `mean`.
        inference: One kind, or a list, which adds a level to the index.
        options: The other keywords are those of `estimate`.

    Returns:
        A table indexed by method, with the columns estimate, std_error, low and high. Whatever was
        recoded, left out or irregular is printed beneath it, and listed in its `attrs["notes"]`.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=500, seed=1)
    >>> table = robust2.compare(data, "y", ["complete_case", "pspp"])
    >>> list(table.index), list(table.columns)
    (['complete_case', 'pspp'], ['estimate', 'std_error', 'low', 'high'])
    """
    choices = _read_methods(PAPER_METHODS if methods is None else methods)
    kinds = listed(inference)
    if not choices or not kinds:
        raise InputError("Name at least one method and one kind of inference.")
    settings = read_settings("compare", **options)
    sample = Sample(Table(data, outcome, settings))
    recipes = [make_recipe(sample, **choice) for choice in choices.values()]
    cases = [read_case(sample, recipe, kind) for recipe, kind in product(recipes, kinds)]
    inferences: dict[Case, Inference] = {}
    for alike in _sharing(sample, cases):
        inferences |= zip(alike, Analysis(sample, alike).infer(estimands.mean(sample)), strict=True)
    results = [inferences[case] for case in cases]

    labels = pd.Index(list(choices), name="method", tupleize_cols=False)
    index = pd.MultiIndex.from_product([labels, kinds], names=["method", "inference"])
    table = NotedFrame([result.rows(settings.level)[0] for result in results], index, COLUMNS)
    table.attrs["design"] = str(sample.design)
    table.attrs["notes"] = _shared_notes(index.get_level_values("method"), results)
    return table if is_collection(inference) else table.droplevel("inference")


def _sharing(sample: Sample, cases: list[Case]) -> Iterable[list[Case]]:
    """Groups of cases that can share their fits and resamples, and yet not change one another."""
    groups: dict[Hashable, list[Case]] = {}
    kept = {case: kept_draws(sample, case) for case in cases}
    draws = sample.table.settings.draws
    for case, keep in kept.items():
        used = case.recipe.covariates
        has_trees = case.recipe.has_trees
        imputed_from = used if gaps_to_impute(sample, used) else None
        if has_trees and not (keep or imputed_from):
            # Kept draws leave a chain as it is, unless they lengthen it.
            keep = max(other for other in kept.values() if other <= draws)
        groups.setdefault((keep, has_trees, imputed_from), []).append(case)
    return groups.values()


def _read_methods(methods: Any) -> Mapping[Hashable, Mapping[str, str]]:
    if not isinstance(methods, Mapping):
        names = listed(methods)
        for name in names:
            check_choice("method", name, ESTIMATORS)
        return {name: {"method": name} for name in names}
    for label, choice in methods.items():
        if not isinstance(choice, Mapping) or "method" not in choice:
            raise InputError(f"methods[{label!r}] must be a dict such as {{'method': 'pspp'}}.")
        for key in choice:
            check_choice(f"key in methods[{label!r}]", key, ["method", "propensity", "mean"])
    return methods


def _shared_notes(labels: Iterable[Hashable], results: Sequence[Inference]) -> list[Note]:
    """Each note once, naming its methods unless it holds for all."""
    methods: dict[Note, list[str]] = {}
    for label, result in zip(labels, results, strict=True):
        for note in result.notes:
            methods.setdefault(note, []).append(str(label))
    return [
        note
        if len(names) == len(results)
        else Note(note.kind, f"{', '.join(dict.fromkeys(names))}: {note}", *note.columns)
        for note, names in methods.items()
    ]
