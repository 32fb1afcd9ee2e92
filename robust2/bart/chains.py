"""The compiled loop that runs a chain and keeps its draws."""

import numpy as np

from robust2.bart import noise, predictions, special, sweeps, teams
from robust2.bart.compiling import cached, inlined
from robust2.bart.layout import Chain, Prior, Record, Rows, Workspace


@inlined
def read_predictions(rows: Rows, chain: Chain) -> None:
    for i in range(len(chain.prediction)):
        chain.prediction[i] = chain.target[i] - np.float64(rows.residual[i]) / rows.weight[i]


@inlined
def record_response(record: Record, probit: bool, totalled: int, place: int) -> None:
    """Add the first `totalled` rows' responses to their totals, and store all if at a `place`."""
    response = record.response
    if probit:
        for i in range(len(response)):
            response[i] = special.normal_cdf(response[i])
    for i in range(totalled):
        record.total[i] += response[i]
    if place >= 0:
        for i in range(len(response)):
            record.draws[place, i] = response[i]


@inlined
def _keep(new: Rows, chain: Chain, record: Record, probit: bool, place: int) -> None:
    count = len(chain.prediction)
    for i in range(count):
        record.response[i] = chain.prediction[i]
    if new.blocks > 0 and (probit or place >= 0):
        predictions.add_forest(new, chain.forest, False, record.response[count:])
    record_response(record, probit, len(record.total) if probit else count, place)
    for column in range(len(chain.usage)):
        record.usage[column] += chain.usage[column]


@inlined
def advance(rows: Rows, bank: Rows, chain: Chain, prior: Prior, index: int, banking: bool) -> None:
    sweeps.sweep(rows, bank, chain, prior, chain.variances[index], 1.0 * banking)
    read_predictions(rows, chain)


@cached
def run(work: Workspace, first: int, stop: int) -> None:
    """Run sweeps `first` to `stop`. The link is probit if there are latents to draw."""
    rows, new, bank, chain, prior, latents, record, burn = work
    probit = len(latents.draws) > 0
    banks = new.blocks > 0 and not probit
    for index in range(first, stop):
        if teams.abandoned(rows.team):
            return
        if probit:
            noise.draw_latents(rows, chain, latents)
        advance(rows, bank, chain, prior, index, banks and index >= burn)
        if not probit:
            noise.draw_variance(rows, chain, prior, index)
        if index >= burn:
            _keep(new, chain, record, probit, record.places[index - burn])
    if banks and stop == len(chain.chi_squares):
        predictions.add_forest(bank, chain.forest, True, record.total[len(chain.target) :])
