"""What the timed calls are given. Each function takes a number of rows."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import robust2
from benchmarks.imputers import formulas

SEED = 9_200_000
IMPUTATIONS = 5
COVARIATES = ["x1", "x2", "x3", "x4", "x5", "x6"]
_GAPS = 0.2  # the share that an incomplete covariate lacks
_SITES = 40


def study(rows: int) -> pd.DataFrame:
    """Six covariates, a treatment, and an outcome of which three in ten are missing."""
    rng = np.random.default_rng(SEED)
    x = rng.normal(size=(6, rows)) + 0.5 * rng.normal(size=rows)
    data = pd.DataFrame(x.T, columns=COVARIATES)
    data["treated"] = rng.binomial(1, expit(0.5 * x[0]))
    y = rng.normal(x[0] + 0.5 * x[1] * x[2] + np.sin(x[3]) + data["treated"])
    is_observed = rng.random(rows) < expit(1 - 0.5 * x[3] + 0.5 * x[4])
    return data.assign(y=np.where(is_observed, y, np.nan))


def with_gaps(rows: int) -> pd.DataFrame:
    """Three of the covariates are incomplete too."""
    return _with_gaps(study(rows), COVARIATES[:3])


def with_auxiliary(rows: int) -> pd.DataFrame:
    """An earlier measurement of the outcome, which everyone has."""
    data = study(rows)
    noise = np.random.default_rng(SEED + 1).normal(size=rows)
    return data.assign(early=data["y"].fillna(data["x1"]) + noise)


def survey(rows: int) -> pd.DataFrame:
    """Twelve incomplete columns: normal, skewed, counts, binary, and of four levels."""
    rng = np.random.default_rng(SEED)
    latent = rng.normal(size=(12, 3)) @ rng.normal(size=(3, rows)) / 2 + rng.normal(size=(12, rows))
    columns = [
        *latent[:4],
        *np.exp(latent[4:6] / 2),
        *rng.poisson(np.exp(latent[6:8] / 2)),
        *np.where(latent[8:10] > 0, "yes", "no"),
        *np.array([*"abcd"])[np.digitize(latent[10:], [-1, 0, 1])],
    ]
    data = pd.DataFrame({f"x{place}": values for place, values in enumerate(columns)})
    return _with_gaps(data, list(data))


def numbers(rows: int) -> pd.DataFrame:
    """The survey's numbers, since scikit-learn's imputer takes no text."""
    return survey(rows).select_dtypes("number")


def product(rows: int) -> pd.DataFrame:
    """An outcome that depends on a product, one of whose factors is incomplete."""
    return formulas.draw("product", SEED, rows)[1]


def trial(subjects: int) -> pd.DataFrame:
    return robust2.datasets.dropout("flares", subjects, SEED)


def imputed(rows: int) -> Any:
    """Imputations of a table with 40 sites, and an outcome for each family of `fit`."""
    rng = np.random.default_rng(SEED)
    data = study(rows)[["x1", "x2", "treated"]]
    signal = 0.5 * data.sum(axis=1).to_numpy()
    data["site"] = [f"site {number}" for number in rng.integers(_SITES, size=rows)]
    data["y"] = rng.normal(signal)
    data["sick"] = rng.binomial(1, expit(signal))
    data["choice"] = np.array([*"abcd"])[np.digitize(rng.logistic(signal), [-1, 0, 1])]
    data["time"] = rng.exponential(np.exp(-signal))
    data["died"] = rng.binomial(1, 0.7, rows)
    return robust2.impute(_with_gaps(data, ["x1"]), imputations=IMPUTATIONS, rounds=2)


def csv_file(rows: int) -> Path:
    path = Path("survey.csv")
    survey(rows).round(4).to_csv(path, index=False)
    return path


def workbook(rows: int) -> Path:
    path = Path("survey.xlsx")
    survey(rows).round(4).to_excel(path, index=False)
    return path


def _with_gaps(data: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    rng = np.random.default_rng(SEED + 2)
    return data.assign(**{name: data[name].mask(rng.random(len(data)) < _GAPS) for name in columns})
