import numba
import numpy as np
import pytest
from scipy import special as exact
from scipy import stats

from robust2.bart import special, streams


def apply(function, values):
    return np.array([function(value) for value in values])


def test_log_and_exp():
    x = np.linspace(-690, 690, 5001)
    np.testing.assert_allclose(apply(special.exp, x), np.exp(x), rtol=1e-9)
    np.testing.assert_allclose(apply(special.log, np.exp(x)), x, atol=1e-9)


def test_normal_cdf_is_accurate_far_into_the_tail():
    x = np.linspace(-30, 9, 5001)
    np.testing.assert_allclose(apply(special.normal_cdf, x), exact.ndtr(x), rtol=1e-8)


def test_normal_quantile():
    p = np.concatenate([np.logspace(-250, -1, 2000), np.linspace(0.01, 1 - 1e-9, 2000)])
    np.testing.assert_allclose(apply(special.normal_quantile, p), exact.ndtri(p), atol=1e-7)


def test_quantiles_in_bulk():
    p = np.linspace(1e-9, 1 - 1e-9, 2001)
    values = p.copy()
    special.to_normal_quantiles(values)
    np.testing.assert_allclose(values, exact.ndtri(p), atol=1e-7)


def test_rough_log_ratio_keeps_within_its_stated_error():
    # The error repeats with every doubling, so one octave of each number holds the worst case.
    octave = np.linspace(1, 2, 101)
    errors = [
        special.rough_log_ratio(top * scale, bottom) - np.log(top * scale / bottom)
        for top in octave
        for bottom in octave
        for scale in (2.0**-60, 1.0, 2.0**60)
    ]
    assert 0.9 * special.ROUGH_ERROR < np.max(np.abs(errors)) < special.ROUGH_ERROR


@pytest.mark.parametrize(
    ("fill", "law"), [(streams.fill_uniform, "uniform"), (streams.fill_normal, "norm")]
)
def test_streams_follow_their_law_and_move_on(fill, law):
    counter, first, second = np.array([7], np.uint64), np.empty(50_000), np.empty(50_000)
    draw = numba.njit(lambda counter, out: fill(counter, out, len(out)))
    draw(counter, first)
    draw(counter, second)
    assert stats.kstest(first, law).pvalue > 0.001
    for a, b in [(first, second), (first[1:], first[:-1])]:
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(len(a))
