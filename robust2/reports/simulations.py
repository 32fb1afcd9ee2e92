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
_QUOTED = {
    "paper": ("coverage", "paper", 1000),
    "bootstrap": ("coverage", "bootstrap", 1000),
    "bias_small": ("bias", "paper", 500),
    "bias_large": ("bias", "paper", 5000),
    "coverage_small": ("coverage", "paper", 500),
    "coverage_large": ("coverage", "paper", 5000),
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


def beside_paper(study: Study, scenario: str) -> dict[str, pd.DataFrame]:
    """One of Tables 1 to 3, as two halves that each fit a phone, by caption.

    Ours comes before the paper's, of which † does not match and ‡ is unstable.
    """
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
    table = labelled(pd.DataFrame(columns, ours.index))
    return {"Bias and RMSE": table.iloc[:, :4], "Coverage and length": table.iloc[:, 4:]}


def both_wrong(study: Study, scenario: str) -> pd.DataFrame:
    """`performance` with both models wrong, indexed by method, kind of interval and size."""
    rows = study.table.query("scenario == @scenario and situation == 'both_wrong'")
    summary = performance(rows, study.truth, ["scenario", "method", "inference", "n"])
    return summary.loc[scenario].sort_index()


def two_rules(study: Study, scenario: str, methods: Sequence[str]) -> pd.DataFrame:
    """With both models wrong: each measure by the paper's rule and from a single fit."""
    text = with_errors(both_wrong(study, scenario), DECIMALS)
    columns = {rule: text.loc[:, kind, 1000].loc[methods].T.stack() for kind, rule in RULES.items()}
    return labelled(pd.DataFrame(columns))


def quoted(study: Study, scenario: str, *methods: str) -> dict[str, float]:
    """With both models wrong, the figures that a chapter's text quotes.

    METHOD_paper and METHOD_bootstrap are coverages at n = 1,000. By the paper's rule at n = 500
    and 5,000 there are METHOD_bias_small to METHOD_coverage_large.
    """
    summary = both_wrong(study, scenario)
    return {
        f"{method}_{name}": summary.loc[(method, kind, n), measure]
        for method in methods
        for name, (measure, kind, n) in _QUOTED.items()
    }


def appendix(study: Study) -> dict[str, pd.DataFrame]:
    """By caption: Web Appendix C's 27 tables in its order, then nine for the ordinary bootstrap."""
    sizes = (500, 1000, 5000)
    settings = study.settings
    protocol = Protocol(
        resamples=settings["resamples"], large_resamples=settings["large_resamples"]
    )
    cases = list(product(study.scenarios, ["paper", "mi_mean", "mi_draw"], sizes))
    cases += product(study.scenarios, ["bootstrap"], sizes)
    tables = {}
    for number, (scenario, inference, n) in enumerate(cases, 1):
        summary = summarise(study, scenario, n, inference)
        repeats = f"{protocol.resamples_at(n)} resamples"
        if inference.startswith("mi_"):
            repeats = f"{settings['imputations']} imputations"
        caption = f"Table C{number}. {label(scenario)}, n = {n:,}: {_INTERVALS[inference]} "
        caption += f"({summary['data_sets'].min()} data sets, {repeats})"
        tables[caption] = labelled(shown(summary))
    return tables


def seconds(study: Study) -> pd.Series:
    """The processor time that each data set took, by size, scenario and number."""
    return study.table.groupby(["n", "scenario", "number"])["seconds"].first()


def counts(study: Study) -> dict[str, int]:
    """The data sets done in every scenario, under the names at_500, at_1000 and at_5000."""
    done = seconds(study).groupby(["n", "scenario"]).size().unstack(fill_value=0).min(axis=1)
    return {f"at_{n}": count for n, count in done.items()}
