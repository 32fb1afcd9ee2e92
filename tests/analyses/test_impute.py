import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import robust2
from robust2 import InputError
from robust2.cli import main
from robust2.files.read import read
from robust2.fitting.estimators import ESTIMATORS, fill
from robust2.imputing.matching import match

FILLING = [name for name, estimator in ESTIMATORS.items() if estimator.rule is fill]
SHORT = {"trees": 20, "burn": 20, "draws": 40}


def recoded(y, kind):
    high = (y > 10).astype("boolean").mask(y.isna())
    labels = high.map({True: "Yes", False: "no"})
    return {
        "float32": y.astype("float32"),
        "Float64": y.astype("Float64"),
        "object": y.astype(object),
        "Int16": y.round().astype("Int16"),
        "zero_one": high.astype(float),
        "one_two": high.astype("Int64") + 1,
        "boolean": high,
        "object_bool": high.astype(object).where(y.notna(), None),
        "text": labels.astype("string"),
        "category": labels.astype(pd.CategoricalDtype(["unused", "no", "Yes"], ordered=True)),
    }[kind]


BINARY = ["zero_one", "one_two", "boolean", "object_bool", "text", "category"]


@pytest.mark.parametrize("kind", ["float32", "Float64", "object", "Int16", *BINARY])
@pytest.mark.extrapolates
def test_everything_but_the_gaps_comes_back_untouched(linear, kind):
    data = linear.assign(y=recoded(linear["y"], kind), z=linear["x1"].where(linear["x2"] > 0))
    data.index = pd.Index(np.resize(list("abc"), 1000), name="repeats")
    before, seen = data.copy(), data["y"].notna().to_numpy()
    imputed = robust2.impute(data, "y", 3, **SHORT)
    assert len(imputed) == 3
    for frame in imputed:
        assert frame["y"].notna().all()
        pd.testing.assert_frame_equal(frame[seen], before[seen])
        pd.testing.assert_frame_equal(frame.drop(columns="y"), before.drop(columns="y"))
        if kind in [*BINARY, "Int16"]:
            assert set(frame["y"]) == set(before["y"].dropna())
    assert not imputed[0].equals(imputed[1])
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.filterwarnings("ignore:.*Only 6 outcomes")
def test_imputations_follow_the_linear_models_predictive_t():
    data = pd.DataFrame({"x": [0, 1, 2, 3, 4, 5, 9.0], "y": [1.1, 1.9, 3.6, 3.7, 5.2, 5.5, np.nan]})
    exact = smf.ols("y ~ x", data).fit().get_prediction(data.tail(1))
    drawn = [frame["y"].iloc[-1] for frame in robust2.impute(data, "y", 3000, method="mlr")]
    law = stats.t(4, exact.predicted_mean[0], exact.se_obs[0])
    assert stats.kstest(drawn, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("method", FILLING)
@pytest.mark.parametrize("matching", [False, True])
def test_imputations_have_the_true_spread(method, matching):
    full = robust2.datasets.simulate("linear", 3000, truth=True)
    imputed = robust2.impute(
        full, "y", 5, method=method, matching=matching, covariates=["x1", "x2"], mean="x1 * x2"
    )
    typical = full["y"].isna() & (full["propensity"] > 0.3)
    mean = 10.8125 + 0.75 * (full["x1"] + full["x2"]) - 2 * full["x1"] * full["x2"]
    spread = np.mean([(frame["y"] - mean)[typical].std() for frame in imputed])
    assert spread == pytest.approx(2, rel=4 / np.sqrt(2 * full["y"].count()))


def test_matching_takes_one_of_the_five_nearest_and_shares_out_ties():
    rng = np.random.default_rng(1)
    donors, targets = rng.normal(size=50), rng.normal(0, 2, 4000)
    ranks = np.abs(targets[:, None] - donors).argsort(axis=1).argsort(axis=1)
    chosen = match(donors, np.ones(50), targets, rng)
    assert set(ranks[np.arange(4000), chosen]) == set(range(5))
    tied = np.repeat([0.0, 1.0], 20)
    picks = [match(tied, np.tile([1.0, 3.0], 20), np.full(20, 0.1), rng) for _ in range(200)]
    assert set(np.ravel(picks)) == set(range(20))
    assert np.mean(np.ravel(picks) % 2) == pytest.approx(0.75, abs=0.04)
    assert set(match(donors[:2], np.ones(2), targets, rng)) == {0, 1}


def test_models_pool_term_by_term(linear):
    imputed = robust2.impute(linear, "y", 5, method="pspp")
    fits = [smf.ols("y ~ x1 + x2", frame).fit() for frame in imputed]
    table = robust2.pool(fits)
    one = robust2.pool([f.params["x2"] for f in fits], [f.bse["x2"] ** 2 for f in fits], 997)
    p_value = 2 * stats.t.sf(abs(one.estimate) / one.std_error, one.df)
    expected = [one.estimate, one.std_error, *one.interval, p_value, one.df, one.fmi, 1000]
    expected.append(np.sqrt(one.between / 5))
    assert list(table.loc["x2"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("fit", "terms"),
    [
        (lambda d: smf.logit("I(1 * (y > 10)) ~ x1", d).fit(disp=0), 2),
        (lambda d: sm.GLM(d["y"].to_numpy(), d[["x1"]].to_numpy()).fit(), 1),
        (lambda d: smf.mnlogit("b ~ x1", d.assign(b=np.digitize(d["y"], [9, 11]))).fit(disp=0), 4),
        (lambda d: smf.gee("y ~ x1", d.index // 10, d).fit(), 2),
    ],
)
def test_other_statsmodels_models_pool(linear, fit, terms):
    table = robust2.pool(fit(frame) for frame in robust2.impute(linear, "y", 3, method="mlr"))
    assert len(table) == terms
    assert np.isfinite(table).all(axis=None)


def test_refusals(linear):
    with pytest.raises(InputError, match="aipwt does not impute"):
        robust2.impute(linear, "y", method="aipwt")
    with pytest.raises(InputError, match="holds integers"):
        robust2.impute(linear.assign(y=recoded(linear["y"], "Int16")), "y", matching=False)
    with pytest.raises(InputError, match="no estimate or standard error for 'x1', 'x2'"):
        robust2.pool([smf.ols(formula, linear).fit() for formula in ("y ~ x1", "y ~ x2")])


def test_the_command_writes_mices_long_format(linear, tmp_path):
    data = linear.head(60).assign(**{"=name": np.resize(["=1+1", "'=x", "-a", "ok"], 60)})
    source, output = tmp_path / "in.csv", tmp_path / "out.csv"
    data.to_csv(source, index=False)
    flags = ["impute", str(source), "--outcome", "y", "--imputations", "2", "--output"]
    assert main([*flags, str(output)]) == 0
    long = read(output)
    assert list(long) == [".imp", ".id", *data]
    assert list(long[".imp"]) == [0] * 60 + [1] * 60 + [2] * 60
    assert list(long[".id"]) == list(range(1, 61)) * 3
    expected = robust2.impute(read(source), "y", 2)
    np.testing.assert_allclose(long["y"], pd.concat([data, *expected])["y"], rtol=1e-12)
    assert list(long["=name"][:60]) == list(read(source)["=name"])
    assert not pd.read_csv(output, header=None)[5].str.match("[=+@-]").any()

    original = source.read_bytes()
    assert main([*flags, str(tmp_path / "." / "in.csv")]) == 2
    assert source.read_bytes() == original
