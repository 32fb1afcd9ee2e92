import numpy as np
import pandas as pd
import pytest

from robust2.analyses.imputations import Imputations
from robust2.imputing.cells import Cells
from robust2.inputs.tables import Table


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def people(rng):
    data = pd.DataFrame({"age": rng.normal(50, 10, 400), "z": rng.integers(2, size=400)})
    data["years"] = rng.uniform(1, 5, 400)
    return data.assign(y=0.5 * data["age"] + 2 * data["z"] + rng.normal(size=400))


@pytest.fixture
def as_imputed(rng):
    """Three copies of a table. In every fourth row, a `jittered` column is imputed with noise."""

    def make(data, jittered=None, **options):
        cells = {}
        if jittered is not None:
            gaps = np.arange(len(data)) % 4 == 0
            true = np.tile(data[jittered][gaps], 3)
            drawn = pd.Series(true + rng.normal(0, 0.5 * true.std(), len(true)))
            cells[jittered] = Cells(np.flatnonzero(gaps), drawn)
            data = data.assign(**{jittered: data[jittered].mask(gaps)})
        return Imputations(Table(data), cells, 3, [], data.columns, **options)

    return make
