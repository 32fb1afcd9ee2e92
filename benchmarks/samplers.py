"""The same pair of fits by each sampler: 200 trees, 100 + 1,000 iterations, one thread.

Each function returns the processor seconds that it took, with compilation left out, and the
posterior means of the propensity and of the unseen outcomes.
"""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from benchmarks.cases import Case
from robust2 import bart
from robust2.bart.pymc_backend import run_pymc
from robust2.bart.sampling import Plan
from robust2.common.arrays import Floats

Timing = tuple[float, Floats, Floats]
PLAN = Plan(trees=200, burn=100, draws=1000)


def _timed(pair: Callable[[], tuple[Floats, Floats]]) -> Timing:
    start = time.process_time()
    propensity, mean = pair()
    return time.process_time() - start, propensity, mean


def robust2(case: Case, seed: int) -> Timing:
    x, seen = case.x, case.seen
    bart.fit(x[seen][:9], case.y[seen][:9], x[:1], draws=1)  # loads the compiled code

    def pair() -> tuple[Floats, Floats]:
        response = bart.fit(x, seen, link="probit", seed=seed)
        outcome = bart.fit(x[seen], case.y[seen], x[~seen], seed=seed)
        return response.mean, np.asarray(outcome.mean_new)

    return _timed(pair)


def dbarts(case: Case, seed: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        path, rows = Path(folder) / "data", len(case.x)
        np.column_stack([case.seen, case.y, case.x]).T.tofile(path)
        command = ["Rscript", str(Path(__file__).with_name("dbarts.R")), str(path)]
        subprocess.run([*command, str(rows), str(seed)], check=True, stdout=subprocess.DEVNULL)
        output = np.fromfile(path)
    return output[0], output[1 : rows + 1], output[rows + 1 :]


def stochtree(case: Case, seed: int) -> Timing:
    from stochtree import BARTModel, OutcomeModel

    def fit(x: Floats, y: Floats, x_new: Floats | None, outcome: object) -> BARTModel:
        model = BARTModel()
        general = {"random_seed": seed, "num_threads": 1, "outcome_model": outcome}
        general["sample_sigma2_global"] = x_new is not None
        model.sample(
            x, y, X_test=x_new, num_gfr=0, num_burnin=PLAN.burn, num_mcmc=PLAN.draws,
            general_params=general, mean_forest_params={"num_trees": PLAN.trees},
        )  # fmt: skip
        return model

    def pair() -> tuple[Floats, Floats]:
        x, seen = case.x, case.seen
        response = fit(x, seen.astype(np.float64), None, OutcomeModel("binary", "probit"))
        outcome = fit(x[seen], case.y[seen], x[~seen], OutcomeModel("continuous", "identity"))
        return ndtr(response.y_hat_train).mean(axis=1), outcome.y_hat_test.mean(axis=1)

    return _timed(pair)


def bartz(case: Case, seed: int) -> Timing:
    from bartz.BART import gbart

    x, y, seen = case.x.astype(np.float32), case.y.astype(np.float32), case.seen
    options = {"ntree": PLAN.trees, "keepevery": 1, "printevery": None, "seed": seed}

    def pair() -> tuple[Floats, Floats]:
        response = gbart(x, seen.astype(np.float32), type="pbart", **options)
        outcome = gbart(x[seen], y[seen], x_test=x[~seen], **options)
        return np.asarray(response.prob_train_mean), np.asarray(outcome.yhat_test_mean)

    pair()  # JAX compiles for each shape
    return _timed(pair)


def pymc_bart(case: Case, seed: int) -> Timing:
    """At its default, an iteration updates a tenth of the trees; the others update them all."""
    rng, seen = np.random.default_rng(seed), case.seen.astype(np.float64)

    def pair(plan: Plan) -> tuple[Floats, Floats]:
        response = run_pymc(case.x, seen, np.ones(len(seen)), "probit", plan, rng, burn_share=0.1)
        outcome = run_pymc(case.x, case.y, seen, "identity", plan, rng, burn_share=0.1)
        return response.mean, outcome.mean[~case.seen]

    pair(replace(PLAN, burn=1, draws=1))
    return _timed(lambda: pair(PLAN))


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
