"""Short chains started from the full data's trees, against cold chains of full length.

Both run on the same resamples, so what differs is the chains alone.
"""

import pandas as pd

import robust2
from benchmarks.running import QUIET, run_units
from robust2 import datasets

METHODS = ["psbpp", "bartps"]
FIRST_SEED, RESAMPLES = 3_100_000, 50
DATA_SETS = {1000: 4, 5000: 3}


def measure(case: str, n: int, number: int, chains: str) -> pd.DataFrame:
    seed, scenario = FIRST_SEED + number, datasets.SCENARIOS[case]
    table = robust2.compare(
        datasets.simulate(case, n, seed),
        "y",
        METHODS,
        propensity=scenario.wrong_propensity,
        mean=scenario.wrong_mean,
        warm_start=chains == "warm",
        resamples=RESAMPLES,
        seed=seed,
        **QUIET,
    )
    return pd.DataFrame({"length": table["high"] - table["low"]}).reset_index()


def main() -> None:
    sets = [(n, number) for n, count in DATA_SETS.items() for number in range(count)]
    units = [(c, *each, k) for each in sets for c in datasets.SCENARIOS for k in ("warm", "cold")]
    run_units("warm_starts", measure, units, {"resamples": RESAMPLES})


if __name__ == "__main__":
    main()
