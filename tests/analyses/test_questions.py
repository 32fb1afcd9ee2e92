"""Where the data cannot tell, each verb asks before it fits, and the call that it gives goes on."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import polars
import pytest

import robust2
from robust2 import InputError
from robust2.cli import main
from robust2.fitting.fits import Fits
from robust2.imputing.chained.rounds import ChainedEquations

ROWS = 240
ROW = np.arange(ROWS)
POINT = {"method": "mlr", "inference": "none"}
ARMS = {"treatment": "arm", "covariates": "all"}
CALLS = {
    "estimate": POINT,
    "compare": {"methods": "mlr", "inference": "none"},
    "describe": POINT,
    "effect": POINT | ARMS,
    "sensitivity": POINT | ARMS,
    "diagnose": {"method": "mlr"},
    "impute": {"imputations": 2},
}
CHANGES = {  # by a word of the evidence
    "-99": {"income": np.where(ROW % 12 == 1, -99, 40 + ROW % 37)},
    "'Aa' in 80 rows": {"gene": np.resize(["AA", "Aa", "aa"], ROWS)},
    "30 values in 240 rows": {"patient_id": ROW // 8},
    "24 values in 240 rows": {"Subject": [f"S{k}" for k in ROW // 10]},
    "20 values in 240 rows": {"school_id": ROW // 12},
    "stacked": {".imp": ROW // 80},
    "counts 5 times": {"imputation": ROW // 48},
    "look like replicate weights": {f"repwt{k}": 1.0 + (k == ROW % 7) for k in range(1, 6)},
}


@pytest.fixture
def data():
    """The arm adds 1."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=ROWS)
    arm = rng.integers(2, size=ROWS)
    y = pd.Series(x + arm + rng.normal(0, 0.5, ROWS))
    return pd.DataFrame({"x": x, "arm": arm, "y": y.mask(rng.random(ROWS) < 0.2)})


