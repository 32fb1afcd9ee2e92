import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import robust2
from robust2 import AnalysisWarning, datasets

SHORT = {"inference": "none", "trees": 100, "draws": 200}


def warned(data, **options):
    notes = robust2.estimate(data, "y", **SHORT | options).notes
    return any(note.startswith("Extrapolation") for note in notes)


@pytest.mark.extrapolates
def test_it_warns_on_the_quadratic_scenario_and_not_if_its_gaps_are_shuffled():
    poor = good = 0
    for seed in range(30):
        data = datasets.simulate("quadratic", seed=500 + seed, truth=True)
        shuffled = np.random.default_rng(seed).permutation(data["y"].isna().to_numpy())
        poor += warned(data[["x1", "x2", "y"]], method="bartps")
        good += warned(
            data[["x1", "x2"]].assign(y=data["y_complete"].mask(shuffled)), method="bartps"
        )
    assert poor >= binom.ppf(0.01, 30, 0.8)
    assert good <= binom.ppf(0.99, 30, 0.05)


@pytest.mark.parametrize("method", ["mlr", "bart", "bartps", "bartps_sloped"])
def test_a_threshold_on_one_covariate_is_named(method):
    rng = np.random.default_rng(1)
    score = rng.normal(680, 110, 200).round()
    data = pd.DataFrame({"size": rng.normal(size=200), "score": score})
    data["y"] = np.where(score > 800, np.nan, score + rng.normal(0, 30, 200))
    top = score[score <= 800].max()
    caution = "The slopes assume" if method == "bartps_sloped" else "The interval does not allow"
    with pytest.warns(
        AnalysisWarning, match=f"100% of the missing rows have 'score' above {top:g}.*{caution}"
    ):
        robust2.estimate(data, "y", method=method, as_is=["y"], **SHORT)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_note_gives_the_direction_in_any_unit(reference, unit):
    data = reference("quadratic")[["x1", "x2", "y"]] * unit
    with pytest.warns(AnalysisWarning, match="'x[12]' is .* move the estimate by -"):
        robust2.estimate(data, "y", method="bartps", **SHORT)
