"""`longitudinal`: the arms' means at each visit, when subjects drop out."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from robust2.analyses.imputations import Imputations
from robust2.analyses.results import Result
from robust2.analyses.tipping import TippingMap, make_map, read_pair
from robust2.analyses.verbs import verb
from robust2.common.arrays import Floats
from robust2.common.display import Section, plain_value
from robust2.common.errors import InputError, Note, check_choice, check_count, listing
from robust2.common.limits import check_draws
from robust2.common.parallel import run_all
from robust2.common.settings import DesignOptions, read_settings
from robust2.common.spreads import Spread
from robust2.dropout.strategies import STRATEGIES, Course, read_strategies, read_treated
from robust2.imputing.cells import Cells
from robust2.imputing.panels import as_imputations
from robust2.inference import shifts
from robust2.inference.courses import read_courses
from robust2.inference.estimands import Range
from robust2.inference.summaries import Inference, pool_completions
from robust2.inference.visits import Ancova, follow, is_corrected
from robust2.inputs.panels import Panel, baseline_names, read_panel
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHARE = 20  # of the imputations or resamples, for each imputation of other gaps
_TITLES = {"bart": "sequential BART", "mmrm": "a mixed model for repeated measures"}
_VARIANCES = {
    "anchored": "Rubin's, which keeps the share of information lost as under missing at random",
    "sampling": "that of the estimate in repeated trials",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Longitudinal(Result):
    """It has all that a `Result` has, for the last row of `visits`, and these.

    Attributes:
        visits: For each visit: each arm's mean, and then its difference from the reference arm's.
        arms: Their labels, with the reference first.
        strategies: How many of the subjects with a gap after treatment followed each.
        variance: "anchored" or "sampling".
    """

    visits: pd.DataFrame
    arms: tuple[Any, ...]
    strategies: dict[str, int]
    variance: str
    _panel: Panel
    _course: Course
    _baseline: tuple[list[Hashable], dict[Hashable, Cells]]
    _drawn: Floats
    _last: Floats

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
        table, cells = as_imputations(self._panel, *self._baseline, self._drawn, wide)
        return Imputations(table, cells, len(self._drawn), self.notes, table.frame.columns)

    def tipping_map(
        self,
        deltas: Iterable[float] | Mapping[Any, Iterable[float]] | None = None,
        value: float = 0.0,
    ) -> TippingMap:
        """The last difference, as the two arms' missing outcomes at the last visit are shifted.

        The arguments are those of `sensitivity`. A binary outcome is shifted in log odds.
        """
        course, panel, ancova = self._course, self._panel, Ancova(self._course)
        if course.arms == 1:
            raise InputError("A map of shifts needs arms.")
        pair, codes = (self.arms[0], self.arms[-1]), panel.outcome.codes
        usual = shifts.round_deltas(
            shifts.LOG_ODDS_REACH if codes else float(np.nanstd(panel.y[:, -1]))
        )
        asked = read_pair(usual if deltas is None else deltas, pair, panel.names["arm"])

        def infer(fine: list[Floats]) -> Inference:
            columns = [self._last]
            for arm, own in zip((0, course.arms - 1), fine, strict=True):
                moving = np.isnan(panel.y[:, -1]) & (course.arm == arm)
                columns += [
                    moving * (expit(logit(self._last) + d) - self._last if codes else d)
                    for d in own
                ]
            y, step = np.column_stack(columns), len(ancova.combined)
            y = y * (codes[1] - codes[0]) if codes else y
            changes, spread = (
                ancova(y)[step - 1 :: step],
                ancova.covariance(y)[step - 1 :: step, step - 1 :: step],
            )
            first, second = np.split(np.eye(len(columns))[1:], [len(fine[0])])
            blend = (first[:, None] + second).reshape(-1, len(columns)).T
            estimates, blend[0] = self.estimate + changes @ blend, 1
            within, labels = Spread.of(spread), list(product(*fine))
            # The shifts change only the variance within imputations.
            rest = Spread(blend[:1], np.array([self.std_error**2 - spread[0, 0]]))
            total = Spread(within.deviations @ blend, within.scales) + rest
            return Inference(
                labels,
                [Range()] * len(labels),
                estimates,
                blend[:0],
                np.full(len(labels), self.df),
                total,
                self.notes,
            )

        unit = "log odds" if codes else "the outcome's units"
        return make_map(infer, asked, value, self.level, outcome=self.outcome, arms=pair, unit=unit)

    def to_frame(self) -> pd.DataFrame:
        """A copy of `visits`."""
        return self.visits.copy()

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold, with None in place of NaN."""
        more = {"variance": self.variance, "strategies": self.strategies}
        return super().to_dict() | more | {"visits": plain_value(self.visits)}

    def _parts(self) -> list[Section]:
        (visit, which), lines = self.visits.index[-1], self._lines()
        del lines["Inference"], lines["Rows"]
        lines["Subjects"] = f"{self.n:,}, of whom {self.n_missing:,} lack the last visit"
        lines["Strategy"] = (
            ", ".join(f"{name} for {n:,}" for name, n in self.strategies.items()) or "none needed"
        )
        lines["Variance"] = f"{self.variance}: {_VARIANCES[self.variance]}"
        title = f"{self.outcome} at visit {visit}, {which}, by {_TITLES[self.method]}"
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
    off_treatment: Hashable | None = None,
    covariance: str = "common",
    imputations: int = 100,
    **options: Any,
) -> Longitudinal:
    """Estimate each arm's mean at each visit, and their differences, when subjects drop out.

    The missing outcomes are filled, and each visit is then adjusted for the covariates by ANCOVA.

    Args:
        data: A row for each subject and visit, in any order. A missed visit is blank or absent.
        outcome: Numbers or, for "bart", two labels.
        visit: Numbers, ordered categories, or labels such as "Week 2".
        arm: Two or more randomised arms, or None.
        method: "bart" models each visit given the history, and is doubly robust under "mar".
            "mmrm" is the linear mixed model for repeated measures.
        strategy: What happens once treatment ends: "mar" (missing at random), "jump_to_reference",
            "copy_reference", "copy_increments" or "last_mean". Or a column of these, by subject.
        variance: "anchored" is Rubin's, and "sampling" is that over repeated trials. They agree
            under "mar". Under a reference-based strategy the second is the smaller.
        versus: The reference arm. By default one such as "placebo", or the first.
        off_treatment: A column with each subject's first visit off treatment, if there is one.
            Outcomes from then on are analysed, and do not inform the models. By default treatment
            ends after the last observed visit.
        covariance: For "mmrm": "common" or "by_arm".
        options: `covariates` are the baseline's, and by default there are none. Their gaps are
            imputed. The others are `level`, `resamples`, `seed`, `n_jobs` and `progress`.

    Returns:
        A `Longitudinal`, with the last visit's difference, `visits`, `plot`, `completed` and
        `tipping_map`.

    >>> import robust2
    >>> data = robust2.datasets.dropout("gaussian", n=200)
    >>> result = robust2.longitudinal(data, "y", "subject", "visit", "arm", method="mmrm")
    >>> list(result.visits.loc[4].index)
    ['placebo', 'drug', 'drug - placebo']
    """
    check_choice("method", method, _TITLES)
    check_choice("variance", variance, _VARIANCES)
    check_choice("covariance", covariance, ["common", "by_arm"])
    check_count("imputations", imputations, 2)
    if design := [
        each.name for each in fields(DesignOptions) if options.get(each.name) is not None
    ]:
        raise InputError(f"longitudinal takes no survey design, so leave out {listing(design)}.")
    settings = read_settings("longitudinal", imputations=imputations, **options)
    panel = read_panel(
        Table(data, outcome, settings, repeated=[subject]), subject, visit, arm, versus
    )
    if method == "mmrm" and panel.outcome.codes is not None:
        raise InputError(f'{panel.outcome.name!r} is binary, which needs method="bart".')
    if method == "bart" and covariance != "common":
        raise InputError('covariance is for method="mmrm".')
    check_draws(panel.rows.size, imputations, "imputations")
    names = baseline_names(panel, settings.covariates)
    plan = read_treated(panel, off_treatment), read_strategies(panel, strategy)
    panel.table.ask()
    courses, cells = read_courses(panel, names, *plan, monotone=method == "bart")

    def work(index: int) -> Any:
        own, count = settings, len(courses)
        if count > 1:
            shares: dict[str, Any] = {
                n: max(getattr(own, n) // count, _LEAST_SHARE) for n in ("imputations", "resamples")
            }
            own = replace(own, seed=int(own.rng(index).integers(2**63)), **shares)
        return follow(courses[index], method, variance == "anchored", covariance == "by_arm", own)

    each, course = run_all(work, len(courses), "Imputations", settings), courses[0]
    found = _labelled(pool_completions([own.found for own in each], Ancova(course).df), panel)
    visits = found.frame(settings.level, [panel.names["visit"], "arm"])
    notes = [
        Note("adjusted_for", f"Adjusted for {listing(names, len(names)) or 'nothing'}.", *names)
    ]
    notes += [*panel.table.notes, *panel.outcome.notes()]
    if method == "bart" and not is_corrected(course):
        notes.append(
            Note("model", "With a strategy or data off treatment, it is not doubly robust.")
        )
    gappy = course.strategy[(np.isnan(panel.y) & ~course.on_treatment).any(axis=1)]
    last = np.mean([own.last for own in each], axis=0)
    estimate, std_error, low, high = visits.iloc[-1].tolist()
    return Longitudinal(
        outcome=panel.outcome.name,
        method=method,
        inference="posterior" if variance == "anchored" else "bootstrap",
        estimate=estimate,
        std_error=std_error,
        interval=(low, high),
        level=float(settings.level),
        df=float(found.df[-1]),
        n=len(panel.subjects),
        n_missing=int(np.isnan(panel.y[:, -1]).sum()),
        replicates=found.replicates[:, -1],
        notes=tuple(dict.fromkeys(notes)),
        seed=int(settings.seed),
        visits=visits,
        arms=tuple(panel.arms),
        strategies={STRATEGIES[k]: int(np.sum(gappy == k)) for k in np.unique(gappy)},
        variance=variance,
        _inference=found,
        _panel=panel,
        _course=course,
        _baseline=(names, cells),
        _drawn=np.vstack([own.imputations for own in each]),
        _last=last.clip(0, 1) if course.binary else last,  # rounding could pass either end
    )


def _labelled(found: Inference, panel: Panel) -> Inference:
    """By the user's own visits and arms, and on the scale of a binary outcome's two values."""
    arms = list(map(str, panel.arms))
    rows = [*arms, *(f"{arm} - {arms[0]}" for arm in arms[1:])]
    found = replace(found, labels=[(panel.visits[t], rows[k]) for t, k in found.labels])
    if (codes := panel.outcome.codes) is None or found.spread is None:
        return found
    width, is_mean = codes[1] - codes[0], np.array([bounds.low == 0 for bounds in found.ranges])
    return replace(
        found,
        estimates=codes[0] * is_mean + width * found.estimates,
        replicates=codes[0] * is_mean + width * found.replicates,
        spread=found.spread * width**2,
        ranges=[Range(*codes) if each else Range() for each in is_mean],
    )