def refusal(verb, *arguments, **options):
    """The message, which must come before any model is fitted."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError) as caught:
        patch.setattr(Fits, "__init__", None)
        patch.setattr(ChainedEquations, "__init__", None)
        getattr(robust2, verb)(*arguments, **options)
    return str(caught.value)


def advice(message, keyword):
    value = re.search(rf"{keyword}=(\[.*?\]|'.*?')", message)[1]
    return {keyword: ast.literal_eval(value)}


def follow(message, data):
    """Run the statement that follows "first set"."""
    scope = {"data": data.copy()}
    exec(re.search(r"first set (.*?\))(, or|\.$)", message)[1], scope)
    return scope["data"]


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
@pytest.mark.parametrize("verb", CALLS)
@pytest.mark.parametrize("evidence", CHANGES)
def test_every_verb_asks_and_takes_the_answer(data, verb, evidence):
    data = data.assign(**CHANGES[evidence])
    message = refusal(verb, data, "y", **CALLS[verb])
    assert evidence in message
    getattr(robust2, verb)(data, "y", **CALLS[verb], **advice(message, "as_is"))


@pytest.mark.parametrize("evidence", CHANGES)
def test_the_command_asks_with_its_own_flags(data, evidence, tmp_path, capsys):
    data.assign(**CHANGES[evidence]).to_csv(tmp_path / "data.csv", index=False)
    words = ["estimate", str(tmp_path / "data.csv"), "--outcome=y", "--method=mlr", "--resamples=2"]
    assert main(words) == 2
    flag = re.search(r"--as-is \S+(?=\.)", capsys.readouterr().err.strip())[0]
    assert main([*words, *shlex.split(flag)]) == 0


def test_all_of_a_tables_questions_come_at_once(data):
    changes = CHANGES["-99"] | CHANGES["'Aa' in 80 rows"] | CHANGES["30 values in 240 rows"]
    data = data.assign(**changes, arm=data["arm"].map({0: "surgery", 1: "radiation"}))
    message = refusal("effect", data, "y", "arm")
    assert "5 things" in message
    assert all(word in message for word in ["-99", "'Aa'", "cluster=", "versus=", "covariates="])


def test_a_code_is_made_missing_as_advised(data):
    coded = data.assign(y=(data["y"] + 50).fillna(-99))
    mended = follow(refusal("estimate", coded, "y"), coded)
    expected = robust2.estimate(data, "y", **POINT).estimate + 50
    assert robust2.estimate(mended, "y", **POINT).estimate == pytest.approx(expected)


def test_a_column_that_is_not_used_raises_no_question(data):
    data = data.assign(**CHANGES["-99"], **CHANGES["'Aa' in 80 rows"])
    assert not robust2.estimate(data, "y", ["x", "arm"], **POINT).notes


def test_a_repeated_identifier_is_asked_about_though_the_covariates_are_named(data):
    data = data.assign(id=ROW // 8, y=lambda d: d["y"] + 2 * np.sin(ROW // 8 * 5))
    options = {"covariates": ["x"], "method": "mlr"}
    message = refusal("estimate", data, "y", **options)
    clustered = robust2.estimate(data, "y", **options, **advice(message, "cluster"))
    independent = robust2.estimate(data, "y", **options, **advice(message, "as_is"))
    assert clustered.std_error > 1.5 * independent.std_error


def test_rival_spellings_stay_apart_or_are_merged_as_the_user_says(data):
    data = data.assign(**CHANGES["'Aa' in 80 rows"])
    assert len(robust2.describe(data, "y", by="gene", as_is=["gene"], **POINT)) == 3
    merged = follow(refusal("describe", data, "y", by="gene"), data)
    assert len(robust2.describe(merged, "y", by="gene", **POINT)) == 1


def test_plain_words_are_merged_however_common_their_spellings(data):
    data["smokes"] = np.resize(["Yes", "yes", "NO", "no "], ROWS)
    assert len(robust2.describe(data, "y", by="smokes", **POINT)) == 2


@pytest.mark.parametrize("verb", ["estimate", "compare", "describe", "effect", "sensitivity"])
def test_an_outcome_that_seems_skipped_is_not_predicted_unasked(data, verb):
    data = data.assign(smoker=np.resize(["no", "yes", "yes"], ROWS), y=data["y"].mask(ROW % 3 == 0))
    message = refusal(verb, data, "y", **CALLS[verb])
    assert "'smoker' is 'no'" in message
    getattr(robust2, verb)(data, "y", **CALLS[verb], **advice(message, "as_is"))


def test_a_small_group_without_respondents_has_no_mean(data):
    data["town"] = np.where(data["y"].isna() & (ROW < 25), "far", "near")
    table = robust2.describe(data, "y", by="town", **POINT)
    assert list(table.index.get_level_values("town")) == ["near"]


@pytest.mark.parametrize("verb", ["effect", "sensitivity"])
def test_covariates_are_needed_only_if_there_are_other_columns(data, verb):
    message = refusal(verb, data, "y", treatment="arm")
    assert advice(message, "covariates") == {"covariates": ["x"]}
    getattr(robust2, verb)(data.drop(columns="x").assign(id=ROW), "y", treatment="arm", **POINT)


@pytest.mark.parametrize(
    "labels",
    [
        ("Placebo", "Drug 10 mg"),
        ("control_group", "active"),
        ("Standard care", "Intensive control"),
        ("wrist", "Intervention"),
        ("non-smoker", "Smoker"),
        ("unvaccinated", "vaccinated"),
        ("N", "Y"),
        (False, True),
        (1, 2),
    ],
)
def test_the_control_is_known_by_a_whole_label_or_a_number(data, labels):
    data["arm"] = data["arm"].map(dict(enumerate(labels)))
    assert robust2.effect(data, "y", **POINT | ARMS).arms == labels


def test_the_control_is_known_by_a_declared_order(data):
    data["arm"] = pd.Categorical.from_codes(data["arm"], ["surgery", "radiation"])
    assert robust2.effect(data, "y", **POINT | ARMS).arms == ("surgery", "radiation")


def test_the_order_in_which_polars_met_the_arms_is_not_declared(data):
    data["arm"] = np.where(data["arm"] == data["arm"][0], "surgery", "radiation")
    frame = polars.from_pandas(data).cast({"arm": polars.Categorical})
    assert "versus=" in refusal("effect", frame, "y", **ARMS)


@pytest.mark.parametrize("dtype", [str, "category"])
@pytest.mark.parametrize(
    "labels",
    [("B", "A"), ("Loose control", "Tight control"), ("No salt", "Low salt"), ("sham", "placebo")],
)
def test_any_other_control_is_asked_for(data, labels, dtype):
    data["arm"] = data["arm"].map(dict(enumerate(labels))).astype(dtype)
    assert "versus=" in refusal("effect", data, "y", **ARMS)
    assert robust2.effect(data, "y", versus=labels[0], **POINT | ARMS).estimate > 0.5


@pytest.mark.parametrize(
    "labels", [("no", "yes"), ("Living", "Deceased"), ("control", "case"), ("not ill", "ill")]
)
def test_a_share_is_that_of_the_event(labels):
    data = pd.DataFrame({"y": np.resize([labels[1], labels[0], labels[0], labels[0]], ROWS)})
    assert robust2.estimate(data, "y", inference="none").estimate == 0.25


def test_any_other_event_is_asked_for():
    data = pd.DataFrame({"y": np.resize(["relapse", "stable", "stable", "stable", None], ROWS)})
    message = refusal("estimate", data, "y")
    assert robust2.estimate(
        data, "y", **POINT, **advice(message, "as_is")
    ).estimate == pytest.approx(0.75)
    assert robust2.estimate(follow(message, data), "y", **POINT).estimate == pytest.approx(0.25)
    assert robust2.impute(data, "y", 2)[0].notna().all(axis=None)  # which needs no event


@pytest.mark.parametrize(
    ("name", "is_left_out"),
    [("day", False), ("year", False), ("row", True), ("Unnamed: 0", True), ("", True)],
)
def test_a_counter_is_an_identifier_only_by_its_name(data, name, is_left_out):
    notes = robust2.estimate(data.assign(**{name: ROW + 1}), "y", **POINT).notes
    assert any(note.kind == "identifier" for note in notes) == is_left_out
