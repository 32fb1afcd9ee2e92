"""Metropolis-Hastings moves on one tree, with its leaf values integrated out.

Grow splits a leaf, prune removes a twig, and change gives a twig another rule. A new rule is drawn
from its prior (any column, then any cut that the leaf's ancestors leave open), so its probability
cancels from the ratio. A rule that would leave a leaf empty is refused.

Throughout, `rows.sums` holds each leaf's sum of partial residuals: what the other trees leave
unexplained.
"""

from typing import NamedTuple

from robust2.bart import passes, predictions, special, trees
from robust2.bart.compiling import inlined
from robust2.bart.layout import MAX_LEAVES, Rows, Tree
from robust2.common.arrays import Floats, Ints

GROW = PRUNE = 0.4  # change has the rest; a single leaf can only grow
UNIFORMS_PER_MOVE = 5

Pair = tuple[float, float]


class Step(NamedTuple):
    """What stays fixed while one tree is updated."""

    variance: float  # sigma^2
    shrinkage: float  # sigma^2 over the leaves' prior variance: the prior's worth in rows
    offset: float
    banking: float  # 1 if this sweep's values are banked, else 0
    bank: Rows
    split_odds: Floats
    usage: Ints
    kind: float  # the rest are uniform draws
    site: float
    column: float
    cut: float
    accept: float


@inlined
def _one_of(count: int, uniform: float) -> int:
    # The mask changes nothing, but spares the code that numba adds for a negative index.
    return int(uniform * count) & 0x7FFFFFFF


@inlined
def _evidence(step: Step, weight: float, total: float) -> tuple[float, float]:
    """A leaf's marginal likelihood is exp(fit / (2 sigma^2)) / sqrt(cost)."""
    precision = max(weight, 0.0) + step.shrinkage
    return total * total / precision, precision * (1 / step.shrinkage)


@inlined
def _split_evidence(
    step: Step, weight: float, total: float, weight_above: float, total_above: float
) -> tuple[float, float]:
    fit_below, cost_below = _evidence(step, weight - weight_above, total - total_above)
    fit_above, cost_above = _evidence(step, weight_above, total_above)
    return fit_below + fit_above, cost_below * cost_above


@inlined
def _accepts(
    step: Step, new: tuple[float, float], old: tuple[float, float], odds: tuple[float, float]
) -> bool:
    """Whether the uniform draw is below `odds` times the ratio of marginal likelihoods.

    The odds come as a numerator and a denominator, which saves a division. A rough logarithm
    settles all but the closest cases.
    """
    top = (step.accept * odds[1]) ** 2 * new[1]
    bottom = odds[0] ** 2 * old[1]
    gain = new[0] - old[0]
    margin = gain - special.rough_log_ratio(top, bottom) * step.variance
    if abs(margin) > special.ROUGH_ERROR * step.variance:
        return margin > 0
    return special.log(top / bottom) * step.variance < gain


@inlined
def _growth_odds(
    step: Step, depth: int, leaves_before: int, twigs_after: int
) -> tuple[float, float]:
    """The prior ratio times the proposal ratio for a grow. Its inverse serves the prune."""
    grow = 1.0 if leaves_before == 1 else GROW
    return step.split_odds[depth] * PRUNE * leaves_before, grow * twigs_after


@inlined
def _draw_rule(rows: Rows, tree: Tree, step: Step, leaf: int, last_split: int) -> tuple[int, int]:
    """With no cut open this gives one that leaves a side empty, which is then refused."""
    column = _one_of(len(rows.bins), step.column)
    low, high = trees.open_cuts(tree, leaf, last_split, column)
    return column, low + int(step.cut * (high - low))


@inlined
def _split(
    rows: Rows, tree: Tree, step: Step, source: int, rule: tuple[int, int], above: Pair
) -> None:
    """Make the proposed split. `above` is the weight and the sum of the rows that move."""
    column, cut = rule
    weight, total = above
    leaf = trees.add_split(tree, source, column, cut, weight)
    passes.accept_split(rows, source, leaf)
    rows.sums[leaf] = total
    rows.sums[source] -= total
    step.usage[column] += 1


