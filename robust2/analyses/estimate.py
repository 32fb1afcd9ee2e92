"""`estimate`: the population mean."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from robust2.analyses.results import Result
from robust2.analyses.verbs import verb
from robust2.common.settings import DEFAULT_METHOD, Settings, read_settings
from robust2.fitting.estimators import make_recipe
from robust2.inference import estimands
from robust2.inference.analysis import Analysis, read_case
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table


@verb
def estimate(
    data: pd.DataFrame,
    outcome: Hashable,
    covariates: Iterable[Hashable] | None = None,
    method: str = DEFAULT_METHOD,
    propensity: str | None = None,
    mean: str | None = None,
    inference: str | None = None,
    resamples: int = Settings.resamples,
    level: float = Settings.level,
    weights: Hashable | None = None,
    cluster: Hashable | None = None,
    strata: Hashable | None = None,
    backend: str = Settings.backend,
    seed: int | None = Settings.seed,
    n_jobs: int = Settings.n_jobs,
    **options: Any,
) -> Result:
    """Estimate the population mean of an outcome that is missing at random for some rows.

    Args:
        data: One row for each sampled unit. It is never changed.
        outcome: The column with missing values: numbers, booleans or two labels.
        method: "bartps_sloped" has trees that continue a trend past the respondents. The paper's
            are "complete_case", "mlr", "pspp", "aipwt", "psbpp", "aipwt_bart", "bart" and
            "bartps". There are also "additive" and "multiply_robust".
        inference: "bootstrap" refits everything on each resample. "paper" is the rule of Tan,
            Flannagan and Elliott. "mi_mean" and "mi_draw" are multiple imputation, with the
            propensity at its posterior mean or drawn anew each time. "fpbb" is the
            finite-population Bayesian bootstrap, for surveys. "none" skips the interval.
            "posterior" refits nothing. It is the default for "bartps_sloped", and "bootstrap" is
            for the others.
        OPTIONS

    `seed=None` takes a fresh seed, which the result records.

    Returns:
        A `Result`, with the estimate, its standard error and interval, and notes.

    Raises:
        InputError: The data or an argument cannot be used.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=500, seed=1)  # the true mean is 10
    >>> result = robust2.estimate(data, "y", method="aipwt", mean="x1 * x2")
    >>> result.interval[0] < 10 < result.interval[1]
    True
    """
    settings = read_settings(
        covariates=covariates, propensity=propensity, mean=mean, resamples=resamples, level=level,
        weights=weights, cluster=cluster, strata=strata, backend=backend, seed=seed, n_jobs=n_jobs,
        **options,
    )  # fmt: skip
    sample = Sample(Table(data, outcome, settings))
    case = read_case(sample, make_recipe(sample, method), inference)
    (inferred,) = Analysis(sample, [case]).infer(estimands.mean(sample))
    return Result.of(sample, case, inferred)
