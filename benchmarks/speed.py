"""The sampler beside its peers, which take turns in one run."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks import cases, samplers
from benchmarks.timing import run_python, run_timings
from robust2 import datasets

ROUNDS = {"kang_schafer_1000": 15, "kang_schafer_10000": 2, "friedman_50000": 1, "fars": 2}
SMALL = "kang_schafer_1000"
# The slow peers get one data set of each case, and a tenth of the sweeps on all but the smallest.
SLOW, SHORTER = ("bartz", "stochtree", "pymc_bart"), 10


def measure(case: str, seed: int, sampler: str) -> pd.DataFrame:
    data = cases.load(case, seed)
    shorter = SHORTER if sampler in SLOW and case != SMALL else 1
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fits"
        path.write_bytes(pickle.dumps((sampler, data.x, data.y, data.seen, seed, shorter)))
        run_python(folder, 1, samplers.__name__, str(path))
        seconds, propensity, mean, draws = pickle.loads(path.read_bytes())
    row = {"version": samplers.installed_version(sampler), "seconds": seconds}
    row |= {"sweeps": 2 * (samplers.BURN + samplers.DRAWS) // shorter}
    if shorter == 1:
        row["propensity_error"] = np.sqrt(np.mean((propensity - data.propensity) ** 2))
        row["mean_error"] = np.sqrt(np.mean((mean - data.mean[~data.seen]) ** 2))
        row["effective"] = np.median([array_stats.ess(np.array([each])) for each in draws.T])
    return pd.DataFrame([row])


def _chosen(case: str, seed: int) -> list[str]:
    slow = SLOW if case == SMALL else SLOW[:-1]  # pymc-bart would take hours
    peers = ["dbarts", *(slow if seed == 1 else [])]
    return ["robust2", *filter(samplers.installed_version, peers)]


def main() -> None:
    rounds = dict(ROUNDS)
    try:
        datasets.fars()
    except datasets.DataUnavailableError as error:
        print(f"Leaving out FARS: {error}")
        del rounds["fars"]
    sets = [(case, seed + 1) for case, count in rounds.items() for seed in range(count)]
    units = [(*each, sampler) for each in sets for sampler in _chosen(*each)]
    run_timings("speed", measure, units, "robust2/bart", watched=samplers.WATCHED)


if __name__ == "__main__":
    main()
