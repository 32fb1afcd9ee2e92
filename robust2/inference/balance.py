"""Whether two groups are alike enough to compare: two arms, or respondents and everyone."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import Note, warn
from robust2.fitting.arms import Arms
from robust2.fitting.overlap import SCARCE, TOLERATED
from robust2.inputs.samples import Sample

_BEYOND_CHANCE = 4  # standard errors between the arms, in some covariate
_TOLERATED_BEYOND = 0.25  # a flexible propensity parts the arms a little even where they overlap
_LEAST_SPREAD = 1e-3  # of the whole sample's, for a covariate that is constant within each group


def balance_table(
    sample: Sample, modelled: Iterable[Hashable], contrasts: Floats, groups: list[Floats]
) -> pd.DataFrame:
    """Two `contrasts` of the rows, in the pooled standard deviations of weighted `groups`.

    It is for every covariate, whether or not it was `modelled` by the propensity.
    """
    rows = []
    labels = []
    shares = [weights / weights.sum() for weights in groups]
    for name in dict.fromkeys([*modelled, *sample.covariate_names]):
        for label, values in sample.covariate(name).columns():
            if np.ptp(1.0 * values[sample.design.weights > 0]):
                spread = np.sqrt(np.mean([w @ (values - w @ values) ** 2 for w in shares]))
                labels.append(label)
                rows.append(contrasts @ values / max(spread, _LEAST_SPREAD * values.std()))
    table = pd.DataFrame(rows, pd.Index(labels, name="covariate"), ["before", "after"], float)
    return table.sort_values("before", key=abs, ascending=False)


def compare_arms(arms: Arms) -> dict[str, pd.DataFrame]:
    """The tables of overlap, balance and rows."""
    sample = arms.comparison.sample
    model = arms.comparison.balance_propensity
    chance = arms.chance(model)
    overlap = []
    plain = [arms.weights * (arms.treated == arm) for arm in (0, 1)]
    plain = [weights / weights.sum() for weights in plain]
    balanced = [arms.weights * arms.ipw_weights(arm, model) / arms.weights.sum() for arm in (0, 1)]
    for fits, members, weights in zip(arms.chains[0], plain, balanced, strict=True):
        chances = chance[members > 0]
        counts = len(chances), np.sum(fits.observed & (members > 0)), 1 / (weights @ weights)
        overlap.append([*counts, chances.min(), np.median(chances), chances.max()])
    columns = ["rows", "observed", "effective size", "least", "median", "greatest"]
    contrasts = np.array([plain[1] - plain[0], balanced[1] - balanced[0]])
    rows = {"treated": arms.treated, "weight": arms.weights, "propensity": chance}
    return {
        "overlap": pd.DataFrame(overlap, ["control", "treated"], columns),
        "balance": balance_table(sample, model.matrix.covariates, contrasts, plain),
        "rows": pd.DataFrame(rows, sample.table.frame.index),
    }


def check_arms(arms: Arms, balance: pd.DataFrame) -> list[Note]:
    """Warn if much of the target has few like it in the other arm.

    BART's propensity is shrunk away from 0 and 1, so lying past that arm's range counts too, unless
    the arms differ by no more than chance.
    """
    chance = arms.chance(arms.comparison.balance_propensity)
    weights = arms.weights
    if balance.empty or not np.ptp(chance):
        return []
    sizes = [weights @ (arms.treated == arm) for arm in (0, 1)]
    differ = balance["before"].abs().max() > _BEYOND_CHANCE * np.sqrt(1 / sizes[0] + 1 / sizes[1])
    scarce, beyond = np.zeros((2, len(chance)), bool)
    for arm, chance_of_arm in enumerate([1 - chance, chance]):
        others = arms.treated != arm
        least = chance_of_arm[(arms.treated == arm) & (weights > 0)].min()
        scarce |= others & (chance_of_arm < SCARCE)
        beyond |= others & (chance_of_arm < least) & differ
    few, share = np.average([scarce, scarce | beyond], axis=1, weights=weights * arms.in_target)
    if few <= TOLERATED and share <= _TOLERATED_BEYOND:
        return []
    text = (
        f"Poor overlap: {share:.0%} of the target have few or none like them in the other arm, so "
        f"their effects are extrapolated. The arms differ most in {balance.index[0]!r}. Keep to "
        "the rows in which both arms occur."
    )
    return [warn(Note("poor_overlap", text))]
