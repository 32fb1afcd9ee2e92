"""What is assumed of a subject's outcomes once treatment ends (Carpenter, Roger and Kenward, 2013).

A strategy is a function of the means under the subject's own arm and under the reference arm.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints
from robust2.common.errors import InputError, check_choice
from robust2.inputs.columns import matching_names
from robust2.inputs.labels import find_level
from robust2.inputs.panels import Panel

STRATEGIES = ("mar", "jump_to_reference", "copy_reference", "copy_increments", "last_mean")
MAR, JUMP, COPY, INCREMENTS, LAST_MEAN = range(5)


@dataclass(frozen=True, eq=False)
class Course:
    """Each array has a line for each subject."""

    y: Floats  # by visit, with NaN in a gap
    covariates: Floats
    arm: Ints  # the reference is 0
    treated: Ints  # how many visits came before the end of treatment
    strategy: Ints
    binary: bool  # then y is 0 or 1

    @property
    def arms(self) -> int:
        return int(self.arm.max()) + 1

    @property
    def on_treatment(self) -> Bools:
        return np.arange(self.y.shape[1]) < self.treated[:, None]

    @property
    def learnt(self) -> Floats:
        """The outcomes that the models may see."""
        return np.where(self.on_treatment, self.y, np.nan)

    @property
    def followed(self) -> Ints:
        """The arm whose model gives a subject's later visits from the earlier."""
        return np.where(np.isin(self.strategy, [MAR, LAST_MEAN]), self.arm, 0)

    def design(self, arm: Ints | int | None = None) -> Floats:
        """An indicator of each arm, and then the covariates. `arm` replaces the subjects' own."""
        arm = self.arm if arm is None else np.broadcast_to(arm, len(self.arm))
        return np.c_[np.eye(self.arms)[arm], self.covariates]

    def means(self, own: Floats, reference: Floats) -> Floats:
        """Under each subject's strategy. The last two axes are subjects and visits."""
        last = np.arange(self.y.shape[1]) == np.maximum(self.treated - 1, 0)[:, None]
        own_last, reference_last = (
            (m * last).sum(axis=-1, keepdims=True) for m in (own, reference)
        )
        lead = np.where(self.treated[:, None] > 0, own_last - reference_last, 0)
        strategy = self.strategy[:, None]
        after = np.choose(strategy, [own, reference, reference, reference + lead, own_last])
        return np.where(self.on_treatment & (strategy != COPY), own, after)


def read_strategies(panel: Panel, given: Any) -> Ints:
    """One for all, or a column of them, in which a blank is "mar"."""
    table, known = panel.table, isinstance(given, str) and given in STRATEGIES
    names = [given] * len(panel.subjects)
    if not known and isinstance(given, Hashable) and matching_names(table.frame, given):
        name = table.name(given, "strategy")
        names = table.column(name).cells.iloc[panel.holders(name)].astype(object).fillna("mar")
    for name in dict.fromkeys(map(str, names)):
        check_choice("strategy", name, STRATEGIES)
    codes = np.array([STRATEGIES.index(name) for name in names])
    with_reference = np.isin(codes, [JUMP, COPY, INCREMENTS])
    if len(panel.arms) == 1 and with_reference.any():
        raise InputError("A reference-based strategy needs arms.")
    if panel.outcome.codes is not None and not np.isin(codes, [MAR, COPY]).all():
        raise InputError(
            'A binary outcome takes only "mar" and "copy_reference". The other strategies shift a '
            "subject's earlier outcomes, which a 0 or a 1 does not allow."
        )
    return np.where(with_reference & (panel.arm == 0), MAR, codes)


def read_treated(panel: Panel, off_treatment: Hashable | None) -> Ints:
    """Treatment ends at the visit that the column names, or else after the last observed one."""
    count = len(panel.visits)
    treated = np.max(np.isfinite(panel.y) * np.arange(1, count + 1), axis=1)
    if off_treatment is not None:
        name = panel.table.name(off_treatment, "off_treatment")
        cells = panel.table.column(name).cells.iloc[panel.holders(name)]
        for label in cells.dropna().unique():
            visit = find_level(label, panel.visits, panel.names["visit"])
            treated[cells.isin([label]).to_numpy()] = panel.visits.index(visit)
    return treated
