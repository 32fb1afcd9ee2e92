"""`longitudinal`: the arms' means at each visit, when subjects drop out."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust2.analyses.imputations import Imputations
from robust2.analyses.results import Result
from robust2.analyses.tipping import TippingMap, read_pair
from robust2.analyses.verbs import verb
from robust2.common.arrays import Floats
from robust2.common.display import Section, plain_value
from robust2.common.errors import InputError, Note, check_choice, check_count, listing
from robust2.common.limits import check_draws
from robust2.common.parallel import run_all
from robust2.common.settings import Settings, read_settings
from robust2.imputing.covariates import shared_out
from robust2.imputing.dropout.courses import (
    check_visits,
    complete_courses,
    read_baseline,
    read_course,
)
from robust2.imputing.dropout.frames import DrawnPanel
from robust2.imputing.dropout.mixed import MixedModel
from robust2.imputing.dropout.sequential import Sequential
from robust2.imputing.dropout.strategies import STRATEGIES, Course, Filled
from robust2.inference import shifts
from robust2.inference.estimands import CONTRASTS
from robust2.inference.summaries import Inference, pool_completions
from robust2.inference.visits import JACKKNIVES, Ancova, as_ratios, infer_visits, shifted_difference
from robust2.inputs.outcomes import read_outcome
from robust2.inputs.panels import claim, read_panel
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STREAM = 103  # of random numbers, apart from the chains'
_TITLES = {"bart": "sequential BART", "mmrm": "a mixed model for repeated measures"}
_RESAMPLING = {"bart": "bootstrap", "mmrm": "jackknife"}
_VARIANCES = {
    "anchored": "Rubin's, which keeps the share of information lost as under missing at random",
    "sampling": "that of the estimate in repeated trials",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Longitudinal(Result):
    """It has all that a `Result` has, for the last row of `visits`, and these.

    Attributes:
        visits: For each visit: each arm's mean, and then its contrast with the reference arm's.
        arms: Their labels, with the reference first.
        strategies: Of the subjects who missed a visit after treatment, how many followed each.
        variance: "anchored" or "sampling".
        contrast: "difference", "ratio" or "odds_ratio".
    """

    visits: pd.DataFrame
    arms: tuple[Any, ...]
    strategies: dict[str, int]
    variance: str
    contrast: str
    _arm: Hashable
    _course: Course
    _differences: Inference
    _drawn: DrawnPanel
    _expected: Floats  # by subject, at the last visit

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each arm's path, with its intervals."""
        from robust2.plots.estimates import paths

        means = self.visits.groupby(level=0, sort=False).head(len(self.arms))
        return paths(means, f"Mean of {self.outcome}", ax)

    def completed(self, wide: bool = False) -> Imputations:
        """The imputations, for `fit` and `describe`. They lack the doubly robust correction.

        Args:
            wide: Give a row for each subject, and a column such as "score_12" for each visit.
                Otherwise each subject and visit has a row, and the subjects are clusters.
        """
        table, cells = self._drawn.as_table(wide)
        return Imputations(table, cells, len(self._drawn.y), self.notes, table.frame.columns)

    def tipping_map(
        self,
        deltas: Iterable[float] | Mapping[Any, Iterable[float]] | None = None,
        value: float = 0.0,
    ) -> TippingMap:
        """The last difference, as the two arms' missing outcomes at the last visit are shifted.

        The arguments are those of `sensitivity`. A binary outcome is shifted in log odds. The map
        is of the difference, whatever the `contrast`.
        """
        if self._arm is None:
            raise InputError("A map of shifts needs arms.")
        course = self._course
        pair = (self.arms[0], self.arms[-1])
        if deltas is None:
            reach: Any = shifts.LOG_ODDS_REACH if course.codes else np.nanstd(course.y[:, -1])
            deltas = shifts.round_deltas(reach)
        return TippingMap.of(
            partial(shifted_difference, self._differences, course, self._expected),
            read_pair(deltas, pair, self._arm),
            value,
            self.level,
            outcome=self.outcome,
            arms=pair,
            unit="log odds" if course.codes else "the outcome's units",
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold, with None in place of NaN."""
        return super().to_dict() | {
            "variance": self.variance,
            "contrast": self.contrast,
            "strategies": self.strategies,
            "visits": plain_value(self.visits),
        }

    def _parts(self) -> list[Section]:
        visit, quantity = self.visits.index[-1]
        if self.contrast == "odds_ratio":
            quantity = f"odds of {quantity}"
        title = f"{self.outcome} at visit {visit}, {quantity}, by {_TITLES[self.method]}"
        strategies = [f"{name} for {count:,}" for name, count in self.strategies.items()]
        lines = self._lines() | {
            "Subjects": f"{self.n:,}, of whom {self.n_missing:,} lack the last visit",
            "Strategy": ", ".join(strategies) or "none needed",
            "Variance": f"{self.variance}: {_VARIANCES[self.variance]}",
        }
        del lines["Rows"]
        return [title, lines, self.visits]


@verb
def longitudinal(
    data: pd.DataFrame,
    outcome: Hashable,
    subject: Hashable,
    visit: Hashable,
    arm: Hashable | None = None,
    *,
    method: str = "bart",
    strategy: Hashable = "mar",
    variance: str = "anchored",
    versus: Any = None,
    contrast: str = "difference",
    off_treatment: Hashable | None = None,
    covariance: str = "common",
    imputations: int = 100,
    resamples: int | None = None,
    **options: Any,
) -> Longitudinal:
    """Estimate each arm's mean at each visit, and their contrasts, when subjects drop out.

    The missing outcomes are filled, and each visit is then adjusted for the covariates by ANCOVA.

    Args:
        data: A row for each subject and visit, in any order. A missed visit is blank or absent.
        outcome: Numbers or, for "bart", two labels.
        visit: Numbers, dates, ordered categories, or whole labels such as "Baseline" and "Week 2".
        arm: Two or more randomised arms, or None.
        method: "bart" models each visit given the history, and is doubly robust under "mar".
            "mmrm" is the linear mixed model for repeated measures.
        strategy: What happens once treatment ends: "mar" (missing at random), "jump_to_reference",
            "copy_reference", "copy_increments" or "last_mean". Or a column of these, by subject.
        variance: "anchored" is Rubin's, and "sampling" is that over repeated trials. They agree
            under "mar". Under a reference-based strategy the second is the smaller.
        versus: The reference arm. It is needed unless the arms are numbers, have a declared order,
            or one has a label such as "placebo".
        contrast: "difference", "ratio", or for a binary outcome "odds_ratio". An early visit at
            which a ratio is undefined keeps its difference.
        off_treatment: A column with each subject's first visit off treatment, if there is one.
            Outcomes from then on are analysed. They inform the models only under "mar". By default
            treatment ends after the last observed visit.
        covariance: For "mmrm": "common" or "by_arm".
        resamples: For the "sampling" variance. "bart" takes 200 bootstrap resamples. "mmrm" takes
            a jackknife, over at most 300 random groups of subjects.
        options: `covariates` is needed if other columns have one value for each subject: a list of
            those measured at the baseline, [] or "all". Missing ones are imputed. The others are
            `as_is`, `level`, `seed`, `n_jobs` and `progress`.

    Returns:
        A `Longitudinal`, with the last visit's contrast and its `p_value`, `visits`, `plot`,
        `completed` and `tipping_map`.

    >>> import robust2
    >>> data = robust2.datasets.dropout("gaussian", n=200)
    >>> names = ["y", "subject", "visit", "arm"]
    >>> result = robust2.longitudinal(data, *names, covariates=["base"], method="mmrm")
    >>> list(result.visits.loc[4].index)
    ['placebo', 'drug', 'drug - placebo']
    """
    check_choice("method", method, _TITLES)
    check_choice("variance", variance, _VARIANCES)
    check_choice("contrast", contrast, CONTRASTS)
    check_choice("covariance", covariance, ["common", "by_arm"])
    check_count("imputations", imputations, 2)
    if method == "bart" and covariance != "common":
        raise InputError('covariance is for method="mmrm".')
    if variance == "anchored" and resamples is not None:
        raise InputError('resamples is for variance="sampling".')
    if arm is None and (versus, contrast) != (None, "difference"):
        raise InputError("versus and contrast need arms.")
    if resamples is None:
        resamples = JACKKNIVES if method == "mmrm" else Settings.resamples
    settings = read_settings(
        "longitudinal", imputations=imputations, resamples=resamples, **options
    )

    table = Table(data, outcome, settings, repeated=[subject])
    panel = read_panel(table, subject, visit)
    arm = None if arm is None else claim(table, arm, "arm")
    observed = read_outcome(table.column(table.outcome), table.as_is)
    table.questions += observed.questions
    if method == "mmrm" and observed.codes:
        raise InputError(f'{observed.name!r} is binary, which needs method="bart".')
    if contrast == "odds_ratio" and not observed.codes:
        raise InputError(f"An odds ratio needs a binary outcome, which {observed.name!r} is not.")
    course = read_course(panel, observed, arm, versus, strategy, off_treatment)
    baseline = read_baseline(panel)
    table.ask()
    check_visits(course, table)
    check_draws(course.y.size, imputations, "imputations")

    courses, baselines = complete_courses(course, baseline, table, monotone=method == "bart")

    def analyse(index: int) -> tuple[Inference, Filled]:
        share = shared_out(settings, index, len(courses))
        rng = share.rng(_STREAM)
        try:
            if method == "mmrm":
                model: Any = MixedModel(courses[index], rng, by_arm=covariance == "by_arm")
            else:
                model = Sequential(courses[index], rng)
            filled = model.impute(share.imputations)
            resampled = share.resamples if variance == "sampling" else None
            return infer_visits(model, filled, resampled), filled
        except np.linalg.LinAlgError:
            raise InputError(
                "The model is singular: a visit follows exactly from the others and the "
                "covariates, or too few subjects have it."
            ) from None

    inferences, fills = zip(*run_all(analyse, len(courses), "Imputations", settings), strict=True)
    names = list(baseline)
    adjusted = Note(
        "adjusted_for", f"Adjusted for {listing(names, len(names)) or 'nothing'}.", *names
    )
    notes = list(dict.fromkeys([adjusted, *table.notes, *observed.notes()]))
    differences = replace(pool_completions(inferences, Ancova(courses[0]).df), notes=notes)
    inference = differences
    if contrast != "difference":
        inference = as_ratios(differences, course, contrast)

    axes = [panel.visit, "arm"]
    gaps = np.isnan(course.y)
    missed_after_treatment = np.any(gaps & ~course.on_treatment, axis=1)
    leavers = Counter(STRATEGIES[code] for code in sorted(course.strategy[missed_after_treatment]))
    if arm is not None:
        baseline.insert(0, arm, panel.by_subject(arm))
    drawn = np.vstack([filled.imputations for filled in fills])
    baselines = [frame for frame in baselines for _ in fills[0].imputations]
    return Longitudinal.of_last(
        inference,
        settings,
        outcome=observed.name,
        method=method,
        inference="posterior" if variance == "anchored" else _RESAMPLING[method],
        n=len(gaps),
        n_missing=int(gaps[:, -1].sum()),
        visits=inference.frame(settings.level, axes),
        arms=tuple(course.arms),
        strategies=dict(leavers),
        variance=variance,
        contrast=contrast,
        _axes=axes,
        _arm=arm,
        _course=courses[0],
        _differences=differences,
        _drawn=DrawnPanel(panel, observed, baseline, baselines, drawn),
        _expected=np.mean([filled.expected_last for filled in fills], axis=0),
    )
