"""`sensitivity`: what if the missing outcomes differ from what the covariates predict?"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from robust2.common.arrays import Floats
from robust2.common.display import Displayed
from robust2.common.errors import InputError, check_between
from robust2.common.parallel import single_threaded_algebra
from robust2.common.settings import RESAMPLING, read_settings, shows_options
from robust2.fitting.estimators import DEFAULT_METHOD, Recipe
from robust2.fitting.fits import Fits
from robust2.fitting.notes import collect_notes
from robust2.fitting.preparation import fit_all, prepare
from robust2.fitting.values import row_values
from robust2.inference.measures import read_numbers
from robust2.inference.resampling import over_resamples, standard_errors
from robust2.inference.rubin import t_interval
from robust2.models.two_part import TwoPart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINE_STEPS = 200  # between which the tipping points are interpolated


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """The estimate as the missing outcomes are shifted.

    Attributes:
        table: Indexed by delta, with the columns estimate, std_error, low and high.
        value: The value that was named, if any.
        tipping_point: The delta at which the estimate equals `value`; None if none in range does.
        interval_tipping_point: The delta nearest 0 at which an end of the interval does.
    """

    outcome: Hashable
    unit: str
    table: pd.DataFrame
    value: float | None
    tipping_point: float | None
    interval_tipping_point: float | None
    notes: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimate and its interval against delta."""
        from robust2.plots.estimates import shifted

        return shifted(self.table, self.outcome, self.unit, self.value, self.tipping_point, ax)

    def _parts(self) -> list[str | pd.DataFrame]:
        parts: list[str | pd.DataFrame] = [
            f"Mean of {self.outcome} with the missing values shifted by delta, in {self.unit}",
            self.table,
        ]
        points = {
            "The estimate": self.tipping_point,
            "An end of the interval": self.interval_tipping_point,
        }
        for what, delta in points.items() if self.value is not None else ():
            where = "at no delta in this range" if delta is None else f"at delta = {delta:.4g}"
            parts.append(f"{what} reaches {self.value:g} {where}.")
        return parts


@shows_options(RESAMPLING)
def sensitivity(
    data: pd.DataFrame,
    outcome: Hashable,
    deltas: Iterable[float] | None = None,
    value: float | None = None,
    *,
    method: str = DEFAULT_METHOD,
    **options: Any,
) -> Sensitivity:
    """Estimate the mean if outcomes are missing not at random.

    Each missing outcome is taken to exceed its prediction by delta. For a binary outcome, delta is
    added to the predicted log odds, and under `two_part` to the log odds of a positive value.
    At delta 0 this is `estimate` with its bootstrap interval.

    Args:
        deltas: The shifts to try. By default nine, up to one standard deviation of the observed
            outcomes (or 2 in log odds) either way, and further if `value` needs it.
        value: A mean that would change your conclusion. The result says what delta reaches it.
        options: The other keywords are those of `estimate`.

    Returns:
        A `Sensitivity`, with the estimate at each delta, the tipping points and a `plot` method.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=300)
    >>> result = robust2.sensitivity(data, "y", value=11, method="mlr")
    >>> 0 < result.interval_tipping_point < result.tipping_point
    True
    """
    settings = read_settings(**options)
    sample, (recipe,) = prepare(data, outcome, [method], settings)
    if value is not None:
        check_between("value", value, -np.inf, np.inf)
    asked = None if deltas is None else read_numbers("deltas", deltas)
    if asked is not None and len(asked) == 0:
        raise InputError("deltas is empty. Give some, or leave it out.")
    codes, df = sample.outcome.codes, sample.design.degrees_of_freedom
    with single_threaded_algebra():
        full = fit_all(sample, [recipe], settings, resamples=settings.resamples)
        asked = _default_deltas(full, recipe, value) if asked is None else asked
        fine = np.union1d(asked, np.linspace(asked[0], asked[-1], _FINE_STEPS + 1))
        estimates = shifted_means(full, recipe, fine)
        replicates, notes = over_resamples(full, lambda fits: shifted_means(fits, recipe, fine))
    errors = standard_errors(full, replicates, estimates)
    table = pd.DataFrame({"estimate": estimates, "std_error": errors}, pd.Index(fine, name="delta"))
    table[["low", "high"]] = [
        t_interval(estimate, error, df, settings.level, codes)
        for estimate, error in table.to_numpy()
    ]
    return Sensitivity(
        outcome=sample.outcome.name,
        unit="log odds" if _shifts_odds(full, recipe) else "the outcome's units",
        table=table.loc[asked],
        value=value,
        tipping_point=_crossing(table[["estimate"]], value),
        interval_tipping_point=_crossing(table[["low", "high"]], value),
        notes=(*collect_notes(full, recipe), *notes),
    )


def shifted_means(fits: Fits, recipe: Recipe, deltas: Floats) -> Floats:
    estimate, missing = fits.mean(row_values(fits, recipe)), ~fits.observed
    shares = fits.weights[missing] / fits.weights.sum()
    if not _shifts_odds(fits, recipe):
        return estimate + deltas * shares.sum()
    chance, stake = (column[missing] for column in _chance_and_stake(fits, recipe))
    log_odds = logit(chance)
    return estimate + np.array([shares * stake @ (expit(log_odds + d) - chance) for d in deltas])


def _shifts_odds(fits: Fits, recipe: Recipe) -> bool:
    two_parts = fits.settings.two_part and recipe.method != "complete_case"
    return two_parts or fits.sample.outcome.codes is not None


def _chance_and_stake(fits: Fits, recipe: Recipe) -> tuple[Floats, Floats]:
    """By row: the chance of the higher value, and by how much it is higher."""
    nothing, codes = np.zeros(len(fits.y)), fits.sample.outcome.codes
    fitted = None if fits.complete else fits.outcome(recipe.outcome)
    if isinstance(fitted, TwoPart):
        return fitted.chance.mean, fitted.scale.expected(fitted.size.mean)
    if fitted is None or codes is None:  # nothing is missing, or no outcome is positive
        return nothing, nothing
    width = codes[1] - codes[0]
    return np.clip((fitted.mean - codes[0]) / width, 0, 1), nothing + width


def _default_deltas(full: Fits, recipe: Recipe, value: float | None) -> Floats:
    odds = _shifts_odds(full, recipe)
    reach = 2.0 if odds else float(np.nanstd(full.y)) or 1.0
    for _ in range(60 if value is not None and not odds else 2):
        low, high = shifted_means(full, recipe, np.array([-reach, reach]))
        if value is None or low == high or low < value < high:
            break
        reach *= 2
    magnitude = 10 ** np.floor(np.log10(reach / 4))
    return np.arange(-4, 5) * np.ceil(reach / 4 / magnitude) * magnitude


def _crossing(curves: pd.DataFrame, value: float | None) -> float | None:
    """The delta nearest 0 at which any of the curves meets `value`."""
    if value is None:
        return None
    deltas, found = curves.index.to_numpy(), []
    for gap in (curves - value).to_numpy().T:
        found += list(deltas[gap == 0])
        for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
            found.append(deltas[i] + (deltas[i + 1] - deltas[i]) * gap[i] / (gap[i] - gap[i + 1]))
    return float(min(found, key=abs)) if found else None
