"""Cells whose data are no single outcome with its covariates. Each kind has one function.

It gives a row with the estimate, low and high; the notes; and the true value.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import robust2

Answer = tuple[pd.Series, tuple[Any, ...], float]
IMPUTATIONS = 10
_TRUTH_SUBJECTS = 1_000_000
# The analyst's Cox model, which the imputer is not told. Every coefficient is 1, and the last is
# judged. The square is that of Bartlett and others (2015). The imputer's terms lack the last two.
HAZARDS = {
    "square": ["z", "x", "I(x**2)"],
    "hinge": ["z", "I(-w * g)", "g", "I(1.5 * np.maximum(x, 0))"],
    "ripple": ["z", "I(0.7 * np.tanh(2 * w))", "I(np.abs(x) * (g - 0.5))"],
    "step": ["z", "I(np.sin(2 * w))", "I(1.5 * (x > 0.3))"],
}


def _fitted(data: pd.DataFrame, formula: str, fit: Any, **options: Any) -> tuple[pd.Series, Any]:
    imputed = robust2.impute(
        data, imputations=IMPUTATIONS if data.isna().any(axis=None) else 2, **options
    )
    fitted = imputed.fit(formula, **fit)
    return fitted.drop("ICC", errors="ignore").iloc[-1], (*imputed.notes, *fitted.notes)


def hazard(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    """Two covariates lose 40% of their values, at random given a third and the event."""
    n, terms = cell.rows, HAZARDS[cell.truth]
    z, x, w = rng.normal(size=(3, n))
    data = pd.DataFrame(
        {"z": z, "x": 0.4 * z + 0.8 * x, "w": 0.3 * z + w, "g": rng.integers(2, size=n)}
    )
    ratios = sum(eval(term, {"np": np, "I": np.asarray}, dict(data)) for term in terms)
    death, censored = rng.exponential(np.exp(1 - ratios)), rng.exponential(2, n)
    data = data.assign(time=np.minimum(death, censored), died=1 * (death < censored))
    if analysis == "robust2":
        for name in "xw":
            data[name] = data[name].mask(rng.random(n) < expit(0.8 * data["died"] + 0.5 * z - 0.9))
    fit = {"family": "cox", "event": "died"}
    return *_fitted(data, "time ~ " + " + ".join(terms), fit, **options), 1.0


def school(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    """The slope on a column of the clusters, which a third of them lack."""
    cluster = np.arange(cell.rows) // 10
    u, shift, effect, lost = rng.normal(size=(4, cluster[-1] + 1))[:, cluster]
    x = 0.5 * u + 0.5 * shift + rng.normal(size=cell.rows)
    y = 0.5 * u + 0.5 * x + 0.4 * effect + rng.normal(size=cell.rows)
    data = pd.DataFrame({"school": cluster, "x": x, "u": u, "y": y})
    if analysis == "robust2":
        data = data.assign(u=data["u"].mask(lost > 0.4), x=data["x"].mask(rng.random(len(x)) < 0.2))
    return *_fitted(data, "y ~ x + u", {"groups": "school"}, cluster="school", **options), 0.5


def slope(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    """A small table, in which every column lacks a quarter of its values."""
    x = 0.8 * rng.normal(size=(cell.rows, 4)) + 0.6 * rng.normal(size=(cell.rows, 1))
    data = pd.DataFrame(x, columns=list("abcd")).assign(
        y=x @ [0.3, -0.3, 0, 0.5] + rng.normal(size=len(x))
    )
    if analysis == "robust2":
        data = data.mask(rng.random(data.shape) < 0.25)
    return *_fitted(data, "y ~ a + b + c + d", {}, **options), 0.5


def costs(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    """The mean of a lognormal outcome, whose 40 clusters differ by a factor."""
    cluster = np.arange(cell.rows) % 40
    a, b, noise = rng.normal(size=(3, cell.rows))
    sizes = np.array([0.5, 0.3, 0.5, 0.8])  # of the four standard normal parts of log y
    y = np.exp(sizes @ [a, b, rng.normal(size=40)[cluster], noise])
    data = pd.DataFrame({"clinic": cluster, "a": a, "b": b, "y": y})
    if analysis == "robust2":
        data["y"] = data["y"].where(rng.random(cell.rows) < expit(0.8 - 0.6 * a + 0.3 * b))
    result = robust2.estimate(data, "y", cluster="clinic", **options)
    return result.to_frame().iloc[-1], result.notes, np.exp(sizes @ sizes / 2)


def auxiliary(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    """An effect, where an earlier measurement of the outcome decides who drops out."""
    a, b, early_noise, noise = rng.normal(size=(4, cell.rows))
    treated = rng.binomial(1, expit(0.4 * a))
    early = 0.5 * a + 0.3 * b**2 + 0.5 * treated + early_noise
    y = 0.8 * early + 0.4 * b + 0.6 * treated + noise
    data = pd.DataFrame({"a": a, "b": b, "treated": treated, "early": early, "y": y})
    if analysis == "robust2":
        data["y"] = data["y"].where(rng.random(cell.rows) < expit(1.2 - 0.8 * early * treated))
    options |= {"covariates": ["a", "b"], "auxiliary": "early"}
    result = robust2.effect(data, "y", "treated", **options)
    return result.to_frame().iloc[-1], result.notes, 0.8 * 0.5 + 0.6


def dropout(cell: Any, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    """The last visit's difference, under the strategy in `gaps`. A test has no effect to find."""
    effect = float(cell.quantity == "dropout")
    data = robust2.datasets.dropout(
        cell.truth, cell.rows, int(rng.integers(2**32)), effect=effect, truth=True
    )
    options["covariates"] = ["base", "age"]
    if cell.gaps != "mar":  # Rubin's variance is then longer than coverage needs, by design
        options |= {"strategy": cell.gaps, "variance": "sampling", "resamples": 60}
    if analysis == "before deletion":
        data["y"] = data["y_complete"]
    if analysis != "robust2" and cell.outcome != "binary":
        options |= {"method": "mmrm", "imputations": 2, "variance": "sampling"}
    result = robust2.longitudinal(data, "y", "subject", "visit", "arm", **options)
    return result.visits.iloc[-1], result.notes, effect and _difference(cell.truth, cell.gaps)


@cache
def _difference(design: str, strategy: str) -> float:
    data = robust2.datasets.dropout(design, _TRUTH_SUBJECTS, 0, truth=True).query("visit == 4")
    means, stayed = (data.groupby("arm")[name] for name in ("y_complete", "y"))
    difference = means.mean()["drug"] - means.mean()["placebo"]
    if strategy == "mar":
        return difference
    # In the linear design, those who jump to the reference lose all of the effect.
    assert (design, strategy) == ("gaussian", "jump_to_reference")
    return difference * stayed.count()["drug"] / stayed.size()["drug"]


KINDS = {
    "hazard": hazard,
    "school": school,
    "slope": slope,
    "costs": costs,
    "auxiliary": auxiliary,
    "dropout": dropout,
    "dropout_test": dropout,
}
