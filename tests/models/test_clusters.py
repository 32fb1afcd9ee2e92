import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import robust2
from robust2.models.clusters import draw_intercepts

CLUSTERS, SIZE = 150, 12
GROUP = np.arange(CLUSTERS).repeat(SIZE)


def correlation(y):
    """The intraclass correlation, by analysis of variance."""
    table = np.reshape(np.asarray(y, float), (CLUSTERS, SIZE))
    within = table.var(axis=1, ddof=1).mean()
    between = table.mean(axis=1).var(ddof=1) - within / SIZE
    return between / (between + within)


def test_the_posterior_agrees_with_a_mixed_model():
    rng = np.random.default_rng(1)
    group = np.sort(rng.integers(80, size=600))
    y = 3 + 1.5 * rng.normal(size=80)[group] + 2 * rng.normal(size=600)
    fit = smf.mixedlm("y ~ 1", pd.DataFrame({"y": y}), groups=group).fit()
    draws = [draw_intercepts(y, np.ones(600), group, 81, rng) for _ in range(2000)]
    values = np.array([draw.values for draw in draws])
    predicted = [fit.params.iloc[0] + effect.iloc[0] for effect in fit.random_effects.values()]
    np.testing.assert_allclose(values.mean(axis=0)[np.unique(group)], predicted, atol=0.12)
    assert np.mean([draw.sigma**2 for draw in draws]) == pytest.approx(fit.scale, rel=0.03)
    assert values[:, 80].var() == pytest.approx(fit.cov_re.iloc[0, 0], rel=0.15)  # it has no row


@pytest.mark.parametrize("method", ["mlr", "bartps"])
@pytest.mark.parametrize("kind", ["normal", "whole", "binary", "two_part", "independent"])
def test_imputing_keeps_the_intraclass_correlation(kind, method):
    rng = np.random.default_rng(2)
    x, effects = rng.normal(size=len(GROUP)), rng.normal(0, 1.4, CLUSTERS)[GROUP]
    y = 0.7 * x + effects * (kind != "independent") + rng.normal(size=len(x))
    y = {"whole": y.round(), "binary": 1.0 * (y > 0), "two_part": y.clip(0)}.get(kind, y)
    missing = (rng.random(len(x)) < expit(0.6 * x - 0.5)) | (GROUP < 5)
    data = pd.DataFrame({"x": x, "school": GROUP, "y": np.where(missing, np.nan, y)})
    options = {"method": method, "trees": 50, "draws": 100, "two_part": kind == "two_part"}

    def found(**more):
        imputed = robust2.impute(data, "y", 10, cluster="school", **options, **more)
        return np.array([correlation(frame["y"]) for frame in imputed])

    # Over 80 data sets the difference has a standard deviation of 0.014.
    assert found().mean() == pytest.approx(correlation(y), abs=4 * 0.014)
    if kind != "independent":
        assert found(cluster_effects=False).mean() < 0.6 * correlation(y)
