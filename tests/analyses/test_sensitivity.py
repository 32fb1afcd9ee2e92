import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, logit

import robust2
from robust2.fitting.estimators import ESTIMATORS


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.extrapolates
def test_a_shift_moves_the_mean_by_the_missing_share(linear, quick, method):
    result = robust2.sensitivity(linear, "y", [-1, 0, 3], 11, method=method, **quick)
    plain = robust2.estimate(linear, "y", method=method, **quick)
    np.testing.assert_allclose(
        result.table.loc[0], [plain.estimate, plain.std_error, *plain.interval]
    )
    np.testing.assert_allclose(
        result.table["estimate"], plain.estimate + 0.554 * result.table.index
    )
    assert result.tipping_point == pytest.approx((11 - plain.estimate) / 0.554)


def test_the_interval_touches_the_value_at_its_tipping_point(linear):
    options = {"method": "mlr", "resamples": 30}
    result = robust2.sensitivity(linear, "y", value=5, **options)
    there = robust2.sensitivity(linear, "y", [result.interval_tipping_point], **options)
    assert there.table["low"].item() == pytest.approx(5, abs=1e-4)
    assert result.plot().get_ylabel() == "Mean of y"


def test_a_binary_outcome_shifts_in_log_odds(linear):
    data = linear.assign(y=(1.0 * (linear["y"] > 10)).where(linear["y"].notna()))
    log_odds = logit(smf.logit("y ~ x1 + x2", data).fit(disp=0).predict(data))
    result = robust2.sensitivity(data, "y", value=0.7, method="mlr", resamples=5)
    for delta, expected in [*result.table["estimate"].items(), (result.tipping_point, 0.7)]:
        assert data["y"].fillna(expit(log_odds + delta)).mean() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("deltas", [[-0.1, 0.03], [-9, 0.7, 4], [-60, 1, 500]])
def test_shifts_in_log_odds_are_the_same_together_as_alone(linear, deltas):
    data = linear.assign(y=(1.0 * (linear["y"] > 10)).where(linear["y"].notna()))
    options = {"method": "mlr", "resamples": 5}
    alone = [robust2.sensitivity(data, "y", [delta], **options).table.iloc[0] for delta in deltas]
    together = robust2.sensitivity(data, "y", deltas, **options).table
    np.testing.assert_allclose(together, alone, rtol=1e-9)


def test_a_value_out_of_reach_is_said_to_be(linear):
    result = robust2.sensitivity(linear, "y", [-1, 1], 20, method="mlr", resamples=5)
    assert result.tipping_point is None
    assert "reaches 20 at no delta in this range" in str(result)


def test_without_an_interval_nothing_is_said_of_one(linear):
    options = {"value": 11, "method": "mlr", "inference": "none"}
    assert "interval" not in str(robust2.sensitivity(linear, "y", **options))
    found = robust2.sensitivity(
        linear.assign(z=linear.index % 2), "y", treatment="z", covariates=[], **options
    )
    assert [text.get_text() for text in found.plot().get_legend().texts] == ["missing at random"]
