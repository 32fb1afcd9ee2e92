"""Run the chains until they have settled."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from robust2.common.arrays import Floats
from robust2.common.errors import Note, listing, warn
from robust2.common.limits import check_draws
from robust2.common.parallel import run_all
from robust2.common.settings import Settings
from robust2.imputing.chained.conditionals import RandomStream
from robust2.imputing.chained.outcomes import find_outcome
from robust2.imputing.chained.rounds import Chain, Drawn
from robust2.imputing.chained.scales import choose_scales
from robust2.imputing.chained.systems import System

ROUNDS = 5  # at first, without an outcome
COMPATIBLE_ROUNDS = 20  # at first, with one: a round may keep a gap's current value
MOST_ROUNDS = 80  # chains that still drift then earn a warning
_LONGER = 4  # times as many rounds for chains that drift, so that the shorter run wastes little
_OVERLAPS = 2  # the least of rounds times overlap: the gap in an association is then under 2%
_STREAM = 100  # apart from the addresses in fitting/weightings.py
_LEAST_CHAINS = 3  # fewer cannot tell a drift from noise
_FALSE_ALARMS = 0.01  # the chance that settled chains seem to drift
_MATTERS = 0.5  # a drift, in standard deviations between chains
_NOISE_MATTERS = 0.03  # a drift in sigma, in the column's standard deviations


def run_chains(system: System, count: int, rounds: int | None) -> list[Drawn]:
    """One chain for each imputation, for so many rounds or else until they settle."""
    if rounds is None:
        return settle(system, run_chains(system, count, least_rounds(system)))
    settings = system.table.settings
    gaps = sum(len(variable.gaps) for variable in system.variables)
    check_draws(gaps + 3 * rounds * len(system.variables), count, "imputations or rounds")
    scales = choose_scales(system, chain_stream(settings, 0, 1, count))

    def work(chain: int) -> Drawn:
        return Chain(system, scales, chain_stream(settings, chain, 2, count)).run(rounds)

    return run_all(work, count, "Imputations", settings)


def run_finding_outcome(system: System, count: int, rounds: int | None) -> list[Drawn]:
    """The same, but if one column turns out to be a curved function of others, it is the outcome.

    No equation for those others could agree with that curve, which the imputations would flatten.
    """
    drawn = run_chains(system, count, rounds or least_rounds(system))
    outcome = find_outcome(system, drawn[0].codes)
    if outcome is None:
        return drawn if rounds else settle(system, drawn)
    name = outcome.name
    text = f"{name!r} is a curved function of other columns, so their imputations follow its model."
    system.table.notes.append(Note("outcome_found", text, name))
    return run_chains(replace(system, outcome=name), count, rounds)


def least_rounds(system: System) -> int:
    """More are needed if two columns are seldom seen together.

    Each one's equation then learns mostly from the other's imputed values, so their association
    forms slowly. That of two which are never seen together does not form at all.
    """
    rounds = COMPATIBLE_ROUNDS if system.outcomes else ROUNDS
    overlap = system.overlaps.min(where=system.overlaps > 0, initial=1)
    while rounds * overlap < _OVERLAPS and rounds < MOST_ROUNDS:
        rounds *= _LONGER
    return rounds


def settle(system: System, drawn: list[Drawn]) -> list[Drawn]:
    """These chains or, while they drift, longer ones.

    Those start afresh: to go on, every chain's completed table would have to stay in memory.
    """
    while drawn[0].rounds < MOST_ROUNDS and drifting_columns(stack_traces(drawn)):
        drawn = run_chains(system, len(drawn), _LONGER * drawn[0].rounds)
    return drawn


def chain_stream(settings: Settings, chain: int, purpose: int, chains: int) -> RandomStream:
    own = settings.rng(_STREAM, purpose, chain)
    shared = settings.rng(_STREAM, 0)
    return RandomStream(own, shared, chain, chains)


def stack_traces(drawn: Sequence[Drawn]) -> dict[Hashable, Floats]:
    """By column: (chains, rounds, 3)."""
    return {name: np.stack([chain.traces[name] for chain in drawn]) for name in drawn[0].traces}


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
