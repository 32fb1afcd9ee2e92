import numpy as np
import pandas as pd
import pytest

import robust2


def test_columns_seldom_seen_together_are_named():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(600, 3)), columns=["a", "b", "c"])
    data.loc[:289, "a"] = data.loc[310:, "c"] = np.nan
    with pytest.warns(robust2.AnalysisWarning) as caught:
        robust2.impute(data, imputations=2)
    assert any(
        "'a' and 'c' are observed together in only 20 rows" in str(w.message) for w in caught
    )
