import pickle

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2 import AnalysisWarning


@pytest.mark.parametrize(
    ("verb", "options"),
    [(robust2.describe, {"method": "mlr"}), (robust2.compare, {"methods": ["mlr", "pspp"]})],
)
def test_a_tables_notes_are_seen(linear, verb, options):
    table = verb(linear.assign(**{"<b>": 1}), "y", resamples=3, **options)
    note = "'<b>' does not vary, so it was left out."
    assert isinstance(table, pd.DataFrame)
    assert note in table.attrs["notes"]
    for shown in (table, table.round(2), pickle.loads(pickle.dumps(table))):
        assert str(shown).count(f"Note: {note}") == 1
        assert "&lt;b&gt;&#x27; does not vary" in shown._repr_html_()


def test_a_warning_is_given_once_in_each_call(linear):
    data = linear.assign(y=np.where(linear["x1"] < 0.3, linear["x2"], np.nan))
    for _ in range(2):
        with pytest.warns(AnalysisWarning) as caught:
            robust2.compare(
                data, "y", ["pspp", "aipwt"], inference=["none", "paper"], resamples=3, as_is="y"
            )
        messages = [str(warning.message) for warning in caught]
        assert len(messages) == len(set(messages))
        assert caught[0].filename == __file__
