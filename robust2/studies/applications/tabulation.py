"""Each covariate against whether the outcome is missing: the paper's Web Appendix D."""

import numpy as np
import pandas as pd
from scipy import stats

from robust2 import datasets


def rao_scott(first: pd.Series, second: pd.Series, weights: pd.Series, cluster: pd.Series) -> float:
    """The p-value of Pearson's test of independence, corrected to second order for a survey."""
    cells = [first, second]
    # (clusters, cells): each one's share of all the weight
    totals = pd.crosstab(cluster, cells, weights, aggfunc="sum", normalize=True, dropna=False)
    shares = totals.sum()
    table = shares.unstack()
    statistic = stats.chi2_contingency(table, correction=False).statistic

    deviations = totals - np.outer(totals.sum(axis=1), shares)
    covariance = len(totals) * np.cov(deviations.T)  # of the cells' shares
    contrasts = np.kron(*(np.diff(np.eye(size)) for size in table.shape))  # of the interactions
    scaled = contrasts.T / shares.replace(0, np.inf).to_numpy()  # an empty cell counts for nothing
    effects = np.linalg.solve(scaled @ contrasts, scaled @ covariance @ scaled.T)
    freedom = effects.trace() ** 2 / (effects @ effects).trace()
    return float(stats.f.sf(statistic / effects.trace(), freedom, freedom * (len(totals) - 1)))


def tabulate(
    data: pd.DataFrame, outcome: str, design: tuple[str, str] | None = None
) -> pd.DataFrame:
    """A row of counts for each level, with its covariate's p-value by Pearson's test.

    Given the columns of weights and clusters as `design`, it adds the p-value by Rao and Scott's.
    """
    observed = data[outcome].notna()
    flags = pd.DataFrame(
        {"observed": observed, "missing": ~observed, "positive": data[outcome] > 0}
    )
    tables = []
    for name in datasets.covariates(data):
        levels = data[name].astype(str)
        counts = flags.groupby(levels).sum()
        tests = {"p_pearson": stats.chi2_contingency(counts.iloc[:, :2], correction=False).pvalue}
        if design is not None:
            weights, cluster = design
            tests["p_design"] = rao_scott(levels, observed, data[weights], data[cluster])
        tables.append(counts.reset_index(names="level").assign(covariate=name, **tests))
    return pd.concat(tables, ignore_index=True)
