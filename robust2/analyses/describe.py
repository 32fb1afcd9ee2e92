"""`describe`: statistics other than the overall mean, each with an interval."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.display import Table
from robust2.common.errors import InputError, warn
from robust2.common.parallel import single_threaded_algebra
from robust2.common.settings import RESAMPLING, read_settings, shows_options
from robust2.fitting.estimators import DEFAULT_METHOD
from robust2.fitting.fits import Fits
from robust2.fitting.notes import collect_notes
from robust2.fitting.preparation import fit_all, prepare
from robust2.imputing.outcome import check_fills, choose_matching, complete
from robust2.inference.measures import Key, Statistics, read_numbers
from robust2.inference.resampling import over_resamples
from robust2.inference.rubin import t_interval
from robust2.inputs.covariates import read_groups

DRAWS_PER_RESAMPLE = 5


@shows_options(RESAMPLING, "imputations")
def describe(
    data: pd.DataFrame,
    outcome: Hashable,
    *,
    quantiles: float | Iterable[float] = (),
    above: float | Iterable[float] = (),
    by: Hashable | None = None,
    function: Callable[[pd.DataFrame], Any] | None = None,
    method: str = DEFAULT_METHOD,
    matching: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate the mean, quantiles, shares or a function of your own, overall or by group.

    Each statistic is averaged over imputations that include residual noise. Its standard error
    comes from refitting the models and imputing again on each bootstrap resample.

    Args:
        quantiles: Shares between 0 and 1; 0.5 gives the median.
        above: Thresholds, for the share of the population strictly above each.
        by: A column of groups. It joins the covariates; a `mean` formula should name it.
        function: From a completed frame to a number, or to a dict or Series of numbers. In a
            survey it should use the weights column.
        method: Any that fills in values, or "complete_case".
        matching: As in `impute`.
        options: The other keywords are those of `estimate`.

    Returns:
        A table indexed by statistic, after the group if there is one, with the columns estimate,
        std_error, low and high. Anything recoded or irregular is printed beneath it, and listed
        in its `attrs["notes"]`.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=300)
    >>> asked = {"quantiles": 0.5, "above": 12}
    >>> list(robust2.describe(data, "y", method="mlr", **asked).index)
    ['mean', 'quantile 0.5', 'share above 12']
    """
    settings = read_settings(**options)
    sample, (recipe,) = prepare(data, outcome, [method], settings, also=by)
    imputes = method != "complete_case"
    if imputes:
        check_fills(recipe)
    matching, notes = choose_matching(sample, matching) if imputes else (True, [])
    statistics = Statistics(
        sample,
        read_numbers("quantiles", quantiles),
        read_numbers("above", above),
        None if by is None else read_groups(sample.column(sample.name(by))),
        function,
        sample.roles.get("weights"),
        matching,
    )

    def measure(fits: Fits) -> list[dict[Key, float]]:
        if not imputes:
            return [statistics(fits, fits.y)] * 2
        return [statistics(fits, complete(fits, recipe, d, matching)) for d in range(fits.keep)]

    with single_threaded_algebra():
        full = fit_all(sample, [recipe], settings, settings.imputations, settings.resamples)
        drawn = measure(full)
        keys = list(dict.fromkeys(key for found in drawn for key in found))
        estimates = _stack(drawn, keys).mean(axis=0)
        _check_finite(estimates, keys)
        resampled, irregular = over_resamples(full, measure, DRAWS_PER_RESAMPLE)
    replicates = np.array([_stack(found, keys) for found in resampled])
    notes = [*collect_notes(full, recipe), *notes, *irregular]

    df, rows = sample.design.degrees_of_freedom, []
    for index, (key, estimate) in enumerate(zip(keys, estimates, strict=True)):
        usable = replicates[np.isfinite(replicates[..., index]).all(axis=1), :, index]
        if len(usable) < len(replicates):
            notes.append(_undefined(key, by, len(replicates) - len(usable), len(usable)))
        error = _std_error(usable, len(drawn))
        bounds = (0.0, 1.0) if key[1] in statistics.share_names else None
        bounds = sample.outcome.codes if key[1] == "mean" else bounds
        rows.append([estimate, error, *t_interval(estimate, error, df, settings.level, bounds)])
    labels = pd.MultiIndex.from_tuples(keys, names=[by, "statistic"])
    table = Table(rows, labels, ["estimate", "std_error", "low", "high"])
    table = table.droplevel(0) if by is None else table
    table.attrs["notes"] = notes
    return table


def _stack(drawn: list[dict[Key, float]], keys: list[Key]) -> Floats:
    return np.array([[found.get(key, np.nan) for key in keys] for found in drawn])


def _check_finite(estimates: Floats, keys: list[Key]) -> None:
    for estimate, (_, name) in zip(estimates, keys, strict=True):
        if not np.isfinite(estimate):
            raise InputError(f"The function's {name!r} is not finite on every completed frame.")


def _undefined(key: Key, by: Hashable | None, lost: int, left: int) -> str:
    what = repr(key[1]) + ("" if by is None else f" where {by!r} is {str(key[0])!r}")
    if left < 2:
        raise InputError(f"{what} is undefined in nearly every resample, so it has no interval.")
    return warn(
        f"{what} was undefined in {lost} resamples; its interval rests on the other {left}."
    )


def _std_error(replicates: Floats, imputations: int) -> float:
    """From (resamples, draws), by a one-way analysis of variance.

    A resample's average still holds some imputation noise. That is taken out, and the smaller
    amount in the full data's average is put in.
    """
    noise = replicates.var(axis=1, ddof=1).mean()
    sampling = replicates.mean(axis=1).var(ddof=1) - noise / replicates.shape[1]
    return float(np.sqrt(max(sampling, 0.0) + noise / imputations))
