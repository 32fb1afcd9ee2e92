"""The options that the verbs share, in groups, each with its default and its meaning.

The verbs' signatures, the manual and the command's flags are all made from these. So that the
command's help comes at once, nothing here may load numpy when it is imported.
"""

import math
import random
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from robust2.common.errors import (
    InputError,
    check_between,
    check_choice,
    check_count,
    check_jobs,
    is_collection,
)
from robust2.common.limits import MOST

if TYPE_CHECKING:
    import numpy as np

METHODS = (  # the keys of `fitting.estimators.ESTIMATORS`
    "complete_case", "mlr", "pspp", "aipwt", "psbpp", "aipwt_bart", "bart", "bartps",
    "bartps_sloped", "additive", "multiply_robust",
)  # fmt: skip
DEFAULT_METHOD = "bartps_sloped"
INFERENCES = ("bootstrap", "paper", "mi_mean", "mi_draw", "fpbb", "none", "posterior")
EFFECT_INFERENCES = ("posterior", "bootstrap", "fpbb", "none")


BACKENDS = ("numba", "pymc")
SINGLE_CLUSTER = ("fail", "certainty", "adjust")
# By replicate_type: what a replicate's squared deviation is multiplied by, given their number.
SCALES = {
    "brr": lambda count: 1 / count,
    "fay": lambda count: 1 / count,  # and divided by (1 - fay)^2
    "jk1": lambda count: (count - 1) / count,
    "jk2": lambda count: 1.0,
    "jkn": None,
    "bootstrap": lambda count: 1 / (count - 1),
    "sdr": lambda count: 4 / count,
    "other": None,
}
# What R's mice and scikit-learn call the options that they share with us.
_FOREIGN = {"m": "imputations", "maxit": "rounds", "max_iter": "rounds", "random_state": "seed"}
_FOREIGN |= {"printFlag": "progress", "predictorMatrix": "covariates"}


def _option(default: Any, meaning: str, least: int | None = None) -> Any:
    """`least` marks a count."""
    return field(default=default, metadata={"meaning": meaning, "least": least})


@dataclass(frozen=True)
class DesignOptions:
    """The survey design."""

    weights: Hashable | None = _option(None, "The column of survey weights, on any scale.")
    cluster: Hashable | None = _option(None, "The column of primary sampling units.")
    strata: Hashable | None = _option(None, "The column of strata.")
    fpc: Hashable | None = _option(
        None,
        "The column of each stratum's number of clusters in the population, or of its sampling "
        "fraction. It also gives the weights, if there is no column of them.",
    )
    single_cluster: str = _option(
        "fail", 'For a stratum of one cluster: "fail", the cautious "adjust", or "certainty".'
    )
    cluster_effects: bool = _option(True, "Give imputations a random intercept for each cluster.")
    replicate_weights: str | Iterable[Hashable] | None = _option(
        None, 'Their columns, or a pattern such as "repwt" for repwt1, repwt2 and so on.'
    )
    replicate_type: str | None = _option(None, f"One of {', '.join(SCALES)}.")
    replicate_scale: float | Iterable[float] | None = _option(
        None, "A squared deviation's multiplier, or one for each replicate. jkn and other need it."
    )
    replicate_mse: bool = _option(False, "Take deviations from the estimate, not from their mean.")
    fay: float | None = _option(None, "Fay's coefficient, such as 0.5.")


@dataclass(frozen=True)
class TermOptions:
    """What the models see."""

    covariates: Iterable[Hashable] | None = _option(
        None, 'The columns that predict, or "all" that have no other role.'
    )
    as_is: Iterable[Hashable] | None = _option(
        None, "Columns that mean what they say: 99 is no code, and repeated rows are independent."
    )
    propensity: str | None = _option(
        None, 'Terms for the chance of being observed, such as "x1 * x2". BART takes their columns.'
    )
    mean: str | None = _option(None, "The same for the outcome. Both default to main effects.")
    impute_covariates: bool = _option(
        True, "Multiply impute missing covariates. Otherwise they get an indicator, which can bias."
    )


@dataclass(frozen=True)
class ModelOptions:
    """The models."""

    two_part: bool = _option(False, "Model apart whether an amount is positive, and how large.")
    degree: int = _option(1, "The spline's degree.", least=1)
    knots: int = _option(20, "The spline's number of equally spaced knots.", least=0)
    clip: float | None = _option(None, "Raise smaller propensities to this value.")
    trees: int = _option(200, "The number of trees in BART's sum.", least=1)
    burn: int = _option(100, "Sweeps to discard at the start of a chain.", least=0)
    draws: int = _option(1000, "Sweeps to average over.", least=1)
    backend: str = _option("numba", 'The BART sampler: "numba", or the far slower "pymc".')
    max_hours: float = _option(1.0, 'Under "pymc", refuse work that is forecast to take longer.')


