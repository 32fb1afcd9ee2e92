"""Columns that come after the treatment help to impute, and are never adjusted for."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import robust2
from robust2 import InputError

OPTIONS = {"method": "mlr", "inference": "posterior"}


@pytest.fixture(scope="module")
def trial():
    """The effect is 2, and goes through an early visit, which also decides who drops out."""
    rng, z = np.random.default_rng(0), np.arange(2000) % 2
    base = rng.normal(size=2000)
    early = base + 2 * z + rng.normal(0, 1.5, 2000)
    y = pd.Series(early + rng.normal(0, 0.5, 2000))
    lost = rng.random(2000) < expit(1.5 * (early - 2.5))
    return pd.DataFrame({"base": base, "z": z, "early": early, "y": y.mask(lost)})


def test_it_avoids_the_bias_of_adjusting_and_that_of_leaving_out(trial):
    result = robust2.effect(trial, "y", "z", auxiliary="early", covariates="all", **OPTIONS)
    assert result.estimate == pytest.approx(2, abs=3 * result.std_error)
    assert result.n_missing == trial["y"].isna().sum()
    for covariates in (["base"], ["base", "early"]):
        wrong = robust2.effect(trial, "y", "z", covariates=covariates, **OPTIONS)
        assert 2 - wrong.estimate > 4 * result.std_error


def test_a_shift_moves_the_outcomes_that_were_missing(trial):
    options = OPTIONS | {"treatment": "z", "auxiliary": ["early"], "covariates": []}
    table = robust2.sensitivity(trial, "y", [0, 1], **options).table["estimate"]
    lost = trial["y"].isna().groupby(trial["z"]).mean()
    assert table[0, 0] == pytest.approx(robust2.effect(trial, "y", **options).estimate)
    assert [table[1, 0], table[0, 1]] == pytest.approx(table[0, 0] + lost.to_numpy() * [-1, 1])


def test_what_was_adjusted_for_is_always_said(trial):
    unnamed, named = (
        robust2.effect(trial, "y", "z", covariates=given, **OPTIONS).notes[0]
        for given in ("all", ["base"])
    )
    assert (unnamed.kind, unnamed.columns) == ("adjusted_for", ("base", "early"))
    assert named == "Adjusted for 'base'."


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": ["base", "early"]}, "both auxiliary and adjusted"),
        ({"mean": "base + early"}, "both auxiliary and adjusted"),
        ({"auxiliary": "z"}, "another role"),
        ({"auxiliary": "y"}, "is the outcome"),
        ({"auxiliary": "erly"}, "Did you mean 'early'"),
    ],
)
def test_bad_input(trial, options, cause):
    with pytest.raises(InputError, match=cause):
        robust2.effect(trial, "y", "z", **{"auxiliary": "early"} | options)
