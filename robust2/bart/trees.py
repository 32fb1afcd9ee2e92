"""Reading and editing the list of splits that makes a tree."""

from robust2.bart.compiling import inlined
from robust2.bart.layout import CUTS, Tree


@inlined
def open_cuts(tree: Tree, leaf: int, last_split: int, column: int) -> tuple[int, int]:
    """The range of a column's cuts that `leaf` could use, as it stood after `last_split`."""
    low = 0
    high = CUTS
    for k in range(last_split, 0, -1):
        split = tree[k]
        # Arithmetic in place of branches, which the CPU could not predict.
        elsewhere = split["column"] ^ column
        low = max(low, split["cut"] + 1 - CUTS * (elsewhere | (leaf ^ k)))
        high = min(high, split["cut"] + CUTS * (elsewhere | (leaf ^ split["source"])))
        leaf = split["source"] if leaf == k else leaf
    return low, high


@inlined
def _list_twigs(tree: Tree) -> None:
    root = tree[0]
    root["twigs"] = 0
    for leaf in range(root["splits"] + 1):
        tree[leaf]["in_twig"] = 0
    split_later = 0  # a bit for each leaf
    for k in range(root["splits"], 0, -1):
        source = tree[k]["source"]
        is_twig = split_later & ((1 << k) | (1 << source)) == 0
        tree[root["twigs"]]["twig"] = k
        root["twigs"] += is_twig
        tree[k]["in_twig"] |= is_twig
        tree[source]["in_twig"] |= is_twig
        split_later |= 1 << source


@inlined
def add_split(tree: Tree, source: int, column: int, cut: int, weight_above: float) -> int:
    """Split a leaf, and return the new one. Both keep the value, so no prediction changes."""
    leaf = tree[0]["splits"] + 1
    old = tree[source]
    new = tree[leaf]
    old["depth"] += 1
    old["weight"] -= weight_above
    new["source"] = source
    new["column"] = column
    new["cut"] = cut
    new["depth"] = old["depth"]
    new["weight"] = weight_above
    new["value"] = old["value"]
    new["banked"] = old["banked"]
    tree[0]["splits"] = leaf
    _list_twigs(tree)
    return leaf


@inlined
def remove_twig(tree: Tree, twig: int) -> None:
    """Merge a twig's new leaf back into its source. Later leaves move down a slot."""
    source = tree[tree[twig]["source"]]
    source["depth"] -= 1
    source["weight"] += tree[twig]["weight"]
    for k in range(twig, tree[0]["splits"]):
        tree[k] = tree[k + 1]
        tree[k]["source"] -= tree[k]["source"] > twig
    tree[0]["splits"] -= 1
    _list_twigs(tree)
