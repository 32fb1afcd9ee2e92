"""The stored study, and the verdicts that the book draws from it."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportions_ztest

from robust2.datasets import SCENARIOS
from robust2.reports import claims, discrepancies, scorecard, simulations
from robust2.reports.prose import grouped, results
from robust2.studies import load, paper, run_study
from robust2.studies.experiments import FIGURES, Protocol, draw, run_data_set

FOLDER = results() / "simulations"
CASE = ("linear", "both_wrong", "bartps")


@pytest.fixture(scope="module")
def study():
    return load(FOLDER)


@pytest.mark.parametrize(
    "unit", [("linear", 1000, 80), ("kang_schafer", 500, 7), ("quadratic", 5000, 3)]
)
def test_stored_rows_follow_from_their_seeds(study, unit):
    stored = study.table[(study.table[["scenario", "n", "number"]] == list(unit)).all(axis=1)]
    again = run_data_set(SCENARIOS[unit[0]], *unit[1:], Protocol())
    np.testing.assert_allclose(stored[FIGURES], again[FIGURES], rtol=1e-5)


def test_the_stored_study_is_small_and_has_todays_settings(study, tmp_path):
    assert sum(path.stat().st_size for path in results().rglob("*.*")) < 25e6
    (tmp_path / "study.json").write_bytes((FOLDER / "study.json").read_bytes())
    assert run_study(tmp_path, sizes=[]).settings == study.settings
    with pytest.raises(ValueError, match="two_part was False, not True"):
        run_study(tmp_path, sizes=[], two_part=True)


def test_the_stored_study_has_every_data_set_of_the_design(study):
    numbers = study.table.groupby(["scenario", "n"])["number"].agg(set).to_dict()
    design = [(scenario, n) for scenario in SCENARIOS for n in (500, 1000, 5000)]
    assert numbers == {key: set(range(500)) for key in design}


def judge(claim, study):
    _, test, compared = claims.CLAIMS[claim]
    return test(study, "linear", *compared)


def invented(study, bias, length):
    """500 estimates for each case, with the given biases, a deviation of 0.1 and one length."""
    noise = np.tile([-0.1, 0.1], 250)
    tables = []
    for case in paper.simulations().index:
        estimate = study.truth[case[0]] + bias.get(case, 0) + noise
        names = dict(zip(scorecard.CASE, case, strict=True))
        ends = {"low": estimate - length / 2, "high": estimate + length / 2}
        tables.append(pd.DataFrame({**names, "number": range(500), "estimate": estimate, **ends}))
    return replace(
        study,
        table=pd.concat(tables, ignore_index=True).assign(n=1000, inference="paper", failure=""),
    )


@pytest.mark.parametrize(("errors", "share", "matches"), [(2.9, 0.049, True), (3.1, 0.06, False)])
def test_a_match_is_within_three_errors_and_rounding_or_a_twentieth_of_a_length(
    study, errors, share, matches
):
    printed = paper.simulations().loc[CASE]
    bias = printed["bias"] + 0.005 + errors * np.sqrt(2) * 0.1 / np.sqrt(499)
    card = scorecard.scorecard(invented(study, {CASE: bias}, printed["length"] * (1 - share)))
    assert card.loc[CASE].loc[["bias", "length"], "matches"].tolist() == [matches] * 2


def test_each_estimator_is_counted_once_for_each_model_that_it_sees(study):
    card = scorecard.scorecard(study)
    rows = card.query("not repeat").xs("bias", level="measure").groupby(["scenario", "method"])
    regressions = {"before_deletion": 1, "complete_case": 1, "mlr": 2, "pspp": 4, "aipwt": 4}
    same_columns = regressions | {"psbpp": 2, "aipwt_bart": 1, "bart": 1, "bartps": 1}
    other_columns = regressions | {"psbpp": 4, "aipwt_bart": 4, "bart": 2, "bartps": 4}
    assert rows.size().unstack(0).to_dict() == {
        "linear": same_columns,
        "quadratic": same_columns,
        "kang_schafer": other_columns,
    }


def test_an_rmse_that_one_data_set_decides_is_set_apart_with_its_bias(study):
    known = invented(study, {}, 1)
    assert not scorecard.scorecard(known)["unstable"].any()
    in_case = (known.table[scorecard.CASE] == list(CASE)).all(axis=1)
    known.table.loc[in_case & (known.table["number"] == 0), "estimate"] += 50
    card = scorecard.scorecard(known)
    assert set(card.query("unstable").index) == {(*CASE, "bias"), (*CASE, "rmse")}
    assert not scorecard.comparable(card)["unstable"].any()


def test_an_rmse_three_times_the_printed_one_is_not_counted_as_a_match(study):
    wild = ("kang_schafer", "both_wrong", "aipwt", "rmse")
    assert wild not in scorecard.comparable(scorecard.scorecard(study)).index
    table = simulations.beside_paper(study, "kang_schafer")["Bias and RMSE"]
    assert table.loc[("Both wrong", "AIPWT"), ("RMSE", "paper")] == "477.13‡"


@pytest.mark.parametrize(
    ("bias", "verdict"), [(0.05, "holds"), (-0.2, "too close to call"), (-0.4, "fails")]
)
def test_a_claim_is_judged_by_the_size_of_the_bias(study, bias, verdict):
    known = invented(study, {CASE: bias, ("linear", "both_wrong", "bart"): 0.2}, 1)
    assert judge("Adding the propensity to BART lessens its bias", known).verdict == verdict


@pytest.mark.parametrize(
    ("covered", "data_sets", "verdict"),
    [(10, 40, "too close to call"), (10, 500, "fails"), (120, 40, "fails")],
)
def test_a_fall_to_no_coverage_is_judged_by_the_number_of_data_sets(
    study, covered, data_sets, verdict
):
    rows = invented(study, {}, 1).table
    in_case = (rows[scorecard.CASE] == list(CASE)).all(axis=1)
    small = rows.assign(n=500, high=rows["high"].mask(in_case & (rows["number"] >= covered), 9.9))
    large = rows.assign(n=5000, high=rows["high"].mask(in_case, 9.9))
    known = replace(study, table=pd.concat([small, large[large["number"] < data_sets]]))
    finding = judge("Coverage improves from n = 500 to 5,000", known)
    assert finding.verdict == verdict
    score = proportions_ztest([0, covered], [data_sets, 500])[0]
    assert finding.margin / finding.error == pytest.approx(score / 1.5)


def noisy_mlr_length(data, rng, resamples):
    """The paper's rule, with residual noise really drawn for each filled value."""
    means, variances = [], []
    columns = data.assign(one=1)[["y", "one", "x1", "x2"]].to_numpy()
    for rows in rng.integers(len(data), size=(resamples, len(data))):
        y, x = columns[rows, 0], columns[rows, 1:]
        seen = ~np.isnan(y)
        mean = x @ np.linalg.lstsq(x[seen], y[seen], rcond=None)[0]
        filled = np.where(seen, y, rng.normal(mean, np.std((y - mean)[seen], ddof=3)))
        means.append(filled.mean())
        variances.append(filled.var(ddof=1) / len(y))
    return 2 * 1.96 * np.sqrt(np.mean(variances) + np.var(means, ddof=1))


