"""The same pair of fits by each sampler, with 200 trees on one thread.

Each function returns the processor seconds that it took, with compilation left out, the posterior
means of the propensity and of the unseen outcomes, and the draws of the first few of those.
`speed.py` runs this file in a process of its own.
"""

import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Array = NDArray[Any]
Fits = tuple[Array, Array, Array]
Timing = tuple[float, Array, Array, Array]
TREES, BURN, DRAWS = 200, 100, 1000
WATCHED = 20  # rows whose draws are returned


def _timed(pair: Callable[[], Fits]) -> Timing:
    start = time.process_time()
    fits = pair()
    return time.process_time() - start, *fits


def robust2(x: Array, y: Array, seen: Array, seed: int, _shorter: int) -> Timing:
    from robust2 import bart

    # The same chain as the timed one, which keeps no draws. This also loads the compiled code.
    draws = bart.fit(x[seen], y[seen], x[~seen][:WATCHED], keep=DRAWS, seed=seed).draws_new[0]

    def pair() -> Fits:
        response = bart.fit(x, seen, link="probit", seed=seed)
        outcome = bart.fit(x[seen], y[seen], x[~seen], seed=seed)
        return response.mean, np.asarray(outcome.mean_new), draws

    return _timed(pair)


def dbarts(x: Array, y: Array, seen: Array, seed: int, _shorter: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        path, rows = Path(folder) / "data", len(x)
        np.column_stack([seen, y, x]).T.tofile(path)
        command = ["Rscript", str(Path(__file__).with_name("dbarts.R")), str(path)]
        subprocess.run([*command, str(rows), str(seed), str(WATCHED)], check=True)
        seconds, propensity, mean, draws = np.split(
            np.fromfile(path), np.cumsum([1, rows, rows - seen.sum()])
        )
    return seconds[0], propensity, mean, draws.reshape(WATCHED, -1).T


def stochtree(x: Array, y: Array, seen: Array, seed: int, shorter: int) -> Timing:
    from stochtree import BARTModel, OutcomeModel

    def fit(x: Array, y: Array, x_new: Array | None, outcome: object) -> BARTModel:
        model = BARTModel()
        general = {"random_seed": seed, "num_threads": 1, "outcome_model": outcome}
        general["sample_sigma2_global"] = x_new is not None
        model.sample(
            x, y, X_test=x_new, num_gfr=0, num_burnin=BURN // shorter, num_mcmc=DRAWS // shorter,
            general_params=general, mean_forest_params={"num_trees": TREES},
        )  # fmt: skip
        return model

    def pair() -> Fits:
        response = fit(x, seen.astype(np.float64), None, OutcomeModel("binary", "probit"))
        draws = fit(x[seen], y[seen], x[~seen], OutcomeModel("continuous", "identity")).y_hat_test
        return ndtr(response.y_hat_train).mean(axis=1), draws.mean(axis=1), draws[:WATCHED].T

    return _timed(pair)


def bartz(x: Array, y: Array, seen: Array, seed: int, shorter: int) -> Timing:
    from bartz.BART import gbart

    x, y = x.astype(np.float32), y.astype(np.float32)
    options = {"ntree": TREES, "keepevery": 1, "printevery": None, "seed": seed}
    options |= {"nskip": BURN // shorter, "ndpost": DRAWS // shorter}

    def pair() -> Fits:
        response = gbart(x, seen.astype(np.float32), type="pbart", **options)
        draws = np.asarray(gbart(x[seen], y[seen], x_test=x[~seen], **options).yhat_test)
        return np.asarray(response.prob_train_mean), draws.mean(axis=0), draws[:, :WATCHED]

    pair()  # JAX compiles for each shape
    return _timed(pair)


def pymc_bart(x: Array, y: Array, seen: Array, seed: int, _shorter: int) -> Timing:
    """At its default, an iteration updates a tenth of the trees; the others update them all."""
    from robust2.bart.pymc_backend import run_pymc
    from robust2.bart.sampling import Plan

    rng, ones = np.random.default_rng(seed), np.ones(len(seen))

    def pair(plan: Plan) -> Fits:
        response = run_pymc(x, ones * seen, ones, "probit", plan, rng, burn_share=0.1)
        outcome = run_pymc(x, y, ones * seen, "identity", plan, rng, burn_share=0.1)
        return response.mean, outcome.mean[~seen], outcome.draws[:, ~seen][:, :WATCHED]

    pair(Plan(TREES, 1, 1))
    return _timed(lambda: pair(Plan(TREES, BURN, DRAWS, DRAWS)))


SAMPLERS = {f.__name__: f for f in (robust2, dbarts, bartz, stochtree, pymc_bart)}


def installed_version(name: str) -> str | None:
    if name != "dbarts":
        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            return None
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", 'cat(packageDescription("dbarts")$Version)']
    found = subprocess.run(command, capture_output=True, text=True, check=False)
    return found.stdout if found.returncode == 0 else None


def main(path: Path) -> None:
    """Replace the arguments in the file by the sampler's answer."""
    name, *arguments = pickle.loads(path.read_bytes())
    path.write_bytes(pickle.dumps(SAMPLERS[name](*arguments)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
