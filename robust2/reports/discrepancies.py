"""Why some printed numbers differ from ours."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import formulaic
import numpy as np
import pandas as pd
from scipy.special import ndtri

from robust2.common.arrays import Floats
from robust2.common.settings import Settings
from robust2.datasets import SCENARIOS
from robust2.fitting.estimators import make_recipe
from robust2.fitting.preparation import fit_all
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table
from robust2.reports.labels import labelled
from robust2.reports.scorecard import CASE
from robust2.reports.simulations import FILLING, errors, select
from robust2.studies import paper
from robust2.studies.experiments import SITUATIONS, choice, draw
from robust2.studies.stores import Study

_N = 1000
_FITTED = 4  # data sets, to which every model is fitted again
_QUANTILE = ndtri(0.975)  # the intervals' t quantiles are within 1% of it


def _noise_variances(study: Study, name: str) -> pd.DataFrame:
    """What residual noise in the imputed values would add to the variance of the paper's rule.

    Noise of variance s^2 in k of n rows adds k s^2 / n^2 between resamples, and as much within.
    The table has a row for each data set, and a column for each situation and method. A wrong
    linear model's s varies widely, so MLR is fitted to every data set. The others' s are from the
    first few.
    """
    scenario = SCENARIOS[name]
    numbers = select(study, name)["number"].unique()
    data_sets = [draw(scenario, _N, number, study.settings["seed"])[0] for number in numbers]
    cases = {case: choice(scenario, *case) for case in product(SITUATIONS, FILLING)}

    first_few = []
    for data in data_sets[:_FITTED]:
        sample = Sample(Table(data, "y", Settings(draws=200)))
        recipes = [make_recipe(sample, **options) for options in cases.values()]
        fits = fit_all(sample, recipes, keep=20)
        sigmas = [fits.outcome(recipe.outcome).sigma for recipe in recipes]
        first_few.append(sample.n_missing * np.square(sigmas).mean(axis=1))
    columns = dict(zip(cases, np.mean(first_few, axis=0), strict=True))

    stacked = pd.concat(data_sets, ignore_index=True)
    outcomes = np.split(stacked["y"].to_numpy(), len(numbers))
    for situation in SITUATIONS:
        terms = formulaic.model_matrix(cases[situation, "mlr"]["mean"], stacked).to_numpy()
        columns[situation, "mlr"] = list(
            map(_linear_noise, np.split(terms, len(numbers)), outcomes)
        )
    return pd.DataFrame(columns, numbers) * (2 / _N**2)


def _linear_noise(x: Floats, y: Floats) -> float:
    """k s^2, for a linear model."""
    seen = np.isfinite(y)
    count = seen.sum()
    _, [squares], rank, _ = np.linalg.lstsq(x[seen], y[seen])
    return (_N - count) * squares / (count - rank)


def as_printed(study: Study, scenario: str | None = None) -> Study:
    """The study's `paper` intervals at n = 1,000, reworked as the printed ones seem to be.

    Imputed values get residual noise. And for PSPP on Kang-Schafer with both models wrong, the
    completed column's mean stands in for its variance, as it does in the authors' table_3.R.
    Given a `scenario`, the others are left out.
    """
    names = [scenario] if scenario else list(study.scenarios)
    table = study.table.query("n == @_N and scenario in @names").set_index([*CASE, "number"])
    rows = table.query("inference == 'paper'")
    added = pd.concat({name: _noise_variances(study, name).unstack() for name in names})
    added = added.reindex(rows.index)  # NaN for a method that imputes nothing

    slipped = rows.index.droplevel("number") == ("kang_schafer", "both_wrong", "pspp")
    between = _variances(table.query("inference == 'bootstrap'")).reindex(rows.index)
    estimates = rows["estimate"]
    reworked = (_variances(rows) + added).mask(slipped, between + added / 2 + estimates / _N)
    margin = _QUANTILE * np.sqrt(reworked)
    ends = pd.DataFrame({"low": estimates - margin, "high": estimates + margin})
    return replace(study, table=rows.assign(**ends.fillna(rows)).reset_index())


def _variances(rows: pd.DataFrame) -> pd.Series:
    """Those that their intervals imply."""
    return (rows.eval("high - low") / (2 * _QUANTILE)) ** 2


def tails(study: Study, scenario: str, cases: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """How much a few data sets decide the RMSE and the mean length, by situation and method."""
    printed = paper.simulations().loc[scenario]
    squares = errors(study, scenario) ** 2
    is_ordinary = squares.rank(method="first", ascending=False) > 5
    rows = select(study, scenario).set_index(["situation", "method"])
    lengths = rows.eval("high - low").astype(float).groupby(rows.index.names)
    columns = {
        ("rmse", "ours"): np.sqrt(squares.mean()),
        ("rmse", "less 5 worst"): np.sqrt(squares[is_ordinary].mean()),
        ("rmse", "paper"): printed["rmse"],
        ("length", "ours"): lengths.mean(),
        ("length", "median"): lengths.median(),
        ("length", "paper"): printed["length"],
    }
    return labelled(pd.DataFrame(columns).loc[cases].round(2))
