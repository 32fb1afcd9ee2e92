"""`sensitivity`: what if the missing outcomes differ from what the covariates predict?"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust2.analyses.results import Estimates
from robust2.analyses.tipping import TippingMap, read_pair
from robust2.analyses.verbs import verb
from robust2.common.display import Section
from robust2.common.errors import InputError, check_between
from robust2.common.settings import DEFAULT_METHOD, read_settings
from robust2.fitting.estimators import make_recipe
from robust2.inference import shifts
from robust2.inference.analysis import Analysis, read_case
from robust2.inference.trials import Trial
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINE_STEPS = 200  # between which the tipping points are interpolated


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Estimates):
    """The estimate as the missing outcomes are shifted.

    Attributes:
        table: Indexed by delta, with the columns estimate, std_error, low and high.
        value: The value that was named, if any.
        tipping_point: The delta at which the estimate equals `value`; None if none in range does.
        interval_tipping_point: The delta nearest 0 at which an end of the interval does.
    """

    unit: str
    table: pd.DataFrame
    value: float | None
    tipping_point: float | None
    interval_tipping_point: float | None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimate and its interval against delta."""
        from robust2.plots.estimates import shifted

        return shifted(self.table, self.outcome, self.unit, self.value, self.tipping_point, ax)

    def _parts(self) -> list[Section]:
        parts: list[Section] = [
            f"Mean of {self.outcome} with the missing values shifted by delta, in {self.unit}",
            self.table,
        ]
        if self.value is None:
            return parts
        points = {"The estimate": self.tipping_point}
        if self.table["low"].count():
            points["An end of the interval"] = self.interval_tipping_point
        for what, delta in points.items():
            where = "at no delta in this range" if delta is None else f"at delta = {delta:.4g}"
            parts.append(f"{what} reaches {self.value:g} {where}.")
        return parts


@verb
def sensitivity(
    data: pd.DataFrame,
    outcome: Hashable,
    deltas: Iterable[float] | Mapping[Any, Iterable[float]] | None = None,
    value: float | None = None,
    *,
    method: str = DEFAULT_METHOD,
    inference: str | None = None,
    treatment: Hashable | None = None,
    versus: Any = None,
    auxiliary: Hashable | Iterable[Hashable] | None = None,
    target: str = "all",
    **options: Any,
) -> Sensitivity | TippingMap:
    """Estimate the mean, or a treatment's effect, if outcomes are missing not at random.

    Each missing outcome is taken to exceed its prediction by delta. For a binary outcome, delta is
    added to the predicted log odds, and under `two_part` to the log odds of a positive value.
    At delta 0 this is `estimate`, or `effect`, with the same options.

    Args:
        deltas: The shifts to try. By default nine, up to one standard deviation of the observed
            outcomes (or 2 in log odds) either way, and further if `value` needs it. With a
            treatment, a dict can give each arm its own, under its value or as "control" and
            "treated".
        value: A mean that would change your conclusion. The result says what delta reaches it.
            For an effect it is 0 by default.
        inference: As in `estimate`, or with a treatment as in `effect`. By default the method's
            own.
        treatment: A column of two arms. Each arm's missing outcomes then get their own delta.
        versus: The control arm's value, as in `effect`.
        auxiliary: With a treatment, columns that help to impute and are never adjusted for.
        target: "all" or "treated", as in `effect`.
        options: The other keywords are those of `estimate`. With a treatment, `covariates` is
            needed as in `effect`.

    Returns:
        A `Sensitivity`, with the estimate at each delta, the tipping points and a `plot` method.
        With a treatment, a `TippingMap`, which has the same for each pair of deltas.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=300)
    >>> result = robust2.sensitivity(data, "y", value=11, method="mlr")
    >>> 0 < result.interval_tipping_point < result.tipping_point
    True
    """
    settings = read_settings("sensitivity", **options)
    if value is not None:
        check_between("value", value, -np.inf, np.inf)
    sample = Sample(Table(data, outcome, settings, treatment, auxiliary=auxiliary))
    recipe = make_recipe(sample, method)
    about: dict[str, Any] = {
        "outcome": sample.outcome.name,
        "level": float(settings.level),
        "design": str(sample.design),
    }

    if treatment is not None:
        if not sample.n_missing:
            raise InputError(f"{outcome!r} has no missing value, so nothing can be shifted.")
        value = value or 0.0
        trial = Trial(sample, recipe, inference, target, versus)
        deltas = shifts.default_deltas(trial, value) if deltas is None else deltas
        return TippingMap.of(
            lambda fine: trial.infer(shifts.shifted(trial, fine))[0],
            read_pair(deltas, trial.labels, trial.treatment),
            value,
            arms=trial.labels,
            unit=shifts.unit(trial.full, recipe),
            **about,
        )

    if (versus, target) != (None, "all") or sample.table.auxiliary or isinstance(deltas, Mapping):
        raise InputError("versus, target, auxiliary and deltas for each arm need a treatment.")
    given = None if deltas is None else shifts.read_deltas(deltas, "deltas")
    analysis = Analysis(sample, [read_case(sample, recipe, inference)])
    asked = shifts.default_deltas(analysis, value) if given is None else given
    (inferred,) = analysis.infer(shifts.shifted(analysis, [shifts.refined(asked, _FINE_STEPS)]))
    fine = inferred.frame(settings.level, ["delta"])
    return Sensitivity(
        unit=shifts.unit(analysis.full, recipe),
        table=fine.loc[asked],
        value=value,
        tipping_point=shifts.crossing(fine[["estimate"]], value),
        interval_tipping_point=shifts.crossing(fine[["low", "high"]], value),
        notes=tuple(inferred.notes),
        _axes=["delta"],
        _inference=inferred.only(asked),
        **about,
    )
