"""Delta-v in NASS-CDS 2014: the paper's Table 4, and what each correction changes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import robust2
from robust2 import datasets
from robust2.common.arrays import Floats
from robust2.common.settings import Settings
from robust2.fitting.estimators import Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.preparation import fit_all
from robust2.fitting.weightings import Stream
from robust2.imputing.outcome import complete
from robust2.inference.populations import polya_urn
from robust2.inference.resampling import STARTS, draw_clusters, resample, starts
from robust2.inputs.designs import read_design
from robust2.studies.applications.stages import BART_MACHINE, Options, Stage, Work, read_sample
from robust2.studies.applications.tabulation import tabulate

OUTCOME = "DVTOTAL"
WEIGHT = "RATWGT"
METHODS = ("mlr", "pspp", "aipwt", "psbpp", "bartps")
REPLICATES = 50
POPULATIONS = 5  # for each replicate
POPULATION_SIZE = 80_000
IMPUTATIONS = 5  # on each resample or population
ODDS_RATIOS = [
    "or_any_injury_15_to_35",
    "or_any_injury_over_35",
    "or_severe_injury_15_to_35",
    "or_severe_injury_over_35",
]
Row = dict[str, Any]


def quantities(delta_v: Floats, injury: pd.Series, weights: Floats) -> dict[str, float]:
    """The mean, and each odds ratio against a delta-v below 15 km/h. NaNs are left out.

    `delta_v` may hold several imputations, one to a row, whose counts are pooled. The odds ratios
    count an unknown injury as a mild one, as the paper does; those ending in `_known` leave it out.
    """
    # (bands, vehicles): the weight that each vehicle has in each band. A NaN is in none.
    delta_v = np.atleast_2d(delta_v)
    bands = [delta_v < 15, (delta_v >= 15) & (delta_v <= 35), delta_v > 35]
    counts = weights * np.sum(bands, axis=1)
    estimates = {"mean_kph": weights @ np.nansum(delta_v, axis=0) / counts.sum()}

    injured = np.array([injury != "0", injury.isin(["3", "4"])])  # at all, and severely
    known = injury.isin(list("01234")).to_numpy()
    for suffix, kept in {"": counts, "_known": counts * known}.items():
        odds = (injured @ kept.T) / (~injured @ kept.T)  # (kinds of injury, bands)
        ratios = np.ravel(odds[:, 1:] / odds[:, :1])
        estimates |= {name + suffix: x for name, x in zip(ODDS_RATIOS, ratios, strict=True)}
    return estimates


def _worth(data: pd.DataFrame) -> float:
    """The effective sample size, to which the package scales a survey's weights."""
    return read_design(len(data), data[WEIGHT], None, None).weights.sum()


def _fillings(fits: Fits, recipe: Recipe) -> Iterator[tuple[str, Floats]]:
    yield "predictions", fits.values(recipe)
    if recipe.fills:
        yield "noise", np.array([fits.values(recipe, draw, noise=True) for draw in fits.draws])