@dataclass(frozen=True)
class IntervalOptions:
    """The interval."""

    level: float = _option(0.95, "The confidence level.")
    resamples: int = _option(200, "How many bootstrap resamples.", least=2)
    imputations: int = _option(50, "How many completed data sets.", least=1)
    warm_start: bool = _option(True, "Start a resample's chains from the full data's trees.")
    warm_burn: int = _option(50, "Sweeps that such a chain discards.", least=0)
    warm_draws: int = _option(100, "Sweeps that it averages; more if probit or wide.", least=1)
    populations: int = _option(5, 'Under "fpbb", synthetic populations a resample.', least=1)
    population_size: int | None = _option(
        None, "How many people each has. The default follows from the weights.", least=2
    )


@dataclass(frozen=True)
class RunOptions:
    """The run."""

    seed: int = _option(1, "The same seed gives the same numbers, on any cores.", least=0)
    n_jobs: int = _option(-1, "How many cores to use; -1 for all.")
    progress: bool = _option(True, "Show a progress bar on long work.")


GROUPS = (TermOptions, DesignOptions, ModelOptions, IntervalOptions, RunOptions)
OPTIONS = {option.name: option for group in GROUPS for option in fields(group)}


@dataclass(frozen=True, kw_only=True)
class Settings(TermOptions, DesignOptions, ModelOptions, IntervalOptions, RunOptions):
    """Every group's options, checked."""

    def __post_init__(self) -> None:
        for name in ("covariates", "as_is", "replicate_weights", "replicate_scale"):
            if is_collection(given := getattr(self, name)):  # a generator can be read only once
                object.__setattr__(self, name, list(given))
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            least = option.metadata["least"]
            if least is not None and not (value is None and option.default is None):
                check_count(name, value, least, MOST.get(name))
            if option.type is bool and value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        check_between("level", self.level, 0, 1)
        check_between("max_hours", self.max_hours, 0, math.inf)
        check_choice("backend", self.backend, BACKENDS)
        check_choice("single_cluster", self.single_cluster, SINGLE_CLUSTER)
        for name in ("replicate_type", "replicate_scale", "fay"):
            if self.replicate_weights is None and getattr(self, name) is not None:
                raise InputError(f"{name} needs replicate_weights.")
        for name in ("cluster", "strata", "fpc"):
            if self.replicate_weights is not None and getattr(self, name) is not None:
                raise InputError(f"Replicate weights already reflect the design: leave out {name}.")
        if self.clip is not None:
            check_between("clip", self.clip, 0, 1)
        check_jobs(self.n_jobs)

    def rng(self, *path: int) -> "np.random.Generator":
        """The random stream for one piece of work. It does not depend on what else is run."""
        import numpy as np

        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=path))


def _options_of(*groups: type, but: Iterable[str] = ()) -> list[str]:
    return [option.name for group in groups for option in fields(group) if option.name not in but]


_FOR_VARIANCES = ["replicate_type", "replicate_scale", "replicate_mse", "fay"]
_WITHOUT_INTERVALS = TermOptions, DesignOptions, ModelOptions, RunOptions
HEEDED = {
    **dict.fromkeys(["estimate", "compare", "describe", "sensitivity"], _options_of(*GROUPS)),
    "effect": _options_of(*GROUPS, but=["cluster_effects", "imputations"]),
    "diagnose": _options_of(*_WITHOUT_INTERVALS, but=_FOR_VARIANCES),
    "impute": [*_options_of(*_WITHOUT_INTERVALS, but=["impute_covariates"]), "imputations"],
    "chained": [*_options_of(DesignOptions, RunOptions), "covariates", "as_is", "imputations"],
    "longitudinal": [
        "covariates",
        "as_is",
        "level",
        "resamples",
        "imputations",
        *_options_of(RunOptions),
    ],
    "simulate": _options_of(ModelOptions, IntervalOptions, RunOptions),
    "replicate": ["n_jobs", "progress"],
}


def read_settings(verb: str = "estimate", /, **options: Any) -> Settings:
    for name in options:
        if name in _FOREIGN:
            raise InputError(f"Unknown option {name!r}. Here it is called {_FOREIGN[name]}.")
        check_choice("option", name, OPTIONS)
        if name not in HEEDED[verb]:
            raise InputError(f"{name} does nothing in {verb}. Leave it out.")
    if "seed" in options and options["seed"] is None:
        options["seed"] = random.SystemRandom().getrandbits(63)
    return Settings(**options)
