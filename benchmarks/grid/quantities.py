"""Each quantity of the grid: its true value, and the call that estimates it."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit, logit

import robust2
from benchmarks.grid.populations import COVARIATES, NOISE, Population

_TRUTH_ROWS = 2_000_000  # so a truth's own error is a fourteenth of the least standard error
QUANTILE, DELTA, IMPUTATIONS = 0.75, 0.5, 20
THRESHOLDS = {"gaussian": 6.0, "skewed": 1.5, "count": 3.0, "heap": 1.0}  # each near the top fifth
FAMILIES = {"gaussian": "gaussian", "heap": "gaussian", "skewed": "gamma", "count": "poisson"}
FAMILIES |= {"binary": "binomial", "rare": "binomial"}
REGRESSION = "y ~ " + " + ".join(COVARIATES)


@cache
def truth(quantity: str, population: Population) -> float:
    """For a total, that of one person; for a joint test, 0."""
    rng = np.random.default_rng(0)
    data = population.covariates(_TRUTH_ROWS, rng)
    clusters = rng.normal(0, population.cluster_sd, _TRUTH_ROWS)

    def expected(rows: pd.DataFrame) -> np.ndarray:
        return np.prod(population.parts(population.signal(rows) + clusters), axis=0)

    means, group = expected(data), data["g"] == 1
    y = population.outcomes(population.signal(data) + clusters, rng)
    rules = {
        "mean": means.mean,
        "total": means.mean,
        "quantile": lambda: np.quantile(y, QUANTILE),
        "share": lambda: np.mean(y > THRESHOLDS[population.outcome]),
        "subgroup": means[group].mean,
        "difference": lambda: means[group].mean() - means[~group].mean(),
        "ratio": lambda: means[group].mean() / means[~group].mean(),
        "effect": lambda: np.mean(expected(data.assign(z=1)) - expected(data.assign(z=0))),
        "margin": lambda: np.mean(expected(data.assign(g=1)) - expected(data.assign(g=0))),
        "shifted": lambda: means.mean() + _shift(population, data),
        "coefficient": lambda: _slope(population, data, means),
        "test": float,
    }
    return float(rules[quantity]())


def _shift(population: Population, data: pd.DataFrame) -> float:
    """What DELTA adds. Log odds are those given the covariates, on average over clusters."""
    missing = 1 - population.response(data)
    if population.outcome in ("gaussian", "skewed", "count"):
        return DELTA * missing.mean()
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    parts = [population.parts(population.signal(data) + population.cluster_sd * u) for u in nodes]
    chance, mean = np.average([(p, p * size) for p, size in parts], axis=0, weights=weights)
    return float(np.mean(missing * mean * (expit(logit(chance) + DELTA) / chance - 1)))


def _slope(population: Population, data: pd.DataFrame, means: np.ndarray) -> float:
    """That of x1 in the population's own regression, whether or not that model is right."""
    from robust2.regression.families import FAMILIES as families

    family = families[FAMILIES[population.outcome]]()
    return sm.GLM(means, sm.add_constant(data[COVARIATES]), family).fit().params["x1"]


def analyse(
    quantity: str, outcome: str, data: pd.DataFrame, options: dict[str, Any]
) -> tuple[pd.Series, tuple[Any, ...]]:
    """A row with the estimate, low and high, or with a test's p_value; and the notes."""
    if quantity in ("coefficient", "test", "margin"):
        if data["x1"].hasnans:  # chained equations have no parametric form
            options = {n: v for n, v in options.items() if n not in ("method", "mean", "two_part")}
        options.pop("inference", None)
        imputed = robust2.impute(data, "y", IMPUTATIONS, **options)
        if quantity == "coefficient":
            return imputed.fit(REGRESSION, FAMILIES[outcome]).loc["x1"], imputed.notes
        if quantity == "margin":
            return imputed.margins(REGRESSION, "g", FAMILIES[outcome]).iloc[-1], imputed.notes
        formula = " + ".join([REGRESSION, *NOISE])
        return imputed.test(formula, NOISE, FAMILIES[outcome]), imputed.notes
    asked: dict[str, dict[str, Any]] = {
        "quantile": {"quantiles": QUANTILE},
        "share": {"above": THRESHOLDS.get(outcome)},
        "total": {"total": True},
        "subgroup": {"by": "g"},
        "difference": {"by": "g", "versus": 0},
        "ratio": {"by": "g", "versus": 0, "contrast": "ratio"},
    }
    result: Any
    if quantity in asked:
        result = robust2.describe(data, "y", **asked[quantity], **options)
    elif quantity == "effect":
        result = robust2.effect(data, "y", "z", **options)
    elif quantity == "shifted":
        result = robust2.sensitivity(data, "y", [DELTA], **options)
    else:
        result = robust2.estimate(data, "y", **options)
    return result.to_frame().iloc[-1], result.notes
