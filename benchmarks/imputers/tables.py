"""Real tables with gaps made in them. A table is the population; a data set is 1,000 draws from it.

Two columns stay whole, and decide who loses each of the others: about 30% do. An imputer is
judged on means, shares, the joint shares of each pair of columns, and one regression's slopes.
"""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from robust2 import pool

ROWS = 1000
TABLES = {  # the two whole columns, and the regression's outcome
    "earnings": (["age", "re74"], "re78"),
    "visits": (["disea", "lncoins"], "mdvis"),
    "health": (["age", "wt71"], "wt82"),
    "marriage": (["age", "religious"], "affairs"),
}
_HEALTH = "age wt71 wt82 ht sex race education sbp dbp cholesterol smokeintensity smokeyrs exercise"


def _source(name: str) -> pd.DataFrame:
    import causaldata
    import statsmodels.datasets as sm_data

    if name == "earnings":  # the Current Population Survey controls of Dehejia and Wahba
        data = causaldata.cps_mixtape.load_pandas().data
        return data.drop(columns=["data_id", "treat", "nodegree"])
    if name == "visits":  # the RAND Health Insurance Experiment
        return sm_data.randhie.load_pandas().data
    if name == "health":  # NHEFS
        return causaldata.nhefs_complete.load_pandas().data[_HEALTH.split()].dropna()
    jobs = dict.fromkeys(["occupation", "occupation_husb"], "category")
    return sm_data.fair.load_pandas().data.astype(jobs)  # Fair's survey of married women


@cache
def table(name: str) -> pd.DataFrame:
    def typed(column: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(column) and column.nunique() > 2:
            return column.astype(float)
        return ("v" + column.astype(str)).astype("category")

    return pd.DataFrame({label: typed(column) for label, column in _source(name).items()})


def draw(name: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data set before and after deletion."""
    rng, signs, whole = (
        np.random.default_rng(seed),
        np.random.default_rng(len(name)),
        TABLES[name][0],
    )
    full = table(name).sample(ROWS, replace=True, random_state=rng).reset_index(drop=True)
    a, b = ((rank - rank.mean()) / rank.std(ddof=0) for rank in (full[c].rank() for c in whole))
    holes = full.copy()
    for column in full.columns.drop(whole):
        u, v, w = signs.choice([-1, 1], 3) * [0.7, 0.5, 0.4]
        holes[column] = full[column].mask(rng.random(ROWS) < expit(-1 + u * a + v * b + w * a * b))
    return full, holes


@cache
def _thresholds(name: str) -> dict[str, tuple[list[object], object]]:
    """By column: the levels or quantiles whose shares are judged, and the one that halves it."""
    found: dict[str, tuple[list[object], object]] = {}
    for label, column in table(name).items():
        if column.dtype == "category":
            shares = column.value_counts(normalize=True).iloc[1:]
            found[label] = list(shares.index[shares > 0.04]), shares.index[0]
        else:
            cuts = column.quantile([0.1, 0.25, 0.5, 0.75, 0.9], interpolation="lower").unique()
            found[label] = [q for q in cuts if (column <= q).mean() < 0.96], column.median()
    return found


def _estimates(name: str, data: pd.DataFrame) -> pd.DataFrame:
    (whole, outcome), halves, terms = TABLES[name], {}, {}
    rows: dict[str, np.ndarray] = {}
    for label, (cuts, middle) in _thresholds(name).items():
        values, labelled = data[label].to_numpy(), data[label].dtype == "category"
        halves[label] = values == middle if labelled else values > middle
        terms[label] = halves[label] if labelled else values
        if label not in whole:
            rows |= {} if labelled else {f"mean {label}": values}
            rows |= {f"share {label} {q}": values == q if labelled else values <= q for q in cuts}
    for a, b in itertools.combinations(halves, 2):
        if {a, b} != set(whole):
            rows |= {f"joint {a} {b} {s}": halves[a] & (halves[b] == s) for s in (True, False)}
    each, y = np.array(list(rows.values()), np.float64), terms.pop(outcome)
    x = np.column_stack([*terms.values(), np.ones(len(y))])
    bread = np.linalg.pinv(x)
    slopes = bread @ y
    sandwich = bread**2 @ (y - x @ slopes) ** 2
    columns = {
        "estimate": [*each.mean(axis=1), *slopes[:-1]],
        "variance": [*each.var(axis=1, ddof=1) / len(y), *sandwich[:-1]],
    }
    return pd.DataFrame(columns, [*rows, *(f"slope {label}" for label in terms)])


@cache
def _truth(name: str) -> pd.DataFrame:
    truth = _estimates(name, table(name))
    return truth[~truth.index.str.startswith("joint") | (truth["estimate"] > 0.02)]


def judge(name: str, full: pd.DataFrame, completed: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """By estimand: whether its interval covers the table's value, and the error `added`.

    That is the distance from the estimate before deletion, in that estimate's standard errors.
    """
    truth = _truth(name)
    each = np.array([_estimates(name, frame).loc[truth.index] for frame in completed]).T
    pooled = list(map(pool, *each))
    low, high = np.transpose([p.interval for p in pooled])
    unit = np.sqrt(truth["variance"] * len(table(name)) / ROWS)
    added = [p.estimate for p in pooled] - _estimates(name, full).loc[truth.index, "estimate"]
    columns = {"added": added / unit, "covers": truth["estimate"].between(low, high)}
    return pd.DataFrame(columns).rename_axis("term").reset_index()
