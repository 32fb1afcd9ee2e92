"""Estimates with intervals: what they all have, and the result of a verb that seeks one number."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.display import Report, Section, plain_value
from robust2.common.errors import Note
from robust2.common.settings import Settings
from robust2.fitting.estimators import ESTIMATORS
from robust2.inference.analysis import Case
from robust2.inference.summaries import COLUMNS, Inference
from robust2.inputs.samples import Sample

_DESCRIPTIONS = {
    "bootstrap": "bootstrap, {} resamples",
    "paper": "the paper's rule, {} resamples",
    "mi_mean": "{} imputations, propensity at its mean",
    "mi_draw": "{} imputations, propensity drawn",
    "fpbb": "finite-population Bayesian bootstrap, {} replicates",
    "jackknife": "jackknife, {} replicates",
    "posterior": "posterior, {} draws",
    "none": "none",
}
_NOT_IN_A_ROW = ["notes", "seed", "design", "means", "visits", "strategies"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates(Report):
    """One mean, an effect, a trial's visits, or any of those under shifts."""

    outcome: Hashable
    level: float
    notes: tuple[Note, ...]
    design: str = ""
    _axes: Sequence[Hashable] = (None,)  # what the parts of a quantity's label are called

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity, with its estimate, standard error and interval."""
        return self._inference.frame(self.level, self._axes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Estimates):
    """An estimate of a population mean. Under `inference="none"` its uncertainty is NaN.

    Attributes:
        estimate: The mean.
        std_error: Its standard error.
        interval: The confidence interval, as (low, high).
        df: The degrees of freedom of a t interval; NaN for a percentile interval.
        replicates: The estimate on each resample or imputation.
        notes: Whatever was recoded, left out or irregular.
        seed: The seed that gives this result again.
        design: The survey design and its degrees of freedom, in words; empty if there is none.
    """

    method: str
    inference: str
    estimate: float
    std_error: float
    interval: tuple[float, float]
    df: float
    n: int
    n_missing: int
    replicates: Floats
    seed: int

    @classmethod
    def of(cls, sample: Sample, case: Case, inferred: Inference, **about: Any) -> Self:
        return cls.of_last(
            inferred,
            sample.table.settings,
            outcome=sample.outcome.name,
            method=case.recipe.method,
            inference=case.kind,
            n=len(sample),
            n_missing=sample.n_missing,
            design=str(sample.design),
            **about,
        )

    @classmethod
    def of_last(cls, inferred: Inference, settings: Settings, **about: Any) -> Self:
        """Its estimate is the last of the quantities."""
        estimate, std_error, low, high = inferred.rows(settings.level)[-1].tolist()
        return cls(
            estimate=estimate,
            std_error=std_error,
            interval=(low, high),
            level=float(settings.level),
            df=float(inferred.df[-1]),
            replicates=inferred.replicates[:, -1],
            notes=tuple(inferred.notes),
            seed=int(settings.seed),
            _inference=inferred,
            **about,
        )

    @property
    def p_value(self) -> float:
        """Two-sided, of the estimate against 0, or against 1 if it is a ratio."""
        return float(self._inference.p_values()[-1])

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold, with None in place of NaN."""
        estimate, std_error, low, high = plain_value(
            [self.estimate, self.std_error, *self.interval]
        )
        return {
            "method": self.method,
            "estimate": estimate,
            "std_error": std_error,
            "low": low,
            "high": high,
            "level": self.level,
            "inference": self.inference,
            "outcome": str(self.outcome),
            "n": self.n,
            "n_missing": self.n_missing,
            "seed": self.seed,
            "notes": plain_value(self.notes),
            **({"design": self.design} if self.design else {}),
        }

    def summary(self) -> pd.DataFrame:
        """One row, indexed by method, that stacks with other results' rows."""
        table = pd.DataFrame([self.to_dict()]).set_index("method")
        table = table.drop(columns=_NOT_IN_A_ROW, errors="ignore")
        return table.astype(dict.fromkeys(COLUMNS, float))

    def _title(self) -> str:
        return f"Mean of {self.outcome} by {ESTIMATORS[self.method].title}"

    def _lines(self) -> dict[str, str]:
        lines = {"Estimate": self._rounded(self.estimate)}
        if self.inference != "none":
            low, high = map(self._rounded, self.interval)
            lines["Standard error"] = self._rounded(self.std_error)
            lines[f"{100 * self.level:g}% interval"] = f"{low} to {high}"
        lines["Inference"] = _DESCRIPTIONS[self.inference].format(len(self.replicates))
        if self.inference == "bootstrap" and "replicates" in self.design:
            lines["Inference"] = "replicate weights"
        lines["Rows"] = (
            f"{self.n:,}, of which {self.n_missing:,} ({self.n_missing / self.n:.1%}) missing"
        )
        return lines

    def _rounded(self, value: float) -> str:
        """To the third significant digit of the standard error."""
        if not 1e-9 * max(abs(self.estimate), 1) < self.std_error:
            return f"{value:.6g}"
        return f"{value:,.{max(2 - math.floor(math.log10(self.std_error)), 0)}f}"

    def _parts(self) -> list[Section]:
        return [self._title(), self._lines()]
