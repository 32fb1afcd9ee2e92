"""Short chains started from the full data's trees, against cold chains of full length.

Both run on the same resamples, so what differs is the chains alone.
"""

from typing import Any

import pandas as pd

from benchmarks.running import QUIET, run_units
from robust2 import datasets
from robust2.analyses.estimate import analyse
from robust2.common.settings import Settings, read_settings
from robust2.fitting.preparation import prepare

METHODS = ["psbpp", "aipwt_bart", "bart", "bartps"]
DATA_SETS, NASS_RUNS = 20, 5
FIRST_SEED = 3_100_000
RESAMPLES = 80
CHAINS: dict[str, dict[str, Any]] = {
    "cold": {"warm_start": False},
    "warm": {"warm_burn": Settings.warm_burn, "warm_draws": Settings.warm_draws},
    "short": {"warm_burn": 20, "warm_draws": 30},
    # The next 1,000 sweeps of the cold chains: how far do two right answers differ?
    "cold again": {"warm_start": False, "burn": Settings.burn + Settings.draws},
}


def load(case: str, seed: int) -> tuple[pd.DataFrame, str, dict[str, Any]]:
    if case == "nass_cds":
        data = datasets.nass_cds()
        design = {"covariates": datasets.covariates(data), "weights": "RATWGT", "cluster": "PSU"}
        return data, "DVTOTAL", design
    scenario = datasets.SCENARIOS[case]
    formulas = {"propensity": scenario.wrong_propensity, "mean": scenario.wrong_mean}
    return datasets.simulate(case, 1000, seed), "y", formulas


def measure(case: str, seed: int, chains: str) -> pd.DataFrame:
    data, outcome, options = load(case, seed)
    options |= CHAINS[chains] | {"seed": seed, "resamples": RESAMPLES}
    methods = ["psbpp"] if chains == "cold again" else METHODS
    settings = read_settings(**options, **QUIET)
    sample, recipes = prepare(data, outcome, methods, settings)
    results = analyse(sample, recipes, ["bootstrap", "paper"], settings)
    table = pd.concat(result.summary() for result in results).reset_index()
    table = table.assign(case=case, seed=seed, chains=chains, length=table["high"] - table["low"])
    return table[
        ["case", "seed", "chains", "method", "inference", "estimate", "std_error", "length"]
    ]


def main() -> None:
    cases = [(name, FIRST_SEED + i) for name in datasets.SCENARIOS for i in range(DATA_SETS)]
    try:
        datasets.nass_cds()
        cases = [("nass_cds", FIRST_SEED + i) for i in range(NASS_RUNS)] + cases
    except datasets.DataUnavailableError as error:
        print(f"Leaving out NASS-CDS: {error}")
    units = [(*case, chains) for case in cases for chains in ("cold", "warm", "short")]
    units += [(*case, "cold again") for case in cases if case[0] == "quadratic"]
    settings = {"resamples": RESAMPLES, "chains": CHAINS}
    run_units("warm_starts", measure, units, settings)


if __name__ == "__main__":
    main()
