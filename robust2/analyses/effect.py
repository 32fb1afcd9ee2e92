"""`effect`: the average effect of a treatment."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from robust2.analyses.results import Result
from robust2.analyses.verbs import verb
from robust2.common.display import plain_value
from robust2.common.errors import InputError, check_choice
from robust2.common.settings import DEFAULT_METHOD, read_settings
from robust2.fitting.estimators import ESTIMATORS, make_recipe
from robust2.inference import estimands
from robust2.inference.trials import Trial
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TARGETS = {"all": "everyone", "treated": "the treated"}
_CONTRASTS = {
    "difference": ("mean", "less"),
    "ratio": ("mean", "over"),
    "odds_ratio": ("odds", "over"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Effect(Result):
    """An average treatment effect. It has all that a `Result` has, and these.

    Attributes:
        arms: The labels of the control and the treated arm.
        means: The target's mean outcome under each arm, with its interval.
        overlap: For each arm: its rows, its effective size once weighted to stand for the target,
            and the range of its propensity, which is the chance of treatment.
        balance: For each covariate or level, the treated mean less the control's, in standard
            deviations, before and after that weighting. Worst first.
        rows: For each row: treated, weight and propensity.
    """

    treatment: Hashable
    arms: tuple[Any, Any]
    target: str
    conditional: bool
    contrast: str
    means: pd.DataFrame
    overlap: pd.DataFrame
    balance: pd.DataFrame
    rows: pd.DataFrame

    def plot(self) -> "Figure":
        """Draw overlap and balance."""
        from robust2.plots.diagnostics import overlap_and_balance

        return overlap_and_balance(self.rows, self.balance)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold, with None in place of NaN."""
        return super().to_dict() | {
            "treatment": str(self.treatment),
            "control": str(self.arms[0]),
            "treated": str(self.arms[1]),
            "target": self.target,
            "conditional": self.conditional,
            "contrast": self.contrast,
            "means": self.means["estimate"].to_dict(),
            "p_value": plain_value(self.p_value),
        }

    def _title(self) -> str:
        return f"Effect of {self.treatment} on {self.outcome} by {ESTIMATORS[self.method].title}"

    def _lines(self) -> dict[str, str]:
        control, treated = self.arms
        who = _TARGETS[self.target]
        if self.conditional:
            who += " in this sample"
        what, link = _CONTRASTS[self.contrast]
        lines = {"Contrast": f"{what} under {treated} {link} {what} under {control}, for {who}"}
        lines |= super()._lines()
        if self.inference != "none":
            lines["p-value"] = f"{self.p_value:.2g}" if self.p_value >= 0.001 else "below 0.001"
        means = map(self._rounded, self.means["estimate"])
        lines["Means"] = "{} under control, {} under treatment".format(*means)
        ranges = "propensity {:.2f} to {:.2f} in controls, {:.2f} to {:.2f} in the treated"
        lines["Overlap"] = ranges.format(*self.overlap[["least", "greatest"]].to_numpy().flat)
        if len(self.balance):
            worst = "largest difference {:.2f} SDs before weighting, {:.2f} after"
            lines["Balance"] = worst.format(*self.balance.abs().max())
        assumed = ["no unmeasured confounder", "covariates that precede treatment"]
        if ESTIMATORS[self.method].outcome.constant:
            assumed = ["no confounding at all"]
        assumed += ["overlap", "no interference"]
        if self.n_missing:
            assumed.append("outcomes missing at random")
        return lines | {"Assumes": ", ".join(assumed)}


@verb
def effect(
    data: pd.DataFrame,
    outcome: Hashable,
    treatment: Hashable,
    target: str = "all",
    *,
    versus: Any = None,
    auxiliary: Hashable | Iterable[Hashable] | None = None,
    method: str = DEFAULT_METHOD,
    contrast: str = "difference",
    inference: str | None = None,
    conditional: bool = False,
    **options: Any,
) -> Effect:
    """Estimate the average effect of a treatment, in a trial or an observational study.

    Each arm's outcome is taken as missing in the other arm. The covariates must hold every
    confounder, and nothing that the treatment could have changed.

    Args:
        outcome: Numbers, booleans or two labels. It may have missing values.
        treatment: A column of two values.
        target: Whose average: that of "all", or of the "treated".
        versus: The control arm's value. It is needed unless a label such as "placebo", numbers or
            a declared order tell it.
        auxiliary: Columns measured after the treatment, such as earlier visits. They help to
            impute missing outcomes, and are never adjusted for.
        method: Any of `estimate`'s; by default trees with slopes, which are fitted to both arms
            at once. The others fit each alone. "complete_case" gives the unadjusted difference.
        contrast: "difference", "ratio" or, for a binary outcome, "odds_ratio". A ratio's interval
            is made on the log scale.
        inference: "posterior" adds the sampling variance of the doubly robust estimate to its
            variance over posterior draws, with no refitting. It is the default for trees with
            slopes, and for other trees without clusters. Otherwise that is "bootstrap". "fpbb"
            and "none" are as in `estimate`.
        conditional: Make the interval for the effect on people with this sample's covariates, and
            not on the population from which they came.
        options: The other keywords are those of `estimate`. If the data have other columns,
            `covariates` is needed: a list, [] or "all". Formulas leave the treatment out.
            `fpc` takes out only the error of having sampled people, not that of seeing one arm.

    Returns:
        An `Effect`, with the estimate, its interval and `p_value`, overlap, balance and a `plot`.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=500, seed=1)
    >>> data["z"] = data.index % 2
    >>> data["y"] += 3 * data["z"]
    >>> low, high = robust2.effect(data, "y", "z", covariates=["x1", "x2"]).interval
    >>> low < 3 < high
    True
    """
    settings = read_settings("effect", **options)
    check_choice("contrast", contrast, estimands.CONTRASTS)
    sample = Sample(Table(data, outcome, settings, treatment, auxiliary=auxiliary))
    if contrast == "odds_ratio" and sample.outcome.codes is None:
        raise InputError(f"An odds ratio needs a binary outcome, which {outcome!r} is not.")
    trial = Trial(sample, make_recipe(sample, method), inference, target, versus, conditional)
    (inferred,) = trial.infer(estimands.effect(sample, trial.treated, contrast))
    return Effect.of(
        sample,
        trial.cases[0],
        inferred,
        treatment=trial.treatment,
        arms=trial.labels,
        target=target,
        conditional=bool(conditional),
        contrast=contrast,
        means=inferred.frame(settings.level).drop("effect"),
        **trial.tables,
    )
