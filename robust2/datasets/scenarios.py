"""The simulated scenarios of Tan, Flannagan and Elliott; the third is Kang and Schafer's (2007)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from robust2.common.errors import InputError, check_choice, check_count


@dataclass(frozen=True)
class Scenario:
    """A way to draw data whose true mean is known, with a right and a wrong formula for each model.

    Attributes:
        draw: From a number of rows and a generator to a frame of covariates, the outcome
            `y_complete` and its true chance of being observed, `propensity`.
    """

    name: str
    draw: Callable[[int, np.random.Generator], pd.DataFrame]
    truth: float
    right_propensity: str
    wrong_propensity: str
    right_mean: str
    wrong_mean: str


def _interaction(n: int, rng: np.random.Generator, intercept: float, power: int) -> pd.DataFrame:
    x1 = rng.normal(0, np.sqrt(0.5), n)
    x2 = x1 + rng.normal(0.25, np.sqrt(0.5), n)
    mean = intercept + 0.75 * (x1 + x2) - 2 * (x1 * x2) ** power
    propensity = expit((0.15 + 0.75 * (x1 + x2) - 2 * x1 * x2) / 3)
    y = mean + rng.normal(0, 2, n)
    return pd.DataFrame({"x1": x1, "x2": x2, "y_complete": y, "propensity": propensity})


def _kang_schafer(n: int, rng: np.random.Generator) -> pd.DataFrame:
    u1, u2, u3, u4 = rng.standard_normal((4, n))
    return pd.DataFrame({"u1": u1, "u2": u2, "u3": u3, "u4": u4}).assign(
        x1=np.exp(u1 / 2),
        x2=u2 / (1 + np.exp(u1)),
        x3=(u1 * u3 / 25 + 0.6) ** 3,
        x4=(u2 + u4 + 20) ** 2,
        y_complete=210 + 27.4 * u1 + 13.7 * (u2 + u3 + u4) + rng.standard_normal(n),
        propensity=expit(-u1 + 0.5 * u2 - 0.25 * u3 - 0.1 * u4),
    )


_linear = partial(_interaction, intercept=10.8125, power=1)
_quadratic = partial(_interaction, intercept=11.875, power=2)
_MAIN = "x1 + x2"
_PRODUCT = "x1 * x2"
_LATENT = "u1 + u2 + u3 + u4"
_DISTORTED = "x1 + x2 + x3 + x4"
SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("linear", _linear, 10, _PRODUCT, _MAIN, _PRODUCT, _MAIN),
        Scenario("quadratic", _quadratic, 10, _PRODUCT, _MAIN, f"{_MAIN} + I((x1*x2)**2)", _MAIN),
        Scenario("kang_schafer", _kang_schafer, 210, _LATENT, _DISTORTED, _LATENT, _DISTORTED),
    )
}


def simulate(
    scenario: str | Scenario,
    n: int = 1000,
    seed: int | np.random.Generator | None = 1,
    truth: bool = False,
) -> pd.DataFrame:
    """Draw one data set, with the outcome `y` missing at random.

    Args:
        scenario: "linear" or "quadratic" (true mean 10), "kang_schafer" (210), or your own.
        n: The number of rows.
        seed: A seed or a generator.
        truth: Also return `y_complete`, the outcome before deletion, and the true `propensity`.
            Keep those out of the covariates.

    Returns:
        A data frame of the covariates and `y`, which is NaN where it is missing.

    >>> list(simulate("linear", n=100).columns)
    ['x1', 'x2', 'y']
    """
    if not isinstance(scenario, Scenario):
        check_choice("scenario", scenario, SCENARIOS)
        scenario = SCENARIOS[scenario]
    check_count("n", n, 1)
    if not (seed is None or isinstance(seed, np.random.Generator)):
        check_count("seed", seed, 0)
    rng = np.random.default_rng(seed)
    data = scenario.draw(n, rng)
    if not isinstance(data, pd.DataFrame) or not {"y_complete", "propensity"} <= set(data.columns):
        raise InputError(
            f"The scenario {scenario.name!r} must draw a data frame that has the columns "
            "y_complete and propensity."
        )
    data["y"] = data["y_complete"].where(rng.random(n) < data["propensity"])
    return data if truth else data.drop(columns=["y_complete", "propensity"])
