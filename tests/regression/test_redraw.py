"""A regression has the data imputed again, if the imputations did not allow for its terms."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.analyses import impute as module

QUICK = {"imputations": 3, "rounds": 2, "n_jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(rng.normal(size=(200, 4)), columns=["x", "z", "w", "y"])
    frame["y"] += frame["x"] + 0.3 * frame["x"] * frame["z"]
    frame["g"] = rng.choice(["a", "b", "c"], 200)
    frame["t"] = rng.exponential(np.exp(-frame["x"]))
    frame["died"] = rng.integers(2, size=200)
    return frame.assign(x=frame["x"].mask(frame.index < 50), g=frame["g"].mask(frame.index > 180))


@pytest.fixture(scope="module")
def imputed(data):
    return robust2.impute(data, **QUICK)


def was_redrawn(table):
    return "redrawn" in [note.kind for note in table.attrs["notes"]]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x * z", {}),
        ("y ~ I(x**2) + w", {}),
        ("y ~ g * z", {}),
        ("y ~ {x.clip(0).map({0.0: 1}).fillna(0)}", {}),
        ("t ~ x + z", {"event": "died == 1"}),
    ],
)
def test_a_redraw_is_what_impute_makes_of_the_formula(data, imputed, formula, options):
    table = imputed.fit(formula, **options)
    told = robust2.impute(data, formula, **options, **QUICK).fit(formula)
    assert was_redrawn(table)
    assert not was_redrawn(told)
    assert table.equals(told)
    assert not table.equals(imputed.fit(formula, redraw=False, **options))


@pytest.mark.parametrize(
    "formula", ["y ~ x + C(g) + z * w", "y ~ I(x / 10 + z) + I(w**2)", "y ~ scale(x) + I(g == 'a')"]
)
def test_any_other_formula_takes_the_frames_as_they_are(imputed, formula):
    table = imputed.fit(formula)
    assert not was_redrawn(table)
    assert table.equals(imputed.fit(formula, redraw=False))


def test_without_a_redraw_a_fit_is_the_obvious_loop(imputed):
    loop = robust2.pool([smf.ols("y ~ x * z", frame).fit(cov_type="HC3") for frame in imputed])
    np.testing.assert_allclose(imputed.fit("y ~ x * z", redraw=False), loop)


def test_only_the_terms_and_the_outcome_that_were_given_count(data):
    imputed = robust2.impute(data, "y ~ x * z + g", **QUICK)
    assert not was_redrawn(imputed.fit("y ~ z:x + x + w"))
    assert was_redrawn(imputed.fit("y ~ x * w"))
    assert was_redrawn(imputed.fit("w ~ x * z"))


def test_one_redraw_serves_every_analysis_of_the_model(data, monkeypatch):
    imputed = robust2.impute(data, **QUICK)
    before = imputed.long()
    asked = []
    real = module.impute
    monkeypatch.setattr(module, "impute", lambda *a, **k: asked.append(k) or real(*a, **k))
    assert was_redrawn(imputed.margins("y ~ x*z", "z"))
    assert was_redrawn(imputed.test("y ~ x * z", "x:z"))
    tipping = imputed.tipping_point("y ~ x + z + x:z", "x:z", "x", [0, 1])
    assert tipping.loc[0.0, "estimate"] == imputed.fit("y ~ x * z").loc["x:z", "estimate"]
    assert len(asked) == 1
    assert imputed.long().equals(before)
    assert "For y ~ x*z, we imputed again" in imputed.report()


def test_a_cox_models_event_and_strata_are_no_terms(data):
    data = data[["t", "died", "x", "z", "g"]]
    table = robust2.impute(data, **QUICK).fit("t ~ . - g + strata(g)", event="died")
    told = robust2.impute(data, "t ~ x + z", event="died", **QUICK)
    assert table.equals(told.fit("t ~ x + z + strata(g)"))


def test_rules_and_shifts_are_kept_also_through_a_file(data, tmp_path):
    rules = {"bounds": {"x": ("z - 9", 9)}, "derived": {"square": "x**2"}, "shifts": {"x": 0.5}}
    formula = "y ~ x + square"
    expected = robust2.impute(data, formula, **rules, **QUICK).fit(formula)
    imputed = robust2.impute(data, **rules, **QUICK)
    imputed.save(tmp_path / "imputed.zip")
    for each in (imputed, robust2.load(tmp_path / "imputed.zip")):
        assert was_redrawn(each.fit(formula))
        assert each.fit(formula).equals(expected)


@pytest.mark.parametrize("rule", ["z - 9", "x > 9", "died == 1"])
def test_a_file_cannot_have_a_redraw_run_its_code(data, tmp_path, rule):
    options = {"bounds": {"x": ("z - 9", None)}, "shifts": {"x": {"x > 9 or z > 0": 1}}}
    robust2.impute(data, "t", event="died == 1", **options, **QUICK).save(tmp_path / "honest.zip")
    code = json.dumps(f"z.to_csv({str(tmp_path / 'run')!r}) or {rule}")[1:-1]
    with (
        zipfile.ZipFile(tmp_path / "honest.zip") as honest,
        zipfile.ZipFile(tmp_path / "altered.zip", "w") as altered,
    ):
        for name in honest.namelist():
            altered.writestr(name, honest.read(name).replace(rule.encode(), code.encode()))
    with pytest.raises(InputError, match="will not be run"):
        robust2.load(tmp_path / "altered.zip").fit("t ~ x * z")
    assert not (tmp_path / "run").exists()


def test_imputations_without_a_request_say_what_to_run(people, as_imputed):
    with pytest.warns(AnalysisWarning, match=r"age:z.* robust2.impute\(data, 'y ~ age \* z'\)"):
        as_imputed(people, "age").fit("y ~ age * z")
    stored = robust2.load(Path(__file__).parents[1] / "stored" / "imputed_format_1.zip")
    assert "robust2 0.2.0" in stored.report()


def test_a_redraw_restores_most_of_a_cox_term():
    """Against the same data before deletion, so that only the imputation's error is left.

    Over 12 other seeds it was -0.33 without a redraw and -0.09 with one, each give or take 0.06.
    """
    formula = "t ~ z + I(np.abs(x) * (g - 0.5))"
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        full = pd.DataFrame({"x": rng.normal(size=800), "z": rng.normal(size=800)})
        full["g"] = rng.integers(2, size=800)
        ends = rng.exponential(np.exp(-full["z"] - 1.5 * abs(full["x"]) * (full["g"] - 0.5)))
        full = full.assign(t=np.minimum(ends, 2), died=ends < 2)
        holed = full.assign(x=full["x"].mask(rng.random(800) < 0.4))
        after, before = (
            robust2.impute(frame, imputations=4, n_jobs=1, progress=False)
            for frame in (holed, full)
        )
        fits = [after.fit(formula, event="died", redraw=redraw) for redraw in (False, True)]
        truth = before.fit(formula, event="died")["estimate"].iloc[-1]
        errors.append([fit["estimate"].iloc[-1] - truth for fit in fits])
    plain, redrawn = np.mean(errors, axis=0)
    assert plain < -0.2 < redrawn < 0.1