def _synthetic(
    options: Options,
    strata: str | None,
    copies_count: bool,
    methods: Sequence[str] = METHODS,
) -> Work:
    """The authors' finite-population Bayesian bootstrap. A unit is one synthetic population."""
    data = datasets.nass_cds()
    settings = Settings(**{"covariates": datasets.covariates(data), **options})
    sample, recipes = read_sample(data, OUTCOME, methods, settings)
    # R's survey package leaves a stratum of one PSU as it is, and so does `draw_clusters`.
    stratum = data[strata] if strata else pd.Series(0, data.index)
    cluster = data.groupby([stratum, "PSU"]).ngroup().to_numpy()
    sizes = data["PSU"].groupby(stratum).nunique().to_numpy()
    worth = _worth(data)

    def work(unit: int) -> pd.DataFrame:
        rng = settings.rng(Stream.RESAMPLE, unit // POPULATIONS)
        weights = data[WEIGHT].to_numpy() * draw_clusters(sizes, sizes, rng)[cluster]
        address = (Stream.POPULATION, unit)
        present = weights > 0
        balls = weights * POPULATION_SIZE / weights.sum()
        counts = present + polya_urn(balls, POPULATION_SIZE - present.sum(), settings.rng(*address))
        multiples = counts if copies_count else counts * worth / POPULATION_SIZE
        fits = Fits(sample, settings, IMPUTATIONS, address, multiples)
        columns = [("complete_case", "none", fits.y)]
        columns += [
            (recipe.method, *filled) for recipe in recipes for filled in _fillings(fits, recipe)
        ]
        injury = data["INJSEV"].iloc[fits.rows]
        return pd.DataFrame(
            {"method": method, "filling": filling, **quantities(values, injury, fits.weights)}
            for method, filling, values in columns
        )

    return work


def _fit_both_ways(data: pd.DataFrame, options: Options) -> dict[str, tuple[Fits, Recipe]]:
    """BARTps with the survey weights in its likelihood, and with their logarithm as a covariate."""
    covariates = datasets.covariates(data)
    data = data.assign(log_weight=np.log(data[WEIGHT]))
    ways: dict[str, Options] = {
        "weighted": {"covariates": covariates, "weights": WEIGHT},
        "covariate": {"covariates": [*covariates, "log_weight"]},
    }
    fitted = {}
    for way, roles in ways.items():
        # The clusters count in the bootstrap alone.
        settings = Settings(
            cluster="PSU", cluster_effects=False, as_is=[OUTCOME], **roles, **options
        )
        sample, (recipe,) = read_sample(data, OUTCOME, ["bartps"], settings)
        fitted[way] = fit_all(sample, [recipe], settings.imputations), recipe
    return fitted


def _measure(data: pd.DataFrame, way: str, fits: Fits, recipe: Recipe) -> Iterator[Row]:
    assert recipe.propensity is not None
    injury = data["INJSEV"].iloc[fits.rows]
    weights = data[WEIGHT].to_numpy()[fits.rows] * fits.multiples
    matched = np.array([complete(fits, recipe, draw, True) for draw in fits.draws])
    for filling, values in [("none", fits.y), *_fillings(fits, recipe), ("matching", matched)]:
        yield {"way": way, "filling": filling, **quantities(values, injury, weights)}
    inverse = weights / fits.score(recipe.propensity)
    yield {"way": way, "filling": "weighting", **quantities(fits.y, injury, inverse)}


def _mended(options: Options) -> Work:
    """The package's own analysis. Unit 0 is the data, and the others are Rao-Wu resamples."""
    data = datasets.nass_cds()
    fitted = _fit_both_ways(data, options)
    parents = {way: starts(full) for way, (full, _) in fitted.items()}

    def work(unit: int) -> pd.DataFrame:
        rows: list[Row] = []
        index = unit - 1
        for way, (fits, recipe) in fitted.items():
            if unit:
                fits, _ = resample(parents[way][index % STARTS], index, IMPUTATIONS)
            rows += _measure(data, way, fits, recipe)
        return pd.DataFrame(rows)

    return work


def _rehearsal(options: Options) -> Work:
    """A problem with a known answer: the complete cases, each deleted as the survey would have."""
    data = datasets.nass_cds()
    full, recipe = _fit_both_ways(data, options)["covariate"]
    assert recipe.propensity is not None
    seen = data[full.observed]
    chance = full.score(recipe.propensity)[full.observed]
    delta_v = seen[OUTCOME]
    truth = quantities(delta_v.to_numpy(), seen["INJSEV"], seen[WEIGHT].to_numpy())

    def work(unit: int) -> pd.DataFrame:
        is_deleted = full.settings.rng(Stream.MULTIPLES, unit).random(len(seen)) >= chance
        thinned = seen.assign(**{OUTCOME: delta_v.mask(is_deleted)})
        rows = [{"way": "before_deletion", "filling": "none", **truth}]
        for way, refitted in _fit_both_ways(thinned, {**options, "seed": unit}).items():
            rows += _measure(thinned, way, *refitted)
        return pd.DataFrame(rows).assign(missing=is_deleted.mean())

    return work


def _covariates(options: Options) -> Work:
    return lambda _: tabulate(datasets.nass_cds(), OUTCOME, design=(WEIGHT, "PSU"))


def _design(options: Options) -> Work:
    data = datasets.nass_cds()
    facts = {"psus": data["PSU"].nunique(), "worth": _worth(data)}
    for name, weights in [("unweighted", None), ("weighted", WEIGHT)]:
        design: Options = {"weights": weights, "cluster": "PSU"}
        result = robust2.estimate(data, OUTCOME, [], "complete_case", inference="none", **design)
        facts[name] = result.estimate
    return lambda _: pd.DataFrame([facts])


def _synthetic_stage(name: str, options: Options = BART_MACHINE, **choices: Any) -> Stage:
    return Stage(name, REPLICATES * POPULATIONS, _synthetic, choices, options)


_PUBLISHED: dict[str, Any] = {"strata": "CASEID", "copies_count": True}
STAGES = (
    Stage("covariates", 1, _covariates),
    Stage("design", 1, _design),
    _synthetic_stage("published", **_PUBLISHED),
    _synthetic_stage("mlr_without_covariates", {"covariates": []}, **_PUBLISHED, methods=["mlr"]),
    _synthetic_stage("psu_clusters", strata=None, copies_count=True),
    _synthetic_stage("scaled_counts", strata=None, copies_count=False),
    Stage("mended", 1 + 200, _mended),
    Stage("rehearsal", 40, _rehearsal, options={"imputations": 20}),
)
