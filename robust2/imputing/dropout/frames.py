"""A trial's imputations, as a table with its drawn cells."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.common.settings import Settings
from robust2.imputing.cells import Cells
from robust2.inputs.outcomes import Outcome
from robust2.inputs.panels import Panel
from robust2.inputs.tables import Table


@dataclass(frozen=True, eq=False)
class DrawnPanel:
    panel: Panel
    outcome: Outcome
    subjects: pd.DataFrame  # a row for each: any arm, and the covariates with their gaps
    baselines: list[pd.DataFrame]  # for each imputation: the covariates, completed
    y: Floats  # (imputations, subjects, visits)

    def as_table(self, wide: bool) -> tuple[Table, dict[Hashable, Cells]]:
        """With a row for each subject if `wide`, and otherwise for each subject and visit."""
        panel = self.panel
        owners = self.subjects.index.repeat(1 if wide else len(panel.visits))  # by row
        frame = self.subjects.loc[owners].reset_index(drop=True)
        cells = {}
        for name in frame.columns[frame.isna().any()]:
            rows = np.flatnonzero(frame[name].isna())
            drawn = [baseline.loc[owners[rows], name] for baseline in self.baselines]
            cells[name] = Cells(rows, pd.concat(drawn))
        frame.insert(0, panel.subject, panel.who.categories.infer_objects()[owners])

        # Observed and drawn outcomes together, as (1 + imputations, subjects, visits).
        y = np.insert(self.y, 0, panel.by_visit(self.outcome.values), axis=0)
        if wide:
            names: list[Hashable] = [f"{self.outcome.name}_{visit}" for visit in panel.visits]
            columns = dict(zip(names, np.moveaxis(y, 2, 0), strict=True))
        else:
            columns = {self.outcome.name: y.reshape(len(y), -1)}
            visits = pd.Series(panel.visits * len(self.subjects))
            if visits.dtype.kind not in "iufmM":
                visits = pd.Categorical(visits, panel.visits, ordered=True)
            frame.insert(1, panel.visit, visits)
        for name, values in columns.items():
            if name in frame:
                raise InputError(f"The wide table needs the name {name!r}. Rename that column.")
            rows = np.flatnonzero(np.isnan(values[0]))
            frame[name] = given = self._labelled(values[0])
            cells[name] = Cells(rows, self._labelled(values[1:, rows].ravel()).astype(given.dtype))

        cluster = None if wide else panel.subject
        settings = Settings(seed=panel.table.settings.seed, cluster=cluster, as_is=list(frame))
        return Table(frame, None, settings, apart=[panel.subject]), cells

    def _labelled(self, y: Floats) -> pd.Series:
        if self.outcome.codes and self.outcome.labels:
            places = np.interp(y, self.outcome.codes, [0, 1]).round()
            return pd.Series(places).map(dict(enumerate(self.outcome.labels)))
        return pd.Series(y)
