"""A cell of the grid, and what is measured in it on one data set."""

import zlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.grid import families, further
from benchmarks.grid.further import Answer
from benchmarks.grid.populations import COVARIATES, NOISE, PEOPLE, TERMS, WEIGHTED, Population
from benchmarks.grid.quantities import analyse, truth
from benchmarks.running import QUIET
from robust2 import InputError
from robust2.common.errors import warning_once

KINDS = further.KINDS | {"family": families.family, "shifted_fit": families.family}
ANALYSES = ("robust2", "parametric", "before deletion")
# The warnings which say that an interval may not hold.
DOUBTS = {"poor_overlap", "extrapolation", "few_events", "separation", "undefined", "unsettled"}


class Cell(NamedTuple):
    quantity: str
    outcome: str
    design: str
    gaps: str
    rows: int
    truth: str

    def __str__(self) -> str:
        return " ".join(map(str, self))

    @classmethod
    def named(cls, name: str) -> "Cell":
        quantity, outcome, design, gaps, rows, shape = name.split()
        return cls(quantity, outcome, design, gaps, int(rows), shape)

    @property
    def analyses(self) -> tuple[str, ...]:
        """With nothing missing there is nothing to shift. Some have no parametric analysis."""
        if self.quantity == "shifted_fit":
            return ANALYSES[:1]
        if self.quantity in KINDS:
            if not self.quantity.startswith("dropout") or self.outcome == "binary":
                return ANALYSES[::2]
            return ANALYSES if self.gaps == "mar" else ANALYSES[:2]
        return ANALYSES[:2] if self.quantity == "shifted" else ANALYSES

    @property
    def population(self) -> Population:
        return Population(
            self.outcome, self.design, self.gaps, self.truth, self.quantity == "effect"
        )

    @property
    def true_value(self) -> float:
        value = truth(self.quantity, self.population)
        if self.quantity == "total":
            value *= PEOPLE if self.design in WEIGHTED else self.rows
        return value


@cache
def read_cells() -> dict[Cell, bool]:
    """Each, and whether it is held out: no method may be tuned on those."""
    table = pd.read_csv(Path(__file__).with_suffix(".csv"))
    return {Cell(*row[:-1]): row[-1] for row in table.itertuples(index=False)}


def measure(cell: str, number: int, analysis: str) -> pd.DataFrame:
    """The estimate's error, its interval's length, and whether that covers or a test accepts."""
    case = Cell.named(cell)
    rng = np.random.default_rng([zlib.crc32(cell.encode()), number])
    found: dict[str, float] = {"held_out": int(read_cells().get(case, False))}
    try:
        with warning_once(quiet=True):
            answer = KINDS.get(case.quantity, _one_outcome)
            row, notes, value = answer(case, rng, analysis, **QUIET, seed=number)
    except InputError:
        return pd.DataFrame([found | {"failed": 1.0}])
    found |= {"failed": 0.0, "warned": float(any(note.kind in DOUBTS for note in notes))}
    if case.quantity == "test":
        return pd.DataFrame([found | {"covered": float(row["p_value"] >= 0.05)}])
    found |= {"error": row["estimate"] - value, "length": row["high"] - row["low"]}
    return pd.DataFrame([found | {"covered": float(row["low"] <= value <= row["high"])}])


def _one_outcome(case: Cell, rng: np.random.Generator, analysis: str, **options: Any) -> Answer:
    holed, whole, design = case.population.sample(case.rows, rng)
    data = whole if analysis == "before deletion" else holed
    options |= design | _options(case, analysis)
    return *analyse(case.quantity, case.outcome, data, options), case.true_value


def _options(case: Cell, analysis: str) -> dict[str, Any]:
    """Ours is the plain call. The parametric one is a regression with the signal's own terms."""
    noise = NOISE if case.quantity == "test" else []
    options: dict[str, Any] = {"covariates": [*COVARIATES, *noise]}
    if analysis != "robust2":
        terms = " + ".join([TERMS[case.truth], "x1 + x2 + x3", *noise])
        options |= {"method": "mlr", "mean": terms, "inference": "posterior"}
    # A shift is in log odds of a positive value only under two parts, which so define its truth.
    if case.outcome == "heap" and (analysis != "robust2" or case.quantity == "shifted"):
        options["two_part"] = True
    return options
