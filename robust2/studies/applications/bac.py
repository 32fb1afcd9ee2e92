"""Blood alcohol in FARS 2015: the paper's Table 5, and what each correction changes."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox

import robust2
from robust2 import datasets
from robust2.common.arrays import Floats
from robust2.common.errors import warning_once
from robust2.common.settings import Settings
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.weightings import Stream
from robust2.inference.resampling import draw_multiples
from robust2.models.box_cox import best_power
from robust2.studies.applications.stages import BART_MACHINE, Options, Stage, Work, read_sample
from robust2.studies.applications.tabulation import tabulate

OUTCOME = "BAC"
METHODS = ("pspp", "aipwt", "psbpp", "bartps")
MEAN = "mean_hundredths_g_per_dl"
THRESHOLDS = {"share_over_0.01": 1, "share_over_0.10": 10}
QUANTITIES = [MEAN, *THRESHOLDS]
SHIFTS = np.arange(-8, 9) / 4  # in the log odds of any alcohol
_TESTING = ["DR_DRINK", "ATST_TYP", "ALC_DET", "DRUGRES", "DRUG_DET"]
LEFT_OUT = {
    "all": [],
    "without_dr_drink": ["DR_DRINK"],
    "without_testing": _TESTING,
    "without_police": [*_TESTING, "DRINKING", "DRUGS"],
}
_RESAMPLES = {"all": 40, "without_dr_drink": 40, "without_testing": 200, "without_police": 40}
_POWERS = np.arange(-20, 21) / 10  # the grid of R's MASS::boxcox
_SIGMA_DRAWS = 20


def _estimates(method: str, bac: Floats) -> pd.DataFrame:
    """The three quantities in a completed column, with the standard errors of a simple sample."""
    columns = np.array([bac, *(bac > limit for limit in THRESHOLDS.values())])
    errors = columns.std(axis=1, ddof=1) / np.sqrt(len(bac))
    figures = {"estimate": columns.mean(axis=1), "std_error": errors}
    return pd.DataFrame({"method": method, "quantity": QUANTITIES, **figures})


def _covariates(data: pd.DataFrame, left_out: list[str]) -> list[str]:
    return [name for name in datasets.covariates(data) if name not in left_out]


def _references(options: Options) -> Work:
    """Unit 0 is the complete cases, and the others are NHTSA's ten imputations."""
    data = datasets.fars()
    return lambda unit: (
        _estimates("mlr", data[f"P{unit}"].to_numpy(float))
        if unit
        else _estimates("complete_case", data[OUTCOME].dropna().to_numpy())
    )


def _published(options: Options, left_out: list[str]) -> Work:
    """The authors' two-part imputation. A unit is one resample."""
    data = datasets.fars()
    settings = Settings(covariates=_covariates(data, left_out), **options)
    bac = data[OUTCOME].to_numpy()
    any_alcohol = data.assign(**{OUTCOME: np.sign(bac)})
    sample, (first_part,) = read_sample(any_alcohol, OUTCOME, ["bart"], settings)

    def work(unit: int) -> pd.DataFrame:
        address = (Stream.RESAMPLE, unit)
        rng = settings.rng(*address, Stream.MULTIPLES)
        fits = Fits(sample, settings, 0, address, draw_multiples(sample.design, rng))
        # The chance is 0 or 1 where BAC is observed. Each copy of a person is drawn on its own.
        drinkers = np.zeros(len(data), np.int64)
        drinkers[fits.rows] = rng.binomial(fits.multiples.astype(np.int64), fits.values(first_part))
        drank = drinkers > 0
        seen = drank & (bac > 0)
        x = first_part.outcome.matrix.values[seen]
        power = 1 + best_power(x, bac[seen], drinkers[seen].astype(float), _POWERS)

        chosen = data.assign(**{OUTCOME: boxcox(bac, power)})[drank]
        second_sample, recipes = read_sample(chosen, OUTCOME, METHODS, settings)
        counts = drinkers[drank].astype(float)
        second = Fits(second_sample, settings, _SIGMA_DRAWS, (Stream.IMPUTATION, unit), counts)
        sober = np.zeros(len(data) - drinkers.sum())
        tables = []
        for recipe in recipes:
            amounts = _amounts(second, recipe, bac[drank], power, rng)
            tables.append(_estimates(recipe.method, np.concatenate([sober, amounts])))
        return pd.concat(tables).assign(power=power)

    return work


