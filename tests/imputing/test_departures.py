"""Shifts of a binary column, against the known chance of each gap."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import robust2


def imputed_events(intercept, slope, imputations, labels=(0, 1), n=3000):
    rng = np.random.default_rng(4)
    x = rng.normal(size=n)
    events = pd.Series(np.take(labels, 1 * (rng.random(n) < expit(intercept + slope * x))))
    data = pd.DataFrame({"x": x, "b": events.mask(np.arange(n) < n // 3)})
    return robust2.impute(data, imputations=imputations, n_jobs=1, progress=False), x[: n // 3]


@pytest.mark.parametrize(
    ("intercept", "slope", "delta", "imputations"),
    [(-3, 0, 3, 2), (-3, 1, 3, 5), (3, 1, -3, 5), (0, 3, 1, 10)],
)
def test_a_shift_moves_each_gaps_log_odds(intercept, slope, delta, imputations):
    imputed, x = imputed_events(intercept, slope, imputations)
    shares = np.mean([frame["b"][: len(x)] for frame in imputed.shifted({"b": delta})], axis=0)
    errors = shares - expit(intercept + delta + slope * x)
    # 100 observed events, 100 imputed ones and two draws of the model give the log odds a variance
    # of 0.01 + 0.01 + 0.005. That is an error of 0.04 in a share near a half.
    assert abs(errors.mean()) < 3 * 0.04
    assert abs(np.mean(errors * x)) < 3 * 0.04


def test_a_shift_is_towards_the_event_and_never_by_the_alphabet():
    imputed, _ = imputed_events(0, 0, 2, ("Living", "Deceased"), 300)
    assert (imputed.shifted({"b": 20})[0]["b"][:100] == "Deceased").all()
    with pytest.raises(robust2.InputError, match="counts as the event"):
        imputed_events(0, 0, 2, ("tea", "coffee"), 300)[0].shifted({"b": 1})


def test_a_shift_of_no_imputed_row_is_refused():
    data = pd.DataFrame({"arm": ["a", "b"] * 20, "y": np.r_[[np.nan, 1] * 5, np.arange(30)]})
    with pytest.raises(robust2.InputError, match="No 'y' was imputed where arm == 'b'"):
        robust2.impute(data, imputations=2, shifts={"y": {"arm == 'b'": 1}})
