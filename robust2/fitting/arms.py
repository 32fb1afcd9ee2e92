"""An effect as two missing-data problems: each arm's outcome is missing in the other arm.

Arm 0 is the control. The target is everyone, or the treated. With m an arm's predictions and Z the
chance of being observed in it, the doubly robust mean under that arm is

    the target's mean of m  +  the mean of y - m among the arm's respondents, weighted by 1 / Z.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robust2.common.arrays import Bools, Floats
from robust2.common.parallel import run_all
from robust2.common.settings import Settings
from robust2.fitting.estimators import (
    REGRESSION,
    TREES,
    Job,
    Recipe,
    checking_propensity,
    count_tree_fits,
)
from robust2.fitting.fits import Fits, Part
from robust2.fitting.preparation import check_feasible
from robust2.fitting.weightings import Stream
from robust2.inputs.samples import Sample
from robust2.models.tasks import Fitted

CHAINS = 4  # one chain keeps to one way of extrapolating; several show how the ways differ
DRAWS_PER_CHAIN = 25
_TINY = 1e-12  # keeps a chance of treatment from 0 and 1


@dataclass(frozen=True)
class Comparison:
    """Which two arms are compared, for whom, and by which models."""

    sample: Sample
    assignment: Sample  # whose outcome is observed where the row is treated
    treated: Bools
    target: str
    outcome: Job
    balance_propensity: Job  # by which overlap and balance are checked
    propensity: Job  # the estimator's own, or else that one
    known_share: Floats  # by row: how much of its covariates' sampling error is not there


class Arms(Fits):
    """Its own propensity is the chance of treatment. An arm's is that of being observed there.

    `chains` holds a pair of fits for each chain, with the control arm first.
    """

    def __init__(
        self, comparison: Comparison, pair: Sequence[Fits], settings: Settings, **weighting: Any
    ) -> None:
        super().__init__(comparison.assignment, settings, **weighting)
        self.comparison = comparison
        self.chains = [pair]
        self.treated = comparison.treated[self.rows]
        self.in_target = (self.treated | (comparison.target == "all")).astype(np.float64)
        if comparison.outcome.model.joint and self.has_respondents:
            self.fit_together(pair)

    @property
    def draws(self) -> range:
        return range(len(self.chains) * self.chains[0][0].keep)

    @property
    def has_respondents(self) -> bool:
        return all(fits.has_respondents for fits in self.chains[0])

    @property
    def draws_are_off_centre(self) -> bool:
        """Every draw is doubly robust, but only a joint fit's estimate is corrected as they are."""
        return not self.comparison.outcome.model.joint

    @property
    def variance_inflation(self) -> float:
        """Chains that disagree beyond chance have each found one fit of many.

        Rubin's rules count the variance between k of them 1 + 1/k times. So few show it only
        roughly, and its posterior mean is (k - 1) / (k - 3) times its estimate. The pooled draws
        already hold 1 - 1/k of it.
        """
        k = len(self.chains)
        if k == 1:
            return 1.0
        effects = np.array([np.diff(self._drawn(draw) @ self.weights) for draw in self.draws])
        effects = effects.reshape(k, -1)  # (chains, draws of each)
        by_chance = effects.var(axis=1, ddof=1).mean() / effects.shape[1]
        between = max(effects.mean(axis=1).var(ddof=1) - by_chance, 0)
        lacking = (1 + 1 / k) * (k - 1) / (k - 3) - (1 - 1 / k)
        return float(1 + lacking * between / (effects.var(ddof=1) or 1.0))

    def chance(self, job: Job | None = None) -> Floats:
        """Of treatment. Calibration gives no probability, so another model stands in for it."""
        job = job or self.comparison.propensity
        return self.propensity(self.comparison.balance_propensity if job.model.pools else job).mean

    def ipw_weights(self, arm: int, job: Job | None = None) -> Floats:
        """What multiplies the weights to make an arm, observed or not, stand for the target."""
        chance = self.chance(job).clip(_TINY, 1 - _TINY)
        factors = (self.treated == arm) / (chance if arm else 1 - chance)
        if self.comparison.target == "treated":
            factors *= chance
        return factors / self.mean(factors)

    def values(self, recipe: Recipe, draw: int | None = None, noise: bool = False) -> Floats:
        """(arms, rows): values whose weighted mean is the target's mean under that arm.

        At the posterior mean this follows the estimator's own rule. A draw is made doubly robust,
        and so is the mean of a fit to both arms.
        """
        if draw is None:
            by_chain = [
                [self._by_rule(recipe, arm, fits) for arm, fits in enumerate(pair)]
                for pair in self.chains
            ]
            totals = np.mean(by_chain, axis=0)
        else:
            totals = self._drawn(draw)
        # The target's mean is a ratio of two means, which this linearises.
        means = (totals @ self.weights / (self.in_target @ self.weights))[:, None]
        values = means + (totals - self.in_target * means) / self.mean(self.in_target)
        if not self.comparison.known_share.any():
            return values
        full = self.parent if isinstance(self.parent, Arms) else self
        known = full._known_part_at_mean if draw is None else full._known_part(draw)
        return values - known[:, self.rows]

    def noise_variance(self, recipe: Recipe) -> float:
        return 0.0  # the corrected values hold the residuals

    def parts(self, recipe: Recipe, draw: int | None) -> list[Part]:
        pair, place = self._locate(draw)
        job = self.comparison.outcome
        return [Part(f, f.outcome(job), place, self.ipw_weights(arm)) for arm, f in enumerate(pair)]

    def refit(self, address: tuple[int, int], multiples: Floats, keep: int = 0) -> "Arms":
        stream, number = address
        pair = [
            fits.refit((stream, 2 * number + arm), multiples)
            for arm, fits in enumerate(self.chains[0])
        ]
        return Arms(
            self.comparison, pair, self.settings, address=address, multiples=multiples, parent=self
        )

    def restarted(self, index: int) -> "Arms":
        pair = [fits.restarted(index) for fits in self.chains[0]]
        other = copy(self)
        other.chains = [pair]
        other.settings = pair[0].settings
        return other

    def fit_together(self, pair: Sequence[Fits]) -> None:
        """One fit to every row under each arm. A row has weight only under its own."""
        job = self.comparison.outcome
        n = len(self.rows)
        control, treated = (fits.outcome_task(replace(job, propensity=None)) for fits in pair)
        stacked = replace(  # 2n rows
            control,
            x=np.vstack([control.x, treated.x]),
            y=np.append(control.y, treated.y),
            weights=np.append(control.weights, treated.weights),
            score=np.tile(self.chance(), 2),
            arm=np.repeat([-0.5, 0.5], n),
        )
        fitted = pair[0].fit_outcome(job, stacked)
        pair[0].outcomes[job] = fitted.part(slice(n))
        pair[1].outcomes[job] = fitted.part(slice(n, None))

    def _locate(self, draw: int | None) -> tuple[Sequence[Fits], int | None]:
        """The chain that holds a draw, and the draw's place in it."""
        if draw is None:
            return self.chains[0], None
        chain, place = divmod(draw, self.chains[0][0].keep)
        return self.chains[chain], place

    def _share_propensity(self, arm: int, fits: Fits) -> None:
        """If no outcome is missing, the chance of treatment gives each arm's propensity."""
        job = self.comparison.propensity
        if not (self.comparison.sample.n_missing or job.model.pools or job in fits.propensities):
            fits.propensities[job] = Fitted(self.chance() if arm else 1 - self.chance())

    def _score(self, fits: Fits) -> Floats:
        """By row: how many respondents in an arm there are for each member of the target."""
        score = fits.score(self.comparison.propensity)
        return score if self.comparison.target == "all" else score / self.chance().clip(_TINY)

    def _by_rule(self, recipe: Recipe, arm: int, fits: Fits) -> Floats:
        """By row: what it adds to the target's total under one arm, at the posterior mean."""
        if recipe.outcome.model.joint:
            estimate = self.mean(self._doubly_robust(arm, fits, None)) / self.mean(self.in_target)
            least = 0 if self.settings.two_part else -np.inf  # the correction could overshoot
            low, high = fits.sample.outcome.codes or (least, np.inf)
            return self.in_target * np.clip(estimate, low, high)
        if recipe.propensity is not None:
            self._share_propensity(arm, fits)
        predicted = fits.outcome(self.comparison.outcome).mean
        if recipe.fills:
            return self.in_target * np.where(fits.observed, fits.y, predicted)
        augmented = recipe.rule(fits.y, fits.observed, predicted, self._score(fits))
        return self.in_target * predicted + augmented - predicted

    def _drawn(self, draw: int) -> Floats:
        pair, place = self._locate(draw)
        return np.array([self._doubly_robust(arm, fits, place) for arm, fits in enumerate(pair)])

    def _doubly_robust(self, arm: int, fits: Fits, place: int | None) -> Floats:
        """The same, by the formula at the top of this file."""
        self._share_propensity(arm, fits)
        predicted = fits.outcome(self.comparison.outcome).at(place)
        score = self._score(fits)
        inverse = np.divide(1, score, np.zeros(len(score)), where=fits.observed & (score > 0))
        residuals = np.where(fits.observed, fits.y - predicted, 0) * inverse / fits.mean(inverse)
        return self.in_target * predicted + self.mean(self.in_target) * residuals

    def _known_part(self, draw: int | None) -> Floats:
        """The part of the values that varies only because other people could have been sampled.

        No row shows both of its outcomes, so even a census keeps the rest of the error.
        """
        pair, place = self._locate(draw)
        predicted = np.array([fits.outcome(self.comparison.outcome).at(place) for fits in pair])
        predicted -= np.average(predicted, 1, self.in_target * self.weights, keepdims=True)
        part = self.comparison.known_share * self.in_target / self.mean(self.in_target) * predicted
        return part - np.average(part, 1, self.weights, keepdims=True)

    @cached_property
    def _known_part_at_mean(self) -> Floats:
        return self._known_part(None)


