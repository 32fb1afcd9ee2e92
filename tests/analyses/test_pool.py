import numpy as np
import pytest
from scipy import stats

from robust2 import InputError, pool

ESTIMATES, VARIANCES = [10.2, 9.7, 10.5, 10.1, 9.9], [0.25, 0.31, 0.22, 0.28, 0.26]


@pytest.mark.parametrize(
    ("df_complete", "df", "fmi"),
    [
        (None, 46.00378072, 0.3236503175),
        (np.inf, 46.00378072, 0.3236503175),
        (39, 16.68915195, 0.3664978565),
    ],
)
def test_matches_mice(df_complete, df, fmi):
    """The figures are from pool.scalar in mice 3.15.0."""
    pooled = pool(ESTIMATES, VARIANCES, df_complete)
    found = (
        pooled.estimate,
        pooled.within,
        pooled.between,
        pooled.std_error**2,
        pooled.df,
        pooled.fmi,
    )
    assert found == pytest.approx((10.08, 0.264, 0.092, 0.3744, df, fmi), abs=1e-8)
    assert pooled.interval == pytest.approx(stats.t.interval(0.95, df, 10.08, 0.3744**0.5))


@pytest.mark.parametrize("df_complete", [None, 20])
@pytest.mark.parametrize(
    ("estimates", "variance", "error"),
    [([0.1] * 3, 4.0, 2.0), ([0.1] * 3, 0.0, 0.0), ([1, 2, 3], 0.0, (4 / 3) ** 0.5)],
)
def test_the_answer_is_finite_at_the_edges(estimates, variance, error, df_complete):
    pooled = pool(estimates, [variance] * 3, df_complete)
    assert pooled.std_error == pytest.approx(error)
    assert np.isfinite([pooled.df, pooled.fmi, *pooled.interval]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3,), "fitted models"),
        (([1], [1]), "at least two"),
        (([1, 2], [1]), "one variance for each"),
        (([1, np.nan], [1, 1]), "finite"),
        (([1, 2], [1, -1]), "not negative"),
        (([1, 2], [1, 1], 0), "df_complete"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        pool(*arguments)
