"""The examples in the manual of 0.2.0 still run, once the changelog's steps are taken."""

import doctest
import json
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = json.loads((Path(__file__).parent / "5a1cedc/examples.json").read_text())
NEED_FILES = ("antidepressant", "nass_cds", "fars")
UPGRADES = {  # the covariates of a treatment's effect must be named
    'effect(data, "y", "z")': 'effect(data, "y", "z", covariates="all")',
    '"arm", method="mmrm")': '"arm", method="mmrm", covariates=[])',
}


@pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.crash_files] * name.endswith(NEED_FILES))
        for name in EXAMPLES
    ],
)
def test_a_released_example_runs(name):
    text = "\n".join(EXAMPLES[name])
    for old, new in UPGRADES.items():
        text = text.replace(old, new)
    scope = {"np": np, "pd": pd, name.rpartition(".")[2]: pkgutil.resolve_name(name)}
    example = doctest.DocTestParser().get_doctest(text, scope, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
