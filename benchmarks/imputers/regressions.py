"""Two simulated regressions whose covariates go missing, more often for some outcomes.

An imputer is never told the regression. It is judged on the pooled coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from robust2 import pool

Pair = tuple[pd.DataFrame, pd.DataFrame]  # before and after deletion


@dataclass(frozen=True)
class Regression:
    terms: Callable[[pd.DataFrame], pd.DataFrame]
    coefficients: Sequence[float]
    covariates: Callable[[np.random.Generator], pd.DataFrame]
    chances: Callable[[pd.DataFrame], dict[str, np.ndarray]]  # of a gap, by column

    def draw(self, seed: int) -> Pair:
        rng = np.random.default_rng(seed)
        full = self.covariates(rng)
        full["y"] = self.terms(full) @ np.array(self.coefficients) + rng.normal(size=len(full))
        gaps = {name: rng.random(len(full)) < p for name, p in self.chances(full).items()}
        return full, full.assign(**{name: full[name].mask(gap) for name, gap in gaps.items()})

    def judge(self, completed: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Each coefficient's pooled error, and whether its 95% interval covers the truth."""
        estimates, variances = [], []
        for frame in completed:
            x = self.terms(frame)
            inverse = np.linalg.inv(x.T @ x)
            estimates.append(inverse @ (x.T @ frame["y"]))
            squares = np.sum((frame["y"] - x @ estimates[-1]) ** 2)
            variances.append(np.diag(inverse) * squares / (len(x) - x.shape[1]))
        pooled = map(pool, np.transpose(estimates), np.transpose(variances))
        rows = [
            (term, p.estimate - true, p.interval[0] < true < p.interval[1], np.ptp(p.interval))
            for term, true, p in zip(x.columns, self.coefficients, pooled, strict=True)
        ]
        return pd.DataFrame(rows, columns=["term", "error", "covers", "length"])


def _correlated(rng: np.random.Generator, rows: int, count: int, r: float) -> np.ndarray:
    return np.sqrt(r) * rng.normal(size=rows) + np.sqrt(1 - r) * rng.normal(size=(count, rows))


def _interactions_covariates(rng: np.random.Generator) -> pd.DataFrame:
    blocks = [_correlated(rng, 10_000, count, r) for count, r in [(4, 0.6), (3, 0.7), (3, 0.7)]]
    frame = pd.DataFrame(np.vstack([blocks[0], blocks[1][:2], blocks[2][:2]]).T)
    thirds = np.digitize(blocks[2][2], ndtri([0.25, 0.75]))
    return frame.rename(columns=lambda j: f"n{j + 1}").assign(
        bin=pd.Categorical.from_codes(1 * (blocks[1][2] > 0), ["no", "yes"]),
        ord=pd.Categorical.from_codes(thirds, ["low", "mid", "top"]),
    )


def _interactions_terms(d: pd.DataFrame) -> pd.DataFrame:
    yes, mid, top = d["bin"] == "yes", d["ord"] == "mid", d["ord"] == "top"
    terms = {"one": 1, **d[["n1", "n2", "n3", "n5", "n7"]], "bin": yes, "mid": mid, "top": top}
    terms |= {"n1^2": d["n1"] ** 2, "n2:n3": d["n2"] * d["n3"], "n5:bin": d["n5"] * yes}
    return pd.DataFrame(terms | {"n7:mid": d["n7"] * mid, "n7:top": d["n7"] * top}).astype(float)


def _interactions_chances(d: pd.DataFrame) -> dict[str, np.ndarray]:
    drivers = {"n1": "n4", "n2": "n4", "n3": "n4", "n5": "n6", "bin": "n6", "n7": "n8", "ord": "n8"}
    by_third = np.array([0.6, 0.1, 0.6])
    return {c: by_third[pd.qcut(d["y"] + d[e], 3, labels=False)] for c, e in drivers.items()}


def _curves_covariates(rng: np.random.Generator) -> pd.DataFrame:
    u = _correlated(rng, 4000, 6, 0.4)
    columns = {"income": np.exp(u[0]), "dose": np.log1p(np.exp(2 * u[1])), "wait": np.exp(u[2] / 2)}
    group = pd.Categorical.from_codes(1 * (u[3] > 0.3), ["a", "b"])
    return pd.DataFrame(columns | {"group": group, "age": u[4], "size": np.exp(u[5] / 2)})


def _curves_terms(d: pd.DataFrame) -> pd.DataFrame:
    b, capped = d["group"] == "b", np.minimum(d["dose"], 1.5)
    terms = {"one": 1, "log(income)": np.log(d["income"]), "income>2": d["income"] > 2, "b": b}
    terms |= {"min(dose)": capped, "min(dose):b": capped * b, "sin(wait)": np.sin(3 * d["wait"])}
    return pd.DataFrame(terms | {"age": d["age"], "age:b": d["age"] * b}).astype(float)


def _curves_chances(d: pd.DataFrame) -> dict[str, np.ndarray]:
    y, size = ((v - v.mean()) / v.std() for v in (d["y"], np.log(d["size"])))
    odds = {"income": y + size / 2, "dose": d["age"] / 2 - y, "wait": y * size, "group": y / 2}
    return {name: expit(-0.7 + values.to_numpy()) for name, values in odds.items()}


REGRESSIONS = {
    # The design of Deng and Lumley (2024): a square and four interactions, 43% missing.
    "interactions": Regression(
        _interactions_terms,
        [0, 1, 1, 1, 1, 1, 1, -1, -2, 1, 1, -3, -2, 1],
        _interactions_covariates,
        _interactions_chances,
    ),
    # A logarithm, a jump, a ceiling and a wave, in skewed covariates that are 35% missing.
    "curves": Regression(
        _curves_terms, [0, 1, -2, 1, 2, -3, 1.5, 0.5, 1], _curves_covariates, _curves_chances
    ),
}
