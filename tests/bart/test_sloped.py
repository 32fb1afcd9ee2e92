"""The sampler of trees with slopes, against its prior and against sums over every model."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from robust2.bart.problems import make_problem
from robust2.bart.sampling import Plan
from robust2.bart.sloped.chains import MOST_SCALE
from robust2.bart.sloped.sampling import Forests, run_sloped

SCALES = np.array([0.3, 0.1])
KEPT = stats.halfcauchy.cdf(MOST_SCALE)  # the share of the prior below its cut
SIDE = np.arange(12) % 2 * 1.0
BASIS = np.array([np.ones(12), np.linspace(-2, 3, 12)])


def chain(y, weights, link="identity", forests=slice(None), trees=1, draws=20_000):
    problem = make_problem(SIDE[:, None], y, weights, link, 1)
    chosen = Forests(BASIS[forests], np.full(2, trees)[forests], SCALES[forests])
    plan = Plan(1, 100, 5 * draws, draws)
    return problem, run_sloped(problem, chosen, plan, np.random.default_rng(1))


def assert_mean(draws, expected):
    """Within four Monte Carlo errors, which are found from batches."""
    batches = draws.reshape(50, -1).mean(axis=1)
    assert batches.mean() == pytest.approx(expected, abs=4 * stats.sem(batches))


def test_without_data_a_forest_is_its_column_times_a_cauchy_scale_times_a_normal():
    _, run = chain(np.linspace(-0.5, 0.5, 12), np.full(12, 1e-12), forests=slice(1, 2), trees=5)
    sizes = np.abs(run.draws[:, -1]) / (BASIS[1, -1] * SCALES[1])
    rng = np.random.default_rng(2)
    prior = stats.halfcauchy.ppf(KEPT * rng.random(10**6)) * np.abs(rng.normal(size=10**6))
    for share in (0.1, 0.5, 0.9):
        assert_mean(sizes < np.quantile(prior, share), share)


def test_the_posterior_equals_a_sum_over_every_pair_of_trees_and_scales():
    y = np.random.default_rng(3).normal(0, 0.4, 12) + BASIS[1] * (0.3 + SIDE)
    weights = np.array([1, 2, 0.5, 1, 1, 3, 1, 1, 1, 1, 0, 0])
    problem, run = chain(y, weights)
    seen, target = weights > 0, problem.target

    # A tree is a single leaf, or splits the two sides, which cannot be split further.
    same, odds = SIDE[:, None] == SIDE, problem.prior.split_odds[0]
    shares = KEPT * (np.arange(40) + 0.5) / 40
    variances = np.geomspace(1e-4, 1, 60)
    prior = stats.invgamma.pdf(variances, 1.5, scale=problem.prior.sigma_scale / 2) * variances
    prior *= variances ** ((seen.sum() - weights.sum()) / 2)  # a weight counts as so many rows
    total, first, second = 0.0, 0.0, 0.0
    for splits, scales in product(
        product((0, 1), repeat=2), product(stats.halfcauchy.ppf(shares), repeat=2)
    ):
        kernel = sum(
            (scale * typical) ** 2 * np.outer(column, column) * (same if split else 1)
            for split, scale, typical, column in zip(splits, scales, SCALES, BASIS, strict=True)
        )
        joint = kernel[seen][:, seen] + variances[:, None, None] * np.diag(1 / weights[seen])
        inverse, cross = np.linalg.inv(joint), kernel[-1, seen]
        mass = odds ** sum(splits) * prior / np.sqrt(np.linalg.det(joint))
        mass *= np.exp(-inverse @ target @ target / 2)
        mean = inverse @ target @ cross
        total, first = total + mass.sum(), first + mass @ mean
        second += mass @ (mean**2 + kernel[-1, -1] - inverse @ cross @ cross)

    draws = (run.draws[:, -1] - problem.centre) / problem.scale  # at a row that is only predicted
    assert_mean(draws, first / total)
    assert_mean((draws - first / total) ** 2, second / total - (first / total) ** 2)
    assert run.mean[-1] == pytest.approx(run.draws[:, -1].mean())