def _amounts(
    fits: Fits, recipe: Recipe, bac: Floats, power: float, rng: np.random.Generator
) -> Floats:
    """A BAC for every copy of every drinker. AIPWT replaces the observed ones too."""
    copies = fits.multiples.astype(np.int64)
    values = fits.values(recipe).repeat(copies)
    if recipe.method != "bartps":
        values += rng.normal(0, fits.outcome(recipe.outcome).sigma.mean(), len(values))
    amounts = np.where(values > 0, inv_boxcox(np.maximum(values, 0), power), 0.0)
    kept = fits.observed.repeat(copies) & recipe.fills
    return np.where(kept, bac.repeat(copies), amounts)


def _mended(options: Options, left_out: list[str], resamples: int) -> Work:
    """The package's two-part BARTps. Unit 0 is the data; the others resample crashes."""
    data = datasets.fars()
    options = {
        **options,
        "covariates": _covariates(data, left_out),
        "as_is": OUTCOME,
        "method": "bartps",
        "cluster": "ST_CASE",
        "cluster_effects": False,
        "inference": "bootstrap",
        "resamples": resamples,
    }
    with warning_once(quiet=True):  # the step "overlap" shows how poor that is
        shares = robust2.describe(
            data, OUTCOME, above=THRESHOLDS.values(), matching=False, **options
        )
        means = robust2.sensitivity(data, OUTCOME, SHIFTS, **options)
    # (units, quantities). The first that `describe` gives is the mean, which is not wanted twice.
    estimates = np.hstack([_by_unit(shares)[:, 1:], _by_unit(means)])
    labels = [(name, 0.0) for name in THRESHOLDS] + [(MEAN, shift) for shift in SHIFTS]
    rows = pd.DataFrame(labels, columns=["quantity", "shift"])
    return lambda unit: rows.assign(estimate=estimates[unit])


def _by_unit(result: Any) -> Floats:
    """A verb's estimates on the data, and then on each resample."""
    return np.vstack([result._inference.estimates, result._inference.replicates])


def _overlap(options: Options) -> Work:
    """Histograms of probit BART's propensity. A unit is a set of covariates."""
    data = datasets.fars()
    edges = np.linspace(0, 1, 21)
    # The units already run side by side.
    options = {**options, "as_is": OUTCOME, "chains": 2, "n_jobs": 1, "progress": False}

    def work(unit: int) -> pd.DataFrame:
        name = list(LEFT_OUT)[unit]
        covariates = _covariates(data, LEFT_OUT[name])
        with warning_once(quiet=True):  # poor overlap is what is to be shown
            checks = robust2.diagnose(
                data, OUTCOME, method="psbpp", covariates=covariates, **options
            )
        (_, missing), (_, observed) = checks.rows.groupby("observed")["propensity"]
        return pd.DataFrame(
            {
                "covariates": name,
                "low": edges[:-1],
                "high": edges[1:],
                "observed": np.histogram(observed, edges)[0],
                "missing": np.histogram(missing, edges)[0],
            }
        )

    return work


def _dr_drink(options: Options) -> Work:
    data = datasets.fars()
    bac = data[OUTCOME]
    imputed = data[[f"P{number}" for number in range(1, 11)]]
    flags = {"observed": bac.notna(), "positive": bac > 0, "missing": bac.isna()}
    flags["nhtsa_positive"] = (imputed > 0).mean(axis=1).where(bac.isna(), 0)
    groups = [data["DR_DRINK"], data["DRINKING"]]
    return lambda _: pd.DataFrame(flags).groupby(groups, observed=True).sum().reset_index()


STAGES = (
    Stage("covariates", 1, lambda options: lambda _: tabulate(datasets.fars(), OUTCOME)),
    Stage("dr_drink", 1, _dr_drink),
    Stage("references", 1 + 10, _references),
    Stage("published", 200, _published, {"left_out": []}, BART_MACHINE),
    Stage("published_without_dr_drink", 50, _published, {"left_out": ["DR_DRINK"]}, BART_MACHINE),
    Stage("overlap", len(LEFT_OUT), _overlap),
    *(
        Stage(
            f"mended_{name}",
            1 + resamples,
            partial(_mended, resamples=resamples),
            {"left_out": LEFT_OUT[name]},
            {"two_part": True},
        )
        for name, resamples in _RESAMPLES.items()
    ),
)
