"""The simulation study's tables."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from robust2.fitting.estimators import ESTIMATORS, PAPER_METHODS, fill
from robust2.reports.labels import label, labelled
from robust2.reports.scorecard import CASE, scorecard
from robust2.studies.experiments import Protocol
from robust2.studies.stores import Study
from robust2.studies.summaries import performance, with_errors

DECIMALS = {"bias": 2, "rmse": 2, "coverage": 1, "length": 2}
FILLING = [name for name in PAPER_METHODS if ESTIMATORS[name].rule is fill]
RULES = {"paper": "Paper's rule", "bootstrap": "Single fit, bootstrap"}
_INTERVALS = {
    "paper": "the paper's bootstrap rule",
    "mi_mean": "multiple imputation, propensity at its mean",
    "mi_draw": "multiple imputation, propensity drawn",
    "bootstrap": "a single fit, with the ordinary bootstrap",
}


def select(study: Study, scenario: str, n: int = 1000, inference: str = "paper") -> pd.DataFrame:
    rows = study.table[study.table["n"] == n]  # first, as it is the quickest
    return rows[(rows["scenario"] == scenario) & (rows["inference"] == inference)]


def summarise(study: Study, scenario: str, n: int = 1000, inference: str = "paper") -> pd.DataFrame:
    """`performance`, indexed by situation and method.

    >>> from robust2.studies import load
    >>> len(summarise(load("results/simulations"), "linear"))
    36
    """
    rows = select(study, scenario, n, inference)
    return performance(rows, study.truth, CASE).loc[scenario]


def errors(study: Study, scenario: str, n: int = 1000, inference: str = "paper") -> pd.DataFrame:
    """Each estimate less the truth, with a row for each data set. Failures are NaN."""
    rows = select(study, scenario, n, inference)
    wide = rows.pivot(index="number", columns=["situation", "method"], values="estimate")
    return wide.astype(float).sort_index(axis=1) - study.truth[scenario]


def shown(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary as text. It has a column of failures if there were any."""
    table = with_errors(summary, DECIMALS)
    return table.assign(Failed=summary["failed"]) if summary["failed"].any() else table


def beside_paper(study: Study, scenario: str) -> pd.DataFrame:
    """One of Tables 1 to 3: ours, then the paper's. † does not match, and ‡ is unstable."""
    ours = shown(summarise(study, scenario))
    card = scorecard(study).loc[scenario]
    marks = card["matches"].map({True: "", False: "†"}).mask(card["unstable"], "‡").unstack()
    printed = card["paper"].unstack()
    columns = {}
    for measure in ours:
        columns[measure, "ours"] = ours[measure]
        if places := DECIMALS.get(measure):
            text = printed[measure].map(f"{{:.{places}f}}".format)
            columns[measure, "paper"] = text + marks[measure]
    return labelled(pd.DataFrame(columns, ours.index))


def halves(study: Study, scenario: str) -> dict[str, pd.DataFrame]:
    """`beside_paper` as two tables that each fit a phone, by caption."""
    table = beside_paper(study, scenario)
    return {"Bias and RMSE": table.iloc[:, :4], "Coverage and length": table.iloc[:, 4:]}


def two_rules(study: Study, scenario: str, methods: Sequence[str]) -> pd.DataFrame:
    """With both models wrong: each measure by the paper's rule and from a single fit."""
    columns = {}
    for kind, rule in RULES.items():
        summary = summarise(study, scenario, inference=kind).loc["both_wrong"].loc[methods]
        columns[rule] = with_errors(summary, DECIMALS).T.stack()
    return labelled(pd.DataFrame(columns))


def coverages(study: Study, scenario: str, situation: str, *methods: str) -> dict[str, float]:
    """Under the names METHOD_paper and METHOD_bootstrap."""
    values: dict[str, float] = {}
    for kind in RULES:
        coverage = summarise(study, scenario, inference=kind)["coverage"]
        values |= {f"{method}_{kind}": coverage[situation, method] for method in methods}
    return values


def by_size(study: Study, scenario: str, *methods: str) -> dict[str, float]:
    """With both models wrong, under names from METHOD_bias_small to METHOD_coverage_large."""
    values = {}
    for size, n in {"small": 500, "large": 5000}.items():
        summary = summarise(study, scenario, n).loc["both_wrong"]
        for method, measure in product(methods, ("bias", "coverage")):
            values[f"{method}_{measure}_{size}"] = summary.loc[method, measure]
    return values


def appendix(study: Study) -> dict[str, pd.DataFrame]:
    """By caption: Web Appendix C's 27 tables in its order, then nine for the ordinary bootstrap."""
    sizes = (500, 1000, 5000)
    settings = study.settings
    protocol = Protocol(
        resamples=settings["resamples"], large_resamples=settings["large_resamples"]
    )
    cases = list(product(study.scenarios, list(_INTERVALS)[:3], sizes))
    cases += product(study.scenarios, ["bootstrap"], sizes)
    tables = {}
    for number, (scenario, inference, n) in enumerate(cases, 1):
        summary = summarise(study, scenario, n, inference)
        repeats = f"{protocol.resamples_at(n)} resamples"
        if inference.startswith("mi_"):
            repeats = f"{settings['imputations']} imputations"
        caption = f"Table C{number}. {label(scenario)}, n = {n:,}: {_INTERVALS[inference]} "
        tables[f"{caption}({summary['data_sets'].min()} data sets, {repeats})"] = labelled(
            shown(summary)
        )
    return tables


def seconds(study: Study) -> pd.Series:
    """The processor time that each data set took, by size, scenario and number."""
    return study.table.groupby(["n", "scenario", "number"])["seconds"].first()


def counts(study: Study) -> dict[str, int]:
    """The data sets done in every scenario, under the names at_500, at_1000 and at_5000."""
    done = seconds(study).groupby(["n", "scenario"]).size().unstack(fill_value=0).min(axis=1)
    return {f"at_{n}": count for n, count in done.items()}
