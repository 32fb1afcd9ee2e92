"""The beds on which imputers are compared judge fairly."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.imputers import tables
from benchmarks.imputers.regressions import REGRESSIONS
from benchmarks.imputers.summaries import summarise


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_regression_finds_its_truth_before_deletion(name):
    full, holes = REGRESSIONS[name].draw(0)
    judged = REGRESSIONS[name].judge([full, full])
    assert (judged["error"].abs() < judged["length"]).all()  # four standard errors
    assert 0.25 < holes.isna().mean()[lambda share: share > 0].mean() < 0.5


def test_the_deleted_values_add_no_error_and_a_wrong_one_does():
    full, holes = tables.draw("marriage", 0)
    assert np.allclose(tables.judge("marriage", full, [full, full])["added"], 0)
    wrong = full.assign(children=holes["children"].fillna(0))
    assert (
        tables.judge("marriage", full, [wrong, wrong]).set_index("term")["added"]["mean children"]
        < -3
    )


def test_a_ratio_is_the_first_methods_bias_over_this_ones():
    judged = pd.DataFrame(
        {"method": list("aaabbb"), "number": [0, 1, 2] * 2, "error": [1, 1, 7, 4, 4, 4]}
    )
    summary = summarise(judged.assign(case="c", term="t", covers=True))
    assert summary[["miss", "ratio"]].to_numpy().tolist() == [[3, 1], [4, 0.75]]
    assert summary["miss_error"][0] == pytest.approx(np.std([1, 1, 7], ddof=1) / 3**0.5)
