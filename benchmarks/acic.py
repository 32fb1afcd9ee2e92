"""`effect` beside the entrants of the 2016 Atlantic Causal Inference Conference's contest.

The contest's files are not ours to distribute. Set ROBUST2_ACIC to a folder that holds:

    x.csv                       the covariates
    SETTING/zymu_REPLICATE.csv  the columns z, y0, y1, mu0 and mu1, for settings 1 to 77
    NAME.rds                    each entrant's estimates and intervals, as posted

Only our own estimates, and each method's summary, are stored.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

import robust2
from benchmarks.running import QUIET, RESULTS, run_units
from robust2.reports.slopes import interval_score
from robust2.studies.records import read_record, write_record

SETTINGS, REPLICATES = 77, [4, 5]  # none of them was seen before the method was final
METHODS = ["bartps_sloped"]  # any others come after the default
ANSWER = ["estimate", "low", "high"]


def read(folder: Path, setting: str, replicate: int) -> pd.DataFrame:
    data = pd.read_csv(folder / setting / f"zymu_{replicate}.csv")
    return data.assign(y=data["y1"].where(data["z"] == 1, data["y0"]))


def measure(setting: str, replicate: int, method: str) -> pd.DataFrame:
    folder = Path(os.environ["ROBUST2_ACIC"])
    data = pd.read_csv(folder / "x.csv").join(read(folder, setting, replicate)[["z", "y"]])
    options = {"covariates": "all", "as_is": list(data), "conditional": True, **QUIET}
    result = robust2.effect(data, "y", "z", "treated", method=method, **options)
    return pd.DataFrame([[result.estimate, *result.interval]], columns=ANSWER)


def summarise(folder: Path, own: pd.DataFrame) -> pd.DataFrame:
    """In standard deviations of each data set's outcome, as the contest reported.

    The first of our methods is the one with which the others' `excess` is reckoned.
    """
    answers = {name: rows[ANSWER].to_numpy() for name, rows in own.groupby("method", sort=False)}
    ours = own[own["method"] == own["method"].iloc[0]]
    truth, spread = np.empty((2, len(ours)))
    for place, (setting, replicate) in enumerate(ours[["setting", "replicate"]].to_numpy()):
        data = read(folder, setting, replicate)
        truth[place] = (data["mu1"] - data["mu0"])[data["z"] == 1].mean()
        spread[place] = data["y"].std()
    places = ours["setting"].astype(int) - 1 + SETTINGS * (ours["replicate"] - 1)
    for path in sorted(folder.glob("*.rds")):
        answers[path.stem] = rdata.parser.parse_file(path).object.value.reshape(3, -1).T[places]
    rows, our_squares = [], ((ours["estimate"].to_numpy() - truth) / spread) ** 2
    for method, answer in answers.items():
        given = np.isfinite(answer).all(axis=1)
        error, low, high = (answer[given].T - truth[given]) / spread[given]
        excess = error**2 - our_squares[given]
        rows.append(
            {
                "method": method,
                "data_sets": given.sum(),
                "bias": error.mean(),
                "rmse": np.sqrt(np.mean(error**2)),
                "coverage": 100 * np.mean((low <= 0) & (high >= 0)),
                "length": np.mean(high - low),
                "score": interval_score(pd.Series(low), pd.Series(high), 0).mean(),
                "excess": excess.mean(),  # of squared error over ours, on the same data sets
                "excess_error": excess.std(ddof=1) / np.sqrt(len(excess)),
            }
        )
    return pd.DataFrame(rows).sort_values("rmse")


def main() -> None:
    if not (Path(os.environ.get("ROBUST2_ACIC", "")) / "x.csv").exists():
        sys.exit(__doc__)
    units = [(str(s + 1), r, m) for r in REPLICATES for s in range(SETTINGS) for m in METHODS]
    run_units("acic_estimates", measure, units, {"replicates": REPLICATES})
    ours = read_record(RESULTS / "acic_estimates.json")
    table = summarise(Path(os.environ["ROBUST2_ACIC"]), ours.table)
    write_record(RESULTS / "acic.json", table, ours.settings, ours.seconds)


if __name__ == "__main__":
    main()
