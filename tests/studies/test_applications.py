import json
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from robust2 import InputError, studies
from robust2.cli import main
from robust2.common.parallel import single_threaded_algebra
from robust2.studies.applications import APPLICATIONS, delta_v
from robust2.studies.applications.stages import Stage, run_stage
from robust2.studies.applications.tabulation import rao_scott
from robust2.studies.records import read_record

RESULTS = Path(__file__).parents[2] / "results"


def test_rao_scott_matches_the_survey_package():
    rng = np.random.default_rng(1)
    cluster = rng.integers(12, size=400)
    a = rng.integers(3, size=400) + (cluster > 8) * rng.integers(2, size=400)
    b = rng.random(400) < 0.3 + 0.1 * a + 0.02 * cluster
    columns = map(pd.Series, (a, b, rng.lognormal(0, 0.6, 400), cluster))
    assert rao_scott(*columns) == pytest.approx(0.00446393111, rel=1e-8)  # svychisq, survey 4.1.1


def test_odds_ratios_match_a_logistic_regression():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"v": rng.integers(50, size=900) * 1.0, "w": rng.uniform(1, 9, 900)})
    data["injury"] = rng.choice([*"01234", "Unknown"], 900)
    data.loc[::7, "v"] = np.nan
    data["band"] = pd.cut(data["v"], [-1, 14.5, 35, 99], labels=False)
    found = delta_v.quantities(data["v"].to_numpy(), data["injury"], data["w"].to_numpy())
    seen = data.dropna().assign(
        any=1 * (data["injury"] != "0"), severe=1 * data["injury"].isin([*"34"])
    )
    for suffix, rows in {"": seen, "_known": seen.query("injury != 'Unknown'")}.items():
        options = {"family": sm.families.Binomial(), "var_weights": rows["w"]}
        fits = [smf.glm(f"{y} ~ C(band)", rows, **options).fit() for y in ("any", "severe")]
        expected = np.exp([fit.params[1:] for fit in fits]).ravel()
        np.testing.assert_allclose([found[n + suffix] for n in delta_v.ODDS_RATIOS], expected)


SLOW_STEP = """
import sys, time, pandas as pd
from pathlib import Path
from robust2.studies.applications.stages import Stage, run_stage

def work(unit):
    time.sleep(0.05 if unit < 5 else 600)
    return pd.DataFrame({"square": [unit**2]})

run_stage(Stage("squares", 9, lambda options: work), Path(sys.argv[1]), 2, False)
"""


def test_a_killed_step_resumes_and_other_settings_are_refused(tmp_path):
    with subprocess.Popen([sys.executable, "-c", SLOW_STEP, tmp_path]) as process:
        deadline = time.time() + 120
        while len(list(tmp_path.glob("parts/squares/[!.]*"))) < 5 and time.time() < deadline:
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    computed = []

    def work(unit):
        computed.append(unit)
        return pd.DataFrame({"square": [unit**2]})

    step = Stage("squares", 9, lambda options: work)
    other = replace(step, options={"trees": 7})
    with pytest.raises(InputError, match="trees was None, not 7"):
        run_stage(other, tmp_path, 1, False)
    for _ in range(2):
        run_stage(step, tmp_path, 1, False)
    assert computed == [5, 6, 7, 8]
    assert list(read_record(tmp_path / "squares.json").table["square"]) == [n**2 for n in range(9)]
    assert not (tmp_path / "parts" / "squares").exists()
    with pytest.raises(InputError, match="other settings"):
        run_stage(other, tmp_path, 1, False)


def test_a_step_says_whether_it_is_computed_or_kept(tmp_path, capsys):
    step = Stage("squares", 1, lambda options: lambda unit: pd.DataFrame({"square": [0]}))
    for action in ("computing", "already stored"):
        run_stage(step, tmp_path, 1, True)
        assert f"squares: {action}" in capsys.readouterr().err


def test_without_the_data_the_command_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ROBUST2_DATA", str(tmp_path))
    assert main(["replicate", "--output", str(tmp_path / "out"), "--applications", "bac"]) == 2
    assert "has no findat_FARS.RData" in capsys.readouterr().err


@pytest.mark.parametrize("name", APPLICATIONS)
def test_the_stored_results_are_whole_and_have_todays_settings(name):
    stored = studies.load_application(RESULTS, name)
    for step in APPLICATIONS[name]:
        assert stored[step.name].settings == step.settings
        assert set(stored[step.name].table["unit"]) == set(range(step.units))
        assert json.loads((RESULTS / name / f"{step.name}.json").read_text())["format"] == 1


@pytest.mark.crash_files
@pytest.mark.parametrize(
    ("application", "name", "unit"),
    [
        ("delta_v", "covariates", 0),
        ("delta_v", "design", 0),
        ("delta_v", "published", 137),
        ("delta_v", "scaled_counts", 3),
        ("delta_v", "rehearsal", 2),
        ("delta_v", "mended", 2),
        ("bac", "published", 199),
        ("bac", "overlap", 2),
        ("bac", "mended_without_police", 3),
        ("bac", "references", 4),
    ],
)
def test_stored_units_can_be_recomputed(application, name, unit):
    step = next(step for step in APPLICATIONS[application] if step.name == name)
    stored = studies.load_application(RESULTS, application)[name].table.query("unit == @unit")
    if name.startswith("mended_"):  # the verbs make all their resamples at once
        step = replace(step, prepare=partial(step.prepare, resamples=unit))
    with single_threaded_algebra():
        again = step.start(progress=False)(unit).select_dtypes("number")
    np.testing.assert_allclose(stored[again.columns], again, rtol=1e-4, atol=1e-6)


def test_a_bad_number_of_threads_is_refused_before_any_step(tmp_path):
    with pytest.raises(InputError, match="n_jobs"):
        studies.replicate(tmp_path, n_jobs=0)
    assert not any(tmp_path.iterdir())
