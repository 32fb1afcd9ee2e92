"""The compiled entry points: plant a forest on some rows, and run the chain."""

import numpy as np

from robust2.arrays import Ints
from robust2.bart import noise, passes, predictions, special, sweeps, trees
from robust2.bart.compiling import cached, inlined
from robust2.bart.layout import Chain, Forest, Latents, Prior, Record, Rows, Tree


@inlined
def _read_predictions(rows: Rows, chain: Chain) -> None:
    for i in range(len(chain.prediction)):
        chain.prediction[i] = chain.target[i] - np.float64(rows.residual[i]) / rows.weight[i]


@inlined
def _copy_tree(rows: Rows, old: Tree, new: Tree, usage: Ints, place: Ints) -> None:
    """Copy the splits that leave no leaf empty on these rows. `place` maps old leaves to new."""
    passes.gather_in_first_leaf(rows)
    place[0] = 0
    for k in range(1, old[0]["splits"] + 1):
        column, cut, source = old[k]["column"], old[k]["cut"], place[old[k]["source"]]
        place[k] = -1
        if source < 0 or column < 0:
            continue
        below, above, weight_above, _ = passes.try_split(rows, source, source, 0.0, column, cut)
        if below and above:
            place[k] = trees.add_split(new, source, column, cut, weight_above)
            passes.apply_split(rows, source, place[k], column, cut)
            usage[column] += 1
        elif above:
            place[k], place[old[k]["source"]] = source, -1
    for k in range(old[0]["splits"] + 1):
        if place[k] >= 0:
            new[place[k]]["value"] = old[k]["value"]


@cached
def plant(rows: Rows, chain: Chain, start: Forest, place: Ints) -> None:
    """Fill the chain's forest from `start`, and take its predictions off the residuals."""
    for index in range(start.shape[1]):
        tree = chain.forest[:, index]
        _copy_tree(rows, start[:, index], tree, chain.usage, place)
        for leaf in range(tree[0]["splits"] + 1):
            passes.raise_leaf(rows, leaf, tree[leaf]["value"])
    _read_predictions(rows, chain)


@inlined
def _keep(new: Rows, chain: Chain, record: Record, probit: bool, place: int) -> None:
    count = len(chain.prediction)
    for i in range(count):
        record.response[i] = chain.prediction[i]
    if len(new.present) > 0 and (probit or place >= 0):
        predictions.add_forest(new, chain.forest, False, record.response[count:])
    if probit:
        for i in range(len(record.response)):
            record.response[i] = special.normal_cdf(record.response[i])
    for i in range(len(record.total) if probit else count):
        record.total[i] += record.response[i]
    for column in range(len(chain.usage)):
        record.usage[column] += chain.usage[column]
    if place >= 0:
        for i in range(len(record.response)):
            record.draws[place, i] = record.response[i]


@cached
def run(
    rows: Rows,
    new: Rows,
    bank: Rows,
    chain: Chain,
    prior: Prior,
    latents: Latents,
    record: Record,
    burn: int,
    first: int,
    stop: int,
) -> None:
    """Run sweeps `first` to `stop`. The link is probit if there are latents to draw."""
    probit = len(latents.draws) > 0
    banks = len(new.present) > 0 and not probit
    for index in range(first, stop):
        if probit:
            noise.draw_latents(rows, chain, latents)
        banking = 1.0 if banks and index >= burn else 0.0
        sweeps.sweep(rows, bank, chain, prior, chain.variances[index], banking)
        _read_predictions(rows, chain)
        if not probit:
            chi_square = chain.chi_squares[index]
            chain.variances[index + 1] = noise.draw_variance(rows, chain, prior, chi_square)
        if index >= burn:
            _keep(new, chain, record, probit, record.places[index - burn])
