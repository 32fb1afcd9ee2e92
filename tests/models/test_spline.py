import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize_scalar

import robust2


def slow_spline(z, x, y, degree, knots):
    """A mixed model's predictions, with REML written on the full covariance matrix."""
    seen = ~np.isnan(y)
    points = np.linspace(z[seen].min(), z[seen].max(), knots + 2)[1:-1]
    fixed = np.column_stack([np.vander(z, degree + 1), x])
    random = np.maximum(z[:, None] - points, 0) ** degree
    f, s = fixed[seen], random[seen]

    def solve(log_ratio):
        inverse = np.linalg.inv(np.eye(len(f)) + np.exp(log_ratio) * s @ s.T)
        beta = np.linalg.solve(f.T @ inverse @ f, f.T @ inverse @ y[seen])
        left = y[seen] - f @ beta
        deviance = np.linalg.slogdet(f.T @ inverse @ f)[1] - np.linalg.slogdet(inverse)[1]
        deviance += (len(f) - f.shape[1]) * np.log(left @ inverse @ left)
        return deviance, fixed @ beta + np.exp(log_ratio) * random @ s.T @ inverse @ left

    start = min(range(-15, 24), key=lambda log_ratio: solve(log_ratio)[0])
    return solve(minimize_scalar(lambda v: solve(v)[0], bounds=(start - 1, start + 1)).x)[1]


@pytest.mark.parametrize(("degree", "knots"), [(1, 5), (2, 10), (3, 20)])
def test_other_degrees_and_knots_match_a_slow_mixed_model(reference, degree, knots):
    data = reference("quadratic").head(400)
    z = smf.logit("r ~ x1 * x2", data.assign(r=1 * data["y"].notna())).fit(disp=0).predict()
    y = data["y"].to_numpy()
    mean = slow_spline(z, data[["x1", "x2"]], y, degree, knots)
    result = robust2.estimate(
        data, "y", None, "pspp", "x1 * x2", inference="none", degree=degree, knots=knots
    )
    assert result.estimate == pytest.approx(np.where(np.isnan(y), mean, y).mean(), abs=1e-4)


def test_a_constant_propensity_leaves_the_linear_model(linear):
    table = robust2.compare(linear, "y", ["mlr", "pspp"], propensity="1", inference="none")
    assert table.loc["pspp", "estimate"] == pytest.approx(table.loc["mlr", "estimate"])
