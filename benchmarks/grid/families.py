"""Cells for each family of `fit`, and for a shifted fit, after a plain `impute`.

The covariate x loses about a third of its values, at random given z and the outcome. In a survey,
a cluster's rows share part of their noise, and rows with a high z are sampled too often. The
regression is right in either design, so each coefficient is SLOPE.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

import robust2
from benchmarks.grid.further import IMPUTATIONS, Answer
from robust2.common.arrays import Floats

SLOPE = 0.5
CLUSTERS = 30
_SHARED = 0.3  # the correlation of the noise within a cluster is its square
_TILT = 0.3  # the mean of z in a survey's sample
_SHIFT = 1.0  # by how much the treated nonrespondents exceed their predictions
_NONRESPONSE = 0.3


def _outcome(family: str, signal: Floats, ranks: Floats) -> Floats:
    """By inversion, from `ranks` that are uniform but may be correlated."""
    first_chance = 1 / (2 + np.exp(signal))  # of three levels, the last of which follows the signal
    outcomes = {
        "gaussian": signal + stats.norm.ppf(ranks),
        "binomial": 1 * (signal + logit(ranks) > 0),
        "poisson": stats.nbinom.ppf(ranks, 2, 2 / (2 + np.exp(signal))),  # overdispersed
        "gamma": stats.gamma.ppf(ranks, 2) * np.exp(signal) / 2,
        "ordinal": np.digitize(signal + logit(ranks), [-1, 0, 1]),
        "multinomial": np.array([*"abc"])[1 * (ranks > first_chance) + (ranks > 2 * first_chance)],
        "cox": -np.log(ranks) * np.exp(-signal),
    }
    return outcomes[family]


def family(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    n = cell.rows
    is_survey = cell.design == "strata"
    cluster = np.arange(n) % CLUSTERS
    z, x, noise = rng.normal(size=(3, n))
    if is_survey:
        z += _TILT
        noise = _SHARED * rng.normal(size=CLUSTERS)[cluster] + np.sqrt(1 - _SHARED**2) * noise
    data = pd.DataFrame({"z": z, "x": 0.4 * z + 0.8 * x, "treated": rng.integers(2, size=n)})
    ranks = stats.norm.cdf(noise)
    data["y"] = _outcome(cell.outcome, SLOPE * data.sum(axis=1).to_numpy(), ranks)
    model: dict[str, Any] = {"family": cell.outcome}
    if cell.outcome == "cox":
        censored = rng.exponential(2, n)
        data = data.assign(died=1 * (data["y"] < censored), y=np.minimum(data["y"], censored))
        model["event"] = "died"
    if is_survey:
        data = data.assign(w=np.exp(-_TILT * z), psu=cluster, stratum=cluster // 2)
        options |= {"weights": "w", "cluster": "psu", "strata": "stratum"}

    term, value = "x", SLOPE
    chance = expit(0.5 * z - 0.7)
    if cell.quantity == "shifted_fit":  # the missing outcomes are higher than these predict
        data["y"] = data["y"].mask(rng.random(n) < _NONRESPONSE)
        options["shifts"] = {"y": {"treated == 1": _SHIFT}}
        term, value = "treated", SLOPE + _SHIFT * _NONRESPONSE
    else:
        is_high = data["died"] if "died" in data else data["y"].rank(pct=True) > 0.5
        chance = expit(0.8 * is_high + 0.5 * z - 1.2)
    if analysis == "robust2":
        data["x"] = data["x"].mask(rng.random(n) < chance)
    imputed = robust2.impute(
        data, imputations=IMPUTATIONS if analysis == "robust2" else 2, **options
    )
    fitted = imputed.fit("y ~ z + x + treated", **model)
    row = fitted.loc[("c", term) if cell.outcome == "multinomial" else term]
    return row, (*imputed.notes, *fitted.notes), value
