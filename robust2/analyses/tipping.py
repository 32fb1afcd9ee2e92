"""The two-way map of `sensitivity`: an effect, as each arm's missing outcomes are shifted."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.display import Report, Section
from robust2.common.errors import InputError, Note
from robust2.inference import shifts
from robust2.inference.summaries import Inference
from robust2.inference.trials import Trial
from robust2.inputs.labels import find_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINE_STEPS = 40  # between which the boundary is interpolated
_AXES = ["control delta", "treated delta"]


@dataclass(frozen=True, eq=False, repr=False)
class TippingMap(Report):
    """An effect for each pair of shifts.

    Attributes:
        table: Indexed by the control and the treated arm's deltas, with the columns estimate,
            std_error, low and high.
        value: The effect that would change the conclusion.
        tipping_points: For each control delta, the treated delta at which the estimate, and
            each end of the interval, equals `value`. NaN if none in range does.
    """

    outcome: Hashable
    arms: tuple[Any, Any]
    unit: str
    table: pd.DataFrame
    value: float
    tipping_points: pd.DataFrame
    notes: tuple[Note, ...]
    _fine: pd.DataFrame
    design: str = ""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw where the interval lies above `value`, holds it, and lies below it."""
        from robust2.plots.estimates import tipping_regions

        return tipping_regions(self._fine, self.arms, self.unit, self.value, ax)

    def to_frame(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    def _parts(self) -> list[Section]:
        clear = (self.table["low"] > self.value) | (self.table["high"] < self.value)
        cells = self.table["estimate"].map("{:.3g}".format) + np.where(clear, "*", " ")
        return [
            f"Effect on {self.outcome} of {self.arms[1]} against {self.arms[0]}, with each arm's "
            f"missing values shifted, in {self.unit} (* the interval excludes {self.value:g})",
            cells.unstack(),
            f"The treated delta at which each reaches {self.value:g}, where one in this range does",
            self.tipping_points,
        ]


def tipping_map(
    trial: Trial, deltas: Iterable[float] | Mapping[Any, Iterable[float]] | None, value: float
) -> TippingMap:
    sample = trial.samples[0]
    recipe = trial.recipes[0]
    if sample.table.observed.all():
        name = sample.outcome.name
        raise InputError(f"{name!r} has no missing value, so nothing can be shifted.")
    if deltas is None:
        deltas = shifts.default_deltas(trial, value)
    return make_map(
        lambda fine: trial.infer(shifts.shifted(trial, fine))[0],
        read_pair(deltas, trial.labels, trial.treatment),
        value,
        sample.table.settings.level,
        outcome=sample.outcome.name,
        arms=trial.labels,
        unit=shifts.unit(trial.full, recipe),
        design=str(sample.design),
    )


def make_map(
    infer: Callable[[list[Floats]], Inference],
    asked: list[Floats],
    value: float,
    level: float,
    **about: Any,
) -> TippingMap:
    """`infer` gives the effect at each pair of the two arms' deltas."""
    inferred = infer([shifts.refined(deltas, _FINE_STEPS) for deltas in asked])
    table = inferred.frame(level, _AXES)
    shown = list(product(*asked))
    return TippingMap(
        table=table.loc[shown],
        value=value,
        tipping_points=_tipping_points(table, asked[0], value),
        notes=tuple(inferred.notes),
        _fine=table,
        _inference=inferred.only(shown),
        **about,
    )


def _tipping_points(fine: pd.DataFrame, control: Floats, value: float) -> pd.DataFrame:
    curves = ["estimate", "low", "high"]
    points = [[shifts.crossing(fine.loc[d][[name]], value) for name in curves] for d in control]
    return pd.DataFrame(points, pd.Index(control, name=_AXES[0]), curves, float)


def read_pair(deltas: Any, labels: tuple[Any, Any], treatment: Hashable) -> list[Floats]:
    """An arm that a dict leaves out is not shifted."""
    if not isinstance(deltas, Mapping):
        return [shifts.read_deltas(deltas, "deltas for an arm")] * 2
    roles = dict(zip(["control", "treated"], labels, strict=True))
    by_arm = {
        roles[arm]
        if arm in roles and arm not in labels
        else find_level(arm, labels, treatment): given
        for arm, given in deltas.items()
    }
    return [shifts.read_deltas(by_arm.get(label, [0]), "deltas for an arm") for label in labels]
