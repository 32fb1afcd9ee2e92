"""An imputer that is fitted once: the error of a model that is built on it.

Each table is cut into 1,000 rows to train on and up to 2,000 to test on, and a quarter of the
covariates' cells are deleted. miceforest takes part if MICEFOREST_PYTHON names a Python with it.
"""

import os
import subprocess
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import Ridge
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import robust2
from benchmarks import problems
from benchmarks.imputers import tables
from benchmarks.running import run_units

FIRST_SEED = 9_000_000
DATA_SETS = 5
TRAIN = 1000
TEST = 2000
CASES = [*tables.TABLES, "wages"]
_FOREST = """
import sys, miceforest, pandas as pd
train, test = (pd.read_csv(f"{sys.argv[1]}/{name}.csv") for name in ("train", "test"))
kernel = miceforest.ImputationKernel(train, mean_match_candidates=0, random_state=1)
kernel.mice(3, num_threads=1)
pd.concat([kernel.complete_data(), kernel.impute_new_data(test).complete_data()]).to_csv(
    f"{sys.argv[1]}/done.csv", index=False)
"""


def draw(case: str, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Categories are indicators, which every imputer can take. The outcome decides no gap."""
    if case == "wages":
        whole, outcome = problems.real_table(case).drop(columns="propensity"), "y_complete"
    else:
        whole, outcome = tables.table(case), tables.TABLES[case][1]
    rng = np.random.default_rng(seed)
    whole = whole.iloc[rng.permutation(len(whole))[: TRAIN + TEST]]
    x = pd.get_dummies(whole.drop(columns=outcome), drop_first=True, dtype=float).astype(float)
    x = x.set_axis([f"x{j}" for j in range(x.shape[1])], axis=1).reset_index(drop=True)
    chance = expit(-1.2 + 2 * x["x0"].rank(pct=True).to_numpy()[:, None] - 1)
    return x.mask(rng.random(x.shape) < chance).assign(x0=x["x0"]), whole[outcome]


def _filled(method: str, train: pd.DataFrame, test: pd.DataFrame) -> Any:
    if method == "miceforest":
        with TemporaryDirectory() as folder:
            train.to_csv(Path(folder, "train.csv"), index=False)
            test.to_csv(Path(folder, "test.csv"), index=False)
            subprocess.run([os.environ["MICEFOREST_PYTHON"], "-c", _FOREST, folder], check=True)
            return pd.read_csv(Path(folder, "done.csv")).to_numpy()
    imputer = {
        "robust2": robust2.Imputer(n_jobs=1),
        "iterative": IterativeImputer(random_state=0),
        "knn": make_pipeline(StandardScaler(), KNNImputer()),
    }[method]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is judged at its defaults
        return np.vstack([imputer.fit_transform(train), imputer.transform(test)])


def measure(case: str, method: str, number: int) -> pd.DataFrame:
    x, y = draw(case, FIRST_SEED + number)
    filled = _filled(method, x[:TRAIN], x[TRAIN:])
    models = {
        "linear": make_pipeline(StandardScaler(), Ridge()),
        "boosting": GradientBoostingRegressor(max_depth=2, random_state=0),
    }
    errors = {
        name: root_mean_squared_error(
            y[TRAIN:], model.fit(filled[:TRAIN], y[:TRAIN]).predict(filled[TRAIN:])
        )
        for name, model in models.items()
    }
    return pd.DataFrame(errors.items(), columns=["measure", "error"])


def main() -> None:
    methods = ["robust2", "iterative", "knn"]
    if "MICEFOREST_PYTHON" in os.environ:
        methods.append("miceforest")
    units = [(case, m, number) for number in range(DATA_SETS) for case in CASES for m in methods]
    run_units("prediction", measure, units, {"first_seed": FIRST_SEED})


if __name__ == "__main__":
    main()
