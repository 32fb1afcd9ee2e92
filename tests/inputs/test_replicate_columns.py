"""Which columns are replicates, and whether they suit their declared type."""

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2.inputs.replicates import replicate_names

NUMBERED = [f"REPWTP{k}" for k in range(1, 13)]


@pytest.mark.parametrize("pattern", ["REPWTP", "repwt.*"])
@pytest.mark.parametrize("others", [{"REPWTP": 1}, {"REPWTP": [4, 9]}, {"REPWTP0": [2, 3]}])
def test_a_flag_or_a_copy_of_the_weights_is_no_replicate(pattern, others):
    frame = pd.DataFrame({"w": [2, 3], **others, **dict.fromkeys(NUMBERED, 5)})
    assert replicate_names(frame, pattern, {"w"}) == NUMBERED


@pytest.mark.parametrize("names", [["rw0", "rw1", "rw2"], ["rw", "rw.1"], ["rw_a", "rw_b"]])
def test_a_first_replicate_need_not_be_number_1(names):
    frame = pd.DataFrame({"w": [2, 3], **dict.fromkeys(names, 5)})
    assert replicate_names(frame, "rw.*", {"w"}) == names


def test_two_replicates_for_each_zone_need_half_the_scale():
    rng, school = np.random.default_rng(1), np.arange(400) // 10
    data = pd.DataFrame({"y": rng.normal(size=400), "w": rng.uniform(10, 30, 400)})
    for k in range(40):
        factors = np.where(school // 2 == k // 2, 2 * (school == k), 1)
        data[f"{'ab'[k % 2]}{k}"] = (data["w"] * factors).round(2)

    def error(columns, **options):
        design = {"weights": "w", "replicate_weights": columns, "replicate_type": "jk2"}
        table = data.filter(regex=f"^(y|w|{columns})")
        return robust2.estimate(
            table, "y", [], method="complete_case", **design, **options
        ).std_error

    with pytest.raises(robust2.InputError, match=r"replicate_scale=0.5.*replicate_scale=1"):
        error("a|b")
    doubled = error("a|b", replicate_scale=1)
    assert doubled == pytest.approx(2**0.5 * error("a|b", replicate_scale=0.5))
    assert error("a") == pytest.approx(doubled / 2**0.5, rel=0.05)
