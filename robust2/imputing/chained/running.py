"""Run the chains until they have settled."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.special import stdtrit

from robust2.common.arrays import Floats
from robust2.common.errors import Note, listing, warn
from robust2.common.limits import check_draws
from robust2.common.parallel import run_all
from robust2.common.settings import Settings
from robust2.imputing.chained.conditionals import RandomStream
from robust2.imputing.chained.curves import find_outcome
from robust2.imputing.chained.rounds import ChainedEquations, Drawn
from robust2.imputing.chained.scales import choose_scales
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.variables import Scale, Variable

ROUNDS = 5  # for the chains of an `Imputer`
LEAST_ROUNDS = 3  # fewer cannot show a drift
_OUTCOME_ROUNDS = 8  # where the outcome is imputed too, for its trees to learn a steep curve
_LOG_LINK_ROUNDS = 16  # for a hazard, a count or an amount, whose models settle more slowly
_MOST_UNBIASING = 20  # rounds to shed the complete rows' bias, unless the chains then drift
_MOST_LACKING = 0.99  # a share of rows: at 1 there would be no logarithm to that base
MOST_ROUNDS = 80  # chains that still drift then earn a warning
_LONGER = 4  # times as many rounds for chains that drift, so that the shorter run wastes little
_OVERLAPS = 2  # the least of rounds times overlap: the gap in an association is then under 2%
_ANALYSED_BIAS = 0.05  # the share of the complete rows' bias that may stay, in `impute`
_ADJUSTED_BIAS = 0.15  # the same, in the covariates that an estimator adjusts for
_SPACING = 2  # rounds between the two imputations that a chain makes of such covariates
_STREAM = 100  # apart from the addresses in fitting/weightings.py
_LEAST_CHAINS = 3  # fewer cannot tell a drift from noise
_FALSE_ALARMS = 0.01  # the chance that settled chains seem to drift
_MATTERS = 0.5  # a drift, in standard deviations between chains
_NOISE_MATTERS = 0.03  # a drift in sigma, in the column's standard deviations


def run_chains(
    system: System, count: int, rounds: int | None, *, analysed: bool = False
) -> list[Drawn]:
    """So many imputations, after so many rounds or else once their chains have settled.

    Those that are to be `analysed` themselves get a chain each, because a regression's coefficient
    can stay put for dozens of rounds. And if they have no outcome, one is searched for.
    Chains that drift start afresh: to go on, each one's completed table would stay in memory.
    """
    settings = system.table.settings
    scales = choose_scales(system, chain_stream(settings, 0, 1, 1))
    bias = _ANALYSED_BIAS if analysed else _ADJUSTED_BIAS
    length = rounds or least_rounds(system, scales, bias)
    gaps = sum(len(variable.gaps) for variable in system.variables)
    check_draws(gaps + 3 * length * len(system.variables), count, "imputations or rounds")
    in_pairs = bool(system.incomplete_covariates) and not analysed and count >= 2 * _LEAST_CHAINS
    chains = math.ceil(count / 2) if in_pairs else count

    @cache  # the chain that is searched serves as the first
    def run(length: int, index: int) -> list[Drawn]:
        chain = ChainedEquations(system, scales, chain_stream(settings, index, 2, chains))
        return chain.run(length, length + _SPACING) if in_pairs else chain.run(length)

    searches = analysed and system.outcome is None
    if searches and (outcome := find_outcome(system, run(length, 0)[0].codes)):
        # No equation for the others could agree with its curve, which they would flatten.
        text = "is a curved function of other columns, so their imputations follow its model."
        system.table.notes.append(Note("outcome_found", f"{outcome.name!r} {text}", outcome.name))
        return run_chains(replace(system, outcome=outcome.name), count, rounds, analysed=True)
    while True:
        by_chain = run_all(partial(run, length), chains, "Imputations", settings)
        drawn = [imputation for imputations in by_chain for imputation in imputations][-count:]
        if rounds or length == MOST_ROUNDS or not drifting_columns(stack_traces(drawn)):
            return drawn
        length = min(_LONGER * length, MOST_ROUNDS)
        run.cache_clear()


def least_rounds(system: System, scales: Mapping[Variable, Scale], bias: float) -> int:
    """The more of two columns' values are imputed, the more slowly their association forms.

    That of two which are never seen together does not form at all. With an outcome, the first two
    rounds learn from the complete rows, which may be a biased selection. Each later round leaves
    at most the share of that `bias` which is the share of rows that lack any covariate.
    """
    overlap = system.overlaps.min(where=system.overlaps > 0, initial=1)
    needed = [LEAST_ROUNDS, _OVERLAPS / overlap]
    if system.outcome in system.imputed:
        needed.append(_OUTCOME_ROUNDS)
    if system.structure.event or any(scale.amounts is not None for scale in scales.values()):
        needed.append(_LOG_LINK_ROUNDS)
    if covariates := system.incomplete_covariates:
        rows = system.rows_to_learn(system.outcomes[0])
        is_incomplete = np.any([variable.codes[rows] < 0 for variable in covariates], axis=0)
        lacking = np.clip(is_incomplete.mean(), bias, _MOST_LACKING)
        needed.append(min(2 + math.log(bias, lacking), _MOST_UNBIASING))
    return min(math.ceil(max(needed)), MOST_ROUNDS)


def chain_stream(settings: Settings, chain: int, purpose: int, chains: int) -> RandomStream:
    shared = settings.rng(_STREAM, 0)
    return RandomStream(settings.rng(_STREAM, purpose, chain), shared, chain, chains)


def stack_traces(drawn: Sequence[Drawn]) -> dict[Hashable, Floats]:
    """By column: (chains, rounds, 3)."""
    chains = [imputation.traces for imputation in drawn if imputation.traces]
    return {name: np.stack([traces[name] for traces in chains]) for name in drawn[-1].traces}


def drifting_columns(traces: dict[Hashable, Floats]) -> list[Hashable]:
    """Those whose chains move together over the second half of the rounds."""
    drifting = []
    for name, trace in traces.items():
        chains, rounds, statistics = trace.shape
        if chains < _LEAST_CHAINS or rounds == 1:
            continue
        late = trace[:, (rounds - 1) // 2 :]
        half = late.shape[1] // 2
        drifts = late[:, -half:].mean(axis=1) - late[:, :half].mean(axis=1)  # (chains, 3)
        # A few chains can agree by luck, so their steps from round to round set a floor.
        step_variance = np.diff(trace, axis=1).var(axis=0, ddof=1).mean(axis=0)
        variance = np.maximum(drifts.var(axis=0, ddof=1), step_variance / half)
        critical_t = -stdtrit(chains - 1, _FALSE_ALARMS / (2 * statistics * len(traces)))
        by_chance = critical_t * np.sqrt(variance / chains)
        # A drift in sigma shows associations that are still forming.
        matters = np.maximum(_MATTERS * trace[:, -1].std(axis=0), [0, 0, _NOISE_MATTERS])
        rounding = 1e-12 * np.abs(late).max()
        if (np.abs(drifts.mean(axis=0)) > np.maximum(by_chance, matters) + rounding).any():
            drifting.append(name)
    return drifting


def check_settled(traces: dict[Hashable, Floats]) -> list[Note]:
    """Warn of chains that still drifted at the last round."""
    drifting = drifting_columns(traces)
    if not drifting:
        return []
    rounds = traces[drifting[0]].shape[1]
    text = (
        f"The chains have not settled: those of {listing(drifting)} were still drifting after "
        f"{rounds} rounds. In `impute`, try rounds={_LONGER * rounds}, and see `plot()`."
    )
    return [warn(Note("unsettled", text, *drifting))]
