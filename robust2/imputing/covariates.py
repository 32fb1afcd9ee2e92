"""Missing covariates, as a layer under every analysis: it runs on each imputation of them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from robust2.common.errors import Note, listing
from robust2.common.settings import Settings
from robust2.imputing.cells import completed
from robust2.imputing.chained.results import drawn_cells
from robust2.imputing.chained.running import check_settled, run_chains, stack_traces
from robust2.imputing.chained.skips import find_skips
from robust2.imputing.chained.systems import read_system
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

COMPLETIONS = 10
# The completions share out the resamples, imputations and posterior draws, but each keeps so many.
_LEAST_SHARES = {"resamples": 10, "imputations": 10, "draws": 100}
_ENOUGH_ROWS = 10  # nonrespondents who have a covariate, to show how theirs differs
_ENOUGH_SHARE = 0.2  # or this share, if they are few


def gaps_to_impute(sample: Sample, used: Iterable[Hashable]) -> list[Hashable]:
    """Of the groups, and of the covariates that the models use."""
    table = sample.table
    names = table.in_order([*used, *sample.groups]) if table.settings.impute_covariates else []
    return [name for name in names if 0 < table.column(name).gaps.sum() < len(table)]


def complete_covariates(
    sample: Sample, used: Iterable[Hashable], most: int = COMPLETIONS
) -> list[Sample]:
    """The sample itself, or copies whose covariates are imputed and whose outcome is not.

    Given auxiliary columns, the outcome is imputed too, so that the analysis need not see them.
    """
    table = sample.table
    used = list(used)
    imputed = gaps_to_impute(sample, used)
    table.ask()
    response = []
    if all(_shows_nonresponse(table, name) for name in imputed):
        response = [pd.Series(table.observed, name=object())]
    assisted = bool(table.auxiliary and sample.n_missing)
    if assisted:
        imputed.append(table.outcome)
        response = []  # no nonrespondent has the outcome
    if not imputed:
        return [sample]

    count = min(most, COMPLETIONS)
    predictors = [*used, *sample.covariate_names, table.roles.get("treatment"), *table.auxiliary]
    for name in table.in_order(predictors):
        table.column(name)  # so that its notes and questions are the table's own
    table.ask()
    quiet = table.completed(table.frame, [])  # its notes are about the imputations alone
    system = read_system(quiet, imputed, predictors, also=response)
    chains = run_chains(system, count, None)
    cells = drawn_cells(system, chains)

    text = f"The missing values in {listing(imputed)} were imputed "
    text += f"{count} times, for Rubin's rules to pool." if count > 1 else "once."
    if assisted:
        text += f" The auxiliary {listing(table.auxiliary)} helped with that alone."
    notes = [Note("covariates_imputed", text, *imputed)]
    if count > 2:
        notes += check_settled({n: t for n, t in stack_traces(chains).items() if n in imputed})
    samples = []
    for index in range(count):
        completion = table.completed(completed(table.frame, cells, index), imputed)
        completion.notes += notes
        completion.settings = shared_out(table.settings, index, count)
        samples.append(Sample(completion, sample.groups))
    return samples


def _shows_nonresponse(table: Table, name: Hashable) -> bool:
    """Response may depend on the missing covariate. That shows if enough nonrespondents have it."""
    having = ~table.column(name).gaps[~table.observed]
    return having.sum() >= min(_ENOUGH_ROWS, _ENOUGH_SHARE * len(having))


def shared_out(settings: Settings, index: int, count: int) -> Settings:
    """The settings of one of `count` completions: its own seed, and its share of the work."""
    if count == 1:
        return settings
    shares: dict[str, Any] = {}
    for name, least in _LEAST_SHARES.items():
        whole = getattr(settings, name)
        shares[name] = max(whole // count, min(least, whole))
    return replace(settings, seed=int(settings.rng(index).integers(2**63)), **shares)


def ask_if_skipped(sample: Sample, used: Iterable[Hashable]) -> None:
    """An outcome that is never observed at some values of a covariate may not apply there."""
    table = sample.table
    if table.outcome in table.as_is:
        return
    columns = [table.column(name) for name in table.in_order([*used, *sample.groups])]
    skips = find_skips([*columns, table.column(table.outcome)], table.design.weights > 0)
    for gate in skips.get(table.outcome, [])[:1]:
        table.questions.append(
            f"{table.outcome!r} is never observed where {gate.text}. If the question was skipped "
            "there, leave those rows out, or fill in the value that applies, such as 0. If "
            f"{gate.sources[0]!r} only marks who responded, leave it out of `covariates`. To "
            f"predict the outcome there from the other rows, give as_is={[table.outcome]!r}."
        )
