"""Impute each bed's data sets here and by the peers, and store how each did.

The peers need R with mice, rpart and nnet, and a Python with miceforest in MICEFOREST_PYTHON.
"""

import pandas as pd

import robust2
from benchmarks.imputers import tables
from benchmarks.imputers.peers import PEERS, run_peer
from benchmarks.imputers.regressions import REGRESSIONS
from benchmarks.imputers.summaries import summarise
from benchmarks.running import QUIET, RESULTS, run_units
from robust2.studies.records import read_record, write_record

FIRST_SEED = 9_000_000
# Every method gets the same data sets. The peers' time is what keeps them few.
DATA_SETS = dict.fromkeys(REGRESSIONS, 10) | dict.fromkeys(tables.TABLES, 8)
IMPUTATIONS = dict.fromkeys(REGRESSIONS, 5) | dict.fromkeys(tables.TABLES, 10)
UNITS = [
    (case, method, number)
    for case, count in DATA_SETS.items()
    for method in ("compatible", "chained", *PEERS)
    if case in REGRESSIONS or method != "compatible"
    for number in range(count)
]


def _impute(method: str, holes: pd.DataFrame, count: int, seed: int) -> list[pd.DataFrame]:
    if method in PEERS:
        return run_peer(method, holes, count, seed)[0]
    outcome = "y" if method == "compatible" else None
    return list(robust2.impute(holes, outcome, count, seed, **QUIET))


def measure(case: str, method: str, number: int) -> pd.DataFrame:
    seed = FIRST_SEED + number
    regression = REGRESSIONS.get(case)
    full, holes = regression.draw(seed) if regression else tables.draw(case, seed)
    frames = _impute(method, holes, IMPUTATIONS[case], seed)
    return regression.judge(frames) if regression else tables.judge(case, full, frames)


def main() -> None:
    settings = {"first_seed": FIRST_SEED, "imputations": IMPUTATIONS}
    run_units("imputers_units", measure, UNITS, settings)
    units = read_record(RESULTS / "imputers_units.json")
    write_record(RESULTS / "imputers.json", summarise(units.table), settings, units.seconds)


if __name__ == "__main__":
    main()
