"""forests.py IN OUT METHOD IMPUTATIONS SEED: miceforest's defaults, for mice's five rounds.

Prints the processor seconds. It needs pandas 2, and so an environment of its own.
"""

import sys
import time
from typing import Any

import pandas as pd


def run(data: pd.DataFrame, count: int, seed: int, **options: Any) -> pd.DataFrame:
    import miceforest

    start = time.process_time()
    kernel = miceforest.ImputationKernel(data, num_datasets=count, random_state=seed, **options)
    kernel.mice(5, num_threads=1)
    print(time.process_time() - start)
    return pd.concat(kernel.complete_data(k).assign(**{".imp": k}) for k in range(count))


if __name__ == "__main__":
    source, target, _, count, seed = sys.argv[1:]
    data = pd.read_csv(source)
    data = data.astype(dict.fromkeys(data.select_dtypes(object), "category"))
    try:
        stacked = run(data, int(count), int(seed))
    except ValueError:  # its default matching fails where a level has a probability of 0 or 1
        incomplete = data.columns[data.isna().any()]
        matching = {c: "fast" if data[c].dtype == "category" else "normal" for c in incomplete}
        stacked = run(data, int(count), int(seed), mean_match_strategy=matching)
    stacked.to_csv(target, index=False)
