"""Gaps in covariates, as a layer under every analysis: it runs on each imputation of them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import pandas as pd

from robust2.common.errors import Note, listing
from robust2.imputing.cells import completed
from robust2.imputing.chained.results import drawn_cells
from robust2.imputing.chained.running import check_settled, run_chains, stack_traces
from robust2.imputing.chained.systems import read_system
from robust2.inputs.samples import MOST_IMPUTED, Sample

COMPLETIONS = 10
_LEAST_SHARE = 10  # of the resamples, or of the outcome's imputations, for each completion
_FEW = 0.1  # of the missing rows: taking so few imputed values as known hardly shortens an interval


def gaps_to_impute(sample: Sample, used: Iterable[Hashable]) -> list[Hashable]:
    """Of the covariates that the models use: all that have gaps, or those that need it."""
    table = sample.table
    if not table.settings.impute_covariates:
        return [name for name in table.in_order(used) if sample.unexplained(name)]
    gaps = {name: table.column(name).gaps for name in table.in_order([*used, *sample.groups])}
    return [name for name, rows in gaps.items() if rows.any() and not rows.all()]


def complete_covariates(
    sample: Sample, used: Iterable[Hashable], most: int = COMPLETIONS
) -> list[Sample]:
    """The sample itself, or copies whose covariates are imputed and whose outcome is not.

    Given auxiliary columns, the outcome is imputed too, so that the analysis need not see them.
    The copies share out the resamples, and each has a seed of its own.
    """
    table, settings, used = sample.table, sample.table.settings, list(used)
    table.ask()
    gappy, assisted = gaps_to_impute(sample, used), bool(table.auxiliary and sample.n_missing)
    if assisted:
        gappy.append(table.outcome)
    if not gappy:
        return [sample]
    unexplained = max(map(sample.unexplained, gappy))  # all of the missing rows lack the outcome
    count = min(most, COMPLETIONS) if settings.impute_covariates or unexplained >= _FEW else 1
    # Being observed may depend on the missing covariate. That shows only if enough of the
    # missing rows have it.
    response = [pd.Series(table.observed, name=object())] if unexplained <= MOST_IMPUTED else []
    predictors = [*used, *sample.covariate_names, table.roles.get("treatment"), *table.auxiliary]
    quiet = table.completed(table.frame, [])  # its notes are about the imputations alone
    system = read_system(quiet, gappy, predictors, also=response)
    chains = run_chains(system, count, None)

    text = f"The missing values in {listing(gappy)} were imputed "
    text += f"{count} times, for Rubin's rules to pool." if count > 1 else "once."
    if assisted:
        text += f" The auxiliary {listing(table.auxiliary)} helped with that alone."
    elif not settings.impute_covariates:
        text += " Too few respondents lack them for an indicator to serve."
    notes = [Note("covariates_imputed", text, *gappy)]
    if count > 2:
        notes += check_settled({n: t for n, t in stack_traces(chains).items() if n in gappy})

    samples, cells = [], drawn_cells(system, chains)
    for index, seed in enumerate(settings.rng(count).integers(2**63, size=count)):
        each = table.completed(completed(table.frame, cells, index), gappy)
        each.notes = [*notes, *each.notes]
        if count > 1:
            each.settings = replace(
                settings,
                seed=int(seed),
                resamples=max(settings.resamples // count, _LEAST_SHARE),
                imputations=max(settings.imputations // count, _LEAST_SHARE),
            )
        samples.append(Sample(each, sample.groups))
    return samples
