from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from robust2 import InputError, bart
from robust2.bart.problems import make_problem
from robust2.bart.sampling import Plan, run_chain


def distance(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize(("name", "limit"), [("linear", 0.06), ("kang_schafer", 2.6)])
def test_posterior_means_match_dbarts(reference, name, limit):
    data, dbarts = reference(name), reference(f"{name}_bart")
    x, seen = data.filter(regex="^x"), data["y"].notna()
    response = bart.fit(x, seen, link="probit", chains=4)
    assert distance(response.mean, dbarts["propensity"]) < 0.006
    outcome = bart.fit(x[seen], data["y"][seen], x, chains=4, keep=200)
    assert distance(outcome.mean_new, dbarts["mean"]) < limit
    if name == "linear":
        # sigma's posterior sd is 0.08 and 4,000 draws are worth over 100 independent ones.
        assert outcome.sigma == pytest.approx(2.033, abs=0.03)
        spread = outcome.draws_new.std(axis=(0, 1))
        assert np.mean(spread / dbarts["mean_sd"]) == pytest.approx(1, abs=0.05)


@pytest.fixture
def xy():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(130, 3))
    return x, x[:, 0] * x[:, 1] + rng.normal(0, 0.3, 130)


@pytest.mark.parametrize("link", ["identity", "probit"])
def test_new_rows_and_kept_draws_agree_with_the_training_rows(xy, link):
    x, y = xy
    y = y > 0 if link == "probit" else y
    fit = bart.fit(x, y, x[::-1], link, np.linspace(0.01, 3, 130), draws=300, keep=300)
    np.testing.assert_allclose(fit.mean_new[::-1], fit.mean, atol=1e-3)
    np.testing.assert_allclose(fit.draws_new[0].mean(axis=0), fit.mean_new, atol=1e-5)
    np.testing.assert_allclose(fit.draws[0].mean(axis=0), fit.mean, atol=1e-9)


def test_rows_that_are_only_predicted_leave_the_chain_alone(xy):
    x, y = xy
    plain = bart.fit(x[:100], y[:100], x[100:], draws=50)
    y[100:] = np.nan
    weighted = bart.fit(x, y, 100 * x, weights=np.arange(130) < 100, draws=50, keep=3)
    np.testing.assert_array_equal(weighted.mean, np.concatenate([plain.mean, plain.mean_new]))


def test_the_seed_decides_the_chain_and_units_do_not(xy):
    x, y = xy
    first = bart.fit(x, y, draws=50)
    rescaled = bart.fit(np.column_stack([3 * x - 7, np.ones(130)]), 1000 * y + 5, draws=50)
    np.testing.assert_allclose(rescaled.mean, 1000 * first.mean + 5, atol=1e-8)
    assert not np.allclose(bart.fit(x, y, draws=50, seed=2).mean, first.mean)


def test_a_started_chain_begins_at_the_old_trees_and_drops_empty_leaves(xy):
    x, y = xy
    rng, weights = np.random.default_rng(1), 1.0 * (np.arange(130) % 5 == 0)
    old = run_chain(make_problem(x, y, np.ones(130), "identity", 50), Plan(50, 500, 1), rng)
    weights[[*x.argmin(axis=0), *x.argmax(axis=0)]] = 1
    problem = make_problem(x, y, weights, "identity", 50)
    warm, cold = (run_chain(problem, Plan(50, 0, 1), rng, start) for start in (old.state, None))
    assert distance(warm.mean, old.mean) < distance(cold.mean, old.mean) / 2
    forest = warm.state.forest
    leaves = np.where(
        np.arange(len(forest))[:, None] <= forest[0]["splits"], forest["weight"], np.nan
    )
    assert np.nanmin(leaves) >= 1
    assert np.all(np.nansum(leaves, axis=0) == weights.sum())


