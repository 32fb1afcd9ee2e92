"""Regressions with curves and products: a plain `impute` and `fit`, beside smcfcs told the formula.

Two covariates each lose about a third of their values, at random given a third and the outcome.
Each design is judged by its last coefficient, which is 1. The peer needs R with smcfcs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import model_matrix
from scipy.special import expit

import robust2
from benchmarks.imputers.peers import run_peer
from benchmarks.running import QUIET, run_units

FIRST_SEED = 9_100_000
DATA_SETS = 20
ROWS = 1000
IMPUTATIONS = 5
_IN_R = {"gaussian": "lm y", "binomial": "logistic y", "cox": "coxph Surv(y, event)"}


class Design(NamedTuple):
    family: str
    terms: str  # each has the coefficient 1
    x: Callable[[Any, Any], Any] = lambda z, noise: 0.4 * z + 0.8 * noise
    has_peer: bool = True


DESIGNS = {
    # The method was developed on other samples of these five.
    "product": Design("gaussian", "x + z + w + x:z"),
    "square": Design("gaussian", "x + z + w + I(x**2)"),
    "skewed": Design(
        "gaussian", "x + z + w + I(x**2)", lambda z, noise: np.exp(0.32 * z + 0.64 * noise) - 1.3
    ),
    "logistic": Design("binomial", "z + w + I(x**2 - 1)"),
    "ripple": Design("cox", "z + I(0.7 * np.tanh(2 * w)) + I(np.abs(x) * (g - 0.5))"),
    # And not on these, but for the log link, which was developed on other samples of `counts`.
    "threshold": Design("gaussian", "z + g + w + I((x > 0.5) * w)", has_peer=False),
    "counts": Design("poisson", "g + I(0.3 * z) + I(0.3 * x) + I(0.3 * x * w)", has_peer=False),
    "hazards": Design("cox", "I(0.5 * z) + I(0.5 * x) + I(0.5 * x * w)", has_peer=False),
    # Here x is skewed and curved in z, which smcfcs's normal model of it cannot be.
    "bent": Design(
        "binomial", "z + w + x + I(0.5 * x * z)", lambda z, noise: 0.7 * (z**2 - 1) + 0.4 * noise
    ),
}


def draw(name: str, seed: int, rows: int = ROWS) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table before and after deletion."""
    design = DESIGNS[name]
    rng = np.random.default_rng(seed)
    z, x_noise, w_noise = rng.normal(size=(3, rows))
    full = pd.DataFrame({"z": z, "x": design.x(z, x_noise), "w": 0.3 * z + w_noise})
    full["g"] = rng.integers(2, size=rows)
    mean = model_matrix(f"0 + {design.terms}", full).sum(axis=1).to_numpy()
    if design.family == "cox":
        ends = rng.exponential(np.exp(1 - mean))
        leaves = rng.exponential(2, rows)
        full["y"] = np.minimum(ends, leaves)
        full["event"] = 1 * (ends < leaves)
    elif design.family == "binomial":
        full["y"] = rng.binomial(1, expit(mean))
    elif design.family == "poisson":
        full["y"] = rng.poisson(np.exp(mean))
    else:
        full["y"] = rng.normal(mean)
    is_high = full["event"] if "event" in full else full["y"] > full["y"].mean()
    chance = expit(-1.1 + 0.8 * is_high + 0.5 * z)
    return full, full.assign(**{c: full[c].mask(rng.random(rows) < chance) for c in "xw"})


def _last_coefficient(design: Design, data: pd.DataFrame, seed: int) -> pd.Series:
    event: dict[str, Any] = {"event": "event"} if "event" in data else {}
    imputed = robust2.impute(data, None, IMPUTATIONS, seed, **QUIET)
    return imputed.fit(f"y ~ {design.terms}", design.family, **event).iloc[-1]


def measure(case: str, method: str, number: int) -> pd.DataFrame:
    """`moved` is the distance from the estimate before deletion, whose mean is the bias."""
    design = DESIGNS[case]
    seed = FIRST_SEED + number
    full, holes = draw(case, seed)
    if method == "smcfcs":
        model = f"{_IN_R[design.family]} ~ {design.terms}".replace("np.", "").replace("**", "^")
        frames, _ = run_peer(method, holes, IMPUTATIONS, seed, model)
        fits = pd.DataFrame([_last_coefficient(design, frame, seed) for frame in frames])
        pooled = robust2.pool(list(fits["estimate"]), list(fits["std_error"] ** 2))
        estimate = pooled.estimate
        low, high = pooled.interval
    else:
        estimate, low, high = _last_coefficient(design, holes, seed)[["estimate", "low", "high"]]
    before = _last_coefficient(design, full, seed)["estimate"]
    row = {"error": estimate - 1, "moved": estimate - before, "covers": low < 1 < high}
    return pd.DataFrame([row])


def main() -> None:
    units = [
        (case, method, number)
        for number in range(DATA_SETS)
        for case, design in DESIGNS.items()
        for method in ["robust2", "smcfcs"][: 1 + design.has_peer]
    ]
    settings = {"first_seed": FIRST_SEED, "rows": ROWS, "imputations": IMPUTATIONS}
    run_units("imputers_formulas", measure, units, settings)


if __name__ == "__main__":
    main()
