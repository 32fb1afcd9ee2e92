"""Chains in several threads evaluate one formula, each on rows of its own."""

import sys

import numpy as np
import pandas as pd

import robust2


def test_threads_do_not_change_the_imputations_for_a_formula():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(200, 3)), columns=["x", "z", "y"])
    data[["x", "z"]] = data[["x", "z"]].mask(rng.random((200, 2)) < [0.1, 0.4])
    formula = "y ~ I(x**2) + I(z / 10) + np.abs(x - x.mean())"
    alone = robust2.impute(data, formula, 4, n_jobs=1)

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)  # so that the threads meet inside the formula
    try:
        together = robust2.impute(data, formula, 4, n_jobs=2)
    finally:
        sys.setswitchinterval(usual)
    pd.testing.assert_frame_equal(together.long(), alone.long())
