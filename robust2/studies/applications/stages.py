"""What the two applications share: how a step is described, and how its models are fitted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from robust2.common.settings import Settings
from robust2.fitting.estimators import Recipe, make_recipe
from robust2.fitting.fits import Fits
from robust2.inference.analysis import Analysis, Case
from robust2.inference.resampling import resample, starts
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

Work = Callable[[int], pd.DataFrame]  # from a unit's number to its rows
SEED = 2018
IMPUTATIONS = 5  # on each resample or population
BART_MACHINE = {"trees": 50, "burn": 250, "draws": 1000}  # that R package's defaults


@dataclass(frozen=True)
class Stage:
    """One step of an application: numbered units of work, whose rows are stored as one record.

    `prepare` reads the data and makes any shared fits, and returns what computes a unit.
    """

    name: str
    units: int
    prepare: Callable[..., Work]
    choices: Mapping[str, Any] = field(default_factory=dict)  # its arguments, after the settings
    options: Mapping[str, Any] = field(default_factory=dict)  # as for `robust2.estimate`

    @property
    def settings(self) -> dict[str, Any]:
        return {"units": self.units, "seed": SEED, **self.choices, **self.options}

    def start(self, **running: Any) -> Work:
        return self.prepare(Settings(seed=SEED, **self.options, **running), **self.choices)


def read_sample(
    data: pd.DataFrame, outcome: str, methods: Sequence[str], settings: Settings
) -> tuple[Sample, list[Recipe]]:
    """The crash files' covariates have no gaps: "Unknown" is a level, as it was in the paper."""
    sample = Sample(Table(data, outcome, settings))
    return sample, [make_recipe(sample, method) for method in methods]


def fit_bartps(data: pd.DataFrame, outcome: str, settings: Settings) -> Analysis:
    """With posterior draws from which to impute. Any clusters count in the bootstrap alone."""
    settings = replace(settings, cluster_effects=False, as_is=[outcome])
    sample, (recipe,) = read_sample(data, outcome, ["bartps"], settings)
    return Analysis(sample, [Case(recipe, "none")], imputes=True)


def bootstrap(full: Fits) -> Callable[[int], Fits]:
    """From a unit to its fits. Unit 0 is the data, and the others are resamples."""
    parents = starts(full)

    def fits_of(unit: int) -> Fits:
        index = unit - 1
        return resample(parents[index % len(parents)], index, IMPUTATIONS)[0] if unit else full

    return fits_of
