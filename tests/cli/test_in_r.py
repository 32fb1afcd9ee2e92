"""What `robust2 impute` writes, as R's mice reads it."""

import shutil
import subprocess

import numpy as np
import pytest

import robust2
from robust2.cli import main

SCRIPT = """
if (!requireNamespace("mice", quietly = TRUE)) quit(status = 77)
imp <- mice::as.mids(read.csv("imputed.csv", stringsAsFactors = TRUE, na.strings = c("", "NA")))
cat(unlist(summary(mice::pool(with(imp, lm(y ~ x1))))[2, c("estimate", "std.error", "df")]))
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_mice_pools_the_long_file_to_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    robust2.datasets.simulate("linear", n=150).to_csv("data.csv", index=False)
    assert not main(["impute", "data.csv", "--imputations", "4", "--output", "imputed.csv"])
    done = subprocess.run(["Rscript", "-e", SCRIPT], capture_output=True, text=True, check=False)
    if done.returncode == 77:
        pytest.skip("needs R's mice")
    own = (
        robust2.impute(robust2.read("data.csv"), imputations=4)
        .fit("y ~ x1", errors="model")
        .loc["x1"]
    )
    expected = np.array(done.stdout.split(), float)
    np.testing.assert_allclose(own[["estimate", "std_error", "df"]], expected, rtol=1e-5)
