"""Trials with dropout: a real one, and simulated ones whose truth is known."""

import numpy as np
import pandas as pd
from scipy.special import expit

from robust2.common.arrays import Floats
from robust2.common.errors import check_choice, check_count
from robust2.datasets.downloads import locate
from robust2.files.read import read

SOURCE = "https://raw.githubusercontent.com/openpharma/rbmi/5961fa0740d6deb9384ec6bf1041b8bc81686209/data/"
HASH = "bdad3cc1f86798171d3f069b9ec21e73dff683656eb3dcfd96c16e6c5938c036"
DESIGNS = ("gaussian", "flares", "responders", "relapses", "remissions")


def antidepressant() -> pd.DataFrame:
    """Return a trial of 172 patients, made public by the DIA's working group on missing data.

    `CHANGE` is that in the Hamilton depression score since `BASVAL`, at each `VISIT` from 4 to 7.
    A missed visit has no row. The file is that of R's rbmi, and is downloaded like the crash files.

    >>> antidepressant().shape
    (608, 5)
    """
    data = read(locate("antidepressant_data.rda", SOURCE, HASH))
    data = data[["PATIENT", "VISIT", "THERAPY", "BASVAL", "CHANGE"]]
    data.attrs.clear()
    return data.astype({"VISIT": int})


def dropout(
    design: str,
    n: int = 600,
    seed: int = 1,
    visits: int = 4,
    effect: float = 1.0,
    truth: bool = False,
) -> pd.DataFrame:
    """Simulate a trial, in which leaving is at random given the earlier visits.

    Args:
        design: In "gaussian" a mixed model is right. In "flares" a bad visit brings on a worse
            one, and dropout. In "responders" those who swing between visits leave, and on the
            drug do worse. In "relapses" those who fall fast leave, and on the drug rebound.
            In "remissions" the outcome is binary.
        effect: What multiplies the drug's part in the outcome; 0 for none.
        truth: Add `y_complete`, the outcome before dropout.

    Returns:
        A row for each subject and visit, with `subject`, `visit`, `arm`, `base`, `age` and `y`.

    >>> dropout("flares", n=50).shape
    (200, 6)
    """
    check_choice("design", design, DESIGNS)
    check_count("n", n, 2)
    check_count("visits", visits, 1)
    rng = np.random.default_rng(seed)
    drug = np.resize([0.0, 1.0], n)
    base, age = rng.standard_normal((2, n))
    path = [base, base]  # the baseline stands in for the two visits before the first
    stays = np.ones(n, bool)
    tables = []
    for visit in range(1, visits + 1):
        mean, spread, leaves = _step(design, path[-1], path[-2], base, age, drug, effect * drug)
        y = mean + spread * rng.standard_normal(n)
        path.append(1.0 * (y > 0) if design == "remissions" else y)
        stays &= (rng.random(n) > expit(leaves)) | (visit == 1)
        columns = {
            "visit": visit,
            "arm": np.where(drug, "drug", "placebo"),
            "base": base,
            "age": age,
            "y": np.where(stays, path[-1], np.nan),
            "y_complete": path[-1],
        }
        tables.append(pd.DataFrame(columns))
    data = pd.concat(tables).sort_index(kind="stable").reset_index(names="subject")
    return data if truth else data.drop(columns="y_complete")


def _step(
    design: str, last: Floats, before: Floats, base: Floats, age: Floats, arm: Floats, dose: Floats
) -> tuple[Floats, float, Floats]:
    """The next visit's mean and standard deviation, and the log odds of leaving before it."""
    if design == "gaussian":
        return 0.6 * last + 0.2 * base + 0.1 * age - 0.15 * dose, 0.7, 0.8 * last - 2.4
    if design == "flares":
        flare = (last - 0.3).clip(0, 2)
        mean = 0.3 * last + 1.1 * flare * (1 - 0.6 * dose) + 0.3 * age * base - 0.2 * dose
        return mean, 0.6, 1.6 * flare.clip(0, 1.8) - 2.5 - 0.5 * arm
    if design == "responders":
        swing = np.abs(last - before).clip(0, 2)
        mean = 0.5 * last + (0.2 + 0.9 * dose) * swing - 0.7 * dose + 0.3 * age
        return mean, 0.6, 1.5 * swing + 0.6 * arm - 3.4
    if design == "remissions":
        mean = 0.9 * last + 0.3 * np.abs(age) - 0.8 + dose * (0.3 + 0.4 * last * before)
        return mean, 1.0, 0.5 * base - 1.2 * last + 0.5 * arm - 1.6
    rebound = expit(4 * (before - last - 0.6))
    mean = 0.7 * last + 0.2 * np.tanh(base + age) + dose * (1.8 * rebound - 0.7)
    return mean, 0.6, 2.4 * rebound + 0.4 * arm - 3.2
