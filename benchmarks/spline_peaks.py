"""PSPP's interval with our spline and with R's `nlme::lme`, which the paper used.

Where the restricted likelihood has several peaks, we take the highest and lme one near its start.
The data sets and resamples are the simulation study's: quadratic, with only the propensity right.
lme is slow, so it refits the resamples with several peaks, and two others in each set as controls.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import orth

from benchmarks.running import QUIET, run_units
from robust2 import pool
from robust2.common.arrays import Floats
from robust2.common.settings import read_settings
from robust2.datasets import SCENARIOS
from robust2.fitting.preparation import fit_all, prepare
from robust2.fitting.values import row_values
from robust2.inference.resampling import resample
from robust2.studies.experiments import Protocol, draw

ROWS, DATA_SETS, CONTROLS = 1000, 200, 2
DIFFERENT = 0.01  # between two estimates; their standard error is about 0.4


def resamples(case: str, number: int) -> tuple[Floats, Floats]:
    """Each resample's columns, as nlme.R takes them, and its outcome as we fill it."""
    scenario = SCENARIOS[case]
    data, seed = draw(scenario, ROWS, number, Protocol.seed)
    options = {"propensity": scenario.right_propensity, "mean": scenario.wrong_mean, "seed": seed}
    settings = read_settings(**options, **QUIET)
    sample, [recipe] = prepare(data, "y", ["pspp"], settings)
    assert recipe.propensity is not None
    full, columns, filled = fit_all(sample, [recipe], settings), [], []
    for index in range(Protocol.resamples):
        fits, _ = resample(full, index)
        score, copies = fits.score(recipe.propensity), fits.multiples.astype(int)
        seen = score[fits.observed]
        knots = np.linspace(seen.min(), seen.max(), settings.knots + 2)[1:-1]
        hinges = np.maximum(score[:, None] - knots, 0)
        table = np.column_stack([fits.y, score, recipe.outcome.matrix.values[fits.rows], hinges])
        columns.append(table.repeat(copies, axis=0))
        filled.append(row_values(fits, recipe).repeat(copies))
    return np.array(columns), np.array(filled)


def count_peaks(columns: Floats) -> int:
    """Of the restricted likelihood, over the variance ratio. One may be at 0."""
    seen = columns[~np.isnan(columns[:, 0])]
    fixed = orth(np.column_stack([np.ones(len(seen)), seen[:, 1:4]]))
    left = seen - fixed @ (fixed.T @ seen)
    y, hinges = left[:, 0], left[:, 4:]
    values, vectors = np.linalg.eigh(hinges.T @ hinges)
    kept = values > 1e-14 * values.max()
    ratios = np.exp(np.arange(-14, 32, 0.25))[:, None] / values.max()
    inflation = 1 + ratios * values[kept]
    squares = y @ y - (ratios * (y @ hinges @ vectors[:, kept]) ** 2 / inflation).sum(axis=1)
    deviance = np.log(inflation).sum(axis=1) + (len(y) - fixed.shape[1]) * np.log(squares)
    rising = np.diff(deviance) > 0
    return int(rising[0] + np.sum(~rising[:-1] & rising[1:]))


def fill_by_lme(columns: Floats) -> Floats:
    count, rows, width = columns.shape
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        columns.transpose(0, 2, 1).tofile(path)
        command = ["Rscript", Path(__file__).with_name("nlme.R"), path, rows, width, count]
        subprocess.run(list(map(str, command)), check=True)
        predictions = np.fromfile(path).reshape(count, rows)
    return np.where(np.isnan(columns[:, :, 0]), predictions, columns[:, :, 0])


def length(filled: Floats) -> float:
    """Of the interval by the paper's rule."""
    low, high = pool(filled.mean(axis=1), filled.var(axis=1, ddof=1) / ROWS).interval
    return high - low


def measure(case: str, number: int) -> pd.DataFrame:
    columns, ours = resamples(case, number)
    several = np.array([count_peaks(each) > 1 for each in columns])
    controls = ~several & (np.cumsum(~several) <= CONTROLS)
    theirs = ours.copy()
    theirs[several | controls] = fill_by_lme(columns[several | controls])
    differs = np.abs((ours - theirs).mean(axis=1)) > DIFFERENT
    row = {
        "case": case,
        "number": number,
        "length": length(ours),
        "lme_length": length(theirs),
        "several_peaks": several.sum(),
        "differing": differs[several].sum(),
        "controls": controls.sum(),
        "differing_controls": differs[controls].sum(),
    }
    return pd.DataFrame([row])


def main() -> None:
    if shutil.which("Rscript") is None:
        print("Leaving the stored comparison with nlme as it is: R is not installed.")
        return
    command = ["Rscript", "-e", 'cat(packageDescription("nlme")$Version)']
    version = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    units = [("quadratic", number) for number in range(DATA_SETS)]
    run_units("spline_peaks", measure, units, {"resamples": Protocol.resamples, "nlme": version})


if __name__ == "__main__":
    main()
