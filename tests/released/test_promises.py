"""Programs written for a release keep working, and what it stored still opens."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from robust2 import studies
from robust2.studies.records import read_record
from tests.released import snapshot
from tests.released.snapshot import HERE, RELEASES, STUDY


@pytest.fixture(params=RELEASES)
def release(request):
    return HERE / request.param


def pinned(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


@pytest.mark.parametrize(
    ("commit", "case"),
    [(commit, case) for commit in RELEASES for case in pinned(commit, "numbers")],
)
def test_seeded_numbers_are_the_same(commit, case):
    today = snapshot.numbers(case) if commit == RELEASES[0] else snapshot.later_numbers(case)
    for name, released in pinned(commit, "numbers")[case].items():
        found, wanted = np.array(today[name], float), np.array(released, float)
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-7, err_msg=name)


def test_a_study_opens_whole(release):
    study = studies.load(release / "study")
    assert study.truth == {"linear": 10}
    assert len(study.table) == 3 * 4 * 9 * 4  # data sets, situations, methods, intervals
    stored = pd.read_parquet(release / "study/linear-100.parquet")
    pd.testing.assert_frame_equal(study.table, stored)


def test_an_interrupted_study_opens_and_resumes_to_the_same_rows(release, tmp_path):
    folder = shutil.copytree(release / "interrupted", tmp_path / "study")
    before = studies.load(folder).table
    assert set(before["number"]) == {0, 1}
    after, whole = studies.run_study(folder, **STUDY).table, studies.load(release / "study").table
    pd.testing.assert_frame_equal(after[: len(before)], before)
    pd.testing.assert_frame_equal(after.drop(columns="seconds"), whole.drop(columns="seconds"))


def test_a_record_opens_whole(release):
    record = read_record(release / "record.json")
    table = pd.DataFrame({"name": ["a", "b"], "value": [1.5, np.nan]})
    pd.testing.assert_frame_equal(record.table, table)
    assert (record.settings, record.seconds) == ({"rounds": 2}, 3.0)
    assert record.versions["robust2"] == "0.1.0"
