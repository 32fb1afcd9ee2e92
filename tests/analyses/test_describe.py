import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.inference.measures import weighted_quantile


@pytest.fixture
def grouped(linear):
    return linear.assign(side=np.where(linear["x1"] > 0, "right", "left"))


def test_whole_weights_give_the_quantiles_of_repeated_rows():
    rng, shares = np.random.default_rng(1), np.arange(1, 20) / 20
    values, counts = rng.normal(size=10), np.array([1, 3, 2, 1, 1, 4, 2, 2, 1, 3])
    expected = np.quantile(values.repeat(counts), shares, method="averaged_inverted_cdf")
    np.testing.assert_allclose(weighted_quantile(values, 1.0 * counts, shares), expected)


def test_estimates_are_averages_over_the_completed_frames(grouped):
    options = {"method": "pspp", "imputations": 7}
    table = robust2.describe(
        grouped, "y", quantiles=0.5, above=12, by="side", resamples=5, **options
    )
    by_hand = [
        frame.groupby("side")["y"].agg(["mean", "median", lambda y: (y > 12).mean()]).stack()
        for frame in robust2.impute(grouped, "y", **options)
    ]
    np.testing.assert_allclose(table["estimate"], np.mean(by_hand, axis=0))
    assert table.index[1] == ("left", "quantile 0.5")


def test_noise_keeps_a_tail_share_right():
    rng = np.random.default_rng(2)  # not the seed that draws x1
    data = robust2.datasets.simulate("linear", 4000)
    data["y"] = (data["x1"] + rng.normal(0, 2, 4000)).where(data["y"].notna())
    law = stats.norm(0, np.sqrt(4.5))
    table = robust2.describe(data, "y", quantiles=0.9, above=2, method="mlr", resamples=100)
    assert np.all(abs(table["estimate"] - [0, law.ppf(0.9), law.sf(2)]) < 3 * table["std_error"])


def test_the_means_error_matches_the_plain_bootstrap(linear):
    table = robust2.describe(linear, "y", method="mlr", resamples=400)
    plain = robust2.estimate(linear, "y", method="mlr", resamples=400)
    # On the same resamples they differ by imputation noise alone. Left in, it would add 7%.
    assert table.loc["mean", "std_error"] == pytest.approx(plain.std_error, rel=0.05)


@pytest.mark.parametrize("method", ["complete_case", "mlr"])
@pytest.mark.parametrize("design", [{}, {"cluster": "psu", "strata": "side"}])
def test_a_users_function_sees_the_same_resamples(grouped, design, method):
    data = grouped.assign(w=np.exp(grouped["x2"] / 2))
    data["psu"] = np.arange(1000) % np.where(data["side"] == "left", 3, 7)

    def own(frame):
        return np.average(frame["y"], weights=frame["w"])

    table = robust2.describe(
        data, "y", function=own, method=method, weights="w", resamples=8, imputations=3, **design
    )
    np.testing.assert_allclose(table.loc["own"], table.loc["mean"])


def test_a_group_absent_from_some_resamples_is_reported(linear):
    data = linear.assign(group=["rare", "rare", *["common"] * 996, None, None])
    with pytest.warns(AnalysisWarning, match="undefined in"):
        table = robust2.describe(
            data,
            "y",
            by="group",
            covariates=["x1"],
            method="mlr",
            resamples=30,
            impute_covariates=False,
        )
    assert list(table.index.get_level_values("group")) == ["common", "rare"]
    assert np.isfinite(table).all(axis=None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quantiles": 50}, "between 0 and 1"),
        ({"above": "ten"}, "above must be"),
        ({"by": "y"}, "is the outcome"),
        ({"by": "sid"}, "Did you mean 'side'"),
        ({"function": lambda frame: "text"}, "must return a number"),
        ({"function": lambda frame: np.nan}, "not finite"),
        ({"versus": "left"}, "versus needs by"),
        ({"by": "side", "versus": "middle"}, "No row has 'side' equal to 'middle'"),
        ({"by": "side", "versus": ["left", 1]}, "one value for each"),
        ({"by": "side", "contrast": "ratio"}, "needs versus"),
        ({"by": "side", "versus": "left", "contrast": "ratio", "above": 99}, "of one sign"),
        ({"method": "aipwt"}, "does not impute"),
    ],
)
def test_bad_input(grouped, options, cause):
    with pytest.raises(InputError, match=cause):
        robust2.describe(grouped, "y", **{"method": "mlr", "resamples": 3} | options)


def test_differences_and_ratios_are_those_of_the_groups(grouped):
    data = grouped.assign(top=grouped["x2"] > 0)
    options = {"by": ["side", "top"], "quantiles": 0.5, "method": "mlr", "resamples": 5}
    groups = robust2.describe(data, "y", total=True, **options)["estimate"].unstack()
    base, others = groups.loc["left", False], groups.drop(("left", False))
    for contrast, wanted in {"difference": others - base, "ratio": others / base}.items():
        table = robust2.describe(
            data, "y", total=True, versus=("left", "false"), contrast=contrast, **options
        )
        np.testing.assert_allclose(table["estimate"].unstack(), wanted)
    np.testing.assert_allclose(table["low"] * table["high"], table["estimate"] ** 2)
    assert "ratio to the group where 'side' is 'left' and 'top' is 'False'" in str(table)
    sizes = data.groupby(["side", "top"]).size()
    np.testing.assert_allclose(groups["total"], groups["mean"] * sizes)


def test_a_differences_error_allows_for_what_the_groups_share():
    """Both groups are in every cluster, so the clusters' large effects cancel."""
    rng, cluster = np.random.default_rng(3), np.arange(800) // 20
    data = pd.DataFrame({"arm": np.arange(800) % 2, "c": cluster})
    data["y"] = 5 * rng.normal(size=40)[cluster] + rng.normal(size=800)
    table = robust2.describe(data, "y", by="arm", versus=0, cluster="c", resamples=500, n_jobs=1)
    paired = data.groupby(["c", "arm"])["y"].mean().unstack().diff(axis=1)[1]
    assert table.loc[(1, "mean"), "std_error"] == pytest.approx(paired.sem(), rel=0.1)


def test_a_group_without_respondents_cannot_be_compared(grouped):
    data = grouped.assign(y=grouped["y"].where(grouped["side"] == "left"))
    with pytest.raises(InputError, match="never observed where 'side' is 'right'"):
        robust2.describe(data, "y", by="side", versus="left", method="mlr")


def test_a_formula_without_the_groups_is_questioned(grouped):
    with pytest.raises(InputError, match="shrinks the contrasts"):
        robust2.describe(
            grouped, "y", by="side", versus="left", method="mlr", mean="x2", resamples=3
        )
