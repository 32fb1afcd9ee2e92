"""Web Appendix D: the covariates, by whether the outcome is missing."""

import pandas as pd

from robust2.studies import paper
from robust2.studies.records import StoredTable

LEVEL = 0.05
_TESTS = {"p_pearson": "by Pearson", "p_design": "by design"}


def _p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def p_values(record: StoredTable) -> pd.DataFrame:
    return record.table.groupby("covariate", sort=False).first().filter(_TESTS)


def alike(record: StoredTable, test: str = "p_pearson") -> set[str]:
    """The covariates that do not differ at the 5% level."""
    return set(p_values(record).query(f"{test} >= @LEVEL").index)


def by_covariate(record: StoredTable, data: str) -> dict[str, pd.DataFrame]:
    """Each covariate's counts and column percentages, under its name and its tests."""
    names = paper.covariate_names(data)
    by_column = record.table.groupby("covariate")
    tables = {}
    for column, tests in p_values(record).iterrows():
        levels = by_column.get_group(column).set_index("level")
        counts = levels[["observed", "missing"]].rename(columns=str.capitalize).rename_axis(None)
        results = ", ".join(f"{_p_value(p)} {_TESTS[test]}" for test, p in tests.items())
        shares = (counts / counts.sum()).map(" ({:.1%})".format)
        tables[f"{names[column]} ({column}): {results}"] = counts.map("{:,}".format) + shares
    return tables


def separation(record: StoredTable, data: str, count: int = 7) -> pd.DataFrame:
    """The covariates that alone best tell who is observed, or whose observed outcome is positive.

    Each number is the share of that indicator's variance which the covariate's levels explain.
    """
    table = record.table.set_index("covariate")
    shares = pd.DataFrame(
        {
            "observed": _explained(table["observed"], table.eval("observed + missing")),
            "positive": _explained(table["positive"], table["observed"]),
        }
    )
    top = shares.loc[shares.max(axis=1).nlargest(count).index]
    return top.assign(name=paper.covariate_names(data))


def _explained(hits: pd.Series, totals: pd.Series) -> pd.Series:
    """By covariate, from the counts at each of its levels."""
    counts = {"hits": hits, "total": totals, "squares": hits**2 / totals}
    sums = pd.DataFrame(counts).groupby("covariate").sum()
    return (sums.squares * sums.total - sums.hits**2) / (sums.hits * (sums.total - sums.hits))