def test_the_allowance_for_noise_follows_each_data_set_as_drawn_noise_does(study):
    few = replace(
        study,
        table=study.table.query("scenario == 'quadratic' and number < 12"),
        scenarios={"quadratic": study.scenarios["quadratic"]},
    )
    rows = discrepancies.as_printed(few).table.query(
        "situation == 'both_wrong' and method == 'mlr'"
    )
    rng = np.random.default_rng(1)
    drawn = [
        noisy_mlr_length(draw(SCENARIOS["quadratic"], 1000, number, Protocol.seed)[0], rng, 800)
        for number in rows["number"]
    ]
    # Half the variance is between resamples, and comes from 200 of them here and 800 there.
    error = np.sqrt(2 / 200 + 2 / 800) / 4
    np.testing.assert_allclose(rows["high"] - rows["low"], drawn, rtol=3.5 * error)


def test_the_appendix_has_27_tables_and_nine_more_with_their_resamples(study):
    tables = simulations.appendix(study)
    assert [len(table) for table in tables.values()] == [36] * 36
    captions = list(tables)
    assert captions[1].startswith("Table C2. Linear, n = 1,000: the paper's bootstrap rule")
    assert [caption.split(", ")[-1] for caption in captions[1:4]] == [
        "200 resamples)",
        "50 resamples)",
        "50 imputations)",
    ]


def test_a_grouped_table_keeps_its_order_and_cells_and_shows_text_as_text():
    index = pd.MultiIndex.from_tuples([("z<b>", "one"), ("z<b>", "two"), ("a", "<i>")])
    page = ElementTree.fromstring(grouped(pd.DataFrame({"x": ["1", "2", "<3"]}, index)).data)
    assert [[cell.text for cell in row] for row in page.iter("tr")] == [
        [None, "x"],
        ["z<b>"],
        ["one", "1"],
        ["two", "2"],
        ["a"],
        ["<i>", "<3"],
    ]