def test_categories_and_split_counts():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"kind": rng.choice(list("abc"), 300), "noise": rng.random(300)})
    y = frame["kind"].map({"a": 0, "b": 5, "c": 1}) + rng.normal(0, 0.5, 300)
    fit = bart.fit(frame, y, pd.DataFrame({"noise": 0.5, "kind": ["c", "b"]}), trees=10)
    np.testing.assert_allclose(fit.mean_new, [1, 5], atol=0.3)
    assert fit.splits["kind"] > 2 * fit.splits["noise"]


def test_degenerate_data(xy):
    x, y = xy
    assert np.all(bart.fit(x, np.full(130, 3.0), draws=20).mean == 3)
    assert bart.fit(x[:1], y[:1], x[1:2], draws=20).mean_new == y[0]
    assert bart.fit(x[:, :0], y).mean == pytest.approx(y.mean(), abs=0.02)
    assert bart.fit(x, np.ones(130), link="probit").mean.mean() > 0.95
    assert distance(bart.fit(x[:, 0], 2 * x[:, 0]).mean, 2 * x[:, 0]) < 0.05
    wide = bart.fit(np.random.default_rng(1).random((10, 40)), y[:10])
    assert y.min() < wide.mean.min() < wide.mean.max() < y.max()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"link": "logit"}, "Unknown link 'logit'"),
        ({"link": "probit"}, "only 0 and 1"),
        ({"y": [1.0, 2.0]}, "one value for each"),
        ({"y": [1.0, np.nan, 2.0]}, "y has missing"),
        ({"X": [1.0, np.inf, 2.0]}, "X has missing or infinite"),
        ({"X": ["a", "b", "c"]}, "X must hold numbers"),
        ({"X_new": [[1.0, 2.0]]}, "X_new has 2 columns"),
        ({"weights": [1, -1, 1]}, "not negative"),
        ({"weights": [0, 0, 0]}, "no row has a positive weight"),
        ({"weights": [1, 1e40, 1]}, "weights must be below"),
        ({"y": [1e308, -1e308, 0]}, "too large to square"),
        ({"trees": 0}, "trees must be"),
        ({"keep": 2000}, "more than the 1000 draws"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(InputError, match=cause):
        bart.fit(**{"X": [1.0, 2.0, 3.0], "y": [0.5, 1.0, 2.0]} | change)


@pytest.mark.parametrize("link", ["identity", "probit"])
@pytest.mark.parametrize(("least", "most"), [(1, 4), (15, 15), (14, 16)])
def test_weights_summed_as_bytes_give_the_same_chain_as_floats(link, least, most):
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=(2500, 2)), rng.integers(least, most + 1, 2500).astype(float)
    y = (x[:, 0] > rng.normal(size=2500)).astype(float)
    counted, weighed = (make_problem(x, y, weights, link, 10) for _ in range(2))
    assert (len(counted.rows.counts) > 0) == (most <= 15)
    weighed = replace(weighed, rows=weighed.rows._replace(counts=weighed.rows.counts[:0]))
    first, second = (
        run_chain(problem, Plan(10, 50, 50), np.random.default_rng(2)).mean
        for problem in (counted, weighed)
    )
    np.testing.assert_array_equal(first, second)


def test_text_in_new_rows_does_not_turn_a_number_into_a_category(xy):
    x, y = xy
    frame = pd.DataFrame(x, columns=list("abc"))
    numbers, text = (bart.fit(frame, y, frame[:3].astype(kind), draws=20) for kind in (float, str))
    np.testing.assert_allclose(text.mean, numbers.mean)
    np.testing.assert_allclose(text.mean_new, numbers.mean_new)
    with pytest.raises(InputError, match="X_new's column 'b' must hold numbers"):
        bart.fit(frame, y, frame[:3].assign(b="unknown"))
    with pytest.raises(InputError, match="X_new repeats the column names 'b'"):
        bart.fit(frame, y, frame[["a", "b", "b", "c"]])
