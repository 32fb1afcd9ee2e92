import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robust2
from robust2.models.kernels import fit_lengths, make_kernel
from robust2.models.ridge import fit_ridge
from robust2.models.warps import fit_warp

POINT = {"methods": ["bartps", "smooth_bart"], "inference": "none"}


def test_the_warp_takes_scipys_power_to_the_nearest_step():
    x = np.random.default_rng(1).lognormal(0, [0.1, 0.5, 1], (500, 3))
    exact = [stats.yeojohnson_normmax((c - np.median(c)) / c.std()) for c in x.T]
    np.testing.assert_allclose(fit_warp(x).power, exact, atol=0.13)


def test_features_reproduce_the_kernel():
    x, lengths = np.random.default_rng(1).normal(size=(300, 2)), np.array([1.5, 4.0])
    features = make_kernel(x, lengths)(x)
    exact = np.exp(-(((x[:, None] - x) / lengths) ** 2).sum(axis=2) / 2)
    np.testing.assert_allclose(features @ features.T, exact, atol=1e-6)


def test_a_column_that_does_not_matter_gets_a_long_length():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(200, 2))
    lengths = fit_lengths(x, np.sin(2 * x[:, 0]) + rng.normal(0, 0.2, 200), np.ones(200))
    assert lengths[1] > 10 * lengths[0]


def test_left_out_residuals_equal_refitting_without_the_row():
    rng = np.random.default_rng(1)
    x, weights, train = rng.normal(size=(30, 4)), rng.uniform(0.5, 3, 30), np.ones(30, bool)
    y = x[:, 0] + rng.normal(size=30)
    fit = fit_ridge([x[:, :2], x[:, 2:]], y, weights, train)
    design, slow = np.column_stack([np.ones(30), fit.design]), []
    for row in range(30):
        others = design.T * weights * (np.arange(30) != row)
        solved = np.linalg.solve(others @ design + np.diag([0, 1, 1, 1, 1]), others @ y)
        slow.append(y[row] - design[row] @ solved)
    np.testing.assert_allclose(fit.left_out_residuals(y, weights, train), slow)


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
def test_it_follows_a_trend_where_trees_stay_flat():
    rng = np.random.default_rng(1)
    x = rng.normal(size=1000)
    y = 3 * x + x**2 + rng.normal(0, 0.3, 1000)
    table = robust2.compare(pd.DataFrame({"x": x, "y": np.where(x < 1, y, np.nan)}), "y", **POINT)
    error = (table["estimate"] - y.mean()).abs()
    assert error["smooth_bart"] < error["bartps"] / 3


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
def test_one_outlier_at_the_edge_does_not_send_the_surface_far_past_it():
    from benchmarks import problems

    data = problems.draw("outliers", 5_000_080)[0]
    estimates = robust2.compare(data, "y", seed=80, **POINT)["estimate"]
    assert abs(estimates["smooth_bart"] - estimates["bartps"]) < 0.25  # unguarded, they differ by 2
