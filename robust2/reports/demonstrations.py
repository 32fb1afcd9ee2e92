"""Small experiments that a chapter runs while the reader waits."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from robust2.datasets import Scenario
from robust2.studies.experiments import Protocol, run_data_set


def _bounded(n: int, rng: np.random.Generator) -> pd.DataFrame:
    x1, x2 = rng.uniform(-1, 1, (2, n))
    y = 10 + 2 * x1 + x2 + 3 * x1 * x2 + rng.normal(size=n)
    propensity = expit(0.2 + x1 + 0.5 * x2 + 1.5 * x1 * x2)
    return pd.DataFrame({"x1": x1, "x2": x2, "y_complete": y, "propensity": propensity})


# Every propensity exceeds 0.1, so the assumptions of the proofs hold.
BOUNDED = Scenario("bounded", _bounded, 10, "x1 * x2", "x1 + x2", "x1 * x2", "x1 + x2")


def point_estimates(
    scenario: Scenario, methods: Sequence[str], sizes: Sequence[int], data_sets: int, **options: Any
) -> pd.DataFrame:
    """A study's rows, without intervals and without storing them.

    >>> len(point_estimates(BOUNDED, ["mlr"], [100, 200], 3))  # in four situations
    24
    """
    protocol = Protocol(methods=tuple(methods), intervals=("none",), options=options)
    units = product(sizes, range(data_sets))
    return pd.concat([run_data_set(scenario, *unit, protocol) for unit in units], ignore_index=True)


def write_survey(path: Path, n: int = 1200) -> float:
    """Write an invented survey of incomes, as a spreadsheet would, and return its true mean."""
    rng = np.random.default_rng(1)
    age = rng.integers(20, 70, n)
    hours = rng.choice([0, 20, 30, 40, 50], n)
    degree = rng.random(n) < 0.35
    region = rng.choice(["north", "south", "east", "west"], n)
    expected = 12 + hours * (0.5 + 0.4 * degree) + 10 * np.sin((age - 20) / 18)
    income = np.round(expected * rng.lognormal(-0.02, 0.2, n), 1)
    answers = rng.random(n) < expit(1.8 - 0.02 * hours - 0.025 * hours * degree)
    columns = {"id": np.arange(1, n + 1), "age": age, "hours": hours, "region": region}
    columns |= {"degree": np.where(degree, "yes", "no"), "income": np.where(answers, income, -99)}
    pd.DataFrame(columns).to_csv(path, index=False)
    return float(income.mean())
