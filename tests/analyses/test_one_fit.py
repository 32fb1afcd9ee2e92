"""`effect`'s default, which fits both arms at once."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import binom

import robust2

pytestmark = pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
SHORT = {"trees": 50, "burn": 50, "draws": 200, "n_jobs": 1, "covariates": "all"}
RARELY = 0.001  # the chance that a sound method fails a guard


def trial(seed, n=160):
    """The effect is 0.5."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(n, 5)), rng.permutation(n) % 2
    y = x @ [1, 0.7, 0.5, 0.3, 0] + 0.5 * z + rng.normal(size=n)
    return pd.DataFrame(x, columns=list("abcde")).assign(z=z, y=y)


def confounded(seed, n=400):
    """The effect is curved, and 1.5 on average. A quarter of the outcomes are missing."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n))
    z = 1 * (rng.random(n) < expit(0.7 * a - 0.5 * b))
    y = a + np.sin(2 * b) + z * (1 + 0.5 * a + 0.5 * b**2) + rng.normal(size=n)
    lost = rng.random(n) < expit(0.8 * a * z - 1.2)
    return pd.DataFrame({"a": a, "b": b, "z": z, "y": np.where(lost, np.nan, y)})


def test_a_linear_trial_is_nearly_as_precise_as_under_ancova():
    ratios, gaps = [], []
    for data in map(trial, range(20)):
        ours = robust2.effect(data, "y", "z", covariates="all", n_jobs=1)
        ancova = smf.ols("y ~ z + a + b + c + d + e", data).fit()
        ratios.append(ours.std_error / ancova.bse["z"])
        # ANCOVA is efficient, so the gap is independent of its error, and their variances add.
        gaps.append((ours.estimate - ancova.params["z"]) ** 2 / ancova.bse["z"] ** 2)
    for found, most in [(ratios, 1.08), (gaps, 1.08**2 - 1)]:
        assert np.mean(found) < most + 3 * np.std(found, ddof=1) / np.sqrt(len(found))


def test_intervals_cover_under_confounding_and_gaps():
    results = [robust2.effect(confounded(seed), "y", "z", **SHORT) for seed in range(100)]
    covered = sum(result.interval[0] < 1.5 < result.interval[1] for result in results)
    assert covered >= binom.ppf(RARELY, len(results), 0.95)
    squares = [((result.estimate - 1.5) / result.std_error) ** 2 for result in results]
    assert np.mean(squares) == pytest.approx(1, abs=3 * np.sqrt(2 / len(squares)))


def halves(data):
    """Replicates that each keep exactly half of the rows."""
    return data.assign(w=1.0, **{f"rep{k + 1}": 2.0 * (data.index // 2**k % 2) for k in range(4)})


CASES = {
    "treated": (lambda d: d, {"target": "treated", "conditional": True}),
    "binary": (lambda d: d.assign(y=np.sign(d["y"] - 1)), {}),
    "two_part": (lambda d: d.assign(y=d["y"].clip(0)), {"two_part": True}),
    "survey": (
        lambda d: d.assign(w=1 + d.index % 3, k=d.index // 8, size=100),
        {"weights": "w", "cluster": "k", "fpc": "size"},
    ),
    "replicates": (halves, {"weights": "w", "replicate_weights": "rep", "replicate_type": "brr"}),
}


@pytest.mark.parametrize("case", CASES)
def test_neither_the_inference_nor_the_threads_move_the_estimate(case):
    change, options = CASES[case]
    data, options = change(confounded(0, 240)), SHORT | options | {"resamples": 4}
    found = {
        kind: robust2.effect(data, "y", "z", inference=kind, **options)
        for kind in ("none", "posterior", "bootstrap")
    }
    assert len({result.estimate for result in found.values()}) == 1
    for kind in ("posterior", "bootstrap"):
        threaded = robust2.effect(data, "y", "z", inference=kind, **options | {"n_jobs": 3})
        assert threaded.interval == found[kind].interval
    plain = robust2.effect(data, "y", "z", method="aipwt", inference="none", **options)
    assert abs(plain.estimate - found["none"].estimate) < 3 * found["posterior"].std_error


def test_synthetic_populations_agree_with_the_posterior():
    data = confounded(1).assign(w=lambda d: 10 + 10 * (d.index % 2))
    options = SHORT | {"weights": "w", "resamples": 6, "populations": 2}
    usual, other = (
        robust2.effect(data, "y", "z", inference=kind, **options) for kind in ("posterior", "fpbb")
    )
    assert abs(other.estimate - usual.estimate) < 3 * usual.std_error


@pytest.mark.parametrize("case", ["treated", "binary", "two_part"])
def test_sensitivity_starts_from_the_effect(case):
    data, options = CASES[case][0](confounded(2)), SHORT | {"two_part": case == "two_part"}
    plain = robust2.effect(data, "y", "z", **options)
    table = robust2.sensitivity(
        data, "y", [0, 1], treatment="z", method="bartps_sloped", **options
    ).table
    assert tuple(table.loc[(0, 0), ["low", "high"]]) == pytest.approx(plain.interval)
    assert table.loc[(1, 0), "estimate"] < plain.estimate < table.loc[(0, 1), "estimate"]


@pytest.mark.parametrize("two_part", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_an_arm_without_events_has_no_negative_mean(seed, two_part):
    data = trial(seed)
    data["y"] = data["z"] * (data["y"].clip(0) if two_part else data["y"] > 0)
    result = robust2.effect(data, "y", "z", two_part=two_part, **SHORT)
    assert 0 <= result.means.loc["control", "estimate"] < result.std_error


def test_a_large_effect_in_a_tiny_trial_is_not_shrunk():
    data = trial(0, 24)
    small, large = (
        robust2.effect(data.assign(y=data["y"] + added * data["z"]), "y", "z", **SHORT)
        for added in (0, 1000)
    )
    assert large.estimate - 1000 == pytest.approx(small.estimate, abs=small.std_error)
