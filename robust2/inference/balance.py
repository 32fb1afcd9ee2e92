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
    sample: Sample, modelled: Iterable[Hashable], contrasts: Floats, groups: Iterable[Floats]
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
    columns = {"treated": arms.treated, "weight": arms.weights, "propensity": arms.chance(model)}
    rows = pd.DataFrame(columns, sample.table.frame.index)

    # (arms, rows): each row's share of its arm, as it is and once weighted to stand for the target.
    plain = arms.weights * np.array([~arms.treated, arms.treated])
    plain /= plain.sum(axis=1, keepdims=True)
    balanced = [arms.ipw_weights(arm, model) for arm in (0, 1)] * arms.weights / arms.weights.sum()

    counted = rows.assign(observed=sample.outcome.observed)[arms.weights > 0]
    overlap = counted.groupby("treated").agg(
        rows=("observed", "size"),
        observed=("observed", "sum"),
        least=("propensity", "min"),
        median=("propensity", "median"),
        greatest=("propensity", "max"),
    )
    overlap.index = ["control", "treated"]
    overlap.insert(2, "effective size", 1 / np.sum(balanced**2, axis=1))
    contrasts = np.dot([-1, 1], [plain, balanced])
    balance = balance_table(sample, model.matrix.covariates, contrasts, plain)
    return {"overlap": overlap, "balance": balance, "rows": rows}


def check_arms(arms: Arms, balance: pd.DataFrame) -> list[Note]:
    """Warn if much of the target has few like it in the other arm.

    BART's propensity is shrunk away from 0 and 1, so lying past that arm's range counts too, unless
    the arms differ by no more than chance.
    """
    chance = arms.chance(arms.comparison.balance_propensity)
    weights = arms.weights
    if balance.empty or not np.ptp(chance):
        return []
    treated = arms.treated
    by_chance = np.sqrt(np.sum(1 / np.bincount(treated, weights)))
    differ = balance["before"].abs().max() > _BEYOND_CHANCE * by_chance
    scarce = np.where(treated, 1 - chance, chance) < SCARCE
    above_controls = chance > chance[~treated & (weights > 0)].max()
    below_treated = chance < chance[treated & (weights > 0)].min()
    beyond = differ & np.where(treated, above_controls, below_treated)
    few, share = np.average([scarce, scarce | beyond], axis=1, weights=weights * arms.in_target)
    if few <= TOLERATED and share <= _TOLERATED_BEYOND:
        return []
    text = (
        f"Poor overlap: {share:.0%} of the target have few or none like them in the other arm, so "
        f"their effects are extrapolated. The arms differ most in {balance.index[0]!r}. Keep to "
        "the rows in which both arms occur."
    )
    return [warn(Note("poor_overlap", text))]