def fit_arms(
    sample: Sample,
    recipe: Recipe,
    treated: Bools,
    target: str,
    conditional: bool,
    chains: int,
    keep: int,
    refits: int,
) -> Arms:
    """The full data's fits. `conditional` takes the sample's covariates for the population's."""
    job = recipe.outcome
    design = sample.design
    settings = replace(sample.table.settings, cluster_effects=False)
    check_feasible(sample, [recipe], 2 * keep, 2 * count_tree_fits([recipe], chains + refits))
    if job.model.trees:  # the chains share the draws, and each also discards as many as it keeps
        draws = -(-settings.draws // chains)
        settings = replace(settings, burn=settings.burn + draws, draws=draws)
    # Sampling fractions act through `known_share`, and not through the design as for a mean.
    fractions = np.where(design.sizes > 1, design.fractions, 0.0)  # by stratum
    known_share = 1 - np.sqrt(1 - fractions)[design.stratum][design.cluster]
    design = replace(design, fractions=design.fractions - fractions)

    def observed_in(rows: Bools, values: Floats) -> Sample:
        view = copy(sample)
        view.outcome = replace(sample.outcome, values=np.where(rows, values, np.nan))
        view.design = design
        return view

    def start_chain(number: int) -> list[Fits]:
        views = [observed_in(treated == arm, sample.outcome.values) for arm in (0, 1)]
        return [Fits(views[a], settings, keep, (Stream.CHAIN, 2 * number + a)) for a in (0, 1)]

    def run_chain(index: int) -> list[Fits]:
        pair = start_chain(1 + index)
        if job.model.joint:
            full.fit_together(pair)
        for fits, first in zip(pair, full.chains[0], strict=True):
            fits.propensities = first.propensities
            fits.outcome(job)
        return pair

    for_balance = checking_propensity(sample, recipe, TREES if job.model.trees else REGRESSION)
    comparison = Comparison(
        sample=sample,
        assignment=observed_in(treated, np.zeros(len(sample))),
        treated=treated,
        target=target,
        outcome=job,
        balance_propensity=for_balance,
        propensity=recipe.propensity or for_balance,
        known_share=np.ones(len(sample)) if conditional else known_share,
    )
    full = Arms(comparison, start_chain(0), settings)
    full.values(recipe)  # now, so that other threads find the propensities
    full.chance(for_balance)
    if job.model.trees or keep:
        full.chains += run_all(run_chain, chains - 1, "Chains", settings)
    return full
