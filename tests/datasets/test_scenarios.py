import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from robust2 import datasets

RESPONSE = np.array([0.15, 0.75, 0.75, -2]) / 3
COEFFICIENTS = {
    "linear": (RESPONSE, [10.8125, 0.75, 0.75, -2]),
    "quadratic": (RESPONSE, [11.875, 0.75, 0.75, -2]),
    "kang_schafer": ([0, -1, 0.5, -0.25, -0.1], [210, 27.4, 13.7, 13.7, 13.7]),
}


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_the_truth_and_the_right_models(name):
    scenario, data = datasets.SCENARIOS[name], datasets.simulate(name, 200_000, truth=True)
    assert abs(data["y_complete"].mean() - scenario.truth) < 4 * data["y_complete"].sem()
    data["r"] = 1 * data["y"].notna()
    response = smf.logit(f"r ~ {scenario.right_propensity}", data).fit(disp=0)
    outcome = smf.ols(f"y ~ {scenario.right_mean}", data).fit()
    for fit, expected in zip((response, outcome), COEFFICIENTS[name], strict=True):
        assert np.all(np.abs(fit.params - expected) < 4 * fit.bse)


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_columns_are_distributed_as_in_the_reference_data(reference, name):
    ours, theirs = datasets.simulate(name, 20_000), reference(name)
    assert list(ours) == list(theirs)
    for column in ours:
        assert stats.ks_2samp(ours[column].dropna(), theirs[column].dropna()).pvalue > 1e-4
