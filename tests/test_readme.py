"""The README's findings are those of the stored results."""

from pathlib import Path

import numpy as np
import pytest

from robust2.reports import applications, grid, scorecard
from robust2.reports.prose import results
from robust2.studies import load, load_application
from robust2.studies.applications.bac import MEAN
from robust2.studies.records import read_record

README = " ".join((Path(__file__).parents[1] / "README.md").read_text().split())


def replication():
    counts = scorecard.counts(scorecard.scorecard(load(results() / "simulations")))
    return "Of {compared} comparable results in its simulations, {matches} match".format(**counts)


def alcohol():
    bac = load_application(results(), "bac")
    pooled = applications.pooled_bac(bac["references"], bac["published"])
    paper = applications.against_paper(pooled, "bac").loc[(MEAN, "bartps"), "paper_estimate"]
    ours = applications.mended_bac(bac).loc[(MEAN, "without_testing"), "estimate"]
    return f"the mean is {ours / 100:.3f} g/dL, and not {paper / 100:.3f}"


def coverage():
    held_out = grid.load_grid().query("held_out")["coverage"]
    return (
        f"In {len(held_out)} kinds of simulated study that we did not tune on, our 95% intervals "
        f"cover {held_out.mean():.0f}% on average, and {held_out.min():.0f}% at the least"
    )


def formulas():
    units = read_record(results() / "benchmarks/imputers_formulas.json").table
    rmse = np.sqrt(units.assign(square=units["error"] ** 2).pivot_table("square", "case", "method"))
    right = rmse.dropna().drop("bent")
    ratio = np.exp(np.log(right["robust2"] / right["smcfcs"]).mean())
    bias = units.query("method == 'robust2'").groupby("case")["moved"].mean().abs().max()
    return (
        f"a bias of at most {bias:.0%} in {len(rmse)} simulated designs. "
        f"Where the models of R's smcfcs are right, our error is {ratio:.1f} times as large as its"
    )


def speed():
    runs = read_record(results() / "benchmarks/speed.json").table.set_index(["case", "seed"])
    rates = (runs["sweeps"] / runs["seconds"]).groupby(runs["sampler"])
    ratios = rates.get_group("robust2") / rates.get_group("dbarts")
    return f"about {round(ratios.median(), -1):.0f} times as fast as R's dbarts"


@pytest.mark.parametrize("finding", [replication, alcohol, coverage, formulas, speed])
def test_a_finding_is_stated_as_it_was_measured(finding):
    assert finding() in README
