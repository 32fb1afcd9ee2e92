"""A seeded slice of the grid: each plain call's intervals are as long as its errors need."""

from itertools import combinations

import pandas as pd
import pytest
from scipy import stats

from benchmarks.grid.cells import measure, read_cells
from robust2.reports.grid import summarise

SLICE = [  # with as many data sets as take about a quarter of a minute
    ("mean gaussian simple outcome 300 linear", 110),
    ("shifted binary weights outcome 300 linear", 110),
    ("difference gaussian simple outcome 300 linear", 110),
    ("effect gaussian simple outcome 300 linear", 80),
    ("coefficient gaussian strata outcome 300 linear", 80),
    ("total gaussian replicates outcome 300 linear", 110),
]


@pytest.mark.parametrize(("cell", "data_sets"), SLICE)
def test_errors_are_of_the_size_that_the_intervals_claim(cell, data_sets):
    rows = pd.concat(measure(cell, number, "robust2") for number in range(data_sets))
    assert not rows["failed"].any()
    # Errors in standard errors have a mean square of 1. That tells more than counting misses.
    squares = (rows["error"] / rows["length"] * 2 * stats.norm.ppf(0.975)) ** 2
    assert squares.mean() < 1 + 3 * squares.sem()
    assert squares.mean() > 0.5  # or the intervals are 40% too long
    summary = summarise(rows.assign(cell=cell, analysis="robust2").reset_index()).iloc[0]
    assert summary["coverage"] >= 100 * stats.binom.ppf(0.001, len(rows), 0.95) / len(rows)


def test_every_pair_of_levels_that_makes_sense_meets():
    cells = dict(list(read_cells().items())[:80])  # the rest are for single features
    table = pd.DataFrame(list(cells)).replace({"rows": {10_000: 1000}})  # only a few are so large
    senseless = {("quantile", outcome) for outcome in ("count", "binary", "rare")}
    senseless |= {("share", "binary"), ("share", "rare")}  # which are their means
    for first, second in combinations(table, 2):
        met = pd.crosstab(table[first], table[second]).stack()
        assert set(met.index[met == 0]) <= senseless
    assert 4 * sum(cells.values()) == len(cells)
