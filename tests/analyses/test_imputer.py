"""An imputer that is fitted once, and what is saved of it and of imputations."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.cli import main
from robust2.imputing.chained.conditionals import Ordered, RandomStream
from robust2.imputing.chained.equations import Regression
from robust2.imputing.chained.rounds import PLAIN
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import read_system
from robust2.inputs.tables import Table

STORED = Path(__file__).parents[1] / "stored"
COVARIANCE = np.array([[1, 0.6, 0.4], [0.6, 1, 0.7], [0.4, 0.7, 1]])


def gaussian(n, seed):
    values = np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, n)
    return pd.DataFrame(values, columns=list("abc"))


def mixed(n=120):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    columns = {
        "x": x,
        7: pd.array(rng.poisson(np.exp(x)), "Int16"),
        "flag": pd.array(x + rng.normal(size=n) > 0, "boolean"),
        "grade": pd.Categorical(np.digitize(x, [-1, 0, 1]), ordered=True),
        "colour": np.where(x > 0.5, "red", rng.choice(["green", "blue"], n)),
        "word": pd.Series(rng.choice(["yes", "no"], n), dtype=object),
        "date": pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta((9 * x).round(), "D"),
    }
    frame = pd.DataFrame(columns).astype({"date": "datetime64[us, UTC]"})  # in pandas 2 as in 3
    return frame.mask(rng.random(frame.shape) < 0.2).set_axis(pd.Index(range(n)[::-1], name="row"))


@estimator_checks.parametrize_with_checks([robust2.Imputer(chains=1, n_jobs=1)])
def test_it_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_saved_parameters_predict_as_their_equation_did():
    data, rng, rows = gaussian(400, 0), np.random.default_rng(0), np.arange(400)
    system = read_system(
        Table(data.assign(a=(data["b"] * data["c"] > 0) + data["a"] / 9)), [], data
    )
    y, state = system.varying[0], CurrentData(system.varying, system.cluster, rng, rows)
    model = Ordered(y.scales()[0], y.classes, PLAIN, RandomStream(rng, rng, 0, 1))
    x = state.of_rows(system.varying[1:])
    draws, predictions = [], []
    for _ in range(3):
        model.equation.update(x, rows, y.codes)
        draws.append(model.equation.parameters())
        predictions.append(model.equation.predict(x, rows))
    averaged = Regression.average(draws).predict(x, rows)
    np.testing.assert_allclose(averaged, np.mean(predictions, axis=0), atol=1e-5)


def test_gaps_in_columns_that_were_whole_get_their_conditional_distribution():
    imputer, new = robust2.Imputer().fit(gaussian(3000, 1)), gaussian(2000, 2)
    holes = new.assign(b=np.nan, c=np.nan)
    slopes = COVARIANCE[0, 1:]
    means = imputer.transform(holes)[["b", "c"]] - np.outer(new["a"], slopes)
    assert np.sqrt(np.mean(means**2)) < 0.1
    drawn = [frame[["b", "c"]] - np.outer(new["a"], slopes) for frame in imputer.impute(holes, 10)]
    # One imputation's covariances have a standard error of up to 0.06, and the mean of ten 0.03.
    residual = COVARIANCE[1:, 1:] - np.outer(slopes, slopes)
    np.testing.assert_allclose(pd.concat(drawn).cov(), residual, atol=0.1)


@pytest.mark.parametrize("fill", ["mean", "draw"])
def test_every_kind_of_column_is_filled_even_in_one_row(fill):
    data = mixed()
    imputer = robust2.Imputer(fill, chains=2).fit(data)
    whole = imputer.transform(data)
    assert whole.notna().all(axis=None)
    kept = data.columns.drop(7) if fill == "mean" else data.columns
    pd.testing.assert_frame_equal(whole.mask(data.isna())[kept], data[kept])
    row = pd.DataFrame([dict.fromkeys(data.columns) | {"x": 2.0, "word": "perhaps"}])
    with pytest.warns(AnalysisWarning, match="'word' has levels that training did not"):
        one = imputer.transform(row).iloc[0]
    assert one.notna().all()
    assert one["word"] == "perhaps"
    if fill == "mean":
        assert (one["colour"], one["grade"], one["flag"]) == ("red", 3, True)
        pd.testing.assert_frame_equal(imputer.transform(data[5:6]), whole[5:6], check_dtype=False)
    with pytest.raises(InputError, match="lack 'x'"):
        imputer.transform(data.drop(columns="x"))
    with pytest.raises(InputError, match="held numbers in training"):
        imputer.transform(data.assign(x="tall"))


def test_it_works_in_a_pipeline_under_cross_validation():
    full = gaussian(600, 3)
    holes = full.mask(np.random.default_rng(0).random(full.shape) < 0.2)
    imputer = clone(robust2.Imputer(chains=2)).set_output(transform="pandas")
    pipeline = make_pipeline(imputer, LinearRegression())
    y = full.sum(axis=1)
    plain = cross_val_score(LinearRegression(), holes.fillna(0), y, cv=3).mean()
    assert cross_val_score(pipeline, holes, y, cv=3).mean() > plain
    assert list(pipeline.fit(holes, y)[0].get_feature_names_out()) == list("abc")


def test_it_works_in_another_process_without_scikit_learn(tmp_path):
    imputer = robust2.Imputer(chains=1).fit(mixed())
    imputer.save(tmp_path / "imputer.zip")
    robust2.impute(mixed(), imputations=2).save(tmp_path / "imputed.zip")
    code = (
        "import sys; sys.modules['sklearn'] = None; import robust2;"
        "data = robust2.load('imputed.zip').long()[:120].iloc[:, 2:];"
        "print(robust2.load('imputer.zip').transform(data)['x'].sum())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert float(printed) == imputer.transform(mixed())["x"].sum()


def surveyed():
    data = mixed().assign(w=1 + np.arange(120) % 3, unit=np.arange(120) // 4)
    options = {"weights": "w", "cluster": "unit", "derived": {"twice": "2 * x"}}
    return robust2.impute(data, imputations=3, **options)


def test_saved_imputations_come_back_whole(tmp_path):
    imputed = surveyed()
    imputed.save(tmp_path / "imputed.zip")
    loaded = robust2.load(tmp_path / "imputed.zip")
    pd.testing.assert_frame_equal(loaded[2], imputed[2])
    pd.testing.assert_frame_equal(loaded.long(), imputed.long())
    assert [(n, n.kind, n.columns) for n in loaded.notes] == [
        (n, n.kind, n.columns) for n in imputed.notes
    ]
    first, second = (each.shifted({"x": 1}).fit("twice ~ flag") for each in (loaded, imputed))
    pd.testing.assert_frame_equal(first, second)
    assert first.attrs["design"] == second.attrs["design"]


def test_files_of_format_1_open_whole():
    imputed, imputer = (robust2.load(STORED / f"{n}_format_1.zip") for n in ("imputed", "imputer"))
    expected = json.loads((STORED / "format_1.json").read_text())
    pd.testing.assert_frame_equal(imputed[0].mask(mixed().isna())[mixed().columns], mixed())
    np.testing.assert_allclose(imputed.fit("x ~ flag")["std_error"], expected["errors"])
    np.testing.assert_allclose(imputer.transform(mixed())["x"][:20], expected["filled"])


def test_an_imputer_of_format_1_fills_every_column_as_it_did_and_can_be_saved_again(tmp_path):
    robust2.load(STORED / "imputer_format_1.zip").save(tmp_path / "again.zip")
    imputer = robust2.load(tmp_path / "again.zip")
    filled = imputer.transform(mixed()[:12])  # as version 0.2.0 filled them
    assert filled["colour"].tolist() == [
        "blue",
        "blue",
        "red",
        "blue",
        "blue",
        "red",
        "red",
        "red",
        "green",
        "green",
        "blue",
        "green",
    ]
    assert filled["date"].dt.day_of_year.tolist() == [
        2,
        365,
        6,
        2,
        361,
        4,
        13,
        10,
        359,
        355,
        360,
        1,
    ]
    assert filled["grade"].tolist() == [2, 1, 2, 2, 1, 2, 3, 2, 1, 0, 1, 2]
    np.testing.assert_allclose(
        filled[7].astype(float),
        [2.533, 0.0, 1.4, 0.0, 1.0, 2.0, 3.667, 2.867, 0.133, 1.0, 1.0, 1.0],
        atol=1e-3,
    )
    assert imputer.impute(mixed(), 2)[1].dtypes.equals(mixed().dtypes)
    assert imputer.impute(mixed(), 2)[1].notna().all(axis=None)


def rewritten(path, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(STORED / "imputed_format_1.zip") as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", compression) as new:
        for name, content in members.items():
            new.writestr(name, change(content) if name == "robust2.json" else content)
    return path


def test_a_file_that_cannot_be_trusted_is_refused(tmp_path):
    path, whole = tmp_path / "file.zip", (STORED / "imputed_format_1.zip").read_bytes()
    with pytest.raises(InputError, match="Cannot read"):
        robust2.load(path)
    for content in (whole[: len(whole) // 2], b"a,b\n1,2\n", whole.replace(b"PAR1", b"PAR2")):
        path.write_bytes(content)
        with pytest.raises(InputError, match="cut short or damaged"):
            robust2.load(path)
    zipfile.ZipFile(path, "w").close()
    with pytest.raises(InputError, match="robust2 did not save it"):
        robust2.load(path)
    with pytest.raises(InputError, match=r"has format 9.*Upgrade"):
        robust2.load(rewritten(path, lambda text: text.replace(b'"format": 1', b'"format": 9')))
    with pytest.raises(InputError, match="unpacks to more than its size"):
        robust2.load(rewritten(path, lambda text: text + b" " * 10**7, zipfile.ZIP_DEFLATED))


def test_a_stored_formula_runs_no_code(tmp_path):
    formula = f"x.to_csv('{tmp_path / 'written'}')".encode()
    loaded = robust2.load(rewritten(tmp_path / "f.zip", lambda t: t.replace(b"2 * x", formula)))
    with pytest.raises(InputError, match="may only compute"):
        loaded.shifted({"x": 1})
    assert not (tmp_path / "written").exists()


def test_the_command_saves_an_imputer_and_applies_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mixed().drop(columns=[7, "date"]).to_csv("train.csv", index=False)
    Path("new.csv").write_text("x,flag,grade,colour,word\n2,,,,no\n,False,0,blue,\n")
    assert not main(["learn", "train.csv", "--output", "imputer.zip"])
    for more, rows in [([], 2), (["--imputations", "3"], 8)]:
        assert not main(
            ["apply", "new.csv", "--imputer", "imputer.zip", "--output", "o.csv", *more]
        )
        assert len(done := pd.read_csv("o.csv")) == rows
        assert done[-2:].notna().all(axis=None)


def test_one_row_as_a_series_is_told_what_to_write():
    data = gaussian(100, 0)
    with pytest.raises(InputError, match=r"pd.DataFrame\(\[row\]\)"):
        robust2.Imputer(chains=1).fit(data).transform(data.iloc[0])


def learnt(data, fill="mean", **options):
    return robust2.Imputer(fill, chains=2, n_jobs=None, **options).fit(data)


def reloaded(imputer, folder):
    imputer.save(folder / "imputer.zip")
    return robust2.load(folder / "imputer.zip")


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
    ],
)
def test_it_passes_the_checks_of_feature_names_and_of_set_output(check):
    getattr(estimator_checks, check)("Imputer", robust2.Imputer(chains=1, n_jobs=1))


def test_columns_are_found_by_name_and_never_mislabelled():
    data = gaussian(100, 0).assign(name=[f"p{k}" for k in range(100)])
    new = data.assign(b=np.nan)
    imputer = learnt(data)
    expected = imputer.transform(new)
    respelt = new[["c", "name", "b", "a"]].rename(columns={"a": "A ", "b": "B"})
    pd.testing.assert_frame_equal(imputer.transform(respelt), expected)
    other = new.drop(columns="name").assign(other=5)[["other", "c", "b", "a"]]
    pd.testing.assert_frame_equal(imputer.transform(other), other.assign(b=expected["b"]))
    imputer.set_output(transform="pandas")
    pd.testing.assert_frame_equal(imputer.transform(respelt), expected)
    with pytest.raises(InputError, match="Give the columns 'a', 'b', 'c', 'name'"):
        imputer.transform(other)


@pytest.mark.parametrize("differ_in", ["index", "values"])
def test_rows_that_come_one_by_one_are_drawn_independently(differ_in):
    rng = np.random.default_rng(0)
    data = gaussian(1000, 0).assign(s=rng.choice(["yes", "no"], 1000, p=[0.3, 0.7]))
    imputer = learnt(data[["a", "s"]].assign(z=rng.normal(size=1000)), "draw")
    rows = [
        pd.DataFrame({"a": 0.0, "s": None, "z": None}, [k])
        if differ_in == "index"
        else pd.DataFrame([{"a": data["a"][k], "s": None, "z": None}])
        for k in range(100)
    ]
    drawn = pd.concat(map(imputer.transform, rows))
    assert abs((drawn["s"] == "yes").mean() - 0.3) < 0.15  # three standard errors
    assert abs(drawn["z"].std() - 1) < 0.25
    pd.testing.assert_frame_equal(imputer.transform(rows[0]), drawn[:1])


@pytest.mark.parametrize("doses", [(0, 20), (0, 10, 20), (0, 1, 2, 5, 20)])
def test_a_value_between_those_of_training_is_not_taken_for_the_nearest(doses):
    rng = np.random.default_rng(1)
    dose = rng.choice(doses, 600)
    imputer = learnt(pd.DataFrame({"dose": dose, "y": dose + rng.normal(0, 3, 600)}))
    new = pd.DataFrame({"dose": [4.9, 9, 14], "y": np.nan})
    np.testing.assert_allclose(imputer.transform(new)["y"], new["dose"], atol=2)


def test_a_column_that_was_empty_gets_a_constant_for_prediction_but_no_imputations(tmp_path):
    data = gaussian(60, 0).assign(assay=np.nan, remark=None)
    imputer = reloaded(learnt(data), tmp_path)
    new = data[:2].assign(assay=[np.nan, 7.5], remark=["fine", None])
    with pytest.warns(AnalysisWarning, match="was empty in training"):
        filled = imputer.transform(new)
    assert filled[["assay", "remark"]].to_numpy().tolist() == [[0, "fine"], [7.5, "missing"]]
    with pytest.warns(AnalysisWarning, match="is not filled"):
        assert imputer.impute(new, 2)[0]["assay"].hasnans


DAY_ZERO = pd.Timestamp("2020-01-01")


def dates(numbers):
    return DAY_ZERO + pd.to_timedelta(numbers.round(), "D")


def comma(numbers):
    return numbers.map("{:.3f}".format).str.replace(".", ",")


FORMS = {  # each writes numbers from 0 to 200. At 34, the cell alone could be misread
    "decimal comma": comma,
    "thousands": lambda x: (1000 * x + 5).map("{:,.0f}".format).where(x > 1, "0.5"),
    "european": lambda x: (
        (1000 * x).map("{:,.0f}".format).str.replace(",", ".").where(x > 1, "0,5")
    ),
    "unit": lambda x: x.map("{:.1f} kg".format),
    "currency": lambda x: x.map("${:.2f}".format),
    "day first": lambda x: dates(x).dt.strftime("%d/%m/%Y"),
    "month first": lambda x: dates(x).dt.strftime("%m/%d/%y"),
    "named month": lambda x: dates(x).dt.strftime("%d %b %Y"),
    "iso": lambda x: dates(x).astype(str),
    "date objects": lambda x: dates(x).dt.date,
    "zoned": lambda x: dates(x).dt.tz_localize("Asia/Tokyo"),
    "periods": lambda x: dates(x).dt.to_period("D"),
    "clock": lambda x: x.map(lambda v: f"{int(v // 60):02}:{int(v % 60):02}:00"),
    "durations": lambda x: pd.to_timedelta(x.round(), "min"),
    "whole": lambda x: x.round().astype("Int16"),
}


def written(form):
    rng = np.random.default_rng(0)
    x = pd.Series([34.0, 0.5, *rng.uniform(0, 200, 198)])
    return x, pd.DataFrame({"x": FORMS[form](x), "y": x + rng.normal(0, 2, 200)})


@pytest.mark.parametrize("form", FORMS)
def test_one_row_is_read_and_written_as_the_training_table_was(form, tmp_path):
    x, data = written(form)
    imputer = reloaded(learnt(data), tmp_path)
    new = data.assign(y=np.nan)
    one = imputer.transform(new[:1])
    pd.testing.assert_frame_equal(one, imputer.transform(new)[:1])
    assert abs(one["y"][0] - 34) < 4
    # What it writes, it must read back as the same amount.
    new = data.assign(x=data["x"].mask(data.index % 2 == 0))
    for rows in (new, new[:2], new[:1].assign(x=None)):
        filled = imputer.impute(rows, 1)[0]
        assert filled["x"].dtype == data["x"].dtype
        assert filled["x"][1::2].equals(data["x"][1 : len(rows) : 2])
        again = imputer.transform(filled.assign(y=np.nan))["y"]
        assert np.abs(again - x).mean() < 8


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("iso", "zoned"),
        ("day first", "iso"),
        ("day first", "date objects"),
        ("date objects", "periods"),
        ("periods", "named month"),
        ("unit", "whole"),
        ("whole", "decimal comma"),
        ("durations", "clock"),
    ],
)
def test_new_rows_may_hold_the_same_amounts_in_another_type(first, then):
    x, new = written(then)
    imputer = learnt(written(first)[1])
    assert np.abs(imputer.transform(new.assign(y=np.nan))["y"] - x).mean() < 2
    new.loc[0, "x"] = None
    assert imputer.transform(new).notna().all(axis=None)


def test_imputations_of_new_rows_ask_about_a_repeated_identifier():
    data = gaussian(120, 0).assign(patient_id=np.arange(120) // 2)
    imputer = learnt(data)  # a prediction has no interval to get wrong
    with pytest.raises(InputError, match="cluster='patient_id'"):
        imputer.impute(data, 2)
    assert len(imputer.impute(data, 2, cluster="patient_id")) == 2
    assert len(learnt(data, as_is=["patient_id"]).impute(data, 2)) == 2


def test_imputations_of_new_rows_ask_about_a_code_that_training_had_not():
    data = (50 + 10 * gaussian(200, 0)).assign(Patient_ID=np.arange(200) // 2, age=range(200))
    imputer = learnt(data, as_is=["patient_id"])
    coded = data.assign(a=data["a"].mask(data.index % 9 == 0, -99))
    with pytest.raises(InputError, match=r"^'a' holds \[-99\].*as_is=\['a'\]"):
        imputer.impute(coded, 2)
    assert imputer.impute(coded, 2, as_is=["a"])[0].equals(coded)
    assert len(imputer.impute(data.loc[[1, 2, 3, 99]], 2)) == 2  # training had such ages


def test_another_unit_is_refused():
    _, data = written("unit")
    with pytest.raises(InputError, match="'x' has a unit that it had not"):
        learnt(data).transform(data.assign(x=data["x"].str.replace("kg", "lb")))


def test_doubts_are_raised_before_any_fit_and_as_is_goes_on(tmp_path):
    rng = np.random.default_rng(0)
    gene = rng.choice(["AA", "Aa", "aa"], 300)
    price = np.where(rng.random(300) < 0.1, 99, rng.integers(1, 20, 300))
    y = pd.Series(gene).map({"AA": 0, "Aa": 5, "aa": 10}) + rng.normal(size=300)
    data = pd.DataFrame({"gene": gene, "price": price, "y": y})
    with pytest.raises(InputError, match=r"(?s)as_is=\['gene'\].*as_is=\['price'\]"):
        learnt(data)
    imputer = reloaded(learnt(data, as_is=["gene", "price"]), tmp_path)
    new = pd.DataFrame({"gene": ["AA", "Aa", " aa"], "price": 99, "y": np.nan})
    np.testing.assert_allclose(imputer.transform(new)["y"], [0, 5, 10], atol=1)
    assert imputer.as_is == ["gene", "price"]


def survey(n=600):
    """Only adults are asked if they smoke, and only smokers how much."""
    rng = np.random.default_rng(0)
    age = rng.uniform(10, 60, n)
    smokes = (rng.random(n) < 0.4) & (age >= 18)
    data = pd.DataFrame({"age": age, "smoker": np.where(smokes, "yes", "no")})
    data["smoker"] = data["smoker"].mask(age < 18)
    data["cigs"] = np.where(smokes & (rng.random(n) < 0.9), rng.poisson(12, n), np.nan)
    return data.assign(cough=3 * smokes + rng.normal(size=n))


@pytest.mark.parametrize("fill", ["mean", "draw"])
@pytest.mark.parametrize(
    "keep",
    [True, {"smoker": "age < 18", "cigs": "smoker == 'no'"}, {"smoker": "age < 18", "cigs": True}],
)
def test_skipped_questions_stay_blank_in_new_rows(fill, keep, tmp_path):
    imputer = reloaded(learnt(survey(), fill, keep_skipped=keep), tmp_path)
    new = pd.DataFrame(
        [
            (12, None, None, 0),
            (40, "no", None, 0),
            (40, "yes", None, 3),
            (40, None, None, -1),
            (40, None, 15, 1.5),
        ],
        columns=survey().columns,
    )
    for filled in (imputer.transform(new), imputer.impute(new, 2)[1]):
        assert filled["smoker"].fillna("").tolist() == ["", "no", "yes", "no", "yes"]
        assert filled["cigs"].isna().tolist() == [True, True, False, True, False]
    # At any one age, a posterior draw's mean has a standard error of 0.3. Over all, it has 0.1.
    adults = new.iloc[[1, 2] * 200].assign(age=np.linspace(20, 60, 400), cough=None)
    coughs = imputer.transform(adults)["cough"]
    np.testing.assert_allclose([coughs[::2].mean(), coughs[1::2].mean()], [0, 3], atol=0.5)


@pytest.mark.parametrize("keep", [True, {"smoker": "age < 18", "cigs": "smoker == 'no'"}])
def test_whoever_answered_a_question_in_a_new_row_was_asked_it(keep):
    imputer = learnt(survey(), keep_skipped=keep)
    new = pd.DataFrame([(40, None, 15, -2), (None, "no", None, 0)] * 500, columns=survey().columns)
    for filled in (imputer.transform(new), *imputer.impute(new, 2)):
        assert (filled["smoker"][::2] == "yes").all()
        assert filled["age"].min() >= 18


def test_skipped_questions_are_asked_about_and_may_be_filled():
    with pytest.raises(InputError, match="keep_skipped=True"):
        learnt(survey())
    assert learnt(survey(), keep_skipped=False).transform(survey()).notna().all(axis=None)


def test_folds_and_arrays_are_not_refused_for_chance_patterns():
    rng = np.random.default_rng(0)
    for _ in range(30):
        columns = [
            rng.integers(0, 101, 40),
            rng.poisson(4, 40),
            rng.normal(2, 2, 40).round(),
            rng.lognormal(3, 1, 40).round(),
            rng.integers(2, size=40),
        ]
        fold = pd.DataFrame(np.transpose(columns)).mask(rng.random((40, 5)) < 0.3)
        for given in (fold.add_prefix("x"), fold.to_numpy()):
            assert np.isfinite(robust2.Imputer(chains=1).fit_transform(given)).all(axis=None)


def payroll(n=200):
    rng = np.random.default_rng(0)
    salary = rng.normal(5e4, 1e4, n).round(2)
    columns = {
        "salary": salary,
        "whole": rng.lognormal(11, 1, n).round().astype(int),
        "bonus": np.where(np.arange(n) < 3, salary / 7, 0).round(2),
        "once": np.where(np.arange(n) == 0, salary / 3, np.nan).round(2),
        "text": [f"{value:.2f} kg".replace(".", ",") for value in rng.normal(7e4, 9e3, n)],
        "born": pd.Timestamp("1950") + pd.to_timedelta(rng.integers(18000, size=n), "D"),
    }
    return pd.DataFrame(columns, [f"Person {k}" for k in range(n)])


def members(data, path):
    learnt(data, keep_skipped=False).save(path)
    with zipfile.ZipFile(path) as archive:
        return [archive.read(name) for name in archive.namelist()]


def test_a_saved_imputer_holds_no_value_of_a_continuous_column_and_no_row_label(tmp_path):
    data = payroll()
    data.attrs["notes"] = [f"A line was left out: {data['salary'].iloc[0]}"]
    held = b"".join(members(data, tmp_path / "imputer.zip"))
    numbers = data[["salary", "whole", "bonus", "once"]].to_numpy(float).ravel()
    days = (data["born"] - pd.Timestamp(0)).dt.days.to_numpy(float)
    numbers = [*numbers[numbers > 0], *days[np.abs(days) > 100]]  # trees' bins run to 100
    assert not [number for number in numbers if number.tobytes() in held]
    texts = [*data["salary"], *data["text"], *data["born"].dt.date, "Person"]
    assert not any(str(text).encode() in held for text in texts)


def test_no_arithmetic_on_a_saved_imputer_could_give_a_value_back(tmp_path):
    """For tables whose values differ give the very same file."""
    data = payroll()
    other = data.copy()
    for name in ("salary", "whole", "bonus", "once"):
        step = 1 if name == "whole" else 0.01
        other.loc[data[name].nlargest(3).index, name] += step
    other.loc[data["salary"].idxmin(), "salary"] -= 0.01
    other.loc[data["born"].idxmin(), "born"] -= pd.Timedelta(days=1)
    assert members(data, tmp_path / "a.zip") == members(other, tmp_path / "b.zip")


def test_draws_keep_to_a_column_s_range_and_decimals():
    rng = np.random.default_rng(0)
    columns = {"share": rng.beta(8, 1, 150).round(3), "score": rng.binomial(40, 0.5, 150)}
    data = pd.DataFrame(columns | {"amount": rng.lognormal(0, 2, 150)})
    drawn = learnt(data, "draw").transform(pd.DataFrame(np.nan, range(3000), data.columns))
    assert drawn["share"].between(0, 1).all()
    assert drawn["share"].equals(drawn["share"].round(3))
    assert drawn["score"].isin(range(data["score"].min(), data["score"].max() + 1)).all()
    assert (drawn["amount"] > 0).all()


def test_a_damaged_tree_is_refused(tmp_path):
    for place in (0, 1):
        imputer = learnt(gaussian(50, 0))
        imputer.learnt_.columns[0].equations[0].parameters[0].splits[1, place] = 1000
        with pytest.raises(InputError, match="damaged"):
            reloaded(imputer, tmp_path)


def test_the_limits_hold(monkeypatch):
    data = gaussian(100, 0)
    imputer = learnt(data)
    with pytest.raises(InputError, match="the limit is 5,000"):
        learnt(np.zeros((2, 5001)))
    with pytest.raises(InputError, match="the limit is 100,000"):
        imputer.impute(data, 10**6)
    with pytest.raises(InputError, match="Ask for fewer imputations"):
        imputer.impute(gaussian(3000, 0).assign(a=None), 100_000)
    monkeypatch.setattr("robust2.common.limits.CELLS", 1000)
    with pytest.raises(InputError, match="Fill them in parts"):
        imputer.transform(gaussian(500, 0))
    with pytest.raises(InputError, match="Ask for fewer chains"):
        learnt(data)
