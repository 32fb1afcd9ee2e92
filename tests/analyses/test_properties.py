"""What must hold of every verb, on small generated frames."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robust2
from robust2 import InputError
from robust2.common.settings import HEEDED, METHODS

pytestmark = pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")  # tiny data earn some
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=12)
VERBS = ["estimate", "compare", "describe", "effect", "sensitivity", "map", "diagnose"]
VERBS += ["impute", "chained", "fit"]
COLUMNS = ["y", "x", "g", "arm", "w", "psu"]
SMALL = {"trees": 5, "burn": 5, "draws": 30, "resamples": 5, "imputations": 3, "n_jobs": 1}
ODD_NAMES = ["1", "a b", "a_b", "C", "np", "class", "x.1", "é", "estimate", "a+b", "y ~ x", "None"]


@st.composite
def frames(draw, gaps=("y", "x", "g")):
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(40, 70))
    row, x = np.arange(n), rng.normal(size=n)
    data = pd.DataFrame({"y": x + rng.normal(size=n), "x": x, "g": np.array([*"abc"])[row % 3]})
    data = data.assign(arm=np.array(["placebo", "q"])[row // 2 % 2], w=rng.uniform(1, 2, n))
    data["psu"] = [f"k{k}" for k in row % 10]
    for name in ["y", *(name for name in gaps[1:] if draw(st.booleans()))]:
        data[name] = data[name].mask(rng.permutation(row < n // 5))
    return data


designs = st.sampled_from([(), ("weights",), ("weights", "cluster")])
regressions = st.sampled_from(["mlr", "additive"])
methods = st.sampled_from(["mlr", "pspp", "bartps", "bartps_sloped"])


def answer(verb, data, design=(), method="mlr", names=None, make=list, **more):
    """The verb's numbers. `names` are the columns' own, and `make` builds each list."""
    name = dict(zip(COLUMNS, names or COLUMNS, strict=True))
    options = {"weights": name["w"], "cluster": name["psu"]}
    heeded = HEEDED[{"map": "sensitivity", "fit": "impute"}.get(verb, verb)]
    small = {option: value for option, value in SMALL.items() if option in heeded}
    options = {role: options[role] for role in design} | small | more
    options["covariates"] = make([name["x"], name["g"]])
    y, arm = name["y"], name["arm"]
    if verb == "chained":
        imputed = robust2.impute(data, y, columns=make([name["x"]]), rounds=2, **options)
        return imputed.long()[y].to_numpy()[len(data) :]
    if verb == "compare":
        return robust2.compare(data, y, make([method, "aipwt"]), **options).to_numpy()
    options["method"] = method
    if verb in ("impute", "fit"):
        imputed = robust2.impute(data, y, **options)
        if verb == "impute":
            return imputed.long()[y].to_numpy()[len(data) :]
        return imputed.fit(f"`{y}` ~ `{name['x']}` + `{name['g']}`").to_numpy()[:, :4]
    if verb == "describe":
        asked = {"by": make([arm]), "quantiles": make([0.3, 0.5])}
        return robust2.describe(data, y, **asked, **options).to_numpy()
    if verb == "diagnose":
        return robust2.diagnose(data, y, chains=2, **options).rows["value"].to_numpy()
    if verb in ("sensitivity", "map"):
        options |= {"treatment": arm} if verb == "map" else {}
        return robust2.sensitivity(data, y, make([0]), **options).table.to_numpy()
    arguments = [arm] if verb == "effect" else []
    return getattr(robust2, verb)(data, y, *arguments, **options).to_frame().to_numpy()[-1:]


@pytest.mark.parametrize("verb", VERBS)
@seeded
@given(frames(), designs, methods, st.permutations(ODD_NAMES), st.data())
def test_names_labels_and_containers_do_not_matter(verb, data, design, method, names, more):
    expected, names = answer(verb, data, design, method), names[: len(COLUMNS)]
    digits = more.draw(st.sampled_from(["20240115000000000", "1.1", "site "]))
    labels = {old: f"{digits}{place}" for place, old in enumerate(data["psu"].unique())}
    recoded = data.assign(psu=data["psu"].map(labels), g="level " + data["g"])
    recoded["arm"] = recoded["arm"].map({"placebo": "Usual care", "q": "Zinc"})
    make = more.draw(
        st.sampled_from([iter, tuple, pd.Index, np.array, lambda x: dict.fromkeys(x).keys()])
    )
    found = answer(verb, recoded.set_axis(names, axis=1), design, method, names, make)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("verb", VERBS)
@seeded
@given(
    frames(gaps=["y"]), designs, regressions, st.sampled_from([1e-6, 0.5, 1e6]), st.integers(-9, 9)
)
def test_the_answer_moves_with_the_outcome(verb, data, design, method, scale, shift):
    options = {"matching": False} if verb in ("describe", "impute", "fit", "diagnose") else {}
    moved = data.assign(y=scale * (data["y"] + shift))
    before, after = (answer(verb, frame, design, method, **options) for frame in (data, moved))
    shifts = shift * np.ones(before.shape)
    if before.ndim == 2:
        shifts[:, 1] = 0  # a standard error
    shifts[{"effect": slice(None), "map": slice(None), "fit": slice(1, None)}.get(verb, [])] = 0
    if verb == "chained":  # its tails stop at 0, 1 and 100, and its chains magnify rounding
        assert abs(after.mean() / scale - shift - before.mean()) < 0.3 * before.std()
    else:
        np.testing.assert_allclose(after / scale, before + shifts, atol=1e-4)


@settings(seeded, max_examples=10)
@given(frames(), designs, st.permutations(METHODS), st.data())
def test_a_row_of_compare_stands_alone(data, design, order, more):
    options = {role: {"weights": "w", "cluster": "psu"}[role] for role in design}
    options |= SMALL | {
        "covariates": ["x", "g"],
        "imputations": more.draw(st.sampled_from([3, 40])),
    }
    kinds = more.draw(st.permutations(["bootstrap", "mi_mean", "posterior", "none"]))[:2]
    if design == ("weights",):
        data = data.assign(
            **{f"rep{k}": data["w"] * (data["psu"] != f"k{k}") / 0.9 for k in range(10)}
        )
        options |= {"replicate_weights": "rep", "replicate_type": "jk1"}
    choices = {
        m: {"method": m, "mean": mean} for m, mean in zip(order, ["x", "g", "."], strict=False)
    }
    table = robust2.compare(data, "y", choices, inference=kinds, **options)
    alone = robust2.estimate(data, "y", inference=kinds[0], **choices[order[0]], **options)
    np.testing.assert_array_equal(table.iloc[0], [alone.estimate, alone.std_error, *alone.interval])


cells = st.sampled_from([0, 1, 2.5, -1e99, np.inf, None, "a", "b", "NA", "1,5", True, "2020-01-01"])


@st.composite
def awkward_frames(draw):
    """Sound frames, but few rows of them, or with a column of a few odd values."""
    data = draw(frames()).head(draw(st.sampled_from([1, 2, 5, 12, 40])))
    for name in draw(st.lists(st.sampled_from(COLUMNS), max_size=2)):
        values = draw(st.lists(cells, min_size=1, max_size=3))
        data[name] = pd.Series([values[i % len(values)] for i in range(len(data))])
    return data


@pytest.mark.parametrize("verb", VERBS)
@settings(seeded, max_examples=40)
@given(awkward_frames(), designs, methods)
def test_any_failure_is_an_input_error(verb, data, design, method):
    with suppress(InputError):
        found = answer(verb, data, design, method)
        assert not pd.isna(found).any() or verb in ("impute", "chained")


@pytest.mark.parametrize("options", [{}, {"outcome": "y", "method": "mlr"}])
@settings(seeded, max_examples=30)
@given(
    frames(), st.sampled_from(["category", "string", object]), st.sampled_from(["Float64", "f4"])
)
def test_observed_cells_come_back_untouched(options, data, labels, numbers):
    data = data.astype({"g": labels, "x": numbers}).set_axis(data.index[::-1] // 2)
    original = data.copy()
    for frame in robust2.impute(data, imputations=2, n_jobs=1, **options):
        assert frame["y"].notna().all()
        pd.testing.assert_frame_equal(
            frame.mask(original.isna().to_numpy()).isna(), original.isna()
        )
        for name, seen in original.notna().items():
            pd.testing.assert_series_equal(
                frame[name][seen.to_numpy()], original[name][seen.to_numpy()]
            )
    pd.testing.assert_frame_equal(data, original)
