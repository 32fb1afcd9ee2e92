"""Covariates are imputed, where an indicator for the gaps leaves a known bias."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import robust2

OPTIONS = {"method": "mlr", "resamples": 100, "covariates": "all", "progress": False}
INDICATOR = OPTIONS | {"impute_covariates": False, "inference": "none"}


def draw(n, seed=0):
    """y's mean is 0. x decides who responds, and is itself missing completely at random."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    y, lost = 2 * x + rng.normal(size=n), rng.random(n) > expit(0.5 + 1.5 * x)
    full = pd.DataFrame(
        {"x": x, "y": pd.Series(y).mask(lost), "arm": rng.choice(["control", "drug"], n)}
    )
    return full, full.assign(x=full["x"].mask(rng.random(n) < 0.4))


def test_it_removes_the_bias_and_widens_the_interval():
    full, holes = draw(3000)
    result = robust2.estimate(holes, "y", **OPTIONS)
    assert abs(result.estimate) < 3 * result.std_error
    assert robust2.estimate(holes, "y", **INDICATOR).estimate > 4 * result.std_error
    assert 1 < result.std_error / robust2.estimate(full, "y", method="mlr").std_error < 1.6
    assert (len(result.replicates), result.seed) == (100, 1)
    assert "'x' were imputed 10 times" in result.notes[0]


@pytest.mark.extrapolates
def test_without_gaps_it_changes_nothing():
    full, _ = draw(200)
    plain = robust2.estimate(full, "y", **OPTIONS | {"impute_covariates": False})
    assert robust2.estimate(full, "y", **OPTIONS).interval == plain.interval


@pytest.mark.extrapolates
def test_the_other_verbs_agree_with_estimate():
    _, holes = draw(300)
    result = robust2.estimate(holes, "y", **OPTIONS)
    expected = pytest.approx([result.estimate, result.std_error, *result.interval])
    options = {name: value for name, value in OPTIONS.items() if name != "method"}
    assert robust2.compare(holes, "y", ["mlr"], **options).iloc[0].tolist() == expected
    shifted = robust2.sensitivity(holes, "y", value=1, **OPTIONS)
    assert shifted.table.loc[0].tolist() == expected
    assert shifted.tipping_point == pytest.approx((1 - result.estimate) / holes["y"].isna().mean())
    table = robust2.describe(holes, "y", above=6, **OPTIONS)
    assert abs(table.loc["mean", "estimate"] - result.estimate) < result.std_error / 2
    assert table["low"].iloc[1] >= 0
    assert "imputed once" in robust2.diagnose(holes, "y", method="mlr").notes[0]


def test_an_effect_is_adjusted_for_a_confounder_with_gaps():
    rng = np.random.default_rng(1)
    x = rng.normal(size=2000)
    treated = rng.random(2000) < expit(x)
    data = pd.DataFrame({"x": x, "z": treated, "y": treated + 2 * x + rng.normal(size=2000)})
    data["x"] = data["x"].mask(rng.random(2000) < 0.4)
    result = robust2.effect(data, "y", "z", **OPTIONS)
    assert abs(result.estimate - 1) < 3 * result.std_error
    plain = robust2.effect(data, "y", "z", **INDICATOR)
    assert plain.estimate - 1 > 4 * result.std_error
    assert np.ptp(result.means["estimate"]) == pytest.approx(result.estimate)


def test_a_tipping_map_is_pooled_as_the_effect_is():
    _, holes = draw(300)
    effect = robust2.effect(holes, "y", "arm", **OPTIONS)
    found = robust2.sensitivity(holes, "y", treatment="arm", **OPTIONS)
    expected = [effect.estimate, effect.std_error, *effect.interval]
    assert found.table.loc[(0, 0), :].tolist() == pytest.approx(expected)
    assert "Rubin's rules" in found.notes[1]
    tipped = {"control": [0], "treated": [found.tipping_points.loc[0, "estimate"]]}
    there = robust2.sensitivity(holes, "y", tipped, treatment="arm", **OPTIONS)
    assert there.table["estimate"].item() == pytest.approx(0, abs=1e-9)
