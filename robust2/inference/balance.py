"""Whether two arms are alike enough to compare."""

import numpy as np
import pandas as pd

from robust2.common.errors import warn
from robust2.fitting.estimators import Job
from robust2.fitting.overlap import SCARCE, TOLERATED
from robust2.inference.arms import Arms

_BEYOND_CHANCE = 4  # standard errors between the arms, in some covariate
_TOLERATED_BEYOND = 0.25  # a flexible propensity parts the arms a little even where they overlap


def overlap_table(arms: Arms, job: Job) -> pd.DataFrame:
    rows, chance = [], arms.chance(job)
    for arm, fits in enumerate(arms.fits):
        own, weights = chance[(arms.treated == arm) & (fits.weights > 0)], arms.balancing(arm, job)
        counts = len(own), np.sum(fits.observed & (fits.weights > 0)), 1 / (weights @ weights)
        rows.append([*counts, own.min(), np.median(own), own.max()])
    columns = ["rows", "observed", "effective size", "least", "median", "greatest"]
    return pd.DataFrame(rows, ["control", "treated"], columns)


def balance_table(arms: Arms, job: Job) -> pd.DataFrame:
    """The treated mean less the control's, in the arms' pooled standard deviations."""
    sample, labels, rows = arms.question.sample, [], []
    plain = [arms.assignment.weights * (arms.treated == arm) for arm in (0, 1)]
    plain = [weights / weights.sum() for weights in plain]
    contrasts = np.array([plain[1] - plain[0], arms.balancing(1, job) - arms.balancing(0, job)])
    for name in dict.fromkeys([*job.matrix.covariates, *sample.covariate_names]):
        covariate = sample.covariate(name)
        for label, values in zip(covariate.labels(), covariate.columns(), strict=True):
            if np.ptp(1.0 * values[arms.assignment.weights > 0]):
                spread = np.sqrt(np.mean([w @ (values - w @ values) ** 2 for w in plain]))
                labels.append(label)
                rows.append(contrasts @ values / max(spread, 1e-3 * values.std()))
    table = pd.DataFrame(rows, pd.Index(labels, name="covariate"), ["before", "after"], float)
    return table.sort_values("before", key=abs, ascending=False)


def check_arms(arms: Arms, job: Job, balance: pd.DataFrame) -> list[str]:
    """Warn if much of the target has few like it in the other arm.

    BART's propensity is shrunk away from 0 and 1, so lying past that arm's range counts too, unless
    the arms differ by no more than chance.
    """
    chance, weights = arms.chance(job), arms.assignment.weights
    if balance.empty or not np.ptp(chance):
        return []
    sizes = [weights @ (arms.treated == arm) for arm in (0, 1)]
    differ = balance["before"].abs().max() > _BEYOND_CHANCE * np.sqrt(1 / sizes[0] + 1 / sizes[1])
    scarce, beyond = np.zeros((2, len(chance)), bool)
    for arm, own in enumerate([1 - chance, chance]):
        others, least = arms.treated != arm, own[(arms.treated == arm) & (weights > 0)].min()
        scarce |= others & (own < SCARCE)
        beyond |= others & (own < least) & differ
    few, share = np.average([scarce, scarce | beyond], axis=1, weights=weights * arms.members)
    if few <= TOLERATED and share <= _TOLERATED_BEYOND:
        return []
    return [
        warn(
            f"Poor overlap: {share:.0%} of the target have few or none like them in the other arm, "
            f"so their effects are extrapolated. The arms differ most in {balance.index[0]!r}. "
            "Keep to the rows in which both arms occur."
        )
    ]
