"""Programs written for the release keep working, and what it stored still opens."""

import json
import pkgutil
import shutil

import numpy as np
import pandas as pd
import pytest

from robust2 import studies
from robust2.studies.records import read_record
from tests.released import snapshot
from tests.released.snapshot import HERE, STUDY

NAMES, FLAGS, NUMBERS = (
    json.loads((HERE / f"{name}.json").read_text()) for name in ("names", "flags", "numbers")
)


def faults(released, today):
    """How a call that `released` arguments allowed could fail or change with today's."""
    now = {name: (kind, default) for name, kind, default in today}
    places = [name for name, kind, _ in today if kind == "POSITIONAL_OR_KEYWORD"]
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            if kind not in [kind for kind, _ in now.values()]:
                yield f"no {kind}"
        elif name not in now or default not in (None, now[name][1]):
            yield f"{name} is gone, or has another default"
        elif kind == "POSITIONAL_OR_KEYWORD" and places[place : place + 1] != [name]:
            yield f"{name} has moved"
    required = {name for name, _, default in released if default is None}
    for name, (kind, default) in now.items():
        if default is None and not kind.startswith("VAR_") and name not in required:
            yield f"{name} is now required"


@pytest.mark.parametrize(
    "changed",
    [lambda b, a=1: 0, lambda a, b=2: 0, lambda a: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0],
)
def test_a_breaking_change_of_arguments_is_seen(changed):
    released = snapshot.arguments(lambda a, b=1: 0)
    assert list(faults(released, snapshot.arguments(changed)))
    assert not list(faults(released, snapshot.arguments(lambda a=0, b=1, c=2: 0)))


def test_every_name_is_there_and_takes_the_same_arguments():
    for name, released in NAMES.items():
        today = snapshot.outline(pkgutil.resolve_name(name))
        assert set(released.get("members", [])) <= set(today.get("members", [])), name
        assert not list(faults(released.get("arguments", []), today.get("arguments", []))), name


def test_every_flag_is_there_and_none_is_newly_required():
    today, commands = snapshot.flags(), {flag.split()[0] for flag in FLAGS}
    for flag, (values, _) in FLAGS.items():
        assert today[flag][0] == values, flag
    for flag, (_, required) in today.items():
        if required and flag.split()[0] in commands:
            assert FLAGS[flag][1], flag


@pytest.mark.parametrize("case", NUMBERS)
def test_seeded_numbers_are_the_same(case):
    today = snapshot.numbers(case)
    for name, released in NUMBERS[case].items():
        found, wanted = np.array(today[name], float), np.array(released, float)
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-7, err_msg=name)


def test_a_study_opens_whole():
    study = studies.load(HERE / "study")
    assert study.truth == {"linear": 10}
    assert len(study.table) == 3 * 4 * 9 * 4  # data sets, situations, methods, intervals
    pd.testing.assert_frame_equal(study.table, pd.read_parquet(HERE / "study/linear-100.parquet"))


def test_an_interrupted_study_opens_and_resumes_to_the_same_rows(tmp_path):
    folder = shutil.copytree(HERE / "interrupted", tmp_path / "study")
    before = studies.load(folder).table
    assert set(before["number"]) == {0, 1}
    after, whole = studies.run_study(folder, **STUDY).table, studies.load(HERE / "study").table
    pd.testing.assert_frame_equal(after[: len(before)], before)
    pd.testing.assert_frame_equal(after.drop(columns="seconds"), whole.drop(columns="seconds"))


def test_a_record_opens_whole():
    record = read_record(HERE / "record.json")
    table = pd.DataFrame({"name": ["a", "b"], "value": [1.5, np.nan]})
    pd.testing.assert_frame_equal(record.table, table)
    assert (record.settings, record.seconds) == ({"rounds": 2}, 3.0)
    assert record.versions["robust2"] == "0.1.0"
