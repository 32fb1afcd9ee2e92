"""The two-way map of `sensitivity`: an effect, as each arm's missing outcomes are shifted."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from robust2.analyses.results import Estimates
from robust2.common.arrays import Floats
from robust2.common.display import Section
from robust2.inference import shifts
from robust2.inference.summaries import Inference
from robust2.inputs.labels import find_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINE_STEPS = 40  # between which the boundary is interpolated
_AXES = ["control delta", "treated delta"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TippingMap(Estimates):
    """An effect for each pair of shifts.

    Attributes:
        table: Indexed by the control and the treated arm's deltas, with the columns estimate,
            std_error, low and high.
        value: The effect that would change the conclusion.
        tipping_points: For each control delta, the treated delta at which the estimate, and
            each end of the interval, equals `value`. NaN if none in range does.
    """

    arms: tuple[Any, Any]
    unit: str
    table: pd.DataFrame
    value: float
    tipping_points: pd.DataFrame
    _fine: pd.DataFrame

    @classmethod
    def of(
        cls,
        infer: Callable[[list[Floats]], Inference],
        asked: list[Floats],
        value: float,
        level: float,
        **about: Any,
    ) -> Self:
        """`infer` gives the effect at each pair of the two arms' deltas."""
        inferred = infer([shifts.refined(deltas, _FINE_STEPS) for deltas in asked])
        fine = inferred.frame(level, _AXES)
        shown = list(product(*asked))
        control, _ = asked
        points = {
            curve: [shifts.crossing(fine.loc[delta][[curve]], value) for delta in control]
            for curve in ("estimate", "low", "high")
        }
        return cls(
            table=fine.loc[shown],
            value=value,
            level=level,
            tipping_points=pd.DataFrame(points, pd.Index(control, name=_AXES[0]), dtype=float),
            notes=tuple(inferred.notes),
            _fine=fine,
            _axes=_AXES,
            _inference=inferred.only(shown),
            **about,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw where the interval lies above `value`, holds it, and lies below it."""
        from robust2.plots.estimates import tipping_regions

        return tipping_regions(self._fine, self.arms, self.unit, self.value, ax)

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


def read_pair(deltas: Any, labels: tuple[Any, Any], treatment: Hashable) -> list[Floats]:
    """An arm that a dict leaves out is not shifted."""
    if not isinstance(deltas, Mapping):
        return [shifts.read_deltas(deltas, "deltas for an arm")] * 2
    control, treated = labels
    # An arm that is called "control" or "treated" keeps that name, whatever its role.
    names = {"control": control, "treated": treated, control: control, treated: treated}
    by_arm = {control: 0, treated: 0}
    for arm, given in deltas.items():
        by_arm[find_level(names.get(arm, arm), labels, treatment)] = given
    return [shifts.read_deltas(given, "deltas for an arm") for given in by_arm.values()]
