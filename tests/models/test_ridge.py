import numpy as np
import pytest
import statsmodels.api as sm

from robust2.models.ridge import fit_ridge


def test_with_clear_effects_it_is_weighted_least_squares():
    rng = np.random.default_rng(1)
    x, counts = rng.normal(size=(400, 3)), rng.integers(0, 4, 400)
    y = 5 + x @ [3, -2, 4] + rng.normal(size=400)
    fitted = fit_ridge(x, y, 1.0 * counts, rng.normal(size=(4000, 3)))
    reference = sm.OLS(y.repeat(counts), sm.add_constant(x.repeat(counts, axis=0))).fit()
    np.testing.assert_allclose(fitted.mean, reference.predict(sm.add_constant(x)), atol=0.01)
    centred = x - np.average(x, axis=0, weights=counts)
    errors = np.sqrt(np.diag(centred @ reference.cov_params()[1:, 1:] @ centred.T))
    np.testing.assert_allclose(fitted.draws.std(axis=0), errors, rtol=4 / np.sqrt(2 * 4000))


@pytest.mark.parametrize("columns", [40, 150])
def test_idle_columns_fade_more_than_under_the_best_single_penalty(columns):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(600, columns))
    mean, seen = 2 * x[:, 0] - x[:, 1], np.arange(600) < 100
    y = mean + rng.normal(size=600)
    own = fit_ridge(x, y, 1.0 * seen, np.empty((0, columns))).mean
    products, moments = x[seen].T @ x[seen], x[seen].T @ y[seen]
    plain = [
        x @ np.linalg.solve(products + p * np.eye(columns), moments) for p in 2.0 ** np.arange(10)
    ]
    assert np.std(own - mean) < min(np.std(fit - mean) for fit in plain)


def test_an_exact_fit_with_repeated_columns_is_found():
    x = np.random.default_rng(3).normal(size=(50, 2))
    fitted = fit_ridge(np.hstack([x, x]), x @ [1, 2], np.ones(50), np.ones((1, 4)))
    np.testing.assert_allclose([fitted.mean, *fitted.draws], [x @ [1, 2]] * 2, atol=1e-3)
