"""Each covariate against whether the outcome is missing: the paper's Web Appendix D."""

import numpy as np
import pandas as pd
from scipy import stats

from robust2 import datasets


def rao_scott(first: pd.Series, second: pd.Series, weights: pd.Series, cluster: pd.Series) -> float:
    """The p-value of Pearson's test of independence, corrected to second order for a survey."""
    rows = pd.factorize(first)[0]
    columns = pd.factorize(second)[0]
    shape = (rows.max() + 1, columns.max() + 1)
    members = np.eye(shape[0] * shape[1])[rows * shape[1] + columns]
    parts = (weights / weights.sum()).to_numpy()
    shares = parts @ members
    table = shares.reshape(shape)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    statistic = ((table - expected) ** 2 / expected).sum()

    totals = pd.DataFrame((members - shares) * parts[:, None]).groupby(cluster.to_numpy()).sum()
    covariance = len(totals) * totals.cov().to_numpy()  # of the cells' shares
    contrasts = np.kron(*(np.diff(np.eye(size)) for size in shape))  # of the interactions
    scaled = np.divide(contrasts.T, shares, np.zeros(contrasts.T.shape), where=shares > 0)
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
    flags = {"observed": observed, "missing": ~observed, "positive": data[outcome] > 0}
    tables = []
    for name in datasets.covariates(data):
        counts = pd.DataFrame(flags).groupby(data[name].astype(str).rename("level")).sum()
        tests = {"p_pearson": stats.chi2_contingency(counts.iloc[:, :2], correction=False).pvalue}
        if design is not None:
            tests["p_design"] = rao_scott(data[name], observed, *(data[c] for c in design))
        tables.append(counts.reset_index().assign(covariate=name, **tests))
    return pd.concat(tables, ignore_index=True)