@inlined
def _merge(rows: Rows, tree: Tree, step: Step, twig: int) -> None:
    source = tree[twig]["source"]
    passes.raise_leaf(rows, twig, tree[source]["value"] - tree[twig]["value"])
    predictions.settle_twig(step.bank, tree, twig)
    step.usage[tree[twig]["column"]] -= 1
    rows.sums[source] += rows.sums[twig]
    passes.merge_leaves(rows, source, twig)
    for leaf in range(twig, tree[0]["splits"]):
        rows.sums[leaf] = rows.sums[leaf + 1]
        passes.copy_mask(rows, leaf + 1, leaf)
    trees.remove_twig(tree, twig)


@inlined
def _grow(rows: Rows, tree: Tree, step: Step) -> None:
    leaves = tree[0]["splits"] + 1
    leaf = _one_of(leaves, step.site)
    rule = _draw_rule(rows, tree, step, leaf, leaves - 1)
    weight = tree[leaf]["weight"]
    total = rows.sums[leaf]
    residual = passes.propose_split(rows, leaf, *rule)
    below, weight_above = passes.weigh_proposal(rows, leaf, leaf, weight)
    total_above = residual + weight_above * (tree[leaf]["value"] - step.offset)
    new = _split_evidence(step, weight, total, weight_above, total_above)
    twigs = tree[0]["twigs"] + 1 - tree[leaf]["in_twig"]
    odds = _growth_odds(step, tree[leaf]["depth"], leaves, twigs)
    allowed = below & (weight_above > 0) & (leaves < MAX_LEAVES)
    if allowed & _accepts(step, new, _evidence(step, weight, total), odds):
        _split(rows, tree, step, leaf, rule, (weight_above, total_above))


@inlined
def _pick_twig(rows: Rows, tree: Tree, step: Step) -> tuple[int, float, float, tuple[float, float]]:
    """A twig, the weight and the sum of its two sides together, and its evidence."""
    twig = tree[_one_of(tree[0]["twigs"], step.site)]["twig"]
    source = tree[twig]["source"]
    weight = tree[source]["weight"] + tree[twig]["weight"]
    total = rows.sums[source] + rows.sums[twig]
    evidence = _split_evidence(step, weight, total, tree[twig]["weight"], rows.sums[twig])
    return twig, weight, total, evidence


@inlined
def _prune(rows: Rows, tree: Tree, step: Step) -> None:
    twig, weight, total, old = _pick_twig(rows, tree, step)
    against, towards = _growth_odds(
        step, tree[twig]["depth"] - 1, tree[0]["splits"], tree[0]["twigs"]
    )
    if _accepts(step, _evidence(step, weight, total), old, (towards, against)):
        _merge(rows, tree, step, twig)


@inlined
def _change(rows: Rows, tree: Tree, step: Step) -> None:
    twig, weight, total, old = _pick_twig(rows, tree, step)
    source = tree[twig]["source"]
    rule = _draw_rule(rows, tree, step, source, twig - 1)
    levelling = tree[source]["value"] - tree[twig]["value"]
    residual = passes.propose_change(rows, source, twig, rule[0], rule[1], levelling)
    below, weight_above = passes.weigh_proposal(rows, source, twig, weight)
    total_above = residual + weight_above * (tree[source]["value"] - step.offset)
    new = _split_evidence(step, weight, total, weight_above, total_above)
    if below & (weight_above > 0) & _accepts(step, new, old, (1.0, 1.0)):
        _merge(rows, tree, step, twig)
        _split(rows, tree, step, source, rule, (weight_above, total_above))


@inlined
def move(rows: Rows, tree: Tree, step: Step) -> None:
    if (tree[0]["splits"] == 0) | (step.kind < GROW):
        _grow(rows, tree, step)
    elif step.kind < GROW + PRUNE:
        _prune(rows, tree, step)
    else:
        _change(rows, tree, step)
